"""Turning the odd shapes that tables are saved in into one row per line, with one separator."""

import re
from itertools import compress, pairwise, zip_longest

import numpy as np

from ..core.cells import Kind, kind_of, parse_numbers
from ..core.names import meaning_of
from ..core.units import READINGS
from .dialect import find_separator, sample_lines, split_cells
from .parsing import MOST_COLUMNS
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
_MOST_TRACES_AS_ROWS, _LONG_PER_LINE = 12, 5
"""Up to so many lines, each so many times longer than their number, are traces whatever they are called."""
_SHORTEST_RAMP = 8
_LARGEST_TRANSPOSED = 20_000_000
"""Characters. Turning a table takes about twenty times its size in memory."""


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
    """The same table with tabs and a row per reading, if it was saved with a line per quantity or ramp."""
    if len(text) > _LARGEST_TRANSPOSED or not _has_long_lines(text, separator):
        return None
    lines = [line for line in text.split("\n") if line.strip()]
    cells = [split_cells(line.rstrip(separator), separator) for line in lines]
    holds_numbers = [
        sum(map(bool, row)) > 2 and not any(kind_of(cell) == Kind.TEXT for cell in row[2:100])
        for row in cells
    ]
    rows = list(compress(cells, holds_numbers))
    others = [
        (line, row) for line, row, is_row in zip(lines, cells, holds_numbers, strict=True) if not is_row
    ]
    if len(rows) < 2 or len(rows) > MOST_COLUMNS:
        return None
    shortest = min(map(len, rows))
    has_headings = any(2 * sum(map(bool, row)) > shortest for _, row in others)
    is_few_and_long = len(rows) <= _MOST_TRACES_AS_ROWS and shortest >= _LONG_PER_LINE * len(rows)
    if has_headings or not (is_few_and_long or (shortest > _SHORTEST_RAMP and _are_ramps(rows))):
        return None
    titles = "".join(f"# {line.replace(chr(9), ' ')}\n" for line, _ in others[:_MOST_LINES_IN_CELL])
    return titles + "".join("\t".join(row) + "\n" for row in zip_longest(*rows, fillvalue=""))


def _has_long_lines(text: str, separator: str) -> bool:
    """A quick look, which spares an ordinary table from being split cell by cell."""
    lines = [split_cells(line.rstrip(separator), separator) for line in sample_lines(text)]
    long = [row for row in lines if len(row) > _SHORTEST_RAMP]
    return text.count("\n") <= 2 * _MOST_TRACES_AS_ROWS or (2 * len(long) > len(lines) and _are_ramps(long))


def _are_ramps(rows: list[list[str]]) -> bool:
    """Whether each line is named as a reading, or they are ragged or alike as a table's rows are not."""
    # A name such as R12 or I3 may as well be a cell's address.
    labels = [meaning_of(row[0]) for row in rows[1:] if not re.fullmatch(r"[^Gg]\d\w*", row[0])]
    if len(labels) == len(rows) - 1 and all(label.quantity in READINGS for label in labels):
        return True
    steps = [len(second) - len(first) for first, second in pairwise(rows)]
    is_full = all(all(row) for row in rows)
    is_ragged = 4 * sum(step > 0 for step in steps) > len(rows) < 4 * sum(step < 0 for step in steps)
    return is_full and (
        is_ragged or (not any(steps) and len(rows) < len(rows[0]) and _repeat_one_curve(rows))
    )


def _repeat_one_curve(rows: list[list[str]]) -> bool:
    """Whether each line is the same smooth curve, so that no column can be an axis or a series."""
    values = np.array([parse_numbers(row[1:1000], ".") for row in rows[1:6]])
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    is_smooth = (np.diff(values, axis=1).std(axis=1) < values.std(axis=1) / 2).all()
    return bool(is_smooth and np.median(values.std(axis=0)) < values.std(axis=1).min() / 2)
