"""Joining traces that are pieces of one measurement: a loop's branches, two ramps, or two states."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....util.types import Bools, Floats, Ints
from ..core.cells import Kind
from ..core.names import state_in
from ..core.table import Column, Table
from ..core.units import READINGS
from .states import AXES, STATE_ROLES, Trace, sheet_state, state_of
from .traces import way_of

_FEWEST_ROWS = 4
_RIPPLE = 0.01
"""Of the span. A measured voltage steps back by this much without turning."""
_MEETS = 1.5
"""Steps. One branch may leave out the row at which the other ends."""
_MOST_BRANCHES = 4


class Part(NamedTuple):
    """What becomes one run."""

    name: str
    table: Table
    trace: Trace
    rows: Ints | None = None
    """None for all."""
    cell: str = ""
    labels: Mapping[str, str] = {}
    """The sample and the conditions that its rows state."""


def _reading(trace: Trace) -> Column | None:
    return next((trace[role] for role in READINGS if role in trace), None)


def _complete(trace: Trace) -> Bools:
    complete: Bools = np.logical_and.reduce([np.isfinite(column.numbers) for column in trace.values()])
    return complete


def _ramp(part: Part) -> Floats | None:
    """The voltages of a trace that sweeps one way only."""
    if "voltage" not in part.trace or not _reading(part.trace) or part.rows is not None:
        return None
    values = part.trace["voltage"].numbers[_complete(part.trace)]
    if len(values) < _FEWEST_ROWS or not part.trace["voltage"].is_swept or values[0] == values[-1]:
        return None
    onward = np.sign(values[-1] - values[0]) * values
    return values if (np.maximum.accumulate(onward) - onward).max() <= _RIPPLE * np.ptp(values) else None


def _are_alike(parts: Sequence[Part]) -> bool:
    """Whether their columns have the same roles and units, so that they can be joined as they stand."""

    def form(part: Part) -> object:
        units = {role: column.meaning.unit for role, column in part.trace.items()}
        return part.cell, {role: unit and unit.scale for role, unit in units.items()}

    are_numbers = all(column.kind == Kind.NUMBER for part in parts for column in part.trace.values())
    return are_numbers and all(part.rows is None and form(part) == form(parts[0]) for part in parts)


def _joined(parts: Sequence[Part], what: str, turn_last: bool = False) -> Part:
    first, trace = parts[0], {}
    for position, (role, column) in enumerate(first.trace.items(), start=1):
        pieces = [part.trace[role].numbers[_complete(part.trace)] for part in parts]
        pieces[-1] = pieces[-1][::-1] if turn_last else pieces[-1]
        heading = " + ".join(dict.fromkeys(part.trace[role].heading for part in parts))
        trace[role] = Column(position, np.concatenate(pieces), heading)
        trace[role].meaning = replace(column.meaning, state="")
    name = " + ".join(part.name for part in parts)
    notes = [*first.table.notes, f"Joined {len(parts)} traces, which are {what}."]
    return Part(name, replace(first.table, columns=list(trace.values()), notes=notes), trace, cell=first.cell)


def _loop(parts: Sequence[Part]) -> int:
    """How many of these parts, from the first, each start where the last ended until they close; or 0."""
    ramps: list[Floats] = []
    for part in parts:
        if (ramp := _ramp(part)) is None:
            return 0
        near = _MEETS * np.ptp(ramp) / (len(ramp) - 1)
        if ramps and abs(ramp[0] - ramps[-1][-1]) > near:
            return 0
        ramps.append(ramp)
        if len(ramps) > 1 and abs(ramp[-1] - ramps[0][0]) <= near:
            return len(ramps) if _are_alike(parts[: len(ramps)]) else 0
    return 0


def _are_out_and_back(parts: Sequence[Part]) -> bool:
    readings = [_reading(part.trace) for part in parts]
    ways = [way_of(column) for column in readings if column]
    return ways == [1, -1] and "time" not in parts[0].trace and _are_alike(parts)


def _state_of(part: Part) -> tuple[str, Column] | None:
    """The state and its readings, if a sheet or block holds one at a constant bias."""
    trace = part.trace
    roles = [role for role in ("resistance", "conductance", "current", *STATE_ROLES) if role in trace]
    is_read = "voltage" not in trace or trace["voltage"].is_one_bias
    if not roles or not is_read or part.rows is not None or trace.keys() - {*roles, *AXES, "voltage"}:
        return None
    # Against time or pulses, a sheet called SET holds the write itself.
    by_write = "cycle" in trace and trace["cycle"].rows_per_value == 1
    state = state_of(trace[roles[0]]) or sheet_state(part.table)
    return state or state_in(part.table.name, or_write=True) * by_write, trace[roles[0]]


def _both_states(parts: Sequence[Part]) -> Part | None:
    found = {each[0]: (part, each[1]) for part in parts if (each := _state_of(part))}
    if found.keys() != set(STATE_ROLES.values()) or parts[0].cell != parts[1].cell:
        return None
    (on, low), (off, high) = (found[state] for state in STATE_ROLES.values())
    shared = [role for role in (*AXES, "voltage") if role in on.trace]
    if shared != [role for role in (*AXES, "voltage") if role in off.trace]:
        return None
    trace = {role: on.trace[role] for role in shared} | {f"off_{role}": off.trace[role] for role in shared}
    notes = [
        *on.table.notes,
        *off.table.notes,
        f"Joined {on.name!r} and {off.name!r}, as two states of one cell.",
    ]
    warnings = [*on.table.warnings, *off.table.warnings]
    table = replace(on.table, notes=list(dict.fromkeys(notes)), warnings=list(dict.fromkeys(warnings)))
    return Part("", table, trace | {"r_on": low, "r_off": high}, cell=on.cell)


def join_branches(parts: list[Part]) -> list[Part]:
    if len(parts) == 1:
        return parts
    if len(parts) == 2 and (both := _both_states(parts)):
        return [both]
    if len(parts) == 2 and _are_out_and_back(parts) and all(_ramp(part) is None for part in parts):
        is_swept = "voltage" in parts[0].trace and not parts[0].trace["voltage"].is_one_bias
        return parts if is_swept else [_joined(parts, "the ramps up and down of one train")._replace(name="")]
    joined, first = [], 0
    while first < len(parts):
        pair = parts[first : first + 2]
        if count := _loop(parts[first : first + _MOST_BRANCHES]):
            joined.append(_joined(parts[first : first + count], "the branches of one loop"))
        elif _are_out_and_back(pair) and all(_ramp(part) is not None for part in pair):
            count = 2
            joined.append(_joined(pair, "the branches of one loop, listed in one direction", turn_last=True))
        else:
            joined.append(parts[first])
        first += count or 1
    return joined if len(joined) > 1 else [joined[0]._replace(name="")]
