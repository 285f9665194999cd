"""Sudden jumps of the state, seen as steps in a fit's errors while the voltage is held."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import minimize_scalar
from scipy.special import erfc, log_ndtr

from ...data.util.statistics import robust_sigma
from ...data.util.types import Bools, Floats, Ints
from ..core.variability import MOST_JUMPS, WIDEST
from ..fitting.fit_data import FitData
from .cycles import applied_voltages

WINDOW = 4
"""A step is the difference between the means of this many readings on each side."""

FEWEST = 5
"""Fewer jumps than this give no rate."""

SURELY_SEEN = 1.3
"""A step of this many thresholds is found whatever the noise adds to it."""

_THRESHOLD = 5.0


def watched(data: FitData) -> Bools:
    """The readings just before which a jump could be seen: those amid a hold, out of compliance."""
    level = np.where(data.by_current, data.stimulus, applied_voltages(data))
    steady = (np.abs(level - np.roll(level, 1)) < 1e-3 * np.abs(level)) & (data.column("gap") == 0)
    steady &= ~data.column("compliance").astype(bool) & (np.diff(data.run_index, prepend=-1) == 0)
    return np.asarray(sliding_window_view(np.pad(steady, WINDOW), 2 * WINDOW + 1).all(axis=1))


def steps_in(errors: Floats) -> Floats:
    """The step just before each reading. A single wild reading makes none."""
    means = sliding_window_view(np.pad(median_filter(errors, 3), WINDOW), WINDOW).mean(axis=1)
    return np.asarray(means[WINDOW:-1] - means[: -WINDOW - 1])


def threshold_of(steps: Floats) -> float:
    """The smallest step that is no noise."""
    return max(_THRESHOLD * robust_sigma(steps), 1e-3)


def found_in(errors: Floats, where: Bools) -> Ints:
    """The readings that follow a jump."""
    if not where.any():
        return np.array([], dtype=int)
    steps = steps_in(errors)
    size = np.abs(steps) * where
    return np.flatnonzero(
        (size > threshold_of(steps[where])) & (size == maximum_filter1d(size, 2 * WINDOW + 1))
    )


def rate_and_size(sizes: Floats, smallest: float, seconds: float) -> tuple[float, float]:
    """Of normally distributed jumps, of which only those beyond `smallest` could be seen."""
    if len(sizes) < FEWEST:
        return 0.0, 0.0
    square = np.mean(sizes**2)
    # Jumps that mostly hide in the noise cannot be counted, so their spread is not taken to be that small.
    size = minimize_scalar(
        lambda size: square / (2 * size**2) + np.log(size) + log_ndtr(-smallest / size),
        bounds=(smallest / 1.5, np.sqrt(square)),
    ).x
    rate = len(sizes) / seconds / erfc(smallest / size / np.sqrt(2))
    return min(float(rate), MOST_JUMPS), min(float(size), WIDEST)
