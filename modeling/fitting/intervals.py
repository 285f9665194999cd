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

_ONE_VALLEY = 0.999
_BEYOND_RESCUE, _BEYOND_RESCUE_OF_A_MISFIT = 4.0, 0.7
"""A linear interval that reaches further, in coordinates, says "undetermined" already, and is kept."""


@dataclass(frozen=True)
class Estimate:
    """One free parameter, in SI units."""

    parameter: Parameter
    value: float
    low: float
    high: float
    at_bound: bool = False
    profile: Sequence[tuple[float, float]] = ()
    """Values and their heights, which are 1 at the interval's ends. Empty if the linear estimate was used."""
    edges: Sequence[Floats] = ()
    """Positions near the interval's ends, with the other parameters fitted anew."""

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
        return (self.high - self.low) / 2 / abs(self.value) if 0 < abs(self.value) < math.inf else math.inf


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
    hopeless = _BEYOND_RESCUE if best.reaches_the_noise() else _BEYOND_RESCUE_OF_A_MISFIT

    def sides(index: int) -> list[Side]:
        if not profile_all:
            if linear[index] > hopeless:
                return [Side([], [], linear[index])] * 2
            both = [profiler.linear_side(index, sign) for sign in (-1, 1)]
            if all(both):
                return [side for side in both if side]
        return [profiler.trace(index, sign) for sign in (-1, 1)]

    # Parameters that share one valley need it traced only once.
    in_step = np.abs(spread.correlations[:count, :count]) > (math.inf if profile_all else _ONE_VALLEY)
    leaders = (in_step | np.eye(count, dtype=bool)).argmax(axis=1).tolist()
    first = sorted(set(leaders))
    traced = dict(zip(first, parallel_map(sides, first), strict=True))

    def shared_sides(index: int) -> list[Side]:
        leader = leaders[index]
        return traced.get(index) or profiler.alongside(index, leader, traced[leader]) or sides(index)

    profiles = parallel_map(shared_sides, range(count))
    reach = np.array([[side.end for side in both] for both in profiles])
    reach = np.where(reach > FARTHEST, np.inf, reach).reshape(count, 2)
    centre = best.coordinates
    lows = space.free_values(np.min([centre - reach[:, 0], *covering], axis=0))
    highs = space.free_values(np.max([centre + reach[:, 1], *covering], axis=0))
    values = space.free_values(centre)
    unresolved = _unresolved(best)
    lows = np.minimum(lows, np.maximum(values - unresolved, [each.low for each in space.parameters]))
    highs = np.maximum(highs, np.minimum(values + unresolved, [each.high for each in space.parameters]))
    at_bound = (centre <= space.bounds[0]) | (centre >= space.bounds[1])
    return [
        Estimate(
            it,
            float(values[k]),
            float(lows[k]),
            float(highs[k]),
            bool(at_bound[k]),
            _curve(best, k, profiles[k]),
            [side.edge for side in profiles[k] if side.edge is not None],
        )
        for k, it in enumerate(space.parameters)
    ]


def _unresolved(best: Candidate) -> Floats:
    """For each parameter, how much lies between two rows: half a step of the sweep, or half their spacing.

    Noise averages out, so a model that leaves only noise on a smooth curve can be known more finely. One that
    misses the data, or that switches between two rows, cannot.
    """
    data, space = best.problem.data, best.space
    if best.reaches_the_noise() and not data.switches_abruptly:
        return np.zeros(len(space.names))
    steps = {"V": data.voltage_step, "s": space.summary.interval}
    return np.array([steps.get(each.unit, 0.0) / 2 for each in space.parameters])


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
