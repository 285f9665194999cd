"""Taking one device through a plan's bench steps, from wherever an earlier attempt was cut off."""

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
from ..design.suggesting import suggest
from .analysis import fitted
from .conditions import reason_to_skip, status_of
from .devices import Device, Simulated
from .folder import DeviceFolder, read_back
from .plan import Plan
from .rig import Rig, accessory_warnings
from .steps import BenchStep, Measurement, MeasureStep, SuggestStep

log = logging.getLogger(__name__)

_CHECK_READINGS = 10
_CHECK_SETTINGS = ("read_voltage", "compliance", "wires", "terminals", "series_resistor")


@dataclass
class Measured:
    """The files and notes of one device."""

    runs: list[tuple[Measurement, Path]] = field(default_factory=list)
    cut: list[Path] = field(default_factory=list)
    """Runs that never reached their end."""
    notes: list[str] = field(default_factory=list)


class DeviceMeasurement:
    """What an earlier attempt finished is not measured again.

    `connection` gives the rig with the device on it, and is entered only if something is left to measure.
    """

    def __init__(
        self, plan: Plan, device: Device, folder: DeviceFolder, connection: AbstractContextManager[Rig]
    ) -> None:
        self._plan, self._device, self._folder, self._connection = plan, device, folder, connection
        self._is_real = not isinstance(device, Simulated)
        self._connected = ExitStack()
        self._history: list[Path] = []
        """The runs that made the device what it is, in order."""
        self.measured = Measured()

    @property
    def was_connected(self) -> bool:
        return "_rig" in vars(self)

    def run(self) -> None:
        self._folder.recover()
        with self._connected:
            for step in self._plan.bench_steps:
                if isinstance(step, MeasureStep) and self._is_due(step):
                    for measurement in step.measurements:
                        self._take(measurement)
                elif isinstance(step, SuggestStep) and self._is_due(step):
                    self._follow_suggestions(step)

    def status(self) -> str:
        """What the runs so far show, as the summary would say it."""
        runs = self._runs_so_far()
        return (
            status_of(assess(runs, read_voltage=self._plan.analysis.assess.read_voltage))
            if runs
            else "failed"
        )

    def _is_due(self, step: BenchStep) -> bool:
        """A step's condition is judged until its first run has finished."""
        first = _labels(step)[0]
        if self._folder.finished(first):
            return True
        self._note_cut_runs(first)
        if self._is_real and isinstance(step, MeasureStep) and _forms(step) and self._cut_runs_of(first):
            reason = self._reason_not_to_form_again(step)
        else:
            reason = self._reason_to_skip(step)
        if not reason and step.only_if and first in self._overtaken and not self._folder.attempts(first):
            reason = f"Skipped {step.name}: it has no run, and later steps have changed the device since."
        if reason:
            self.measured.notes.append(reason)
        return not reason

    def _reason_to_skip(self, step: BenchStep) -> str:
        runs = self._runs_so_far() if step.only_if else []
        return reason_to_skip(step, runs, self._plan.analysis.assess.read_voltage)

    def _reason_not_to_form_again(self, step: MeasureStep) -> str:
        """An instrument finishes its ramp if the PC dies, so only a new read tells if the cell formed."""
        forming, cut = step.measurements[0], self._cut_runs_of(step.measurements[0].label)[-1]
        if reason := self._reason_to_skip(step):
            return reason
        known = [forming, *(each for each, _ in reversed(self.measured.runs))]
        source = next((each.values for each in known if "read_voltage" in each.values), None)
        if source is None:
            return (
                f"Skipped {step.name}: it was cut off, and the plan has no read to tell if the cell formed."
            )
        values = {key: source[key] for key in _CHECK_SETTINGS if key in source}
        values["compliance"] = source.get("read_compliance", source["compliance"])
        values |= {"interval": 0.1, "duration": 0.1 * _CHECK_READINGS}
        check = Measurement(f"{cut.stem}.check", "", "read", values, set_points=forming.set_points)
        if assess(read_back(self._take(check))).pristine:
            return ""
        return f"Skipped {step.name}: it was cut off, and a new read found the cell no longer pristine."

    def _runs_so_far(self) -> list[Run]:
        runs = []
        for path in self._history:
            try:
                runs.append(read_back(path))
            except MemrigError:
                if path not in self.measured.cut:  # A cut run may have no rows.
                    raise
        return runs

    def _cut_runs_of(self, label: str) -> list[Path]:
        return [path for path in self._folder.attempts(label) if path in self.measured.cut]

    def _note_cut_runs(self, label: str) -> None:
        """A real cell that formed in a run that was cut off stays formed. A simulated one is put back."""
        for path in self._folder.cut_off(label):
            if path not in self.measured.cut:
                self.measured.cut.append(path)
                if self._is_real:
                    self._history.append(path)
                    self.measured.notes.append(
                        f"{path.name} was cut off, and the device may have had more of it than its rows show."
                    )

    def _take(self, measurement: Measurement) -> Path:
        label = measurement.label
        self._note_cut_runs(label)
        path = self._folder.finished(label)
        if path is None:
            if self._is_real and (label in self._overtaken or self._folder.is_lost(label)):
                raise MemrigError(
                    f"The run {label} is missing from {self._folder.path}, and the device has changed since. "
                    "Restore the file, or move that folder away to measure the device afresh."
                )
            path = self._folder.next_attempt(label)
            saved = self._rig.run(measurement, self._device, path).info.path
            if saved and saved != path:  # Another program saved over the file, so the rows went elsewhere.
                path = self._folder.adopt(saved, label)
                self._note_cut_runs(label)
        if self._plan.controls:
            self.measured.notes += accessory_warnings(path)
        self.measured.runs.append((measurement, path))
        self._history.append(path)
        return path

    @cached_property
    def _overtaken(self) -> set[str]:
        """The runs after which an earlier attempt went on. A real device cannot go back to them."""
        labels = (
            [label for step in self._plan.bench_steps for label in _labels(step)] if self._is_real else []
        )
        while labels and not self._folder.attempts(labels.pop()):
            pass
        return set(labels)

    @cached_property
    def _rig(self) -> Rig:
        rig = self._connected.enter_context(self._connection)
        if not self._is_real:
            # Replaying the finished runs restores the device exactly, whenever the last attempt was cut off.
            start = self._folder.path / "simulator-start.json"
            if not start.exists():
                write_file(start, json_text(rig.bench.save_state()))
            rig.bench.restore_state(read_json(start))
            for measurement, _ in self.measured.runs:
                rig.run(measurement, self._device, None)
        return rig

    def _follow_suggestions(self, step: SuggestStep) -> None:
        options = step.options
        for done, label in enumerate(_labels(step)):
            path = self._folder.path / f"{label}.suggestion.json"
            if not path.exists():
                write_file(path, json_text(self._next_suggestion(step)))
            chosen = read_json(path)
            if "protocol" not in chosen:
                self.measured.notes.append(f"The intervals met the target after {done} suggested runs.")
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


def _labels(step: BenchStep) -> list[str]:
    """The stems of the files that a step may write."""
    if isinstance(step, SuggestStep):
        return [f"{step.label}-{number}" for number in range(1, step.options.rounds + 1)]
    assert isinstance(step, MeasureStep)
    return [measurement.label for measurement in step.measurements]


def _forms(step: MeasureStep) -> bool:
    return step.only_if == "pristine" or step.measurements[0].protocol == "forming"


def _half_widths(result: FitResult, names: Sequence[str]) -> dict[str, float]:
    """Half of each interval over its value. Unless it is named, a parameter that may be zero is left out."""
    values = result.model.parameters
    return {
        name: (high - low) / 2 / abs(values[name]) if values[name] else math.inf
        for name, (low, high) in result.intervals.items()
        if name in values and (name in names if names else low * high > 0)
    }
