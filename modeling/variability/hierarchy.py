"""Random effects: a cycle's parameters are a centre, plus its device's part, plus its own.

All are logarithms of factors on the model's values. The two sets of spreads are found by restricted maximum
likelihood, which does not count the uncertainty of a cycle's fit as scatter.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...data.util.types import Floats, Ints

CYCLE, DEVICE = 0, 1
"""The rows of an array of spreads, which has a column for each parameter."""

SMALLEST = 1e-3
"""A smaller spread counts as none."""

# The linear model holds only near the fits, so the centre may not stray far from them.
_CENTRE_REACH = 0.1
_LARGEST = 3.0
# Chance lowers the deviance this much about once in a thousand times.
_SIGNIFICANT = 10.0
_ITERATIONS = 40


class Evidence(NamedTuple):
    """For each unit, -2 log likelihood = x' curvature x - 2 pull' x, up to a constant."""

    curvature: Floats
    pull: Floats


class _Level(NamedTuple):
    """The effect of each unit is `mean - feedback @ parent`, with this `variance` about it."""

    mean: Floats
    feedback: Floats
    variance: Floats
    upward: Evidence
    deviance: float


@dataclass(frozen=True, eq=False)
class Estimate:
    spreads: Floats
    deviance: float
    centre: Floats
    devices: Floats
    """The centre of each device."""
    squares: Floats
    """The sum of the squared effects, for each spread."""
    counts: Floats
    """How many perfectly measured units would say as much about each spread."""

    def interval(self, level: int, index: int) -> Floats:
        """The 95 % interval of one spread."""
        return spread_interval(self.spreads[level, index], self.counts[level, index])


def spread_interval(spread: float, freedom: float) -> Floats:
    """The 95 % interval of a standard deviation with this many degrees of freedom."""
    freedom = max(freedom, 1)
    return np.asarray(spread * np.sqrt(freedom / chdtri(freedom, [0.025, 0.975])))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    cycles: Evidence
    device_of: Ints
    fits: Floats
    """The logarithms at which each cycle's evidence was taken."""

    def fitted(self, spreads: Floats) -> Estimate:
        """The likeliest spreads, by MacKay's iteration from these. Those that are 0 stay so."""
        estimate = self._at(spreads)
        for _ in range(_ITERATIONS):
            spreads = np.sqrt(estimate.squares / np.maximum(estimate.counts, 1e-9)).clip(max=_LARGEST)
            before, estimate = estimate, self._at(np.where(spreads < SMALLEST, 0, spreads))
            if abs(before.deviance - estimate.deviance) < 0.01:
                break
        return estimate

    def pruned(self, estimate: Estimate) -> Estimate:
        """Without the spreads that the data can do without, dropped one at a time."""
        while estimate.spreads.any():
            places = np.arange(estimate.spreads.size).reshape(estimate.spreads.shape)
            without = [np.where(places == k, 0, estimate.spreads) for k in places[estimate.spreads > 0]]
            # Once refitted, another spread may stand in for the one that was dropped.
            fewer = (self.fitted(each) for each in sorted(without, key=lambda it: self._at(it).deviance))
            as_good = next((it for it in fewer if it.deviance < estimate.deviance + _SIGNIFICANT), None)
            if as_good is None:
                break
            estimate = as_good
        return estimate

    def _at(self, spreads: Floats) -> Estimate:
        origin = self.fits.mean(axis=0)
        curvature, pull = self.cycles
        cycles = _integrated(Evidence(curvature, pull - curvature @ origin), spreads[CYCLE])
        devices = _integrated(_summed(cycles.upward, self.device_of), spreads[DEVICE])
        everyone = _summed(devices.upward, np.zeros(len(devices.mean), dtype=int))
        top = _integrated(everyone, np.hypot(self.fits.std(axis=0), _CENTRE_REACH))

        own, own_variance, centres, variances = _given(devices, top.mean, top.variance)
        effect, variance, _, _ = _given(cycles, centres[self.device_of], variances[self.device_of])
        squares = np.array([(effect**2).sum(axis=0), (own**2).sum(axis=0)])
        prior = np.where(spreads > 0, spreads**2, 1)
        counts = np.array([(1 - it / prior[k]).sum(axis=0) for k, it in enumerate((variance, own_variance))])
        deviance = cycles.deviance + devices.deviance + top.deviance
        return Estimate(spreads, deviance, origin + top.mean[0], origin + centres, squares, counts)


def _integrated(evidence: Evidence, spreads: Floats) -> _Level:
    """Integrate out each unit's own effect."""
    curvature, pull = evidence
    scale = np.outer(spreads, spreads)
    precision = np.eye(len(spreads)) + curvature * scale
    variance = np.linalg.inv(precision) * scale
    mean, feedback = _times(variance, pull), variance @ curvature
    upward = Evidence(curvature - curvature @ feedback, pull - _times(curvature, mean))
    deviance = np.linalg.slogdet(precision)[1].sum() - np.sum(pull * mean)
    return _Level(mean, feedback, variance, upward, float(deviance))


def _given(level: _Level, parent: Floats, parent_variance: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each unit's effect with its variances, and parent plus effect with its covariance."""
    effect = level.mean - _times(level.feedback, parent)
    variance = level.variance + level.feedback @ parent_variance @ level.feedback.swapaxes(1, 2)
    kept = np.eye(effect.shape[1]) - level.feedback
    total_variance = level.variance + kept @ parent_variance @ kept.swapaxes(1, 2)
    return effect, np.diagonal(variance, axis1=1, axis2=2), parent + effect, total_variance


def _summed(evidence: Evidence, parent_of: Ints) -> Evidence:
    totals = [np.zeros((parent_of.max() + 1, *part.shape[1:])) for part in evidence]
    for total, part in zip(totals, evidence, strict=True):
        np.add.at(total, parent_of, part)
    return Evidence(*totals)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
