"""The roles in a table of states, whose voltages are results, writes or the read bias, and no sweep."""

from dataclasses import replace

import numpy as np
import pandas
from numpy.typing import NDArray

from ....states import OFF, ON, WRITE
from ....util.options import option
from ..core.cells import Kind, plain_text
from ..core.names import may_count_cycles, meaning_of, state_in, words_of
from ..core.table import Column, Table
from ..core.units import READINGS
from .given_roles import Found, UnclearColumns

Trace = dict[str, Column]
"""The columns of one run, by their roles."""

STATE_ROLES = {"r_on": ON, "r_off": OFF}
SWITCHING_ROLES = {"set_at": "SET", "reset_at": "RESET", "hold_at": "HOLD", "formed_at": "FORMING"}
"""A cycle's switching voltages. Elsewhere `set_voltage` is the level that the source was set to."""
AXES = ("time", "cycle", "pulse")

_SWITCHING_WORDS = {
    **dict.fromkeys(["set", "on", "th", "threshold"], "set_at"),
    **dict.fromkeys(["reset", "off"], "reset_at"),
    **dict.fromkeys(["hold", "holding"], "hold_at"),
    **dict.fromkeys(["form", "forming"], "formed_at"),
}
_WRITE_WORDS = {"pulse", "pulses", "p", "write", "w", "prog", "program", "programming", "amplitude", "amp"}
_LIMIT_WORDS = {"min", "max", "low", "high"}
_DERIVED_WORDS = {"min", "max", "sd", "sem", "sigma", "fit", "fitted", "extrapolated", "extrapolation"}
"""Beside a state's own column, one with such a word holds a statistic or a line of it."""
_HIGHEST_READ = 0.5
"""Volts. A larger constant `V_on` or `V_off` is the level of the pulses."""
_MOSTLY_RISING = 0.8
_MOST_WRITE_LEVELS = 4
"""A voltage beside a resistance that has no more levels, of both signs, is that of the writes."""
_NEAR_ZERO = 0.2
"""Of the peak. A sweep comes this low, and switching voltages seldom do."""
_SAME_BIAS = 0.02
_MOST_LABELS = 20
_LABELLED = 0.8
"""The share of rows that a column must label as ON or OFF. A few may be `pristine` or `forming`."""
_SHORTEST_TRAIN = 5


def state_of(column: Column) -> str:
    return column.meaning.state or state_in(column.label)


def sheet_state(table: Table) -> str:
    """ON or OFF, for a sheet or block called `HRS` or `ON state`."""
    return meaning_of(table.name).state if state_in(table.name) else ""


def _words(column: Column) -> set[str]:
    return {*column.meaning.stem, *words_of(column.label)}


def _switching_role(column: Column) -> str:
    words = [word for word in column.meaning.stem if word in _SWITCHING_WORDS]
    return _SWITCHING_WORDS[words[0]] if words else ""


def _is_write(column: Column) -> bool:
    return not _WRITE_WORDS.isdisjoint(column.meaning.stem) and "read" not in column.meaning.stem


def _sort_voltages(voltages: list[Column], found: Found) -> None:
    """Keep the read voltage and the switching voltages. A constant `Vset` is the pulses' setting."""
    steady = [column for column in voltages if column.is_one_bias and not _is_write(column)]
    levels = [float(np.median(column.present)) for column in steady]
    # V_on and V_off at one level are where each state was read.
    are_alike = len(steady) > 1 and np.ptp(levels) < _SAME_BIAS * abs(levels[0])
    reads = steady if are_alike else [column for column in steady if not _switching_role(column)]
    named = [column for column in reads if "read" in column.meaning.stem]
    found["voltage"] = (named or (reads if are_alike or len(reads) == 1 else []))[:1]
    if len(steady) == 2 and not are_alike and np.abs(levels).max() <= _HIGHEST_READ:
        by_state = {state_in(f"{column.heading} {column.label}"): [column] for column in steady}
        if by_state.keys() == {ON, OFF}:
            found["voltage"], found["off_voltage"] = by_state[ON], by_state[OFF]
    for column in voltages:
        is_setting = column in reads or (column.is_constant and len(column.present) > 2)
        if _switching_role(column) and not is_setting:
            found.setdefault(_switching_role(column), []).append(column)


def _mark_ramps(found: Found) -> None:
    """Against pulses, `G_set` and `G_reset` may be the ramps up and down, and no two states."""
    columns = [
        c for quantity in READINGS for c in found[quantity] if c.meaning.stem[-1:] in (("set",), ("reset",))
    ]
    if found["pulse"] and len(columns) == 2 and any(column.wanders for column in columns):
        for column in columns:
            way = "potentiation" if column.meaning.stem[-1] == "set" else "depression"
            column.meaning = replace(column.meaning, state="", stem=(way,))


def two_state_roles(found: Found, every: list[Column]) -> Found | None:
    """The roles, if the table has columns for named states or for switching voltages, and no waveform."""
    _mark_ramps(found)
    voltages = [column for column in found["voltage"] if len(column.present)]
    readings = [column for quantity in READINGS for column in found[quantity]]
    plain = [column for column in readings if not state_of(column)]
    is_applied = any(not (_switching_role(c) or _is_write(c) or c.is_one_bias) for c in voltages)
    if (is_applied and set(plain) & set(found["current"])) or any(_is_sweep(each) for each in voltages):
        return None
    roles: Found = {axis: found[axis] for axis in AXES}
    _sort_voltages(voltages, roles)
    for quantity in "resistance", "conductance", "current":
        # Beside a reading itself, `R min` and `R max` are its limits, and constants are settings.
        has_plain = any(column in plain for column in found[quantity])
        stated = [
            c for c in found[quantity] if not (has_plain and (_words(c) & _LIMIT_WORDS or c.is_constant))
        ]
        columns = {role: _of_state(stated, state) for role, state in STATE_ROLES.items()}
        is_one_of_two = any(not _words(c) & (_LIMIT_WORDS | {"set"}) for c in sum(columns.values(), []))
        if all(columns.values()) or (is_one_of_two and not plain):
            roles |= unnamed_axis(found, every)
            return {role: each for role, each in (roles | _first_of_alike(columns, roles)).items() if each}
    if not readings and len(roles.keys() & SWITCHING_ROLES) > 1:
        return {role: each for role, each in roles.items() if each}
    return None


def _of_state(readings: list[Column], state: str) -> list[Column]:
    columns = [column for column in readings if state_of(column) == state]
    measured = [c for c in columns if _DERIVED_WORDS.isdisjoint(words_of(f"{c.heading} {c.label}"))]
    return measured or columns


def unnamed_axis(found: Found, columns: list[Column]) -> Found:
    """What the rows of a table of states follow, where no heading says `Cycle` or `Time`.

    Against anything but a count or a time, such as a bending radius, the rows are no cycles.
    """
    if found["cycle"] or found["pulse"]:
        return {}
    leftmost = next((column for column in columns if column.has_values and not column.counts_rows), None)
    taken = {column for each in found.values() for column in each}
    for column in (each for each in columns if each not in taken and each.kind == Kind.NUMBER):
        steps, unit = np.diff(column.present), column.meaning.unit
        if len(steps) < _SHORTEST_TRAIN - 1 or np.mean(steps > 0) <= _MOSTLY_RISING:
            continue
        if found["time"]:
            # A script that reads both states in each of its iterations has switched the cell in between.
            if column.is_whole and column.heading.lower().startswith("iter"):
                return {"cycle": [column]}
        elif unit and unit.quantity == "time":
            return {"time": [column]}
        elif column.is_whole and may_count_cycles(column.heading):
            if not column.counts_rows:
                return {"cycle": [column]}
        elif (steps > 0).all() and column is leftmost:
            return {"against": [column]}
    return {}


def _is_sweep(voltage: Column) -> bool:
    """A few results per cycle can rise by chance, and wear can make many do so, but not from zero."""
    from_zero = np.abs(voltage.present).min() < _NEAR_ZERO * np.abs(voltage.present).max()
    return voltage.is_swept and not _is_write(voltage) and (from_zero or not _switching_role(voltage))


def _first_of_alike(columns: Found, roles: Found) -> Found:
    """Where the SET and the RESET sweep each read both states, the pairs are the same cycles twice."""
    sweeps = {
        word for column in columns["r_on"] for word in words_of(column.label) + list(column.meaning.stem)
    }
    if len(columns["r_on"]) == len(columns["r_off"]) == 2 and sweeps >= {"set", "reset"}:
        return {role: each[:1] for role, each in (columns | roles).items()}
    return columns


def state_traces(found: Found) -> list[Trace]:
    """A trace for each pair of states. OFF has axes of its own if the table gives it any."""
    on, off = found.get("r_on", []), found.get("r_off", [])
    traces: list[Trace] = [{"r_on": one, "r_off": other} for one, other in zip(on, off, strict=False)]
    if len(on) != len(off):
        traces = [{role: column} for role in STATE_ROLES for column in found.get(role, [])]
    for number, trace in enumerate(traces := traces or [{}]):
        states = list(trace.items())
        for role, columns in found.items():
            if role in AXES:
                for state, column in states or [("", columns[-1])]:
                    own = "off_" * (state == "r_off" and len(states) == 2)
                    trace[own + role] = _axis_of(column, columns)
            elif role not in STATE_ROLES and (len(columns) in (1, len(traces)) or len(traces) == 1):
                trace[role] = columns[number if len(columns) == len(traces) else 0]
    if any("voltage" in trace and not trace["voltage"].is_one_bias for trace in traces):
        raise UnclearColumns(
            f"beside r_on and r_off, {option('columns')} takes voltage for the read voltage, which is "
            "constant. "
            "A cycle's switching voltages are set_voltage and reset_voltage"
        )
    return traces


def _axis_of(column: Column, axes: list[Column]) -> Column:
    """The nearest on its left, as in Origin."""
    return max(
        axes, key=lambda axis: (axis.position < column.position, -abs(axis.position - column.position))
    )


def mark_reads_after_writes(found: Found, columns: list[Column]) -> None:
    """Where no heading names a state, find the writes' levels, the states' labels and the read bias."""
    found["pulse"] = [column for column in found["pulse"] if column.rows_per_value == 1]
    voltages = [column for column in found["voltage"] if len(column.present)]
    moving = [c for c in voltages if not c.is_one_bias or np.ptp(np.sign(c.present)) or _is_write(c)]
    results = [c for c in moving if _switching_role(c) and not _is_sweep(c)]
    moving = [column for column in moving if column not in results]
    labels = next((column for column in columns if _labels_states(column, found)), None)
    is_counted = found["pulse"] or labels or any(0 < column.rows_per_value <= 2 for column in found["cycle"])
    if len(moving) == 1 and _precedes_reads(moving[0], found):
        found["write_voltage"] = moving
        found["current"] = [c for c in found["current"] if not _is_write(c)] or found["current"]
    elif any(not column.is_one_bias for column in moving) or not is_counted:
        found["pulse"] = found["pulse"] * (not moving)
        return
    _sort_voltages([column for column in voltages if column not in found["write_voltage"]], found)
    found["state"] = [labels] if labels else []


def _precedes_reads(voltage: Column, found: Found) -> bool:
    """Whether a voltage is that of the write before each reading, and not the reading's own."""
    levels = voltage.present
    if not len(levels) or 2 * np.count_nonzero(levels) < len(levels):
        return False
    both_signs = levels.min() < 0 < levels.max()
    if not found["current"]:
        has_reads = np.abs(levels).min() < _NEAR_ZERO * np.abs(levels).max()
        is_stepped = both_signs and len(np.unique(levels)) <= _MOST_WRITE_LEVELS and not has_reads
        return bool(_is_write(voltage) or is_stepped or found["pulse"])
    current = found["current"][0]
    has_read_level = any("read" in c.meaning.stem for c in (*found["voltage"], current))
    keeps_its_sign = both_signs and not np.ptp(np.sign(current.present))
    has_no_reads = voltage.is_one_bias or (found["pulse"] and voltage.usual_size > _HIGHEST_READ)
    return bool((_is_write(voltage) and has_read_level) or (keeps_its_sign and has_no_reads))


def row_states(column: Column) -> NDArray[np.object_]:
    """The state that a column of labels gives each row.

    Where rows are labelled `READ`, they take the state of the write before, whose own row is `WRITE`.
    """
    labels = pandas.Series(column.texts, dtype=object)
    states = labels.map({text: state_in(plain_text(text), or_write=True) for text in set(column.texts)})
    reads = labels.isin({text for text in set(column.texts) if "read" in words_of(text)})
    if reads.any():
        states = states.mask(states == "").ffill().where(reads, WRITE).fillna("")
    return np.asarray(states, dtype=object)


def _labels_states(column: Column, found: Found) -> bool:
    if column.has_values or column.cells.dtype != object or len(set(column.texts)) > _MOST_LABELS:
        return False
    states = row_states(column)
    states = states[states != WRITE]
    if not {ON, OFF} <= set(states) or np.mean(states != "") < _LABELLED:
        return False
    # SET and RESET in long stretches are trains of pulses, whose readings lie between the states.
    in_trains = np.count_nonzero(states[1:] != states[:-1]) * _SHORTEST_TRAIN < len(states)
    return not (
        in_trains and not any(map(state_in, set(column.texts))) and (found["pulse"] or not found["time"])
    )
