"""Bounded least squares from one start.

Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna, arXiv:1201.5885), which follows the
long curved valleys of these models. SciPy's `least_squares` has no such step, and cannot pause and resume,
as the race between starts must.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dposv

from ...data.util.types import Bools, Floats

_LONGEST_STEP = 2.0
_TRIALS = 10
_PROBE = 0.1
_FURTHER_MOVES, _WORTH_GOING_ON = 3, 0.997
"""The most moves that reuse a Jacobian, each if the last brought the cost down to this share."""


class Objective(Protocol):
    """Residuals over coordinates that are all of order one."""

    @property
    def lower(self) -> Floats: ...

    @property
    def upper(self) -> Floats: ...

    def residuals(self, position: Floats) -> Floats: ...

    def jacobian(self, position: Floats, residuals: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Variant:
    """An objective with the bounds of another."""

    original: Objective

    @property
    def lower(self) -> Floats:
        return self.original.lower

    @property
    def upper(self) -> Floats:
        return self.original.upper


@dataclass(frozen=True, eq=False)
class Chord(Variant):
    """Keeps the Jacobian of a point nearby, so that a step costs just one solution."""

    kept: Floats

    def residuals(self, position: Floats) -> Floats:
        return self.original.residuals(position)

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        return self.kept


@dataclass(frozen=True, eq=False)
class Point:
    """Where a descent stands."""

    position: Floats
    residuals: Floats
    cost: float
    """The sum of squares; infinite if the model could not be solved."""
    damping: float = 1e-2
    converged: bool = False


def evaluate(objective: Objective, position: Floats) -> Point:
    position = np.minimum(np.maximum(position, objective.lower), objective.upper)
    residuals = objective.residuals(position)
    cost = float(residuals @ residuals)
    return Point(position, residuals, cost if math.isfinite(cost) else math.inf)


def descend(
    objective: Objective, point: Point, steps: int, *, gain: float = 1e-5, held: Bools | None = None
) -> Point:
    """Go on for at most `steps`, or until they lower the cost by less than the fraction `gain`."""
    stalled = 0
    for _ in range(steps):
        if point.converged or not 0 < point.cost < math.inf:
            return replace(point, converged=True)
        better = _step(objective, point, held)
        stalled = stalled + 1 if point.cost - better.cost < gain * point.cost else 0
        # A small gain may be the damping's doing, but not once that has faded.
        done = stalled == 2 or (stalled == 1 and better.damping < gain)
        point = replace(better, converged=True) if done else better
    return point


def _step(objective: Objective, point: Point, held: Bools | None) -> Point:
    """One Jacobian's worth of moves. It costs a solution for each coordinate, and a move costs two."""
    jacobian = objective.jacobian(point.position, point.residuals)
    better = _move(objective, point, jacobian, held, _TRIALS)
    if better is None:
        return replace(point, converged=True)
    for _ in range(0 if isinstance(objective, Chord) else _FURTHER_MOVES):
        if better.cost > _WORTH_GOING_ON * point.cost:
            break
        # Broyden's update makes the Jacobian right along the last move.
        moved = better.position - point.position
        missed = better.residuals - point.residuals - jacobian @ moved
        jacobian = jacobian + np.outer(missed, moved / (moved @ moved))
        point, better = better, _move(objective, better, jacobian, held, 2) or better
    return better


def _move(
    objective: Objective, point: Point, jacobian: Floats, held: Bools | None, trials: int
) -> Point | None:
    """A lower point, if one of `trials` ever more damped steps finds one."""
    slope = point.residuals @ jacobian
    blocked = np.where(slope > 0, point.position <= objective.lower, point.position >= objective.upper)
    moving = ~blocked if held is None else ~(blocked | held)
    curvature = jacobian.T @ jacobian
    damping = point.damping
    for _ in range(trials):
        # Damping in proportion to the cost needs no unit, and fades as the fit becomes exact.
        damped = curvature + np.diag(damping * point.cost + 1e-13 * curvature.diagonal())
        velocity, inside = _bounded_step(objective, point.position, damped, slope, moving)
        if np.abs(velocity).max() <= _LONGEST_STEP:
            bend = _bend(objective, point, jacobian, velocity, damped, inside)
            trial = evaluate(objective, point.position + velocity + bend)
            if trial.cost < point.cost:
                expected = -velocity @ (2 * slope + curvature @ velocity)
                factor = 0.1 if point.cost - trial.cost > 0.6 * expected else 0.7
                return replace(trial, damping=max(damping * factor, 1e-10))
        damping *= 6
    return None


def _bounded_step(
    objective: Objective, position: Floats, damped: Floats, slope: Floats, moving: Bools
) -> tuple[Floats, Bools]:
    """The Newton step, solved again for the others whenever some coordinates stop at a bound."""
    step = np.zeros_like(position)
    inside = moving.copy()
    while inside.any():
        step[inside] = 0
        step[inside] = _solve(damped, -(slope + damped @ step), inside)
        allowed = np.minimum(np.maximum(step, objective.lower - position), objective.upper - position)
        if (allowed == step).all():
            break
        inside &= allowed == step
        step = allowed
    return step, inside


def _bend(
    objective: Objective, point: Point, jacobian: Floats, velocity: Floats, damped: Floats, inside: Bools
) -> Floats:
    """The second-order part of a step, or zeros where it is too large to believe."""
    if isinstance(objective, Chord):  # The error of a kept Jacobian would pass for curvature.
        return np.zeros_like(velocity)
    ahead = objective.residuals(point.position + _PROBE * velocity)
    second_derivative = 2 / _PROBE * ((ahead - point.residuals) / _PROBE - jacobian @ velocity)
    bend = np.zeros_like(velocity)
    bend[inside] = _solve(damped, -second_derivative @ jacobian, inside) / 2
    return bend if bend @ bend <= 0.25 * (velocity @ velocity) else np.zeros_like(bend)


def _solve(matrix: Floats, right: Floats, kept: Bools) -> Floats:
    """By Cholesky's method, which does not mind that the slopes of a fit can differ by eight decades."""
    if not kept.any():
        return right[kept]
    _, solution, failed = dposv(matrix, right) if kept.all() else dposv(matrix[kept][:, kept], right[kept])
    return np.zeros_like(solution) if failed else np.asarray(solution)
