"""Giving columns their roles, and grouping them into traces."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..errors import MemrigError
from ..run import COLUMNS
from ..types import Bools
from .cells import Kind
from .names import Evidence
from .options import SKIP
from .table import Column, Table
from .units import SYMBOLS

Trace = dict[str, Column]
"""The columns of one run, by the name of the Run's array that each fills."""

_OWN_HEADINGS = {heading.lower(): name for name, heading in COLUMNS.items()}
_FLAG = re.compile(r"(in[ _]?)?compliance([ _]?(flag|hit|status))?|source limit|tripped")
_CYCLE = re.compile(r"(cycle|scan|loop|zyklus)[ _]?(no\.?|nr\.?|number|index|id|#)?")
_TRUE = ("t", "true", "yes", "wahr")
_FALSE = ("f", "false", "no", "falsch", "")


def flags(column: Column) -> Bools:
    if column.kind == Kind.NUMBER:
        return np.nan_to_num(column.numbers).astype(bool)
    return np.array([text.lower() in _TRUE for text in column.texts], dtype=bool)


def _is_flags(column: Column) -> bool:
    if column.kind == Kind.NUMBER:
        return bool(((column.numbers == 0) | (column.numbers == 1) | np.isnan(column.numbers)).all())
    return column.kind == Kind.TEXT and {text.lower() for text in column.texts} <= {*_TRUE, *_FALSE}


def _peak(column: Column) -> float:
    return float(np.fmax.reduce(np.abs(column.numbers), initial=0.0))


def _example(table: Table, roles: dict[Column, str]) -> str:
    return ",".join(roles.get(column, SKIP) for column in table.columns[: max(c.position for c in roles)])


def _ask_for_columns(table: Table, cause: str) -> MemrigError:
    first = [column for column in table.columns if column.kind != Kind.EMPTY][:8]
    shown = "; ".join(f"{column.position}: {_preview(column)}" for column in first)
    example = {1: "current", 2: "voltage,current"}.get(len(first), "time,voltage,current")
    return MemrigError(
        f"{cause[0].upper()}{cause[1:]}. Give each column's role in order, as in --columns {example}, "
        "with - to skip one, and add --current-unit unless the current is in A. "
        f"The columns hold {shown}."
    )


def _preview(column: Column) -> str:
    if column.kind != Kind.NUMBER or np.isnan(column.numbers).all():
        return "text" if column.kind != Kind.STAMP else "clock times"
    return f"{np.nanmin(column.numbers):.3g} to {np.nanmax(column.numbers):.3g}"


def _given(table: Table, roles: tuple[str, ...]) -> dict[str, list[Column]]:
    """The columns by the user's roles. Empty and text columns need no `-` if the rest match in number."""

    def fits(columns: list[Column]) -> bool:
        return len(roles) <= len(columns) and all(
            role == SKIP or column.has_values or (role == "compliance" and _is_flags(column))
            for role, column in zip(roles, columns, strict=False)
        )

    with_values = [column for column in table.columns if column.has_values]
    columns = with_values if len(with_values) == len(roles) and not fits(table.columns) else table.columns
    if not fits(columns):
        raise _ask_for_columns(table, f"--columns {','.join(roles)} gives a role to a column with no numbers")
    found = defaultdict(list)
    for role, column in zip(roles, columns, strict=False):
        if role != SKIP:
            found[role].append(column)
    return found


def _repeat_headings(table: Table) -> None:
    """Side by side, often only the first trace has headings. Repeat them if the numbers bear that out."""
    used = [column for column in table.columns if column.kind == Kind.NUMBER]
    count = next((index for index, column in enumerate(used) if not column.heading), 0)
    group, rest = used[:count], used[count:]
    if count < 2 or not all(each.meaning.quantity for each in group):
        return
    if any(column.heading not in ("", *(each.heading for each in group)) for column in rest):
        return
    sizes = {column: np.log10(_peak(column) or 1e-300) for column in used}

    def resembles(column: Column, model: Column) -> bool:
        nearest = min(group, key=lambda each: abs(sizes[each] - sizes[column]))
        return nearest is model and abs(sizes[model] - sizes[column]) < (1 if model is group[0] else 3)

    for pattern in group, group[-1:]:
        models = pattern * (len(rest) // len(pattern))
        if len(models) == len(rest) > 1 and all(map(resembles, rest, models)):
            for column, model in zip(rest, models, strict=True):
                table.columns[column.position - 1] = replace(column, heading=model.heading, unit=model.unit)
            table.warnings.append(
                f"Took columns {rest[0].position} to {rest[-1].position} for more of "
                f"{' and '.join(map(str, pattern))}, as their numbers suggest; --columns overrides this."
            )
            return


def _is_plausible(column: Column) -> bool:
    meaning = column.meaning
    if column.kind == Kind.STAMP:
        return meaning.quantity == "time"
    if meaning.quantity == "time" and meaning.evidence < Evidence.NAME or column.heading == "T":
        return bool(np.mean(np.diff(column.numbers) > 0) > 0.8) if len(column.cells) > 1 else False
    is_index = meaning.evidence == Evidence.INITIAL or column.heading.lower() in ("i", "id")
    return not (is_index and meaning.quantity == "current" and column.counts_rows)


def _says_nothing_new(column: Column, other: Column) -> bool:
    """Whether a column repeats another: in another unit, as a magnitude, or from another zero of time."""
    ours, theirs = (
        each.numbers * (each.meaning.unit.scale if each.meaning.unit else 1) for each in (column, other)
    )
    if column.meaning.quantity == "time":
        return bool(np.allclose(np.diff(ours), np.diff(theirs), rtol=0.01, atol=1e-6, equal_nan=True))
    return any(
        np.allclose(ours, each, rtol=5e-3, atol=0, equal_nan=True) for each in (theirs, np.abs(theirs))
    )


def _distinct(columns: list[Column], most: int) -> list[Column]:
    """Drop the columns that repeat another, if there are more than one for each trace."""
    if len(columns) <= most or len(columns) > 4 * most:
        return columns
    signed = [column for column in columns if not column.meaning.is_magnitude] or columns
    numeric = [column for column in signed if column.kind != Kind.STAMP] or signed[-1:]
    kept = list(numeric)
    for column in reversed(numeric):
        if len(kept) > most and any(
            _says_nothing_new(column, other) for other in kept[:8] if other is not column
        ):
            kept.remove(column)
    return kept


def _split_set_values(found: dict[str, list[Column]]) -> None:
    """Tell `Set voltage` from `Voltage`. `V_set` beside `I_set` is a SET sweep, and no set value."""
    for quantity, partner in ("voltage", "current"), ("current", "voltage"):
        partners = {column.meaning.stem for column in found[partner] + found["set_" + partner]}
        set_values = [c for c in found[quantity] if c.meaning.is_set_value and c.meaning.stem not in partners]
        if len(set_values) == 1 and len(found[quantity]) <= 2:
            found["set_" + quantity] = set_values
            found[quantity].remove(set_values[0])


def _inferred(table: Table) -> dict[str, list[Column]]:
    found: dict[str, list[Column]] = defaultdict(list)
    is_own_layout = all(table.find(COLUMNS[name].lower()) for name in ("time", "set_voltage", "compliance"))
    for column in table.columns:
        heading = column.heading.lower()
        if column.kind == Kind.EMPTY:
            continue
        if is_own_layout and heading in _OWN_HEADINGS:
            found[_OWN_HEADINGS[heading]] = [column]
        elif is_own_layout:
            continue
        elif _FLAG.fullmatch(heading) and _is_flags(column):
            found["compliance"] = [column]
        elif _CYCLE.fullmatch(heading) and column.kind == Kind.NUMBER:
            found["cycle"] = [column]
        elif column.has_values and column.meaning.quantity and _is_plausible(column):
            found[column.meaning.quantity].append(column)
    if not is_own_layout:
        _narrow(found, table)
    return {role: columns for role, columns in found.items() if columns}


def _narrow(found: dict[str, list[Column]], table: Table) -> None:
    """Leave only the columns with the best claim to each role."""
    found["time"] = found["time"] or [column for column in table.columns if column.kind == Kind.STAMP][-1:]
    for quantity in SYMBOLS:
        best = max((column.meaning.evidence for column in found[quantity]), default=Evidence.NONE)
        found[quantity] = [column for column in found[quantity] if column.meaning.evidence == best]
    if found["current"]:
        found["resistance"] = []
    _split_set_values(found)

    grounded = [column for column in found["voltage"] if _is_grounded(column, found["voltage"])]
    stems = {column.meaning.stem for column in grounded}
    found["voltage"] = [column for column in found["voltage"] if column not in grounded]
    stems -= {column.meaning.stem for column in found["voltage"]}
    found["current"] = [c for c in found["current"] if c.meaning.stem not in stems] or found["current"]

    found["current"] = _distinct(found["current"], len(found["voltage"]) or len(found["time"]) or 1)
    traces = len(found["current"] or found["resistance"]) or 1
    found["voltage"] = _distinct(found["voltage"], traces)
    found["time"] = _distinct(found["time"], traces)


def _is_grounded(column: Column, voltages: list[Column]) -> bool:
    return 1 < len(voltages) <= 4 and _peak(column) < 1e-3 * max(map(_peak, voltages))


def _are_one_family(columns: list[Column]) -> bool:
    """Whether several readings beside one voltage are repeats of one measurement, and not rivals."""
    headings = {column.heading for column in columns}
    return len(headings) == 1 or (
        len(columns) > 2 and len({re.sub(r"\d+", "", each) for each in headings}) == 1
    )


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
        alternate = all(one[1] < following[0] for one, following in zip(places, places[1:], strict=False))
        return others if is_given or alternate or _are_one_family(others) else None
    # Origin's way: each X column serves the Y columns up to the next.
    nearest = [
        max((c for c in others if c.position < each.position), key=lambda c: c.position, default=None)
        for each in readings
    ]
    chosen = [column for column in nearest if column]
    return chosen if len(chosen) == len(readings) and set(chosen) == set(others) else None


def _rivals(table: Table, found: dict[str, list[Column]], role: str) -> MemrigError:
    rivals = found[role]
    first = {columns[0]: name for name, columns in found.items() if name in SYMBOLS}
    names = [f"{each} (column {each.position})" if each.heading else str(each) for each in rivals[:4]]
    message = (
        f"{' and '.join(names)} could each be the {role}. "
        f"Choose with --columns, as in --columns {_example(table, first)}"
    )
    if role in ("current", "resistance"):
        message += (
            f", or read each as a run with --columns {_example(table, first | dict.fromkeys(rivals, role))}"
        )
    return MemrigError(message + ".")


def find_traces(table: Table, roles: tuple[str, ...] | None) -> list[Trace]:
    """The table's traces, by the user's roles or else by its headings."""
    if roles is None:
        if table.problem or not any(column.heading for column in table.columns):
            raise _ask_for_columns(table, table.problem or "it has no header that names its columns")
        _repeat_headings(table)
    found = _inferred(table) if roles is None else _given(table, roles)
    reading = next((role for role in ("current", "resistance", "voltage") if role in found), None)
    if reading is None:
        return [{role: columns[0] for role, columns in found.items()}]

    readings = found[reading]
    has_own_axes = any(len(columns) > 1 for role, columns in found.items() if role != reading)
    if roles is None and len(readings) > 1 and not has_own_axes and not _are_one_family(readings):
        raise _rivals(table, found, reading)
    traces: list[Trace] = [{reading: column} for column in readings]
    for role, columns in found.items():
        partners = columns if role == reading else _partners(readings, columns, roles is not None)
        if partners is None:
            raise _rivals(table, found, role)
        for trace, column in zip(traces, partners, strict=True):
            trace[role] = column
    return traces
