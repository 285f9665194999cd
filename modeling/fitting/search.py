"""The search for the best parameters: multi-start on subsampled data; the best are refined on all rows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.util.statistics import white_noise
from ...data.util.types import Bools, Floats
from ..core.model import Model
from .descent import Point, descend, evaluate
from .problem import Problem
from .workers import parallel_map

WAVE = 8
"""Starts are raced this many at a time."""

_HEATS = ((WAVE, 7), (5, 10), (3, 25))
"""How many starts go on, and for how many more steps."""
_DRAWS_PER_START = 4
_ENOUGH_AGREEING = 3
_STARTS_FOR_A_MISFIT = 3 * WAVE
_SAME = 1.02
_NEAR = 1.25
_SUBSAMPLE_ERROR = 0.05
"""The rms residual that a subsample may leave even for the true parameters."""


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

    def moved_to(self, problem: Problem) -> "Candidate":
        """The same model, judged on the readings of `problem`."""
        problem = replace(problem, space=self.problem.space)
        return replace(self, problem=problem, point=evaluate(problem, problem.padded(self.coordinates)))

    def tidied(self) -> "Candidate":
        """With each parameter that has no effect back at its first guess, and not at some start's draw."""
        problem, point = self.problem, self.point
        guessed = problem.padded(problem.space.start)
        for index in np.flatnonzero(~problem.jacobian(point.position, point.residuals).any(axis=0)):
            trial = evaluate(problem, np.where(np.arange(len(guessed)) == index, guessed, point.position))
            point = replace(point, position=trial.position) if trial.cost == point.cost else point
        return replace(self, point=point)

    def reaches_the_noise(self) -> bool:
        """Whether the errors are little more than their own scatter from one reading to the next."""
        cost = self.problem.cost
        errors = cost.errors(self.problem.predict(self.point.position))[cost.weight > 0]
        return bool(np.sqrt(np.mean(errors**2)) < max(2 * white_noise(errors), 1e-3))

    def idle(self) -> Bools:
        """The coordinates that hardly bear on the cost, such as a threshold that the data never reach."""
        slopes = self.problem.jacobian(self.point.position, self.point.residuals)
        return np.asarray(np.sum(slopes**2, axis=0) < 1e-3 * self.cost)

    def is_within(self, factor: float, best: "Candidate", error: float) -> bool:
        """Whether the cost is at most `factor` times the best, give or take an rms residual of `error`."""
        return self.cost <= factor * best.cost + error**2 * float(self.problem.data.counts.sum())


@dataclass(eq=False)
class Search:
    """A search that can be taken further at any time. Its course depends on the seed alone."""

    problem: Problem
    seed: int
    choices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The values to try for discrete parameters."""
    starts: int = 0
    finishers: list[Candidate] = field(default_factory=list)
    """On the rough subsample, best first."""
    _refined: dict[Candidate, Candidate] = field(default_factory=dict)

    @cached_property
    def fine(self) -> Problem:
        """A subsample close enough to the whole problem to tell which of two minima is lower."""
        return self._sketched(detail=3, tolerance=1e-4)

    def run(self, most_starts: int, on_wave: Callable[[], None] = lambda: None) -> "Search":
        """Race waves of starts until enough agree, or `most_starts` have been tried."""
        while self.starts < most_starts and not self._is_settled():
            self._race(self._wave(np.random.default_rng([self.seed, self.starts])))
            self.starts += WAVE
            on_wave()
        return self

    def add(self, model: Model) -> None:
        """Race from a known model too."""
        chosen = {name: model.parameters[name] for name in self.choices}
        self._race([replace(Candidate.at(self._variant(chosen), model), independent=False)])

    def finalists(self, most: int = 3) -> list[Candidate]:
        """The finishers of the `most` lowest minima that could be the best, fitted to the fine subsample."""
        minima: list[list[Candidate]] = []
        for finisher in self._contenders():
            if minima and finisher.is_within(_SAME, minima[-1][0], 1e-3):
                minima[-1].append(finisher)
            else:
                minima.append([finisher])
        new = [same[0] for same in minima[:most] if same[0] not in self._refined]
        refined = parallel_map(lambda it: it.moved_to(self.fine).improved(15, 1e-3), new)
        self._refined.update(zip(new, refined, strict=True))
        return _ranked(
            [
                replace(self._refined[same[0]], independent=it.independent)
                for same in minima[:most]
                for it in same
            ]
        )

    def agreeing(self) -> int:
        """How many independent starts came as low as the best."""
        finalists = self.finalists()
        return max(sum(it.independent and it.is_within(_SAME, finalists[0], 1e-3) for it in finalists), 1)

    @cached_property
    def _rough(self) -> Problem:
        return self._sketched(detail=1, tolerance=1e-3)

    def _sketched(self, detail: int, tolerance: float) -> Problem:
        return replace(self.problem, offsets=()).on(self.problem.data.subsample(detail), tolerance)

    def _contenders(self) -> list[Candidate]:
        return [it for it in self.finishers if it.is_within(_NEAR, self.finishers[0], _SUBSAMPLE_ERROR)]

    def _is_settled(self) -> bool:
        enough = _ENOUGH_AGREEING * (2 if self.choices else 1)
        # The rough subsample soon shows that starts disagree. Only the fine one can show that they agree.
        rivals = sum(
            it.independent and it.is_within(_SAME, self.finishers[0], _SUBSAMPLE_ERROR)
            for it in self.finishers
        )
        if rivals < enough or self.agreeing() < enough:
            return False
        # Starts also agree on a plateau, where some part of the model is switched off.
        return self.starts >= _STARTS_FOR_A_MISFIT or self.finalists()[0].reaches_the_noise()

    def _variant(self, chosen: Mapping[str, float]) -> Problem:
        return replace(self._rough, space=self._rough.space.holding(chosen)) if chosen else self._rough

    def _wave(self, random: np.random.Generator) -> list[Candidate]:
        """Fresh starts. After the first wave, half are the best so far with some parameters drawn anew.

        Those always include its idle ones, which no descent can move.
        """
        plans = []
        idle = self.finishers[0].idle() if self.starts else np.False_
        for number in range(WAVE):
            problem = self._variant({name: random.choice(values) for name, values in self.choices.items()})
            draws = [problem.space.draw(random) for _ in range(_DRAWS_PER_START)]
            fresh = not self.starts or number % 2 == 0
            if not fresh:
                best = self.finishers[0]
                share = 0.0 if number == 1 and idle.any() else 0.3
                draws = [
                    np.where(idle | (random.random(len(it)) < share), it, best.point.position) for it in draws
                ]
                problem = best.problem if number % 4 == 1 else problem
            elif self.starts + number == 0:
                problem, draws = self._rough, [problem.space.start]
            plans.append((problem, draws, fresh))
        return list(parallel_map(lambda plan: _best_of(*plan), plans))

    def _race(self, entrants: list[Candidate]) -> None:
        for places, steps in _HEATS:
            entrants = _advance(entrants, places, steps)
        self.finishers = _ranked(self.finishers + entrants)


def _advance(entrants: list[Candidate], places: int, steps: int) -> list[Candidate]:
    """Improve the leaders. Half of the places are kept for fresh starts, which begin further behind."""
    ranked = _ranked(entrants)
    fresh = [it for it in ranked if it.independent][: -(-places // 2)]
    leaders = fresh + [it for it in ranked if it not in fresh][: places - len(fresh)]
    improved = list(parallel_map(lambda candidate: candidate.improved(steps, 1e-3), leaders))
    return improved + [it for it in ranked if it not in leaders]


def _ranked(candidates: list[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.cost)


def _best_of(problem: Problem, draws: list[Floats], independent: bool) -> Candidate:
    points = [evaluate(problem, _levelled(problem, draw)) for draw in draws]
    return Candidate(problem, min(points, key=lambda point: point.cost), independent)


def _levelled(problem: Problem, position: Floats) -> Floats:
    """The position with its currents scaled to the size of the data's."""
    data = problem.data
    ratio = np.abs(data.response).sum() / np.abs(problem.predict(position)).sum()
    if not 0 < ratio < math.inf:
        return position
    return problem.space.rescaled(position, 1 / ratio if data.by_current.all() else ratio)
