"""Fitting single, double and stretched exponentials."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

from ....data.util.types import Floats

_MOST_POINTS = 2000
"""A longer decay is thinned on a log scale of time, which keeps its fast start."""
_STRETCH_LIMITS = 0.1, 2.0
"""Below the first a stretched exponential is a power law, and above the second a step."""
_AT_LIMIT = 0.01
"""A constant this close to a limit of the search, on a log scale, is not determined."""
_LARGEST_ERROR = 0.25
"""A time or exponent with a larger relative standard error is not reported."""
_EXACT = 1e-4
"""Residuals below this share of the change are rounding, which must not choose between laws."""

Shapes = Callable[[Floats, Floats], list[Floats]]


@dataclass(frozen=True, eq=False)
class Decay:
    """A fitted law: a sum of shapes, each with its amplitude."""

    shapes: Shapes
    constants: Floats
    """The times, and then any exponent."""
    errors: Floats
    """Their relative standard errors."""
    amplitudes: Floats
    criterion: float
    """The Bayesian information criterion. Lower is better."""

    def __call__(self, time: Floats) -> Floats:
        return np.column_stack(self.shapes(time, self.constants)) @ self.amplitudes


def _to_zero(time: Floats, constants: Floats) -> list[Floats]:
    return [np.exp(-time / tau) for tau in constants]


def _to_a_level(time: Floats, constants: Floats) -> list[Floats]:
    return [*_to_zero(time, constants), np.ones(len(time))]


def _stretched(time: Floats, constants: Floats) -> list[Floats]:
    return [np.exp(-((time / constants[0]) ** constants[1])), np.ones(len(time))]


def single(time: Floats, values: Floats, *, to_zero: bool = False) -> Decay | None:
    """One exponential, if the data determine it. Times are positive and in order."""
    low, high = _time_limits(time)
    starts = np.geomspace(low, high, 12)[1:-1, None]
    return _fit(_to_zero if to_zero else _to_a_level, time, values, starts, [low], [high])


def double(time: Floats, values: Floats) -> Decay | None:
    low, high = _time_limits(time)
    starts = np.array(list(combinations(np.geomspace(low, high, 9)[1:-1], 2)))
    fit = _fit(_to_a_level, time, values, starts, [low, low], [high, high])
    return fit if fit and fit.amplitudes[0] * fit.amplitudes[1] > 0 else None


def stretched(time: Floats, values: Floats) -> Decay | None:
    low, high = _time_limits(time)
    starts = np.array([(tau, power) for tau in np.geomspace(low, high, 10)[1:-1] for power in (0.5, 1.0)])
    return _fit(_stretched, time, values, starts, [low, _STRETCH_LIMITS[0]], [high, _STRETCH_LIMITS[1]])


def _time_limits(time: Floats) -> tuple[float, float]:
    """Faster decays are over by the first samples, and slower ones have hardly begun at the last."""
    return float(time[0]) / 3, float(time[-1]) * 10


def _fit(
    shapes: Shapes, time: Floats, values: Floats, starts: Floats, low: Sequence[float], high: Sequence[float]
) -> Decay | None:
    """Least squares over the constants' logarithms; the amplitudes follow from them by linear algebra."""
    if len(time) > _MOST_POINTS:
        rows = np.unique(np.geomspace(1, len(time), _MOST_POINTS).astype(int)) - 1
        time, values = time[rows], values[rows]
    scale = float(np.ptp(values))
    unknowns = len(low) + len(shapes(time[:1], starts[0]))
    if len(time) <= unknowns or not scale > 0:
        return None
    scaled = values / scale

    def project(logarithms: Floats) -> tuple[Floats, Floats]:
        basis = np.column_stack(shapes(time, np.exp(logarithms)))
        amplitudes = np.linalg.lstsq(basis, scaled)[0].astype(float)
        return amplitudes, basis @ amplitudes - scaled

    start = min(np.log(starts), key=lambda each: float(np.sum(project(each)[1] ** 2)))
    limits = np.log(low), np.log(high)
    best = least_squares(lambda each: project(each)[1], start, bounds=limits, max_nfev=60)
    variance = max(2 * best.cost / (len(time) - unknowns), _EXACT**2)
    information = best.jac.T @ best.jac
    if np.isclose(best.x, limits, rtol=0, atol=_AT_LIMIT).any() or not np.linalg.det(information) > 1e-20:
        return None
    inverse = np.linalg.inv(information)
    # Noise mostly grows with the current, so each point's own residual counts too (White's estimate).
    by_residual = np.sum((inverse @ best.jac.T * best.fun) ** 2, axis=1)
    errors = np.sqrt(np.maximum(variance * np.abs(np.diag(inverse)), by_residual))
    if errors.max() > _LARGEST_ERROR:
        return None
    criterion = len(time) * math.log(variance) + unknowns * math.log(len(time))
    return Decay(shapes, np.exp(best.x), errors, scale * project(best.x)[0], criterion)
