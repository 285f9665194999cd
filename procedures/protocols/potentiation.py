"""A synapse's weight under trains of identical pulses."""

from ...data.waveform import Repeat, Waveform
from .parameters import count, quantity
from .protocol import rest
from .switching import Switching


class Potentiation(Switching):
    """Potentiate with a train of SETs, then depress with a train of RESETs, and read after each pulse."""

    metrics = "potentiation"

    pulses: int = count("Pulses in each train.", default=20)
    cycles: int = count("Number of cycles, each with both trains.", default=1)
    rest: float = quantity("s", "Time at 0 V between a pulse and its READ.", default=0, sign="zero or above")

    def waveform(self) -> Waveform:
        trains = [
            Repeat([pulse, *rest(pulse, self.rest), self.read()], self.pulses)
            for pulse in (self.set_pulse(), self.reset_pulse())
        ]
        return Waveform([self.read(), Repeat(trains, self.cycles)])

    def in_words(self) -> str:
        repeats = "In each of {cycles} cycles, the" if self.cycles > 1 else "The"
        return self.fill(
            repeats + " cell was given {pulses} pulses of {set_voltage} for {set_time}, then as many of "
            "{reset_voltage} for {reset_time}, and was read at {read_voltage} "
            + ("{rest} after each." if self.rest else "after each.")
        )
