"""How a volatile cell falls back after a SET."""

from ...data.waveform import Repeat, Waveform
from .decay import Decay
from .parameters import count, quantity


class Relaxation(Decay):
    """Read the cell, SET it, and follow its decay with READs at logarithmically spaced times."""

    metrics = "relaxation"

    set_voltage: float = quantity("V", "Voltage of the SET.", simulated=10, sign="other than zero")
    duration: float = quantity("s", "When the last READ ends, from the end of the SET.", default=30)
    cycles: int = count("Number of cycles.", default=1)

    def waveform(self) -> Waveform:
        write = self.hold(self.set_voltage, self.set_time, "SET")
        return Waveform([Repeat([self.read(), write, *self.spaced_reads()], self.cycles)])

    def in_words(self) -> str:
        once = super().in_words()
        return f"{once} This was done {self.cycles} times." if self.cycles > 1 else once
