"""What one more run would tell: about a model's parameters, and about which of its rivals is right."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.accuracy import KEITHLEY_2450
from ...data.drive import Drive
from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats
from ..core.fit_record import FitRecord
from ..core.model import Model
from ..core.model_file import model_from_dict
from ..fitting.costs import cost_of
from ..fitting.fit_data import FitData
from ..fitting.linearization import linearize
from ..simulation.consecutive import drives_with_gaps, latest_group, latest_run
from ..solver.solution import Solution, Solver, unsolvable

_DIFFERENCE = 1e-7
_TOLERANCE = 1e-5
_EFFORT = 30
# Below this many times a range's noise, that noise outweighs a relative error of 1 %.
_NOISE_KNEE = 100


class _Variant(NamedTuple):
    """The fitted model, or the same with one coordinate moved by one small step or two."""

    values: Floats
    voltage_error: float
    state: Floats | None = None


class Forecast:
    """How well the parameters would be known, by the expected Fisher information.

    Deviations are those of the fitter's coordinates: relative for most parameters, and all comparable.
    """

    def __init__(self, model: Model, runs: Sequence[Run], consecutive: bool | None = None) -> None:
        fitted = linearize(model, runs, consecutive=consecutive)
        if not np.isfinite(fitted.residuals).all():
            raise unsolvable(model, "for these runs")
        self.misfit = float(np.sqrt(np.mean(fitted.residuals**2)))
        """Roughly the relative error of the model as given."""
        fitted = fitted.refitted()
        problem = fitted.candidate.problem
        space, spread, position = fitted.space, fitted.spread, fitted.candidate.coordinates
        self.names = space.names
        self.deviations = spread.deviations[: len(position)]
        with np.errstate(divide="ignore"):
            self._to_precision = spread.quantile * space.slopes(position) / abs(space.free_values(position))

        steps = np.where(position + 2 * _DIFFERENCE > space.bounds[1], -_DIFFERENCE, _DIFFERENCE)
        # The instrument's voltage offset will be the same in the next run. Its current offset will not.
        shared = {k: offset.volts for k, offset in enumerate(problem.offsets, len(position)) if offset.volts}
        variants = [_Variant(space.values(position), 0.0)]
        for count in 1, 2:
            variants += [_Variant(space.values(each), 0.0) for each in position + count * np.diag(steps)]
            variants += [_Variant(variants[0].values, count * _DIFFERENCE * each) for each in shared.values()]
        self._steps = np.append(steps, [_DIFFERENCE] * len(shared))
        kept = [*range(len(position)), *shared]
        shares, directions = np.linalg.eigh(spread.correlations[np.ix_(kept, kept)])
        self._root = spread.deviations[kept, None] * directions * np.sqrt(shares.clip(min=0))

        self._variance = max(float(np.mean(fitted.residuals**2)), _TOLERANCE**2)
        self._variance *= spread.correlation_length * spread.repeats
        knees = problem.cost.scale[~fitted.data.by_current]
        self._knee = float(knees.min()) if knees.size else 0.0
        self._accuracy = latest_run(runs).info.accuracy or KEITHLEY_2450
        self._solver = Solver(model.definition)
        # Each variant goes on from its own state, or the next run would seem to start from a known one.
        for drive in drives_with_gaps(latest_group(runs, consecutive)):
            variants = [each._replace(state=self._play(each, drive).final_state) for each in variants]
        self._variants = variants

    def precisions(self, deviations: Floats) -> dict[str, float]:
        """Half of each 95 % interval, as a fraction of the value."""
        return dict(zip(self.names, (deviations * self._to_precision).tolist(), strict=True))

    def expected_run(self, drive: Drive) -> Run | None:
        """The rows of a voltage drive that is sampled throughout, or None if the model cannot be solved."""
        solution = self._play(self._variants[0], drive)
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
        (run_drive,) = FitData.of([run]).run_drives
        currents = np.array([self._play(variant, run_drive.drive).current for variant in self._variants])
        limits, which = np.unique(run.limit, return_inverse=True)
        ranges = [self._accuracy.current_range(limit) for limit in limits]
        knee = np.array([max(_NOISE_KNEE * each.noise, self._knee) for each in ranges])[which]
        slopes = _differences(np.arcsinh(currents / knee)).T / self._steps
        zeros = (which[:, None] == np.arange(len(ranges))) * [each.offset for each in ranges]
        # In units of the present uncertainty, what is known already is the identity.
        whitened = np.hstack([slopes @ self._root, zeros / np.hypot(knee, currents[0])[:, None]])
        whitened = np.nan_to_num(whitened * np.sqrt(weight / self._variance), posinf=0, neginf=0)
        triangle = np.linalg.qr(np.vstack([whitened, np.eye(whitened.shape[1])]), mode="r")
        root = self._root @ np.linalg.inv(triangle)[: len(self._root)]
        deviations: Floats = np.linalg.norm(root[: len(self.names)], axis=1)
        return deviations

    def _play(self, variant: _Variant, drive: Drive) -> Solution:
        if variant.voltage_error:
            drive = replace(drive, level=drive.level - variant.voltage_error)
        return self._solver.play(variant.values, drive, variant.state, tolerance=_TOLERANCE, effort=_EFFORT)


class RivalForecast:
    """How far the answers of a model and its rivals to a new run would lie apart."""

    def __init__(self, model: Model, runs: Sequence[Run], consecutive: bool | None = None) -> None:
        self.rivals = [model_from_dict(each) for each in FitRecord.of(model.fit).rivals]
        if not self.rivals:
            raise MemrigError(
                "This model has no rivals: no other fitted about as well, or its fit kept none. "
                f"Fit again with {option('model', 'auto')}, or leave out {option('rivals')}."
            )
        models = [model, *self.rivals]
        self._players = [(Solver(each.definition), each.values) for each in models]
        self._states: list[Floats | None] = [None] * len(models)
        for drive in drives_with_gaps(latest_group(runs, consecutive)):
            self._states = [each.final_state for each in self._play(drive)]
        self._knee = float(cost_of("log", FitData.of(runs, consecutive)).scale.min())

    def distances(self, drive: Drive) -> Floats:
        """For each pair of models, the rms of the logarithm of their conductances' ratio."""
        # In compliance the voltages differ, and not the currents.
        currents = [
            it.current * drive.level / np.where(it.voltage, it.voltage, 1) for it in self._play(drive)
        ]
        shapes = np.arcsinh(np.array(currents) / self._knee)
        return np.asarray(np.nan_to_num(np.sqrt(np.mean((shapes[:, None] - shapes) ** 2, axis=2))))

    def peak_current(self, drive: Drive) -> float:
        return max(float(np.abs(np.nan_to_num(each.current)).max()) for each in self._play(drive))

    def _play(self, drive: Drive) -> list[Solution]:
        return [
            solver.play(values, drive, state, tolerance=1e-3, effort=_EFFORT)
            for (solver, values), state in zip(self._players, self._states, strict=True)
        ]


def _differences(responses: Floats) -> Floats:
    """For each coordinate, the change over its first step or its second, whichever is smaller.

    The solver's error cancels in a difference, unless the solver steps differently on its two sides.
    That looks like a wealth of information, and a search over hundreds of designs would find it.
    """
    once, twice = np.split(responses[1:], 2)
    first, second = once - responses[0], twice - once
    return np.where((np.abs(first).sum(axis=1) < np.abs(second).sum(axis=1))[:, None], first, second)
