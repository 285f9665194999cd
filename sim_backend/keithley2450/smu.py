"""The source: its settings, its limit, and what it puts on the terminals."""

import math
from dataclasses import dataclass

from ...data.accuracy import LOWEST_LIMIT, Range
from ..core import events
from ..core.circuit import FLOATING, SHORTED, Circuit
from ..core.events import Event, Refusal, Status
from ..core.loads import Excitation, Load
from .accuracy import Accuracy
from .assumptions import Assumptions
from .settings import (
    CURR,
    DEFAULT_SENSES,
    DEFAULT_SOURCES,
    LIMITED,
    VOLT,
    SenseSettings,
    SourceSettings,
    range_for,
)

_OVERSHOOT_VOLTS, _OVERSHOOT_SECONDS = 0.25, 100e-6
_RELAY_SECONDS = 0.03
_INTERLOCK_VOLTS = 42.0
_ENVELOPE = {VOLT: (21.0, 0.105), CURR: (0.105, 21.0)}
"""Above this level, the limit is at most that."""
_AUTO_DELAYS = {1e-8: (0.05, 0.1), 1e-7: (0.05, 0.1), 1e-6: (3e-3, 0.02), 1e-5: (2e-3, 0.01)}
_AUTO_DELAYS |= {1e-4: (1e-3, 0.01), 1e-3: (1e-3, 0.01)} | dict.fromkeys((1e-2, 1e-1, 1.0), (1e-3, 5e-3))
"""Per current range: normally, and in high-capacitance mode."""


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """What no command changes."""

    model: str
    series_resistor: float
    lead_resistance: float
    line_frequency: int
    interlock_closed: bool
    interlock_required: bool
    assumptions: Assumptions
    powered_on: int
    """The date, in seconds since 1970, at which the instrument's time is zero."""


class Smu:
    def __init__(self, hardware: Hardware, load: Load, accuracy: Accuracy) -> None:
        self.hardware = hardware
        self.assume = hardware.assumptions
        self.accuracy = accuracy
        self.status = Status()
        self.time = 0.0
        self.circuit = Circuit(load, self._signal_compliance, lambda: self.log(events.DEVICE_UNSOLVED))
        self.output = False
        self.changed_at = self.settled_at = 0.0
        self._clipped = self._interlock_tripped = False
        self.reset()

    def reset(self) -> None:
        self.switch(False)
        self.settled_at = self.time
        self.sources, self.senses = dict(DEFAULT_SOURCES), dict(DEFAULT_SENSES)
        self.source, self.sense = self.sources[VOLT], self.senses[CURR]
        self.terminals = "FRON"
        self._apply()

    def rewire(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self._apply()

    def log(self, event: Event) -> None:
        self.status.log(event, self.hardware.powered_on + self.time)

    def switch(self, on: bool) -> None:
        if on == self.output:
            return
        if on and self.hardware.interlock_required and not self.hardware.interlock_closed:
            raise Refusal(events.INTERLOCK._replace(severity=events.ERROR))
        self.output = on
        self.circuit.note_output(on, self.time)
        self._apply()
        if on:
            self._start_settling(_RELAY_SECONDS if self.source.off_mode == "HIMP" else 0.0)

    def use_source(self, new: SourceSettings) -> None:
        """Make these the active source settings."""
        old = self.source
        if new.function != old.function and self.output:
            self.switch(False)
            self.log(events.OUTPUT_FORCED_OFF)
        self.source = self.sources[new.function] = new
        self._apply(range_changed=new.range is not old.range)
        if new.level != old.level:
            self._start_settling()

    def use_sense(self, new: SenseSettings) -> None:
        """Make these the active sense settings."""
        old = self.sense
        if new.four_wire != old.four_wire:
            self.switch(False)
        self.sense = self.senses[new.function] = new
        self._apply(range_changed=new.range is not old.range and new.function == old.function)

    def choose_sense(self, new: SenseSettings) -> None:
        """Make them active, and move the limit if their range calls for that."""
        self.use_sense(new)
        self.match_limit()

    def store_source(self, new: SourceSettings) -> None:
        if new.function == self.source.function:
            self.use_source(new)
        else:
            self.sources[new.function] = new

    def store_sense(self, new: SenseSettings) -> None:
        if new.function == self.sense.function:
            self.use_sense(new)
        else:
            self.senses[new.function] = new

    def measure_range(self, function: str) -> Range:
        return self.source.range if function == self.source.function else self.senses[function].range

    def suited_limit(self, source: SourceSettings) -> float:
        """The nearest limit that a fixed measure range allows."""
        sense = self.sense
        if sense.auto_range or sense.function != LIMITED[source.function]:
            return source.limit
        suited = min(max(source.limit, LOWEST_LIMIT * sense.range.nominal), sense.range.maximum)
        return source.limit if math.isclose(suited, source.limit) else suited

    def match_limit(self) -> None:
        suited = self.suited_limit(self.source)
        if suited != self.source.limit:
            self.source = self.sources[self.source.function] = self.source._replace(limit=suited)
            self.log(events.LIMIT_CHANGED)

    def auto_delay(self) -> float:
        return _AUTO_DELAYS[self.measure_range(CURR).nominal][self.source.high_capacitance]

    def in_compliance(self) -> bool:
        return self.circuit.advance(self.time)[2]

    def overvoltage(self) -> bool:
        """Whether overvoltage protection is holding the output down."""
        return self._clipped and self.in_compliance() == (self.source.function == CURR)

    def _start_settling(self, extra: float = 0.0) -> None:
        self.changed_at = self.time
        if self.output:
            self.settled_at = (
                self.time + extra + (self.auto_delay() if self.source.auto_delay else self.source.delay)
            )

    def _signal_compliance(self, limited: bool) -> None:
        self.status.signal(events.ENTERED_COMPLIANCE if limited else events.LEFT_COMPLIANCE)

    def _apply(self, *, range_changed: bool = False) -> None:
        if not self.output:
            self._clipped = self._interlock_tripped = False
            idle = FLOATING if self.source.off_mode == "HIMP" else SHORTED
            self.circuit.apply(idle._replace(series=self._series()), self.time)
            return
        excitation = self._excitation()
        if range_changed:
            self._overshoot(excitation)
        self.circuit.apply(excitation, self.time)

    def _overshoot(self, excitation: Excitation) -> None:
        self.circuit.range_changes += 1
        if excitation.sources_voltage:
            peak = excitation.level + (_OVERSHOOT_VOLTS if self.source.level >= 0 else -_OVERSHOOT_VOLTS)
            self.circuit.apply(excitation._replace(level=peak), self.time)
            self.circuit.advance(self.circuit.time + _OVERSHOOT_SECONDS)

    def _series(self) -> float:
        return self.hardware.series_resistor + (
            0.0 if self.sense.four_wire else self.hardware.lead_resistance
        )

    def _excitation(self) -> Excitation:
        source, series = self.source, self._series()
        level, limit = self.accuracy.sourced(source.level, source.range), self._effective_limit()
        if source.function == VOLT:
            return Excitation(math.copysign(self._allowed_volts(abs(level)), level), limit, True, series)
        return Excitation(level, self._allowed_volts(limit), False, series)

    def _effective_limit(self) -> float:
        source, sense = self.source, self.sense
        limit = self.suited_limit(source)
        if sense.function == LIMITED[source.function] and sense.auto_range and not sense.rebound:
            limit = min(limit, sense.range.maximum)
        level, ceiling = _ENVELOPE[source.function]
        if abs(source.level) > level:
            limit = min(limit, ceiling)
        return self.accuracy.limited(limit, range_for(LIMITED[source.function], limit))

    def _allowed_volts(self, wanted: float) -> float:
        """What overvoltage protection and the interlock leave of a voltage."""
        volts = wanted
        if self.source.protection != "NONE":
            nominal = float(self.source.protection.removeprefix("PROT"))
            volts = min(volts, nominal * (0.95 if self.assume.protection_clips_early else 1.05))
        self._clipped = volts < wanted
        tripped = volts > _INTERLOCK_VOLTS and not self.hardware.interlock_closed
        if tripped and not self._interlock_tripped:
            self.log(events.INTERLOCK)
        self._interlock_tripped = tripped
        return _INTERLOCK_VOLTS if tripped else volts
