"""One device's turn on the bench."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...data.errors import MemrigError
from ...data.files import json_text, read_json, write_file
from ...data.run import Run
from ...modeling.assessment.assessing import assess
from ...modeling.fitting.result import FitResult
from ..bench import Bench
from ..measuring import measure
from ..suggesting import suggest
from .analysis import fitted
from .conditions import holds
from .devices import Device, Simulated
from .folder import DeviceFolder, read_back
from .plan import Plan
from .schema import Condition
from .steps import Measurement, MeasureStep, SuggestStep

log = logging.getLogger(__name__)


@dataclass
class Visited:
    """What a visit leaves."""

    runs: list[tuple[Measurement, Path]] = field(default_factory=list)
    cut: list[Path] = field(default_factory=list)
    """Runs that never reached their end."""
    notes: list[str] = field(default_factory=list)


class Visit:
    """Takes a device through the bench steps. What an earlier visit finished is not measured again.

    `connect` gives the bench with the device on it, and is called only if something is left to measure.
    """

    def __init__(
        self, plan: Plan, device: Device, folder: DeviceFolder, connect: Callable[[], Bench]
    ) -> None:
        self._plan, self._device, self._folder, self._connect = plan, device, folder, connect
        self.visited = Visited()

    def run(self) -> None:
        for step in self._plan.bench_steps:
            if isinstance(step, SuggestStep):
                self._follow_suggestions(step)
            elif self._is_due(step):
                for measurement in step.measurements:
                    self._take(measurement)

    def _is_due(self, step: MeasureStep) -> bool:
        label = step.measurements[0].label
        if step.only_if is None or self._folder.finished(label):
            return True
        # A real cell that formed just before its run was cut off must not be formed again.
        cut = self._folder.attempts(label)
        felt = [] if isinstance(self._device, Simulated) else cut
        if self._meets(step.only_if, step.name, step.voltage, felt):
            return True
        self.visited.cut += cut
        return False

    def _meets(self, condition: Condition, step: str, voltage: float = 0.0, cut: Sequence[Path] = ()) -> bool:
        runs = [*(read_back(path) for _, path in self.visited.runs), *filter(None, map(_rows_so_far, cut))]
        if holds(
            condition, assess(runs, read_voltage=self._plan.analysis.assess.read_voltage), runs, voltage
        ):
            return True
        self.visited.notes.append(f"Skipped {step}, since the device was not {condition}.")
        return False

    def _take(self, measurement: Measurement) -> None:
        path = self._folder.finished(measurement.label)
        self.visited.cut += [each for each in self._folder.attempts(measurement.label) if each != path]
        if path is None:
            path = self._folder.next_attempt(measurement.label)
            self._play(self._bench, measurement, path)
        self.visited.runs.append((measurement, path))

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
        bench = self._connect()
        if isinstance(self._device, Simulated):
            # Replaying the finished runs restores the device exactly, whenever the last visit was cut off.
            start = self._folder.path / "simulator-start.json"
            if not start.exists():
                write_file(start, json_text(bench.save_state()))
            bench.restore_state(read_json(start))
            for measurement, _ in self.visited.runs:
                self._play(bench, measurement, None)
        return bench

    def _follow_suggestions(self, step: SuggestStep) -> None:
        options = step.options
        if not self._meets(options.only_if, step.name):
            return
        for number in range(1, options.rounds + 1):
            label = f"{step.label}-{number}"
            path = self._folder.path / f"{label}.suggestion.json"
            if not path.exists():
                write_file(path, json_text(self._next_suggestion(step)))
            chosen = read_json(path)
            if "protocol" not in chosen:
                self.visited.notes.append(f"The intervals met the target after {number - 1} suggested runs.")
                return
            self._take(Measurement(label, step.name, chosen["protocol"], chosen["values"]))
        self.visited.notes.append(f"The budget of {step.name} was used up in {options.rounds} runs.")

    def _next_suggestion(self, step: SuggestStep) -> dict[str, object]:
        """What to measure next and why, or only the intervals if they are narrow enough."""
        options, fit = step.options, self._plan.analysis.fit
        assert fit
        runs = [
            read_back(path) for measurement, path in self.visited.runs if measurement.step in (fit.runs or ())
        ]
        result = fitted(runs, fit, self._plan.seed, workers=None)
        widths = _half_widths(result, options.parameters)
        if max(widths.values(), default=0) <= options.target:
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


def _rows_so_far(path: Path) -> Run | None:
    try:
        return read_back(path)
    except MemrigError:  # It was cut off before its first row.
        return None
