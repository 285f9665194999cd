"""One channel of a 2600: its settings, what they put on the terminals, and its readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.accuracy import Range
from ..core.channel import CURR, LIMITED, VOLT, Channel, Hardware
from ..core.circuit import FLOATING
from ..core.events import Refusal, Status
from ..core.loads import DeviceName, Excitation
from ..core.scheduler import Scheduler, Timed
from . import errors
from .assumptions import Assumptions2600
from .buffers import DEDICATED_CAPACITY, Buffer, Reading
from .specifications import LOWEST_SOURCE_RANGE, Specification

OVERFLOW = 9.91e37
OFF_NORMAL, OFF_ZERO, OFF_HIGH_Z = range(3)
AUTOZERO_OFF, AUTOZERO_ONCE, AUTOZERO_AUTO = range(3)
FILTER_REPEAT = 1
AUTO_DELAY = -1

QUANTITIES = {"i": "Current", "v": "Voltage", "r": "Ohms", "p": "Watts"}
LETTERS = {VOLT: "v", CURR: "i"}

_MEASURE_REACH = 1.02
_INTERLOCK_RANGE = 200.0
_READING_OVERHEAD = 50e-6
_AUTORANGE_STEP = 1e-3
_ANALOG_FILTER_HERTZ, _ANALOG_FILTER_RANGE = 1.0, 1e-9
_AUTOZERO_INTERVAL = 2.0
"""How long the reference conversions stay valid. The manual says only that they expire."""
_SETTLING = {1e-10: 0.15, 1e-9: 0.05, 1e-8: 0.02, 1e-7: 0.02, 1e-6: 2e-3, 1e-5: 0.5e-3}
_SHORTEST_SETTLING = 0.15e-3
"""The automatic delays, by current range. They follow the source's settling times."""

# Bits of a reading's status.
_AUTORANGED_MEASURE, _AUTORANGED_SOURCE, _FOUR_WIRE, _RELATIVE, _COMPLIANCE, _FILTERED = 4, 8, 16, 32, 64, 128


@dataclass
class Quantity:
    """The settings that a channel has once for voltage and once for current."""

    limit: float
    source_range: Range
    measure_range: Range
    lowest_source_range: Range
    lowest_measure_range: Range
    off_limit: float
    level: float = 0.0
    source_autorange: int = 1
    measure_autorange: int = 1


@dataclass
class Relative:
    enabled: int = 0
    level: float = 0.0


class Smu(Channel):
    def __init__(
        self,
        hardware: Hardware,
        device: DeviceName,
        specification: Specification,
        scheduler: Scheduler,
        status: Status,
        assume: Assumptions2600,
    ) -> None:
        super().__init__(hardware, device, specification.ranges, scheduler, status)
        self.specification = specification
        self.assume = assume
        self.buffers = Buffer(DEDICATED_CAPACITY), Buffer(DEDICATED_CAPACITY)
        self.reset()

    def reset(self) -> None:
        self.function = self.off_function = VOLT
        self.quantities = {VOLT: self._defaults(VOLT, 20.0), CURR: self._defaults(CURR, 1e-3)}
        self.relative = {letter: Relative() for letter in QUANTITIES}
        self.swept: tuple[float, float] | None = None
        """The level and limit of a sweep's present point, in place of the idle ones."""
        self.off_mode, self.relay_open = OFF_NORMAL, False
        self.sense = self.filtered = 0
        self.filter_count, self.filter_type = 1, FILTER_REPEAT
        self.analog_filter, self._filter_output, self._filtered_at = 1, 0.0, -math.inf
        self.nplc, self.count, self.interval = 1.0, 1, 0.0
        self.source_delay, self.measure_delay, self.delay_factor = 0.0, self.specification.measure_delay, 1.0
        self.autozero, self._zeroed_at = AUTOZERO_AUTO, -math.inf
        self._applied = self.source_range, self.limit
        self.switch(False)
        self.apply()

    def _defaults(self, function: str, off_limit: float) -> Quantity:
        lowest, limit = self.source_range_for(function, 0), self.specification.default_limits[function]
        return Quantity(limit, lowest, lowest, lowest, self.ranges[function][0], off_limit)

    @property
    def four_wire(self) -> bool:
        return self.sense == 1

    @property
    def level(self) -> float:
        return self.swept[0] if self.swept else self.quantities[self.function].level

    @property
    def limit(self) -> float:
        return self.swept[1] if self.swept else self.quantities[LIMITED[self.function]].limit

    @property
    def source_range(self) -> Range:
        return self.range_to_source(self.function, self.level)

    def source_range_for(self, function: str, value: float) -> Range:
        return self.range_for(function, max(abs(value), LOWEST_SOURCE_RANGE))

    def range_to_source(self, function: str, level: float) -> Range:
        settings = self.quantities[function]
        if not settings.source_autorange:
            return settings.source_range
        return self.range_for(function, max(abs(level), settings.lowest_source_range.nominal))

    def measure_range(self, function: str) -> Range:
        return self.source_range if function == self.function else self.quantities[function].measure_range

    def check(self, level: float, limit: float) -> None:
        """Refuse what the present source function cannot put out."""
        on = self.range_to_source(self.function, level)
        if not on.holds(level):
            raise Refusal(errors.TOO_BIG_FOR_RANGE)
        values = {self.function: on.nominal, LIMITED[self.function]: limit}
        volts, amperes = self.specification.envelope
        if values[VOLT] > volts * on.reach and values[CURR] > amperes * on.reach:
            raise Refusal(errors.OUTSIDE_SAFE_AREA)
        if self.function == VOLT and on.nominal == _INTERLOCK_RANGE and not self.hardware.interlock_closed:
            raise Refusal(errors.INTERLOCK)

    def change(self, owner: object, **settings: object) -> None:
        """Change settings that bear on the terminals. They are checked only while the output is on."""
        before = {name: getattr(owner, name) for name in settings}
        vars(owner).update(settings)
        try:
            if self.output:
                self.check(self.level, self.limit)
        except Refusal:
            vars(owner).update(before)
            raise
        self.update()

    def update(self) -> None:
        (old_range, old_limit), self._applied = self._applied, (self.source_range, self.limit)
        disturbed = old_limit != self.limit and self.assume.limit_change_overshoots
        self.apply(range_changed=disturbed or old_range is not self._applied[0])

    def sweep_to(self, point: tuple[float, float] | None) -> None:
        self.swept = point
        self.update()

    def set_output(self, on: bool, *, open_relay: bool = False) -> None:
        if on and not self.output:
            self.check(self.level, self.limit)
        self.relay_open = open_relay
        self.switch(on)
        if not on:
            self.sweep_to(None)

    def delay(self, setting: float) -> float:
        """The seconds of a source or measure delay, which may be automatic."""
        if setting != AUTO_DELAY:
            return setting
        return _SETTLING.get(self.measure_range(CURR).nominal, _SHORTEST_SETTLING) * self.delay_factor

    def measure(self, letters: str, buffers: Sequence[Buffer | None]) -> Timed[list[float]]:
        """`count` readings of one quantity, or of current and voltage together. Gives the last."""
        triggered, values = self.time, []
        if seconds := self.delay(self.measure_delay):
            yield seconds
        first = self.time
        for index in range(self.count):
            if (seconds := first + index * self.interval - self.time) > 0:
                yield seconds
            stamp = triggered if self.assume.timestamp_at_trigger and not index else self.time
            yield self._autorange() + self._reading_time()
            readings = self._convert(letters, stamp)
            for reading, buffer in zip(readings, buffers, strict=False):
                if buffer:
                    buffer.append(reading)
            values = [reading.value for reading in readings]
            self.scheduler.spins += bool(index) / 5
        return values

    def _autorange(self) -> float:
        """Move to the range that suits the signal, and give the seconds that this takes."""
        function = LIMITED[self.function]
        settings, ranges = self.quantities[function], self.ranges[function]
        if not settings.measure_autorange:
            return 0.0
        voltage, current, _ = self.circuit.advance(self.time)
        signal = min(abs(current if function == CURR else voltage), self.limit)
        wanted = self.range_for(function, max(signal, settings.lowest_measure_range.nominal))
        steps = abs(ranges.index(wanted) - ranges.index(settings.measure_range))
        settings.measure_range = wanted
        return steps * _AUTORANGE_STEP

    def _reading_time(self) -> float:
        conversions = self.filter_count if self.filtered and self.filter_type == FILTER_REPEAT else 1
        if self.autozero == AUTOZERO_AUTO and self.time > self._zeroed_at + _AUTOZERO_INTERVAL:
            conversions, self._zeroed_at = conversions + 2, self.time
        return conversions * (self.nplc / self.hardware.line_frequency + _READING_OVERHEAD)

    def _convert(self, letters: str, stamp: float) -> list[Reading]:
        sourced, other = self.quantities[self.function], self.quantities[LIMITED[self.function]]
        cycles = self.nplc * (self.filter_count if self.filtered else 1)
        ranges = {function: self.measure_range(function) for function in LETTERS}
        signals, limited = self.signals(self.function, ranges[self.function], other.measure_range, cycles)
        signals[CURR] = self._through_analog_filter(signals[CURR])
        volts, amperes = (self._digitise(signals[function], ranges[function]) for function in (VOLT, CURR))
        values = {
            "v": volts,
            "i": amperes,
            "r": volts / amperes if amperes else math.nan,
            "p": volts * amperes,
        }
        status = (
            _AUTORANGED_MEASURE * other.measure_autorange
            + _AUTORANGED_SOURCE * sourced.source_autorange
            + _FOUR_WIRE * self.four_wire
            + _COMPLIANCE * limited
            + _FILTERED * self.filtered
        )
        readings = []
        for letter in letters:
            relative = self.relative[letter]
            value = values[letter] - relative.enabled * relative.level
            readings.append(
                Reading(
                    value if math.isfinite(value) else OVERFLOW,
                    stamp,
                    self.level,
                    status + _RELATIVE * relative.enabled,
                    QUANTITIES[letter],
                    ranges[VOLT if letter == "v" else CURR].nominal,
                    QUANTITIES[LETTERS[self.function]],
                    ranges[self.function].nominal,
                    "On" if self.output else "Off",
                )
            )
        return readings

    def _through_analog_filter(self, amperes: float) -> float:
        """The current counts as constant since the last reading. Autorange is taken to outwait the lag."""
        is_low = self.measure_range(CURR).nominal <= _ANALOG_FILTER_RANGE
        if (
            self.analog_filter
            and is_low
            and not self.quantities[CURR].measure_autorange
            and math.isfinite(amperes)
        ):
            lag = math.exp(-2 * math.pi * _ANALOG_FILTER_HERTZ * (self.time - self._filtered_at))
            amperes += lag * (self._filter_output - amperes)
            self._filter_output, self._filtered_at = amperes, self.time
        return amperes

    def _digitise(self, signal: float, on: Range) -> float:
        return self.accuracy.measured(signal, on) if abs(signal) <= _MEASURE_REACH * on.nominal else math.nan

    def _excitation(self, series: float) -> Excitation:
        limit = self.accuracy.limited(self.limit, self.range_for(LIMITED[self.function], self.limit))
        level = self.accuracy.sourced(self.level, self.source_range)
        return Excitation(level, limit, self.function == VOLT, series)

    def _off_state(self) -> Excitation:
        if self.relay_open or self.off_mode == OFF_HIGH_Z:
            return FLOATING
        if self.off_mode == OFF_ZERO:
            return Excitation(0.0, self.quantities[CURR].limit, True, 0.0)
        limit = self.quantities[LIMITED[self.off_function]].off_limit
        return Excitation(0.0, limit, self.off_function == VOLT, 0.0)
