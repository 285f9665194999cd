"""The flat form of a waveform or a run, which the solver and the SPICE testbench play."""

from dataclasses import dataclass

from .util.errors import MemrigError
from .util.types import Bools, Floats, Source

ROOM_TEMPERATURE = 300.15
"""Kelvin, for a run that states no temperature. It is 27 °C, which circuit simulators also assume."""
_HOTTEST = 5000.0


@dataclass(frozen=True, eq=False)
class Drive:
    """What a source did, as intervals of constant level.

    Interval k lasts from `end[k - 1]` (or `start`) to `end[k]`, and may have no length. A level is in volts
    and its limit in amperes, or the reverse when `source` is "current". A limit is a magnitude; infinity
    means none. Each `sampled` interval gives one row, read at its end.
    """

    start: float
    end: Floats
    level: Floats
    limit: Floats
    sampled: Bools
    source: Source = "voltage"
    series_resistor: float = 0.0
    """A resistor between source and device. It belongs to the bench, and the source's voltage includes it."""
    continuous: bool = False
    """True if the levels only sample a smooth signal. A capacitance then sees ramps between them."""
    temperature: float | None = None
    """The ambient temperature in kelvin. None stands for `ROOM_TEMPERATURE`."""


def checked_temperature(kelvin: float | None) -> float:
    """The ambient temperature that a model is given."""
    if kelvin is None:
        return ROOM_TEMPERATURE
    if not 0 < kelvin <= _HOTTEST:
        raise MemrigError(
            f"The temperature cannot be {kelvin:g} K. Give kelvin, above 0 and up to {_HOTTEST:g}."
        )
    return float(kelvin)
