"""First guesses for the kinds of parameter that several models share."""

import math

from .data_summary import DataSummary
from .definition import Guess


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
