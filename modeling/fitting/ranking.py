"""Choosing a model: fit the library, and judge each on data that it was not fitted to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.types import Bools, Floats
from ..model import CIRCUIT
from .costs import Cost
from .covariance import correlation_length
from .descent import Point, descend, evaluate
from .no_memory import NoMemory
from .problem import Problem
from .readings import Readings
from .search import WAVE, Candidate, Search
from .workers import each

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
    """Of the fit to the rows on which the models were compared."""
    score: float
    """An rms residual in the units of the cost: on held-out rows, or else charged for the parameters."""
    held_out: bool


def choose(
    searches: Sequence[Search], most_starts: int, addable: Sequence[str], report: Callable[[float], None]
) -> tuple[Search, list[Rank]]:
    """The best model's search, and the ranking. `addable` may name the series resistance and the leak."""

    def advance(field: Sequence[Search], starts: int, begin: float, end: float) -> None:
        for done, _ in enumerate(each(lambda search: search.run(starts), field), 1):
            report(begin + (end - begin) * done / len(field))

    advance(searches, WAVE, 0, 0.3)
    advance(_leaders(searches, 2 * _CONTENDERS), min(2 * WAVE, most_starts), 0.3, 0.4)
    advance(_leaders(searches, _CONTENDERS), most_starts, 0.4, 0.7)
    additions = [[name] for name in addable]
    plans = [(search, names) for search in _leaders(searches, _CONTENDERS) for names in additions]
    extended = [it for it in each(lambda plan: _extended(*plan), plans) if it]
    report(0.8)

    judged = searches[0].fine
    folds = _folds(judged.readings)
    plain = NoMemory(judged.cost)
    plain_point = plain.fitted()
    field = [it for it in (*searches, *extended) if math.isfinite(it.finishers[0].cost)]
    fits = list(each(lambda search: search.finalists(most=1)[0], field))
    report(0.9)
    length = correlation_length(min([plain_point, *(it.point for it in fits)], key=_cost).residuals)
    scorer = _Scorer(judged.cost, folds, length)
    ranks = list(each(scorer.of_model, fits))
    winner = min(range(len(field)), key=lambda k: ranks[k].score, default=None)
    table = [it for it in (*ranks, scorer.of_curve(plain, plain_point)) if math.isfinite(it.score)]
    return searches[0] if winner is None else field[winner], sorted(table, key=lambda rank: rank.score)


def _cost(point: Point) -> float:
    return point.cost


def _leaders(searches: Sequence[Search], count: int) -> list[Search]:
    return sorted(searches, key=lambda search: search.finishers[0].cost)[:count]


def _extended(search: Search, names: Sequence[str]) -> Search | None:
    """The search with more of the circuit free, if that lowers the cost clearly."""
    problem, best = search.problem, search.finishers[0]
    if not math.isfinite(best.cost):
        return None
    wider = Search(replace(problem, space=problem.space.freeing(names)), search.seed, search.choices)
    wider.add(best.model)
    wider.starts = search.starts
    return wider if wider.finishers[0].cost < 0.9 * best.cost else None


def _folds(readings: Readings) -> list[Bools]:
    """The readings to leave out in turn: whole runs if there are three or more, or else cycles."""
    runs = np.unique(readings.run_index, return_inverse=True)[1]
    units = runs if runs.max() >= 2 else readings.cycle
    folds = [units % _FOLDS == fold for fold in range(min(units.max() + 1, _FOLDS))]
    return folds if max(fold.mean() for fold in folds) < 0.8 else []


@dataclass(frozen=True, eq=False)
class _Scorer:
    cost: Cost
    folds: list[Bools]
    correlation_length: float

    def of_model(self, fitted: Candidate) -> Rank:
        problem = fitted.problem
        added = [name.replace("_", " ") for name in CIRCUIT if name in problem.space.names]
        name = " + ".join([problem.space.definition.name, *added])
        return self._rank(name, problem, fitted.point)

    def of_curve(self, curve: NoMemory, point: Point) -> Rank:
        return self._rank(NO_MEMORY, curve, point)

    def _rank(self, name: str, objective: Problem | NoMemory, point: Point) -> Rank:
        readings, count = self.cost.readings, len(point.position)
        rows = readings.counts.sum()
        if not math.isfinite(point.cost):
            return Rank(name, count, math.inf, math.inf, bool(self.folds))
        if self.folds:
            held_out = sum(self._held_out(objective, point, fold) for fold in self.folds)
            score = math.sqrt(held_out / rows) * (1 + _CHARGE * count)
        else:
            # Schwarz's criterion (BIC) on the number of independent rows, written as a factor on the rms.
            independent = max(len(readings) / self.correlation_length, 30)
            score = math.sqrt(point.cost / rows) * independent ** (count / independent / 2)
        return Rank(name, count, self._nrmse(objective.predict(point.position)), score, bool(self.folds))

    def _held_out(self, objective: Problem | NoMemory, point: Point, fold: Bools) -> float:
        training = replace(objective, cost=replace(self.cost, weight=self.cost.weight * ~fold))
        refitted = descend(training, evaluate(training, point.position), steps=6, gain=1e-3)
        return float(np.sum(objective.residuals(refitted.position)[fold] ** 2))

    def _nrmse(self, predicted: Floats) -> float:
        readings = self.cost.readings
        errors = readings.counts @ (predicted - readings.response) ** 2
        return math.sqrt(errors / (readings.counts @ readings.response**2))
