"""The parts of a file that each become a run: its tables, their traces, and the cells in a long table."""

import functools
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas

from ....util.errors import MemrigError
from ....util.options import option
from ....util.types import Ints
from ..core.cells import Kind
from ..core.names import Evidence, counted_by, words_of
from ..core.options import REPEAT
from ..core.remarks import named
from ..core.table import Column, Table
from .advice import advice, ask_for_columns, continued, unsound_voltage
from .branches import Part, join_branches
from .given_roles import UnclearColumns
from .states import STATE_ROLES, SWITCHING_ROLES, Trace
from .traces import MEASURED, find_traces
from .vendors import apply_vendor_layouts, oldest_first

logger = logging.getLogger(__name__)

MOST_CELLS = 100_000
_FEWEST_ROWS_PER_CELL = 5
"""With fewer, a column called `Sample` or `Cell` more likely numbers the readings of a sweep."""
_ADDRESSES = (("row", "column"), ("row", "col"), ("wl", "bl"), ("wordline", "bitline"))


def named_error(name: str, error: MemrigError) -> MemrigError:
    return MemrigError(f"[{name}] {error}") if name else error


def find_parts(tables: list[Table], roles: tuple[str, ...] | None, path: Path) -> list[Part]:
    """The parts of every table. Beside tables with readings, one that has none is passed over."""
    found: dict[Table, list[Trace]] = {}
    errors: dict[Table, MemrigError] = {}
    for table in oldest_first(tables):
        try:
            apply_vendor_layouts(table)
            found[table] = find_traces(table, roles)
        except MemrigError as error:
            errors[table] = error
    useful = _useful(found, roles)
    for table, problem in errors.items():
        names_current = any(column.meaning.quantity == "current" for column in table.columns)
        if not useful or (names_current and not roles):
            asked = ask_for_columns(table, problem) if isinstance(problem, UnclearColumns) else problem
            raise named_error(table.name, asked)
    if useful and (passed := [table.name for table in tables if table not in useful]):
        logger.warning(
            "%s: Passed over %s, with no sweep or pulses; %s and %s read more.",
            path.name,
            named(passed),
            option("sheet"),
            option("columns"),
        )
    parts = [
        part for table, traces in (useful or found).items() for part in _table_parts(table, traces, roles)
    ]
    return join_branches(parts)


def _useful(found: dict[Table, list[Trace]], roles: tuple[str, ...] | None) -> dict[Table, list[Trace]]:
    """Beside sweeps, a table of states mostly sums them up, and would count their cycles twice."""
    measured = {table: traces for table, traces in found.items() if traces[0].keys() & MEASURED}
    if roles or not any(traces[0].keys() >= {"voltage", "current"} for traces in measured.values()):
        return measured
    return {
        table: traces for table, traces in measured.items() if traces[0].keys() & {"current", "resistance"}
    }


def _table_parts(table: Table, traces: list[Trace], roles: tuple[str, ...] | None) -> Iterator[Part]:
    names = [_trace_name(trace) for trace in traces] if len(traces) > 1 else [""]
    if len(set(names)) < len(names):
        names = [f"trace {number}" for number in range(1, len(traces) + 1)]
    address = [traces[0]["cell"]] if "cell" in traces[0] else _address(table, traces[0])
    _report_left_out(table, traces, address, roles)
    cells = list(_cells(table, address))
    for name, trace in zip(names, traces, strict=True):
        own = {role: column for role, column in trace.items() if role != "cell"}
        for cell, rows in cells:
            title = (
                f"{address[0].heading or 'cell'} {cell}"
                if len(cells) > 1 and len(address) == 1
                else cell * (len(cells) > 1)
            )
            full_name = " ".join(filter(None, (table.name, name, title)))
            yield Part(full_name, table, own, rows, cell or _cell_in(name))


def _trace_name(trace: Trace) -> str:
    columns = list(trace.values())
    return next((column.label for column in columns if column.label), columns[0].heading if columns else "")


def _cell_in(name: str) -> str:
    """A trace called `Device 3` is a cell of its own."""
    words = words_of(name)
    places = [
        n for n, word in enumerate(words[:-1]) if counted_by(word) == "cell" and words[n + 1].isdecimal()
    ]
    return words[places[0] + 1] if places else ""


def _address(table: Table, trace: Trace) -> list[Column]:
    """The columns that name each row's cell, by their headings."""
    columns = [c for c in table.columns if c.kind != Kind.EMPTY and c not in trace.values()]
    columns = [column for column in columns if _reaches_all_rows(column)]
    is_summary = trace.keys() & {*STATE_ROLES, *SWITCHING_ROLES} or "current" not in trace
    candidates = [[c] for kind in ("cell", "sample") for c in columns if counted_by(c.heading) == kind]
    candidates += [
        pair for names in _ADDRESSES if len(pair := [c for c in columns if c.heading.lower() in names]) == 2
    ]
    for address in candidates:
        is_sample = counted_by(address[0].heading) == "sample"
        count = len(set(zip(*(column.texts for column in address), strict=True)))
        is_enough = count <= len(table) / _FEWEST_ROWS_PER_CELL
        if (count > 1 or not is_sample) and (
            is_enough or (is_summary and not (is_sample and address[0].counts_rows))
        ):
            return address
    return []


def _reaches_all_rows(column: Column) -> bool:
    """Whether a column has a name in most rows or over each stretch of them, unlike notes beside a table."""
    rows = np.flatnonzero(column.filled)
    return bool(column.filled[0] and (2 * len(rows) > len(column.cells) or (np.diff(rows) > 1).all()))


def _cells(table: Table, address: list[Column]) -> Iterator[tuple[str, Ints | None]]:
    """Each cell's name and rows. A blank is the cell above, as under a merged cell in a sheet."""
    if not address:
        yield "", None
        return
    parts = (
        pandas.Series([text.removesuffix(".0") or None for text in column.texts]).ffill()
        for column in address
    )
    codes, names = pandas.factorize(functools.reduce(lambda a, b: a + "," + b, (p.fillna("") for p in parts)))
    if len(names) > MOST_CELLS:
        raise MemrigError(f"Its {address[0]} names more than {MOST_CELLS:,} cells. Split the file.")
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    yield from zip(names, rows if len(names) > 1 else [None], strict=True)


def _report_left_out(
    table: Table, traces: list[Trace], address: list[Column], roles: tuple[str, ...] | None
) -> None:
    """Name every column of numbers that has no role. It is a warning if it may be the one that matters."""
    used = {column for trace in traces for column in trace.values()} | set(address)
    left = [column for column in table.columns if column.has_values and column not in used]
    trace = traces[0]
    for column in table.text_columns:
        quantity = column.meaning.quantity
        if column.meaning.evidence >= Evidence.NAME and quantity not in trace and column not in used:
            table.warnings.append(
                f"{column} is left out, since {max(column.texts)[:40]!r} is no {quantity} that can be read."
            )
    if roles:
        table.warnings.append(unsound_voltage(trace))
    taken = {column.meaning.quantity for column in used} - {""}
    unknown = [
        c for c in left if c.meaning.quantity not in taken and not (c.meaning.is_other or c.counts_rows)
    ]
    unknown = [column for column in unknown if column.kind != Kind.STAMP or column.meaning.quantity]
    unknown = unknown if trace.keys() & {*MEASURED, "voltage"} else [c for c in left if not c.counts_rows]
    missing = [role for role in ("voltage", "current") if not trace.keys() & {role, "set_" + role}]
    has_states = bool(trace.keys() & (MEASURED - {"current"})) or trace.keys() >= {"pulse", "current"}
    beyond = roles and REPEAT not in roles and [column for column in left if column.position > len(roles)]
    if roles and beyond:
        rest = continued(table, roles)
        table.warnings.append(f"Left out {named(left)}." + f" Give {rest} to read them all." * bool(rest))
    elif missing and unknown and not has_states and not roles:
        table.warnings.append(
            f"Found no {' and no '.join(missing)}, and left out {named(left)}. {advice(table)}"
        )
    elif left:
        table.notes.append(f"Left out {named(left)}.")
