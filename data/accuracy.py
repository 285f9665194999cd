"""A meter's ranges and their errors, as a value that each run records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .util.errors import MemrigError
from .util.quantities import format_quantity
from .util.types import Floats

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class MeasureRange:
    """One range, in volts or amperes. A reading is good to ±(gain × value + offset)."""

    nominal: float
    maximum: float
    """The largest level or limit for which this range is used."""
    gain: float
    offset: float
    noise: float = 0.0
    """The rms noise below 10 Hz, or 0 where no figure is known."""

    def holds(self, value: float) -> bool:
        return abs(value) <= self.maximum * _ROUNDING

    def error(self, reading: float) -> float:
        """How far a reading may lie from the truth."""
        return self.gain * abs(reading) + self.offset


@dataclass(frozen=True, repr=False)
class Accuracy:
    """A meter's ranges in rising order, from its datasheet (1 NPLC, one year after calibration).

    A run is measured on fixed ranges: the smallest that holds its limit, and the smallest that holds its
    largest level.
    """

    meter: str
    """The model, such as "2450"."""
    voltage: tuple[MeasureRange, ...]
    current: tuple[MeasureRange, ...]

    def __repr__(self) -> str:
        return f"<Accuracy of a {self.meter}>"

    def voltage_range(self, volts: float) -> MeasureRange:
        """The smallest range that holds this level or limit. Raises if none does."""
        return self._smallest(self.voltage, volts, "V")

    def current_range(self, amperes: float) -> MeasureRange:
        """The smallest range that holds this level or limit. Raises if none does."""
        return self._smallest(self.current, amperes, "A")

    def voltage_offsets(self, volts: ArrayLike) -> Floats:
        """The offset of `voltage_range` for each value; 0 for one that is unknown or beyond the meter."""
        return _offsets(self.voltage, volts)

    def current_offsets(self, amperes: ArrayLike) -> Floats:
        """The offset of `current_range` for each value; 0 for one that is unknown or beyond the meter."""
        return _offsets(self.current, amperes)

    def _smallest(self, ranges: Sequence[MeasureRange], value: float, unit: str) -> MeasureRange:
        for each in ranges:
            if each.holds(value):
                return each
        raise MemrigError(
            f"{format_quantity(value, unit, 6)} is beyond a {self.meter}. "
            f"Give at most {format_quantity(ranges[-1].maximum, unit)}."
        )


def _offsets(ranges: Sequence[MeasureRange], values: ArrayLike) -> Floats:
    chosen = np.searchsorted([each.maximum * _ROUNDING for each in ranges], np.abs(values))
    offsets: Floats = np.array([*(each.offset for each in ranges), 0.0])[chosen]
    return offsets


KEITHLEY_2450 = Accuracy(
    "2450",
    voltage=(
        MeasureRange(0.02, 0.021, 1.0e-3, 150e-6, 1e-6),
        MeasureRange(0.2, 0.21, 1.2e-4, 200e-6, 1e-6),
        MeasureRange(2.0, 2.1, 1.2e-4, 300e-6, 10e-6),
        MeasureRange(20.0, 21.0, 1.5e-4, 1e-3, 100e-6),
        MeasureRange(200.0, 210.0, 1.5e-4, 10e-3, 1e-3),
    ),
    current=(
        MeasureRange(1e-8, 1.05e-8, 1.0e-3, 50e-12, 500e-15),
        MeasureRange(1e-7, 1.05e-7, 6.0e-4, 100e-12, 500e-15),
        MeasureRange(1e-6, 1.05e-6, 2.5e-4, 300e-12, 5e-12),
        MeasureRange(1e-5, 1.05e-5, 2.5e-4, 700e-12, 40e-12),
        MeasureRange(1e-4, 1.05e-4, 2.0e-4, 6e-9, 400e-12),
        MeasureRange(1e-3, 1.05e-3, 2.0e-4, 60e-9, 5e-9),
        MeasureRange(1e-2, 1.05e-2, 2.0e-4, 600e-9, 40e-9),
        MeasureRange(1e-1, 1.05e-1, 2.5e-4, 6e-6, 100e-9),
        MeasureRange(1.0, 1.05, 3.0e-4, 500e-6, 3e-6),
    ),
)
"""A run that names its procedure and records no accuracy is from the first release, and so from a 2450."""
