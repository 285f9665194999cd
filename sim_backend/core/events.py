"""Errors and warnings, the event log, and the status registers."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

ERROR, WARNING, INFORMATION = 1, 2, 4
_KEPT_EVENTS = 1000


class Event(NamedTuple):
    code: int
    text: str
    severity: int = ERROR


INVALID_CHARACTER = Event(-101, "Invalid character")
SYNTAX_ERROR = Event(-102, "Syntax error")
WRONG_TYPE = Event(-104, "Data type error")
EXTRA_PARAMETER = Event(-108, "Parameter not allowed")
MISSING_PARAMETER = Event(-109, "Missing parameter")
UNDEFINED_HEADER = Event(-113, "Undefined SCPI header")
REFUSED = Event(-200, "Execution error")
CONFLICT = Event(-221, "Settings conflict")
OUT_OF_RANGE = Event(-222, "Parameter data out of range")
TOO_MUCH_DATA = Event(-223, "Too much data")
ILLEGAL_VALUE = Event(-224, "Illegal parameter value")
OUT_OF_MEMORY = Event(-225, "Out of memory")
TSP_SYNTAX = Event(-285, "TSP Syntax error")
DEVICE_UNSOLVED = Event(-300, "The model of the simulated device could not be solved")
QUEUE_OVERFLOW = Event(-350, "Queue overflow")
FRAMING_ERROR = Event(-362, "Framing error in program message")
OVERRUN = Event(-363, "Input buffer overrun")
QUERY_INTERRUPTED = Event(-410, "Query interrupted")
QUERY_UNTERMINATED = Event(-420, "Query unterminated")
QUERY_AFTER_IDENTITY = Event(-440, "Query unterminated after indefinite response")

OPERATION_COMPLETE, _QUERY_ERROR, _POWER_ON = 1, 4, 128


class Refusal(Exception):
    """A command that is not carried out, and the event that it logs."""

    def __init__(self, event: Event, detail: str = "") -> None:
        self.event = event._replace(text=f"{event.text}, {detail}") if detail else event


@dataclass
class Register:
    condition: int = 0
    event: int = 0
    enable: int = 0
    mapping: dict[int, tuple[int, int]] = field(default_factory=dict)
    """For each bit, the events that set and clear it."""

    def signal(self, code: int) -> None:
        for bit, (sets, clears) in self.mapping.items():
            if code == sets:
                self.condition |= 1 << bit
                self.event |= 1 << bit
            elif code == clears:
                self.condition &= ~(1 << bit)

    def read(self) -> int:
        value, self.event = self.event, 0
        return value


class Status:
    def __init__(self, date: Callable[[], float], log_size: int, overflow: Event | None) -> None:
        """In a full log, `overflow` takes the newest event's place. Without it, the oldest is lost."""
        self._date, self._log_size, self._overflow = date, log_size, overflow
        self.history: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self.power_on()

    def power_on(self) -> None:
        self.unread: deque[tuple[Event, float]] = deque(maxlen=self._log_size)
        self.standard = Register(event=_POWER_ON)
        self.service_enable = 0
        self.preset()

    def preset(self) -> None:
        self.measurement, self.operation, self.questionable = Register(), Register(), Register()

    def signal(self, code: int) -> None:
        self.operation.signal(code)
        self.questionable.signal(code)

    def log(self, event: Event) -> None:
        if self._overflow and len(self.unread) == self._log_size:
            self.unread[-1] = self._overflow, self._date()
        else:
            self.unread.append((event, self._date()))
        self.history.append(event)
        self.signal(event.code)
        if event in (QUERY_INTERRUPTED, QUERY_UNTERMINATED):
            self.standard.event |= _QUERY_ERROR

    def count(self, severities: int) -> int:
        return sum(bool(event.severity & severities) for event, _ in self.unread)

    def next(self, severities: int = ERROR) -> tuple[Event, float] | None:
        """The oldest event of these severities, and its date. Older ones of other severities are lost."""
        if not self.count(severities):
            return None
        while not self.unread[0][0].severity & severities:
            self.unread.popleft()
        return self.unread.popleft()

    def clear_registers(self) -> None:
        self.standard.event = self.measurement.event = self.operation.event = self.questionable.event = 0

    def byte(self, *, message_available: bool) -> int:
        summaries = {1: self.measurement, 8: self.questionable, 32: self.standard, 128: self.operation}
        bits = sum(bit for bit, register in summaries.items() if register.event & register.enable)
        bits += 4 * bool(self.count(ERROR)) + 16 * message_available
        return bits + 64 * bool(bits & self.service_enable)
