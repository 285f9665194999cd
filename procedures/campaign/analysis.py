"""One device's analysis. It takes runs and returns files' contents, so it can run on any machine.

Each step imports what it needs, so that a worker loads no solver, SymPy or Matplotlib that the plan has no
use for.
"""

import logging
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.cycles import split_cycles
from ...data.run import Run, with_info
from ...data.run_conditions import conditions_text, differing
from ...data.util.errors import MemrigError
from ...data.util.files import json_text
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...modeling.assessment.core.signals import Signals
from ...modeling.assessment.pooling import pool_runs
from ...modeling.core.definition import Definition
from ...modeling.core.fit_record import FitRecord
from ...modeling.core.model import Model
from ...modeling.core.registry import register
from ...modeling.studies.curves import Detail, with_curves
from ...modeling.studies.stored import pool_to_dict
from ...reporting.pages.methods import methods_paragraph
from ...reporting.tables.campaign import DeviceResult, SeriesPoint
from .conditions import holds, status_of
from .schema import Export, Fit
from .steps import Analysis, Measurement, Varied

if TYPE_CHECKING:
    from ...modeling.circuits.validation import Validation
    from ...modeling.fitting.result import FitResult

_CURVE_POINTS = 160
_SILENCE = logging.NullHandler()

Outcome = tuple[DeviceResult, dict[str, bytes]]
"""A device's result, and the files that go into its folder."""


@dataclass(frozen=True)
class Job:
    known: DeviceResult
    """What is known of the device before it is analysed."""
    runs: Sequence[Run]
    measurements: Sequence[Measurement]
    """What each run was measured for. A device from existing files has none."""
    steps: Analysis
    seed: int
    models: Sequence[Definition]
    """Those that the campaign's own process knows, the user's among them."""
    threads: int | None


def fitted(runs: Sequence[Run], step: Fit, seed: int, workers: int | None) -> "FitResult":
    from ...modeling.fitting.fitter import fit

    options = step.model_dump(include={"cost", "fix", "free", "consecutive"})
    return fit(runs, step.model, **options, seed=seed, workers=workers)


def analyse(job: Job) -> Outcome:
    """A step that fails makes the device `failed`, and what the steps before it found is kept."""
    # Warnings are kept with the result, where they carry the device's name.
    logging.getLogger("memrig").addHandler(_SILENCE)
    for definition in job.models:
        with suppress(MemrigError):  # A bundled model is known already.
            register(definition)
    work = _Work(job)
    try:
        work.run()
    except Exception as error:
        work.result = failed(work.result, error)
    return work.result, work.files


def failed(result: DeviceResult, error: BaseException) -> DeviceResult:
    cause = str(error) if isinstance(error, MemrigError) else f"{type(error).__name__}: {error}"
    return replace(result, status="failed", error=cause)


class _Work:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.result = job.known
        self.files: dict[str, bytes] = {}

    def run(self) -> None:
        job, steps = self._job, self._job.steps
        found = self._assess()
        result = validation = None
        if steps.fit and holds(steps.fit.only_if, found, job.runs):
            result = self._fit(steps.fit)
            if steps.export:
                self._export(result.model, steps.export)
            if steps.validate:
                validation = self._validate(result, steps.validate.simulator)
        if steps.report:
            from ...reporting.pages.device_report import report_html

            page = report_html(
                job.runs, assessment=found, fit=result, validation=validation, title=job.known.device
            )
            self.files["report.html"] = page.encode()
            self.result = replace(self.result, has_report=True)

    def _assess(self) -> Assessment:
        runs = self._job.runs
        found = assess(self._as_one_device(), read_voltage=self._job.steps.assess.read_voltage)
        self.files["assessment.json"] = json_text(found.to_dict()).encode()
        self.result = replace(
            self.result,
            sample=self.result.sample or runs[0].info.sample,
            status=status_of(found),
            verdict=found.verdict,
            reasons=list(found.reasons),
            traits=dict(found.traits),
            metrics=found.metrics,
            bounds=found.bounds,
            cycle_to_cycle={
                name: each.cycle_spread() for name, each in found.distributions.items() if len(each) > 1
            },
            conditions=found.conditions_text(),
            pools=self._pools(found),
            series=list(self._series(found)),
            methods=methods_paragraph(runs),
            limits=_current_limits(runs),
            curve=_typical_curve(runs, found),
        )
        return found

    def _as_one_device(self) -> Sequence[Run]:
        """The plan says that these runs are one device's, whatever their headers say."""
        runs = self._job.runs
        if len({(run.info.sample, run.info.cell) for run in runs}) == 1:
            return runs
        self._note("Its files name different cells, and were taken as one. If they are not, give split.")
        return [with_info(run, sample="", cell=self.result.device) for run in runs]

    def _note(self, *notes: str) -> None:
        self.result = replace(self.result, notes=[*self.result.notes, *notes])

    def _pools(self, found: Assessment) -> list[dict[str, Any]]:
        drawn = [with_curves(run, own, Detail()) for run, own in zip(self._job.runs, found.runs, strict=True)]
        # A study can read a campaign's own runs again, but not the files that its plan named.
        return [pool_to_dict(it, with_cycles=not self._job.measurements) for it in pool_runs(drawn, "").pools]

    def _series(self, found: Assessment) -> Iterator[SeriesPoint]:
        steps: dict[str, list[tuple[Varied, Assessment]]] = {}
        for measurement, own in zip(self._job.measurements, found.runs, strict=False):
            if measurement.varied:
                steps.setdefault(measurement.step, []).append((measurement.varied, own))
        for step, points in steps.items():
            # What differs between runs at one value of the axis is another list of a grid.
            at_first = [own.pools[0].conditions for varied, own in points if varied == points[0][0]]
            keys = differing(at_first)
            for varied, own in points:
                others = conditions_text(
                    {key: it for key, it in own.pools[0].conditions.items() if key in keys}
                )
                yield SeriesPoint(step, *varied, own.name, own.metrics, own.bounds, others)

    def _fit(self, step: Fit) -> "FitResult":
        job, runs = self._job, self._job.runs
        if job.measurements:
            measured = zip(runs, job.measurements, strict=True)
            runs = [run for run, each in measured if each.step in job.steps.fitted_steps]
        result = fitted(runs, step, job.seed, job.threads)
        record = FitRecord.of(result.model.fit)
        self._note(*result.warnings)
        self.files["model.json"] = json_text(result.model.to_dict()).encode()
        self.result = replace(
            self.result,
            model=result.model.name,
            grade=result.grade or "",
            grade_reasons=result.reasons,
            model_error=_finite(record.error),
            model_decades=_finite(record.decades),
            nrmse=result.nrmse,
            parameters=values_of(result.model),
            intervals=result.intervals,
            undetermined=result.undetermined,
        )
        return result

    def _export(self, model: Model, step: Export) -> None:
        from ...modeling.exporters.exporting import EXPORTERS, save_export

        # Its own name, so that all the devices of a campaign can share a netlist.
        name = "mem_" + re.sub(r"\W", "_", self.result.folder[-56:], flags=re.ASCII)
        with tempfile.TemporaryDirectory() as scratch:
            for format in step.format:
                target = Path(scratch, format + EXPORTERS.find(format).suffix)
                for path in save_export(model, target, format, name=name, force=True):
                    self.files[path.name] = path.read_bytes()

    def _validate(self, result: "FitResult", simulator: str) -> "Validation | None":
        from ...modeling.circuits.simulators import SimulatorMissing
        from ...modeling.circuits.validation import validate

        consecutive = result.model.fit["settings"]["consecutive"]
        try:
            validation = validate(result.model, result.runs, simulator=simulator, consecutive=consecutive)
        except SimulatorMissing as error:
            self.result = replace(self.result, spice="not checked")
            self._note(str(error))
            return None
        self.files["validation.json"] = json_text(validation.to_dict()).encode()
        self.result = replace(
            self.result, spice="agrees" if validation.passed else "disagrees", spice_error=validation.error
        )
        if not validation.passed:
            self._note(validation.summary)
        return validation


def _finite(error: float | None) -> float | None:
    return error if error is not None and np.isfinite(error) else None


def _typical_curve(runs: Sequence[Run], found: Assessment) -> list[list[float]]:
    """The voltages and currents in the middle cycle of the last sweep, or of the last that switches."""
    sweeps = [
        (run, own)
        for run, own in zip(runs, found.runs, strict=True)
        if "loop_area" in own.metrics and run.info.metrics != "forming"
    ]
    if not sweeps:
        return []
    run, _ = max(reversed(sweeps), key=lambda pair: pair[1].verdict == "memristive")
    cycles = split_cycles(run.select(run.role != "READ"))
    signals = Signals.of(cycles[len(cycles) // 2])
    kept = np.unique(np.linspace(0, len(signals) - 1, _CURVE_POINTS).round().astype(int))
    return [[float(f"{it:.4g}") for it in each[kept]] for each in (signals.voltage, signals.current)]


def values_of(model: Model) -> dict[str, float]:
    """The parameters, and those of the parasitics and the polarity that are not at their default."""
    plain = Model(model.definition, model.parameters).named_values
    return {
        name: it for name, it in model.named_values.items() if name in model.parameters or it != plain[name]
    }


def _current_limits(runs: Sequence[Run]) -> list[float]:
    limits = (np.unique(run.limit) for run in runs if run.info.source == "voltage")
    return sorted({float(limit) for each in limits for limit in each if np.isfinite(limit)})
