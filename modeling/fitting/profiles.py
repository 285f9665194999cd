"""Profile likelihood: hold one parameter away from its best value, fit the others, and watch the cost."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.types import Floats
from .covariance import Spread
from .descent import Objective, Point, descend, evaluate
from .problem import Problem

FARTHEST = 8.0
"""A profile that is still low this far away is taken never to rise."""

_FIRST_STEP = 1.0
_POINTS = 6
_CLOSE = (0.8, 1.25)


@dataclass(frozen=True)
class Side:
    """One side of a profile. A height is the square root of the rise in cost, over that at the interval's end."""

    distances: list[float]
    heights: list[float]
    end: float
    """The distance at which the height is 1, or infinity."""


@dataclass(frozen=True, eq=False)
class Profiler:
    problem: Problem
    best: Point
    spread: Spread

    def is_linear(self, index: int, sign: int) -> bool:
        """Whether the cost at this end of the linear interval is what the linear estimate expects."""
        reach = self._linear_reach(index)
        distance = min(reach, self._room(index, sign))
        if distance < reach / 2:
            return True
        start = self.best.position + sign * distance * self.spread.valleys[index]
        point = self._refit(_Chord(self.problem, self.spread.jacobian), index, start, steps=3)
        return _CLOSE[0] < self._height(index, point) * reach / distance < _CLOSE[1]

    def trace(self, index: int, sign: int, *, finely: bool = False) -> Side:
        """Walk outwards until the height passes 1, and then close in on the crossing."""
        room = min(self._room(index, sign), FARTHEST)
        below, above = (0.0, 0.0), (math.inf, math.inf)
        position, direction = self.best.position, sign * self.spread.valleys[index]
        distance = min(self._linear_reach(index) / (3 if finely else 1), _FIRST_STEP, room)
        seen = []
        for _ in range(_POINTS * (2 if finely else 1) if room > 0 else 0):
            onward = position + (distance - below[0]) * direction
            point = self._refit(self.problem, index, onward, steps=12 if finely else 5, fallback=position)
            height = self._height(index, point)
            seen.append((distance, height))
            if height < 1:
                direction = (point.position - position) / (distance - below[0])
                position, below = point.position, (distance, height)
            else:
                above = (distance, height)
            if abs(height - 1) < (0.02 if finely else 0.15) or below[0] >= room:
                break
            distance = _next_distance(below, above, growth=1.8 if finely else 3.0, room=room)
        distances, heights = ([each[k] for each in sorted(seen)] for k in (0, 1))
        return Side(distances, heights, _crossing(below, above))

    def _linear_reach(self, index: int) -> float:
        return self.spread.quantile * float(self.spread.deviations[index])

    def _room(self, index: int, sign: int) -> float:
        bound = self.problem.upper if sign > 0 else self.problem.lower
        return float(abs(bound[index] - self.best.position[index]))

    def _height(self, index: int, point: Point) -> float:
        return min(math.sqrt(max(point.cost - self.best.cost, 0) / self.spread.thresholds[index]), 1e3)

    def _refit(
        self, objective: Objective, index: int, start: Floats, steps: int, fallback: Floats | None = None
    ) -> Point:
        held = np.arange(len(start)) == index
        point = evaluate(objective, start)
        if fallback is not None:
            point = min(point, evaluate(objective, np.where(held, start, fallback)), key=lambda it: it.cost)
        threshold = self.spread.thresholds[index]
        point = Point(point.position, point.residuals, point.cost, damping=0.1 * threshold / point.cost)
        return descend(objective, point, steps, gain=0.03 * threshold / point.cost, held=held)


@dataclass(frozen=True, eq=False)
class _Chord:
    """A problem that keeps the Jacobian of its best point, so that a step costs just two solutions."""

    problem: Problem
    kept: Floats

    @property
    def lower(self) -> Floats:
        return self.problem.lower

    @property
    def upper(self) -> Floats:
        return self.problem.upper

    def residuals(self, position: Floats) -> Floats:
        return self.problem.residuals(position)

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        return self.kept


def _next_distance(
    below: tuple[float, float], above: tuple[float, float], growth: float, room: float
) -> float:
    if math.isinf(above[0]):
        return min(below[0] * min(1.01 / max(below[1], 1e-9), growth), room)
    width = above[0] - below[0]
    return min(max(_crossing(below, above), below[0] + 0.2 * width), above[0] - 0.05 * width)


def _crossing(below: tuple[float, float], above: tuple[float, float]) -> float:
    if math.isinf(above[0]):
        return below[0] / below[1] if below[1] > _CLOSE[0] else math.inf
    return below[0] + (above[0] - below[0]) * (1 - below[1]) / (above[1] - below[1])
