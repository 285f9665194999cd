"""Trigger events, and the timers, blenders and digital lines that raise them and act on them."""

import math
from collections import deque
from dataclasses import dataclass, field

from ..core.scheduler import Deadline, Pauses
from .smu import Smu

TIMERS, BLENDERS, DIGITAL_LINES = range(1, 5), range(1, 3), range(1, 7)
BLENDER_INPUTS = 4

_KEPT_PULSES = 10_000
_ROUNDING = 1e-9


@dataclass
class Timer:
    """Ticks are worked out when someone asks, so a fast timer costs nothing."""

    enabled: bool = False
    delay: float = 10e-6
    count: int = 1
    stimulus: str = "NONE"
    generate: bool = False
    """Whether the start itself is a tick."""
    alarm_seconds: int = 0
    alarm_fraction: float = 0.0
    """The date before which a timer with no stimulus does not start."""
    _started: float | None = None
    _taken: int = 0
    """The number of the last tick that was used up. Tick k comes k delays after the start."""
    _left_over: bool = False
    """A tick from before the last start that nothing has used up."""

    def enable(self, on: bool, now: float, powered_on: int) -> None:
        self.enabled, self._started, self._left_over = on, None, False
        if self.stimulus == "NONE":
            self.start(max(now, self.alarm_seconds - powered_on + self.alarm_fraction))

    def start(self, now: float) -> bool:
        """False for an overrun: a timer that is still counting ignores this."""
        counting = self._started is not None and (not self.count or self._latest(now) < self.count)
        if self.enabled and not counting:
            self._left_over = self.take(now, all_at_once=True)
            self._started, self._taken = now, -1 if self.generate else 0
        return not counting

    def take(self, now: float, *, all_at_once: bool) -> bool:
        """Use up a tick, if one has come."""
        if self._left_over and not all_at_once:
            self._left_over = False
            return True
        left_over, self._left_over = self._left_over, False
        if self._started is None or (latest := self._latest(now)) <= self._taken:
            return left_over
        self._taken = latest if all_at_once else self._taken + 1
        return True

    def next_tick(self) -> float:
        if self._started is None or 0 < self.count <= self._taken:
            return math.inf
        return self._started + (self._taken + 1) * self.delay

    def tick_after(self, time: float) -> float:
        """Whether or not it has been taken."""
        if self._started is None:
            return math.inf
        tick = max(self._latest(time) + 1, 0 if self.generate else 1)
        return math.inf if 0 < self.count < tick else self._started + tick * self.delay

    def _latest(self, now: float) -> int:
        assert self._started is not None
        ticks = math.floor((now - self._started + _ROUNDING + 4 * math.ulp(now)) / self.delay)
        return min(ticks, self.count) if self.count else ticks


@dataclass
class Blender:
    mode: str = "AND"
    stimuli: list[str] = field(default_factory=lambda: ["NONE"] * BLENDER_INPUTS)
    seen: set[str] = field(default_factory=set)

    def fires(self, event: str) -> bool:
        self.seen.add(event)
        if fires := self.mode == "OR" or self.seen >= set(self.stimuli) - {"NONE"}:
            self.seen.clear()
        return fires


@dataclass
class DigitalLine:
    mode: tuple[str, str] = ("DIG", "IN")
    written: bool = True
    external: bool = True
    """What the outside world puts on it. A free line is pulled high."""
    edge: str = "FALL"
    stimulus: str = "NONE"

    @property
    def level(self) -> bool:
        direction = self.mode[1]
        return self.written if direction == "OUT" else self.external and (direction == "IN" or self.written)


class TriggerEvents:
    """Each event is remembered until it is taken, and is passed on to whatever has it as its stimulus."""

    def __init__(self, smu: Smu) -> None:
        self._smu = smu
        self.timers = {f"TIM{number}": Timer() for number in TIMERS}
        self.blenders = {f"BLEN{number}": Blender() for number in BLENDERS}
        self.lines = {number: DigitalLine() for number in DIGITAL_LINES}
        self.overruns: set[str] = set()
        self.pulses: deque[tuple[float, int]] = deque(maxlen=_KEPT_PULSES)
        """When each digital line sent a trigger."""
        self._latched: set[str] = set()
        self._passing: set[str] = set()
        self._relays: dict[str, Pauses] = {}
        smu.on_limit = lambda: self._pass_on("SLIM")

    def raise_event(self, event: str) -> None:
        if event in self._latched:
            self.overruns.add(event)
        self._latched.add(event)
        self._pass_on(event)

    def take(self, event: str, *, all_at_once: bool = False) -> bool:
        """Whether the event has come since it was last taken."""
        smu = self._smu
        if event in self.timers:
            all_at_once = all_at_once or smu.assume.wait_remembers_one_tick
            return self.timers[event].take(smu.time, all_at_once=all_at_once)
        if event == "SLIM":
            reached = smu.in_compliance() or smu.circuit.limit_reached
            smu.circuit.limit_reached = False
            return reached
        came = event in self._latched
        self._latched.discard(event)
        return came

    def clear(self, event: str) -> None:
        self.take(event, all_at_once=True)
        self.overruns.discard(event)
        if event in self.blenders:
            self.blenders[event].seen.clear()

    def clear_all(self) -> None:
        for event in *self.timers, "SLIM", *self._latched:
            self.take(event, all_at_once=True)

    def drive_line(self, number: int, high: bool) -> None:
        """Set a line's level from outside."""
        line = self.lines[number]
        before, line.external = line.level, high
        if (
            line.mode[0] != "DIG"
            and line.level != before
            and line.edge in ("EITH", "RIS" if high else "FALL")
        ):
            self.raise_event(f"DIG{number}")

    def write_port(self, pattern: int, mask: int = 63) -> None:
        for number, line in self.lines.items():
            if mask >> number - 1 & 1:
                line.written = bool(pattern >> number - 1 & 1)

    def relay_timers(self) -> None:
        """A timer that is the stimulus of something must pass on each tick as it comes."""
        scheduler = self._smu.scheduler
        stimuli = {each for blender in self.blenders.values() for each in blender.stimuli}
        stimuli |= {timer.stimulus for timer in self.timers.values() if timer.enabled}
        stimuli |= {line.stimulus for line in self.lines.values()}
        for name in stimuli & self.timers.keys() - self._relays.keys():
            self._relays[name] = scheduler.start(self._relay(name))
        scheduler.wake()

    def _relay(self, name: str) -> Pauses:
        scheduler, last = self._smu.scheduler, self._smu.time - 2 * _ROUNDING
        while True:
            if (due := self.timers[name].tick_after(last)) > scheduler.time:
                yield Deadline(due)
            else:
                last = scheduler.time
                scheduler.spins += 1
                self._pass_on(name)

    def _pass_on(self, event: str) -> None:
        # An event that is wired to itself comes only once.
        if event in self._passing:
            return
        self._passing.add(event)
        for name, timer in self.timers.items():
            if timer.stimulus == event and not timer.start(self._smu.time):
                self.overruns.add(name)
        for name, blender in self.blenders.items():
            if event in blender.stimuli and blender.fires(event):
                self.raise_event(name)
        for number, line in self.lines.items():
            if line.stimulus == event and line.mode[0] != "DIG" and line.mode[1] != "IN":
                self.pulses.append((self._smu.time, number))
        self._passing.discard(event)
        self._smu.scheduler.wake()
