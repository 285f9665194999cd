"""The linear estimate of a fit's uncertainty, allowing for uneven and for correlated residuals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ...data.util.types import Floats
from .descent import Point
from .fit_data import FitData
from .problem import Problem

_UNKNOWN = 30.0
"""The standard deviation given to a coordinate about which the data say nothing."""
_STRAIGHT = 1.5
"""How far a coordinate can be expected to move before its slopes have changed."""
_SOLVER_ERROR = 1e-6
_LEVELS = 200
"""Levels count as the same to within this part of the peak."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The uncertainty of a position."""

    covariance: Floats
    quantile: float
    """The number of standard deviations on each side of a 95 % interval."""
    correlation_length: float
    repeats: float
    """How many times over the residuals recur, from cycle to cycle or in runs that are copies."""
    jacobian: Floats
    ridge: Floats
    """A slope for each coordinate that stands for what is known without any data."""
    curvature_share: float

    @property
    def deviations(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlations(self) -> Floats:
        return np.clip(self.covariance / np.outer(self.deviations, self.deviations), -1, 1)

    @cached_property
    def thresholds(self) -> Floats:
        """For each coordinate, the rise in cost that marks the ends of its interval."""
        plain = np.sum(_inverse_root(self.jacobian, self.ridge) ** 2, axis=1)
        return np.asarray(self.quantile**2 * self.curvature_share * np.diag(self.covariance) / plain)

    @cached_property
    def valleys(self) -> Floats:
        """Row k is how all coordinates move, to keep the cost lowest, when coordinate k moves by one."""
        root = _inverse_root(self.jacobian, np.maximum(self.ridge, self.ridge.min() * _UNKNOWN / _STRAIGHT))
        inverse = root @ root.T
        return inverse / np.diag(inverse)[:, None]

    def seen_through(self, jacobian: Floats) -> "Spread":
        """The same uncertainty, with the thresholds and valleys of plain squares that have these slopes."""
        return replace(self, jacobian=jacobian, curvature_share=1.0)


def _inverse_root(slopes: Floats, ridge: Floats) -> Floats:
    """R with R R' as the inverse of J'J. The triangular factor keeps the digits that J'J would lose."""
    return np.asarray(np.linalg.inv(np.linalg.qr(np.vstack([slopes, np.diag(ridge)]), mode="r")))


def correlation_length(residuals: Floats) -> float:
    """How many rows it takes to learn as much as from one independent row.

    This is the integrated autocorrelation time, by Geyer's initial positive sequence.
    """
    count = len(residuals)
    if count < 4 or not residuals.any():
        return 1.0
    size = 1 << (2 * count).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(residuals, size)) ** 2, size)[: count - count % 2]
    pairs = (products / products[0]).reshape(-1, 2).sum(axis=1)
    positive = np.minimum.accumulate(pairs).clip(min=0)
    return float(max(2 * positive.sum() - 1, 1))


def repeats_of(data: FitData, residuals: Floats) -> float:
    """About 1 if the residuals at the same place in each cycle are unrelated, and n if n are alike."""
    if not data.cycle.any() or not residuals.any():
        return 1.0
    index = np.arange(len(data))
    level = np.round(data.level / (np.abs(data.level).max() or 1) * _LEVELS).astype(np.int64)
    step = np.diff(level, prepend=level[0]) * (np.diff(data.run_index, prepend=0) == 0)
    begins = (step != 0) | (np.diff(data.cycle, prepend=-1) != 0)
    first = np.maximum.accumulate(np.where(begins, index, 0))
    # A place is a level, the way in which it was reached, and the number of rows since.
    keys = ((index - first) * 3 + np.sign(step[first]) + 1) * (2 * _LEVELS + 1) + level + _LEVELS
    places = np.unique(keys, return_inverse=True)[1]
    visits = np.unique(places * (data.cycle.max() + 1) + data.cycle, return_inverse=True)[1]
    together, apart = (np.sum(np.bincount(each, residuals) ** 2) for each in (places, visits))
    return float(max(together / apart, 1)) if apart else 1.0


def spread_of(problem: Problem, point: Point) -> Spread:
    """A sandwich estimate (HC3), widened by the residuals' correlation length and their repeats."""
    jacobian = problem.jacobian(point.position, point.residuals)
    # A reading that only says "at the limit" tells nothing once the model is at the limit too.
    counted = (problem.cost.weight > 0) & ~(problem.data.censored & ~jacobian.any(axis=1))
    slopes, residuals = jacobian[counted], point.residuals[counted]
    rows = max(len(residuals), 1)
    neighbours, repeats = correlation_length(residuals), repeats_of(problem.data, point.residuals)
    length = neighbours * repeats
    squares = np.append(residuals**2, _SOLVER_ERROR**2)
    # An outlier has its own say through its own row, and must not set the noise of all the others.
    mean_square = max(np.minimum(squares, np.quantile(squares, 0.98)).mean(), _SOLVER_ERROR**2)

    prior = np.append(np.full(len(problem.space.names), _UNKNOWN), np.ones(len(problem.offsets)))
    ridge = np.sqrt(mean_square * length) / prior
    root = _inverse_root(slopes, ridge)
    whitened = slopes @ root
    own_leverage = np.einsum("ij,ij->i", whitened, whitened)
    leverage = np.minimum(repeats * own_leverage, 1)
    # The fit passes through a row of high leverage, whose own residual then says little about its noise.
    variances = (
        (residuals / np.maximum(1 - leverage, 0.1)) ** 2 + leverage**2 * mean_square + _SOLVER_ERROR**2
    )
    share = problem.cost.curvature_share(point.residuals)
    influence = (whitened @ root.T) * np.sqrt(variances * length)[:, None] / share
    unexplained = (root @ root.T) * ridge**2 * prior
    covariance = influence.T @ influence + unexplained @ unexplained.T

    quantile = float(stdtrit(max(rows / length - own_leverage.sum(), 2), 0.975))
    return Spread(covariance, quantile, neighbours, repeats, jacobian, ridge, share)
