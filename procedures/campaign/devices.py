"""The devices that a plan lists: places on the real bench, simulated devices, and existing files."""

import functools
import glob
import hashlib
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

from ...data.io.reading.reader import read_runs
from ...data.run import Run, with_info
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.files import natural_order, safe_name
from ...data.util.toml_file import TomlFile
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model, preset_names
from ...modeling.simulation.device import draw_device
from ..bench import simulated_bench
from .layout import RECORD, RESULTS, SET_ASIDE
from .schema import MOST_DEVICES, DeviceTable, FilesTable, PlaceTable, PlanTable, SimulatedTable

_LONGEST_NAME = 200


@dataclass(frozen=True)
class Device:
    name: str
    _: KW_ONLY
    sample: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict)
    """The plan's, overlaid with its own."""
    has_own_sample: bool = False

    @property
    def full_name(self) -> str:
        """Unique in its plan, where two samples may each have an A1."""
        return f"{self.sample}-{self.name}" if self.has_own_sample else self.name

    @property
    def folder(self) -> str:
        """A folder name that is legal everywhere, and that no other name gives."""
        safe = safe_name(self.full_name)
        return safe if safe == self.full_name else f"{safe}-{_digest(self.full_name).hex()[:8]}"


@dataclass(frozen=True)
class Probed(Device):
    """A real device, at a place on the bench."""

    place: str


@dataclass(frozen=True)
class Simulated(Device):
    load: Model | str
    plan_seed: int
    path: Path | None = None
    """The model file, if it is no preset."""

    @property
    def seed(self) -> int:
        """By name, so that a device stays the same when others are added to the plan."""
        return int.from_bytes(_digest(f"{self.plan_seed} {self.full_name}")[:4])

    def drawn(self) -> Model | str:
        """This one device out of its model's spread."""
        if isinstance(self.load, str):
            return self.load
        model = draw_device(self.load, self.seed)
        return replace(model, variability=replace(model.variability, device_to_device={}))


@dataclass(frozen=True)
class Files(Device):
    paths: tuple[Path, ...]
    options: tuple[tuple[str, Any], ...]
    run: int | None = None
    """Which of its file's runs, if the device has only one of them."""

    def read(self) -> list[Run]:
        runs = [run for path in self.paths for run in _read(path, self.options, path.stat().st_mtime_ns)]
        return [self._labelled(run) for run in (runs if self.run is None else [runs[self.run]])]

    def _labelled(self, run: Run) -> Run:
        """A file's own sample stands, unless the device's table names one."""
        sample = self.sample if self.has_own_sample else run.info.sample or self.sample
        return with_info(run, sample=sample, metadata={**self.metadata, **run.info.metadata})


@functools.lru_cache(maxsize=1)
def _read(path: Path, options: tuple[tuple[str, Any], ...], _modified: int) -> list[Run]:
    """Cached, so that a workbook with a sheet for each device is opened once."""
    return read_runs(path, **dict(options))


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def devices_of(file: TomlFile, plan: PlanTable, out: Path | None) -> list[Device]:
    devices: dict[str, Device] = {}
    folder = Path(file.path).parent
    for index, values in enumerate(plan.device):
        place = ("device", index)
        kinds = [key for key in ("place", "simulate", "files") if key in values]
        if len(kinds) > 1:
            raise file.error(place, f"A device cannot have both {kinds[0]} and {kinds[1]}. Keep one.")
        file.refuse_unknown(values, [PlaceTable, SimulatedTable, FilesTable], place)
        table: DeviceTable
        found: Iterator[Device]
        if "simulate" in values:
            table = file.parse(SimulatedTable, values, place)
            found = _simulated(table, folder, plan.seed)
        elif "files" in values:
            table = file.parse(FilesTable, values, place)
            found = _from_files(table, folder, out)
        else:
            table = file.parse(PlaceTable, values, place)
            found = iter([Probed(table.name, table.place or f"{table.sample} {table.name}".strip())])
        sample, metadata = table.sample or plan.sample, plan.metadata | table.metadata
        with file.located([*place, *kinds]):
            for each in found:
                device = replace(each, sample=sample, metadata=metadata, has_own_sample=bool(table.sample))
                _check_name(device, devices)
                devices[device.folder.casefold()] = device
    return list(devices.values())


def _check_name(device: Device, earlier: Mapping[str, Device]) -> None:
    name = device.name
    if not name.strip() or len(name) > _LONGEST_NAME or not name.isprintable():
        raise MemrigError(
            f"{name!r:.60} cannot name a device. Give one line of 1 to {_LONGEST_NAME} characters."
        )
    # Windows and macOS take two names that differ in case alone for one folder.
    if twin := earlier.get(device.folder.casefold()):
        raise MemrigError(
            f"There is already a device {twin.full_name!r}. Give each device a name of its own."
        )
    if len(earlier) == MOST_DEVICES:
        raise MemrigError(f"A plan may have {MOST_DEVICES} devices at most. Split it.")


def _simulated(table: SimulatedTable, folder: Path, seed: int) -> Iterator[Simulated]:
    load: Model | str = table.simulate
    is_file = table.simulate.lower().endswith(".json") or (folder / table.simulate).is_file()
    path = folder / table.simulate if is_file and table.simulate not in preset_names() else None
    if path or table.simulate in preset_names():
        model = load_model(path or table.simulate)
        model = model.with_values(**table.values) if table.values else model
        spread = {**model.variability.device_to_device, **table.spread}
        load = replace(model, variability=replace(model.variability, device_to_device=spread), fit={})
    else:
        with simulated_bench(table.simulate):  # The simulator refuses a load that it does not know.
            if table.spread or table.values:
                raise MemrigError(f"{table.simulate} has no parameters. Leave out values and spread.")
    names = [table.name]
    if table.count:
        names = [f"{table.name}-{number:0{len(str(table.count))}}" for number in range(1, table.count + 1)]
    for name in names:
        yield Simulated(name, load, seed, path)


def _from_files(table: FilesTable, folder: Path, out: Path | None) -> Iterator[Files]:
    known = list(inspect.signature(read_runs).parameters)[1:]
    for key in table.read:
        if key not in known:
            raise unknown_name("key of read", key, known)
    options = tuple((key, tuple(it) if isinstance(it, list) else it) for key, it in table.read.items())
    paths = tuple(dict.fromkeys(path for pattern in table.files for path in _matching(pattern, folder, out)))
    if table.split is None:
        yield Files(table.name or paths[0].stem, paths, options)
        return
    for path, name in zip(paths, _distinct_names(paths), strict=True):
        whole = Files(f"{table.name} {name}".lstrip(), (path,), options)
        if table.split == "file":
            yield whole
        else:
            yield from _one_per_run(whole, prefix=whole.name if len(paths) > 1 else table.name)


def _one_per_run(whole: Files, prefix: str) -> list[Files]:
    try:
        runs = whole.read()
    except MemrigError:  # It fails again when its turn comes, as one device among the others.
        return [whole]
    if len(runs) == 1:
        return [whole]
    return [
        replace(whole, name=f"{prefix} {run.info.trace or number + 1}".lstrip(), run=number)
        for number, run in enumerate(runs)
    ]


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    """The files' stems, or if two are alike, their paths from the folder that they share."""
    stems = [path.stem for path in paths]
    if len({stem.casefold() for stem in stems}) == len(paths):
        return stems
    shared = os.path.commonpath(paths)
    return [path.relative_to(shared).as_posix() for path in paths]


def _matching(pattern: str, folder: Path, out: Path | None) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]
    found = (folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    if paths := [path for path in found if _may_hold_runs(path) and not _is_result(path, out)]:
        return sorted(paths, key=lambda path: natural_order(path.as_posix()))
    raise MemrigError(f"No file matches {folder / pattern}. Paths count from the plan's own folder.")


def _may_hold_runs(path: Path) -> bool:
    """Excel keeps a lock file, ~$NAME, beside each open workbook, and memrig a JSON file beside each run."""
    return path.is_file() and not path.name.startswith("~$") and not path.name.endswith(".run.json")


def _is_result(path: Path, out: Path | None) -> bool:
    """Whether this campaign wrote the file. Were it taken for input, the campaign could not resume."""
    if out is None or not (out / RECORD).exists() or not path.resolve().is_relative_to(out.resolve()):
        return False
    top = path.resolve().relative_to(out.resolve()).parts[0]
    return top in RESULTS or top.startswith(SET_ASIDE)
