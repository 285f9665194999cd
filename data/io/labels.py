"""Conditions that a file does not state: from a pattern in its name, or from a small table beside it."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from unicodedata import normalize

from ..run import Run, with_info
from ..run_conditions import UNITS, Quantity, key_of, value_of
from ..util.errors import MemrigError
from ..util.files import decode_text, read_bytes
from ..util.types import PathLike
from .reading.core.cells import plain_text
from .reading.formats.workbook import is_workbook

NAMES = ("sample", "device")

_FIELD = re.compile(r"\{([^{}:]+)(?::([^{}]*))?\}|(\*+)")
_MOST_FIELDS = 8
"""Matching takes time that grows with this power of a name's length."""
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]])?")
_BARE_NUMBER = re.compile(r"[+-]?(?:\d+[.,p]?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2},\d{3}(?!\d).*")
_PLACES = ("file", "sheet", "cell", *NAMES)
_LARGEST_TABLE = 50_000_000
_EXAMPLE_UNITS = {"temperature": "C", "area": "um2", "rate": "mV/s"}


def _key(name: str) -> str:
    return "device" if (key := key_of(name)) == "cell" else key


def _with_unit(key: str, text: str, unit: str) -> str:
    if key in NAMES:
        return text
    text = re.sub(r"^([+-]?\d+)[p,](?=\d)", r"\1.", text)
    return f"{text} {unit}" if unit and _BARE_NUMBER.fullmatch(text) else text


class Pattern:
    """As in `{sample}_{device}_{temperature:C}`, where `*` is any text and `/` reaches into the folders."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._fields: list[tuple[str, str]] = []
        text = text.replace("\\", "/")
        parts, end = [], 0
        for found in _FIELD.finditer(text):
            parts += [re.escape(text[end : found.start()]), "[^/]*" if found[3] else "([^/]+?)"]
            end = found.end()
            if not found[3]:
                self._fields.append((_key(found[1]), (found[2] or "").strip()))
        if not self._fields or len(parts) > 2 * _MOST_FIELDS or re.search("[{}]", _FIELD.sub("", text)):
            raise MemrigError(
                f"Cannot read the pattern {self.text!r}. Write up to {_MOST_FIELDS} keys in braces and "
                "stars for any other text, as in {sample}_{device}_*."
            )
        self._depth = _FIELD.sub("", text).count("/")
        self._regex = re.compile("".join([*parts, re.escape(text[end:])]), re.IGNORECASE)

    def names(self, run: Run) -> Iterator[str]:
        """What it is held against: the sheet's or trace's name, then the file's."""
        if run.info.trace and not self._depth:
            yield run.info.trace
        if path := run.info.path:
            folders = path.absolute().parts[-1 - self._depth : -1]
            yield from ("/".join([*folders, name]) for name in (path.stem, path.name))

    def labels(self, run: Run) -> dict[str, str]:
        """Empty if it matches none of the run's names."""
        if not (match := next(filter(None, map(self._regex.fullmatch, self.names(run))), None)):
            return {}
        found = {}
        for (key, unit), text in zip(self._fields, match.groups(), strict=True):
            found[key] = _with_unit(key, text, unit)
            if key in UNITS and _BARE_NUMBER.fullmatch(found[key]):
                example = f"{{{key}:{_EXAMPLE_UNITS.get(key, 'uA')}}}"
                raise MemrigError(f"In {match[0]!r}, the {key} {text} has no unit. Give it as in {example}.")
        return found


class LabelTable:
    """Rows that name a file, sheet, sample or device, and give its conditions in the other columns."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        keys, units, rows = _headed(self.path)
        places: list[str] = [key for key in ("file", "sheet") if key in keys]
        self._by = places or [key for key in NAMES if key in keys]
        if "device" in self._by:
            # Unless two rows share a device's name, the sample is one more thing that they say about it.
            names = [row[keys.index("device")] for row in rows if len(row) > keys.index("device")]
            self._by = ["device"] if len(set(names)) == len(names) else self._by
        if not self._by or not rows:
            raise MemrigError(
                f"{self.path} needs a first row of headings, one of which is file, sheet, device or sample, "
                "and a row for each of those."
            )
        self._rows: dict[tuple[str, ...], dict[str, str]] = {}
        for row in rows:
            cells = dict(zip(keys, row, strict=False))
            name = tuple(
                cells.pop(key, "").replace("\\", "/").removeprefix("./").casefold() for key in self._by
            )
            if doubtful := next(filter(_THOUSANDS_OR_DECIMALS.fullmatch, cells.values()), None):
                raise MemrigError(
                    f"In {self.path}, the comma in {doubtful!r} may mark decimals or thousands. "
                    "Write it with a decimal point, or with no mark."
                )
            labels = {key: _with_unit(key, text, units[key]) for key, text in cells.items() if key and text}
            if self._rows.setdefault(name, labels) != labels:
                raise MemrigError(f"{self.path} has two different rows for {', '.join(name)}. Keep one.")

    def labels(self, run: Run) -> dict[str, str]:
        """Empty if no row names the run."""
        info = run.info
        parts = info.path.absolute().parts if info.path else ()
        files = ["/".join(parts[n:]) for n in range(len(parts))]
        names = {
            "file": [each for name in files for each in (name, name.rpartition(".")[0])],
            "sheet": [info.trace, ""],
            "sample": [info.sample],
            "device": [info.cell, info.trace, info.path.stem if info.path else ""],
        }
        wanted = product(*([each.casefold() for each in names[key]] for key in self._by))
        name = next((each for each in wanted if any(each) and each in self._rows), None)
        if name is None:
            return {}
        own = (
            {"device": next(it for it in names["device"] if it.casefold() == name[-1])}
            if "device" in self._by
            else {}
        )
        return own | self._rows[name]


def _headed(path: Path) -> tuple[list[str], dict[str, str], list[list[str]]]:
    """A table's keys, their units and its rows. Titles may stand above the headings, and units below."""
    rows = [[plain_text(normalize("NFC", cell)) for cell in row] for row in _cells(path) if any(row)]
    first = next((n for n, row in enumerate(rows) if any(cell.lower() in _PLACES for cell in row)), 0)
    headings, *rows = rows[first:] or [[]]
    matches = [_HEADING.fullmatch(heading) for heading in headings]
    keys = [_key(it[1].lower() if it[1].lower() in _PLACES else it[1]) if it else "" for it in matches]
    units = {key: it[2] or "" if it else "" for key, it in zip(keys, matches, strict=True)}
    if rows and not any(cell for key, cell in zip(keys, rows[0], strict=False) if key in _PLACES):
        units |= {
            key: cell.strip("()[]") for key, cell in zip(keys, rows.pop(0), strict=False) if cell.strip("-")
        }
    return keys, units, rows


def _cells(path: Path) -> list[list[str]]:
    content = read_bytes(path, _LARGEST_TABLE)
    if is_workbook(content):
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()
        except CalamineError as error:
            raise MemrigError(f"Cannot read {path}: {error}. Save it again, or as CSV.") from None
        return [
            [f"{cell:.12g}" if isinstance(cell, float) else str(cell).strip() for cell in row] for row in rows
        ]
    lines = [
        line
        for line in decode_text(content).split("\n")
        if line.strip() and not line.startswith(("#", "sep="))
    ]
    separator = max(",;\t", key=lambda mark: (sum(mark in line for line in lines), mark != ","))
    try:
        return [
            [cell.strip() for cell in row]
            for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise MemrigError(f"Cannot read {path}: {error}. Save it as CSV.") from None


def with_labels(run: Run, labels: Mapping[str, str]) -> Run:
    """The run with this sample, device and these conditions, in place of any that it states."""
    info = run.info
    metadata = {name: text for name, text in info.metadata.items() if key_of(name) not in labels}
    metadata |= {key: text for key, text in labels.items() if key not in NAMES}
    for key in labels.keys() & {"temperature", "area"}:
        value = value_of(key, labels[key])
        if not (isinstance(value, Quantity) and value.unit == UNITS[key]):
            raise MemrigError(
                f"Cannot read {labels[key]!r} as the {key} of {run.name}. "
                f"Give its unit, as in 25{_EXAMPLE_UNITS[key]}."
            )
        run = with_info(run, **{key: value.value})
    return with_info(
        run, sample=labels.get("sample", info.sample), cell=labels.get("device", info.cell), metadata=metadata
    )
