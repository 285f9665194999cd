"""A table of states as a run, in the form that `data/states.py` describes."""

from typing import Any

import numpy as np

from ....run import Run, RunInfo
from ....states import STATE, WRITE
from ....stimulus import merged
from ....util.options import option
from ....util.text import counted
from ....util.types import Bools, Floats
from ..columns.states import AXES, STATE_ROLES, SWITCHING_ROLES, Trace, sheet_state, state_of
from ..core.names import voltage_in
from ..core.options import ReadOptions
from ..core.remarks import Remarks
from ..core.table import Table
from ..core.units import READINGS
from .clock import DEFAULT_INTERVAL, mend_time, row_order
from .scaling import quantity_of

Rows = dict[str, Any]

_MOST_ROWS_PER_CYCLE = 2
"""Currents with more rows to a cycle are a waveform whose voltage is missing."""
_SLOWING = 10.0
"""Retention is read ever more seldom, where cycles follow each other at one pace."""


def holds_states(trace: Trace, table: Table) -> bool:
    """Whether the rows are states, and no samples of a waveform or of one state against time."""
    if trace.keys() & {*STATE_ROLES, *SWITCHING_ROLES, "write_voltage", "state"}:
        return True
    reading = next((trace[role] for role in READINGS if role in trace), None)
    voltage = trace.get("voltage") or trace.get("set_voltage")
    if not reading or (voltage and not voltage.is_one_bias):
        return False
    if "pulse" in trace or state_of(reading) or sheet_state(table):
        return True
    if "cycle" in trace and trace["cycle"].rows_per_value <= _MOST_ROWS_PER_CYCLE:
        return True
    if "read" in reading.meaning.stem and not voltage:
        return True
    return "time" not in trace and bool(trace.keys() & {"resistance", "conductance"})


def in_ohms(arrays: Rows) -> Rows:
    """With a conductance as a resistance, and the current that either gives at a known voltage."""
    arrays = dict(arrays)
    conductance = arrays.pop("conductance", None)
    with np.errstate(divide="ignore", invalid="ignore"):
        if conductance is not None:
            arrays["resistance"] = 1 / conductance
        if "voltage" in arrays and "resistance" in arrays and "current" not in arrays:
            current = arrays["voltage"] / arrays["resistance"]
            arrays["current"] = np.where(
                arrays["voltage"] == 0, 0.0, np.where(np.isinf(current), np.nan, current)
            )
    return arrays


def _pieces(arrays: Rows, trace: Trace, table: Table, options: ReadOptions) -> list[Rows]:
    """The rows of each column of readings or of switching voltages, each with its axes and role."""
    axes = {axis: arrays[axis] for axis in AXES if axis in arrays}
    shared = axes | {role: arrays[role] for role in ("voltage", "write_voltage") if role in arrays}
    in_headings = {role: voltage_in(trace[role].heading) for role in STATE_ROLES if role in trace}
    pieces = []
    for role, state in STATE_ROLES.items():
        if role in arrays:
            own = {
                key[4:]: each for key, each in arrays.items() if role == "r_off" and key.startswith("off_")
            }
            if len(set(in_headings.values()) - {None}) > 1 and "voltage" not in arrays:
                own["voltage"] = np.full(len(arrays[role]), in_headings[role])
            pieces.append(shared | own | {quantity_of(role, trace, options): arrays[role], "role": state})
    readings = {role: arrays[role] for role in READINGS if role in arrays}
    if readings and not pieces:
        state = state_of(trace[next(iter(readings))]) or sheet_state(table) or STATE
        pieces.append(shared | readings | {"role": arrays.get("state", state)})
    pieces += [
        axes | {"voltage": arrays[key], "role": role}
        for key, role in SWITCHING_ROLES.items()
        if key in arrays
    ]
    return pieces


def _complete(piece: Rows, expected: Bools, remarks: Remarks) -> Rows:
    """The rows that have a value, a place and a state. Without an axis, a row's number is its cycle.

    A row that lacks one is a loss only where it is `expected`.
    """
    name = next(role for role in (*READINGS, "voltage") if role in piece)
    has_value = np.isfinite(piece[name])
    piece = piece | {"role": np.broadcast_to(np.asarray(piece["role"], dtype=object), has_value.shape)}
    piece["row"] = np.arange(1, len(has_value) + 1)
    if "cycle" in piece and not piece["cycle"].all():
        # Often only the first row of a cycle has its number.
        piece["cycle"] = piece["cycle"][np.maximum.accumulate((piece["cycle"] > 0) * (piece["row"] - 1))]
    kept = np.logical_and.reduce(
        [has_value, piece["role"] != "", *(np.isfinite(piece[axis]) for axis in AXES if axis in piece)]
    )
    end = np.flatnonzero(has_value).max(initial=-1) + 1
    expected = expected & (piece["role"] != WRITE)
    if (lost := np.count_nonzero((expected & ~kept)[:end])) and name != "voltage":
        remarks.warn(
            f"Left out {counted(lost, 'reading')} with a missing or unreadable value, place or state."
        )
    kept &= expected
    if name == "resistance" and (zeros := np.count_nonzero(piece[name] == 0)):
        remarks.warn(f"Left out {counted(zeros, 'resistance')} of exactly 0, which marks a failed reading.")
        kept &= piece[name] != 0
    return piece if kept.all() else {role: values[kept] for role, values in piece.items()}


def _expected_rows(piece: Rows, arrays: Rows) -> Bools:
    """All, unless ON and OFF each have a column and take turns in the rows."""
    own = np.isfinite(next(piece[role] for role in (*READINGS, "voltage") if role in piece))
    states = [np.isfinite(arrays[role]) for role in STATE_ROLES if role in arrays]
    take_turns = len(states) == 2 and len(states[0]) == len(states[1]) and not (states[0] & states[1]).any()
    return own if take_turns else np.ones(len(own), dtype=bool)


def _ordered(piece: Rows, axis: str, remarks: Remarks) -> Rows:
    """In the order of the axis. A count that starts again is carried on."""
    if axis not in piece or len(piece[axis]) < 2:
        return piece
    order, why = row_order(piece[axis].astype(float), name=axis)
    remarks.warn(why)
    piece = piece if order is None else {role: each[order] for role, each in piece.items()}
    steps = np.diff(piece[axis])
    if axis != "time" and (steps < 0).any():
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1
        carried = np.append(0, np.cumsum(np.where(steps < 0, usual - steps, 0))).astype(steps.dtype)
        piece = piece | {axis: piece[axis] + carried}
        said = remarks.note if axis == "pulse" else remarks.warn
        said(
            f"The {axis} number restarts {counted(np.count_nonzero(steps < 0), 'time')}, and was carried "
            "on. If a "
            f"column tells cells apart, give it the role cell in {option('columns')}."
        )
    return piece


def _by_label(piece: Rows) -> list[Rows]:
    """A piece for each state that a column labels, since each may have its own count or clock."""
    roles = piece["role"]
    if not len(roles) or not roles.strides[0] or (roles == roles[0]).all():
        return [piece]
    parts = [{key: each[roles == role] for key, each in piece.items()} for role in dict.fromkeys(roles)]
    return [part | {"row": np.arange(1, len(part["row"]) + 1)} for part in parts]


def _is_retention(piece: Rows) -> bool:
    """Whether a count beside the time only numbers the readings, or stands still."""
    counts = [np.diff(piece[axis]) for axis in ("pulse", "cycle") if axis in piece]
    steps = np.diff(piece["time"])
    if not counts or len(steps) < 2 or "write_voltage" in piece:
        return False
    early, late = map(np.median, np.array_split(steps, 2))
    return not counts[0].any() or (not np.ptp(counts[0]) and late > _SLOWING * early > 0)


def _counts(pieces: list[Rows]) -> str:
    """What the rows count."""
    first, is_named = pieces[0], pieces[0]["role"][0] != STATE
    if "time" in first and _is_retention(first):
        return "time"
    if "pulse" in first and not is_named:
        return "pulse"
    if "cycle" in first and (is_named or "write_voltage" not in first):
        return "cycle"
    return "time" if "time" in first else "row"


def state_run(arrays: Rows, trace: Trace, table: Table, options: ReadOptions, remarks: Remarks) -> Run | None:
    if "pulse" in arrays and "cycle" not in arrays and arrays.keys() & {*STATE_ROLES, "state"}:
        arrays = arrays | {"cycle": np.nan_to_num(arrays["pulse"]).astype(np.int64)}
    whole = (
        _complete(piece, _expected_rows(piece, arrays), remarks)
        for piece in _pieces(arrays, trace, table, options)
    )
    pieces = [part for piece in whole for part in _by_label(piece) if len(part["row"])]
    if not pieces:
        return None
    axis = _counts(pieces)
    pieces = [in_ohms(_ordered(piece, axis, remarks)) for piece in pieces]
    is_named = pieces[0]["role"][0] != STATE
    for piece in pieces:
        if axis == "time":
            time, reasons = mend_time(piece["time"])
            remarks.warn(" ".join(reasons))
            piece["time"] = piece["time"] if time is None else time
        elif is_named and "cycle" not in piece:
            piece["cycle"] = piece["row"]
    rows = _stacked(pieces, "cycle" if is_named and axis != "time" else axis)
    is_timed = "time" in rows and bool((np.diff(rows["time"]) >= 0).all() and np.ptp(rows["time"]))
    interval = options.pulses.period if options.pulses else options.interval or DEFAULT_INTERVAL
    if not is_timed:
        is_read = [~np.isnan(rows[role]) for role in READINGS if role in rows]
        readings = np.cumsum(np.logical_or.reduce(is_read or [np.zeros(len(rows["row"]), dtype=bool)]))
        rows["time"] = interval * (rows["pulse"] if axis == "pulse" else readings)
    metrics = {"pulse": "potentiation", "cycle": "endurance", "time": "retention" * is_timed}.get(axis)
    metrics = "states" if "against" in trace else metrics
    info = RunInfo(
        metrics=metrics or ("endurance" if is_named else "potentiation" * ("write_voltage" in rows)),
        assumed_interval=None
        if is_timed or (options.interval and axis == "row" and not is_named)
        else interval,
    )
    run = Run.of(
        **{key: each for key, each in rows.items() if key not in ("row", "pulse", "write_voltage")}, info=info
    )
    return _with_writes(run, rows["write_voltage"], options) if "write_voltage" in rows else run


def _stacked(pieces: list[Rows], axis: str) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    keys = dict.fromkeys(key for piece in pieces for key in piece)
    rows = {
        key: np.concatenate([piece.get(key, np.full(len(piece["row"]), np.nan)) for piece in pieces])
        for key in keys
    }
    order = np.argsort(rows[axis], kind="stable")
    return {key: values[order] for key, values in rows.items()}


def _with_writes(run: Run, levels: Floats, options: ReadOptions) -> Run:
    """A row for the pulse before each reading. It begins with the reading before, and takes half the time."""
    steps = np.diff(run.time, prepend=np.nan)
    steps[0] = np.nanmedian(steps) if len(steps) > 1 else DEFAULT_INTERVAL
    widths = np.minimum(options.pulses.width, steps) if options.pulses else steps / 2
    written = np.isfinite(levels) & (levels != 0)
    begins = (run.time - steps)[written]
    writes = Run.of(
        begins + widths[written],
        level_start=begins,
        voltage=levels[written],
        set_voltage=levels[written],
        cycle=run.cycle[written],
        role=np.array(WRITE, dtype=object),
    )
    return merged(run, writes)
