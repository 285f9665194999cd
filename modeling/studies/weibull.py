"""Weibull distributions, of which some values may be cells that have not failed yet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from ...data.util.types import Floats
from ..assessment.core.values import Series
from .comparison import critical_t
from .regression import Estimate

FEWEST_FAILURES = 3

_FEWEST_TO_JUDGE = 8
_LARGEST_DISTANCE = 0.9
"""Kolmogorov's distance times the root of the count. A Weibull sample exceeds it about once in 100."""
_SHARE_THAT_FITS = 0.75
_LOG_SHAPES = (-7.0, 12.0)


@dataclass(frozen=True)
class Weibull:
    shape: Estimate
    scale: Estimate
    """The value that 63 % lie below."""
    basis: str
    fits: bool | None
    remark: str


def plotting_positions(values: Series) -> tuple[Floats, Floats]:
    """Each different exact magnitude, and the share below it: halfway up its Kaplan-Meier step."""
    size, failed = np.abs(values.value), values.bound == ""
    steps, counts = np.unique(size[failed], return_counts=True)
    at_risk = len(size) - np.searchsorted(np.sort(size), steps)
    surviving = np.cumprod(1 - counts / at_risk)
    return steps, 1 - (surviving + np.append(1, surviving[:-1])) / 2


def usable(values: Series) -> Series:
    """Exact values other than zero, and those whose magnitude is a lower bound."""
    outward = np.where(values.value > 0, ">", "<")
    return values.select((values.value != 0) & ((values.bound == "") | (values.bound == outward)))


class _Likelihood:
    """As a function of the shape alone, with the best scale for it."""

    def __init__(self, values: Series) -> None:
        self.logs, self.failed = np.log(np.abs(values.value)), values.bound == ""
        self.count = int(self.failed.sum())

    def __call__(self, log_shape: float) -> float:
        shape = math.exp(log_shape)
        total = np.logaddexp.reduce(shape * self.logs)
        return float(self.count * (log_shape - total) + shape * self.logs[self.failed].sum())

    def best(self) -> float:
        return float(optimize.minimize_scalar(lambda it: -self(it), bounds=_LOG_SHAPES, method="bounded").x)

    def log_scale(self, shape: float) -> float:
        return float(np.logaddexp.reduce(shape * self.logs) - math.log(self.count)) / shape

    def log_scale_error(self, shape: float) -> float:
        """From the observed information."""
        z = shape * (self.logs - self.log_scale(shape))
        cross, square = np.exp(z) @ z, self.count + np.exp(z) @ z**2
        return math.sqrt(square / (self.count * square - cross**2)) / shape


def _can_fit(values: Series) -> bool:
    return len(np.unique(values.value[values.bound == ""].round(15))) >= FEWEST_FAILURES


def _fits(values: Series, shape: float, scale: float) -> bool | None:
    if (count := int(np.sum(values.bound == ""))) < _FEWEST_TO_JUDGE:
        return None
    steps, shares = plotting_positions(values)
    distance = np.abs(shares + np.expm1(-((steps / scale) ** shape))).max()
    return bool(distance * math.sqrt(count) <= _LARGEST_DISTANCE)


_REMARKS = {
    True: "the law fits",
    False: "the law does not fit",
    None: "too few values to tell whether the law fits",
}


def fit_weibull(values: Series, unit: str = "devices") -> Weibull | None:
    """By maximum likelihood, from one value of each of these `unit`. None if too few have failed."""
    if not _can_fit(values := usable(values)):
        return None
    likelihood = _Likelihood(values)
    best = likelihood.best()
    # Student's t in place of the normal quantile keeps the coverage in small samples.
    quantile = critical_t(likelihood.count + 2)
    floor = likelihood(best) - quantile**2 / 2

    def end(limit: float) -> float:
        crosses = likelihood(limit) < floor
        return math.exp(optimize.brentq(lambda it: likelihood(it) - floor, best, limit) if crosses else limit)

    shape = math.exp(best)
    middle = likelihood.log_scale(shape)
    half = likelihood.log_scale_error(shape) * critical_t(likelihood.count - 1)
    scale = Estimate(*np.exp([middle, middle - half, middle + half]).tolist())
    fits = _fits(values, shape, scale.value)
    waiting = len(values) - likelihood.count
    basis = f"{len(values)} {unit}" + f", of which {waiting} had not failed" * bool(waiting)
    return Weibull(Estimate(shape, *map(end, _LOG_SHAPES)), scale, basis, fits, _REMARKS[fits])


def typical_weibull(devices: Sequence[Series]) -> Weibull | None:
    """From cycle to cycle: each device's own distribution, and the geometric means of those.

    Pooling the cycles of unequal devices would lower the shape, and overstate how well it is known.
    """
    devices = [own for own in map(usable, devices) if _can_fit(own)]
    if len(devices) < 2:
        return fit_weibull(devices[0], "cycles of one device, and hold for it alone") if devices else None
    logs, verdicts = [], []
    for values in devices:
        likelihood = _Likelihood(values)
        shape = math.exp(likelihood.best())
        scale = likelihood.log_scale(shape)
        logs.append((math.log(shape) - _shape_bias(likelihood.count), scale))
        verdicts.append(_fits(values, shape, math.exp(scale)))
    table = np.array(logs)
    means, halves = table.mean(axis=0), stats.sem(table) * critical_t(len(table) - 1)
    shapes, scales = (
        Estimate(*np.exp([m, m - h, m + h]).tolist()) for m, h in zip(means, halves, strict=True)
    )
    judged = [each for each in verdicts if each is not None]
    fits = sum(judged) >= _SHARE_THAT_FITS * len(judged) if judged else None
    return Weibull(shapes, scales, f"the cycles of each of {len(devices)} devices", fits, _REMARKS[fits])


def _shape_bias(count: int) -> float:
    """The mean excess of the likeliest shape's logarithm, as simulated samples show it."""
    return 1.075 / (count - 0.9)
