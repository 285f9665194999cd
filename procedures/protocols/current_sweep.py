"""The triangular current sweep."""

from ...data.waveform import Waveform
from .parameters import quantity
from .triangle import Triangle


class CurrentSweep(Triangle):
    """Sweep the current from 0 to `high`, to `low` and back to 0, under a voltage limit.

    This follows a threshold switch through its negative differential resistance, which a voltage sweep
    jumps over.
    """

    high: float = quantity("A", "Highest current.", simulated="1uA", sign="zero or above")
    low: float = quantity("A", "Lowest current.", simulated="-1uA", sign="zero or below")
    step: float | None = quantity("A", "Current between levels.", optional=True)
    rate: float | None = quantity("A/s", "Sweep rate, in place of a duration.", optional=True)
    compliance: float = quantity("V", "Voltage limit.", simulated=6)
    negative_compliance: float | None = quantity(
        "V", "Another limit for negative levels, as a magnitude.", optional=True
    )

    def waveform(self) -> Waveform:
        return Waveform(self.cycles_of([]), source="current")
