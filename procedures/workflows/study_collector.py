"""Assesses a study's files one at a time, so that only one file's rows are ever in memory."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from ...data.io.labels import LabelTable, Pattern, with_labels
from ...data.io.reading.reader import read_runs
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import read_json
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from ...data.util.types import Progress
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...modeling.assessment.pooling import pool_runs
from ...modeling.studies.curves import Detail, with_curves
from ...reporting.pages.provenance import some_of
from ...reporting.tables.campaign import Campaign, assessment_of
from ..campaign.layout import DEVICES, RECORD
from .study_sources import File

Reader = Callable[[Path], list[Run]]

_MOST_SWEEPS_OF_A_RUN = 50


class _Assessed(NamedTuple):
    device: tuple[str, str]
    started: float
    found: Assessment


@dataclass(kw_only=True)
class Collector:
    """Turns files into devices, and keeps what the reader of a study must be told about them."""

    read: Reader
    labellers: Sequence[Pattern | LabelTable]
    by: Sequence[str]
    separate_devices: bool
    read_voltage: float | None
    detail: Detail
    """What is kept of a file. Its runs share the cycles."""
    cautions: list[str] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._unmatched: list[list[str]] = [[] for _ in self.labellers]
        self._unnamed: Counter[tuple[str, str]] = Counter()
        self._origins: dict[tuple[str, str], list[tuple[tuple[str, str], str]]] = {}
        self._names: dict[Path, tuple[str, str]] = {}

    def devices(
        self, files: Sequence[File], campaigns: Sequence[Campaign], progress: Progress | None
    ) -> list[Assessment]:
        self._names = _device_names([file.path for file in files])
        files, stored = list(files), []
        for campaign in campaigns:
            volts = _planned_read_voltage(campaign.folder)
            # Two campaigns may use one name for different cells.
            unnamed = campaign.folder.absolute().name * (len(campaigns) > 1)
            for device in campaign.devices:
                labels = {"sample": device.sample or campaign.sample or unnamed, "device": device.device}
                if device.runs and all(
                    it.file.startswith(f"{DEVICES}/{device.folder}/") for it in device.runs
                ):
                    files += [
                        File(campaign.folder / it.file, True, labels, volts, True) for it in device.runs
                    ]
                elif device.metrics:  # It is from existing files, which the folder does not hold.
                    stored.append(assessment_of(replace(device, sample=labels["sample"])))
        assessed: list[list[_Assessed]] = []
        with _reader_level(logging.WARNING):
            for done, file in enumerate(files, start=1):
                assessed.append(self._first_reading(file))
                if progress:
                    progress(done, len(files))
        if self.read_voltage is None:
            with _reader_level(logging.ERROR):
                assessed = self._at_one_read_voltage(files, assessed)
        by_device: dict[tuple[str, str], list[Assessment]] = {}
        for each in (each for own in assessed for each in own):
            by_device.setdefault(each.device, [])
        for each in sorted((each for own in assessed for each in own), key=lambda it: it.started):
            by_device[each.device].append(each.found)
        if not (by_device or stored):
            cure = (
                self.cautions[0]
                if self.cautions
                else "Name measurement files, their folder, or a campaign's."
            )
            raise MemrigError(f"There is no run to study. {cure}")
        self._add_cautions(sum(map(len, assessed)))
        return [*(pool_runs(runs, " ".join(filter(None, key))) for key, runs in by_device.items()), *stored]

    def _first_reading(self, file: File) -> list[_Assessed]:
        try:
            runs = self._runs(file)
        except MemrigError as error:
            if file.named:
                raise
            self.cautions.append(f"Left out {error}")
            return []
        assessed: list[_Assessed] = []
        for run in runs:
            run, unmatched, named = self._labelled(run, file, len(runs))
            device = run.info.sample, run.info.cell
            copies = self._origins.setdefault((run.info.sha256, run.info.trace or str(len(assessed))), [])
            copies.append((device, run.name))
            if run.info.sha256 and any(other == device for other, _ in copies[:-1]):
                continue
            for number in unmatched:
                self._unmatched[number].append(run.name)
            self._unnamed[device] += not named
            self.notes.update(run.info.notes)
            assessed.append(self._assessed(run, self.read_voltage or file.read_voltage, len(runs)))
        return assessed

    def _runs(self, file: File) -> list[Run]:
        return read_runs(file.path) if file.own else self.read(file.path)

    def _labelled(self, run: Run, file: File, among: int) -> tuple[Run, list[int], bool]:
        """The run with its labels; the labellers that missed it; and whether anything names its cell."""
        places = {"file": file.path.name, "folder": file.path.absolute().parent.name, "sheet": run.info.trace}
        run = with_labels(run, {**file.labels, **{key: places[key] for key in self.by if key in places}})
        unmatched = []
        for number, labeller in enumerate(self.labellers):
            if labels := labeller.labels(run):
                run = with_labels(run, labels)
            else:
                unmatched.append(number)
        if run.info.cell:
            return run, unmatched, True
        own, shared = self._names[file.path]
        if self.separate_devices or "device" in self.by:
            sheet = run.info.trace if len(self._names) == 1 else f"{own} [{run.info.trace}]"
            return with_labels(run, {"device": sheet if among > 1 else own}), unmatched, True
        return with_labels(run, {"device": shared}), unmatched, False

    def _assessed(self, run: Run, read_voltage: float | None, among: int) -> _Assessed:
        (found,) = assess(run, read_voltage=read_voltage).runs
        detail = replace(self.detail, cycles=min(max(self.detail.cycles // among, 1), _MOST_SWEEPS_OF_A_RUN))
        started = run.info.started.timestamp() if run.info.started else 0.0
        return _Assessed((run.info.sample, run.info.cell), started, with_curves(run, found, detail))

    def _at_one_read_voltage(
        self, files: Sequence[File], assessed: list[list[_Assessed]]
    ) -> list[list[_Assessed]]:
        """Resistances compare only at one voltage. A threshold switch is read inside its own loop."""
        sweeps = [
            it
            for file, own in zip(files, assessed, strict=True)
            if not file.read_voltage
            for it in own
            if _chose(it)
        ]
        thresholds = {it.device for it in sweeps if "hold_voltage" in it.found.values}
        chosen: dict[object, list[float]] = {}
        for each in sweeps:
            chosen.setdefault(each.device in thresholds and each.device, []).append(abs(_chose(each)))
        common = {key: median_low(values) for key, values in chosen.items()}

        def wanted(each: _Assessed) -> float:
            own = _chose(each)
            return own and own / abs(own) * common.get(each.device in thresholds and each.device, abs(own))

        for file, own in zip(files, assessed, strict=True):
            stale = {
                it.found.name: n
                for n, it in enumerate(own)
                if not file.read_voltage and wanted(it) != _chose(it)
            }
            runs = self._runs(file) if stale else []
            for run in (run for run in runs if run.name in stale):
                place = stale[run.name]
                own[place] = self._assessed(
                    self._labelled(run, file, len(runs))[0], wanted(own[place]), len(runs)
                )
        return assessed

    def _add_cautions(self, runs: int) -> None:
        for labeller, names in zip(self.labellers, self._unmatched, strict=True):
            what = (
                f"The pattern {labeller.text}"
                if isinstance(labeller, Pattern)
                else f"The table {labeller.path}"
            )
            if names and len(names) == runs:
                raise MemrigError(f"{what} matches none of the runs, which are called {some_of(names)}.")
            if names:
                self.cautions.append(f"{what} does not match {some_of(names)}.")
        if merged := sum(count for count in self._unnamed.values() if count > 1):
            self.cautions.append(
                f"{merged} runs name no cell, and those of one folder and sample are taken as one device. "
                f"If each is a device, give {option('separate_devices', True)}; "
                f"or name them with {option('pattern')}."
            )
        copies = [own for (digest, _), own in self._origins.items() if digest and len(own) > 1]
        if copies:
            names = [" = ".join(name for _, name in own[:2]) for own in copies]
            self.cautions.append(
                f"Some files are copies, and count once on each device that has one: {some_of(names)}."
            )


def _chose(each: _Assessed) -> float:
    """The read voltage that a sweep's assessment chose, or 0 if the run decides it."""
    found = each.found
    if "loop_area" not in found.values or any("read_voltage" in pool.conditions for pool in found.pools):
        return 0.0
    return found.metrics.get("read_voltage", 0.0)


def _device_names(paths: Sequence[Path]) -> dict[Path, tuple[str, str]]:
    """For runs that name no cell: each file's own name, and the name that the files of its folder share."""
    whole = {path: path.absolute() for path in paths}
    stems, folders = Counter(path.stem for path in paths), Counter(it.parent for it in whole.values())
    folder_names = Counter(folder.name for folder in folders)
    try:
        root = Path(os.path.commonpath([folder.parent for folder in folders]))
    except ValueError:  # There is no file, or they are on several drives.
        root = None
    names = {}
    for path, full in whole.items():
        long = full.relative_to(root) if root else full
        own = path.stem if stems[path.stem] == 1 else long.as_posix()
        folder = full.parent.name if folder_names[full.parent.name] == 1 else long.parent.as_posix()
        names[path] = own, own if folders[full.parent] == 1 else folder
    return names


def _planned_read_voltage(folder: Path) -> float | None:
    steps = read_json(folder / RECORD).get("plan", {}).get("step", [])
    given = next(
        (step["read_voltage"] for step in steps if step.get("do") == "assess" and "read_voltage" in step),
        None,
    )
    return None if given is None else parse_quantity(given, "V", "the plan's read_voltage")


@contextmanager
def _reader_level(level: int) -> Iterator[None]:
    """The reader says what it took each file for, which among hundreds would bury its warnings."""
    reader = logging.getLogger("memrig.data")
    before = reader.level
    reader.setLevel(max(level, before))
    try:
        yield
    finally:
        reader.setLevel(before)
