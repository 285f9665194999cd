"""Asking the user for the columns' roles, with an example that was tried and gives a sound reading."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....util.errors import MemrigError
from ....util.options import option
from ....util.text import listed
from ..core.cells import Kind
from ..core.names import Evidence, counted_by
from ..core.options import REPEAT, ROLES, SKIP
from ..core.table import Column, Table, peak
from ..core.units import READINGS, usual_unit
from .given_roles import UnclearColumns, spelt_out
from .states import AXES, Trace
from .traces import MEASURED, find_traces

Roles = dict[Column, str]

_SCALED = re.compile("norm", re.IGNORECASE)
_MOST_SHOWN = 8
_SMALLEST_VOLTAGE = 0.005
"""No sweep stays below this, and few currents or conductances in SI units reach it."""
_LARGEST_VOLTAGE = 30_000
"""Even in millivolts."""
_SMALLEST_RESISTANCE = 1.0
"""Smaller readings are conductances or currents."""
_NORMALISED = 0.5, 1.06
"""Readings that peak in this range were scaled, to their first or their largest."""
_MOST_MICROSIEMENS = 1000.0
"""Up to this, readings are likelier µS than Ω."""
_NEAR_ZERO = 0.15
"""Of its peak. A voltage that steps unevenly is believed only if it comes this low."""
_MOST_LEVELS = 8
"""Pulses take a few levels, where results scatter over many."""
_STEADY = 0.01
"""A source repeats a step or a level within this share."""
_STATES_APART = 1.5
"""Two columns that differ by less in most rows are no ON and OFF."""
_POSITIVE = 0.9
"""The share of a resistance's or conductance's values that noise leaves positive."""
_SAME_SIZE = 1e3
"""Columns within this factor may be repeats of one reading."""


def _is_stimulus(column: Column) -> bool:
    """Whether a column can be an applied voltage: a sweep, a few levels, or one bias."""
    values = column.present[:100_000]
    if len(values) < 2 or not _SMALLEST_VOLTAGE < peak(values) < _LARGEST_VOLTAGE:
        return False
    if len(values) < 5 or column.is_one_bias:
        return True
    steps = np.abs(np.diff(values))
    is_even = np.median(np.abs(steps - np.median(steps))) < _STEADY * np.median(steps)
    comes_low = np.abs(values).min() < _NEAR_ZERO * peak(values)
    high = np.abs(values) > _NEAR_ZERO * peak(values)
    few_levels = len(np.unique(np.round(values / peak(values), 1))) <= _MOST_LEVELS
    is_stepped = few_levels and 2 * np.sum(steps[high[1:]] < _STEADY * peak(values)) > high.sum()
    is_exact = len(np.unique(values)) <= min(_MOST_LEVELS, len(values) / 3)
    return bool(is_stepped or is_exact or (column.is_swept and (is_even or comes_low)))


def _rises(column: Column) -> bool:
    return column.kind == Kind.STAMP or bool((np.diff(column.present) > 0).all())


def _is_sound(trace: Trace) -> bool:
    if not trace.keys() & MEASURED or ("voltage" in trace and not _is_stimulus(trace["voltage"])):
        return False
    if {"r_on", "r_off"} <= trace.keys():
        with np.errstate(all="ignore"):
            ratio = np.abs(np.log(np.abs(trace["r_off"].numbers / trace["r_on"].numbers)))
        return bool(np.mean(ratio > np.log(_STATES_APART)) > 0.5)
    states = [trace[role].present for role in ("resistance", "conductance") if role in trace]
    return all(np.mean(values > 0) > _POSITIVE for values in states)


def _spelt(table: Table, roles: Mapping[Column, str]) -> tuple[str, ...]:
    """As the option has them. A pattern that runs to the table's end is cut short with `...`."""
    last = max(column.position for column in roles)
    names = tuple(roles.get(column, SKIP) for column in table.columns[:last])
    if len(names) > 2 and not any(column.has_values for column in table.columns[last:]):
        for length in range(1, min(len(names), _MOST_SHOWN)):
            if spelt_out((*names[:length], REPEAT), len(names)) == names and len(names) > length + 1:
                return (*names[:length], REPEAT)
    return names


def _tried(table: Table, roles: Roles) -> str:
    """The option that gives these roles, if the reader accepts it and each of its traces is sound."""
    names = _spelt(table, roles)
    try:
        is_sound = all(map(_is_sound, find_traces(table, names)))
    except MemrigError:
        return ""
    return option("columns", ",".join(names)) if is_sound else ""


def _labels(table: Table, with_others: bool) -> tuple[Roles, list[Column]]:
    """The columns that name cells or number repeats, and the columns that are left to be readings."""
    roles: Roles = {}
    rest = []
    for column in table.columns:
        if (
            column.kind == Kind.TEXT
            and 1 < len(set(column.texts)) <= len(table) / 2
            and not column.holds_flags
        ):
            roles[column] = "cell"
        elif (
            not column.has_values
            or column.counts_rows
            or (column.meaning.is_other and not (with_others and _SCALED.search(column.heading)))
        ):
            continue
        elif column.is_whole and (column.is_constant or _numbers_stretches(column)):
            counts_up = column.present[0] in (0, 1) and np.isin(np.diff(column.present), (0, 1)).all()
            roles[column] = SKIP if column.is_constant else "cycle" if counts_up else "cell"
        elif column.kind == Kind.STAMP or len(column.present):
            rest.append(column)
    firsts = {role: column for column, role in reversed(roles.items()) if role != SKIP}
    return {column: role for role, column in firsts.items()}, rest


def _numbers_stretches(column: Column) -> bool:
    """Whether each value keeps to one stretch of rows, as a cell's address or a cycle's number does."""
    changes = np.count_nonzero(np.diff(column.present))
    return column.rows_per_value > 1 and changes + 1 == len(np.unique(column.present))


def _sweep_guesses(rest: list[Column]) -> Iterator[Roles]:
    """A voltage with a current: repeated in pairs or threes, with many currents, or once."""
    for size in 2, 3:
        groups = [rest[first : first + size] for first in range(0, len(rest), size)]
        if len(groups) > 1 and len(groups[-1]) == size and (first := _one_sweep(groups[0])):
            pattern = [first.get(column, SKIP) for column in groups[0]]
            is_alike = all(_are_alike(each) for each in zip(*groups, strict=True))
            if is_alike and not _are_alike(groups[0], 10):
                yield dict(zip(rest, pattern * len(groups), strict=True))
    if len(rest) > 3 and _are_alike(rest[1:]) and _one_sweep(rest[:2]).get(rest[0]) == "voltage":
        yield {rest[0]: "voltage"} | dict.fromkeys(rest[1:], "current")
    yield _one_sweep(rest)


def _one_sweep(columns: list[Column]) -> Roles:
    clocks = [c for c in columns if c.kind == Kind.STAMP or (len(columns) > 2 and _rises(c))][:1]
    moving = sorted(
        (c for c in columns if c not in clocks and c.kind != Kind.STAMP), key=lambda c: c.is_constant
    )
    voltage = next((c for c in moving[:3] if c.meaning.quantity in ("", "voltage") and _is_stimulus(c)), None)
    current = next((c for c in moving if c is not voltage and c.meaning.quantity in ("", "current")), None)
    if not voltage or not current:
        return {}
    # A time that ends the table's only ramp is no voltage: the reading does not start from zero with it.
    size = np.abs(current.present)
    if _rises(voltage) and voltage.present[0] >= 0 and size[0] > 2 * _NEAR_ZERO * size.max():
        return {}
    return dict.fromkeys(clocks, "time") | {voltage: "voltage", current: "current"}


def _are_alike(columns: Sequence[Column], factor: float = _SAME_SIZE) -> bool:
    sizes = [peak(column.numbers) for column in columns]
    return max(sizes) < factor * min(sizes)


def _state_guesses(table: Table, rest: list[Column], labels: Roles) -> Iterator[Roles]:
    """Readings against a count or a time: two states side by side, or series of one kind."""
    counters = [column for column in table.columns if column.counts_rows]
    axes = [c for c in rest if c.kind == Kind.STAMP or (len(rest) > 1 and _is_axis(c))][:1] or counters[:1]
    readings = [column for column in rest if column not in axes and _may_be_reading(column)]
    if not readings:
        return
    # A clock starts at 0, and a count at 1 unless it goes in ones.
    is_count = axes and axes[0].is_whole and axes[0].meaning.quantity != "time"
    is_count = is_count and (axes[0].counts_rows or axes[0].present[0] > 0)
    size = peak(readings[0].numbers)
    in_ohms = size > _SMALLEST_RESISTANCE
    if len(readings) == 2 and (not any(column.is_swept for column in readings) or not is_count):
        by_size = sorted(readings, key=lambda column: column.usual_size, reverse=not in_ohms)
        axis = dict.fromkeys(axes, "cycle" if is_count else "time")
        yield labels | axis | dict(zip(by_size, ("r_on", "r_off"), strict=True))
    if _are_alike(readings):
        stated = readings[0].meaning.quantity if readings[0].meaning.evidence >= Evidence.UNIT else ""
        role = stated if stated in READINGS else "resistance" if size > _MOST_MICROSIEMENS else "conductance"
        # Normalised values are no siemens. As currents they give ratios only.
        if _is_scaled(readings[0]) and not stated:
            role = "resistance" if "resist" in readings[0].heading.lower() else "current"
        counted = "pulse" if readings[0].wanders or "cycle" in labels.values() else "cycle"
        counted = next(
            (counted_by(each.heading) for each in axes if counted_by(each.heading) in AXES), counted
        )
        is_signed = np.mean(readings[0].present > 0) <= _POSITIVE
        axis = dict.fromkeys(axes, counted if is_count and axes[0].counts_rows else "time")
        yield labels | axis | dict.fromkeys(readings, "current" if is_signed else role)


def _may_be_reading(column: Column) -> bool:
    """A heading such as `Vth` or `Time` rules that out."""
    quantity = column.meaning.quantity if column.meaning.evidence >= Evidence.UNIT else ""
    return column.kind != Kind.STAMP and quantity != "voltage" and not (quantity == "time" and _rises(column))


def _is_scaled(column: Column) -> bool:
    return _NORMALISED[0] < peak(column.numbers) <= _NORMALISED[1]


def _is_axis(column: Column) -> bool:
    """Whether a column rises in steps as regular as a clock's or a counter's, on a linear or a log scale."""
    values = column.present
    if len(values) < 3 or not _rises(column) or column.meaning.quantity in READINGS:
        return False
    steps = np.diff(values)
    return bool(
        column.is_whole
        or np.median(steps[len(steps) // 2 :]) >= (1 - _STEADY) * np.median(steps[: len(steps) // 2])
    )


def _guesses(table: Table) -> Iterator[Roles]:
    labels, rest = _labels(table, with_others=False)
    for roles in _sweep_guesses(rest):
        yield labels | roles if roles else {}
    yield from _state_guesses(table, rest, labels)
    # A heading such as `Normalized conductance` is taken for something else until nothing else is left.
    labels, rest = _labels(table, with_others=True)
    yield from _state_guesses(table, rest, labels)


def advice(table: Table) -> str:
    """How to give the roles, with the first guess that holds up. The user confirms it; it is never used."""
    tried = ((roles, _tried(table, roles)) for roles in _guesses(table) if roles)
    roles, example = next((each for each in tried if each[1]), ({}, ""))
    if not example:
        known = ", ".join(ROLES)
        return f"Give each column's role in order with {option('columns')}, from {known}, or - to skip one."
    unstated = [
        (role, column) for column, role in roles.items() if role in READINGS and not column.meaning.unit
    ]
    units = "".join(_unit_advice(*each) for each in unstated[:1])
    is_guess = unstated and "voltage" not in roles.values()
    others = f" The readings may be any of {listed(READINGS)}; name the one that they are." * bool(is_guess)
    return f"Give each column's role in order, with - to skip one, as in {_ended(example)}{others}{units}"


def _unit_advice(role: str, column: Column) -> str:
    name, unit = f"{role}_unit", usual_unit(role)
    if role != "resistance" and peak(column.numbers) > _NORMALISED[1]:
        return f" The {role} is too large for SI units, so add its own, as in {option(name, unit)}."
    return f" Add {option(name)} if the {role} is in {unit} or the like."


def _ended(example: str) -> str:
    """A full stop after `...` would be taken for part of it."""
    return f"{example} for all of them." if REPEAT in example else f"{example}."


def continued(table: Table, roles: tuple[str, ...]) -> str:
    """The option that carries the user's roles on to the table's end, if that is sound."""
    try:
        traces = find_traces(table, (*roles, REPEAT))
    except MemrigError:
        return ""
    whole = len(traces) > 1 and all(map(_is_sound, traces))
    return option("columns", ",".join((*roles, REPEAT))) if whole else ""


def unsound_voltage(trace: Trace) -> str:
    """A warning if the column that the user calls the voltage cannot have been applied."""
    column = trace.get("voltage")
    if not column or not len(column.present) or _is_stimulus(column) or "time" in trace:
        return ""
    return (
        f"The voltage in {column} is neither swept nor stepped. If the table holds results per cycle or "
        "pulse, "
        f"give {option('columns')} roles such as r_on, r_off, set_voltage, reset_voltage or conductance."
    )


def _preview(column: Column) -> str:
    if column.kind == Kind.STAMP:
        return "clock times"
    if not column.has_values or not len(column.present):
        return "text"
    return f"{column.present.min():.3g} to {column.present.max():.3g}"


def ask_for_columns(table: Table, doubt: UnclearColumns) -> MemrigError:
    cause = f"{str(doubt)[0].upper()}{str(doubt)[1:]}."
    choices = {_tried(table, roles): roles for roles in doubt.choices}
    if sound := [each for each in choices if each]:
        is_all = len(sound) > 1 and len(choices[sound[-1]]) > len(choices[sound[0]])
        ending = f"{sound[0]}, or read each as a run with {_ended(sound[-1])}" if is_all else _ended(sound[0])
        return MemrigError(f"{cause} Choose their roles, as in {ending}")
    first = [column for column in table.columns if column.kind != Kind.EMPTY][:_MOST_SHOWN]
    shown = "; ".join(f"{column.position}: {_preview(column)}" for column in first)
    return MemrigError(f"{cause} {advice(table)} The columns hold {shown}.")
