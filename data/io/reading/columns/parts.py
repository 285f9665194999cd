"""The parts of a file that each become a run: its tables, their traces, and the cells in a long table."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

from ....util.errors import MemrigError
from ....util.options import option
from ..core.cells import Kind
from ..core.names import Evidence, counted_by, words_of
from ..core.options import REPEAT
from ..core.remarks import named
from ..core.table import Column, Table
from .advice import advice, ask_for_columns, continued, unsound_voltage
from .branches import Part, join_branches
from .cycle_counts import may_hold_cycles, read_cycle_counts
from .given_roles import UnclearColumns
from .row_groups import address_columns, condition_columns, row_groups
from .states import AXES, STATE_ROLES, Trace
from .traces import MEASURED, find_traces
from .vendors import apply_vendor_layouts, oldest_first

logger = logging.getLogger(__name__)

_CELL_OF_STATES = re.compile(
    r"(?<![a-z\d])(?:d(\d+)|(?:device|cell|dut)[ _#-]+([a-z]\d*))(?![a-z\d])", re.IGNORECASE
)


def named_error(name: str, error: MemrigError) -> MemrigError:
    return MemrigError(f"[{name}] {error}") if name else error


def find_parts(tables: list[Table], roles: tuple[str, ...] | None, path: Path) -> list[Part]:
    """The parts of every table. Beside tables with readings, one that has none is passed over."""
    found: dict[Table, list[Trace]] = {}
    errors: dict[Table, MemrigError] = {}
    for table in oldest_first(tables):
        try:
            read_cycle_counts(table)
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
    address = [traces[0]["cell"]] if "cell" in traces[0] else address_columns(table, traces[0])
    conditions = [] if roles else condition_columns(table, traces, address)
    _report_left_out(table, traces, [*address, *conditions], roles)
    if conditions:
        table.notes.append(
            f"Kept the rows apart by {named(conditions)}."
            + f" If one names cells, give it the role cell in {option('columns')}." * (not address)
        )
    groups = list(row_groups(table, address, conditions))
    for name, trace in zip(names, traces, strict=True):
        own = {role: column for role, column in trace.items() if role != "cell"}
        cell = _cell_of_states(f"{table.name} {name}") if trace.keys() & STATE_ROLES else _cell_in(name)
        for group in groups:
            full_name = " ".join(filter(None, (table.name, name, group.title)))
            yield Part(full_name, table, own, group.rows, group.cell or cell, group.labels)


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


def _cell_of_states(name: str) -> str:
    """A pair of states called `D1` or `Device A` is one too. Among sweeps, `D1` may be a terminal."""
    match = _CELL_OF_STATES.search(name)
    return _cell_in(name) or (match[1] or match[2] if match else "")


def _report_left_out(
    table: Table, traces: list[Trace], keys: list[Column], roles: tuple[str, ...] | None
) -> None:
    """Name every column of numbers that has no role. It is a warning if it may be the one that matters."""
    used = {column for trace in traces for column in trace.values()} | set(keys)
    left = [column for column in table.columns if column.has_values and column not in used]
    trace = traces[0]
    for column in table.text_columns:
        quantity = column.meaning.quantity
        if column.meaning.evidence >= Evidence.NAME and quantity not in trace and column not in used:
            table.warnings.append(
                f"{column} is left out, since {max(column.texts)[:40]!r} is no {quantity} that can be read."
            )
    if "against" in trace:
        table.warnings.append(
            f"The rows follow {trace['against']}, so they are not taken as cycles or pulses. If that "
            f"counts them or is the time, give it that role in {option('columns')}."
        )
    if roles:
        table.warnings.append(unsound_voltage(trace))
    elif trace.keys() & (MEASURED - {"current"}) and not trace.keys() & {*AXES, "against"}:
        table.warnings += [
            f"{column} cannot be read as cycle numbers, so the rows are counted instead, and the endurance "
            "may be too low. Write plain numbers under the heading Cycle."
            for column in table.columns
            if column not in used and may_hold_cycles(column)
        ]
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
