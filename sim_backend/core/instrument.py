"""What the remote interface asks of an instrument of any family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Self

from . import events
from .channel import Channel, Hardware
from .events import Refusal, Status
from .link import Link
from .parameters import show
from .scheduler import Condition, Scheduler
from .scpi import CommandSet

Send = Callable[[bytes], None]
"""Puts one reply, without its terminator, in the client's output queue."""
Waits = Iterator[Condition]
"""A line yields what it waits for, as often as it has to. Later lines wait behind it."""


@dataclass(frozen=True, kw_only=True)
class BusAssumptions:
    """The switches that the remote interface heeds. Each family adds its own."""

    clear_frees_queue: bool = False
    """VISA's clear on a raw socket, which has no device clear, drops the commands that wait in the queue."""
    hang_up_frees_queue: bool = True
    """On the LAN, commands that hold up the queue give way to a new client once their sender has gone."""
    second_client_served: bool = True
    """Several clients may be connected at once. Otherwise a second one is turned away."""
    unread_reply_discarded: bool = False
    """A new line discards a reply that waits unread, and logs -410. Otherwise replies queue up."""
    query_after_identity_answered: bool = True
    """In SCPI, a query may follow `*IDN?` on its line. Otherwise it logs -440, as IEEE 488.2 prescribes."""
    usb_clear_supported: bool = True
    """The PC's VISA library can send a device clear over USB. pyvisa-py cannot."""

    def opposite(self) -> Self:
        """The same switches, each the other way."""
        return type(self)(**{name: not value for name, value in asdict(self).items()})


class Instrument(ABC):
    """Everything that a command can read or change."""

    assume: BusAssumptions
    smu: Channel
    """The channel that the device is on."""
    clear_bytes = b""
    """Bytes that act as a device clear on a bus that has none."""

    def __init__(self, hardware: Hardware, *, log_size: int, overflow: events.Event | None = None) -> None:
        self.hardware = hardware
        self.scheduler = Scheduler()
        self.status = Status(lambda: hardware.powered_on + self.scheduler.time, log_size, overflow)
        self.stored: dict[str, Any] = {}
        """Settings that are kept and read back, and change nothing else."""
        self.completion_wanted = False
        self.message_available = False
        """Whether the client that is being served has a reply waiting."""

    @property
    @abstractmethod
    def running(self) -> bool:
        """Whether a trigger model is running."""

    @abstractmethod
    def identity(self) -> str: ...

    @abstractmethod
    def execute(self, line: str, link: Link, send: Send) -> Waits:
        """Carry out one line. A `Refusal` is logged."""

    def reset(self) -> None:
        """`*RST`."""
        self.stored.clear()
        self.completion_wanted = False

    def reboot(self) -> None:
        self.reset()
        self.status.power_on()

    def is_query(self, line: str) -> bool:
        """Whether the line asks for a reply."""
        return "?" in line

    def overtakes(self, line: str, waiting: int) -> bool:
        """Whether the line is carried out at once, though `waiting` lines are in the queue before it."""
        return False

    def device_clear(self) -> None:  # noqa: B027
        """What a device clear does besides emptying the queues."""

    def give_way(self) -> None:  # noqa: B027
        """The commands of a client that has gone were dropped for those of a new one."""

    def press_output_switch(self) -> None:
        self.smu.switch(False)

    def show(self, value: bool | float | str) -> str:
        """A setting as a query gives it."""
        return show(value)

    def advance(self, until: float, stop: Condition | None = None) -> None:
        """Let time pass up to `until`, or until `stop` holds if that is sooner."""
        self.scheduler.run(until, stop)
        if self.completion_wanted and not self.running:
            self.completion_wanted = False
            self.status.standard.event |= events.OPERATION_COMPLETE

    def execute_scpi(
        self, commands: CommandSet, line: str, link: Link, send: Send, *, busy: events.Event | None = None
    ) -> Waits:
        """A faulty command ends its line. What came before it has been carried out, and is answered.

        A command that is not obeyed during a run logs `busy`. Without that event it waits for the run's end.
        """
        answers: list[bytes] = []
        gave_identity = False
        try:
            for command, arguments in commands.parse(line):
                if gave_identity and command.is_query and not self.assume.query_after_identity_answered:
                    raise Refusal(events.QUERY_AFTER_IDENTITY)
                gave_identity |= command.header == "*IDN?"
                if command.waits or not (busy or command.in_run):
                    yield from self._until_idle()
                if busy and self.running and not command.obeyed_in_run:
                    raise Refusal(busy)
                self.message_available = bool(answers or link.replies)
                answer = command.action(self, *arguments)
                if callable(answer):
                    yield from self._until_idle()
                    answer = answer()
                if answer is not None:
                    answers.append(answer.encode() if isinstance(answer, str) else answer)
                self.advance(self.scheduler.time)
        except Refusal:
            if answers:
                send(b";".join(answers))
            raise
        if answers:
            send(b";".join(answers))

    def _until_idle(self) -> Waits:
        while self.running:
            yield lambda: not self.running
