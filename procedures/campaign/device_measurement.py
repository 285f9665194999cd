"""One device's turn on the bench."""

import logging
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import json_text, read_json, write_file
from ...modeling.assessment.assessing import assess
from ...modeling.fitting.result import FitResult
from ..bench import Bench
from ..bench.measuring import measure
from ..design.suggesting import suggest
from .analysis import fitted
from .conditions import holds, status_of
from .devices import Device, Simulated
from .folder import DeviceFolder, read_back
from .plan import Plan
from .steps import BenchStep, Measurement, MeasureStep, SuggestStep

log = logging.getLogger(__name__)


@dataclass
class Measured:
    """What a device's measurement leaves."""

    runs: list[tuple[Measurement, Path]] = field(default_factory=list)
    cut: list[Path] = field(default_factory=list)
    """Runs that never reached their end."""
    notes: list[str] = field(default_factory=list)


class DeviceMeasurement:
    """Takes a device through the bench steps. What an earlier attempt finished is not measured again.

    `connection` gives the bench with the device on it, and is entered only if something is left to measure.
    """

    def __init__(
        self, plan: Plan, device: Device, folder: DeviceFolder, connection: AbstractContextManager[Bench]
    ) -> None:
        self._plan, self._device, self._folder, self._connection = plan, device, folder, connection
        self._connected = ExitStack()
        self._felt: list[Path] = []
        """The runs that made the device what it is, in order."""
        self.measured = Measured()

    def run(self) -> None:
        with self._connected:
            for step in self._plan.bench_steps:
                if isinstance(step, MeasureStep):
                    self._measure(step)
                elif isinstance(step, SuggestStep) and self._is_due(step, f"{step.label}-1"):
                    self._follow_suggestions(step)

    def _measure(self, step: MeasureStep) -> None:
        if self._is_due(step, step.measurements[0].label, step.voltage):
            for measurement in step.measurements:
                self._take(measurement)

    def _is_due(self, step: BenchStep, first_run: str, voltage: float = 0.0) -> bool:
        """A step's condition is judged until its first run has finished."""
        if step.only_if is None or self._folder.finished(first_run):
            return True
        self._note_cut_runs(first_run)
        runs = [run for path in self._felt for run in self._rows_of(path)]
        found = assess(runs, read_voltage=self._plan.analysis.assess.read_voltage)
        if holds(step.only_if, found, runs, voltage):
            return True
        status = status_of(found)
        state = status if status in ("open", "short") else f"not {step.only_if}"
        self.measured.notes.append(f"Skipped {step.name}, since the device was {state}.")
        return False

    def _rows_of(self, path: Path) -> list[Run]:
        try:
            return [read_back(path)]
        except MemrigError:
            if path in self.measured.cut:  # It was cut off before its first row.
                return []
            raise

    def _note_cut_runs(self, label: str) -> None:
        """A real cell that formed in a run that was cut off stays formed. A simulated one is put back."""
        finished = self._folder.finished(label)
        for path in self._folder.attempts(label):
            if path != finished and path not in self.measured.cut:
                self.measured.cut.append(path)
                if not isinstance(self._device, Simulated):
                    self._felt.append(path)

    def _take(self, measurement: Measurement) -> None:
        self._note_cut_runs(measurement.label)
        path = self._folder.finished(measurement.label)
        if path is None:
            path = self._folder.next_attempt(measurement.label)
            self._play(self._bench, measurement, path)
        self.measured.runs.append((measurement, path))
        self._felt.append(path)

    def _play(self, bench: Bench, measurement: Measurement, out: Path | None) -> None:
        bench.wait(measurement.wait)
        measure(
            measurement.protocol,
            bench,
            out=out,
            sample=self._plan.sample,
            cell=self._device.name,
            metadata=self._plan.metadata,
            keep_rows=False,
            **measurement.values,
        )

    @cached_property
    def _bench(self) -> Bench:
        bench = self._connected.enter_context(self._connection)
        if isinstance(self._device, Simulated):
            # Replaying the finished runs restores the device exactly, whenever the last attempt was cut off.
            start = self._folder.path / "simulator-start.json"
            if not start.exists():
                write_file(start, json_text(bench.save_state()))
            bench.restore_state(read_json(start))
            for measurement, _ in self.measured.runs:
                self._play(bench, measurement, None)
        return bench

    def _follow_suggestions(self, step: SuggestStep) -> None:
        options = step.options
        for number in range(1, options.rounds + 1):
            label = f"{step.label}-{number}"
            path = self._folder.path / f"{label}.suggestion.json"
            if not path.exists():
                write_file(path, json_text(self._next_suggestion(step)))
            chosen = read_json(path)
            if "protocol" not in chosen:
                self.measured.notes.append(f"The intervals met the target after {number - 1} suggested runs.")
                return
            self._take(Measurement(label, step.label, chosen["protocol"], chosen["values"]))
        self.measured.notes.append(f"The budget of {step.name} was used up in {options.rounds} runs.")

    def _next_suggestion(self, step: SuggestStep) -> dict[str, object]:
        """What to measure next and why, or only the intervals if they are narrow enough."""
        options, analysis = step.options, self._plan.analysis
        fit = analysis.fit
        assert fit
        runs = [read_back(path) for each, path in self.measured.runs if each.step in analysis.fitted_steps]
        result = fitted(runs, fit, self._plan.seed, workers=None)
        widths = _half_widths(result, options.parameters)
        if max(widths.values(), default=math.inf) <= options.target:
            return {"half_widths": widths}
        chosen = suggest(
            result.model,
            runs,
            duration=options.budget / options.rounds,
            parameters=options.parameters,
            max_voltage=options.max_voltage,
            min_voltage=options.min_voltage,
            max_compliance=options.max_compliance,
            consecutive=fit.consecutive,
        )
        log.info("%s: %s", self._device.name, chosen.command)
        return {
            "half_widths": widths,
            "expected": chosen.after,
            "protocol": chosen.protocol,
            "values": chosen.values,
        }


def _half_widths(result: FitResult, names: Sequence[str]) -> dict[str, float]:
    """Half of each interval over its value. Unless it is named, a parameter that may be zero is left out."""
    values = result.model.parameters
    return {
        name: (high - low) / 2 / abs(values[name]) if values[name] else math.inf
        for name, (low, high) in result.intervals.items()
        if name in values and (name in names if names else low * high > 0)
    }
