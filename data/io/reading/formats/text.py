"""The tables in a text, whether it came from a text file or from a sheet."""

import re
from dataclasses import replace

import numpy as np

from ....util.errors import MemrigError
from ....util.text import counted
from ..core.cells import Kind, decimal_mark
from ..core.table import Column, Table, peak
from .blocks import LONGEST_LINE, Block, find_blocks
from .dialect import SPACES, find_separator, sample_lines, split_cells
from .header import apply_header
from .parsing import parse_columns
from .tidying import tidied, transposed

_B1500_ROW = re.compile(r'\n"?DataValue\b', re.IGNORECASE)
_LABEL_OVER_READING = 100
"""No first reading is this many times larger than all the rest, in two columns at once."""


def _drop_short_rows(table: Table) -> None:
    """Between spaces an empty cell leaves no trace, so the cells of a short row cannot be placed."""
    usual = [column for column in table.columns if column.has_values and column.filled[0]]
    short = ~usual[-1].filled if usual else np.zeros(0, dtype=bool)
    if short.any():
        table.warnings.append(f"Left out {counted(short.sum(), 'row')} with too few cells.")
        table.columns = [replace(each, cells=each.cells[~short]) for each in table.columns]


def _starts_with_labels(table: Table) -> bool:
    """Whether the first row numbers the traces: whole numbers, far larger than two columns' readings."""
    numeric = [column.numbers for column in table.columns if column.kind == Kind.NUMBER]
    if len(table) < 5 or any(values[0] % 1 > 0 for values in numeric):
        return False
    return (
        sum(values[0] >= 1 and values[0] > _LABEL_OVER_READING * peak(values[1:]) > 0 for values in numeric)
        > 1
    )


def _refuse_long_rows(table: Table, text: str, span: slice) -> None:
    """A decimal comma typed into a comma-separated row shifts its cells, and would be misread."""
    last = table.columns[-1]
    if table.separator == "," and last.kind == Kind.NUMBER and not last.heading and not last.filled[0]:
        lines = text[span].split("\n")
        usual = len(split_cells(lines[0], ","))
        if long := next((line for line in lines if len(split_cells(line.rstrip(", "), ",")) > usual), None):
            raise MemrigError(
                f"The row {long[:80]!r} has more cells than the first. "
                "If a comma in it marks decimals or thousands, correct it."
            )


def _table(text: str, block: Block, header: list[str], separator: str, decimal: str | None) -> Table:
    # Rows in one piece are read where they are, since copying a large file takes time and memory.
    span = block.spans[0]
    if len(block.spans) > 1:
        text, span = "".join(text[each] for each in block.spans), slice(0, block.size)
    first_lines = text[span.start : min(span.stop, span.start + LONGEST_LINE)].split("\n", 5)[:5]
    rows = [split_cells(line, separator) for line in (*first_lines, *sample_lines(text, span))]
    width = max(map(len, rows[: len(first_lines)]))
    decimal = decimal or decimal_mark(cell for row in rows for cell in row[:40])
    cells = parse_columns(text, span, separator, decimal, width)
    columns = [Column(index + 1, each, decimal=decimal) for index, each in enumerate(cells)]
    settings = [split_cells(line, separator) if separator != SPACES else [line] for line in block.above]
    table = Table(columns, above=block.above, separator=separator, settings=settings)
    if separator == SPACES:
        _drop_short_rows(table)
    if header and _starts_with_labels(table):
        header = [*header, first_lines[0]]
        table.columns = [replace(column, cells=column.cells[1:]) for column in table.columns]
        table.warnings.append(f"Took the row {first_lines[0][:40]!r} for labels, and not for readings.")
    apply_header(table, header)
    _refuse_long_rows(table, text, span)
    if skipped := [line for line in block.skipped if re.search(r"\w", line)]:
        table.warnings.append(
            f"Skipped {counted(len(skipped), 'line')} among the rows, such as {skipped[0][:60]!r}."
        )
    return table


def _without_settings(text: str, blocks: list[Block]) -> list[Block]:
    """Take a few stray numbers above or below the real table for the text that they are."""
    main = max(blocks, key=lambda block: (block.is_named, block.size))
    kept: list[Block] = []
    carried: list[str] = []
    for block in blocks:
        is_like_main = block.value_columns == main.value_columns and (
            bool(kept) or block.size > main.size / 5
        )
        if block.is_named or is_like_main or block.size > main.size / 2:
            block.above = carried + block.above
            kept.append(block)
            carried = []
        else:
            carried += block.above + [line for span in block.spans for line in text[span].splitlines()]
    return kept


def _title(lines: list[str], separator: str) -> str:
    """The one short line, if any, that stands over a block."""
    rows = [[cell for cell in split_cells(line, separator) if cell] for line in lines]
    titles = [row[-1] for row in rows if row and row[0].lower() == "setuptitle"]
    titles += [row[0] for row in rows if len(row) == 1 and len(rows) <= 4]
    return titles[0].strip("#%*-= ")[:40] if titles else ""


def text_tables(text: str, decimal: str | None = None) -> list[Table]:
    """Every table in a text. A block with no header of its own takes the one before."""
    text = tidied(text)
    separator = find_separator(text)
    if turned := transposed(text, separator):
        text, separator = turned, "\t"
    is_b1500 = _B1500_ROW.search(text, 0, 200_000) is not None
    blocks = find_blocks(text, separator, "datavalue" if is_b1500 else "")
    if not blocks:
        return []
    blocks = _without_settings(text, blocks)
    tables = []
    source = blocks[0]
    for number, block in enumerate(blocks, start=1):
        if block.is_named or block.value_columns != source.value_columns:
            source = block
        table = _table(text, block, source.above, separator, decimal)
        if turned:
            table.warnings.append("Read each line as a column, since each is a series of its own.")
        if len(blocks) > 1:
            table.name = f"block {number} {_title(block.above, separator)}".strip()
        tables.append(table)
    return tables
