"""Choosing a model: fit the library, and judge each on data that it was not fitted to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...data.drive import Drive
from ...data.util.errors import MemrigError
from ...data.util.types import Bools, Floats
from ..core.model import Model
from ..solver.solution import Solver
from .descent import Chord, Point, descend, evaluate
from .evidence import charge
from .fit_data import FitData
from .no_memory import KNOTS, NoMemory, binned_nrmse
from .problem import Problem
from .retention import drifts
from .search import Candidate, idle_in
from .space import PARASITICS
from .workers import parallel_map

NO_MEMORY = "no memory"

_FOLDS = 4
_REACH = 0.95
"""The rest must reach this share of a left-out run's level, in each polarity."""
_PACE = 3.0
"""They must also have spent as long at a high level, and as short a time, to within this factor."""
_BEYOND, _MOST_GROWTH = 1.2, 10.0
"""At this many times the stimulus, a real cell seldom carries more than this many times the current."""
_MOST_KINK = 10.0
"""A real cell conducts alike just above and below 0 V. A model may differ by this factor."""
_READ_SHARE = 0.05
"""A real cell can be read at this share of its peak voltage, and stay as it is."""
_FAINT_WEIGHT, _MOST_FOR_A_USUAL_READ = 2.0, 0.5
"""No real cell minds that share of its lower peak. One that SETs at a low voltage may mind the higher's."""
_READ_FLOOR = 0.1
"""Below this share of the lowest measured read current, a change would not show in the data."""
_UNPHYSICAL_CHARGE = 0.2
"""The share that is added to a model's error for each decade by which it breaks those three rules."""


@dataclass(frozen=True)
class Rank:
    """One line of the table of models that "auto" compared."""

    model: str
    parameters: int
    nrmse: float
    """Over all rows: of the current, or of the voltage if the current was sourced."""
    score: float
    """An rms residual in the units of the cost, charged for the parameters; on held-out rows if any."""
    held_out: bool
    parasitics: list[str] = field(default_factory=list)
    """Those that were fitted with the model. They count among its parameters."""

    @property
    def title(self) -> str:
        added = [name.replace("_", " ") for name in self.parasitics if name != "slow_resistance"]
        return " + ".join([self.model, *added])


@dataclass(frozen=True, eq=False)
class Ranking:
    """Scores fits of one problem, which need not be of one model."""

    problem: Problem
    folds: Sequence[Bools]
    charge: float
    error_of: Callable[[Model], float]

    @classmethod
    def among(cls, fits: Sequence[Candidate], error_of: Callable[[Model], float]) -> "Ranking":
        closest = min(fits, key=lambda fit: fit.cost)
        return cls(closest.problem, folds_of(closest.problem.data), charge(len(closest.residuals)), error_of)

    def rank(self, fit: Candidate) -> Rank:
        """The score is infinite if the model cannot be solved on every row."""
        try:
            error = self.error_of(fit.model)
        except MemrigError:
            error = math.inf
        score = self.score(fit) if math.isfinite(fit.cost + error) else math.inf
        parasitics = [name for name in PARASITICS if name in fit.space.names]
        return Rank(fit.model.name, len(fit.space.names), error, score, bool(self.folds), parasitics)

    def score(self, fit: Candidate) -> float:
        """A model that leaves only noise may do as it likes. Any other must also look like a cell."""
        decades = 0.0 if fit.reaches_the_noise() else _runaway(fit) + _kink(fit) + _read_disturb(fit)
        return self._score(fit.problem, fit.point) * (1 + _UNPHYSICAL_CHARGE * decades)

    def without_memory(self, whole: FitData) -> Rank:
        def scored(curve: NoMemory) -> tuple[float, int, float]:
            point = curve.fitted()
            factor = 1 + _UNPHYSICAL_CHARGE * _beyond_a_kink(curve.ratio_at_zero(point.position))
            return self._score(curve, point) * factor, len(point.position), curve.nrmse(point.position)

        score, count, error = min(scored(NoMemory(self.problem.cost, knots)) for knots in KNOTS)
        # A curve that was fitted on a logarithmic scale may be far from the best on a linear one.
        return Rank(NO_MEMORY, count, min(error, binned_nrmse(whole)), score, bool(self.folds))

    def _score(self, objective: Problem | NoMemory, point: Point) -> float:
        data = self.problem.data
        residuals = point.residuals[: len(data)].copy()
        jacobian = objective.jacobian(point.position, point.residuals)
        for fold in self.folds:
            kept: Floats = np.append(1.0 - fold, np.ones(len(jacobian) - len(fold)))
            cost = replace(objective.cost, weight=objective.cost.weight * ~fold)
            training = Chord(replace(objective, cost=cost), jacobian * kept[:, None])
            refitted = descend(training, evaluate(training, point.position), steps=4, gain=1e-2)
            residuals[fold] = objective.residuals(refitted.position)[: len(fold)][fold]
        count = np.count_nonzero(~idle_in(jacobian[: len(data)], point.cost))
        return math.sqrt(residuals @ residuals / data.counts.sum() * self.charge**count)


def ranks_of(ranking: Ranking, fits: Sequence[Candidate]) -> list[tuple[Rank, Candidate]]:
    """Best first, without those that cannot be solved."""
    pairs = zip(parallel_map(ranking.rank, fits), fits, strict=True)
    return sorted((pair for pair in pairs if math.isfinite(pair[0].score)), key=lambda pair: pair[0].score)


def _runaway(fit: Candidate) -> float:
    """The decades by which the response to a somewhat larger stimulus grows more than a real cell's."""
    problem = fit.problem
    fitted, beyond = (np.abs(problem.predict(fit.point.position, gain)).max() for gain in (1, _BEYOND))
    return float(np.clip(np.nan_to_num(np.log10(beyond / fitted / _MOST_GROWTH), nan=6), 0, 6))


def _kink(fit: Candidate) -> float:
    """The decades by which the conductance just below 0 V differs too much from that just above."""
    model = fit.model.without_capacitors()
    states = fit.problem.extreme_states(model.values)
    level = 0.01 * fit.space.summary.v_peak * np.array([1, -1])
    drive = Drive(0.0, np.zeros(2), level, np.full(2, np.inf), np.ones(2, dtype=bool))
    currents = (
        Solver(model.definition).play_many(np.tile(model.values, (len(states), 1)), drive, states).current
    )
    return _beyond_a_kink(-currents[:, 0] / currents[:, 1])


def _beyond_a_kink(ratios: Floats) -> float:
    return float(np.clip(np.nan_to_num(np.abs(np.log10(ratios))).max() - math.log10(_MOST_KINK), 0, 6))


def _read_disturb(fit: Candidate) -> float:
    """The decades by which long reads move the state more than a rest does: a faint one, and a usual one."""
    summary = fit.space.summary
    lower = min(summary.v_pos, summary.v_neg)
    faint, usual = _READ_SHARE * lower, min(_READ_SHARE * summary.v_peak, lower / 2)
    moved = drifts(fit, (0, faint, -faint, usual, -usual), summary.duration, _READ_FLOOR)
    decades = np.nan_to_num(np.abs(moved - moved[0])).max(axis=1) / math.log(10)
    return float(min(_FAINT_WEIGHT * decades[1:3].max(), 6) + min(decades[3:].max(), _MOST_FOR_A_USUAL_READ))


def folds_of(data: FitData) -> list[Bools]:
    """The readings to leave out in turn: whole runs if there are three or more, or else cycles.

    The first always stays in, since it alone shows where the device started. So does any that the rest could
    not predict, such as the only RESET, the highest voltage or the fastest sweep.
    """
    runs = np.unique(data.run_index, return_inverse=True)[1]
    units = runs if runs.max() >= 2 else data.cycle
    traits = np.array([_traits(data, units == unit) for unit in range(units.max() + 1)])
    folds, free = [], list(range(1, len(traits)))
    for fold in range(_FOLDS):
        left_out: list[int] = []
        for unit in free[fold::_FOLDS]:
            rest = np.delete(traits, [*left_out, unit], axis=0).max(axis=0)
            if (rest >= traits[unit] * [_REACH, _REACH, _REACH, 1 / _PACE, 1 / _PACE]).all():
                left_out.append(unit)
        folds += [np.isin(units, left_out)] if left_out else []
    shares = [np.average(fold, weights=data.counts) for fold in folds]
    return folds if sum(shares) > 0.1 and max(shares) < 0.8 else []


def _traits(data: FitData, own: Bools) -> Floats:
    """The reach in each polarity, the current limit, and the time at a high level with its inverse."""
    level = data.level[own]
    reach = np.array([level.max(), -level.min()])
    reach[reach < 0.1 * reach.max()] = 0
    limit = np.nan_to_num(data.column("limit")[own], posinf=0).max()
    time = data.durations[own] @ (np.abs(level) > reach.max() / 2) / len(np.unique(data.cycle[own]))
    return np.array([*reach, limit, time, 1 / time if time else 0.0])
