"""The search for the best parameters: multi-start on subsampled data; the best are refined on all rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from ...data.util.types import Bools, Floats
from ..core.model import Model
from .covariance import correlation_length
from .descent import Point, descend, evaluate
from .problem import Problem
from .space import Space
from .workers import parallel_map

WAVE = 4
"""Starts are tried this many at a time."""
PRIOR = 0.003
"""See `Problem.prior`. A dozen parameters at the ends of their ranges then add 1.5 % to the rms error."""

_FIRST_STEPS, _FURTHER_STEPS, _MOST_STEPS = 3, 14, 40
_DRAWS_PER_START = 8
_NUDGES, _MOST_NUDGES = (-0.2, -0.1, -0.05, -0.02, -0.01, 0.01, 0.02, 0.05, 0.1, 0.2), 3
_ENOUGH_AGREEING = 3
_STARTS_FOR_FEW_ROWS, _STARTS_FOR_A_MISFIT = 3 * WAVE, 6 * WAVE
_SAME, _NEAR = 1.02, 1.25
"""The ratios of cost within which two minima count as one, and within which the worse may yet win."""
_SUBSAMPLE_ERROR = 0.03
"""The rms residual that the rough subsample may leave even for the true parameters."""
_AT_THE_NOISE = 1.2
"""The rms of white noise is seldom more than this times what its second differences suggest."""
_SPIKE, _NEIGHBOURS = 6.0, 15
"""A second difference beyond this many times the median of its neighbours is a missed switch, not noise."""
_UNCORRELATED = 2.0
"""The correlation length, in rows, below which residuals hide no trend."""
_TELLING_ROWS = 400
"""In fewer rows a misfit can pass for noise, so that the search goes on for `_STARTS_FOR_FEW_ROWS`."""
_EXACT = 1e-3
"""An rms residual that is no more than the search's own error."""
_FEW_ROWS = 1500
"""Up to this many, all the rows cost little more than a fine subsample."""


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
    def space(self) -> Space:
        return self.problem.space

    @property
    def coordinates(self) -> Floats:
        return self.problem.coordinates(self.point.position)

    @cached_property
    def model(self) -> Model:
        return self.space.model(self.coordinates)

    @property
    def residuals(self) -> Floats:
        """Those of the readings, without the prior's."""
        return self.point.residuals[: len(self.problem.data)]

    @property
    def misfit(self) -> float:
        """The cost without the prior's part."""
        return float(self.residuals @ self.residuals) if math.isfinite(self.cost) else math.inf

    @cached_property
    def noise_cost(self) -> float:
        """The part of the cost that is scatter from one reading to the next, which no model can follow."""
        counts = self.problem.data.counts
        counted = (self.problem.cost.weight > 0) & (self.residuals != 0)
        errors = (self.residuals / np.sqrt(counts))[counted]
        if len(errors) < 3:
            return 0.0
        # The noise differs from range to range and along a sweep, so each row gives its own.
        bends = np.pad(np.abs(np.diff(errors, 2)), 1, "edge")
        bends = np.minimum(bends, _SPIKE * median_filter(bends, _NEIGHBOURS, mode="mirror"))
        return float(bends**2 @ counts[counted] / 6)

    def reaches_the_noise(self) -> bool:
        """Whether the residuals are little more than that scatter, with no trend hidden in it."""
        floor = _EXACT**2 * float(self.problem.data.counts.sum())
        if self.misfit > _AT_THE_NOISE**2 * self.noise_cost + floor:
            return False
        return self.misfit < floor or correlation_length(self.residuals) < _UNCORRELATED

    def improved(self, steps: int, gain: float = 1e-5) -> "Candidate":
        return replace(self, point=descend(self.problem, self.point, steps, gain=gain))

    def nudged(self) -> "Candidate":
        """After trials of each voltage a little either way, since a switch between rows has no slope."""
        found, volts = self, np.flatnonzero([each.unit == "V" for each in self.space.parameters])
        shifts = np.concatenate([size * np.eye(len(self.point.position))[volts] for size in _NUDGES])
        for _ in range(_MOST_NUDGES if len(volts) and self.problem.data.switches_abruptly else 0):
            positions = np.clip(found.point.position + shifts, self.problem.lower, self.problem.upper)
            tried = best_of(self.problem, positions, self.independent)
            if not tried.cost < found.cost / _SAME:
                break
            found = tried.improved(_FIRST_STEPS, 2e-3)
        return found

    def moved_to(self, problem: Problem) -> "Candidate":
        """The same model, judged as `problem` judges."""
        problem = replace(problem, space=self.space)
        same = len(problem.lower) == len(self.point.position)
        position = self.point.position if same else problem.padded(self.coordinates)
        return replace(self, problem=problem, point=evaluate(problem, position))

    def within(self, space: Space) -> "Candidate":
        """The nearest model of another space of the same definition."""
        problem = replace(self.problem, space=space)
        offsets = self.point.position[len(self.coordinates) :]
        return Candidate(problem, evaluate(problem, np.append(space.position(self.model), offsets)), False)

    def tidied(self) -> "Candidate":
        """With each parameter that has no effect back at its first guess, and not at some start's draw."""
        problem, point = self.problem, self.point
        guessed = problem.padded(problem.space.start)
        rough = problem.outline()
        slopes = rough.jacobian(point.position, rough.residuals(point.position))
        for index in np.flatnonzero(~slopes.any(axis=0)):
            trial = evaluate(problem, np.where(np.arange(len(guessed)) == index, guessed, point.position))
            point = replace(point, position=trial.position) if trial.cost == point.cost else point
        return replace(self, point=point)

    @cached_property
    def idle(self) -> Bools:
        slopes = self.problem.jacobian(self.point.position, self.point.residuals)
        return idle_in(slopes[: len(self.residuals)], self.cost)

    def is_within(self, factor: float, best: "Candidate", error: float = _EXACT) -> bool:
        """Whether the cost is at most `factor` times the best, give or take an rms residual of `error`."""
        return self.cost <= factor * best.cost + error**2 * float(self.problem.data.counts.sum())


@dataclass(frozen=True, eq=False)
class Stages:
    """One problem at rising detail. Every search of a fit shares them, each with its own space."""

    whole: Problem

    @cached_property
    def rough(self) -> Problem:
        data = self.whole.data
        # A switch between two rows needs every row to be placed right.
        whole = len(data) <= _FEW_ROWS / 3 and data.switches_abruptly
        return self._searched.on(data if whole else data.subsample(detail=1), tolerance=3e-3)

    @cached_property
    def fine(self) -> Problem:
        """Close enough to the whole problem to tell which of two minima is lower."""
        data = self.whole.data
        return self._searched.on(data if len(data) <= _FEW_ROWS else data.subsample(detail=3), tolerance=1e-4)

    @property
    def _searched(self) -> Problem:
        return replace(self.whole, offsets=(), prior=PRIOR)


@dataclass(eq=False)
class Search:
    """A search that can be taken further at any time. Its course depends on the seed alone."""

    stages: Stages
    space: Space
    seed: int
    choices: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The values to try for discrete parameters."""
    starts: int = 0
    results: list[Candidate] = field(default_factory=list)
    """Where each start has got to on the rough subsample, best first."""
    _refined: dict[Candidate, Candidate] = field(default_factory=dict)

    @property
    def best(self) -> Candidate:
        return self.results[0]

    def run(self, most_starts: int) -> "Search":
        while self.wants_more(most_starts):
            self.wave()
        return self

    def wants_more(self, most_starts: int) -> bool:
        """Until a start reaches the noise, enough agree, or `most_starts` have been tried."""
        return self.starts < most_starts and not self._is_settled()

    def wave(self, steps: int = _FURTHER_STEPS, around: Model | None = None) -> "Search":
        """Every start gets a few steps. The best gets `steps` more, and so does the best other fresh one.

        The starts can be `around` a simpler model: they then take its values for the parameters that it has.
        """
        random = np.random.default_rng([self.seed, self.starts])
        starts = self._starts_around(around, random) if around else self._starts(random)
        first, *others = ranked(parallel_map(lambda it: it.improved(_FIRST_STEPS, 1e-3), starts))
        # The first start often reaches the noise, and a second would then only repeat it.
        leaders = [first, *[it for it in others if it.independent][: bool(self.starts)]]
        improved = parallel_map(lambda it: it.improved(steps, 1e-3).nudged(), leaders)
        self.results = ranked([*self.results, *improved, *(it for it in others if it not in leaders)])
        self.starts += WAVE
        return self

    def add(self, model: Model, steps: int = _FURTHER_STEPS) -> None:
        """Start from a known model too."""
        known = Candidate.at(self._variant({name: model.named_values[name] for name in self.choices}), model)
        self.results = ranked([*self.results, replace(known.improved(steps, 1e-3), independent=False)])

    def adopt(self, found: Candidate, space: Space) -> None:
        """Go on in a space with other parasitics, from a fit in it."""
        if found.space.names != self.space.names:
            self.space = replace(
                space, held={**space.held, **{it: self.space.held[it] for it in self.choices}}
            )
            self.results = [found.within(space)]
        elif found.cost < self.best.cost:
            self.results[0] = found

    def go_on(self) -> "Search":
        """Take the best start on while it gains. Behind a resistance, that does more than new starts."""
        self.results[0] = self.best.improved(_MOST_STEPS, 1e-3)
        return self

    def finalists(self, most: int = 3) -> list[Candidate]:
        """The results in the `most` lowest minima that could be the best, fitted to the fine subsample."""
        minima: list[list[Candidate]] = []
        for each in self.results:
            if minima and each.is_within(_SAME, minima[-1][0]):
                minima[-1].append(each)
            elif each.is_within(_NEAR, self.best, _SUBSAMPLE_ERROR):
                minima.append([each])
        new = [same[0] for same in minima[:most] if same[0] not in self._refined]
        refined = parallel_map(self._refine, new)
        self._refined.update(zip(new, refined, strict=True))
        return ranked(
            [
                replace(self._refined[same[0]], independent=it.independent)
                for same in minima[:most]
                for it in same
            ]
        )

    def agreeing(self) -> int:
        """How many independent starts came as low as the best."""
        return max(sum(it.independent and it.is_within(_SAME, self.best) for it in self.results), 1)

    def reaches_the_noise(self) -> bool:
        # Refining is wasted on a result that is far from it.
        near = self.best.cost < 9 * self.best.noise_cost + _SUBSAMPLE_ERROR**2 * len(self.stages.whole.data)
        return near and self.finalists(most=1)[0].reaches_the_noise()

    def _refine(self, rough: Candidate) -> Candidate:
        fine = rough.moved_to(self.stages.fine)
        fine = fine if fine.reaches_the_noise() else fine.improved(1, 2e-3)
        return fine if fine.reaches_the_noise() else fine.improved(7, 2e-3).nudged()

    def _is_settled(self) -> bool:
        if not self.results or (self.choices and self.starts < _STARTS_FOR_A_MISFIT):
            return False
        if len(self.stages.whole.data) < _TELLING_ROWS and self.starts < _STARTS_FOR_FEW_ROWS:
            return False
        # Starts also agree on a plateau, where some part of the model is switched off.
        agreed = self.starts >= _STARTS_FOR_A_MISFIT and self.agreeing() >= _ENOUGH_AGREEING
        return agreed or self.reaches_the_noise()

    def _variant(self, chosen: Mapping[str, float]) -> Problem:
        return replace(self._rough, space=self.space.holding(chosen)) if chosen else self._rough

    @property
    def _rough(self) -> Problem:
        return replace(self.stages.rough, space=self.space)

    def _starts_around(self, model: Model, random: np.random.Generator) -> list[Candidate]:
        known = model.named_values
        values = np.array([known.get(name, 1.0) for name in self.space.names])
        shared, position = np.isin(self.space.names, list(known)), self.space.coordinates(values)
        draws = [np.where(shared, position, self.space.draw(random, _DRAWS_PER_START)) for _ in range(WAVE)]
        return parallel_map(lambda it: best_of(self._rough, np.clip(it, *self.space.bounds)), draws)

    def _starts(self, random: np.random.Generator) -> list[Candidate]:
        """Fresh starts. Once there is a result, half are the best so far with some parameters drawn anew.

        Those always include its idle ones, which no descent can move.
        """
        plans = []
        idle = self.best.idle if self.results else np.False_
        for number in range(WAVE):
            problem = self._variant({name: random.choice(values) for name, values in self.choices.items()})
            draws = self.space.draw(random, _DRAWS_PER_START)
            fresh = not self.results or number % 2 == 0
            if not fresh:
                share = 0.0 if number == 1 and idle.any() else 0.3
                # The best of many would be the one that has moved least.
                draws = np.where(idle | (random.random(draws.shape) < share), draws, self.best.coordinates)[
                    :2
                ]
                problem = self.best.problem if number == 1 else problem
            elif self.starts + number == 0:
                problem, draws = self._rough, self.space.start[None]
            plans.append((problem, draws, fresh))
        return parallel_map(lambda plan: best_of(plan[0], _levelled(*plan[:2]), plan[2]), plans)


def idle_in(jacobian: Floats, cost: float) -> Bools:
    """The coordinates that hardly bear on the cost, such as a threshold that the data never reach."""
    return np.asarray(np.sum(jacobian**2, axis=0) < 1e-3 * cost)


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.cost)


def best_of(problem: Problem, positions: Floats, independent: bool = False) -> Candidate:
    residuals = problem.residuals(positions)
    costs = np.nan_to_num(np.sum(residuals**2, axis=1), nan=math.inf, posinf=math.inf)
    best = int(costs.argmin())
    return Candidate(problem, Point(positions[best], residuals[best], float(costs[best])), independent)


def _levelled(problem: Problem, positions: Floats) -> Floats:
    """The positions with their currents scaled to the size of the data's."""
    data = problem.data
    ratios = np.abs(data.response).sum() / np.abs(problem.predict(positions)).sum(axis=1)
    ratios = np.where((ratios > 0) & (ratios < math.inf), ratios, 1.0)
    return problem.space.rescaled(positions, 1 / ratios if data.by_current.all() else ratios)
