"""The triangular voltage sweep."""

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.waveform import Waveform
from .parameters import quantity
from .reading import ReadingProtocol
from .triangle import Triangle


class Sweep(Triangle, ReadingProtocol):
    """Sweep the voltage from 0 to `high`, to `low` and back to 0.

    Set the pace by `duration` and `interval`, or by `rate` and `step`. For one polarity alone, give the other
    vertex as 0.
    """

    high: float = quantity("V", "Highest voltage.", simulated=6, sign="zero or above")
    low: float = quantity("V", "Lowest voltage.", simulated=-6, sign="zero or below")
    step: float | None = quantity("V", "Voltage between levels.", optional=True)
    rate: float | None = quantity("V/s", "Sweep rate, in place of a duration.", optional=True)
    read_voltage: float = quantity(
        "V", "Read the cell at this voltage after each half-cycle.", sign="other than zero", optional=True
    )

    def waveform(self) -> Waveform:
        if self.read_voltage:
            return Waveform(self.cycles_of([self.read()]))
        if self.read_compliance or self.read_time:
            raise MemrigError(
                f"A sweep has no READs unless it has their voltage. Give {option('read_voltage')}."
            )
        return Waveform(self.cycles_of([]))

    def in_words(self) -> str:
        reads = (
            self.fill(" After each half-cycle the cell was read at {read_voltage}.")
            if self.read_voltage
            else ""
        )
        return super().in_words() + reads
