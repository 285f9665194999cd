"""One source-measure channel, as far as all meters agree: the output switch, the wiring and the noise."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...data.util.errors import MemrigError
from . import events
from .accuracy import Accuracy, Range, RealAccuracy, smallest_range
from .circuit import Circuit
from .events import Status
from .loads import DeviceName, Excitation, Load, open_load
from .scheduler import Scheduler

VOLT, CURR, RES = "VOLT", "CURR", "RES"
LIMITED = {VOLT: CURR, CURR: VOLT}
"""The quantity that each source function limits."""
Ranges = Mapping[str, Sequence[Range]]

_OVERSHOOT_VOLTS, _OVERSHOOT_SECONDS = 0.25, 100e-6
"""What a range change does to the output. The height is a 2450's, and the length is assumed."""
_OHMS_VOLTS, _OHMS_AMPERES = 2.0, (1e-7, 0.1)
"""The test current gives this voltage at the top of a resistance range, within these bounds."""


@dataclass(kw_only=True)
class Hardware:
    """What no command changes: the unit, its errors and its wiring."""

    model: str
    firmware: str
    seed: int
    ideal: bool
    worst_case: bool
    series_resistor: float
    lead_resistance: float
    line_frequency: int
    temperature: float | None
    interlock_closed: bool = False
    serial_number: str = "SIM00001"
    powered_on: int = field(default_factory=lambda: int(time.time()))
    """The date, in seconds since 1970, at which the instrument's time is zero."""

    def __post_init__(self) -> None:
        if self.line_frequency not in (50, 60):
            raise MemrigError(f"A {self.model} runs on mains of 50 or 60 Hz, not {self.line_frequency}.")
        if self.ideal and self.worst_case:
            raise MemrigError(
                "An ideal instrument has no offsets, so it has no worst case. Choose one of the two."
            )
        if self.temperature is not None and not 0 < self.temperature < math.inf:
            raise MemrigError(f"The temperature cannot be {self.temperature} K. Give it in kelvin, above 0.")
        wiring = {"series resistor": self.series_resistor, "lead resistance": self.lead_resistance}
        for name, ohms in wiring.items():
            if not 0 <= ohms < math.inf:
                raise MemrigError(f"The {name} cannot be {ohms} Ω. Give a finite resistance of 0 or more.")

    def load(self, device: DeviceName, seed: int) -> Load:
        if seed < 0 and not self.ideal:
            raise MemrigError(f"The seed cannot be {seed}. Give a whole number of 0 or more.")
        load = open_load(device, None if self.ideal else seed)
        load.set_temperature(self.temperature)
        return load

    def accuracy(self, ranges: Sequence[Range]) -> Accuracy:
        if self.ideal:
            return Accuracy(self.seed)
        return RealAccuracy(self.seed, ranges, worst_case=self.worst_case)


class Channel(ABC):
    """A family adds its settings, and says what they put on the terminals."""

    def __init__(
        self, hardware: Hardware, device: DeviceName, ranges: Ranges, scheduler: Scheduler, status: Status
    ) -> None:
        self.hardware = hardware
        self.ranges = ranges
        self.scheduler = scheduler
        self.status = status
        load = hardware.load(device, hardware.seed)
        self.accuracy = hardware.accuracy([*ranges[VOLT], *ranges[CURR]])
        self.circuit = Circuit(load, self._on_compliance, lambda: status.log(events.DEVICE_UNSOLVED))
        self.output = False

    @property
    def time(self) -> float:
        return self.scheduler.time

    @property
    @abstractmethod
    def four_wire(self) -> bool: ...

    @abstractmethod
    def _excitation(self, series: float) -> Excitation:
        """What the settings put on the terminals with the output on."""

    @abstractmethod
    def _off_state(self) -> Excitation:
        """The same with the output off."""

    def _on_compliance(self, limited: bool) -> None:  # noqa: B027
        """The source has reached or left its limit."""

    def range_for(self, function: str, value: float) -> Range:
        return smallest_range(self.ranges[function], value)

    def switch(self, on: bool) -> None:
        if on != self.output:
            self.output = on
            self.circuit.note_output(on, self.time)
            self.apply()

    def apply(self, *, range_changed: bool = False) -> None:
        """Put the present settings on the terminals."""
        series = self.hardware.series_resistor + (0.0 if self.four_wire else self.hardware.lead_resistance)
        if not self.output:
            self.circuit.apply(self._off_state()._replace(series=series), self.time)
            return
        excitation = self._excitation(series)
        if range_changed:
            self._overshoot(excitation)
        self.circuit.apply(excitation, self.time)

    def in_compliance(self) -> bool:
        return self.circuit.advance(self.time)[2]

    def signals(
        self, sourced: str, source_range: Range, other_range: Range | None, cycles: float
    ) -> tuple[dict[str, float], bool]:
        """Voltage and current as the converter sees them, noise included, and whether the source is limited.

        `other_range` is that of the quantity which is not sourced. None picks the one that suits it.
        """
        voltage, current, limited = self.circuit.read(self.scheduler.time)
        signals, other = {VOLT: voltage, CURR: current}, LIMITED[sourced]
        ripple = self.accuracy.noise(source_range, cycles)
        if signals[sourced] and not limited:
            signals[other] += ripple * signals[other] / signals[sourced]
        signals[sourced] += ripple
        signals[other] += self.accuracy.noise(other_range or self.range_for(other, signals[other]), cycles)
        return signals, limited

    def find_test_current(self, source: Callable[[float], None], fixed: Range | None) -> None:
        """Automatic ohms. It starts on the highest range, whose test current is the smallest."""
        for on in [fixed] if fixed else reversed(self.ranges[RES]):
            source(amperes := min(max(_OHMS_VOLTS / on.nominal, _OHMS_AMPERES[0]), _OHMS_AMPERES[1]))
            if abs(self.circuit.advance(self.time)[0]) / amperes > on.maximum / 10:
                return

    def _overshoot(self, excitation: Excitation) -> None:
        self.circuit.range_changes += 1
        if excitation.sources_voltage:
            peak = excitation.level + (_OVERSHOOT_VOLTS if self.level >= 0 else -_OVERSHOOT_VOLTS)
            self.circuit.apply(excitation._replace(level=peak), self.time)
            self.circuit.advance(self.circuit.time + _OVERSHOOT_SECONDS)

    @property
    @abstractmethod
    def level(self) -> float:
        """The level that is set, without the source's errors."""
