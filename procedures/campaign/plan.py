"""A plan, read whole and checked before anything is sourced."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ... import data
from ...data.util import files
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.toml_file import TomlFile
from ...data.util.types import PathLike
from ..bench import BenchFile, load_bench_file
from .bench_steps import BenchStepReader
from .devices import Device, Files, Place, Simulated, devices_of
from .schema import PlanTable
from .step_order import read_steps
from .steps import Analysis, BenchStep, MeasureStep

_BUNDLED = Path(data.__file__).with_name("plans")


@dataclass(frozen=True, kw_only=True)
class Plan:
    path: Path
    title: str
    sample: str
    metadata: Mapping[str, str]
    instrument: str | None
    prober: str | None
    seed: int
    bench_file: BenchFile
    devices: Sequence[Device]
    bench_steps: Sequence[BenchStep]
    analysis: Analysis
    values: Mapping[str, Any]
    """What the file says, whatever its layout and comments."""

    @cached_property
    def places(self) -> list[Place]:
        return [device for device in self.devices if isinstance(device, Place)]

    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that the plan names, by its path from the plan's folder."""
        paths = {path for step in self.bench_steps if isinstance(step, MeasureStep) for path in step.files}
        for device in self.devices:
            if isinstance(device, Files):
                paths.update(device.paths)
            elif isinstance(device, Simulated) and device.path:
                paths.add(device.path)
        return {self.name_of(path): _sha256(path) for path in sorted(paths)}

    def name_of(self, path: Path) -> str:
        folder = self.path.parent
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _sha256(path: Path) -> str:
    try:
        return files.sha256(path)
    except OSError as error:
        raise MemrigError(f"Cannot read {path}: {error.strerror}. Close it in other programs.") from error


def _path_of(plan: PathLike) -> Path:
    path, bundled = Path(plan), sorted(each.stem for each in _BUNDLED.glob("*.toml"))
    if path.is_file() or path.suffix or path.name != os.fspath(plan):
        return path.absolute()
    if path.name not in bundled:
        raise unknown_name("plan", path.name, bundled)
    return _BUNDLED / f"{path.name}.toml"


def load_plan(plan: PathLike, bench_file: PathLike | None = None, out: Path | None = None) -> Plan:
    """Read a plan file, or a bundled plan by its name. No pattern matches the results in the folder `out`."""
    file, bench = TomlFile(_path_of(plan)), load_bench_file(bench_file)
    table = file.parse(PlanTable, file.values)
    devices = devices_of(file, table.device, table.seed, out)
    simulated = not any(isinstance(device, Place) for device in devices)
    bench_steps, analysis = read_steps(table.step, BenchStepReader(file, bench, simulated))
    to_measure = [device.name for device in devices if not isinstance(device, Files)]
    if to_measure and not bench_steps:
        raise MemrigError(
            f"{file.path} never measures {to_measure[0]!r}. Add a measure step, or give its files."
        )
    return Plan(
        path=Path(file.path),
        title=table.title or Path(file.path).stem,
        sample=table.sample,
        metadata={key: str(value) for key, value in table.metadata.items()},
        instrument=table.instrument,
        prober=table.prober,
        seed=table.seed,
        bench_file=bench,
        devices=devices,
        bench_steps=bench_steps,
        analysis=analysis,
        values=json.loads(json.dumps(files.plain(file.values), default=str)),
    )
