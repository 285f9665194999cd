"""What the data say about each parameter: its 95 % interval, and which others it cannot be told from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.util.types import Floats
from ..core.definition import Parameter
from .covariance import Spread
from .profiles import FARTHEST, Profiler, Side
from .search import Candidate
from .workers import parallel_map

INSEPARABLE = 0.99
WIDEST_RATIO = 4.0
"""A parameter is undetermined if its interval holds zero, or its ends differ by more than this factor."""

_BEYOND_RESCUE = 4.0


@dataclass(frozen=True)
class Estimate:
    """One free parameter, in SI units."""

    parameter: Parameter
    value: float
    low: float
    high: float
    at_bound: bool
    profile: list[tuple[float, float]]
    """Values and their heights, which are 1 at the interval's ends. Empty if the linear estimate was used."""

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def undetermined(self) -> bool:
        smaller, larger = sorted([abs(self.low), abs(self.high)])
        return self.low <= 0 <= self.high or larger > WIDEST_RATIO * smaller

    @property
    def precision(self) -> float:
        """Half the interval as a fraction of the value."""
        return (self.high - self.low) / 2 / abs(self.value) if self.value else math.inf


@dataclass(frozen=True)
class Combination:
    """Two inseparable parameters. What the data determine is `first * second ** power`."""

    first: str
    second: str
    correlation: float
    power: float
    value: float
    precision: float


def estimates_of(
    best: Candidate, spread: Spread, *, covering: Sequence[Floats] = (), profile_all: bool = False
) -> list[Estimate]:
    """Linear intervals, or profiles where those fail a check. They also cover the coordinates given."""
    problem, space = best.problem, best.problem.space
    profiler = Profiler.of(problem, best.point, spread, exact=profile_all)
    count = len(space.names)
    linear = spread.quantile * spread.deviations[:count]

    def sides(index: int) -> list[Side]:
        if not profile_all:
            hopeless = linear[index] > _BEYOND_RESCUE
            ends = [linear[index] if hopeless else profiler.linear_end(index, sign) for sign in (-1, 1)]
            if None not in ends:
                return [Side([], [], end) for end in ends if end is not None]
        return [profiler.trace(index, sign) for sign in (-1, 1)]

    profiles = list(parallel_map(sides, range(count)))
    reach = np.array([[side.end for side in both] for both in profiles])
    reach = np.where(reach > FARTHEST, np.inf, reach).reshape(count, 2)
    centre = best.coordinates
    lows = space.free_values(np.min([centre - reach[:, 0], *covering], axis=0))
    highs = space.free_values(np.max([centre + reach[:, 1], *covering], axis=0))
    values = space.free_values(centre)
    at_bound = (centre <= space.bounds[0]) | (centre >= space.bounds[1])
    return [
        Estimate(
            it,
            float(values[k]),
            float(lows[k]),
            float(highs[k]),
            bool(at_bound[k]),
            _curve(best, k, profiles[k]),
        )
        for k, it in enumerate(space.parameters)
    ]


def _curve(best: Candidate, index: int, sides: list[Side]) -> list[tuple[float, float]]:
    left, right = sides
    if not (left.distances or right.distances):
        return []
    shifts = [-distance for distance in reversed(left.distances)] + [0.0] + right.distances
    values = [float(best.problem.space.free_values(best.coordinates + shift)[index]) for shift in shifts]
    return list(zip(values, [*reversed(left.heights), 0.0, *right.heights], strict=True))


def combinations_of(best: Candidate, spread: Spread) -> list[Combination]:
    """For each parameter that moves in step with an earlier one, the product of powers that stays put."""
    space = best.problem.space
    count = len(space.names)
    values = space.free_values(best.coordinates)
    to_relative = np.divide(space.slopes(best.coordinates), values, out=np.zeros(count), where=values != 0)
    covariance = spread.covariance[:count, :count] * np.outer(to_relative, to_relative)
    close = (np.abs(spread.correlations[:count, :count]) > INSEPARABLE) & (covariance != 0)
    found = []
    for second in range(count):
        if not close[second, :second].any():
            continue
        first = int(close[second].argmax())
        power = -covariance[first, second] / covariance[second, second]
        power = math.copysign(1, power) if 0.85 < abs(power) < 1.18 else float(f"{power:.2g}")
        weights = np.array([1, power])
        variance = weights @ covariance[np.ix_([first, second], [first, second])] @ weights
        value = values[first] * np.sign(values[second]) * np.abs(values[second]) ** power
        correlation = float(spread.correlations[first, second])
        precision = spread.quantile * math.sqrt(max(variance, 0))
        found.append(
            Combination(space.names[first], space.names[second], correlation, power, float(value), precision)
        )
    return found
