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
_ROWS_WORTH_THREADS = 2000
_EFFORT = 30


@dataclass(frozen=True, eq=False)
class Problem:
    """A position holds the coordinates of `space`, and then the instrument's `offsets`."""

    space: Space
    cost: Cost
    offsets: Sequence[Offset] = ()
    tolerance: float = 1e-5

    @property
    def data(self) -> FitData:
        return self.cost.data

    readings = data

    @cached_property
    def lower(self) -> Floats:
        return np.append(self.space.bounds[0], -np.ones(len(self.offsets)))

    @cached_property
    def upper(self) -> Floats:
        return np.append(self.space.bounds[1], np.ones(len(self.offsets)))

    def on(self, part: FitData, tolerance: float) -> "Problem":
        """The problem on some of its readings."""
        places = self.data.places_shared_with(part)
        return Problem(self.space, self.cost.on(part), [it.at(places) for it in self.offsets], tolerance)

    def padded(self, coordinates: Floats) -> Floats:
        """The position with these coordinates and no offset."""
        return np.append(coordinates, np.zeros(len(self.offsets)))

    def coordinates(self, position: Floats) -> Floats:
        return position[: len(self.space.names)]

    def predict(self, position: Floats) -> Floats:
        """The response at each reading; NaN if the model cannot be solved."""
        stop_if_cancelled()
        values = self.space.values(self.coordinates(position))
        voltage_error, current_error = self._errors(position[len(self.space.names) :])
        predicted = np.full(len(self.data), np.nan)
        state = None
        for run_drive in self.data.run_drives:
            drive = (
                replace(run_drive.drive, level=run_drive.drive.level - voltage_error)
                if voltage_error
                else run_drive.drive
            )
            solution = self._solver.play(
                values, drive, state if run_drive.follows else None, tolerance=self.tolerance, effort=_EFFORT
            )
            if not solution.ok:
                break
            predicted[run_drive.places] = solution.current if drive.source == "voltage" else solution.voltage
            state = solution.final_state
        predicted += current_error
        return predicted

    def residuals(self, position: Floats) -> Floats:
        return self.cost.residuals(self.predict(position))

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        """By differences. A coordinate along which the model cannot be solved gets a column of zeros."""
        steps = np.where(position + _DIFFERENCE > self.upper, -_DIFFERENCE, _DIFFERENCE)
        spread = parallel_map if len(residuals) > _ROWS_WORTH_THREADS else map
        columns = np.empty((len(position), len(residuals)))
        for column, moved in zip(columns, spread(self.residuals, position + np.diag(steps)), strict=True):
            np.subtract(moved, residuals, out=column)
        columns /= steps[:, None]
        columns[~(np.abs(columns).max(axis=1) < 1e100)] = 0
        return columns.T

    def _errors(self, shares: Floats) -> tuple[float, Floats | float]:
        voltage: float = 0.0
        current: Floats | float = 0.0
        for offset, share in zip(self.offsets, shares, strict=True):
            voltage += share * offset.volts
            current = current + share * offset.amperes
        return voltage, current

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.space.definition)
