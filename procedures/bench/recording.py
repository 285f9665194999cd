"""Where the rows of one run go: to its file, to memory, and to whoever watches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from ...data.io.run_file import RunWriter, check_run_path
from ...data.run import Run, RunInfo
from ...data.run_details import RunDetails
from ...data.util.types import PathLike
from .rows import joined


class RunFile(Protocol):
    """memrig's own `RunWriter`, or the file of a PyMeasure Worker."""

    path: Path

    @property
    def sha256(self) -> str: ...

    def append(self, run: Run) -> None: ...

    def finish(self, status: str, **details: Any) -> None: ...


FileOpener = Callable[[RunInfo], RunFile]


def file_at(out: PathLike | None, force: bool, inputs: tuple[PathLike, ...] = ()) -> FileOpener | None:
    """A name that cannot work is refused at once, but no file is made until the run begins."""
    if out is None:
        return None
    check_run_path(out, force, inputs)
    return partial(RunWriter, out, force=force)


@dataclass(kw_only=True)
class Recording:
    info: RunInfo
    open_file: FileOpener | None
    keep_rows: bool
    on_rows: Callable[[Run], None] | None

    def __post_init__(self) -> None:
        self.rows = 0
        self._kept: list[Run] = []
        self._file: RunFile | None = None

    def begin(self, **fields: Any) -> None:
        self.info = replace(self.info, **fields, path=None)
        if self.open_file:
            self._file = self.open_file(self.info)
            self.info = replace(self.info, path=self._file.path)

    def add(self, rows: Run) -> None:
        if self._file:
            self._file.append(rows)
        self.rows += len(rows)
        if self.keep_rows:
            self._kept.append(rows)
        if self.on_rows:
            self.on_rows(rows)

    def finish(self, status: str, ending: RunDetails) -> None:
        details = {**self.info.details, **ending.at_end(), "rows": self.rows}
        self.info = replace(self.info, status=status, details=details)
        if self._file:
            self._file.finish(status, **details)
            self.info = replace(self.info, path=self._file.path, sha256=self._file.sha256)

    @property
    def run(self) -> Run:
        return joined(self._kept, self.info)

    @property
    def whereabouts(self) -> str:
        return f"The {self.rows} rows so far are in {self._file.path}." if self._file else ""
