"""Choosing a model: fit the library, and judge each on data that it was not fitted to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.types import Bools
from ..core.model import CIRCUIT, Model
from .covariance import correlation_length
from .descent import Point, descend, evaluate
from .fit_data import FitData
from .no_memory import KNOTS, NoMemory
from .problem import Problem
from .search import WAVE, Candidate, Search
from .workers import parallel_map

NO_MEMORY = "no memory"

_CONTENDERS = 3
_FOLDS = 4
_CHARGE = 0.002
"""The share that each parameter adds to a held-out error, so that of two equal models the simpler wins."""


@dataclass(frozen=True)
class Rank:
    """One line of the table that `--model auto` prints."""

    model: str
    parameters: int
    nrmse: float
    """Over all rows: of the current, or of the voltage if the current was sourced."""
    score: float
    """An rms residual in the units of the cost: on held-out rows, or else charged for the parameters."""
    held_out: bool


def choose(
    searches: Sequence[Search],
    most_starts: int,
    addable: Sequence[str],
    error_of: Callable[[Model], float],
    report: Callable[[float], None],
) -> tuple[Search, list[Rank]]:
    """The best model's search, and the ranking. `addable` may name the series resistance and the leak."""
    field = _searched(searches, most_starts, addable, report)
    fits = list(parallel_map(lambda search: search.finalists(most=1)[0], field))
    report(0.9)
    subsample, whole = searches[0].fine.cost, searches[0].problem.cost
    curves = {curve: curve.fitted() for curve in (NoMemory(subsample, knots) for knots in KNOTS)}
    closest = min([*curves.values(), *(it.point for it in fits)], key=lambda point: point.cost)
    judge = _Judge(_folds(subsample.data), correlation_length(closest.residuals))

    def rank(name: str, objective: Problem | NoMemory, point: Point, error: float) -> Rank:
        score = judge.score(objective, point) if math.isfinite(point.cost + error) else math.inf
        return Rank(name, len(point.position), error, score, bool(judge.folds))

    def of_model(fitted: Candidate) -> Rank:
        return rank(_title(fitted.problem), fitted.problem, fitted.point, _or_inf(error_of, fitted.model))

    ranks = list(parallel_map(of_model, fits))
    winner = min(range(len(field)), key=lambda k: ranks[k].score, default=None)
    plain = min(curves, key=lambda curve: judge.score(curve, curves[curve]))
    ranks.append(rank(NO_MEMORY, plain, curves[plain], replace(plain, cost=whole).nrmse()))
    table = sorted((it for it in ranks if math.isfinite(it.score)), key=lambda it: it.score)
    return searches[0] if winner is None else field[winner], table


def _searched(
    searches: Sequence[Search], most_starts: int, addable: Sequence[str], report: Callable[[float], None]
) -> list[Search]:
    """Every model gets a wave of starts. The leaders get more, and are tried with more of the circuit."""

    def advance(field: Sequence[Search], starts: int, begin: float, end: float) -> None:
        for done, _ in enumerate(parallel_map(lambda search: search.run(starts), field), 1):
            report(begin + (end - begin) * done / len(field))

    advance(searches, WAVE, 0, 0.3)
    advance(_leaders(searches, 2 * _CONTENDERS), min(2 * WAVE, most_starts), 0.3, 0.4)
    advance(_leaders(searches, _CONTENDERS), most_starts, 0.4, 0.7)
    plans = [(search, name) for search in _leaders(searches, _CONTENDERS) for name in addable]
    extended = [it for it in parallel_map(lambda plan: _extended(*plan), plans) if it]
    report(0.8)
    return [it for it in (*searches, *extended) if math.isfinite(it.finishers[0].cost)]


def _leaders(searches: Sequence[Search], count: int) -> list[Search]:
    return sorted(searches, key=lambda search: search.finishers[0].cost)[:count]


def _extended(search: Search, name: str) -> Search | None:
    """The search with the series resistance or the leak free, if that lowers the cost clearly."""
    problem, best = search.problem, search.finishers[0]
    if not math.isfinite(best.cost):
        return None
    wider = Search(replace(problem, space=problem.space.freeing([name])), search.seed, search.choices)
    wider.add(best.model)
    return wider.run(WAVE) if wider.finishers[0].cost < 0.9 * best.cost else None


def _title(problem: Problem) -> str:
    added = [name.replace("_", " ") for name in CIRCUIT if name in problem.space.names]
    return " + ".join([problem.space.definition.name, *added])


def _or_inf(error_of: Callable[[Model], float], model: Model) -> float:
    try:
        return error_of(model)
    except MemrigError:  # It could be solved on the subsample, but not on every row.
        return math.inf


def _folds(data: FitData) -> list[Bools]:
    """The readings to leave out in turn: whole runs if there are three or more, or else cycles.

    The first always stays in. It alone shows where the device started, so no other can predict it.
    """
    runs = np.unique(data.run_index, return_inverse=True)[1]
    units = runs if runs.max() >= 2 else data.cycle
    folds = [(units > 0) & ((units - 1) % _FOLDS == fold) for fold in range(min(units.max(), _FOLDS))]
    shares = [np.average(fold, weights=data.counts) for fold in folds]
    return folds if sum(shares) > 0.2 and max(shares) < 0.8 else []


@dataclass(frozen=True, eq=False)
class _Judge:
    folds: list[Bools]
    correlation_length: float

    def score(self, objective: Problem | NoMemory, point: Point) -> float:
        data, count = objective.cost.data, len(point.position)
        if self.folds:
            residuals = point.residuals.copy()
            for fold in self.folds:
                cost = replace(objective.cost, weight=objective.cost.weight * ~fold)
                training = replace(objective, cost=cost)
                refitted = descend(training, evaluate(training, point.position), steps=6, gain=1e-3)
                residuals[fold] = objective.residuals(refitted.position)[fold]
            return math.sqrt(residuals @ residuals / data.counts.sum()) * (1 + _CHARGE * count)
        # Schwarz's criterion (BIC) on the number of independent rows, written as a factor on the rms.
        independent = max(len(data) / self.correlation_length, 30)
        return math.sqrt(point.cost / data.counts.sum()) * float(independent ** (count / independent / 2))
