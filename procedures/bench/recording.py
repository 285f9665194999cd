"""Where the rows of one run go: to its file, to memory, and to whoever watches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...data.io.run_file import RunWriter, sidecar_path
from ...data.run import Run, RunInfo
from ...data.util.files import refuse_existing
from ...data.util.types import PathLike
from .rows import joined


@dataclass(kw_only=True)
class Recording:
    """A name that is taken is refused at once, but no file is made until the run begins."""

    info: RunInfo
    out: PathLike | None
    force: bool
    keep_rows: bool
    on_rows: Callable[[Run], None] | None

    def __post_init__(self) -> None:
        self.rows = 0
        self._kept: list[Run] = []
        self._writer: RunWriter | None = None
        if self.out is not None:
            refuse_existing(self.out, self.force)
            refuse_existing(sidecar_path(self.out), self.force)

    def begin(self, **fields: Any) -> None:
        self.info = replace(self.info, **fields, path=None if self.out is None else Path(self.out))
        if self.out is not None:
            self._writer = RunWriter(self.out, self.info, force=self.force)

    def add(self, rows: Run) -> None:
        if self._writer:
            self._writer.append(rows)
        self.rows += len(rows)
        if self.keep_rows:
            self._kept.append(rows)
        if self.on_rows:
            self.on_rows(rows)

    def finish(self, status: str, **details: Any) -> None:
        details = {**self.info.details, **details, "rows": self.rows}
        self.info = replace(self.info, status=status, details=details)
        if self._writer:
            self.info = replace(self.info, sha256=self._writer.sha256)
            self._writer.finish(status, **details)

    @property
    def run(self) -> Run:
        return joined(self._kept, self.info)

    @property
    def whereabouts(self) -> str:
        return f"The {self.rows} rows so far are in {self.out}." if self._writer else ""
