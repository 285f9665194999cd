"""Errors and warnings, the event log, and the status registers."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

ERROR, WARNING, INFORMATION = 1, 2, 4
LOG_SIZE = 1000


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
OVERRUN = Event(-363, "Input buffer overrun")
QUERY_INTERRUPTED = Event(-410, "Query interrupted")
QUERY_UNTERMINATED = Event(-420, "Query unterminated")
NAME_IN_USE = Event(1115, "Parameter error: the name is already in use")
BLOCK_TOO_HIGH = Event(1130, "Parameter block number, expected value from 1 to 63")
NOT_IN_BINARY = Event(1133, "Parameter error, expected valid name parameters")
UNREACHABLE_BLOCK = Event(2709, "The trigger model has a block that cannot be reached")
MODEL_ABORTED = Event(2728, "Trigger model aborted", WARNING)
MODEL_FAILED = Event(2730, "Trigger model failed")
NO_SUCH_ENTRY = Event(2790, "Configuration list or index does not exist")
NO_SUCH_BUFFER = Event(4909, "Reading buffer not found")
BUFFER_EMPTY = Event(4917, "Reading buffer is empty")
OUTPUT_FORCED_OFF = Event(5073, "Output turned off by a change of function", WARNING)
INTERLOCK = Event(5074, "Output voltage limited by interlock", WARNING)
# No source gives the numbers of these, so they borrow the standard one.
BUSY = Event(-221, "Settings conflict, not permitted while the trigger model is running")
LIMIT_CHANGED = Event(-221, "Source limit changed to suit the measure range", WARNING)
LIMIT_REFUSED = Event(-221, "Source limit ignored, it does not suit the measure range", WARNING)

# These reach the status registers that are mapped to them, and not the log.
MODEL_STARTED, MODEL_FINISHED, BUFFER_FULL = 2731, 2732, 4918
ENTERED_COMPLIANCE, LEFT_COMPLIANCE = 5080, 5081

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
    def __init__(self) -> None:
        self.history: deque[Event] = deque(maxlen=LOG_SIZE)
        self.power_on()

    def power_on(self) -> None:
        self.unread: deque[tuple[Event, float]] = deque(maxlen=LOG_SIZE)
        self.standard = Register(event=_POWER_ON)
        self.operation = Register()
        self.questionable = Register()
        self.service_enable = 0

    def signal(self, code: int) -> None:
        self.operation.signal(code)
        self.questionable.signal(code)

    def log(self, event: Event, when: float) -> None:
        self.unread.append((event, when))
        self.history.append(event)
        self.signal(event.code)
        if event in (QUERY_INTERRUPTED, QUERY_UNTERMINATED):
            self.standard.event |= _QUERY_ERROR

    def count(self, severities: int) -> int:
        return sum(bool(event.severity & severities) for event, _ in self.unread)

    def next(self, severities: int) -> str:
        """The oldest event of these severities. Older ones of other severities are lost."""
        if not self.count(severities):
            return '0,"No error;0;0 0"'
        event, when = self.unread.popleft()
        while not event.severity & severities:
            event, when = self.unread.popleft()
        stamp = time.strftime("%Y/%m/%d %H:%M:%S", time.gmtime(when))
        return f'{event.code},"{event.text};{event.severity};{stamp}.{int(when % 1 * 1000):03}"'

    def clear_registers(self) -> None:
        self.standard.event = self.operation.event = self.questionable.event = 0

    def byte(self, *, message_available: bool) -> int:
        summaries = {8: self.questionable, 32: self.standard, 128: self.operation}
        bits = sum(bit for bit, register in summaries.items() if register.event & register.enable)
        bits += 4 * bool(self.count(ERROR)) + 16 * message_available
        return bits + 64 * bool(bits & self.service_enable)
