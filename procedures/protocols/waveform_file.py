"""Reads a file of levels to source.

The reader of measurements mends what it can: it sorts rows, drops broken ones and guesses columns. What goes
to a device must be exactly what was written, so this one refuses instead.
"""

import csv
import re
from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from ...data.util.errors import MemrigError
from ...data.util.files import decode_text, read_bytes
from ...data.util.quantities import parse_quantity
from .protocol import refuse_too_many

_LARGEST_FILE = 100_000_000
_HEADING = re.compile(r"(.*?)\s*(?:[(\[/]\s*(\S+?)\s*[)\]]?)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_ALIASES = {"t": "time", "v": "voltage", "u": "voltage"}
_UNITS = {unit.lower(): unit for unit in ("s", "ms", "us", "min", "V", "mV", "uV")}
_ABOVE_HEADINGS = re.compile(r"$|#|sep=.?$")
# A row that begins with a spreadsheet's #DIV/0! or #N/A is no comment.
_AMONG_ROWS = re.compile(r"$|#(\s|$)")


class Row(NamedTuple):
    line: int
    time: float | None
    voltage: float
    gap: float
    role: str


def _table(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line with content, and the line's number."""
    lines = enumerate(decode_text(read_bytes(path, _LARGEST_FILE)).split("\n"), start=1)
    bare = ((number, line, line.strip(' \t,;"\ufeff')) for number, line in lines)
    below = dropwhile(lambda each: _ABOVE_HEADINGS.match(each[2]), bare)
    filled = [(number, line) for number, line, text in below if not _AMONG_ROWS.match(text)]
    refuse_too_many(len(filled) - 1)
    delimiter = next((mark for mark in "\t;" if filled and mark in filled[0][1]), ",")
    has_decimal_commas = delimiter != "," and not any("." in line for _, line in filled[1:])
    if has_decimal_commas and delimiter == "\t":
        _refuse_possible_thousands(filled[1:], path)
    for number, line in filled:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise MemrigError(f"Line {number} of {path} is not CSV. Save the file as CSV.") from None
        yield number, [cell.strip().replace(",", "." if has_decimal_commas else ",") for cell in cells]


def _refuse_possible_thousands(lines: list[tuple[int, str]], path: Path) -> None:
    """Semicolons imply decimal commas, and so does one number such as 0,5. Tabs and `1,500` alone do not."""
    numbers = [(number, cell) for number, line in lines for cell in re.findall(r"\d*,[\d,]+", line)]
    if numbers and all(_THOUSANDS.fullmatch(cell) for _, cell in numbers):
        raise MemrigError(
            f"Line {numbers[0][0]} of {path} has {numbers[0][1]}, whose comma may be a decimal one or not. "
            "Write decimal points and no separator, as in 1.5 or 1500."
        )


def _columns(headings: list[str], path: Path) -> dict[str, tuple[int, str]]:
    """Each column's place and unit, by its name."""
    columns: dict[str, tuple[int, str]] = {}
    for place, heading in enumerate(headings):
        if heading and (match := _HEADING.fullmatch(heading)):
            name = _ALIASES.get(match[1].lower(), match[1].lower())
            if name in columns:
                raise MemrigError(f"{path} has two columns called {match[1]!r}. Keep one.")
            unit = match[2] or ""
            columns[name] = place, _UNITS.get(unit.lower(), unit)
    if "set voltage" in columns:
        columns["voltage"] = columns["set voltage"]
    if "voltage" not in columns or ("time" not in columns and len(columns) > 1):
        raise MemrigError(
            f"Cannot tell the columns of {path}. Begin it with the line 'Time (s),Voltage (V)', "
            "or with 'Voltage (V)' if that is its only column. Put # before any line above that."
        )
    return columns


def _row(line: int, cells: list[str], columns: dict[str, tuple[int, str]], path: Path) -> Row:
    named = {place for place, _ in columns.values()}
    if any(cell and place > max(named) for place, cell in enumerate(cells)):
        raise MemrigError(f"Line {line} of {path} has more cells than headings. Write decimal points.")
    texts = {name: "".join(cells[place : place + 1]) for name, (place, _) in columns.items()}

    def number(name: str, unit: str) -> float:
        text, stated, what = texts[name], columns[name][1], f"the {name} on line {line} of {path}"
        if not text:
            raise MemrigError(f"Nothing is given as {what}. Fill it in, or delete the line.")
        return parse_quantity(text if text.endswith(stated) else f"{text} {stated}", unit, what)

    time = number("time", "s") if "time" in texts else None
    gap = number("gap", "s") if texts.get("gap") else 0.0
    return Row(line, time, number("voltage", "V"), gap, texts.get("role", "").upper())


def read_waveform_file(path: Path) -> list[Row]:
    table = _table(path)
    columns = _columns(next(table, (0, []))[1], path)
    rows = [_row(line, cells, columns, path) for line, cells in table]
    if not rows:
        raise MemrigError(f"{path} has headings and no rows. Add a row for each voltage.")
    return rows
