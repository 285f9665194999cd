"""The actions of a person at the probe station: measure, land on the next cell, run the recipe."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...data.run import RunInfo
from ...data.util.errors import MemrigError
from ...modeling.core.model import Model
from ..bench import SIMULATOR, Bench, load_bench_file
from ..bench.measuring import measure
from ..bench.queue import Job, MeasurementQueue
from ..campaign.devices import Device, Probed, Simulated
from ..campaign.plan import Plan
from ..protocols.parameters import Quantity
from ..protocols.registry import PROTOCOLS
from .catalogue import CellKey
from .cell_names import Position, next_name, positions
from .landing import landing_read
from .recipe import Recipe, RecipeRun, Table
from .settings import WindowSettings

RECIPE = "the recipe"
"""Stands for the recipe and its landing read, where a protocol's name stands for its form."""

WIRING = ("wires", "terminals", "series_resistor")


class ProbeStation:
    """Holds what the forms say, and turns it into jobs. No method waits for the instrument.

    Levels that were right for another day, another sample or the simulator can destroy this cell. So on a
    real instrument they are refused until `confirm` is called.
    """

    def __init__(self, queue: MeasurementQueue, settings: WindowSettings) -> None:
        self.queue, self.settings = queue, settings
        self._recipe = Recipe(settings.recipe, Path(settings.recipe_file or Recipe.path))
        self.measured_cells: set[CellKey] = set()
        """Those that have runs in the folder."""
        self._visited: set[CellKey] = set()
        self._tried: dict[CellKey, Table] = {}
        self.landing: Job | None = None
        """The latest landing read."""
        self._new_jobs: list[Job] = []
        self._recipe_runs: list[RecipeRun] = []
        self._unconfirmed: set[str] = set()
        self._was_simulated = False
        self._doubt_all()

    @property
    def recipe(self) -> Recipe:
        return self._recipe

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self.settings.recipe, self.settings.recipe_file = dict(recipe.values), str(recipe.path)

    @property
    def folder(self) -> Path:
        # Path's own raises for "~r", which is a half-typed name.
        return Path(os.path.expanduser(self.settings.folder))  # noqa: PTH111

    @property
    def cell(self) -> CellKey:
        bench = self.queue.bench
        return CellKey(self.settings.sample, self.settings.cell, bool(bench and bench.simulated))

    @property
    def is_between_cells(self) -> bool:
        """Whether nothing but a landing read is queued."""
        return all(job is self.landing for job in self.queue.pending)

    def running_files(self) -> list[Path]:
        return [job.info.path for job in self.queue.pending if job.info.path]

    def set_sample(self, sample: str) -> None:
        if sample != self.settings.sample:
            self.settings.sample = sample
            self._doubt_all()

    def doubt(self, what: str) -> None:
        """Have a form's or the recipe's levels confirmed, since they were not typed for this sample."""
        self._unconfirmed.add(what)

    def needs_confirming(self, what: str) -> bool:
        if (bench := self.queue.bench) is None:
            return False
        if self._was_simulated and not bench.simulated:
            self._doubt_all()
        self._was_simulated = bench.simulated
        return not bench.simulated and what in self._unconfirmed

    def confirm(self, what: str) -> None:
        self._unconfirmed.discard(what)

    def open_recipe(self, recipe: Recipe) -> None:
        """Take a plan as the recipe. Its first device becomes the cell, unless it lists the present one."""
        self.recipe = recipe
        self.doubt(RECIPE)
        if recipe.cells and not self._planned():
            self.set_sample(recipe.cells[0].sample or self.settings.sample)
            self.settings.cell = recipe.cells[0].name

    def add_step(self, protocol: str, values: Mapping[str, str], place: int | None = None) -> None:
        self.recipe = self.recipe.with_step(protocol, values, place)
        if self.needs_confirming(protocol):
            self.doubt(RECIPE)

    def save_recipe(self, path: Path) -> Path:
        """Its devices are the cells that it was run on, or else the present one."""
        here = self.cell
        tried = {key: table for key, table in self._tried.items() if key.simulated == here.simulated}
        tables = [
            table if key.sample == here.sample else table | {"sample": key.sample}
            for key, table in (tried or {here: self._device_table()}).items()
        ]
        instrument = "" if self.queue.instrument == SIMULATOR else self.queue.instrument
        setting = {"sample": here.sample, "instrument": instrument, "device": tables}
        given = {key: value for key, value in setting.items() if value}
        return self.recipe.save(path, given, load_bench_file(self.queue.bench_file))

    def measure(self, protocol: str, values: Mapping[str, str]) -> Job:
        """Queue one run on the present cell."""
        self._ready_for(protocol)
        self._end_landing()
        device = self._device()
        options: dict[str, Any] = {"sample": device.sample, "cell": device.name, **values}
        take = partial(measure, protocol, keep_rows=False, out=self._out, metadata=device.metadata, **options)
        return self._submit(Job(protocol, values, take, info=self._labels()))

    def next_cell(self) -> CellKey:
        """The present cell if it is still untouched, or else the plan's next, or the next by number."""
        here, cells = self.cell, self.recipe.cells
        if here.name and here not in self._visited and here not in self.measured_cells:
            return here
        if (planned := self._planned()) and planned is not cells[-1]:
            following = cells[cells.index(planned) + 1]
            return here._replace(sample=following.sample or here.sample, name=following.name)
        return here._replace(name=next_name(here.name))

    def land(self, advance: bool) -> Job | None:
        """Confirm the output off, and start the read that shows the probes touching. It is not saved.

        If the next cell is on another sample, nothing is sourced until the levels are confirmed again.
        """
        bench = self._ready_for(RECIPE)
        self._refuse_while_measuring()
        self._end_landing()
        if advance:
            sample, self.settings.cell, _ = self.next_cell()
            self.set_sample(sample)
            if self.needs_confirming(RECIPE):
                return None
            if bench.virtual:
                self._attach_fresh_device()
        values, labels = self.landing_values(), self._labels()
        self.landing = Job("read", values, partial(landing_read, values, labels), info=labels)
        return self._submit(self.landing)

    def landing_values(self) -> dict[str, str]:
        """The landing read uses the terminals and resistor of the recipe's first step, or else the form's.

        It senses on two wires: with a sense probe still lifted, the source would run away.
        """
        steps = [step for step in self.recipe.steps if "protocol" in step]
        source = steps[0] if steps else self.settings.forms.get(self.settings.protocol, {})
        return (
            {key: str(source[key]) for key in WIRING if key in source}
            | self.settings.landing
            | {"wires": "2"}
        )

    def run_recipe(self, plan: Plan) -> list[Job]:
        """End the landing read, and queue the recipe. `plan` is the recipe, checked for the present bench."""
        bench = self._ready_for(RECIPE)
        self._refuse_while_measuring()
        if not self.settings.cell:
            raise MemrigError("The cell has no name. Give it one, or press Next cell.")
        self._end_landing()
        run = RecipeRun(plan, self._device(plan.metadata), bench, self._out)
        self._recipe_runs.append(run)
        self._tried[self.cell] = self._device_table()
        self._submit(*run.jobs)
        return list(run.jobs)

    def take_new_jobs(self) -> list[Job]:
        """The jobs that were queued since the last call."""
        jobs, self._new_jobs = self._new_jobs, []
        return jobs

    def places(self, like: CellKey, measured: Iterable[CellKey]) -> dict[CellKey, Position]:
        """Where one sample's measured and planned cells lie, by the plan's places or by their names."""
        labels = {key: key.name for key in measured if key.is_beside(like)}
        for device in self.recipe.cells:
            if device.sample in ("", like.sample):
                labels[like._replace(name=device.name)] = (
                    device.place if isinstance(device, Probed) else device.name
                )
        by_place, by_name = positions(labels.values()), positions(key.name for key in labels)
        if len(by_place) >= len(by_name):
            return {key: by_place[label] for key, label in labels.items() if label in by_place}
        return {key: by_name[key.name] for key in labels if key.name in by_name}

    def finish_step(self) -> None:
        """End the running step early. Its rows are kept, and the queue goes on."""
        for job in self.queue.pending:
            if job.status == "running":
                job.finish.set()

    def skip(self, chosen: list[Job]) -> None:
        """Skip those of the chosen jobs that wait, or if there is none, the next."""
        waiting = [job for job in self.queue.pending if job.status == "queued" and not job.finish.is_set()]
        for job in [job for job in chosen if job in waiting] or waiting[:1]:
            job.finish.set()

    def can_repeat(self, job: Job) -> bool:
        """Only while the probes are still on its cell, and on its bench."""
        same_cell = (job.info.sample, job.info.cell) == self.cell[:2] and job.bench is self.queue.bench
        return same_cell and job.status != "queued" and job is not self.landing

    def repeat(self, job: Job) -> Job:
        """Run a step again, or run one that was skipped, before all that wait."""
        if not self.can_repeat(job):
            raise MemrigError(
                "Only a step of the present cell can be repeated. Take its settings to the form."
            )
        self._end_landing()
        run = next((run for run in self._recipe_runs if job in run.jobs), None)
        again = run.repeat(job) if run else Job(job.protocol, job.values, job.take, info=self._labels())
        return self._submit(again, first=True)

    @property
    def _out(self) -> str:
        return f"{self.folder}/"  # The separator marks it as a folder, whatever its name.

    def _submit(self, *jobs: Job, first: bool = False) -> Job:
        self._visited.add(self.cell)
        self._new_jobs += jobs
        self.queue.submit(*jobs, first=first)
        return jobs[0]

    def _ready_for(self, what: str) -> Bench:
        if (bench := self.queue.bench) is None:
            raise MemrigError("No instrument is connected. Choose one, and press Connect.")
        if self.needs_confirming(what):
            raise MemrigError("These levels were not typed for this sample. Check them, and confirm them.")
        return bench

    def _refuse_while_measuring(self) -> None:
        if not self.is_between_cells:
            raise MemrigError("This cell is still being measured. Wait, or skip the steps that are left.")

    def _end_landing(self) -> None:
        if self.landing:
            self.landing.finish.set()

    def _doubt_all(self) -> None:
        self._unconfirmed = {
            name for name, values in self.settings.forms.items() if _has_levels(name, values)
        }
        if self.recipe.steps or _has_levels("read", self.settings.landing):
            self._unconfirmed.add(RECIPE)

    def _labels(self) -> RunInfo:
        sample, name, simulated = self.cell
        return RunInfo(sample=sample, cell=name, simulated=simulated)

    def _planned(self) -> Device | None:
        sample, name, _ = self.cell
        return next((it for it in self.recipe.cells if it.name == name and it.sample in ("", sample)), None)

    def _device(self, metadata: Mapping[str, str] | None = None) -> Device:
        planned, note = self._planned(), self.settings.note
        own = {**(planned.metadata if planned else metadata or {}), **({"note": note} if note else {})}
        return Device(self.settings.cell, sample=self.settings.sample, metadata=own)

    def _device_table(self) -> Table:
        table, load = {"name": self.settings.cell or next_name("")}, self.queue.device
        if self.cell.simulated and load and not isinstance(load, Model):
            table["simulate"] = str(Path(load).absolute() if Path(load).is_file() else load)
        return table

    def _attach_fresh_device(self) -> None:
        planned = self._planned()
        if isinstance(planned, Simulated):
            self.queue.attach(planned.drawn(), planned.seed, f"{planned.name} of the plan")
        elif self.queue.device:
            self.queue.attach(self.queue.device, Simulated(self.settings.cell, "", 0).seed)


def _has_levels(protocol: str, values: Mapping[str, str]) -> bool:
    declared = PROTOCOLS.all()[protocol].parameters() if protocol in PROTOCOLS.all() else {}
    given = (declared.get(key) for key in values)
    return any(isinstance(parameter, Quantity) and parameter.unit in ("V", "A") for parameter in given)
