"""Bounded least squares from one start.

Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna, arXiv:1201.5885), which follows the
long curved valleys of these models. SciPy's `least_squares` has no such step, and cannot pause and resume,
as the race between starts must.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...data.util.types import Bools, Floats

_LONGEST_STEP = 2.0
_TRIALS = 10
_PROBE = 0.1


class Objective(Protocol):
    """Residuals over coordinates that are all of order one."""

    @property
    def lower(self) -> Floats: ...

    @property
    def upper(self) -> Floats: ...

    def residuals(self, position: Floats) -> Floats: ...

    def jacobian(self, position: Floats, residuals: Floats) -> Floats: ...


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
    position = np.clip(position, objective.lower, objective.upper)
    residuals = objective.residuals(position)
    cost = float(residuals @ residuals)
    return Point(position, residuals, cost if math.isfinite(cost) else math.inf)


def descend(
    objective: Objective, point: Point, steps: int, *, gain: float = 1e-5, held: Bools | None = None
) -> Point:
    """Go on for at most `steps`, or until two in a row lower the cost by less than the fraction `gain`."""
    stalled = 0
    for _ in range(steps):
        if point.converged or not 0 < point.cost < math.inf:
            return replace(point, converged=True)
        better = _step(objective, point, held)
        stalled = stalled + 1 if point.cost - better.cost < gain * point.cost else 0
        point = replace(better, converged=True) if stalled == 2 else better
    return point


def _step(objective: Objective, point: Point, held: Bools | None) -> Point:
    jacobian = objective.jacobian(point.position, point.residuals)
    slope = point.residuals @ jacobian
    blocked = np.where(slope > 0, point.position <= objective.lower, point.position >= objective.upper)
    moving = ~blocked if held is None else ~(blocked | held)
    curvature = jacobian.T @ jacobian
    damping = point.damping
    for _ in range(_TRIALS):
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
    return replace(point, converged=True)


def _bounded_step(
    objective: Objective, position: Floats, damped: Floats, slope: Floats, moving: Bools
) -> tuple[Floats, Bools]:
    """The Newton step, solved again for the others whenever some coordinates stop at a bound."""
    step = np.zeros_like(position)
    inside = moving.copy()
    while inside.any():
        step[inside] = 0
        step[inside] = _solve(damped, -(slope + damped @ step), inside)
        allowed = np.clip(step, objective.lower - position, objective.upper - position)
        if (allowed == step).all():
            break
        inside &= allowed == step
        step = allowed
    return step, inside


def _bend(
    objective: Objective, point: Point, jacobian: Floats, velocity: Floats, damped: Floats, inside: Bools
) -> Floats:
    """The second-order part of a step, or zeros where it is too large to believe."""
    ahead = objective.residuals(point.position + _PROBE * velocity)
    second_derivative = 2 / _PROBE * ((ahead - point.residuals) / _PROBE - jacobian @ velocity)
    bend = np.zeros_like(velocity)
    bend[inside] = _solve(damped, -second_derivative @ jacobian, inside) / 2
    return bend if bend @ bend <= 0.25 * (velocity @ velocity) else np.zeros_like(bend)


def _solve(matrix: Floats, right: Floats, kept: Bools) -> Floats:
    # The slopes of a fit can differ by eight decades.
    scale = 1 / np.sqrt(matrix.diagonal()[kept])
    scaled = np.linalg.solve(matrix[kept][:, kept] * scale * scale[:, None], right[kept] * scale)
    return np.asarray(scaled * scale, dtype=np.float64)
