"""Estimates of noise that outliers, kinks and switching events hardly move."""

import numpy as np

from .types import Floats

SIGMA_PER_MAD = 1.4826
"""A normal distribution's standard deviation, over its median absolute deviation."""


def robust_sigma(deviations: Floats) -> float:
    """The standard deviation of values that scatter about zero, from their median size."""
    return SIGMA_PER_MAD * float(np.median(np.abs(deviations))) if len(deviations) else 0.0


def white_noise(values: Floats) -> float:
    """The standard deviation of the white noise on a smooth trace, from its second differences."""
    return float(robust_sigma(np.diff(values, 2)) / np.sqrt(6))
