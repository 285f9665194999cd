"""A model's residuals as a function of its free parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.util.cancellation import stop_if_cancelled
from ...data.util.types import Floats
from ..solver.solution import Solver
from .costs import Cost
from .fit_data import FitData
from .offsets import Offset
from .space import Space
from .workers import parallel_map

# A step this small leaves the solver's own sequence of steps alone, so its error cancels in the difference.
_DIFFERENCE = 1e-7
_ROWS_PER_CALL = 20_000
"""More are split into several calls of the solver, which bounds the memory and uses the threads."""
_EFFORT = 30


@dataclass(frozen=True, eq=False)
class Problem:
    """A position holds the coordinates of `space`, and then the instrument's `offsets`."""

    space: Space
    cost: Cost
    offsets: Sequence[Offset] = ()
    tolerance: float = 1e-5
    prior: float = 0.0
    """The share that a parameter adds to the cost at the end of its plausible range.

    Where a model misses the data, parameters that the data hardly bear on would otherwise run to extremes.
    The prior adds one residual for each parameter, after those of the readings.
    """

    @property
    def data(self) -> FitData:
        return self.cost.data

    @cached_property
    def lower(self) -> Floats:
        return np.append(self.space.bounds[0], -np.ones(len(self.offsets)))

    @cached_property
    def upper(self) -> Floats:
        return np.append(self.space.bounds[1], np.ones(len(self.offsets)))

    def on(self, part: FitData, tolerance: float) -> "Problem":
        """The problem on some of its readings."""
        places = self.data.places_shared_with(part)
        offsets = [it.at(places) for it in self.offsets]
        return replace(self, cost=self.cost.on(part), offsets=offsets, tolerance=tolerance)

    def outline(self) -> "Problem":
        """The problem on its coarsest subsample, loosely solved, for a quick look."""
        return self.on(self.data.subsample(detail=1), tolerance=1e-3)

    def padded(self, coordinates: Floats) -> Floats:
        """The position with these coordinates and no offset."""
        return np.append(coordinates, np.zeros(len(self.offsets)))

    def coordinates(self, position: Floats) -> Floats:
        return position[..., : len(self.space.names)]

    def predict(self, position: Floats, gain: float = 1.0) -> Floats:
        """The response at each reading; NaN if the model cannot be solved. Positions may be rows.

        `gain` multiplies the stimulus.
        """
        stop_if_cancelled()
        positions = position.reshape(-1, position.shape[-1])
        values = self.space.values(self.coordinates(positions))
        shares = positions[:, len(self.space.names) :]
        volts, amperes = self._offset_sizes
        voltage_errors = (shares @ volts)[:, None] if shares.any() else None
        predicted = np.empty((len(positions), len(self.data)))
        states = None
        for each in self.data.run_drives:
            played = self._solver.play_many(
                values,
                each.drive if gain == 1 else replace(each.drive, level=gain * each.drive.level),
                states if each.follows else None,
                levels=None if voltage_errors is None else each.drive.level - voltage_errors,
                tolerance=self.tolerance,
                effort=_EFFORT,
            )
            predicted[:, each.places] = played.current if each.drive.source == "voltage" else played.voltage
            states = played.final_state
        if voltage_errors is not None:
            predicted += shares @ amperes
        return predicted.reshape(*position.shape[:-1], len(self.data))

    def residuals(self, position: Floats) -> Floats:
        """Of one position, or a row for each of many."""
        calls = min(len(position), len(position) * len(self.data) // _ROWS_PER_CALL)
        if position.ndim > 1 and calls > 1:
            return np.concatenate(parallel_map(self._residuals, np.array_split(position, calls)))
        return self._residuals(position)

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        """By differences. A coordinate along which the model cannot be solved gets a column of zeros."""
        steps = np.where(position + _DIFFERENCE > self.upper, -_DIFFERENCE, _DIFFERENCE)
        columns = self.residuals(position + np.diag(steps))
        columns -= residuals
        columns /= steps[:, None]
        columns[~(np.abs(columns).max(axis=1) < 1e100)] = 0
        return columns.T

    def extreme_states(self, values: Floats) -> Floats:
        """For a model's `values`, the states in which each variable is at its lowest and its highest."""
        visited, state = [], None
        for each in self.data.run_drives:
            solution = self._solver.play(values, each.drive, state if each.follows else None, tolerance=1e-3)
            state = solution.final_state
            visited.append(np.nan_to_num(solution.states))
        states = np.concatenate(visited)
        return np.asarray(states[np.append(states.argmin(axis=0), states.argmax(axis=0))])

    def _residuals(self, position: Floats) -> Floats:
        residuals = self.cost.residuals(self.predict(position))
        if not self.prior:
            return residuals
        size = np.sqrt(self.prior * np.einsum("...i,...i", residuals, residuals))[..., None]
        return np.concatenate([residuals, size * self.space.implausibility(self.coordinates(position))], -1)

    @cached_property
    def _offset_sizes(self) -> tuple[Floats, Floats]:
        amperes = [np.broadcast_to(each.amperes, len(self.data)) for each in self.offsets]
        return np.array([each.volts for each in self.offsets]), np.array(amperes)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.space.definition)
