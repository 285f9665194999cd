"""The tables in a workbook. Each sheet is turned into text, so that one finder serves both."""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from datetime import date, time, timedelta
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from ....util.errors import MemrigError
from ..core.options import ReadOptions, pick
from ..core.table import Table
from .text import text_tables

LARGEST_UNPACKED = 500_000_000
LARGEST_GROWTH = 200
"""Real workbooks unpack to about ten times their size."""
MOST_SHEET_CELLS = 30_000_000

_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>""")
_BREAKS = re.compile(r"[\t\r\n]+")
_RUN_SHEET = re.compile(r"run ?(\d+)", re.IGNORECASE)
_CLARIUS_EXTRAS = ("calc", "settings")
_DAMAGED = "It looks like a workbook but cannot be opened. Save it again as .xlsx or CSV."


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def refuse_growth(packed: int, unpacked: int) -> None:
    if unpacked > min(LARGEST_UNPACKED, max(LARGEST_GROWTH * packed, 20_000_000)):
        raise MemrigError(
            f"It unpacks to more than the limit of {LARGEST_UNPACKED / 1e6:g} MB, or {LARGEST_GROWTH} times "
            "its size. Save the data that you need as CSV."
        )


def _refuse_oversize(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_growth(len(content), sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            # A sheet is held as a full rectangle, so one far-off cell would take gigabytes.
            part, rows, letters = archive.read(name), 0, {b"A"}
            for cell in _FILLED_CELL.finditer(part):
                rows = max(rows, int(cell[2]))
                letters.add(cell[1])
            columns = max(sum((c - 64) * 26**n for n, c in enumerate(reversed(each))) for each in letters)
            if rows * columns > MOST_SHEET_CELLS:
                raise MemrigError(
                    f"A sheet spans {rows} rows and {columns} columns, and the limit is "
                    f"{MOST_SHEET_CELLS:,} cells. Delete any stray cell far from the data, or save as CSV."
                )


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        # Beside cells that were typed as text, 1.250 might pass for a thousand and more.
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()!r} s"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return _BREAKS.sub(" ", str(cell).replace('"', "")).strip()


def _rows(workbook: CalamineWorkbook, name: str) -> list[list[str]]:
    rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return [list(map(_cell_text, row)) for row in rows]


def _sections(rows: list[list[str]]) -> dict[str, list[list[str]]]:
    """The rows of a Clarius `Settings` sheet by the data sheet that they are about; "" is for all."""
    sections: dict[str, list[list[str]]] = defaultdict(list)
    section = ""
    for row in rows:
        section = next((cell.lower() for cell in row if _RUN_SHEET.fullmatch(cell)), section)
        sections[section].append(row)
    return sections


def _data_sheets(names: list[str], wanted: str | None) -> list[str]:
    if wanted is not None:
        return [names[pick(wanted, names, "sheet")]]
    names = [name for name in names if name.lower() not in _CLARIUS_EXTRAS] or names
    numbers = {name: int(match[1]) for name in names if (match := _RUN_SHEET.fullmatch(name))}
    # Clarius puts the newest run first.
    return sorted(names, key=lambda name: numbers.get(name, 0))


def _tables(workbook: CalamineWorkbook, options: ReadOptions) -> list[Table]:
    names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    settings = _sections(
        [row for name in names if name.lower() == "settings" for row in _rows(workbook, name)]
    )
    tables = []
    for name in _data_sheets(names, options.sheet):
        text = "".join("\t".join(row) + "\n" for row in _rows(workbook, name))
        for table in text_tables(text, options.decimal):
            table.name = f"{name} {table.name}".strip() if len(names) > 1 else table.name
            table.settings += settings[""] + settings[name.lower()]
            tables.append(table)
    return tables


def workbook_tables(content: bytes, options: ReadOptions) -> list[Table]:
    try:
        if content.startswith(b"PK"):
            _refuse_oversize(content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            return _tables(workbook, options)
    except PasswordError:
        raise MemrigError("It is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise MemrigError(_DAMAGED) from None
    except BaseException as error:
        # The Rust library panics on some damaged files, with a class that cannot be imported.
        if type(error).__name__ == "PanicException":
            raise MemrigError(_DAMAGED) from None
        raise
