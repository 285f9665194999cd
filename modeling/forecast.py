"""How well a model's parameters would be known after one more run, by its expected Fisher information."""

from collections.abc import Sequence

import numpy as np

from ..data.drive import Drive
from ..data.ranges import current_range
from ..data.run import Run, RunInfo
from ..data.types import Floats
from .consecutive import drives_with_gaps, latest_group
from .fitting.linearization import linearize
from .fitting.readings import Readings
from .model import Model
from .solver.solution import Solver, unsolvable

# A step this small leaves the solver's own sequence of steps alone, so its error cancels in the difference.
_DIFFERENCE = 1e-7
_TOLERANCE = 1e-5
_EFFORT = 30
# Below this many times a range's noise, that noise outweighs a relative error of 1 %.
_NOISE_KNEE = 100


class Forecast:
    """Deviations are those of the fitter's coordinates: relative for most parameters, and all comparable."""

    def __init__(self, model: Model, runs: Sequence[Run], consecutive: bool | None = None) -> None:
        fitted = linearize(model, runs, consecutive=consecutive)
        space, spread = fitted.space, fitted.spread
        position = space.position(model)
        self.names = space.names
        self.deviations = spread.deviations
        with np.errstate(divide="ignore"):
            self._to_precision = (
                spread.quantile * space.slopes(position) / np.abs(space.free_values(position))
            )
        shares, directions = np.linalg.eigh(spread.correlations)
        self._root = self.deviations[:, None] * directions * np.sqrt(shares.clip(min=0))
        self._variance = max(float(np.mean(fitted.residuals**2)), _TOLERANCE**2) * spread.correlation_length
        knees = fitted.candidate.problem.cost.scale[~fitted.readings.by_current]
        self._knee = float(knees.min()) if knees.size else 0.0

        self._solver = Solver(model.definition)
        self._steps = np.where(position + _DIFFERENCE > space.bounds[1], -_DIFFERENCE, _DIFFERENCE)
        self._values = [space.values(each) for each in (position, *position + np.diag(self._steps))]
        # Each variant goes on from its own state, or the next run would seem to start from a known one.
        history = drives_with_gaps(latest_group(runs, consecutive))
        self._states = [self._state_after(history, values) for values in self._values]
        if not np.isfinite(self.deviations).all():
            raise unsolvable(model, "for these runs")

    def precisions(self, deviations: Floats) -> dict[str, float]:
        """Half of each 95 % interval, as a fraction of the value."""
        return dict(zip(self.names, (deviations * self._to_precision).tolist(), strict=True))

    def expected_run(self, drive: Drive) -> Run | None:
        """The rows of a voltage drive that is sampled throughout, or None if the model cannot be solved."""
        solution = self._solver.play(self._values[0], drive, self._states[0], tolerance=_TOLERANCE)
        if not solution.ok:
            return None
        return Run.of(
            drive.end,
            RunInfo(series_resistor=drive.series_resistor),
            level_start=np.append(drive.start, drive.end[:-1]),
            set_voltage=drive.level,
            limit=drive.limit,
            voltage=solution.voltage,
            current=solution.current,
            compliance=solution.compliance,
        )

    def after(self, run: Run, weight: float = 1.0) -> Floats:
        """The deviations once `run` is fitted too, with each of its rows counted `weight` times."""
        (leg,) = Readings.of([run]).legs
        currents = [
            self._solver.play(values, leg.drive, state, tolerance=_TOLERANCE, effort=_EFFORT).current
            for values, state in zip(self._values, self._states, strict=True)
        ]
        limits, which = np.unique(run.limit, return_inverse=True)
        knees = np.array([max(_NOISE_KNEE * current_range(limit).noise, self._knee) for limit in limits])
        shaped = np.arcsinh(currents / knees[which])
        slopes = np.nan_to_num((shaped[1:] - shaped[0]).T / self._steps, posinf=0, neginf=0)
        # In units of the present uncertainty, what is known already is the identity.
        whitened = slopes @ self._root * np.sqrt(weight / self._variance)
        triangle = np.linalg.qr(np.vstack([whitened, np.eye(len(self.names))]), mode="r")
        deviations: Floats = np.linalg.norm(self._root @ np.linalg.inv(triangle), axis=1)
        return deviations

    def _state_after(self, drives: Sequence[Drive], values: Floats) -> Floats | None:
        state = None
        for drive in drives:
            state = self._solver.play(values, drive, state, tolerance=_TOLERANCE).final_state
        return state
