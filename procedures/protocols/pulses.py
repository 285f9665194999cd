"""SET and READ pulses."""

from ...data.waveform import Repeat, Waveform
from .parameters import count, quantity
from .reading import ReadingProtocol


class Pulses(ReadingProtocol):
    """Apply a SET pulse, then follow the cell at the READ voltage, and repeat."""

    set_voltage: float = quantity("V", "Voltage of a SET.", simulated=10, sign="other than zero")
    set_time: float = quantity("s", "Length of a SET.", default=1)
    read_time: float = quantity("s", "Length of a READ.", default=15)
    cycles: int = count("Number of cycles.", default=3)

    def waveform(self) -> Waveform:
        write = self.hold(self.set_voltage, self.set_time, "SET")
        start = self.hold(0.0, self.interval, "REST", limit=write.limit)
        return Waveform([start, Repeat([write, self.read()], self.cycles)])

    def in_words(self) -> str:
        repeats = "In each of {cycles} cycles, a" if self.cycles > 1 else "A"
        return self.fill(
            repeats + " SET pulse of {set_voltage} for {set_time} was followed by a READ at {read_voltage} "
            "for {read_time}, with a reading every {interval}."
        )
