"""Reading and writing files without losing any: no silent overwrite, no half-written result."""

from __future__ import annotations

import codecs
import errno
import hashlib
import json
import math
import os
import re
import time
import unicodedata
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import MemrigError
from .options import option

if TYPE_CHECKING:  # It loads NumPy, for which `memrig off` must not wait.
    from .types import PathLike

Content = str | bytes | Iterable[str | bytes]

_LARGEST_JSON = 100_000_000
_LONGEST_NAME = 255
_ON_WINDOWS = os.name == "nt"
_RETRIES, _RETRY_PAUSE = 20, 0.05
_JOURNAL, _JOURNAL_LIFE = ".memrig-replacing.json", 3.0
_DRAFT_NAME = re.compile(r"\.[0-9a-f]{12}\.part")
_FORMULA_AFTER_SEPARATOR = re.compile(r"""[;\t](?=[\s"]*[=+\-@])""")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_CURES = {
    errno.ENOSPC: "Make room on the disk, or choose another.",
    errno.EACCES: "Close it in any other program, and check that you may use it and its folder.",
    errno.EROFS: "Choose a folder that can be written.",
    errno.ENAMETOOLONG: "Give a shorter name.",
    errno.ENOENT: "Check the name and the folder. On Windows a whole path may be limited to 259 characters.",
}
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_drafts: ContextVar[dict[Path, Path] | None] = ContextVar("drafts", default=None)
"""Within `written_together`: each file to write, and the draft that will become it."""


def read_bytes(path: PathLike, size_limit: int) -> bytes:
    """The content of a file that exists, is not empty and holds at most `size_limit` bytes."""
    path = Path(path)
    _finish_interrupted(path.parent)
    try:
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise MemrigError(f"{path} {cause}. Check the name and the folder.")
        if path.stat().st_size > size_limit:
            raise MemrigError(
                f"{path} is larger than the limit of {size_limit / 1e6:g} MB for this kind of file. "
                "Check that it is the right file, or split it."
            )
        content = path.read_bytes()
    except OSError as error:
        raise MemrigError(f"Cannot read {path}: {_cause_and_cure(error)}") from error
    if not content or content.isspace():
        raise MemrigError(f"{path} is empty. Check that it was saved or copied completely.")
    return content


def decode_text(content: bytes) -> str:
    """Text in any encoding that editors and spreadsheets save, with line ends as `\\n`."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    head = content[:400]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


class WriteError(MemrigError):
    """The disk is full, or a file cannot be written."""


def write_error(path: PathLike, error: OSError) -> WriteError:
    return WriteError(f"Cannot write {path}: {_cause_and_cure(error)}")


def system_error(error: OSError) -> MemrigError:
    """Any error of the operating system, as one message."""
    subject = f"Cannot use {os.fsdecode(error.filename)}" if isinstance(error.filename, str | bytes) else ""
    return MemrigError(f"{subject or 'Input or output failed'}: {_cause_and_cure(error)}")


def _cause_and_cure(error: OSError) -> str:
    cure = _CURES.get(error.errno or 0, "Check the name, the drive, and that no other program holds it open.")
    return f"{str(error.strerror or error).rstrip('.')}. {cure}"


def check_writable(path: PathLike, force: bool, *, inputs: Iterable[PathLike] = ()) -> None:
    """Stop before any work is done if `path` cannot be written, or must not be.

    Args:
        path: The file to write later. Its folders need not exist yet.
        force: Whether it may replace a file.
        inputs: Files being read, which even `force` must not replace.
    """
    path = Path(path)
    try:
        _check_target(path, force, inputs)
        if _ON_WINDOWS and path.exists():
            _retried(lambda: path.open("r+b").close())
        # Only trying tells, on Windows and on shares. The trial's path is as long as the real one.
        folder = next(each for each in path.absolute().parents if each.exists())
        length = min(len(str(path.absolute().relative_to(folder))), _LONGEST_NAME)
        trial = folder / f".{_token()}".ljust(length, "_")
        trial.touch(exist_ok=False)
        _discard(trial)
    except OSError as error:
        raise write_error(path, error) from error


def _check_target(path: Path, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    for name in path.parts[bool(path.anchor) :]:
        if fault := _name_fault(name):
            shown = str(path).encode("utf-8", "backslashreplace").decode()
            raise MemrigError(f"Cannot write {shown}: {fault}. Choose another name.")
    if path.is_dir():
        raise MemrigError(f"{path} is a folder. Give the name of a file.")
    if blocking := next((folder for folder in path.parents if folder.is_file()), None):
        raise MemrigError(f"Cannot write {path}: {blocking} is a file, and no folder. Give another name.")
    _finish_interrupted(path.parent)
    if not path.exists():
        return
    if not path.is_file():
        raise MemrigError(f"{path} is a device or a pipe. Give the name of a file.")
    if any(Path(each).exists() and path.samefile(each) for each in inputs):
        raise MemrigError(f"{path} is one of the inputs, which are never changed. Choose another name.")
    if not force:
        raise MemrigError(
            f"{path} already exists. Choose another name, or add {option('force', True)} to replace it."
        )


def _name_fault(name: str) -> str:
    """Why no file or folder can have this name here, or nothing."""
    if re.search("[\0\ud800-\udfff]", name):
        return "the name holds bytes that are no text in this system's encoding"
    if len(name if _ON_WINDOWS else os.fsencode(name)) > _LONGEST_NAME:
        return f"a name can have at most {_LONGEST_NAME} characters"
    if not _ON_WINDOWS or name == "..":
        return ""
    if forbidden := re.search(r'[<>:"|?*\x01-\x1f]', name):
        return f"Windows allows no {forbidden[0]!r} in a name"
    if device := _WINDOWS_DEVICES.match(name):
        return f"Windows keeps the name {device[1]} for a device"
    return "Windows drops a point or a space at the end of a name" if name.endswith((".", " ")) else ""


def write_file(path: PathLike, content: Content, *, force: bool = False) -> Path:
    """Write a whole file in one step, so that an interruption leaves the old content or the new.

    Args:
        path: The file. Missing folders are made.
        content: Text (saved as UTF-8), bytes, or pieces of either that are made as they are written.
        force: Whether to replace a file that exists.
    """
    path = Path(path)
    with written_together():
        drafts = _drafts.get()
        assert drafts is not None
        draft = path.absolute().parent / f".{_token()}.part"
        try:
            _check_target(path, force)
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                for piece in [content] if isinstance(content, str | bytes) else content:
                    # The name of an input may hold bytes that are no text, and may be quoted here.
                    file.write(piece.encode("utf-8", "backslashreplace") if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
        except BaseException as error:
            _discard(draft)
            if isinstance(error, OSError):
                raise write_error(path, error) from error
            raise
        if earlier := drafts.get(path.absolute()):
            _discard(earlier)
        drafts[path.absolute()] = draft
    return path


def write_files(contents: Mapping[Path, Content], *, force: bool = False) -> list[Path]:
    """Write files that belong together: all of them, or none. The main one comes first."""
    with written_together():
        return [write_file(path, content, force=force) for path, content in contents.items()]


@contextmanager
def written_together() -> Iterator[None]:
    """Every `write_file` of this thread in the block takes effect at its end: all of them, or none."""
    if _drafts.get() is not None:
        yield
        return
    drafts: dict[Path, Path] = {}
    outside = _drafts.set(drafts)
    try:
        yield
        if len(drafts) > 1:
            _replace_group(drafts)
        else:
            move_files({draft: path for path, draft in drafts.items()})
    finally:
        _drafts.reset(outside)
        for draft in drafts.values():
            _discard(draft)


def move_files(moves: Mapping[Path, Path]) -> None:
    """Rename each file or folder, in order. If one cannot be moved, those before it are moved back."""
    done: list[tuple[Path, Path]] = []
    for source, target in moves.items():
        try:
            _retried(partial(os.replace, source, target))
            done.append((target, source))
        except BaseException as error:
            for back in reversed(done):
                with suppress(OSError):
                    _retried(partial(os.replace, *back))
            if isinstance(error, OSError):
                raise write_error(target if source.suffix == ".part" else source, error) from error
            raise


def _replace_group(drafts: Mapping[Path, Path]) -> None:
    """No system renames several files in one step, so old and new are kept from ever standing side by side.

    The old files go aside before the first new one comes. A journal lets the next use of the folder finish
    the job if the process is killed in between.
    """
    first = next(iter(drafts))
    journal = first.parent / _JOURNAL
    aside = {
        path: draft.with_suffix(".old") for path, draft in reversed(list(drafts.items())) if path.exists()
    }
    try:
        _finish_interrupted(first.parent)
        entries = [[_from_folder(first.parent, path), draft.name] for path, draft in drafts.items()]
        journal.write_text(json.dumps(entries), "ascii")
        move_files(aside | {draft: path for path, draft in drafts.items()})
        for old in aside.values():
            _discard(old)
    except OSError as error:
        raise write_error(first, error) from error
    finally:
        _discard(journal)


def _from_folder(folder: Path, path: Path) -> str:
    """Relative where it can be, so that a journal still holds in a folder that was moved or copied."""
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)


def _finish_interrupted(folder: Path) -> None:
    """Complete a replacement of several files whose process was killed."""
    journal = folder / _JOURNAL
    with suppress(OSError, ValueError, TypeError):
        # A writer that is alive keeps changing the folder, and then removes its journal.
        seen, quiet_since = 0, time.monotonic()
        while journal.exists() and time.monotonic() - quiet_since < _JOURNAL_LIFE:
            if seen != (seen := folder.stat().st_mtime_ns):
                quiet_since = time.monotonic()
            time.sleep(_RETRY_PAUSE)
        entries = [(folder / path, name) for path, name in json.loads(journal.read_bytes())]
        drafts = {path: path.with_name(name) for path, name in entries if _DRAFT_NAME.fullmatch(name)}
        move_files({draft: path for path, draft in drafts.items() if draft.exists()})
        for draft in drafts.values():
            _discard(draft.with_suffix(".old"))
        _discard(journal)


def _retried(action: Callable[[], object]) -> None:
    """Virus scanners, indexers and sync clients hold a file for a moment, and Windows then refuses it."""
    for _ in range(_RETRIES):
        try:
            action()
            return
        except PermissionError:
            time.sleep(_RETRY_PAUSE)
    action()


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _token() -> str:
    return uuid.uuid4().hex[:12]


def plain(value: Any) -> Any:
    """`value` in JSON's own types. Infinity becomes "inf", and NaN null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_json(path: PathLike) -> dict[str, Any]:
    """A JSON object that memrig wrote."""
    try:
        content = json.loads(decode_text(read_bytes(path, _LARGEST_JSON)))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise MemrigError(f"{path} is damaged: it holds no JSON object. Restore it from a copy.")
    return content


def spreadsheet_text(text: str) -> str:
    """`text` as a cell that a spreadsheet will not run as a formula, even if it splits at `;` or a tab."""
    text = _FORMULA_AFTER_SEPARATOR.sub(r"\g<0>'", text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV. None and NaN are empty cells, and text stays text in a spreadsheet."""
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(cell: Any) -> str:
    if not isinstance(cell, str):
        cell = plain(cell)
        return "" if cell is None else _quoted(str(cell)) if isinstance(cell, list | dict) else str(cell)
    return _quoted(spreadsheet_text(cell))


def _quoted(text: str) -> str:
    """The csv module would leave `;` bare, where a spreadsheet in much of Europe splits."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def safe_name(text: str) -> str:
    """A user's text as one file name that is legal everywhere. Different texts may give the same name."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))[:60].strip("._-") or "unnamed"
    return "_" + name if _WINDOWS_DEVICES.match(name) else name


def sha256(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def natural_order(name: str) -> list[str | int]:
    """A key that sorts `run2` before `run10`."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))]
