"""Writing a run: a CSV that grows as rows arrive, and a JSON file beside it that says how the run ended."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..run import COLUMNS, Run, RunInfo
from ..util.errors import MemrigError
from ..util.files import (
    Content,
    check_writable,
    json_text,
    sha256,
    spreadsheet_text,
    write_error,
    write_file,
    write_files,
)
from ..util.types import PathLike
from .run_header import FORMAT, header_text

log = logging.getLogger(__name__)

_ROWS_PER_WRITE = 20_000
_COPY_IN_MEMORY = 4_000_000


def sidecar_path(path: PathLike) -> Path:
    """`RUN.csv` has `RUN.run.json`, so that a model fitted to it can be called `RUN.json`.

    Any other name is kept whole, or `set_1.5V` and `set_1.8V` would share one.
    """
    path = Path(path)
    return path.with_name((path.stem if path.suffix.lower() == ".csv" else path.name) + ".run.json")


def stored_sidecar(path: PathLike) -> Path:
    """The JSON file to read. The first release replaced any suffix, and so does saving as a workbook."""
    own = sidecar_path(path)
    return own if own.exists() else Path(path).with_suffix(".run.json")


def check_run_path(path: PathLike, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a name under which the run could not be saved, or must not be."""
    check_writable(path, force, inputs=inputs)
    check_writable(sidecar_path(path), force, inputs=inputs)


def head_text(info: RunInfo) -> str:
    """All that comes before the rows."""
    return header_text(info) + ",".join(COLUMNS.values()) + "\n"


def sidecar_text(status: str, rows: int, details: Mapping[str, Any]) -> str:
    own = {"format": FORMAT, "version": version("memrig"), "status": status, "rows": rows}
    return json_text({**own, **details, **own})


def cells(name: str, run: Run) -> list[str]:
    """One column as a file holds it."""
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


def _row_texts(run: Run) -> Iterator[str]:
    for first in range(0, len(run), _ROWS_PER_WRITE):
        part = run.select(slice(first, first + _ROWS_PER_WRITE))
        yield "\n".join(map(",".join, zip(*(cells(name, part) for name in COLUMNS), strict=True))) + "\n"


def write_run(run: Run, path: PathLike, *, force: bool = False) -> Path:
    """Save a run as a CSV file, with its JSON file beside it: both whole, or neither.

    Args:
        run: The run to save.
        path: The CSV file.
        force: Whether to replace files that exist.
    """
    contents: dict[Path, Content] = {
        Path(path): chain([head_text(run.info)], _row_texts(run)),
        sidecar_path(path): sidecar_text(run.info.status, len(run), run.info.details),
    }
    return write_files(contents, force=force)[0]


class RunWriter:
    """Appends rows to a new run file. The run counts as incomplete until `finish` says otherwise.

    It keeps a second copy. If the file is deleted, it is put back; if it is saved over, as by an editor, that
    version is left alone and the run goes on under another name.
    """

    def __init__(self, path: PathLike, info: RunInfo, *, force: bool = False) -> None:
        self.path = Path(path)
        self.rows = 0
        self._details = dict(info.details)
        head = head_text(info).encode("utf-8", "backslashreplace")
        self._hash, self._size = hashlib.sha256(head), len(head)
        self._begin(self.path, head, force)
        self._copy = tempfile.SpooledTemporaryFile(_COPY_IN_MEMORY)  # noqa: SIM115
        self._copy.write(head)

    @property
    def sha256(self) -> str:
        """The hash of what has been written so far."""
        return self._hash.hexdigest()

    def append(self, run: Run) -> None:
        """Put these rows on the disk."""
        if not self._is_in_place():
            self._restore()
        for first, text in zip(count(0, _ROWS_PER_WRITE), _row_texts(run), strict=False):
            self._write(text.encode("utf-8"))
            self.rows += min(_ROWS_PER_WRITE, len(run) - first)

    def finish(self, status: str, **details: Any) -> None:
        """Close the file, and record how the run ended."""
        try:
            if not self._file.closed and not (self._is_in_place() and self._is_unchanged()):
                self._restore()
        finally:
            self._file.close()
            self._drop_copy()
        text = sidecar_text(status, self.rows, self._details | details)
        write_file(sidecar_path(self.path), text, force=True)

    def _begin(self, path: Path, content: Content, force: bool) -> None:
        sidecar = sidecar_text("incomplete", self.rows, self._details)
        write_files({path: content, sidecar_path(path): sidecar}, force=force)
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise write_error(path, error) from error
        self.path, self._place = path, path.absolute()

    def _write(self, encoded: bytes) -> None:
        content = memoryview(encoded)
        try:
            while content:
                content = content[self._file.write(content) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):  # A row cut short would read as another number: 1.25e-07 as 1.25.
                self._file.truncate(self._size)
            self._file.close()
            raise write_error(self.path, error) from error
        self._hash.update(encoded)
        self._size += len(encoded)
        try:
            if not self._copy.closed:
                self._copy.write(encoded)
        except OSError:  # A full disk for temporary files must not end the run.
            self._drop_copy()

    def _drop_copy(self) -> None:
        with suppress(OSError):
            self._copy.close()

    def _is_in_place(self) -> bool:
        """Whether the name still leads to the open file, and that is as long as what was written."""
        try:
            opened = os.fstat(self._file.fileno())
            return os.path.samestat(opened, self._place.stat()) and opened.st_size == self._size
        except OSError:
            return False

    def _is_unchanged(self) -> bool:
        with suppress(OSError):  # Another program's lock on it proves no change.
            return sha256(self._place) == self.sha256
        return True

    def _restore(self) -> None:
        lost, place = self.path, self._place
        with suppress(OSError):
            self._file.close()
        if self._copy.closed:
            raise MemrigError(
                f"{lost} was deleted or changed during the run. Leave it alone until a run ends."
            )
        for path in _free_names(place):
            self._copy.seek(0)
            with suppress(MemrigError):
                self._begin(path, iter(lambda: self._copy.read(_COPY_IN_MEMORY), b""), force=True)
                log.warning("%s was deleted or changed during the run. All its rows are in %s.", lost, path)
                return
        raise MemrigError(f"{lost} is gone, and no other file can be written. Check the drive.")


def _free_names(lost: Path) -> Iterator[Path]:
    """The same name if it is free, then one beside it, and last one among the temporary files."""
    if not os.path.lexists(lost):
        yield lost
    for folder in lost.parent, Path(tempfile.gettempdir()):
        names = (folder / f"{lost.stem}_recovered{n if n > 1 else ''}{lost.suffix}" for n in count(1))
        yield next(name for name in names if not os.path.lexists(name))
