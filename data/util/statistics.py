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


def beyond_random_walk(values: Floats, fitted: Floats, parameters: int, chance: float) -> bool:
    """Whether a fitted curve explains a series better than a random walk with reading noise does.

    Slow wander looks like a decay or a ramp, and fools any test that takes the rows as independent. This is a
    likelihood-ratio test: walk and noise alone, against walk and noise about the curve. Positive values may
    walk on a linear or a logarithmic scale.

    Args:
        values: The series, in order.
        fitted: The curve at each of its rows.
        parameters: How many were fitted, apart from a constant.
        chance: The probability with which a walk may pass.
    """
    from scipy.stats import chi2

    spare = len(values) - 1 - parameters
    if spare < 1 or not np.ptp(values) > 0:
        return False
    alone, about_curve = _walk_deviance(values), _walk_deviance(values - fitted)
    if values.min() > 0:
        logarithms = np.log(values)
        jacobian = 2 * (len(values) - 1) * float(logarithms.mean())
        alone = min(alone, _walk_deviance(logarithms) + jacobian)
        if fitted.min() > 0:
            about_curve = min(about_curve, _walk_deviance(logarithms - np.log(fitted)) + jacobian)
    # The factor corrects the test for short series.
    return bool((alone - about_curve) * spare / (len(values) - 1) > chi2.isf(chance, parameters))


def _walk_deviance(values: Floats) -> float:
    """-2 log likelihood of the best mix of walk and white noise, whose cosine terms are independent."""
    from scipy.fft import dct

    rows = len(values)
    power = dct(values, norm="ortho")[1:] ** 2 + np.finfo(float).tiny
    walk = 1 / (2 * np.sin(np.pi * np.arange(1, rows) / (2 * rows))) ** 2
    variances = (1 + share * walk for share in np.geomspace(0.1 / rows**2, 1e3, 24))
    return min(float((rows - 1) * np.log(np.mean(power / each)) + np.log(each).sum()) for each in variances)
