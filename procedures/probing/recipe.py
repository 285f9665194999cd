"""A recipe: the steps that each cell gets. It is an ordinary plan, and is saved and checked as one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import tomli_w

from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.files import write_file
from ...data.util.toml_file import TomlFile
from ..bench import Bench, BenchFile
from ..bench.queue import Job
from ..campaign.conditions import reason_to_skip
from ..campaign.devices import Device, Files, devices_of
from ..campaign.plan import Plan, as_json, check_plan, open_plan
from ..campaign.rig import Rig
from ..campaign.schema import PlanTable
from ..campaign.steps import Measurement, MeasureStep
from ..protocols.parameters import File
from ..protocols.protocol import CONDITIONS
from ..protocols.registry import PROTOCOLS
from .catalogue import Source

Table = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """A plan's values. Whatever the window cannot edit, such as a fit step, is kept as it is."""

    values: Mapping[str, Any] = field(default_factory=dict)
    path: Path = Path("recipe.toml")
    """Where it was opened from. Its own paths count from there."""

    @classmethod
    def open(cls, path: Path) -> "Recipe":
        file = open_plan(path)
        devices_of(file, file.parse(PlanTable, file.values), None)
        return cls(as_json(file.values), Path(file.path))

    @property
    def steps(self) -> list[Table]:
        return list(self.values.get("step", []))

    @cached_property
    def cells(self) -> list[Device]:
        """The devices of the plan that it was opened from, other than files."""
        file = TomlFile(self.path, {**self.values, "step": [{}]})
        with suppress(MemrigError):  # It has none, or a model file has gone since.
            devices = devices_of(file, file.parse(PlanTable, file.values), None)
            return [device for device in devices if not isinstance(device, Files)]
        return []

    def with_steps(self, steps: Sequence[Table]) -> "Recipe":
        return replace(self, values={**self.values, "step": list(steps)})

    def with_step(self, protocol: str, values: Mapping[str, str], place: int | None = None) -> "Recipe":
        """With one more step, or with new parameters for the one at `place`, which keeps its other keys."""
        declared, steps = PROTOCOLS.find(protocol).parameters(), self.steps
        step: Table = {"do": "measure", "protocol": protocol}
        for key, text in values.items():
            step[key] = str(Path(text).absolute()) if isinstance(declared[key], File) else text
        if place is None:
            # A fit takes the steps above it, so a new one goes above the analyses.
            after = max((number for number, each in enumerate(steps, 1) if "protocol" in each), default=0)
            steps.insert(after, step)
        else:
            replaced = PROTOCOLS.find(steps[place]["protocol"]).parameters()
            steps[place] = step | {
                key: it for key, it in steps[place].items() if key not in (*replaced, *step)
            }
        return self.with_steps(steps)

    def with_condition(self, place: int, only_if: str) -> "Recipe":
        steps = self.steps
        steps[place] = {key: value for key, value in steps[place].items() if key != "only_if"}
        steps[place] |= {"only_if": only_if} if only_if else {}
        return self.with_steps(steps)

    def form_values(self, place: int) -> tuple[str, dict[str, str]]:
        """A step's protocol, and its parameters as a form would hold them."""
        step = self.steps[place]
        declared = PROTOCOLS.find(str(step.get("protocol"))).parameters()
        values = {}
        for key in step.keys() & declared.keys():
            value = self.path.parent / str(step[key]) if isinstance(declared[key], File) else step[key]
            values[key] = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        return step["protocol"], values

    def checked(self, bench: Bench, instrument: str) -> Plan:
        """The plan for whichever cell the probes are on."""
        if not any("protocol" in step for step in self.steps):
            raise MemrigError("The recipe has no step. Add one from a form, or open a plan.")
        # Only a simulated cell gets default levels, as in a campaign.
        cell = {"name": "cell", "simulate": "open"} if bench.virtual else {"name": "cell"}
        file = TomlFile(self.path, {**self.values, "device": [cell]})
        bench_file = bench.file.model_copy(update={"model": bench.smu.specification.model})
        plan = check_plan(file, bench_file, instrument=instrument)
        if not all(isinstance(step, MeasureStep) for step in plan.bench_steps):
            raise MemrigError("A suggest step runs only in a campaign. Remove it, or use `memrig campaign`.")
        return plan

    def save(self, path: Path, setting: Table, bench_file: BenchFile) -> Path:
        """Write a plan that has passed a campaign's checks.

        `setting` gives the devices, the sample and the instrument, unless the plan has devices of its own.
        """
        values = dict(self.values) if "device" in self.values else {**setting, **self.values}
        check_plan(TomlFile(path.absolute(), values), bench_file)
        return write_file(path, tomli_w.dumps(values))


def settings_of(source: Source) -> tuple[str, dict[str, str]]:
    """The protocol of a run, and what to type to measure it again. Levels and limits are always spelt out."""
    info = source.info
    if isinstance(source, Job) and not info.procedure:  # It has not run.
        return source.protocol, dict(source.values)
    protocol = next((it for it in PROTOCOLS.all().values() if it.__name__ == info.procedure), None)
    if protocol is None:
        raise MemrigError("This run names no protocol that memrig knows, so it has no settings to give.")
    values = {}
    for key, parameter in protocol.parameters().items():
        # A run's temperature and area describe its cell, and need not hold for the next.
        if key in info.parameters and key not in CONDITIONS:
            exact = info.parameters[key]
            value = parameter.parse(exact, key)
            if parameter.default is None or value != parameter.parse(parameter.default, key):
                short = parameter.shown(value)
                values[key] = short if parameter.parse(short, key) == value else exact
    return protocol.name(), values


class RecipeRun:
    """A plan's steps on one cell, as jobs for the queue. Its accessories are safe whenever no job is left."""

    def __init__(self, plan: Plan, device: Device, bench: Bench, out: str) -> None:
        self._plan, self._device, self._out = plan, device, out
        self._rig = Rig(bench, plan.controls)
        self._ended: list[Job] = []
        self.jobs: dict[Job, Measurement] = {}
        for step in plan.bench_steps:
            assert isinstance(step, MeasureStep)
            # A series is judged once, before its first run.
            reason = cache(partial(self._reason_to_skip, step))
            for measurement in step.measurements:
                self._add(measurement, reason)

    def repeat(self, job: Job) -> Job:
        """One of its jobs once more, whatever its condition says. Later steps judge the new run too."""
        return self._add(self.jobs[job], str)

    def _add(self, measurement: Measurement, reason: Callable[[], str]) -> Job:
        def take(_: Bench, **callbacks: Any) -> Run:
            return self._rig.run(measurement, self._device, self._out, **callbacks)

        def end() -> None:
            self._ended.append(job)
            if len(self._ended) == len(self.jobs):
                self._rig.close()

        info = RunInfo(
            sample=self._device.sample, cell=self._device.name, simulated=self._rig.bench.simulated
        )
        job = Job(
            measurement.protocol, measurement.values, take, reason_to_skip=reason, on_end=end, info=info
        )
        self.jobs[job] = measurement
        return job

    def _reason_to_skip(self, step: MeasureStep) -> str:
        runs = [job.run for job in self._ended if job.run]
        return reason_to_skip(step, runs, self._plan.analysis.assess.read_voltage)
