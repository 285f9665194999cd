"""A 2600's trigger model: sweeps, timers and blenders, joined by numbered events."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..core.channel import CURR, LIMITED, VOLT
from ..core.events import Refusal
from ..core.scheduler import UNTIL_WOKEN, Deadline, Pauses, Scheduler, Timed
from . import errors
from .buffers import Buffer
from .smu import Smu

DISABLE, ENABLE, ASYNC = range(3)
SOURCE_IDLE, SOURCE_HOLD = range(2)
SWEEP_EVENTS = (
    *("SWEEPING", "ARMED", "SOURCE_COMPLETE", "MEASURE_COMPLETE"),
    *("PULSE_COMPLETE", "SWEEP_COMPLETE", "IDLE"),
)
BLENDER_INPUTS = 4

_SOURCE_ACTION = 20e-6
_BUSY_TICK = 500e-6
"""Ticks and points that come faster than this count towards the scheduler's bound, as endless ones do."""
_LOWEST_SWEEP_LIMIT = 0.1
"""If a sweep's limit differs from the idle one, the smaller is at least this share of the larger's range."""


class Events:
    """Numbers the events, and passes each to whatever has it as its stimulus. 0 is no event."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.listeners: list[Input] = []
        self._numbers = itertools.count(1)
        self._firing: set[int] = set()

    def new(self) -> int:
        return next(self._numbers)

    def fire(self, event: int) -> None:
        # An event that is wired to itself comes only once.
        if event not in self._firing:
            self._firing.add(event)
            for listener in self.listeners:
                if listener.stimulus == event:
                    listener.action()
            self._firing.discard(event)


class Input:
    """Calls `action` when its stimulus comes."""

    def __init__(self, events: Events, action: Callable[[], None]) -> None:
        self.stimulus = 0
        self.action = action
        events.listeners.append(self)


class Detector:
    """Remembers one event until it is waited for. A second one is an overrun."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.clear()

    def clear(self) -> None:
        self.detected = self.overrun = False

    def set(self) -> None:
        self.overrun |= self.detected
        self.detected = True
        self._scheduler.wake()

    def wait(self, timeout: float = math.inf) -> Timed[bool]:
        deadline = self._scheduler.time + timeout
        while not self.detected and self._scheduler.time < deadline:
            yield Deadline(deadline)
        detected, self.detected = self.detected, False
        return detected


class EventSource:
    """A trigger object with an event of its own, which a script can also wait for."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.event = events.new()
        self.detector = Detector(events.scheduler)

    def fire(self) -> None:
        self.detector.set()
        self.events.fire(self.event)


class Timer(EventSource):
    def __init__(self, events: Events, *, list_restarts: bool) -> None:
        super().__init__(events)
        self.input = Input(events, self._start)
        self._list_restarts = list_restarts
        self._task: Pauses | None = None
        self.reset()

    def reset(self) -> None:
        self.events.scheduler.cancel(self._task)
        self.input.stimulus, self.count, self.passthrough = 0, 1, False
        self.use_delays([10e-6])
        self.detector.clear()

    def use_delays(self, delays: list[float]) -> None:
        self.delays, self.position = delays, 0

    def _start(self) -> None:
        """A timer that is still counting ignores its stimulus."""
        if not self.events.scheduler.is_running(self._task):
            self._task = self.events.scheduler.start(self._ticks())
            if self._list_restarts:
                self.position = 0
            if self.passthrough:
                self.fire()

    def _ticks(self) -> Pauses:
        for left in range(self.count - 1, -1, -1) if self.count else itertools.repeat(1):
            seconds, self.position = self.delays[self.position], (self.position + 1) % len(self.delays)
            self.events.scheduler.spins += not self.count or seconds < _BUSY_TICK
            yield seconds
            if not left:
                # Its last tick may start it again.
                self.events.scheduler.cancel(self._task)
                self.events.scheduler.spins += 0.1
            self.fire()


class Blender(EventSource):
    def __init__(self, events: Events) -> None:
        super().__init__(events)
        self.inputs = [Input(events, self._action(index)) for index in range(BLENDER_INPUTS)]
        self.reset()

    def reset(self) -> None:
        self.any_input = False
        for each in self.inputs:
            each.stimulus = 0
        self.clear()

    def clear(self) -> None:
        self._seen: set[int] = set()
        self.detector.clear()

    def _action(self, index: int) -> Callable[[], None]:
        def act() -> None:
            self._seen.add(index)
            if self.any_input or all(i in self._seen for i, each in enumerate(self.inputs) if each.stimulus):
                self._seen.clear()
                self.fire()

        return act


class Gate(Input):
    """A place where a sweep waits, if it has a stimulus."""

    def __init__(self, events: Events) -> None:
        self.detector = Detector(events.scheduler)
        super().__init__(events, self.detector.set)

    def passed(self) -> Iterable[float]:
        return self.detector.wait() if self.stimulus else ()


@dataclass(frozen=True)
class Levels:
    function: str
    points: int
    peak: float
    at: Callable[[int], float]


class Sweep:
    def __init__(self, smu: Smu, events: Events) -> None:
        self.smu = smu
        self.scheduler = smu.scheduler
        self.events = events
        self.event_ids = {name: events.new() for name in SWEEP_EVENTS}
        self.gates = {name: Gate(events) for name in ("arm", "source", "measure", "endpulse")}
        self._tasks: list[Pauses] = []
        self._measuring = False
        self.reset()

    def reset(self) -> None:
        self.abort()
        self.count = self.arm_count = 1
        self.source_action = self.measure_action = DISABLE
        self.end_pulse_action, self.end_sweep_action = SOURCE_HOLD, SOURCE_IDLE
        self.limits = {VOLT: 0.0, CURR: 0.0}
        """0 stands for the idle limit."""
        self.levels: Levels | None = None
        self.letters, self.buffers = "", list[Buffer]()
        for gate in self.gates.values():
            gate.stimulus = 0

    @property
    def running(self) -> bool:
        return bool(self._tasks)

    def initiate(self) -> None:
        smu, levels = self.smu, self.levels
        if not smu.output and smu.assume.sweep_needs_output_on:
            raise Refusal(errors.OUTPUT_OFF)
        if (self.source_action and not levels) or (self.measure_action and not self.buffers):
            raise Refusal(errors.SWEEP_NOT_CONFIGURED)
        if self.source_action and levels:
            if levels.function != smu.function:
                raise Refusal(errors.SWEEP_NOT_CONFIGURED)
            smu.check(levels.peak, self._limit())
        for gate in self.gates.values():
            gate.detector.clear()
        for buffer in self.buffers if self.measure_action else ():
            buffer.begin()
        self._tasks = [self.scheduler.start(self._arm_layer())]
        if self.measure_action == ASYNC:
            self._tasks.append(self.scheduler.start(self._measure_when_triggered()))

    def measure_in_background(self, letters: str, buffers: list[Buffer]) -> None:
        """An overlapped measurement, which occupies the channel as a sweep does."""

        def task() -> Pauses:
            yield from self.smu.measure(letters, buffers)
            self._end()

        self.letters, self.buffers = letters, buffers
        self._tasks = [self.scheduler.start(task())]

    def abort(self) -> None:
        if self.running:
            self._end()
            if self.smu.assume.aborted_sweep_returns_to_idle:
                self.smu.sweep_to(None)

    def _end(self) -> None:
        self.scheduler.cancel(*self._tasks)
        self._tasks, self._measuring = [], False
        self.scheduler.wake()

    def _limit(self) -> float:
        function = LIMITED[self.smu.function]
        idle, own = self.smu.quantities[function].limit, self.limits[function]
        if own in (0, idle):
            return idle
        return max(own, _LOWEST_SWEEP_LIMIT * self.smu.range_for(function, max(own, idle)).nominal)

    def _fire(self, name: str) -> None:
        self.events.fire(self.event_ids[name])

    def _arm_layer(self) -> Pauses:
        self._fire("SWEEPING")
        for _ in _passes(self.arm_count):
            yield from self.gates["arm"].passed()
            self._fire("ARMED")
            yield from self._trigger_layer()
            while self._measuring:
                yield UNTIL_WOKEN
            if self.end_sweep_action == SOURCE_IDLE:
                self.smu.sweep_to(None)
            self._fire("SWEEP_COMPLETE")
        self._end()
        self._fire("IDLE")

    def _trigger_layer(self) -> Pauses:
        smu, levels, limit = self.smu, self.levels if self.source_action else None, self._limit()
        for index in _passes(self.count):
            started = smu.time
            yield from self.gates["source"].passed()
            if levels:
                smu.sweep_to((levels.at(index % levels.points), limit))
            yield _SOURCE_ACTION + smu.delay(smu.source_delay) * bool(levels)
            self._fire("SOURCE_COMPLETE")
            if self.measure_action != ASYNC:
                yield from self.gates["measure"].passed()
                if self.measure_action:
                    yield from smu.measure(self.letters, self.buffers)
                    # A script may be waiting for this reading.
                    self.scheduler.wake()
                self._fire("MEASURE_COMPLETE")
            yield from self.gates["endpulse"].passed()
            if self.end_pulse_action == SOURCE_IDLE:
                smu.sweep_to(None)
            self._fire("PULSE_COMPLETE")
            self.scheduler.spins += not (self.count and self.arm_count) or smu.time - started < _BUSY_TICK

    def _measure_when_triggered(self) -> Pauses:
        while True:
            yield from self.gates["measure"].passed()
            self._measuring = True
            yield from self.smu.measure(self.letters, self.buffers)
            self._measuring = False
            self._fire("MEASURE_COMPLETE")
            self.scheduler.wake()
            if not self.gates["measure"].stimulus:
                return


def _passes(count: int) -> Iterable[int]:
    """A count of 0 means for ever."""
    return range(count) if count else itertools.count()
