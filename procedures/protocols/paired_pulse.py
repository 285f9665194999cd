"""Paired-pulse facilitation."""

from dataclasses import replace

from ...data.waveform import Repeat, Waveform
from .parameters import count, quantities, quantity
from .protocol import Protocol, refuse_too_many, rest


class PairedPulse(Protocol):
    """Apply two equal pulses, for each of a series of gaps, to see how the first helps the second.

    The pulses must stay out of compliance, or their currents cannot differ.
    """

    metrics = "paired-pulse"

    set_voltage: float = quantity("V", "Voltage of both pulses.", simulated=2, sign="other than zero")
    set_time: float = quantity("s", "Length of each pulse.", default=0.1)
    gaps: tuple[float, ...] = quantities(
        "s", "Times from the end of the first pulse to the second.", default="0.1, 0.2, 0.5, 1, 2, 5, 10"
    )
    rest: float = quantity("s", "Time at 0 V after each pair, for the cell to recover.", default=30)
    cycles: int = count("How many times to go through the gaps.", default=1)

    def waveform(self) -> Waveform:
        first = self.hold(self.set_voltage, self.set_time, "PRE")
        second = replace(first, role="POST")
        refuse_too_many(4 * len(self.gaps) * self.cycles)
        pairs = [Repeat([first, *rest(first, gap), second, *rest(second, self.rest)], 1) for gap in self.gaps]
        # Each pair is one cycle of the run. The gaps take turns, so that a drift affects all of them alike.
        return Waveform(pairs * self.cycles)

    def in_words(self) -> str:
        return self.fill(
            "Pairs of pulses of {set_voltage} for {set_time} were applied with gaps of {gaps}, and with "
            "{rest} at 0 V after each pair." + (" This was done {cycles} times." if self.cycles > 1 else "")
        )
