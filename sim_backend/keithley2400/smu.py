"""A 2400's ranges and settings, what they put on the terminals, and one reading."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..core import events
from ..core.accuracy import Range, specified_range
from ..core.channel import CURR, LIMITED, RES, VOLT, Channel, Hardware, Ranges
from ..core.circuit import FLOATING
from ..core.events import Event, Refusal, Status
from ..core.loads import DeviceName, Excitation
from ..core.scheduler import Scheduler
from .assumptions import Assumptions2400

MODELS = ("2400", "2401", "2410")
OVERFLOW, NOT_MEASURED = 9.9e37, 9.91e37

_LIMIT_TOO_SMALL = Event(822, "Too small for sense range")
_RANGE_ABOVE_LIMIT = Event(824, "Cannot exceed compliance range")
_POWER_LIMIT = Event(826, "Attempt to exceed power limit")

_LOWEST_LIMIT = 1e-3
"""As a fraction of a fixed measure range."""
_LOW_VOLTS = 21.0
"""Above this, the current is held to what the power envelope allows."""
_OFF_LIMIT = 0.005
"""The limit with the output off, as a fraction of the current range."""
_AUTO_DELAYS = {1e-6: 3e-3, 1e-5: 2e-3}
_SHORTEST_AUTO_DELAY = 1e-3
_CONVERSION_OVERHEAD = 0.185e-3
_AUTORANGE_STEP = 2e-3

# Bits of the status word.
_OVERFLOWED, _FILTERED, _FRONT, _REAL_COMPLIANCE, _PROTECTED = 1, 2, 4, 8, 16
_RANGE_COMPLIANCE, _FOUR_WIRE = 65_536, 4_194_304
_MEASURED = {VOLT: 2048, CURR: 4096, RES: 8192}
_SOURCED = {VOLT: 16_384, CURR: 32_768}

_VOLTS = (
    specified_range(0.2, (0.02, 600e-6), (0.012, 300e-6)),
    specified_range(2.0, (0.02, 600e-6), (0.012, 300e-6)),
    specified_range(20.0, (0.02, 2.4e-3), (0.015, 1.5e-3)),
)
_HIGH_VOLTS = {
    "2400": (specified_range(200.0, (0.02, 24e-3), (0.015, 10e-3)),),
    "2401": (),
    "2410": (specified_range(1000.0, (0.02, 0.1), (0.015, 50e-3), reach=1.1),),
}
_AMPERES = {
    1e-6: (0.029, 300e-12),
    1e-5: (0.027, 700e-12),
    1e-4: (0.025, 6e-9),
    1e-3: (0.027, 60e-9),
    1e-2: (0.035, 600e-9),
    1e-1: (0.055, 6e-6),
    1.0: (0.22, 570e-6),
}
"""Measure accuracy. The current source is given the same, for want of a figure."""


def _ranges(model: str) -> Ranges:
    amperes = dict(_AMPERES)
    if model == "2410":
        amperes[2e-2] = amperes.pop(1e-2)[0], 1.2e-6
    return {
        VOLT: _VOLTS + _HIGH_VOLTS[model],
        CURR: [specified_range(nominal, errors, errors) for nominal, errors in sorted(amperes.items())],
        RES: [Range(2 * 10.0**power) for power in range(1, 9)],
    }


class Reading(NamedTuple):
    """In the order in which a 2400 sends the elements."""

    voltage: float
    current: float
    resistance: float
    time: float
    status: float


@dataclass
class Source:
    range: Range
    level: float = 0.0
    triggered_level: float | None = None
    """What a run sources in the fixed mode, if that is not `level`."""
    auto_range: bool = True
    mode: str = "FIX"
    levels: list[float] = field(default_factory=lambda: [0.0])
    start: float = 0.0
    stop: float = 0.0


@dataclass
class Sense:
    range: Range
    lowest_range: Range
    limit: float
    auto_range: bool = True


class Smu(Channel):
    def __init__(
        self,
        hardware: Hardware,
        device: DeviceName,
        scheduler: Scheduler,
        status: Status,
        assume: Assumptions2400,
    ) -> None:
        super().__init__(hardware, device, _ranges(hardware.model), scheduler, status)
        self.assume = assume

    def reset(self) -> None:
        self.function = VOLT
        self.sources = {VOLT: Source(self.range_for(VOLT, 20)), CURR: Source(self.range_for(CURR, 1e-4))}
        self.senses = {
            function: Sense(self.range_for(function, limit), self.ranges[function][0], limit)
            for function, limit in {VOLT: 21.0, CURR: 105e-6, RES: 2.1e5}.items()
        }
        self.swept: tuple[float, Range] | None = None
        """The level and range of a sweep's present point, in place of the source's own."""
        self.measured = {CURR}
        self.concurrent = self.auto_zero = self.auto_delay = True
        self.remote_sense = self.averaging = False
        self.nplc, self.delay, self.protection = 1.0, 0.0, math.inf
        self.average_count, self.average_type = 10, "REP"
        self.ohms_mode, self.terminals = "MAN", "FRON"
        self.off_mode = "GUAR" if self.hardware.model == "2410" else "NORM"
        self._applied_range = self.source_range
        self.switch(False)
        self.apply()

    @property
    def source(self) -> Source:
        return self.sources[self.function]

    @property
    def four_wire(self) -> bool:
        return self.remote_sense

    @property
    def level(self) -> float:
        return self.swept[0] if self.swept else self.source.level

    @property
    def source_range(self) -> Range:
        return self.swept[1] if self.swept else self.source.range

    def update(self) -> None:
        """Put changed settings on the terminals."""
        changed, self._applied_range = self.source_range is not self._applied_range, self.source_range
        self.apply(range_changed=changed)

    def sweep_to(self, point: tuple[float, Range] | None) -> None:
        self.swept = point
        self.update()

    def choose_function(self, function: str) -> None:
        if function != self.function:
            self.function = function
            self.sweep_to(None)

    def set_source(self, function: str, level: float, on: Range | None) -> None:
        """Without a range, the source autoranges."""
        chosen = on or self.range_for(function, level)
        if not chosen.holds(level):
            raise Refusal(events.OUT_OF_RANGE)
        self.check_power(function, level, self.senses[LIMITED[function]].limit)
        self.sources[function] = replace(self.sources[function], level=level, range=chosen, auto_range=not on)
        self.sweep_to(None if function == self.function else self.swept)

    def set_limit(self, function: str, limit: float) -> None:
        sense, limit = self.senses[function], abs(limit)
        lowest = _LOWEST_LIMIT * self.ranges[function][0].nominal
        if limit < lowest * (1 - 1e-9) or not self.ranges[function][-1].holds(limit):
            raise Refusal(events.OUT_OF_RANGE)
        if not sense.auto_range and limit < _LOWEST_LIMIT * sense.range.nominal * (1 - 1e-9):
            raise Refusal(_LIMIT_TOO_SMALL)
        self.check_power(LIMITED[function], self.sources[LIMITED[function]].level, limit)
        sense.limit = limit
        sense.range = min(sense.range, self.range_for(function, limit), key=lambda each: each.nominal)
        self.update()

    def set_measure_range(self, function: str, value: float) -> None:
        sense, chosen = self.senses[function], self.range_for(function, value)
        if not chosen.holds(value):
            raise Refusal(events.OUT_OF_RANGE)
        if function == LIMITED[self.function] and not (top := self.top_range(function)).holds(chosen.nominal):
            if self.assume.range_above_limit_refused:
                raise Refusal(_RANGE_ABOVE_LIMIT)
            chosen = top
        sense.range, sense.auto_range = chosen, False
        self.update()

    def check_power(self, sourced: str, level: float, limit: float) -> None:
        values = {sourced: abs(level), LIMITED[sourced]: limit}
        most = 0.021 if self.hardware.model == "2410" else 0.105
        if values[VOLT] > _LOW_VOLTS and values[CURR] > most:
            raise Refusal(_POWER_LIMIT)

    def top_range(self, function: str) -> Range:
        """The limit's range, above which the meter does not go."""
        return (
            self.ranges[RES][-1] if function == RES else self.range_for(function, self.senses[function].limit)
        )

    def measure_range(self, function: str) -> Range:
        return self.source_range if function == self.function else self.senses[function].range

    def source_delay(self) -> float:
        if not self.auto_delay:
            return self.delay
        return _AUTO_DELAYS.get(self.measure_range(CURR).nominal, _SHORTEST_AUTO_DELAY)

    def reading_time(self) -> float:
        conversion = self.nplc / self.hardware.line_frequency + _CONVERSION_OVERHEAD
        both = RES in self.measured or len(self.measured) > 1
        if self.auto_zero:
            each = 4 * conversion + 2.35e-3 if both else 3 * conversion + 1.85e-3
        elif both:
            each = 2 * conversion + (1.5e-3 if self.assume.second_function_slow else 0.5e-3)
        else:
            each = conversion + 0.35e-3
        return each * (self.average_count if self.averaging and self.average_type == "REP" else 1)

    def autorange(self) -> float:
        """Move to the ranges that suit the signal, and give the seconds that this takes."""
        if RES in self.measured and self.ohms_mode == "AUTO":
            self._choose_test_current()
        function = LIMITED[self.function]
        sense, ranges = self.senses[function], self.ranges[function]
        if not sense.auto_range:
            return 0.0
        voltage, current, _ = self.circuit.advance(self.time)
        suited = ranges.index(self.range_for(function, current if function == CURR else voltage))
        wanted = min(max(suited, ranges.index(sense.lowest_range)), ranges.index(self.top_range(function)))
        steps, sense.range = abs(wanted - ranges.index(sense.range)), ranges[wanted]
        return steps * _AUTORANGE_STEP

    def convert(self, timestamp: float) -> Reading:
        sourced, other = self.function, LIMITED[self.function]
        cycles = self.nplc * (self.average_count if self.averaging else 1)
        signals, limited = self.signals(sourced, self.source_range, self.senses[other].range, cycles)
        values = {sourced: self.level, other: NOT_MEASURED, RES: NOT_MEASURED}
        for function in VOLT, CURR:
            if function in self.measured or (RES in self.measured and function == other):
                signal, on = signals[function], self.measure_range(function)
                values[function] = OVERFLOW if math.isnan(signal) else self.accuracy.measured(signal, on)
        if RES in self.measured:
            values[RES] = self._resistance(values[VOLT], values[CURR])
        status = (
            _OVERFLOWED * (OVERFLOW in values.values())
            + _FILTERED * self.averaging
            + _FRONT * (self.terminals == "FRON")
            + limited * (_RANGE_COMPLIANCE if self._limit() < self.senses[other].limit else _REAL_COMPLIANCE)
            + _PROTECTED * self.overvoltage()
            + sum(_MEASURED[function] for function in self.measured)
            + _SOURCED[sourced]
            + _FOUR_WIRE * self.remote_sense
        )
        return Reading(values[VOLT], values[CURR], values[RES], timestamp, status)

    def overvoltage(self) -> bool:
        if self.function == VOLT:
            return abs(self.level) > self.protection
        return self._limit() > self.protection and self.in_compliance()

    def _resistance(self, volts: float, amperes: float) -> float:
        sense, ohms = self.senses[RES], volts / amperes if amperes else math.inf
        if sense.auto_range:
            sense.range = self.range_for(RES, ohms)
        return ohms if sense.range.holds(ohms) and OVERFLOW not in (volts, amperes) else OVERFLOW

    def _choose_test_current(self) -> None:
        sense, self.function = self.senses[RES], CURR
        self.find_test_current(
            lambda amperes: self.sweep_to((amperes, self.range_for(CURR, amperes))),
            None if sense.auto_range else sense.range,
        )

    def _limit(self) -> float:
        """A fixed range below the limit clamps the output at its own top: range compliance."""
        sense = self.senses[LIMITED[self.function]]
        return sense.limit if sense.auto_range or sense.range.holds(sense.limit) else sense.range.maximum

    def _excitation(self, series: float) -> Excitation:
        level, limit = self.accuracy.sourced(self.level, self.source_range), self._limit()
        limit = self.accuracy.limited(limit, self.range_for(LIMITED[self.function], limit))
        if self.function == VOLT:
            return Excitation(math.copysign(min(abs(level), self.protection), level), limit, True, series)
        return Excitation(level, min(limit, self.protection), False, series)

    def _off_state(self) -> Excitation:
        if self.off_mode in ("HIMP", "GUAR"):
            return FLOATING
        limit = _OFF_LIMIT * self.measure_range(CURR).nominal
        return Excitation(0.0, max(limit, self.senses[CURR].limit * (self.off_mode == "ZERO")), True, 0.0)
