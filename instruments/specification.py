"""What one model of source meter can do, as a value."""

from dataclasses import dataclass

from ..data.accuracy import Accuracy
from ..data.util.errors import MemrigError
from ..data.util.options import option
from ..data.util.quantities import format_quantity

_NPLC_CHOICES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
# The rest of a step is a margin for readings that take longer than stated.
_USABLE_SHARE = 0.9
# A waveform is accepted or refused alike on 50 and 60 Hz mains.
_SLOWEST_MAINS = 50.0
_ROUNDING = 1 + 1e-6


@dataclass(frozen=True, kw_only=True)
class Specification:
    """Ranges, accuracy and timing, on fixed ranges with the source read back and autozero off."""

    accuracy: Accuracy
    lowest_current_limit: float
    lowest_voltage_limit: float
    envelope: tuple[float, float] | None = None
    """Volts and amperes. A run may pass either, but not both."""
    channels: tuple[str, ...] = ()
    """The names of its outputs, if its commands name them."""
    has_protection: bool = False
    """Whether memrig can set a voltage clamp just above a run's levels, against a lifted sense probe."""
    streams: bool = True
    """Whether its rows come while a segment plays, and not only at the end."""
    shortest_step: float
    """The shortest time per reading, and so the shortest pulse or rest."""
    level_delay: float
    """Seconds from the end of a reading to the next level."""
    conversions: int
    """How many integration times one reading of voltage and current takes."""
    reading_overhead: float

    @property
    def model(self) -> str:
        return self.accuracy.meter

    def reading_time(self, nplc: float, mains: float) -> float:
        return self.conversions * nplc / mains + self.reading_overhead

    def choose_nplc(self, seconds: float, wanted: float | None) -> float:
        """The integration time for readings this far apart: `wanted`, or the longest that fits, up to 1."""
        fitting = [nplc for nplc in _NPLC_CHOICES if self._time_needed(nplc) <= seconds * _ROUNDING]
        asked = format_quantity(seconds, "s")
        if not fitting:
            raise MemrigError(
                f"A {self.model} cannot keep a step or interval of {asked}: it needs "
                f"{format_quantity(self.shortest_step, 's')} to change the level and take a reading. "
                "Lengthen it; shorter pulses need a pulse generator."
            )
        if wanted is not None and (needed := self._time_needed(wanted)) > seconds * _ROUNDING:
            raise MemrigError(
                f"At {wanted:g} NPLC a step or interval takes {format_quantity(needed, 's')}, so {asked} "
                f"cannot be kept. Lengthen it, or give {option('nplc', fitting[0])}."
            )
        return fitting[0] if wanted is None else wanted

    def _time_needed(self, nplc: float) -> float:
        busy = self.level_delay + self.reading_time(nplc, _SLOWEST_MAINS)
        return max(busy / _USABLE_SHARE, self.shortest_step)
