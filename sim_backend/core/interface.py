"""The remote interface: links to clients, and the one queue in which all their commands wait."""

import re
import threading
from collections import defaultdict, deque
from dataclasses import dataclass
from functools import partial
from typing import Literal

from . import events
from .clock import Clock
from .events import Refusal
from .faults import Fault
from .instrument import Instrument, Waits
from .link import MESSAGE_BUSES, SESSIONLESS_BUSES, Bus, Link, Replies, SerialPort

ReadEnd = Literal["terminator", "message", "count", "timeout"]

_LONGEST_LINE = 16_384
"""No family takes more, so the rest of such a line need not be kept."""
_LONGEST_QUEUE = 10_000
_KEPT_LINES = 10_000
_REAL_TIME_STEP = 0.005
_SERIAL_PIECE = 32
"""Bytes of a reply that arrive together over RS-232."""


@dataclass
class _Job:
    link: Link
    due: float
    steps: Waits


class Interface:
    """Callers hold `lock`, since a server's threads and a test share one instrument."""

    def __init__(self, instrument: Instrument, clock: Clock, serial_port: SerialPort | None = None) -> None:
        self.instrument = instrument
        self.clock = clock
        self.serial_port = serial_port
        self.lock = threading.Condition()
        self.faults: list[Fault] = []
        self.unplugged = False
        self.exchanges = 0
        self.lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._links: set[Link] = set()
        self._queue: deque[_Job] = deque()
        self._output_queues: defaultdict[Bus, Replies] = defaultdict(deque)

    def connect(self, bus: Bus) -> Link | None:
        if self.unplugged or (self._links and not self.instrument.assume.second_client_served):
            return None
        link = Link(bus, replies=self._output_queues[bus]) if bus in SESSIONLESS_BUSES else Link(bus)
        if bus == "serial" and not any(other.bus == bus for other in self._links):
            # What came while the PC's port was closed is lost. The rest of a long reply still comes.
            self.catch_up()
            link.take_replies(self.clock.now())
        self._links.add(link)
        return link

    def disconnect(self, link: Link) -> None:
        self.catch_up()
        link.closed = True
        self._links.discard(link)
        # The next client's command may have come before this hang-up was noticed.
        if any(job.link.watched and not job.link.closed for job in self._queue):
            self._give_way()

    def power_cycle(self) -> None:
        self._break_links()
        self._forget()
        self._output_queues.clear()
        self.instrument.reboot()

    def clear(self, link: Link) -> None:
        """VISA's clear. On a plain stream it only discards the replies that have reached the PC."""
        self.catch_up()
        if link.bus in MESSAGE_BUSES:
            link.replies.clear()
            self._device_clear(link)
            return
        link.take_replies(self.clock.now())
        if link.bus == "socket":
            link.unfinished_line = b""
            if self.instrument.assume.clear_frees_queue:
                self._forget(link)

    def transfer_time(self, link: Link, size: int) -> float:
        """How long this many bytes are under way."""
        return self.serial_port.seconds(size) if self.serial_port and link.bus == "serial" else 0.0

    def receive(self, link: Link, data: bytes) -> None:
        if link.bus not in MESSAGE_BUSES and (marks := self.instrument.clear_bytes):
            *cut_short, data = re.split(b"[" + marks + b"]", data)
            for part in cut_short:
                self._receive_lines(link, part)
                self._break_transmission(link)
        self._receive_lines(link, data)

    def catch_up(self) -> None:
        self._work(self.clock.now())

    def status_byte(self, link: Link) -> int:
        """A serial poll, which does not wait in the queue."""
        self.catch_up()
        return self.instrument.status.byte(message_available=bool(link.replies))

    def read(self, link: Link, count: int, terminator: int | None, deadline: float) -> tuple[bytes, ReadEnd]:
        """Up to `count` bytes of the replies, and what ended the read. The rest stays in the output queue."""
        data = bytearray()
        while self._wait_for_reply(link, deadline):
            piece, room = link.replies[0][1], count - len(data)
            found = 0 if terminator is None else piece.find(terminator, 0, room) + 1
            data += piece[: found or room]
            del piece[: found or room]
            if not piece:
                link.replies.popleft()
            if found:
                return bytes(data), "terminator"
            if not piece and link.bus in MESSAGE_BUSES and data.endswith(b"\n"):
                return bytes(data), "message"
            if len(data) == count:
                return bytes(data), "count"
        return bytes(data), "timeout"

    def note_timeout(self, link: Link) -> None:
        """On a bus where the PC asks for each reply, the instrument notices that it had none to give."""
        if link.bus in MESSAGE_BUSES and not (self._queue or link.replies):
            self.instrument.status.log(events.QUERY_UNTERMINATED)

    def _wait_for_reply(self, link: Link, deadline: float) -> bool:
        """Sleep until the next reply, or piece of one, has arrived. False at the deadline."""
        while True:
            # On the real clock, the instrument must not run far ahead of its other clients.
            until = min(deadline, self.clock.now() + _REAL_TIME_STEP) if self.clock.is_real else deadline
            if not link.replies:
                self._work(until, for_reply_to=link)
            arrival = link.replies[0][0] if link.replies else None
            self._sleep_until(until if arrival is None else min(arrival, until))
            if link.replies and link.replies[0][0] <= until:
                return True
            if until == deadline:
                return False

    def _sleep_until(self, when: float) -> None:
        if not self.clock.is_real:
            self.clock.sleep(when - self.clock.now())
        elif when > self.clock.now():
            # This lets go of the lock, so other clients are served meanwhile.
            self.lock.wait(when - self.clock.now())

    def _work(self, until: float, *, for_reply_to: Link | None = None) -> None:
        """Run the queue and the instrument up to this time, or until the link has a reply."""
        replies = for_reply_to.replies if for_reply_to else ()
        while self._queue and self._queue[0].due <= until:
            job = self._queue[0]
            self.instrument.advance(job.due)
            if ready := next(job.steps, None):
                self.instrument.advance(until, lambda: ready() or bool(replies))
                if not ready():
                    return
                continue
            self._queue.popleft()
            job.link.lines_waiting -= 1
            if replies:
                return
        self.instrument.advance(until, (lambda: bool(replies)) if for_reply_to else None)

    def _receive_lines(self, link: Link, data: bytes) -> None:
        if self.serial_port and link.bus == "serial":
            data = data.replace(b"\r\n", b"\r")
            if not self.serial_port.line_feed_ends_command:
                data = data.replace(b"\n", b" ")
            data = data.replace(b"\r", b"\n")
        *lines, rest = (link.unfinished_line + data).split(b"\n")
        link.unfinished_line = rest[: _LONGEST_LINE + 2]
        for line in lines:
            if not link.broken:
                self._accept(link, line[: _LONGEST_LINE + 2].removesuffix(b"\r").decode("latin-1"))
        self.catch_up()

    def _accept(self, link: Link, line: str) -> None:
        self.catch_up()
        fault = self._watch(line) if link.watched else None
        kind, due = fault and fault.kind, self.clock.now()
        asks = self.instrument.is_query(line) if fault else False
        if kind == "unplug":
            self.unplugged = True
            self._break_links()
        elif kind == "disconnect":
            self._break(link)
        elif kind != "drop" or asks:
            if fault and kind == "delay" and not asks:
                due += fault.seconds
            self._enqueue(_Job(link, due, self._execute(link, line, fault)), line)

    def _watch(self, line: str) -> Fault | None:
        self.exchanges += 1
        self.lines.append(line)
        return next(iter([fault for fault in self.faults if fault.strikes(line)]), None)

    def _enqueue(self, job: _Job, line: str) -> None:
        if job.link.watched:
            self._give_way()
        if len(self._queue) >= _LONGEST_QUEUE:
            self.instrument.status.log(events.OVERRUN)
            return
        overtakes = self._queue and self.instrument.overtakes(line, len(self._queue))
        self._queue.insert(0 if overtakes else len(self._queue), job)
        job.link.lines_waiting += 1

    def _execute(self, link: Link, line: str, fault: Fault | None) -> Waits:
        unit = self.instrument
        # RS-232 sends a reply unasked, so none can wait unread.
        discards = unit.assume.unread_reply_discarded and link.bus != "serial"
        if discards and link.take_replies(unit.scheduler.time):
            unit.status.log(events.QUERY_INTERRUPTED)
        try:
            if len(line) > _LONGEST_LINE:
                raise Refusal(events.OVERRUN)
            if fault and fault.kind == "refuse":
                raise Refusal(events.REFUSED)
            yield from unit.execute(line, link, partial(self._reply, link, fault))
        except Refusal as refusal:
            unit.status.log(refusal.event)

    def _reply(self, link: Link, fault: Fault | None, reply: bytes) -> None:
        port = self.serial_port if link.bus == "serial" else None
        reply += port.terminator if port else b"\n"
        for delay, piece in fault.spoil(reply) if fault else [(0.0, reply)]:
            ready = self.instrument.scheduler.time + delay
            if not port:
                link.replies.append((ready, bytearray(piece)))
                continue
            ready = max(ready, link.replies[-1][0]) if link.replies else ready
            for start in range(0, len(piece), _SERIAL_PIECE):
                end = min(start + _SERIAL_PIECE, len(piece))
                link.replies.append((ready + port.seconds(end), bytearray(piece[start:end])))

    def _device_clear(self, link: Link) -> None:
        link.unfinished_line = b""
        self._forget()
        self.instrument.device_clear()

    def _break_transmission(self, link: Link) -> None:
        """A device clear within a stream. What has reached the PC stays there."""
        while link.replies and link.replies[-1][0] > self.clock.now():
            link.replies.pop()
        self._device_clear(link)

    def _forget(self, link: Link | None = None) -> None:
        """Drop what waits in the queue from this link, or from all."""
        for job in self._queue:
            job.link.lines_waiting -= link in (None, job.link)
        self._queue = deque(job for job in self._queue if link not in (None, job.link))

    def _break(self, link: Link) -> None:
        link.broken = True
        self.disconnect(link)

    def _break_links(self) -> None:
        for link in list(self._links):
            self._break(link)

    def _give_way(self) -> None:
        """Drop the commands with which departed clients hold up the queue."""
        if self.instrument.assume.hang_up_frees_queue:
            while self._queue and self._queue[0].link.hung_up and self._queue[0].due <= self.clock.now():
                self._forget(self._queue[0].link)
                self.instrument.give_way()
