"""How long a state lasts."""

from ...data.waveform import Waveform
from .decay import Decay
from .parameters import quantity


class Retention(Decay):
    """Follow the cell's state with READs at logarithmically spaced times.

    The cell is read as it is found, unless `set_voltage` (of either polarity) writes a state first.
    """

    metrics = "retention"

    duration: float = quantity("s", "When the last READ ends.", default=1000)
    set_voltage: float | None = quantity(
        "V", "Write the state first, with a pulse of this voltage.", sign="other than zero", optional=True
    )

    def waveform(self) -> Waveform:
        write = [self.hold(self.set_voltage, self.set_time, "SET")] if self.set_voltage else []
        return Waveform(write + self.spaced_reads())
