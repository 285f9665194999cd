"""Fitting one cycle, with its parameters drawn towards those of its device."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Floats, Ints
from ..core.model import Model
from ..solver.solution import Solver
from .cycles import Cycle, split
from .hierarchy import Evidence

_DIFFERENCE = 1e-6
_TOLERANCE = 1e-6
_EFFORT = 30
_FARTHEST = 20.0
# The state that a cycle inherits may be off by this share of its distance from its bounds, and a little more.
_STATE_DOUBT = 0.3
_LEAST_DOUBT = 0.01
_JUMP_DOUBT = 0.3


class Factors:
    """A model, with factors on some of its parameters."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.count = model, len(names)
        self.solver = Solver(model.definition)
        states = model.definition.states
        # The voltages of the capacitors are carried from cycle to cycle too.
        charges = 2 * model.parasitics.capacitive
        bounds = [it.bounds(model.parameters) for it in states] + charges * [(-np.inf, np.inf)]
        self.lowest_state, self.highest_state = np.array(bounds).T
        self.initial_state = np.array([model.parameters[it.initial] for it in states] + charges * [0.0])
        self.parameters = [model.definition.parameter(name) for name in names]
        self._values = model.values
        self._slots = [model.definition.all_names.index(name) for name in names]
        self._low, self._high = np.array([(it.low, it.high) for it in self.parameters]).T

    def values(self, logarithms: Floats) -> Floats:
        values = self._values.copy()
        values[self._slots] = np.minimum(
            np.maximum(values[self._slots] * np.exp(logarithms), self._low), self._high
        )
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleProblem:
    """A position holds the factors' logarithms, a shift of each starting state, and each jump's logarithm."""

    factors: Factors
    cycle: Cycle
    state: Floats
    jumps: Ints
    """The number of the cycle's readings before each jump."""
    response: Floats
    knee: Floats
    noise: float
    outlier: float
    """The error beyond which a reading counts less and less."""
    centre: Floats
    widths: Floats

    @property
    def lower(self) -> Floats:
        return self._bound(self.factors.lowest_state, -_FARTHEST)

    @property
    def upper(self) -> Floats:
        return self._bound(self.factors.highest_state, _FARTHEST)

    def position(self, logarithms: Floats) -> Floats:
        return np.concatenate([logarithms, np.zeros(len(self.state) + len(self.jumps))])

    def jump_sizes(self, position: Floats) -> Floats:
        return position[len(position) - len(self.jumps) :] * _JUMP_DOUBT

    def play(self, position: Floats) -> tuple[Floats, Floats]:
        """The errors, which are relative ones above the knee, and the final state."""
        count = len(self.centre)
        values = self.factors.values(position[:count])
        state = self.state + self._doubt * position[count : count + len(self.state)]
        sizes, predicted = iter(self.jump_sizes(position)), []
        for drive, after_jump in self._pieces:
            state = state * np.exp(next(sizes)) if after_jump else state
            solution = self.factors.solver.play(values, drive, state, tolerance=_TOLERANCE, effort=_EFFORT)
            predicted.append(solution.current if drive.source == "voltage" else solution.voltage)
            state = solution.final_state
        return np.arcsinh(np.concatenate(predicted) / self.knee) - self._target, state

    def residuals(self, position: Floats) -> Floats:
        """One for each reading, and then one for each coordinate's distance from where it is expected."""
        errors = self.outlier * np.arcsinh(self.play(position)[0] / self.outlier)
        return np.concatenate(
            [errors / self.noise, (position - self.position(self.centre)) / self._all_widths]
        )

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        steps = np.where(position + _DIFFERENCE > self.upper, -_DIFFERENCE, _DIFFERENCE)
        moved = np.array([self.residuals(each) for each in position + np.diag(steps)])
        return np.nan_to_num((moved - residuals).T / steps, posinf=0, neginf=0)

    def evidence(self, position: Floats, residuals: Floats) -> tuple[Evidence, float]:
        """What the cycle says about the factors, and how many of its readings the fit has used up."""
        count, rows = len(self.centre), len(self.response)
        jacobian = self.jacobian(position, residuals)
        used = float(np.sum(np.linalg.qr(jacobian)[0][:rows] ** 2))
        without_prior = np.r_[:rows, rows + count : len(residuals)]
        slopes, others = np.split(jacobian[without_prior], [count], axis=1)
        # Whatever the starting state and the jumps could explain says nothing about the factors.
        basis = np.linalg.qr(others)[0]
        slopes = slopes - basis @ (basis.T @ slopes)
        curvature = slopes.T @ slopes
        return Evidence(curvature, curvature @ position[:count] - residuals[without_prior] @ slopes), used

    def _bound(self, state: Floats, other: float) -> Floats:
        shifts = (state - self.state) / self._doubt
        return np.concatenate([np.full(len(self.centre), other), shifts, np.full(len(self.jumps), other)])

    @cached_property
    def _doubt(self) -> Floats:
        clearance = np.minimum(
            self.state - self.factors.lowest_state, self.factors.highest_state - self.state
        )
        span = np.nan_to_num(self.factors.highest_state - self.factors.lowest_state, posinf=1)
        return np.asarray(_STATE_DOUBT * clearance.clip(0, span) + _LEAST_DOUBT * span)

    @cached_property
    def _all_widths(self) -> Floats:
        return np.append(self.widths, np.ones(len(self.state) + len(self.jumps)))

    @cached_property
    def _target(self) -> Floats:
        return np.arcsinh(self.response / self.knee)

    @cached_property
    def _pieces(self) -> list[tuple[Drive, bool]]:
        """The drives, cut at the jumps, and whether one comes before each."""
        pieces, first = [], 0
        for drive in self.cycle.drives:
            last = first + int(drive.sampled.sum())
            cuts = self.jumps[(first < self.jumps) & (self.jumps < last)] - first
            pieces += [(part, k > 0 or first in self.jumps) for k, part in enumerate(split(drive, cuts))]
            first = last
        return pieces
