"""One client's connection, and how the buses differ."""

from collections import deque
from dataclasses import dataclass, field
from typing import Literal

Bus = Literal["socket", "vxi11", "usb", "gpib", "serial"]

MESSAGE_BUSES = ("vxi11", "usb", "gpib")
"""These mark the end of a message and have a device clear. The others are plain streams of bytes."""
SESSIONLESS_BUSES = ("usb", "gpib", "serial")
"""Here the instrument cannot tell that a client has gone, so its queues outlive the VISA session."""

Replies = deque[tuple[float, bytearray]]
"""An output queue. Each piece has the time at which it reaches the client."""

_BITS_PER_BYTE = 10


@dataclass(frozen=True)
class SerialPort:
    """An RS-232 port with 8 data bits, no parity and one stop bit, as set on the front panel."""

    baud_rate: int
    terminator: bytes
    """What ends a reply."""
    line_feed_ends_command: bool
    """A carriage return always does."""

    def seconds(self, size: int) -> float:
        return size * _BITS_PER_BYTE / self.baud_rate


@dataclass(eq=False)
class Link:
    bus: Bus = "socket"
    watched: bool = True
    """Whether its lines are recorded and subject to faults."""
    broken: bool = False
    closed: bool = False
    unfinished_line: bytes = b""
    lines_waiting: int = 0
    replies: Replies = field(default_factory=deque)

    @property
    def hung_up(self) -> bool:
        """Whether the instrument knows that the client has gone."""
        return self.closed and self.bus not in SESSIONLESS_BUSES

    def take_replies(self, now: float) -> bytes:
        arrived = []
        while self.replies and self.replies[0][0] <= now:
            arrived.append(self.replies.popleft()[1])
        return b"".join(arrived)
