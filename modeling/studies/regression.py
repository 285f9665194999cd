"""A straight line through points that come from devices, some of which may be only bounds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ...data.util.types import Bools, Floats
from ..assessment.core.values import Series
from .comparison import critical_t

_BEND_LEVEL = 0.01
_LARGEST_BEND = 0.1
"""In the logarithm. A law that misses by less than 10 % serves, however surely it is missed."""


class Estimate(NamedTuple):
    """A value with its 95 % interval."""

    value: float
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True, eq=False)
class Line:
    """y = intercept + slope·x for the typical device, where y is a logarithm."""

    coefficients: Floats
    covariance: Floats
    freedom: int
    basis: str
    """What its intervals rest on."""
    fits: bool | None
    remark: str

    @property
    def slope(self) -> Estimate:
        return self._combined(np.array([0.0, 1.0]))

    def at(self, x: float) -> Estimate:
        return self._combined(np.array([1.0, x]))

    def _combined(self, weights: Floats) -> Estimate:
        value = float(weights @ self.coefficients)
        half = math.sqrt(max(float(weights @ self.covariance @ weights), 0)) * critical_t(self.freedom)
        return Estimate(value, float(value - half), float(value + half))


def fit_line(x: Floats, y: Series) -> Line | None:
    """The line through these points, whose `index` names their device. None if they are too few.

    Devices that were each measured at several x give a line each, and the interval is that of their mean.
    Otherwise each device gives one point.
    """
    exact = y.bound == ""
    order = np.argsort(y.index, kind="stable")
    devices = np.split(order, np.flatnonzero(np.diff(y.index[order])) + 1)
    repeated = [own for rows in devices if len(np.unique(x[own := rows[exact[rows]]])) > 1]
    if len(repeated) > 1 and 2 * len(repeated) >= len(devices):
        lines = np.array([np.polyfit(x[rows], y.value[rows], 1)[::-1] for rows in repeated])
        rows = np.concatenate(repeated)
        verdict = _verdict(x[rows], y.select(rows), within_devices=True)
        basis = f"the lines of {len(lines)} devices"
        return Line(lines.mean(axis=0), np.cov(lines.T) / len(lines), len(lines) - 1, basis, *verdict)
    basis = f"{len(x)} points of one device, and hold for it alone"
    if len(devices) > 1:
        # Each device gives its point at the x that the fewest others give.
        _, place, counts = np.unique(x, return_inverse=True, return_counts=True)
        kept = np.array([rows[counts[place[rows]].argmin()] for rows in devices])
        x, y, exact, basis = x[kept], y.select(kept), exact[kept], f"{len(devices)} devices"
    if exact.sum() < 3 or not np.ptp(x[exact]):
        return None
    design = np.column_stack([np.ones(len(x)), x])
    coefficients, covariance = _least_squares(design[exact], y.value[exact])
    if not exact.all():
        coefficients, covariance = _censored(design, y, exact, coefficients)
    verdict = _verdict(x[exact], y.select(exact), within_devices=False)
    return Line(coefficients, covariance, int(exact.sum()) - 2, basis, *verdict)


def _least_squares(design: Floats, y: Floats, absorbed: int = 0) -> tuple[Floats, Floats]:
    """Coefficients and their covariance. `absorbed` counts the means that were subtracted beforehand."""
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ y
    variance = np.sum((y - design @ coefficients) ** 2) / (len(y) - design.shape[1] - absorbed)
    return coefficients, variance * inverse @ inverse.T


def _censored(design: Floats, y: Series, exact: Bools, start: Floats) -> tuple[Floats, Floats]:
    """Maximum likelihood for normal scatter, in which a bound counts by its probability (Tobit)."""
    side = np.where(y.bound == ">", -1.0, 1.0)
    sigma = max(float(np.std((y.value - design @ start)[exact])), 1e-3)
    # With Olsen's parameters, the coefficients and 1 over sigma, the cost is convex. These are centred too.
    centre, scale = design[:, 1].mean(), design[:, 1].std()
    back = np.array([[1, -centre / scale], [0, 1 / scale]])
    rows = side[:, None] * np.column_stack([-design @ back, (y.value - design @ start) / sigma])

    def cost(point: Floats) -> float:
        z = rows @ point
        return float(
            z[exact] @ z[exact] / 2 - exact.sum() * np.log(point[2]) - special.log_ndtr(z[~exact]).sum()
        )

    point = optimize.minimize(cost, [0, 0, 1], bounds=[(None, None), (None, None), (1e-6, None)]).x
    z = rows @ point
    hazard = np.exp(stats.norm.logpdf(z) - special.log_ndtr(z))
    information = rows.T * np.where(exact, 1.0, hazard * (z + hazard)) @ rows
    information[2, 2] += exact.sum() / point[2] ** 2
    slopes = sigma / point[2] * back @ np.column_stack([np.eye(2), -point[:2] / point[2]])
    unbiased = exact.sum() / (exact.sum() - 2)
    return start + sigma / point[2] * back @ point[:2], unbiased * slopes @ np.linalg.inv(
        information
    ) @ slopes.T


def _verdict(x: Floats, y: Series, within_devices: bool) -> tuple[bool | None, str]:
    """Whether the points follow a line, by how far they bend away from it."""
    _, device, counts = np.unique(y.index * within_devices, return_inverse=True, return_counts=True)
    scaled = (x - x.mean()) / x.std()
    linear, square, values = (
        it - (np.bincount(device, it) / counts)[device] for it in (scaled, scaled**2, y.value)
    )
    curved = square - linear * (linear @ square) / (linear @ linear)
    freedom = len(x) - len(counts) - 2
    if freedom < 1 or np.abs(curved).max() < 1e-6:
        return None, "too few points to tell whether the law fits"
    (slope, bend), covariance = _least_squares(np.column_stack([linear, curved]), values, len(counts))
    miss = float(np.abs(bend * curved).max())
    errors = np.sqrt(np.diag(covariance))
    if miss > _LARGEST_BEND and abs(bend) > errors[1] * critical_t(freedom, _BEND_LEVEL):
        return (
            False,
            f"the law does not fit: the points bend away from it by a factor of {math.exp(miss):.2g}",
        )
    scatter = float(np.std(values - slope * linear))
    if scatter > _LARGEST_BEND and scatter > float(np.std(slope * linear)):
        return None, "the scatter is larger than any trend, so no dependence shows"
    return True, f"the law fits, with a scatter of {100 * math.expm1(scatter):.2g} %"
