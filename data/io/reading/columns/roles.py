"""Which columns hold time, voltage and current, by their headings and as far as their numbers agree."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....run import COLUMNS
from ....util.options import option
from ..core.cells import Kind
from ..core.names import Evidence, counted_by
from ..core.table import Column, Table, peak
from ..core.units import READINGS, SYMBOLS
from .given_roles import Found
from .states import mark_reads_after_writes, two_state_roles, unnamed_axis

_OWN_HEADINGS = {heading.lower(): name for name, heading in COLUMNS.items()}
_FLAG = re.compile(r"(in[ _]?)?compliance([ _]?(flag|hit|status))?|source limit|tripped")
_GATE = {("g",), ("gs",), ("gate",), ("gate", ""), ("bulk", ""), ("wl",)}
_MOST_TERMINALS = 4
"""More voltages than a transistor has terminals are traces side by side."""
_GROUNDED = 1e-3
"""Of the driven voltage. A grounded terminal reads no more."""
_MIRRORED = 0.05
"""Two terminals of one device carry opposite currents, within this share."""
_MOSTLY_RISING = 0.8
"""The share of its steps in which a column must rise to pass for a time on weak evidence."""
_HOTTEST = 2000
"""Kelvin. A `T` that starts below this, and far from zero, is a temperature."""
_SAME_STEP, _SAME_VALUE = 0.01, 5e-3
"""Relative differences that rounding to three digits explains."""
_DECADES_APART = 1, 3
"""How far a column without a heading may be in size from the X, and from the Y, that it repeats."""


def repeat_headings(table: Table) -> None:
    """Side by side, often only the first trace has headings. Repeat them if the numbers bear that out."""
    used = [column for column in table.columns if column.kind == Kind.NUMBER]
    count = next((index for index, column in enumerate(used) if not column.heading), 0)
    group, rest = used[:count], used[count:]
    if count < 2 or not all(each.meaning.quantity for each in group):
        return
    # One more column with nothing over it could be anything.
    if len(rest) == 1 and not rest[0].label:
        return
    if any(column.heading not in ("", *(each.heading for each in group)) for column in rest):
        return
    sizes = {column: np.log10(peak(column.numbers) or 1e-300) for column in used}

    def resembles(column: Column, model: Column) -> bool:
        nearest = min(group, key=lambda each: abs(sizes[each] - sizes[column]))
        return nearest is model and abs(sizes[model] - sizes[column]) < _DECADES_APART[model is not group[0]]

    for pattern in group, group[-1:]:
        models = pattern * (len(rest) // len(pattern))
        if len(models) == len(rest) and all(map(resembles, rest, models)):
            for column, model in zip(rest, models, strict=True):
                table.columns[column.position - 1] = replace(column, heading=model.heading, unit=model.unit)
            table.warnings.append(
                f"Took columns {rest[0].position} to {rest[-1].position} for more of "
                f"{' and '.join(map(str, pattern))}, as their numbers suggest; {option('columns')} "
                "overrides this."
            )
            return


def _is_plausible(column: Column) -> bool:
    meaning = column.meaning
    if column.kind == Kind.STAMP:
        return meaning.quantity == "time"
    if meaning.quantity == "time" and (meaning.evidence < Evidence.NAME or column.heading == "T"):
        values = column.numbers[np.isfinite(column.numbers)]
        if len(values) < 2 or np.mean(np.diff(values) > 0) <= _MOSTLY_RISING:
            return False
        # A rising temperature starts far from zero.
        return bool(meaning.unit or not np.ptp(values) < values[0] < _HOTTEST)
    is_index = meaning.evidence == Evidence.INITIAL or column.heading.lower() in ("i", "id")
    return not (is_index and meaning.quantity == "current" and column.counts_rows)


def _says_nothing_new(column: Column, other: Column) -> bool:
    """Whether a column repeats another: in another unit, as a magnitude, or from another zero of time."""
    ours, theirs = column.si_numbers, other.si_numbers
    if column.meaning.quantity == "time":
        steps = np.diff(theirs)
        return bool(
            np.allclose(np.diff(ours), steps, rtol=_SAME_STEP, atol=1e-3 * peak(steps), equal_nan=True)
        )
    return any(
        np.allclose(ours, each, rtol=_SAME_VALUE, atol=0, equal_nan=True) for each in (theirs, np.abs(theirs))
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


def _split_set_values(found: Found) -> None:
    """Tell `Set voltage` from `Voltage`. `V_set` beside `I_set` is a SET sweep, and no set value."""
    for quantity, partner in ("voltage", "current"), ("current", "voltage"):
        columns = found[quantity]
        beside = (partner, "set_" + partner, "resistance", "conductance")
        partners = {column.meaning.stem for role in beside for column in found[role]}
        set_values = [c for c in columns if c.meaning.is_set_value and c.meaning.stem not in partners]
        if quantity == "voltage" and len(found[partner]) == 1 and any(c.meaning.is_measured for c in columns):
            set_values = set_values or [column for column in columns if not column.meaning.stem]
        has_reset = any("reset" in column.meaning.stem for column in columns)
        if len(set_values) == 1 and len(columns) <= 2 and not has_reset:
            found["set_" + quantity] = set_values
            columns.remove(set_values[0])


def _drop_settings(found: Found) -> None:
    """Beside a column that moves, a constant or a few stray cells are a setting or a result."""
    if len(found["current"]) > 1 and len(found["voltage"]) == 1:
        readings = [each for each in found["current"] if each.meaning.is_set_value or np.ptp(each.numbers)]
        found["current"] = readings or found["current"]
    if len(found["current"]) != 1:
        return
    (current,) = found["current"]

    def is_series(column: Column) -> bool:
        is_own_bias = column.meaning.quantity == "voltage" and column.meaning.stem == current.meaning.stem
        moves = column.kind == Kind.STAMP or np.fmin.reduce(column.numbers) < np.fmax.reduce(column.numbers)
        return column.covers(current) and (is_own_bias or moves)

    for quantity in "time", "voltage":
        if len(found[quantity]) > 1:
            found[quantity] = list(filter(is_series, found[quantity])) or found[quantity]
    if len(found["time"]) > 1:
        # A time that restarts counts within a step.
        found["time"] = [c for c in found["time"] if not (np.diff(c.numbers) < 0).any()] or found["time"]


def _returning_current(found: Found) -> list[Column]:
    """Of two currents that mirror each other, the one that flows against the voltage."""
    if len(found["current"]) != 2 or not found["voltage"]:
        return []
    one, other = (column.si_numbers for column in found["current"])
    if not peak(one + other) < _MIRRORED * peak(one):
        return []
    voltage = max(found["voltage"], key=lambda column: peak(column.si_numbers)).numbers
    return [found["current"][bool(np.nansum(np.sign(voltage) * one) > 0)]]


def _drop_other_terminals(found: Found) -> None:
    """Leave out the grounded terminal, and the gate of a transistor in series."""
    voltages = found["voltage"]
    if len(voltages) > _MOST_TERMINALS:
        return
    largest = max((peak(column.si_numbers) for column in voltages), default=0.0) if len(voltages) > 1 else 0.0
    others = [column for column in voltages if peak(column.si_numbers) < _GROUNDED * largest]
    others += [column for column in voltages if column.meaning.stem in _GATE and column.is_constant]
    others += _returning_current(found)
    stems = [column.meaning.stem for column in others]
    for quantity in "voltage", "current":
        # A stem tells terminals apart only if the columns do not all share it.
        kept = [column for column in found[quantity] if column not in others]
        found[quantity] = [c for c in kept if c.meaning.stem not in stems] or kept or found[quantity]


def is_biased_terminal(column: Column, voltage: Column) -> bool:
    """Whether `column` is named like `voltage` but for another terminal, and is held away from ground."""
    meaning = column.meaning
    if meaning.quantity != "voltage" or column.kind != Kind.NUMBER or meaning.stem in _GATE:
        return False
    is_numbered = re.sub(r"\d+", "", column.heading) == re.sub(r"\d+", "", voltage.heading)
    return (
        (is_numbered or meaning.evidence == Evidence.TERMINAL)
        and column.is_constant
        and peak(column.si_numbers) > _GROUNDED * peak(voltage.si_numbers)
    )


def _choose_reading(found: Found) -> None:
    """With a voltage the current says all. Without one, a resistance says more."""
    for quantity in "resistance", "conductance":
        columns = [column for column in found[quantity] if len(column.present)]
        # Constants beside a reading are its limits or its target.
        found[quantity] = [column for column in columns if not column.is_constant] or columns
    has_voltage = any(len(column.present) for column in found["voltage"])
    if found["current"] and (has_voltage or len(found["current"]) > 1 or len(found["resistance"]) > 1):
        found["resistance"] = []
    if found["resistance"] or (found["current"] and (has_voltage or len(found["conductance"]) != 1)):
        found["conductance"] = []


def _counts(column: Column) -> str:
    """The role of a column that numbers cycles or pulses. A constant `Cycles` is a setting."""
    counted = counted_by(column.heading) if column.kind == Kind.NUMBER and len(column.present) else ""
    if counted not in ("cycle", "pulse"):
        return ""
    is_setting = column.is_constant and (counted == "pulse" or "cycles" in column.heading.lower())
    return counted if not is_setting and (column.is_whole or counted == "cycle") else ""


def _narrow(found: Found) -> None:
    """Leave only the columns with the best claim to each role."""
    if found["resistance"]:
        found["current"] = [each for each in found["current"] if each.meaning.evidence > Evidence.DENSITY]
    for quantity in SYMBOLS:
        best = max((column.meaning.evidence for column in found[quantity]), default=Evidence.NONE)
        found[quantity] = [column for column in found[quantity] if column.meaning.evidence == best]
    _choose_reading(found)
    _drop_other_terminals(found)
    _drop_settings(found)
    _split_set_values(found)

    found["current"] = _distinct(found["current"], len(found["voltage"]) or len(found["time"]) or 1)
    traces = max(len(found[quantity]) for quantity in READINGS) or 1
    for axis in "cycle", "pulse":
        found[axis] = found[axis] if 1 < len(found[axis]) <= traces else found[axis][-1:]
    found["voltage"] = _distinct(found["voltage"], traces)
    found["time"] = _distinct(found["time"], traces)


def inferred_roles(columns: list[Column]) -> Found:
    """The candidates for each role. More than one means several traces, or doubt."""
    by_heading = {column.heading.lower(): column for column in columns}
    if all(COLUMNS[name].lower() in by_heading for name in ("time", "set_voltage", "compliance")):
        own = {name: by_heading[heading] for heading, name in _OWN_HEADINGS.items() if heading in by_heading}
        return {name: [column] for name, column in own.items() if column.kind != Kind.EMPTY}

    found: Found = defaultdict(list)
    for column in columns:
        heading = column.heading.lower()
        if _FLAG.fullmatch(heading) and column.holds_flags:
            found["compliance"] = [column]
        elif counted := _counts(column):
            found[counted].append(column)
        elif column.has_values and column.meaning.quantity and _is_plausible(column):
            found[column.meaning.quantity].append(column)
    found["time"] = found["time"] or [column for column in columns if column.kind == Kind.STAMP][-1:]
    if states := two_state_roles(found, columns):
        return states
    if any(found[quantity] for quantity in READINGS):
        mark_reads_after_writes(found, columns)
    if (found["resistance"] or found["conductance"]) and not any(
        map(found.get, ("time", "voltage", "current"))
    ):
        found |= unnamed_axis(found, columns)
    _narrow(found)
    return {role: candidates for role, candidates in found.items() if candidates}
