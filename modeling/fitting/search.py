"""The search for the best parameters: starts race on a sketch of the data, and the winners are polished."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.types import Floats
from ..model import Model
from .descent import Point, descend, evaluate
from .problem import Problem
from .workers import each

WAVE = 8
"""Starts are raced this many at a time."""

_HEATS = ((WAVE, 8), (5, 12), (3, 30))
"""How many starts go on, and for how many more steps."""
_DRAWS_PER_START = 4
_AGREEMENT = 1.02
_ENOUGH_AGREEING = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of a problem."""

    problem: Problem
    point: Point
    independent: bool = True
    """False if it started from another candidate, so that agreeing with that one proves nothing."""

    @classmethod
    def at(cls, problem: Problem, model: Model) -> "Candidate":
        return cls(problem, evaluate(problem, problem.padded(problem.space.position(model))))

    @property
    def cost(self) -> float:
        return self.point.cost

    @property
    def coordinates(self) -> Floats:
        return self.problem.coordinates(self.point.position)

    @property
    def model(self) -> Model:
        return self.problem.space.model(self.coordinates)

    def improved(self, steps: int, gain: float = 1e-5) -> "Candidate":
        return replace(self, point=descend(self.problem, self.point, steps, gain=gain))


@dataclass(eq=False)
class Search:
    """A search that can be taken further at any time. Its course depends on the seed alone."""

    problem: Problem
    seed: int
    choices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The values to try for discrete parameters."""
    starts: int = 0
    finishers: list[Candidate] = field(default_factory=list)
    """On the sketch, best first."""

    @property
    def agreeing(self) -> int:
        """How many independent starts came as low as the best."""
        level = self._level_with(self.finishers[0])
        return max(sum(each.independent and each.cost <= level for each in self.finishers), 1)

    def run(self, most_starts: int, on_wave: Callable[[], None] = lambda: None) -> "Search":
        """Race waves of starts until enough agree, or `most_starts` have been tried."""
        enough = _ENOUGH_AGREEING * (2 if self.choices else 1)
        while self.starts < most_starts and not (self.finishers and self.agreeing >= enough):
            self._race(self._wave(np.random.default_rng([self.seed, self.starts])))
            self.starts += WAVE
            on_wave()
        return self

    def add(self, model: Model) -> None:
        """Race from a known model too."""
        chosen = {name: model.parameters[name] for name in self.choices}
        self._race([replace(Candidate.at(self._variant(chosen), model), independent=False)])

    def polished(self, problem: Problem, steps: int = 100) -> list[Candidate]:
        """The best distinct finishers, fitted to the readings of `problem`, best first."""
        distinct = [self.finishers[0]]
        for candidate in self.finishers[1:]:
            if self._level_with(distinct[-1]) < candidate.cost < 1.3 * distinct[0].cost:
                distinct.append(candidate)
        on_all = [
            Candidate.at(replace(problem, space=each.problem.space), each.model) for each in distinct[:3]
        ]
        best, *rivals = _ranked([each.improved(steps // 8, 1e-4) for each in on_all])
        best = replace(best, point=replace(best.point, converged=False)).improved(steps)
        return [best, *rivals]

    @cached_property
    def _sketch(self) -> Problem:
        return self.problem.on(self.problem.readings.sketch(detail=1), tolerance=1e-3)

    def _level_with(self, candidate: Candidate) -> float:
        """The highest cost that counts as equal. An error of 0.1 % is below what the sketch can resolve."""
        return _AGREEMENT * candidate.cost + 1e-6 * float(candidate.problem.readings.counts.sum())

    def _variant(self, chosen: Mapping[str, float]) -> Problem:
        sketch = self._sketch
        return replace(sketch, space=sketch.space.holding(chosen)) if chosen else sketch

    def _wave(self, random: np.random.Generator) -> list[Candidate]:
        """Fresh starts; and after the first wave, half are the best so far with some parameters drawn anew."""
        plans = []
        for number in range(WAVE):
            problem = self._variant({name: random.choice(values) for name, values in self.choices.items()})
            draws = [problem.space.draw(random) for _ in range(_DRAWS_PER_START)]
            fresh = not self.finishers or number % 2 == 0
            if not fresh:
                best = self.finishers[0]
                draws = [np.where(random.random(len(it)) < 0.3, it, best.point.position) for it in draws[:2]]
                problem = best.problem if number % 4 == 1 else problem
            elif self.starts + number == 0:
                problem, draws = self._sketch, [problem.space.start]
            plans.append((problem, draws, fresh))
        return list(each(lambda plan: _best_of(*plan), plans))

    def _race(self, field: list[Candidate]) -> None:
        for places, steps in _HEATS:
            field = _advance(field, places, steps)
        self.finishers = _ranked(self.finishers + field)


def _advance(field: list[Candidate], places: int, steps: int) -> list[Candidate]:
    """Improve the leaders. Half of the places are kept for fresh starts, which begin further behind."""
    ranked = _ranked(field)
    fresh = [each for each in ranked if each.independent][: -(-places // 2)]
    leaders = fresh + [each for each in ranked if each not in fresh][: places - len(fresh)]
    improved = list(each(lambda candidate: candidate.improved(steps, 1e-3), leaders))
    return improved + [each for each in ranked if each not in leaders]


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.cost)


def _best_of(problem: Problem, draws: list[Floats], independent: bool) -> Candidate:
    points = [evaluate(problem, _levelled(problem, draw)) for draw in draws]
    return Candidate(problem, min(points, key=lambda point: point.cost), independent)


def _levelled(problem: Problem, position: Floats) -> Floats:
    """The position with its currents scaled to the size of the data's."""
    readings = problem.readings
    ratio = np.abs(readings.response).sum() / np.abs(problem.predict(position)).sum()
    if not 0 < ratio < math.inf:
        return position
    return problem.space.rescaled(position, 1 / ratio if readings.by_current.all() else ratio)
