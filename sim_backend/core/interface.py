"""The remote interface: links to clients, and the one queue in which all their commands wait."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..keithley2450.commands.languages import command_set
from ..keithley2450.instrument import Instrument
from . import events
from .clock import Clock
from .events import Refusal
from .faults import Fault

LONGEST_LINE = 1024
_LONGEST_QUEUE = 10_000
_KEPT_LINES = 10_000
_REAL_TIME_STEP = 0.005
_PIECES, _SECONDS_BETWEEN_PIECES = 3, 0.01


@dataclass(eq=False)
class Link:
    """One client's connection."""

    watched: bool = True
    """Whether its lines are recorded and subject to faults."""
    broken: bool = False
    closed: bool = False
    unfinished_line: bytes = b""
    lines_waiting: int = 0
    replies: deque[tuple[float, bytes]] = field(default_factory=deque)
    """Each with the time at which it reaches the client."""

    def take_replies(self, now: float) -> bytes:
        arrived = []
        while self.replies and self.replies[0][0] <= now:
            arrived.append(self.replies.popleft()[1])
        return b"".join(arrived)


@dataclass
class _Job:
    link: Link
    due: float
    steps: Iterator[bool]
    """Gives True for as long as the line has to wait for the trigger model."""


class Interface:
    """Callers hold `lock`, since a server's threads and a test share one instrument."""

    def __init__(self, instrument: Instrument, clock: Clock) -> None:
        self.instrument = instrument
        self.clock = clock
        self.lock = threading.Condition()
        self.faults: list[Fault] = []
        self.unplugged = False
        self.exchanges = 0
        self.lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._links: set[Link] = set()
        self._queue: deque[_Job] = deque()

    def connect(self) -> Link | None:
        if self.unplugged or (self._links and not self.instrument.assume.second_client_served):
            return None
        self._links.add(link := Link())
        return link

    def disconnect(self, link: Link) -> None:
        link.closed = True
        self._links.discard(link)
        # The next client's command may have come before this hang-up was noticed.
        if any(job.link.watched and not job.link.closed for job in self._queue):
            self.catch_up()
            self._give_way()

    def break_links(self) -> None:
        for link in list(self._links):
            self._break(link)

    def clear(self, link: Link) -> None:
        """A device clear. It cannot catch a reply that is still on its way."""
        self.catch_up()
        link.take_replies(self.clock.now())
        link.unfinished_line = b""
        if self.instrument.assume.clear_frees_queue:
            self.forget(link)

    def forget(self, link: Link | None = None) -> None:
        """Drop what waits in the queue from this link, or from all."""
        for job in [job for job in self._queue if link in (None, job.link)]:
            self._queue.remove(job)
            job.link.lines_waiting -= 1

    def receive(self, link: Link, data: bytes) -> None:
        *lines, rest = (link.unfinished_line + data).split(b"\n")
        link.unfinished_line = rest[: LONGEST_LINE + 2]
        for line in lines:
            if not link.broken:
                self._accept(link, line[: LONGEST_LINE + 2].removesuffix(b"\r").decode("latin-1"))
        self.catch_up()

    def catch_up(self) -> None:
        self._work(self.clock.now())

    def wait_for_reply(self, link: Link, deadline: float) -> bytes:
        """Sleep until the next reply, or piece of one, arrives. At the deadline, give nothing."""
        while not link.replies:
            # On the real clock, the instrument must not run far ahead of its other clients.
            until = min(deadline, self.clock.now() + _REAL_TIME_STEP) if self.clock.is_real else deadline
            self._work(until, for_reply_to=link)
            if not link.replies:
                self._sleep_until(until)
                if until == deadline and not link.replies:
                    return b""
        arrival = link.replies[0][0]
        self._sleep_until(min(arrival, deadline))
        return link.replies.popleft()[1] if arrival <= deadline else b""

    def _sleep_until(self, when: float) -> None:
        if self.clock.is_real:
            # This lets go of the lock, so other clients are served meanwhile.
            self.lock.wait(when - self.clock.now())
        else:
            self.clock.sleep(when - self.clock.now())

    def _work(self, until: float, *, for_reply_to: Link | None = None) -> None:
        """Run the queue and the trigger model up to this time, or until the link has a reply."""
        instrument = self.instrument
        while self._queue and self._queue[0].due <= until:
            job = self._queue[0]
            instrument.advance(job.due)
            if next(job.steps, False):
                instrument.advance(until, stop_when_idle=True)
                if instrument.trigger.running:
                    return
                continue
            self._queue.popleft()
            job.link.lines_waiting -= 1
            if for_reply_to and for_reply_to.replies:
                return
        instrument.advance(until)

    def _accept(self, link: Link, line: str) -> None:
        self.catch_up()
        fault = self._watch(line) if link.watched else None
        kind, due = fault and fault.kind, self.clock.now()
        if kind == "unplug":
            self.unplugged = True
            self.break_links()
        elif kind == "disconnect":
            self._break(link)
        elif kind != "drop" or "?" in line:
            if fault and kind == "delay" and "?" not in line:
                due += fault.seconds
            self._enqueue(_Job(link, due, self._execute(link, line, fault)))

    def _watch(self, line: str) -> Fault | None:
        self.exchanges += 1
        self.lines.append(line)
        return next(iter([fault for fault in self.faults if fault.strikes(line)]), None)

    def _break(self, link: Link) -> None:
        link.broken = True
        self.disconnect(link)

    def _give_way(self) -> None:
        """Drop the commands with which departed clients hold up the queue."""
        if self.instrument.assume.hang_up_frees_queue:
            while self._queue and self._queue[0].link.closed and self._queue[0].due <= self.clock.now():
                self.forget(self._queue[0].link)

    def _enqueue(self, job: _Job) -> None:
        if job.link.watched:
            self._give_way()
        if len(self._queue) >= _LONGEST_QUEUE:
            self.instrument.smu.log(events.OVERRUN)
        else:
            self._queue.append(job)
            job.link.lines_waiting += 1

    def _execute(self, link: Link, line: str, fault: Fault | None) -> Iterator[bool]:
        """A faulty command ends its line. What came before it has been carried out, and is answered."""
        unit = self.instrument
        if unit.assume.unread_reply_discarded and link.take_replies(unit.smu.time):
            unit.smu.log(events.QUERY_INTERRUPTED)
        answers: list[bytes] = []
        try:
            if len(line) > LONGEST_LINE:
                raise Refusal(events.OVERRUN)
            if fault and fault.kind == "refuse":
                raise Refusal(events.REFUSED)
            for command, arguments in command_set(unit.language).parse(line):
                while command.waits and unit.trigger.running:
                    yield True
                if unit.trigger.running and not command.obeyed_in_run:
                    raise Refusal(events.BUSY)
                unit.message_available = bool(answers or link.replies)
                answer = command.action(unit, *arguments)
                if answer is not None:
                    answers.append(answer.encode() if isinstance(answer, str) else answer)
                unit.advance(unit.smu.time)
        except Refusal as refusal:
            unit.smu.log(events.TSP_SYNTAX if unit.language == "TSP" else refusal.event)
        if answers:
            self._reply(link, b";".join(answers) + b"\n", fault)

    def _reply(self, link: Link, reply: bytes, fault: Fault | None) -> None:
        ready = self.instrument.smu.time + (fault.seconds if fault and fault.kind == "delay" else 0.0)
        if fault and fault.kind == "split":
            size = -(-len(reply) // _PIECES)
            for index, start in enumerate(range(0, len(reply), size)):
                link.replies.append((ready + index * _SECONDS_BETWEEN_PIECES, reply[start : start + size]))
        elif not (fault and fault.kind == "drop"):
            link.replies.append((ready, reply))
