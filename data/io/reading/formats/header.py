"""The rows of names, units and comments above a table's numbers."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..core.cells import Kind, kind_of, plain_text
from ..core.names import Evidence, counted_by, meaning_of, state_in
from ..core.table import Table
from ..core.units import READINGS, parse_unit
from .dialect import SEPARATORS, SPACES, split_cells

_DEEPEST = 12
"""Lines above the numbers in which to look for headings."""
_LONGEST_SPACED = 2000
"""Characters. It bounds the time that a pattern spends on one line."""
_COMMENT_MARK = re.compile(r"^ *(?:#+!?|%+|//|!|\*) *")
# Between spaces, a unit or a number belongs to the name before it.
_SPACED_NAME = re.compile(r"\S+(?: ?[(\[][^()\[\]]*[)\]]| / ?\S+| in \S+)*")
_UP_TO_UNIT = re.compile(r"[^\s()\[\]][^()\[\]]*[(\[][^()\[\]]*[)\]]")
# A B1500 and LabVIEW begin their row of names so.
_NAMES_TAG = re.compile(r'"?(DataName|X_Value)\b', re.IGNORECASE)
_ORIGIN_MICRO, _ORIGIN_OHM = r"\g(m)", r"\g(W)"
_SETTING = re.compile(r"=|: ")


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _other_splits(line: str) -> list[list[str]]:
    splits = [split_cells(line, separator) for separator in SEPARATORS if separator != SPACES]
    splits += [re.split(r"\s{2,}|\t", line.strip()), _SPACED_NAME.findall(line), split_cells(line, SPACES)]
    if not _UP_TO_UNIT.sub("", line[:_LONGEST_SPACED]).strip():
        splits.append(_UP_TO_UNIT.findall(line[:_LONGEST_SPACED]))
    return [_filled(cells) for cells in splits]


def _aligned(line: str, table: Table) -> list[str]:
    """A line's cells, one for each column. A header is often split in another way than its rows."""
    line = _COMMENT_MARK.sub("", line) if not line.startswith("#" + table.separator) else line
    line = line.replace(_ORIGIN_MICRO, "μ").replace(_ORIGIN_OHM, "Ω")
    width = len(table.columns)
    used = [index for index, column in enumerate(table.columns) if column.kind != Kind.EMPTY]
    own = split_cells(line, table.separator)
    if table.separator != SPACES and len(own) > max(used, default=0) and not any(own[width:]):
        return own
    for cells in _other_splits(_COMMENT_MARK.sub("", line)):
        if len(cells) == len(used):
            by_index = dict(zip(used, cells, strict=True))
            return [by_index.get(index, "") for index in range(width)]
    if len(own) == width - 1 and width > 2 and table.columns[0].counts_rows:
        return ["", *own]
    return own


def _roles_in(cells: Sequence[str]) -> set[str]:
    meanings = [meaning for meaning in map(meaning_of, cells) if meaning.evidence > Evidence.NONE]
    roles = {meaning.quantity + meaning.state for meaning in meanings}
    # `Cycle` or `Cell` also begins many a setting, so it counts only beside a clear reading.
    if any(m.quantity in READINGS and (m.state or m.evidence >= Evidence.UNIT) for m in meanings):
        roles |= set(map(counted_by, cells)) - {"", "sample"}
    return roles


def names_roles(line: str, separator: str) -> bool:
    """Whether a line reads as headings of at least two different quantities."""
    line = _COMMENT_MARK.sub("", plain_text(line))
    splits = [split_cells(line, separator)]
    if not _SETTING.search(line):
        splits += [cells for cells in _other_splits(line) if len(cells) <= 8]
    return any(_may_be_names(cells) and len(_roles_in(cells[:200])) >= 2 for cells in splits)


def _may_be_names(cells: Sequence[str]) -> bool:
    kinds = [kind_of(cell) for cell in _filled(cells)]
    return 2 * kinds.count(Kind.TEXT) > len(kinds)


def _is_units(cells: Sequence[str]) -> bool:
    others = [cell for cell in _filled(cells) if not parse_unit(cell) or state_in(cell) and cell.isupper()]
    has_name = any(meaning_of(cell).evidence >= Evidence.NAME for cell in others)
    return len(others) < len(_filled(cells)) and not has_name


def _names_row(rows: list[list[str]], fewest: int) -> int | None:
    """The row that names the most quantities; of equals the one over the units, else the lowest."""
    candidates = [
        index for index, row in enumerate(rows) if len(_filled(row)) >= fewest and _may_be_names(row)
    ]

    def merit(index: int) -> tuple[int, bool, int]:
        units = rows[index + 1] if index + 1 < len(rows) and _is_units(rows[index + 1]) else []
        roles = len(_roles_in(rows[index]) | _roles_in(units))
        # Far above the numbers, a row that names one quantity is a setting.
        return roles if roles > 1 or index >= len(rows) - 3 else 0, bool(units), index

    best = max(candidates, key=merit, default=None)
    return best + 1 if best is not None and _are_merged_states(*rows[best : best + 2]) else best


def _are_merged_states(row: list[str], below: Sequence[str] = ()) -> bool:
    """Whether `LRS` and `HRS` each stand over several columns, which the row below names."""
    is_merged = any(state_in(cell) and not following for cell, following in pairwise(row))
    return is_merged and not _is_units(below) and len(_roles_in(below)) > 1


def _carried_states(row: list[str]) -> list[str]:
    """A merged cell keeps its text in its first column."""
    carried = [""]
    for cell in row:
        carried.append(carried[-1] if state_in(carried[-1]) and not cell else cell)
    return carried[1:]


def _under_groups(names: list[str], groups: list[str]) -> tuple[list[str], list[str]]:
    """Headings and labels, where one `Current (A)` stands over names such as `Device 1` and `Device 2`."""
    headings, labels = [], []
    group = ""
    for name, over in zip(names, groups, strict=True):
        group = over or group
        meaning = meaning_of(group)
        is_quantity = meaning.evidence >= Evidence.NAME and meaning.unit and not meaning.stem
        if (
            is_quantity
            and (re.search(r"\d", name) or state_in(name))
            and meaning_of(name).evidence < Evidence.UNIT
        ):
            headings.append(group)
            labels.append(name)
        else:
            is_axis = counted_by(over) in ("cycle", "pulse") or meaning_of(over).quantity == "time"
            headings.append(name or over * is_axis)
            labels.append("")
    return headings, labels


def apply_header(table: Table, lines: Sequence[str]) -> None:
    """Give the columns their headings, units and labels from the lines above them."""
    lines = [line for line in lines if re.search(r"\w", line)][-_DEEPEST:]
    first = next((index for index, line in enumerate(lines) if _NAMES_TAG.match(line)), 0)
    rows = [_aligned(plain_text(line), table) for line in lines[first:]]
    used = [column for column in table.columns if column.has_values]
    at = _names_row(rows, min(2, len(used)))
    if at is None:
        return
    names, below = rows[at], rows[at + 1 :]
    over = [row for row in rows[:at][-1:] if len(row) == len(names)]
    units = next((row for row in (*below, *over) if _is_units(row)), [])
    names, conditions = _under_groups(names, over[0]) if over else (names, [])
    labels = [conditions] + [
        _carried_states(row) if row in over else row
        for row in (*below, *(row for row in over if len(_filled(row)) > 1))
        if row is not units
    ]

    for index, column in enumerate(table.columns):
        column.heading, column.unit, *texts = (
            row[index] if index < len(row) else "" for row in (names, units, *labels)
        )
        column.label = next(filter(None, texts), "")
        # A unit counts even in a row whose other cells are no units.
        if not column.unit and (unit := parse_unit(column.label)):
            column.unit = column.label if unit.quantity == meaning_of(column.heading).quantity else ""
    too_many = table.separator == SPACES and len(names) > len(table.columns)
    if used and len(names) < used[-1].position or too_many:
        table.problem = f"its header has {len(names)} names but its rows have {len(table.columns)} cells"
        if table.separator == ",":
            table.problem += " (if commas also mark decimals, save it again with another separator)"
