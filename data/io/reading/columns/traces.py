"""Grouping the columns of a table into traces, each of which becomes a run."""

import re
from itertools import groupby, pairwise

from ....util.options import option
from ..core.cells import Kind
from ..core.names import words_of
from ..core.options import ROLES
from ..core.table import Column, Table, peak
from ..core.units import READINGS
from .given_roles import Found, UnclearColumns, given_roles
from .roles import inferred_roles, is_biased_terminal, repeat_headings
from .states import STATE_ROLES, SWITCHING_ROLES, Trace, state_of, state_traces

MEASURED = {*READINGS, *STATE_ROLES, *SWITCHING_ROLES}
"""A trace with none of these roles says nothing about a device."""

_AXES = {"time", "voltage", "set_voltage", "cycle", "pulse"}
"""A column that ends long before a reading does belongs to another table, and is not its axis."""
_REPEAT = re.compile(r"cycle|sweep|run|scan|loop|trace|device|cell|\(\d+\)$", re.IGNORECASE)
_OUT = {"forward", "fwd", "up", "potentiation", "pot", "ltp"}
_BACK = {"reverse", "rev", "backward", "bwd", "back", "return", "down", "depression", "dep", "ltd"}


def way_of(column: Column) -> int:
    """+1 if a column is named as the way out, or as potentiation; -1 for the way back; else 0."""
    words = {*column.meaning.stem, *words_of(column.label)}
    return bool(words & _OUT) - bool(words & _BACK)


def _are_one_family(columns: list[Column]) -> bool:
    """Whether several readings are repeats or halves of one measurement, and not rivals."""
    headings = {column.heading for column in columns}
    are_numbered = len({re.sub(r"\d+", "", heading) for heading in headings}) == 1
    is_repeated = are_numbered and (len(columns) > 2 or all(map(_REPEAT.search, headings)))
    return len(headings) == 1 or is_repeated or all(way_of(each) or state_of(each) for each in columns)


def _partners(readings: list[Column], others: list[Column], is_given: bool) -> list[Column] | None:
    """The column among `others` that goes with each reading, or None if that is in doubt."""
    if len(others) == 1:
        return others * len(readings)
    stems = {column.meaning.stem: column for column in others}
    if (
        not is_given
        and len(stems) == len(others) == len(readings)
        and stems.keys() == {c.meaning.stem for c in readings}
    ):
        return [stems[column.meaning.stem] for column in readings]
    if len(others) == len(readings):
        places = [sorted((a.position, b.position)) for a, b in zip(readings, others, strict=True)]
        alternate = all(one[1] < following[0] for one, following in pairwise(places))
        return others if is_given or alternate or _are_one_family(others) else None
    # Origin's way: each X column serves the Y columns up to the next.
    nearest = [
        max((c for c in others if c.position < each.position), key=lambda c: c.position, default=None)
        for each in readings
    ]
    chosen = [column for column in nearest if column]
    return chosen if len(chosen) == len(readings) and set(chosen) == set(others) else None


def _rivals(found: Found, role: str) -> UnclearColumns:
    rivals = found[role]
    others = {columns[0]: name for name, columns in found.items() if name in ROLES and name != role}
    names = [f"{each} (column {each.position})" if each.heading else str(each) for each in rivals[:4]]
    choices = [others | {each: role} for each in rivals[:4]]
    if role in READINGS and len(rivals) == 2 and "cycle" in found and "voltage" not in found:
        by_size = sorted(rivals, key=lambda each: peak(each.numbers), reverse=role != "resistance")
        return UnclearColumns(
            f"{' and '.join(names)} may be what the two states read, or something else",
            (others | dict(zip(by_size, STATE_ROLES, strict=True)), *choices),
        )
    choices += [others | dict.fromkeys(rivals, role)] if role in READINGS else []
    return UnclearColumns(f"{' and '.join(names)} could each be the {role}", tuple(choices))


def _paired(found: Found, is_given: bool) -> list[Trace]:
    if found.keys() & STATE_ROLES or (found.keys() & SWITCHING_ROLES and not found.keys() & READINGS):
        return state_traces(found)
    reading = next((role for role in (*READINGS, "voltage") if role in found), None)
    if reading is None:
        return [{role: columns[0] for role, columns in found.items()}]

    readings = found[reading]
    has_own_axes = any(len(columns) > 1 for role, columns in found.items() if role != reading)
    if not is_given and len(readings) > 1 and not has_own_axes and not _are_one_family(readings):
        raise _rivals(found, reading)
    traces: list[Trace] = [{reading: column} for column in readings]
    for role, columns in found.items():
        partners = columns if role == reading else _partners(readings, columns, is_given)
        if partners is None:
            raise _rivals(found, role)
        for trace, column in zip(traces, partners, strict=True):
            if is_given or role not in _AXES or column.covers(trace[reading]):
                trace[role] = column
    return traces


def _panels(table: Table) -> list[Found]:
    """The roles in each of the tables that stand side by side with blank columns between them."""
    stretches = groupby(table.columns, key=lambda column: column.kind == Kind.EMPTY and not column.heading)
    panels = [list(columns) for is_gap, columns in stretches if not is_gap]
    panels = [columns for columns in panels if any(column.has_values for column in columns)]
    if len(panels) > 1 and all(sum(column.has_values for column in columns) > 1 for columns in panels):
        measured = [found for found in map(inferred_roles, panels) if found.keys() & MEASURED]
        splits_states = any(len(found.keys() & STATE_ROLES) == 1 for found in measured)
        if (
            measured
            and not splits_states
            and all(found.keys() & {*_AXES, *STATE_ROLES} for found in measured)
        ):
            return measured
    return [inferred_roles(table.columns)]


def _warn_of_bias(table: Table, traces: list[Trace]) -> None:
    """The file does not say how the terminals were wired, so a bias is reported and not subtracted."""
    used = {column for trace in traces for column in trace.values()}
    voltage = next((trace["voltage"] for trace in traces if "voltage" in trace), None)
    for column in table.columns:
        if voltage and column not in used and is_biased_terminal(column, voltage):
            table.warnings.append(
                f"Left out {column}, which is constant but not 0. If that is the device's other terminal, "
                f"subtract it from {voltage} in a copy of the file. {option('columns')} ends this warning."
            )


def find_traces(table: Table, roles: tuple[str, ...] | None) -> list[Trace]:
    """The table's traces, by the user's roles or else by its headings."""
    if roles is not None:
        found = given_roles(table, roles)
        if found.keys() & {*STATE_ROLES, "reset_voltage"}:
            names = {"set_voltage": "set_at", "reset_voltage": "reset_at"}
            found = {names.get(role, role): columns for role, columns in found.items()}
        return _paired(found, is_given=True)
    is_named = any(column.heading for column in table.columns)
    if table.problem or not (is_named or sum(bool(column.meaning.unit) for column in table.columns) > 1):
        raise UnclearColumns(table.problem or "it has no header that names its columns")
    repeat_headings(table)
    traces = [trace for found in _panels(table) for trace in _paired(found, is_given=False)]
    _warn_of_bias(table, traces)
    return traces
