"""Splitting a long table by the columns that name each row's cell, sample and conditions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas

from ....util.errors import MemrigError
from ....util.types import Bools, Ints
from ..core.cells import Kind
from ..core.names import counted_by, words_of
from ..core.table import Column, Table
from .states import STATE_ROLES, SWITCHING_ROLES, Trace
from .vendors import condition_named

MOST_CELLS = 100_000
_FEWEST_ROWS_PER_CELL = 5
"""With fewer, a column called `Sample` or `Cell` more likely numbers the readings of a sweep."""
_SHORTEST_STRETCH = 3
"""Rows. A column that changes sooner is a reading, and an axis that falls sooner is out of order."""
_ADDRESSES = (("row", "column"), ("row", "col"), ("wl", "bl"), ("wordline", "bitline"))
_SAMPLE_WORDS = {"sample", "wafer", "chip", "die", "batch"}
_HEADING = re.compile(r"([^(\[]*)[(\[]?([^)\]]*)")


class RowGroup(NamedTuple):
    title: str
    cell: str
    labels: dict[str, str]
    rows: Ints | None
    """None for all."""


def address_columns(table: Table, trace: Trace) -> list[Column]:
    """The columns that name each row's cell, by their headings."""
    columns = _unused(table, [trace])
    is_summary = trace.keys() & {*STATE_ROLES, *SWITCHING_ROLES} or "current" not in trace
    candidates = [[c] for kind in ("cell", "sample") for c in columns if counted_by(c.heading) == kind]
    candidates += [
        pair for names in _ADDRESSES if len(pair := [c for c in columns if c.heading.lower() in names]) == 2
    ]
    for address in candidates:
        is_sample = counted_by(address[0].heading) == "sample"
        count = _numbered(address).max() + 1
        is_enough = count <= len(table) / _FEWEST_ROWS_PER_CELL
        if (count > 1 or not is_sample) and (
            is_enough or (is_summary and not (is_sample and address[0].counts_rows))
        ):
            return address
    return []


def _unused(table: Table, traces: list[Trace]) -> list[Column]:
    used = {column for trace in traces for column in trace.values()}
    return [c for c in table.columns if c.kind != Kind.EMPTY and c not in used and _reaches_all_rows(c)]


def _reaches_all_rows(column: Column) -> bool:
    """Whether a column has a name in most rows or over each stretch of them, unlike notes beside a table."""
    rows = np.flatnonzero(column.filled)
    return bool(column.filled[0] and (2 * len(rows) > len(column.cells) or (np.diff(rows) > 1).all()))


def condition_columns(table: Table, traces: list[Trace], address: list[Column]) -> list[Column]:
    """The columns of a table of states that tell its measurements apart, such as a temperature.

    One whose heading is unknown counts if it changes only where the cycles or the time start again.
    """
    trace = traces[0]
    if "voltage" in trace and not trace["voltage"].is_one_bias:
        return []
    new_cell, restarts = _changes(address, len(table)), np.zeros(len(table) - 1, dtype=bool)
    if axis := trace.get("cycle") or trace.get("time"):
        falls = np.diff(axis.numbers) < 0
        restarts = falls if _SHORTEST_STRETCH * falls.sum() < len(table) else restarts

    def is_condition(column: Column) -> bool:
        changes, key = _changes([column], len(table)), _key(column)
        if not changes.any():
            return False
        if not (changes & ~new_cell & ~restarts).any():
            return _is_known(key) or bool((changes & ~new_cell).any())
        holds = _SHORTEST_STRETCH * changes.sum() < len(table)
        # A thermometer's reading may hold for a few rows too.
        return holds and _is_known(key) and key != "temperature"

    columns = [c for c in _unused(table, traces) if c not in address and c.kind != Kind.STAMP and c.heading]
    return list(filter(is_condition, columns))


def _key(column: Column) -> str:
    name = _HEADING.split(column.heading)[1].strip()
    if (
        _SAMPLE_WORDS.intersection(words_of(name))
        and column.meaning.quantity == ""
        and not condition_named(name)
    ):
        return "sample"
    return condition_named(name) or name or f"column {column.position}"


def _is_known(key: str) -> bool:
    return key == "sample" or bool(condition_named(key))


def _filled_down(column: Column) -> pandas.Series:
    """A blank is the cell above, as under a merged cell in a sheet."""
    if column.cells.dtype != object:
        return pandas.Series(column.cells).ffill().fillna(-1)
    return pandas.Series([text.removesuffix(".0") or None for text in column.texts]).ffill().fillna("")


def _numbered(columns: list[Column]) -> Ints:
    """Each row's combination of values, numbered in the order in which they first occur."""
    numbers = np.zeros(len(columns[0].cells), dtype=np.int64)
    for column in columns:
        codes, values = pandas.factorize(_filled_down(column))
        numbers = pandas.factorize(numbers * len(values) + codes)[0]
    return numbers


def _changes(columns: list[Column], rows: int) -> Bools:
    return np.diff(_numbered(columns) if columns else np.zeros(rows)).astype(bool)


def row_groups(table: Table, address: list[Column], conditions: list[Column]) -> Iterator[RowGroup]:
    """The rows of each cell at each set of conditions."""
    keys = [*address, *conditions]
    if not keys:
        yield RowGroup("", "", {}, None)
        return
    numbers = _numbered(keys)
    counts = np.bincount(numbers)
    if len(counts) > MOST_CELLS:
        raise MemrigError(f"Its {keys[0]} names more than {MOST_CELLS:,} cells. Split the file.")
    groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])
    firsts = [rows[0] for rows in groups]
    texts = {key: [str(it).removesuffix(".0") for it in _filled_down(key).iloc[firsts]] for key in keys}
    for place, rows in enumerate(groups):
        cell = ",".join(texts[column][place] for column in address)
        labels: dict[str, str] = {}
        for column in conditions:
            key, text = _key(column), texts[column][place]
            unit = (column.unit or _HEADING.split(column.heading)[2]) * (column.kind == Kind.NUMBER)
            labels[key] = f"{labels.get(key, '')} {text} {unit}".strip()
        words = [f"{address[0].heading or 'cell'} {cell}" if len(address) == 1 else cell]
        title = " ".join(filter(None, [*words, *(f"{key} {text}" for key, text in labels.items())]))
        yield RowGroup(title, cell, labels, rows) if len(groups) > 1 else RowGroup("", cell, labels, None)
