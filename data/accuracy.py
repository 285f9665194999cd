"""The ranges of a Keithley 2450, from its datasheet (1 NPLC, 23 ± 5 °C, one year after calibration)."""

from collections.abc import Sequence
from dataclasses import dataclass

from .util.errors import MemrigError
from .util.quantities import format_quantity

OVER_RANGE = 1.05
"""Source, reading and limit all reach this fraction of a range."""

LOWEST_LIMIT = 0.106
"""On a fixed range, the instrument raises any limit below this fraction of it."""

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Range:
    """One range, in volts or amperes. An accuracy is ±(gain × value + offset)."""

    nominal: float
    source_step: float
    source_gain: float
    source_offset: float
    noise: float
    """The source's rms noise below 10 Hz. The datasheet gives none for the measurement."""
    measure_step: float
    measure_gain: float
    measure_offset: float

    @property
    def maximum(self) -> float:
        return OVER_RANGE * self.nominal

    def holds(self, value: float) -> bool:
        return abs(value) <= self.maximum * _ROUNDING

    def accuracy(self, reading: float) -> float:
        """How far a reading may lie from the truth."""
        return self.measure_gain * abs(reading) + self.measure_offset


VOLTAGE_RANGES = (
    Range(0.02, 500e-9, 0.100e-2, 200e-6, 1e-6, 10e-9, 0.100e-2, 150e-6),
    Range(0.2, 5e-6, 0.015e-2, 200e-6, 1e-6, 100e-9, 0.012e-2, 200e-6),
    Range(2.0, 50e-6, 0.020e-2, 300e-6, 10e-6, 1e-6, 0.012e-2, 300e-6),
    Range(20.0, 500e-6, 0.015e-2, 2.4e-3, 100e-6, 10e-6, 0.015e-2, 1e-3),
    Range(200.0, 5e-3, 0.015e-2, 24e-3, 1e-3, 100e-6, 0.015e-2, 10e-3),
)

CURRENT_RANGES = (
    Range(1e-8, 500e-15, 0.100e-2, 100e-12, 500e-15, 10e-15, 0.100e-2, 50e-12),
    Range(1e-7, 5e-12, 0.060e-2, 150e-12, 500e-15, 100e-15, 0.060e-2, 100e-12),
    Range(1e-6, 50e-12, 0.025e-2, 400e-12, 5e-12, 1e-12, 0.025e-2, 300e-12),
    Range(1e-5, 500e-12, 0.025e-2, 1.5e-9, 40e-12, 10e-12, 0.025e-2, 700e-12),
    Range(1e-4, 5e-9, 0.020e-2, 15e-9, 400e-12, 100e-12, 0.020e-2, 6e-9),
    Range(1e-3, 50e-9, 0.020e-2, 150e-9, 5e-9, 1e-9, 0.020e-2, 60e-9),
    Range(1e-2, 500e-9, 0.020e-2, 1.5e-6, 40e-9, 10e-9, 0.020e-2, 600e-9),
    Range(1e-1, 5e-6, 0.025e-2, 15e-6, 100e-9, 100e-9, 0.025e-2, 6e-6),
    Range(1.0, 50e-6, 0.067e-2, 900e-6, 3e-6, 1e-6, 0.030e-2, 500e-6),
)


def _smallest(ranges: Sequence[Range], value: float, unit: str) -> Range:
    for each in ranges:
        if each.holds(value):
            return each
    raise MemrigError(
        f"{format_quantity(value, unit, 6)} is beyond a 2450. "
        f"Give at most {format_quantity(ranges[-1].maximum, unit)}."
    )


def voltage_range(volts: float) -> Range:
    """The smallest range that holds this level or limit."""
    return _smallest(VOLTAGE_RANGES, volts, "V")


def current_range(amperes: float) -> Range:
    """The smallest range that holds this level or limit. It is the range that a current limit fixes."""
    return _smallest(CURRENT_RANGES, amperes, "A")
