"""First guesses for the kinds of parameter that several models share."""

import math

from .data_summary import DataSummary
from .definition import Guess

_STEEP = 5.0
"""b u at the largest voltage. The current is then 15 times that of an ohmic branch."""


def held_at(value: float) -> Guess:
    """A scale that a fit takes from the data, and varies only if asked to."""
    return Guess(value, value, value)


def sinh_slope(voltage: float) -> Guess:
    """b in sinh(b u), from nearly ohmic to a steep rise by `voltage`."""
    return Guess(2 / voltage, 0.3 / voltage, 8 / voltage)


def sinh_amplitude(current: float, voltage: float, slope: float) -> float:
    return current / math.sinh(slope * voltage)


def threshold(voltage: float) -> Guess:
    """A threshold somewhere below the largest voltage."""
    return Guess(0.4 * voltage, 0.05 * voltage, 0.9 * voltage)


def threshold_rate(voltage: float, stress_time: float) -> Guess:
    """A in Yakopcic's A (exp(u) - exp(threshold)), such that one excursion moves the state part way."""
    voltage = min(voltage, 200)
    return Guess.around(0.5 / (stress_time * (math.exp(0.8 * voltage) - math.exp(0.4 * voltage))), 30)


def time_constant(data: DataSummary) -> Guess:
    """A decay that the data could show."""
    return Guess(data.stress_time, min(2 * data.interval, data.stress_time), 10 * data.duration)


def switching_time(data: DataSummary) -> Guess:
    """The time that a fully driven state takes to switch."""
    return Guess(data.stress_time / 3, data.interval / 10, 10 * data.stress_time)


def on_resistance(data: DataSummary) -> Guess:
    """At most the lowest that was seen, since the device may not have switched fully."""
    return Guess(0.8 / data.g_on, 0.1 / data.g_on, 1.2 / data.g_on)


def off_resistance(data: DataSummary) -> Guess:
    return Guess(1.2 / data.g_off, 0.5 / data.g_off, 10 / data.g_off)


def sinh_branches(data: DataSummary, amplitude: str, slope: str) -> dict[str, Guess]:
    """A sinh(b u) for ON and OFF in each polarity. The names are formats, filled in as in "A_{}_{}".

    They start steep, with OFF far below ON. From flat branches, a fit often settles on an ohmic OFF state
    and a threshold that is too high. The ranges reach far up, since a flatter branch needs a larger A.
    """
    guesses = {}
    for side, voltage, current in (("p", data.v_pos, data.i_pos), ("n", data.v_neg, data.i_neg)):
        b = sinh_slope(voltage)._replace(start=_STEEP / voltage)
        on = 1.5 * sinh_amplitude(current, voltage, b.start)
        off = min(data.g_off / b.start, on / 2)
        guesses[amplitude.format("on", side)] = Guess(on, on / 5, 50 * on)
        guesses[amplitude.format("off", side)] = Guess(off / 30, off / 900, 30 * off)
        guesses[slope.format("on", side)] = guesses[slope.format("off", side)] = b
    return guesses


def exponential_drive(voltage: float, stress_time: float) -> tuple[Guess, Guess]:
    """k and alpha in k exp(alpha u), such that one excursion moves the state part way."""
    return Guess.around(math.exp(-3) / stress_time, 30), Guess(4 / voltage, 1 / voltage, 12 / voltage)
