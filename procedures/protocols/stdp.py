"""Spike-timing-dependent plasticity."""

from ...data.util.options import option
from ...data.waveform import Repeat, Step, Waveform
from .parameters import quantities, quantity
from .protocol import refuse_too_many, rest
from .reading import ReadingProtocol


class Stdp(ReadingProtocol):
    """Apply a pre- and a postsynaptic spike for each of a series of delays, and read before and after.

    A spike is a pulse followed by a tail of the opposite polarity, which falls linearly to 0. The cell feels
    the postsynaptic spike less the presynaptic one, so a pulse that lands on the other's tail is the largest.
    """

    metrics = "stdp"

    spike_voltage: float = quantity("V", "Voltage of a spike's pulse.", simulated=2, sign="other than zero")
    spike_time: float = quantity("s", "Length of a spike's pulse.", default=0.1)
    tail_voltage: float = quantity("V", "Where a spike's tail starts, as a magnitude.", simulated=1)
    tail_time: float = quantity("s", "Length of a spike's tail.", default=1)
    delays: tuple[float, ...] = quantities(
        "s",
        "Times from the presynaptic spike to the postsynaptic one.",
        default="-1.5, -1, -0.7, -0.4, -0.2, -0.1, 0.1, 0.2, 0.4, 0.7, 1, 1.5",
        sign="other than zero",
    )
    rest: float = quantity("s", "Time at 0 V after each pair.", default=30, sign="zero or above")

    def waveform(self) -> Waveform:
        length = self.spike_time + self.tail_time
        refuse_too_many(sum(abs(delay) + length for delay in self.delays) / self.interval)
        read, spike = self.read(), self._spike()
        pairs = (self._pair(spike, delay) for delay in self.delays)
        return Waveform([Repeat([read, *pair, read, *rest(read, self.rest)], 1) for pair in pairs])

    def in_words(self) -> str:
        return self.fill(
            "The difference of a post- and a presynaptic spike was applied for delays of {delays}. A spike "
            "was {spike_voltage} for {spike_time}, and an opposite tail that fell from {tail_voltage} in "
            "{tail_time}. The cell was read at {read_voltage} before and after each pair."
        )

    def _spike(self) -> list[float]:
        """One level for each interval."""
        pulse = self.intervals_in(self.spike_time, option("spike_time"))
        tail = self.intervals_in(self.tail_time, option("tail_time"))
        start = -self.tail_voltage if self.spike_voltage > 0 else self.tail_voltage
        return [self.spike_voltage] * pulse + [start * (1 - k / tail) for k in range(tail)]

    def _pair(self, spike: list[float], delay: float) -> list[Step]:
        lag = self.intervals_in(abs(delay), f"The delay of {delay:g} s")
        early, late = spike + [0.0] * lag, [0.0] * lag + spike
        pre, post, roles = (early, late, ("PRE", "POST")) if delay > 0 else (late, early, ("POST", "PRE"))
        levels = [after - before for before, after in zip(pre, post, strict=True)]
        return [self.hold(level, self.interval, roles[k >= lag]) for k, level in enumerate(levels)]
