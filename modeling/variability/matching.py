"""Finding for each cycle the factors with which the model gives that cycle's own features.

A real filament's curve has steps and kinks that no compact model follows, so a fit of the whole curve trades
the SET voltage and the read resistances for them. Here only the features count. All cycles are solved at
once, by Gauss-Newton steps of least size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...data.cycles import applied_voltage, cycle_numbers
from ...data.drive import Drive
from ...data.util.types import Bools, Floats, Ints, Progress
from ..core.variability import Variability
from ..simulation.consecutive import drives_with_gaps
from ..simulation.draws import CycleCounter
from .cycle_fit import Factors
from .cycles import part_of
from .features import CycleFeatures

_ROUNDS = 8
_STEPS_PER_ROUND = 6
# A switching voltage moves by whole steps of the sweep, so a slope needs a difference of a few of them.
_SWEEP_STEPS = 3
_DIFFERENCES = 0.04, 0.15
_LONGEST_STEP = 0.7
_DAMPING = 0.02
_POOLING = 0.2
_LEAST_SIGMA = 0.02
# A parameter that moves no feature by this many of its σ is left out.
_LEAST_EFFECT = 0.1
# An rms error of this many σ changes a σ by 1 %.
_MATCHED = 0.15
# A factor on one of these moves or stretches the curve. One on an exponent bends it, and is used less.
_SCALING_UNITS = frozenset(("V", "A", "S", "ohm", "s", "1/s"))
_BENDING_WEIGHT = 0.25
_TOLERANCE = 1e-5
_EFFORT = 100


@dataclass(frozen=True, eq=False)
class Matched:
    """A row for each cycle: the logarithms of its factors, and the run that it is in."""

    logarithms: Floats
    run_of: Ints


class _Replay:
    """The runs, cut into the stretches in which one draw holds."""

    def __init__(
        self, factors: Factors, features: CycleFeatures, groups: Sequence[Sequence[int]], timing: Variability
    ) -> None:
        self._factors, self._features, self._groups = factors, features, groups
        self._parts: dict[int, list[tuple[Drive, int]]] = {}
        draw_of_row, self.count = {}, 0
        for group in groups:
            counter = CycleCounter(timing)
            for index, drive in zip(group, drives_with_gaps([features.runs[k] for k in group]), strict=True):
                phases = np.array([counter.advance(level) for level in drive.level.tolist()])
                draws = self.count + np.floor(phases + 0.5).astype(int)
                edges = pairwise([0, *np.flatnonzero(np.diff(draws)) + 1, len(draws)])
                self._parts[index] = [(part_of(drive, first, last), draws[first]) for first, last in edges]
                draw_of_row[index] = draws[drive.sampled]
            self.count = int(draws[-1]) + 1
        self.rows = np.full((self.count, len(features.names)), -1)
        """For each draw and feature, the row of the features' table that it decides, or -1."""
        for row, column, run, place in reversed(list(_peaks(features))):
            self.rows[draw_of_row[run][place], column] = row

    def by_draw(self, table: Floats) -> Floats:
        """The logarithms of the features' sizes, with a row for each draw."""
        columns = np.arange(table.shape[1])
        return np.where(self.rows >= 0, np.log(np.abs(table[self.rows, columns])), np.nan)

    def play(self, logarithms: Floats) -> Floats:
        answers = dict(enumerate(self._features.runs))
        for group in self._groups:
            state = None
            for index in group:
                solutions = []
                for drive, draw in self._parts[index]:
                    values = self._factors.values(logarithms[draw])
                    found = self._factors.solver.play(
                        values, drive, state, tolerance=_TOLERANCE, effort=_EFFORT
                    )
                    state = found.final_state if found.ok else state
                    solutions.append(found)
                columns: dict[str, Any] = {
                    name: np.concatenate([getattr(each, name) for each in solutions])
                    for name in ("voltage", "current", "compliance")
                }
                answers[index] = replace(answers[index], **columns)
        return self.by_draw(self._features.modelled(list(answers.values())))


def _peaks(features: CycleFeatures) -> Iterator[tuple[int, int, int, int]]:
    """The table's row and column, the run, and the run's row at the peak of the lobe that shows it."""
    traces = [(applied_voltage(run), cycle_numbers(run)) for run in features.runs]
    for row, (run, cycle) in enumerate(features.cycles):
        voltage, numbers = traces[run]
        for column, (name, value) in enumerate(zip(features.names, features.measured[row], strict=True)):
            if np.isfinite(value):
                sign = np.sign(value if name.endswith("voltage") else features.read_voltages[run] or 1)
                yield row, column, run, int(np.nanargmax(np.where(numbers == cycle, sign * voltage, -np.inf)))


class _Search:
    """Positions are logarithms over `weights`, and errors are in units of each feature's σ."""

    def __init__(self, replay: _Replay, target: Floats, weights: Floats, difference: float) -> None:
        self._difference = difference
        self._replay, self._target, self.weights = replay, target, weights
        self._sigmas = np.maximum(np.nanstd(target, axis=0), _LEAST_SIGMA)
        self.position = np.zeros((replay.count, len(weights)))

    def errors(self, position: Floats) -> Floats:
        return np.asarray((self._replay.play(position * self.weights) - self._target) / self._sigmas)

    def slopes(self, errors: Floats, direction: float) -> Floats:
        """For each draw, mostly its own. The median of all helps where those are coarse or unknown."""
        slopes = np.zeros((*errors.shape, len(self.weights)))
        for column in np.flatnonzero(self.weights):
            for step in direction * self._difference, -direction * self._difference:
                own = (self.errors(self.position + step * np.eye(len(self.weights))[column]) - errors) / step
                # The step may have kept most cycles from switching.
                if np.isfinite(own).sum() >= 0.75 * np.isfinite(errors).sum():
                    break
            known = np.isfinite(own)
            usual = np.nanmedian(np.where(known, own, np.where(known.any(axis=0), np.nan, 0)), axis=0)
            slopes[:, :, column] = np.where(known, own + _POOLING * (usual - own), usual)
        return slopes

    def improve(self, errors: Floats, slopes: Floats, counted: Bools) -> Floats:
        """Take a few steps towards the `counted` features. Each step corrects the slopes, as Broyden's do."""
        lengths, wanted = np.ones(len(errors)), np.isfinite(self._target) & counted
        for _ in range(_STEPS_PER_ROUND):
            known = slopes * (wanted & np.isfinite(errors))[..., None]
            normal = known @ known.swapaxes(1, 2) + _DAMPING * np.eye(errors.shape[1])
            step = -(known.swapaxes(1, 2) @ np.linalg.solve(normal, np.nan_to_num(errors)[..., None]))[..., 0]
            step *= (lengths / np.maximum(np.abs(step).max(axis=1) / _LONGEST_STEP, 1))[:, None]
            trial = self.errors(self.position + step)
            better = _cost(trial, wanted) <= _cost(errors, wanted)
            surprise = np.nan_to_num(trial - errors - (slopes @ step[..., None])[..., 0]) * better[:, None]
            along = step / (np.sum(step**2, axis=1, keepdims=True) + self._difference**2)
            slopes = slopes + surprise[..., None] * along[:, None]
            self.position[better] += step[better]
            errors = np.where(better[:, None], trial, errors)
            lengths = np.where(better, np.minimum(2 * lengths, 1), lengths / 3)
        return errors

    def borrow(self, errors: Floats) -> None:
        """Let a cycle that is stuck, as where a feature has no slope, go on from another's position."""
        wanted, target = np.isfinite(self._target), self._target / self._sigmas
        nearest = [
            int(_cost(errors + target - own, shown).argmin())
            for own, shown in zip(target, wanted, strict=True)
        ]
        better = _cost(self.errors(self.position[nearest]), wanted) < _cost(errors, wanted)
        self.position[better] = self.position[nearest][better]

    def drop_idle(self, slopes: Floats) -> None:
        """Leave out the parameters that move no feature."""
        used = np.abs(slopes).max(axis=(0, 1)) > _LEAST_EFFECT
        self.weights, self.position = self.weights * used, self.position * used

    def simplify(self, slopes: Floats) -> None:
        """Give all cycles one value of each parameter whose scatter they can do without."""
        effects = np.median(np.abs(slopes), axis=0).max(axis=0) * self.position.std(axis=0)
        allowed = np.hypot(_miss(self.errors(self.position)), _MATCHED)
        for column in np.argsort(effects):
            if np.ptp(self.position[:, column]) and effects[column] < 2 * _MATCHED:
                trial = self.position.copy()
                trial[:, column] = trial[:, column].mean()
                if _miss(self.errors(trial)) < allowed:
                    self.position = trial


def _miss(errors: Floats) -> float:
    """The rms error of the worst feature."""
    return float(np.sqrt(np.nanmean(errors**2, axis=0)).max())


def _cost(errors: Floats, wanted: Bools) -> Floats:
    """A cycle that does not show a measured feature is worse than any that does."""
    return np.asarray(np.sum((wanted * np.nan_to_num(errors, nan=1e3)) ** 2, axis=1))


def _difference(features: CycleFeatures, is_voltage: Bools) -> float:
    steps = np.abs(np.concatenate([np.diff(applied_voltage(run)) for run in features.runs]))
    voltages = np.nanmedian(np.abs(features.measured[:, is_voltage]), axis=0)
    return float(
        np.clip(_SWEEP_STEPS * np.median(steps[steps > 0]) / voltages.min(initial=np.inf), *_DIFFERENCES)
    )


def match_features(
    factors: Factors,
    features: CycleFeatures,
    groups: Sequence[Sequence[int]],
    timing: Variability,
    progress: Progress | None,
) -> Matched:
    """`groups` are the indices of consecutive runs, and `timing` says where the draws change."""
    replay = _Replay(factors, features, groups, timing)
    weights = np.array([1 if each.unit in _SCALING_UNITS else _BENDING_WEIGHT for each in factors.parameters])
    is_voltage = np.array([name.endswith("voltage") for name in features.names])
    search = _Search(replay, replay.by_draw(features.measured), weights, _difference(features, is_voltage))
    for done in range(_ROUNDS):
        errors = search.errors(search.position)
        if done and _miss(errors) < _MATCHED:
            break
        slopes = search.slopes(errors, direction=(-1) ** (done + 1))
        # The voltages come first. A cycle that only just switches within the sweep has wild resistances.
        errors = search.improve(errors, slopes, is_voltage | (done > 0))
        if done:
            search.borrow(errors)
        if done in (0, 2):
            search.drop_idle(slopes)
        if progress:
            progress(done + 1, _ROUNDS)
    search.simplify(slopes)
    # The stretches before a run's first cycle and after its last decide few features or none.
    counts = (replay.rows >= 0).sum(axis=1)
    whole = counts >= min(np.median(counts[counts > 0]), max(len(features.names) - 1, 1))
    runs = np.array([run for run, _ in features.cycles])[replay.rows.max(axis=1)]
    return Matched((search.position * search.weights)[whole], runs[whole])
