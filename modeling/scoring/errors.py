"""How far a prediction lies from a run, on a linear and a logarithmic scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.cycles import cycle_numbers, source_level
from ...data.run import Run
from ...data.util.statistics import robust_sigma
from ...data.util.types import Bools, Floats
from ..assessment.core.signals import noise_of
from ..simulation.prediction import response

CONDUCTANCE_CUTOFF = 0.01
"""Below this fraction of a run's largest voltage, I/V is mostly noise."""

_LOG_FLOOR = 1e-4
"""Of a run's peak. It is added to both sides of a ratio, so that a reading near zero cannot decide it."""
_NEAR_ZERO = 0.05
"""Of a run's highest level. Below it, a sweep's ratio shows offsets more than it shows the device."""
_NOISE_SIGMAS = 3.0
"""A reading seldom lies further than this from the truth by noise alone."""
_FEWEST_REPEATS = 4
"""With fewer cycles, their scatter cannot be told from a trend."""
_FAR_FACTOR, _FAR_SHARE, _FEWEST_FAR = 1.8, 0.08, 4
"""A state that is off by two shows in this share of the rows. A SET that is a step late shows in fewer."""
_DEEPEST = 1e-8
"""Of a run's peak. No meter resolves less within one run."""
_CORRELATED, _NEGLIGIBLE = 0.4, 0.005
"""Noise seldom gives a hundred rows this correlation, and a meter's gain error stays below this error."""
_LARGE, _OUTLIER_SIGMAS = 0.1, 10
"""Among readings above this share of the peak, noise is relative, and never this many deviations."""
_LEAST_CURRENT = 1e-12
"""Cables and probes leak this much."""
_BINS = 60
"""Enough for a curve with no memory to follow a diode, and few enough for each bin to hold both branches."""


class Errors(NamedTuple):
    """Both leave out the rows in compliance. They are NaN where there is no row to judge by."""

    error: float
    """rms(model - measured) / rms(measured)."""
    decades: float
    """The rms of log10(model / measured)."""


class FarOff(NamedTuple):
    """The share of a run's rows that a model misses widely, and the level and ratio of the worst."""

    share: float
    level: float
    ratio: float


def is_floating(run: Run) -> Bools:
    """The rows that source no current. There the source's offset sets the voltage, and not the device."""
    return np.asarray(run.set_current == 0)


def relative_rms(predicted: Floats, measured: Floats) -> float:
    """rms(predicted - measured) / rms(measured), over the rows that have both."""
    known = np.isfinite(predicted) & np.isfinite(measured)
    total = float(np.sum(measured[known] ** 2))
    return math.sqrt(float(np.sum((predicted - measured)[known] ** 2)) / total) if total else math.nan


def nrmse(predictions: Sequence[Run], runs: Sequence[Run], column: str = "net_current") -> float:
    """rms(model - measured) / rms(measured), over every row that has a reading, in compliance or not."""
    predicted, measured = (np.concatenate([getattr(run, column) for run in it]) for it in (predictions, runs))
    kept = ~np.concatenate([is_floating(run) for run in runs])
    return relative_rms(predicted[kept], measured[kept])


def response_nrmse(predictions: Sequence[Run], runs: Sequence[Run]) -> float:
    """The nrmse of the current, or of the voltage if every run sourced current."""
    by_current = all(run.info.source == "current" for run in runs)
    return nrmse(predictions, runs, "voltage" if by_current else "net_current")


def nmse(predictions: Sequence[Run], runs: Sequence[Run]) -> tuple[float, int]:
    """The paper's error of the conductance I/V, and the number of rows near 0 V that it leaves out."""
    predicted, measured, left_out = [], [], 0
    for prediction, run in zip(predictions, runs, strict=True):
        size = np.abs(np.nan_to_num(run.device_voltage))
        kept = (size > CONDUCTANCE_CUTOFF * size.max()) & (prediction.device_voltage != 0)
        left_out += int(np.count_nonzero(~kept & np.isfinite(run.device_voltage)))
        predicted.append(prediction.net_current[kept] / prediction.device_voltage[kept])
        measured.append(run.net_current[kept] / run.device_voltage[kept])
    return relative_rms(np.concatenate(predicted), np.concatenate(measured)) ** 2, left_out


@dataclass(frozen=True, eq=False)
class Comparison:
    """A run's response beside a prediction of it, row for row."""

    run: Run
    predicted: Floats
    measured: Floats
    """NaN in the rows that are not judged: there the source sets the reading, and any model would match."""
    level: Floats

    @classmethod
    def of(cls, run: Run, prediction: Run) -> "Comparison":
        measured = np.where(run.compliance | is_floating(run), np.nan, response(run))
        return cls(run, response(prediction), measured, source_level(run))

    def beyond_scatter(self) -> "Comparison":
        """The prediction moved towards each reading by its noise and its scatter from cycle to cycle.

        No model can foretell those, so only what is left counts against it.
        """
        allowed = np.fmax(_NOISE_SIGMAS * self._noise(), self._cycle_scatter())
        miss = self.predicted - self.measured
        return replace(self, predicted=self.predicted - np.clip(miss, -allowed, allowed))

    def log_ratios(self) -> Floats:
        floor, rows = _LOG_FLOOR * self._peak(), self._away_from_zero()
        if not floor:
            return np.empty(0)
        ratios: Floats = (np.abs(self.predicted[rows]) + floor) / (np.abs(self.measured[rows]) + floor)
        return np.log10(ratios)

    def far_off(self) -> FarOff | None:
        """The rows that miss by about two or more, if they are more than a switching event's few.

        Unlike `log_ratios`, this reaches down to the noise, however many decades the run spans.
        """
        rows = self._away_from_zero()
        at_zero = np.abs(self.measured[np.isfinite(self.measured) & (self.level == 0)])
        offset = float(np.median(at_zero)) if len(at_zero) else 0.0
        floor = max(_NOISE_SIGMAS * self._noise(), offset, _DEEPEST * self._peak(), _LEAST_CURRENT)
        if not rows.any():
            return None
        ratios = (np.abs(self.predicted[rows]) + floor) / (np.abs(self.measured[rows]) + floor)
        sizes = np.abs(np.log(ratios))
        count, worst = int(np.count_nonzero(sizes > math.log(_FAR_FACTOR))), int(sizes.argmax())
        if count < max(_FEWEST_FAR, _FAR_SHARE * len(sizes)):
            return None
        return FarOff(count / len(sizes), float(self.level[rows][worst]), float(ratios[worst]))

    def _peak(self) -> float:
        return float(np.abs(self.measured[np.isfinite(self.measured)]).max(initial=0))

    def _away_from_zero(self) -> Bools:
        size = np.abs(self.level)
        away = (size > _NEAR_ZERO * size.max()) | ((self.run.role == "READ") & (size > 0))
        return np.asarray(np.isfinite(self.measured) & away)

    def _noise(self) -> float:
        """That of the smaller half of the readings, since only they can be lost in it."""
        size = np.abs(self.measured[known := np.isfinite(self.measured)])
        small = size <= np.median(size) if len(size) else size > 0
        return noise_of(self.measured[known][small], self.level[known][small])

    def _cycle_scatter(self) -> Floats:
        """For each row, how far the same row typically moves from one cycle to the next, less any trend."""
        scatter = np.zeros(len(self.level))
        numbers = cycle_numbers(self.run)
        starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
        lengths = np.diff(starts, append=len(numbers))
        usual = int(np.bincount(lengths).argmax())
        rows = starts[lengths == usual, None] + np.arange(usual)
        if len(rows) < _FEWEST_REPEATS:
            return scatter
        readings = np.nan_to_num(response(self.run))[rows]
        # A second difference of independent cycles has six times their variance, and none of a steady drift.
        # The first cycle is left out, since it starts from another state than the rest.
        bends = np.diff(readings[1:], 2, axis=0)
        repeats = np.ptp(self.level[rows], axis=0) <= _NEAR_ZERO * np.abs(self.level).max()
        scatter[rows] = repeats * np.sqrt(np.mean(bends**2, axis=0) / 6)
        return scatter


def errors_of(comparisons: Sequence[Comparison]) -> Errors:
    """Over all the rows. Of voltage- and current-sourced runs together, the linear error is the worse one."""
    linear = [
        relative_rms(
            np.concatenate([it.predicted for it in own]), np.concatenate([it.measured for it in own])
        )
        for own in _by_source(comparisons)
    ]
    ratios = np.concatenate([each.log_ratios() for each in comparisons])
    decades = math.sqrt(float(np.mean(ratios**2))) if len(ratios) else math.nan
    return Errors(float(np.fmax.reduce(linear)), decades)


def is_systematic(comparison: Comparison) -> bool:
    """Whether the misses are more than noise: neighbouring rows miss alike, or a few miss by far the most."""
    known = np.isfinite(comparison.measured)
    measured, misses = comparison.measured[known], (comparison.predicted - comparison.measured)[known]
    if not relative_rms(measured + misses, measured) > _NEGLIGIBLE:
        return False
    large = np.abs(measured) > _LARGE * np.abs(measured).max()
    relative = misses[large] / measured[large]
    outlying = np.abs(relative).max() > max(_OUTLIER_SIGMAS * robust_sigma(relative), _LARGE)
    return bool(outlying or misses[1:] @ misses[:-1] > _CORRELATED * (misses @ misses))


def without_memory(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """The same runs, each predicted by one curve: their median response in bins of the level."""
    flat = []
    for own in _by_source(comparisons):
        levels, responses = _binned(
            np.concatenate([it.level for it in own]), np.concatenate([it.measured for it in own])
        )
        flat += [replace(it, predicted=np.interp(it.level, levels, responses)) for it in own]
    return flat


def _by_source(comparisons: Sequence[Comparison]) -> list[list[Comparison]]:
    sources = dict.fromkeys(each.run.info.source for each in comparisons)
    return [[each for each in comparisons if each.run.info.source == source] for source in sources]


def level_bins(level: Floats) -> Floats:
    """The number of each level's bin, in a curve with no memory."""
    return np.asarray(np.minimum(_BINS * (level - level.min()) // (np.ptp(level) or 1), _BINS - 1))


def _binned(level: Floats, measured: Floats) -> tuple[Floats, Floats]:
    level, measured = level[known := np.isfinite(measured)], measured[known]
    if not len(level):
        return np.zeros(1), np.zeros(1)
    bins = level_bins(level)
    counts = np.unique(bins, return_counts=True)[1]
    ends = np.cumsum(counts)
    lower, upper = ends - counts + (counts - 1) // 2, ends - counts + counts // 2

    def medians(values: Floats) -> Floats:
        ordered = values[np.lexsort((values, bins))]
        return (ordered[lower] + ordered[upper]) / 2

    return medians(level), medians(measured)
