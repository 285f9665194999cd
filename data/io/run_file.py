"""Writing a run: a CSV that grows as rows arrive, and a JSON file beside it that says how the run ended."""

import hashlib
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..run import COLUMNS, Run, RunInfo
from ..util.files import json_text, refuse_existing, spreadsheet_text, write_error, write_file
from ..util.types import PathLike
from .run_header import FORMAT, header_text

_ROWS_PER_WRITE = 20_000


def sidecar_path(path: PathLike) -> Path:
    """`RUN.csv` has `RUN.run.json`, so that a model fitted to it can be called `RUN.json`."""
    return Path(path).with_suffix(".run.json")


def _cells(name: str, run: Run) -> list[str]:
    values = getattr(run, name).tolist()
    if name == "role":
        safe = {
            role: spreadsheet_text("".join(c for c in role if c.isalnum() or c in " _-"))
            for role in set(values)
        }
        return [safe[role] for role in values]
    if name == "compliance":
        return ["1" if value else "0" for value in values]
    if name == "cycle":
        return [str(value) if value else "" for value in values]
    return [repr(value) if value - value == 0 else "" for value in values]


class RunWriter:
    """Appends rows to a new run file. The run counts as incomplete until `finish` says otherwise."""

    def __init__(self, path: PathLike, info: RunInfo, *, force: bool = False) -> None:
        self.path = Path(path)
        self.rows = 0
        self._hash = hashlib.sha256()
        self._details = dict(info.details)
        refuse_existing(self.path, force)
        self._write_sidecar("incomplete", force=force)
        try:
            self._file = self.path.open("wb" if force else "xb", buffering=0)
        except OSError as error:
            raise write_error(self.path, error) from error
        self._write(header_text(info) + ",".join(COLUMNS.values()) + "\n")

    @property
    def sha256(self) -> str:
        """The hash of what has been written so far."""
        return self._hash.hexdigest()

    def append(self, run: Run) -> None:
        """Put these rows on the disk."""
        for first in range(0, len(run), _ROWS_PER_WRITE):
            part = run.select(slice(first, first + _ROWS_PER_WRITE))
            rows = zip(*(_cells(name, part) for name in COLUMNS), strict=True)
            self._write("\n".join(map(",".join, rows)) + "\n")
            self.rows += len(part)

    def finish(self, status: str, **details: Any) -> None:
        """Close the file, and record how the run ended."""
        self._file.close()
        self._details |= details
        self._write_sidecar(status, force=True)

    def _write(self, text: str) -> None:
        whole_rows_end = self._file.tell()
        encoded = text.encode("utf-8")
        content = memoryview(encoded)
        try:
            while content:
                content = content[self._file.write(content) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            # A row cut short would read as another number: 1.25e-07 as 1.25.
            self._file.truncate(whole_rows_end)
            self._file.close()
            raise write_error(self.path, error) from error
        self._hash.update(encoded)

    def _write_sidecar(self, status: str, force: bool) -> None:
        own = {"format": FORMAT, "version": version("memrig"), "status": status, "rows": self.rows}
        write_file(sidecar_path(self.path), json_text(own | self._details | own), force=force)


def write_run(run: Run, path: PathLike, *, force: bool = False) -> Path:
    """Save a run as a CSV file, with its JSON file beside it."""
    writer = RunWriter(path, run.info, force=force)
    writer.append(run)
    writer.finish(run.info.status)
    return writer.path
