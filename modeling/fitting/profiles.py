"""Profile likelihood: hold one parameter away from its best value, fit the others, and watch the cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.util.types import Floats
from .covariance import Spread
from .descent import Chord, Objective, Point, Variant, descend, evaluate
from .problem import Problem

FARTHEST = 8.0
"""A profile that is still low this far away is taken never to rise."""

_FIRST_STEP = 1.0
_CLOSE = (0.8, 1.25)
_CLIFF = 2.0
_SHORT = 0.05
_IN_STEP = 0.05
_MOST_ROWS, _MOST_ROWS_FOR_AN_OUTLINE = 200, 1000
"""Up to the first, a profile uses every row. Beyond the second, the coarsest subsample would be too flat."""


@dataclass(frozen=True)
class _Care:
    """How closely a profile is traced."""

    points: int
    first_share: float
    """The first point, as a share of the way to the end of the linear interval."""
    growth: float
    """The most by which each point's distance may exceed that of the one before."""
    miss: float
    """How near to a height of 1 the last point must be."""
    steps: int
    low_enough: float
    """A height below which the other parameters are fitted no further."""


_FOR_THE_ENDS = _Care(points=8, first_share=1, growth=3, miss=0.15, steps=6, low_enough=0.5)
_FOR_A_FIGURE = _Care(points=12, first_share=1 / 3, growth=1.8, miss=0.02, steps=12, low_enough=0)


@dataclass(frozen=True)
class Side:
    """One side of a profile. A height is the root of the rise in cost, over that at the interval's end."""

    distances: list[float]
    heights: list[float]
    end: float
    """The distance at which the height is 1, or infinity."""
    positions: Sequence[Floats] = ()
    """Where all the coordinates stood at each distance, or at the end of a linear interval."""

    @property
    def edge(self) -> Floats | None:
        """The farthest position that was found to lie about within the interval."""
        within = [
            it
            for it, height in zip(self.positions, self.heights or [1.0], strict=False)
            if height < _CLOSE[1]
        ]
        return within[-1] if within else None


@dataclass(frozen=True, eq=False)
class Profiler:
    objective: Objective
    best: Point
    spread: Spread
    care: _Care

    @classmethod
    def of(cls, problem: Problem, best: Point, spread: Spread, *, exact: bool) -> "Profiler":
        """Unless `exact`, a long record is profiled on a subsample of the best fit's own predictions.

        That has the same curved valleys. How steep they are at the bottom is still taken from every row.
        """
        if exact or len(problem.data) <= _MOST_ROWS:
            return cls(problem, best, spread, _FOR_A_FIGURE if exact else _FOR_THE_ENDS)
        detail = 1 if len(problem.data) <= _MOST_ROWS_FOR_AN_OUTLINE else 4
        subsample = problem.on(problem.data.subsample(detail), problem.tolerance)
        predicted = _Predicted(subsample, subsample.residuals(best.position))
        centre = evaluate(predicted, best.position)
        jacobian = predicted.jacobian(centre.position, centre.residuals)
        return cls(predicted, centre, spread.seen_through(jacobian), _FOR_THE_ENDS)

    def linear_side(self, index: int, sign: int) -> Side | None:
        """This side of the linear interval, or None if the cost there belies it."""
        reach = self._linear_reach(index)
        distance = min(reach, self._room(index, sign))
        if distance < reach / 2:
            return Side([], [], reach)
        chord = Chord(self.objective, self.spread.jacobian)
        start = self.best.position + sign * distance * self.spread.valleys[index]
        expected = distance / reach
        point = self._refit(chord, index, [start], steps=3, low_enough=1.1 * expected)
        steepness = self._height(index, point) / expected
        if _CLOSE[0] < steepness < _CLOSE[1]:
            return Side([], [], reach, [point.position])
        # Over a short way, only another parameter's bound steepens the cost. The profile is then too narrow,
        # as noise may be what put that one at its bound, and the linear interval too wide.
        if steepness > 1 and reach < _SHORT:
            return Side([], [], reach / math.sqrt(min(steepness, _CLIFF)))
        return None

    def trace(self, index: int, sign: int) -> Side:
        """Walk outwards until the height passes 1, and then close in on the crossing."""
        care, room = self.care, min(self._room(index, sign), FARTHEST)
        below, above = (0.0, 0.0), (math.inf, math.inf)
        position, direction = self.best.position, sign * self.spread.valleys[index]
        distance = min(self._linear_reach(index) * care.first_share, _FIRST_STEP, room)
        seen, positions = [], {}
        for _ in range(care.points if room > 0 else 0):
            onward = position + (distance - below[0]) * direction
            alone = np.where(np.arange(len(position)) == index, onward, position)
            point = self._refit(self.objective, index, [onward, alone], care.steps, care.low_enough)
            height = self._height(index, point)
            seen.append((distance, height))
            positions[distance] = point.position
            if height < 1:
                direction = (point.position - position) / (distance - below[0])
                position, below = point.position, (distance, height)
                if height < _CLOSE[0] and above[1] > _CLIFF and above[0] < 1.3 * distance:
                    # More likely a refit that failed than a cliff. It is tried again from here.
                    seen.remove(above)
                    above = (math.inf, math.inf)
            else:
                above = (distance, height)
            if abs(height - 1) < care.miss or below[0] >= room:
                break
            distance = _next_distance(below, above, care.growth, room)
        distances, heights = ([each[k] for each in sorted(seen)] for k in (0, 1))
        path = [positions[distance] for distance in distances]
        if below[1] < _CLOSE[0] and above[1] > _CLIFF:
            # The crossing was not found, so nothing shows that the interval is narrower than the linear one.
            return Side(distances, heights, max(above[0], self._linear_reach(index)), path)
        return Side(distances, heights, _crossing(below, above), path)

    def alongside(self, index: int, leader: int, sides: Sequence[Side]) -> list[Side] | None:
        """The sides of a parameter that has moved in step with one already traced, or None if it has not."""
        slope, found = self.spread.valleys[leader, index], []
        for sign, side in zip((-1, 1), sides, strict=True):
            moves = [sign * (it[index] - self.best.position[index]) / slope for it in side.positions]
            if not (side.distances and np.allclose(moves, side.distances, rtol=_IN_STEP, atol=0)):
                return None
            stretch = abs(slope) * moves[-1] / side.distances[-1]
            found.append(Side([abs(slope) * it for it in moves], side.heights, stretch * side.end))
        return found if slope > 0 else found[::-1]

    def _linear_reach(self, index: int) -> float:
        return self.spread.quantile * float(self.spread.deviations[index])

    def _room(self, index: int, sign: int) -> float:
        bound = self.objective.upper if sign > 0 else self.objective.lower
        return float(abs(bound[index] - self.best.position[index]))

    def _height(self, index: int, point: Point) -> float:
        return min(math.sqrt(max(point.cost - self.best.cost, 0) / self.spread.thresholds[index]), 1e3)

    def _refit(
        self, objective: Objective, index: int, starts: list[Floats], steps: int, low_enough: float
    ) -> Point:
        """Fit the other coordinates, until a step no longer matters to the height."""
        threshold = self.spread.thresholds[index]
        point = min((evaluate(objective, start) for start in starts), key=lambda each: each.cost)
        point = replace(point, damping=0.1 * threshold / max(point.cost, threshold))
        stalled = 0
        for _ in range(steps):
            before = self._height(index, point)
            if before <= low_enough or point.converged:
                break
            point = descend(objective, point, 1, held=np.arange(len(point.position)) == index)
            after = self._height(index, point)
            stalled = stalled + 1 if before - after < self.care.miss / 4 else 0
            # To stop too high would narrow the interval, so there one small step is no proof.
            if stalled > (after > _CLOSE[1]):
                break
        return point


@dataclass(frozen=True, eq=False)
class _Predicted(Variant):
    """Takes the best point's predictions for the data."""

    at_best: Floats

    def residuals(self, position: Floats) -> Floats:
        return self.original.residuals(position) - self.at_best

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        return self.original.jacobian(position, residuals + self.at_best)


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
