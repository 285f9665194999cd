"""The engine that runs a trigger model."""

import math
from collections import Counter, deque
from typing import Protocol

from ..core.events import Refusal
from ..core.scheduler import UNTIL_WOKEN, Deadline, Pauses
from . import event_codes
from .buffers import Buffers, Lists
from .meter import take_reading
from .settings import SenseSettings, SourceSettings
from .smu import Smu
from .trigger_events import TriggerEvents

_SHORTEST_PASS = 100e-6
"""What a pass through a loop costs if nothing in it takes any time."""
_BUSY_PASS = 500e-6
_SHOWN_AS_WAITING = 0.1


class Aborted(Exception):
    """A block has aborted the model."""


class Block(Protocol):
    def run(self, model: "TriggerModel") -> Pauses | None: ...

    def check(self, model: "TriggerModel") -> None: ...

    def successors(self, number: int) -> tuple[int, ...]: ...


class TriggerModel:
    def __init__(self, smu: Smu, buffers: Buffers) -> None:
        self.smu = smu
        self.scheduler = smu.scheduler
        self.buffers = buffers
        self.source_lists = Lists[SourceSettings]()
        self.sense_lists = Lists[SenseSettings]()
        self.events = TriggerEvents(smu)
        self.blocks: dict[int, Block] = {}
        self.state = "EMPTY"
        self.running = False
        self.number = 0
        """The block that is running, or was the last to run."""
        self._prepare()

    def _prepare(self) -> None:
        self.passes = Counter[int]()
        self.positions = Counter[str]()
        """The entry last recalled from each list."""
        self.last_values: dict[int, tuple[float, float]] = {}
        """The two latest readings of each measure block, and under 0 the latest of all."""
        self.waiting_since = math.inf
        self.started_at = self.smu.time
        self.paused = False
        self._task: Pauses | None = None
        self._looped_at: dict[int, float] = {}
        self._next = 1
        self._background: Pauses | None = None

    def load(self, blocks: dict[int, Block]) -> None:
        self.blocks, self.number = blocks, 0
        self.state = "BUILDING" if blocks else "EMPTY"

    def shown_state(self) -> str:
        waiting = self.running and self.smu.time - self.waiting_since > _SHOWN_AS_WAITING
        if self.running and self.paused:
            return "PAUSED"
        return "WAITING" if waiting else self.state

    def start(self) -> None:
        try:
            self._check()
        except Refusal:
            self.state = "FAILED" if self.blocks else "EMPTY"
            raise
        self._prepare()
        self.events.clear_all()
        self._task = self.scheduler.start(self._program())
        self.state, self.running = "RUNNING", True
        self.smu.status.signal(event_codes.MODEL_STARTED)

    def abort(self) -> None:
        if self.running:
            self._end("ABORTED")
            self.smu.status.log(event_codes.MODEL_ABORTED)

    def jump(self, to: int, *, counted: bool = False) -> Pauses:
        self._next = to
        if 0 < to <= self.number:
            length = self.smu.time - self._looped_at.get(self.number, -math.inf)
            self.scheduler.spins += not counted or length < _BUSY_PASS
            # Yielding even when no time passes lets the scheduler end a loop that never would.
            yield _SHORTEST_PASS if length == 0 else 0.0
            self._looped_at[self.number] = self.smu.time

    def measure(self, name: str, count: int) -> Pauses:
        buffer = self.buffers[name]
        for index in range(count):
            reading = yield from take_reading(self.smu, first=index == 0)
            self.last_values[0] = self.last_values[self.number] = self.latest(self.number)[1], reading.value
            buffer.append(reading)
            if len(buffer) == buffer.capacity:
                self.smu.status.signal(event_codes.BUFFER_FULL)

    def latest(self, block: int) -> tuple[float, float]:
        """The reading before the last, and the last."""
        return self.last_values.get(block, (math.nan, math.nan))

    def measure_in_background(self, name: str | None) -> None:
        """Keep measuring into this buffer while the model goes on. None stops that."""
        self.scheduler.cancel(self._background)
        self._background = self.scheduler.start(self._keep_measuring(name)) if name else None

    def wait_for(self, names: tuple[str, ...], *, every: bool) -> Pauses:
        self.waiting_since, awaited, timers = self.smu.time, set(names), self.events.timers
        while True:
            awaited -= {event for event in awaited if self.events.take(event)}
            if not awaited or (not every and len(awaited) < len(set(names))):
                break
            due = min((timers[event].next_tick() for event in awaited if event in timers), default=math.inf)
            if "SLIM" in awaited:
                # The device is integrated only when someone looks.
                self.scheduler.spins += 1
                due = min(due, self.smu.time + _BUSY_PASS)
            yield Deadline(due)
        self.waiting_since = math.inf

    def pause(self, paused: bool) -> None:
        """It takes effect between two blocks."""
        self.paused = paused
        self.scheduler.wake()

    def _program(self) -> Pauses:
        try:
            while block := self.blocks.get(self._next):
                while self.paused:
                    yield UNTIL_WOKEN
                self.number, self._next = self._next, self._next + 1
                if pauses := block.run(self):
                    yield from pauses
        except Aborted:
            self.abort()
        except Refusal as refusal:
            self._end("FAILED")
            self.smu.status.log(refusal.event)
        else:
            self._end("IDLE")
            self.smu.status.signal(event_codes.MODEL_FINISHED)

    def _keep_measuring(self, name: str) -> Pauses:
        while True:
            self.scheduler.spins += 1
            yield from self.measure(name, 1)

    def _end(self, state: str) -> None:
        self.state, self.running = state, False
        self.scheduler.cancel(self._task, self._background)
        self.smu.resume_source()

    def _check(self) -> None:
        if not self.blocks:
            raise Refusal(event_codes.MODEL_FAILED, "it is empty")
        reached, waiting = set[int](), deque([1])
        while waiting:
            if (number := waiting.popleft()) in self.blocks and number not in reached:
                reached.add(number)
                self.blocks[number].check(self)
                waiting.extend(self.blocks[number].successors(number))
        if reached != self.blocks.keys():
            raise Refusal(event_codes.UNREACHABLE_BLOCK, f"block {min(self.blocks.keys() - reached)}")
