"""A steady small bias."""

from ...data.waveform import Waveform
from .parameters import quantity
from .protocol import Protocol


class Read(Protocol):
    """Hold a small voltage and show the current as it is read, as when landing probes."""

    live = True

    read_voltage: float = quantity("V", "The voltage to hold.", simulated=0.2, sign="any")
    duration: float = quantity("s", "How long to hold it.", default=60)

    def waveform(self) -> Waveform:
        return Waveform([self.hold(self.read_voltage, self.duration, "READ")])

    def in_words(self) -> str:
        return self.fill("The cell was held at {read_voltage} for {duration}, and read every {interval}.")
