"""The runs in a folder, and the cells that they belong to, kept up to date a little at a time."""

import itertools
import os
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ...data.io.run_file import sidecar_path
from ...data.io.run_header import parse_header
from ...data.run import Run, RunInfo
from ...data.util.cancellation import Cancelled, stop_if_cancelled
from ...data.util.errors import MemrigError
from ...data.util.files import decode_text, natural_order
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...modeling.assessment.pooling import at_common_conditions
from ..bench.queue import Job
from ..campaign.conditions import status_of
from ..campaign.folder import read_back
from ..campaign.layout import DEVICES
from .outcomes import outcome

_SECONDS_PER_UPDATE = 1.0
_SIDECAR = "".join(sidecar_path("run.csv").suffixes)


class CellKey(NamedTuple):
    """A simulated cell is never the real one of the same name."""

    sample: str
    name: str
    simulated: bool

    @classmethod
    def of(cls, info: RunInfo) -> "CellKey":
        return cls(info.sample, info.cell, info.simulated)

    def is_beside(self, other: "CellKey") -> bool:
        """Whether both are on one sample."""
        return (self.sample, self.simulated) == (other.sample, other.simulated)

    def text(self, with_sample: bool) -> str:
        whole = f"{self.sample} {self.name}".strip() or "no name"
        return whole if with_sample else self.name or whole


@dataclass(frozen=True)
class StoredRun:
    """A run file, of which only the header has been read. It compares equal until the file changes."""

    path: Path
    stamp: tuple[int, ...]
    info: RunInfo = field(compare=False)

    def rows(self) -> Run:
        return read_back(self.path)


Source = Job | StoredRun | Run
"""A run as the window lists it: in the queue or fresh from it, in the folder, or opened from any file."""


def rows_of(source: Source) -> Run:
    """The rows so far. It may read a file."""
    return source if isinstance(source, Run) else source.rows()


def has_ended_with_rows(source: Source) -> bool:
    return not isinstance(source, Job) or source.run is not None


@dataclass(frozen=True)
class Cell:
    key: CellKey
    runs: Sequence[StoredRun]
    """In the order of measuring."""
    found: Assessment | None = None
    """What `assess` says of them. None until its turn has come, or if it failed."""
    outcomes: Mapping[Path, list[str]] = field(default_factory=dict)
    error: str = ""

    @property
    def status(self) -> str:
        """As in a campaign's summary. Empty until it is assessed."""
        return status_of(self.found) if self.found else "failed" if self.error else ""


@dataclass(frozen=True)
class Contents:
    """A folder at one moment. The working cells' metrics are all at the same conditions."""

    runs: Sequence[StoredRun] = ()
    cells: Sequence[Cell] = ()

    @property
    def is_assessed(self) -> bool:
        return all(cell.status for cell in self.cells)


class Catalogue:
    """Lists the runs that memrig saved in a folder, or in a campaign's. Use it from one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._runs: dict[str, StoredRun] = {}
        self._cells: dict[CellKey, Cell] = {}
        self._contents = Contents()

    def update(self, running: Collection[Path] = ()) -> Contents:
        """List what is new, or else assess cells for about a second. With no change, it is the last result.

        `running` are the files that are still being written.
        """
        runs = dict(self._listed({str(path.absolute()) for path in running}))
        is_first, ordered = not self._runs, self._contents.runs
        if runs != self._runs:
            self._runs, ordered = runs, sorted(runs.values(), key=_order_of_measuring)
            self._group(ordered)
        elif self._contents.is_assessed:
            return self._contents
        if not is_first:
            self._assess_some()
        self._contents = Contents(ordered, self._comparable())
        return self._contents

    def _listed(self, running: Collection[str]) -> Iterator[tuple[str, StoredRun]]:
        """Paths stay text here, since this is done for thousands of files every few seconds."""
        for folder in self.folder, *(Path(each.path) for each in _entries(self.folder / DEVICES).values()):
            entries = _entries(folder)
            for name, entry in entries.items():
                stem, _, suffix = name.rpartition(".")
                if suffix != "csv" or stem + _SIDECAR not in entries or entry.path in running:
                    continue
                with suppress(OSError, MemrigError):  # It is no run of memrig's, or has just gone.
                    stamp = (
                        entry.stat().st_size,
                        entry.stat().st_mtime_ns,
                        entries[stem + _SIDECAR].stat().st_mtime_ns,
                    )
                    run = self._runs.get(entry.path)
                    if run is None or run.stamp != stamp:
                        stop_if_cancelled()
                        run = StoredRun(path := Path(entry.path), stamp, _header(path))
                    yield entry.path, run

    def _group(self, runs: Sequence[StoredRun]) -> None:
        groups: dict[CellKey, list[StoredRun]] = {}
        for run in runs:
            groups.setdefault(CellKey.of(run.info), []).append(run)
        known, self._cells = self._cells, {}
        for key, own in groups.items():
            self._cells[key] = known[key] if key in known and known[key].runs == own else Cell(key, own)

    def _assess_some(self) -> None:
        """The cell that was measured last comes first."""
        end = time.monotonic() + _SECONDS_PER_UPDATE
        due = [cell for cell in self._cells.values() if not cell.status]
        for cell in sorted(due, key=lambda cell: _order_of_measuring(cell.runs[-1]), reverse=True):
            stop_if_cancelled()
            self._cells[cell.key] = _assessed(cell)
            if time.monotonic() > end:
                return

    def _comparable(self) -> list[Cell]:
        cells = dict(self._cells)
        for simulated in False, True:
            found = {key: it.found for key, it in cells.items() if it.found and key.simulated == simulated}
            for key, common in zip(found, at_common_conditions(list(found.values())), strict=True):
                cells[key] = replace(cells[key], found=common)
        return [cells[key] for key in sorted(cells, key=_order_of_names)]


def _assessed(cell: Cell) -> Cell:
    """A file that cannot be read, such as one that was cut off before its first row, is left out."""
    runs, outcomes = {}, {}
    for file in cell.runs:
        try:
            runs[file.path] = file.rows()
        except MemrigError as error:
            outcomes[file.path] = ["Unreadable", str(error)]
    try:
        found = assess(list(runs.values()))
    except Cancelled:
        raise
    except Exception as error:  # One cell's fault must not keep all the others from being assessed.
        return replace(cell, outcomes=outcomes, error=str(error) or type(error).__name__)
    for (path, run), own in zip(runs.items(), found.runs, strict=True):
        outcomes[path] = outcome(run.info, own)
    return replace(cell, found=found, outcomes=outcomes)


def _entries(folder: Path) -> dict[str, os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return {entry.name: entry for entry in entries}
    except (OSError, ValueError):
        return {}


def _header(path: Path) -> RunInfo:
    with path.open("rb") as file:
        lines = list(itertools.takewhile(lambda line: b"#" in line[:5], file))
    return replace(parse_header(decode_text(b"".join(lines)).splitlines()), path=path)


def _order_of_measuring(run: StoredRun) -> tuple[float, list[str | int]]:
    """Simulated runs go by name, since the simulator's clock runs ahead and starts anew with each bench."""
    started = run.info.started.timestamp() if run.info.started and not run.info.simulated else 0.0
    return started, natural_order(run.path.as_posix())


def _order_of_names(key: CellKey) -> tuple[object, ...]:
    return key.simulated, natural_order(key.sample), natural_order(key.name)
