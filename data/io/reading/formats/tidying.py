"""Turning the odd shapes that tables are saved in into one row per line, with one separator."""

import re
from itertools import zip_longest

from ..core.cells import Kind, kind_of, parse_numbers
from .dialect import find_separator, sample_lines, split_cells
from .printed import as_table

TORN = "Its last row was cut off, and is left out."

_MOST_LINES_IN_CELL = 10
_OPEN_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
_ONE_QUOTED_CELL = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_PADDED_ROW = re.compile(r"(?=.*\.)[^;,]*+,[^;]*+;++")
_DECIMAL_COMMAS = re.compile(r"\s*[-+\deE]+,[-+\deE]+(?:, +[-+\deE]+(?:,[-+\deE]+)?)+\s*")
_BRACKETED_ROW = re.compile(r"^ *[(\[]+([^()\[\]\n]*+)[)\]]+,? *$", re.MULTILINE)
_TOUCHING_MINUS = re.compile(r"(?<=\d[eEdD][-+]\d\d)-(?=\d*[.,]\d)")
_WHOLE_POWER = re.compile(r"[eE][-+]\d\d|^[-+]?0[.,]")
_MOST_TRACES_AS_ROWS = 12


def without_torn_row(text: str, is_run: bool) -> str:
    """Drop a last row that was cut off, since 1.25e-07 cut short reads as 1.25.

    memrig ends every row of a run, though an editor may drop the last line end. Other programs often do not.
    """
    *before, last = text[-20_000:].split("\n")
    if not last.strip() or not before:
        return text
    separator = find_separator("\n".join(before[-3:]))
    cells, usual = split_cells(last, separator), split_cells(before[-1], separator)
    if is_run:
        is_torn = len(cells) != len(usual) or cells[-1] != usual[-1]
    else:
        over = "".join(usual[len(cells) - 1 : len(cells)])
        ours, theirs = parse_numbers([cells[-1], over], ".")
        is_torn = (
            "e-" in over.lower()
            and not _WHOLE_POWER.search(cells[-1])
            and abs(ours) >= max(0.1, 1e3 * abs(theirs))
        )
    return text[: -len(last)] if is_torn else text


def _one_line_per_row(text: str) -> str:
    """Join a quoted cell that runs over lines. A quote that never closes would swallow rows, so it goes."""
    lines = text.split("\n")
    odd = [number for number, line in enumerate(lines) if line.count('"') % 2 and not line.startswith("#")]
    while odd:
        last = odd.pop()
        if odd and last - odd[-1] <= _MOST_LINES_IN_CELL and _OPEN_CELL.search(lines[odd[-1]]):
            first = odd.pop()
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
        else:
            lines[last] = lines[last].replace('"', "")
    return "\n".join(lines)


def _most_match(pattern: re.Pattern[str], lines: list[str]) -> bool:
    return 2 * sum(pattern.fullmatch(line) is not None for line in lines) > len(lines)


def tidied(text: str) -> str:
    """`text` with its quotes closed, and with nothing but a separator between two cells."""
    lines = [line for line in sample_lines(text) if line]
    if table := as_table(text, lines):
        return table
    if _most_match(_BRACKETED_ROW, lines):
        text = _BRACKETED_ROW.sub(r"\1", text)
    if '"' in text:
        text = _one_line_per_row(text)
    # A spreadsheet that expected another separator keeps each row in one cell, which it pads or quotes.
    if _most_match(_PADDED_ROW, lines[-3:]):
        text = "\n".join(line.rstrip(";") for line in text.split("\n"))
    if _most_match(_ONE_QUOTED_CELL, lines):
        text = _ONE_QUOTED_CELL.sub(lambda row: row[1].replace('""', '"'), text)
    if _most_match(_DECIMAL_COMMAS, lines):
        text = text.replace(", ", ";")
    # In columns of fixed width, a minus sign takes the place of the space.
    if any(map(_TOUCHING_MINUS.search, lines)):
        text = _TOUCHING_MINUS.sub(" -", text)
    return text


def transposed(text: str, separator: str) -> str | None:
    """The same table with tabs and a row per reading, if it was saved with a long row per quantity."""
    lines = text.split("\n", 2 * _MOST_TRACES_AS_ROWS) if len(text) < 20_000_000 else []
    if len(lines) > 2 * _MOST_TRACES_AS_ROWS:
        return None
    rows = [row for row in (split_cells(line, separator) for line in lines) if sum(map(bool, row)) > 2]
    if not 1 < len(rows) <= _MOST_TRACES_AS_ROWS or min(map(len, rows)) < 5 * len(rows):
        return None
    if any(kind_of(cell) == Kind.TEXT for row in rows for cell in row[2:100]):
        return None
    return "".join("\t".join(row) + "\n" for row in zip_longest(*rows, fillvalue=""))
