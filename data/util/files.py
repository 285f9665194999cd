"""Reading and writing files without losing any: no silent overwrite, no half-written result."""

import codecs
import csv
import hashlib
import io
import json
import math
import os
import re
import unicodedata
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .errors import MemrigError
from .types import PathLike

_LARGEST_JSON = 100_000_000
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, size_limit: int) -> bytes:
    """The content of a file that exists, is not empty and holds at most `size_limit` bytes."""
    path = Path(path)
    if not path.is_file():
        cause = "is not a file" if path.exists() else "does not exist"
        raise MemrigError(f"{path} {cause}. Check the name and the folder.")
    if path.stat().st_size > size_limit:
        raise MemrigError(
            f"{path} is larger than the limit of {size_limit / 1e6:g} MB for this kind of file. "
            "Check that it is the right file, or split it."
        )
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MemrigError(f"Cannot read {path}: {error.strerror}. Close it in other programs.") from error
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


def refuse_existing(path: PathLike, force: bool) -> None:
    """Stop before any work is done if `path` would be overwritten."""
    if Path(path).is_dir():
        raise MemrigError(f"{path} is a folder. Give the name of a file.")
    if blocking := next((folder for folder in Path(path).parents if folder.is_file()), None):
        raise MemrigError(f"Cannot write {path}: {blocking} is a file, and no folder. Give another name.")
    if Path(path).exists() and not force:
        raise MemrigError(f"{path} already exists. Choose another name, or add --force to replace it.")


def write_file(path: PathLike, content: str | bytes, *, force: bool = False) -> Path:
    """Write a whole file in one step, so that an interruption leaves the old content or the new."""
    path = Path(path)
    refuse_existing(path, force)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode("utf-8") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from error
    return path


class WriteError(MemrigError):
    """The disk is full, or a file cannot be written."""


def write_error(path: PathLike, error: OSError) -> WriteError:
    return WriteError(
        f"Cannot write {path}: {error.strerror}. "
        "Check that the folder is writable, the disk has room, and no other program holds the file open."
    )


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
    """`text` as a cell that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV. None and NaN are empty cells, and text stays text in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [spreadsheet_text(cell) if isinstance(cell, str) else plain(cell) for cell in row] for row in rows
    )
    return text.getvalue()


def safe_name(text: str) -> str:
    """A user's text as one file name that is legal everywhere. Different texts may give the same name."""
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", text))[:60].strip("._-") or "unnamed"
    return "_" + name if _WINDOWS_DEVICES.match(name) else name


def sha256(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
