"""From a trace's columns to a run in SI units, with a record of all that was assumed."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import MemrigError
from ..quantities import format_quantity
from ..run import Run, RunInfo
from ..types import Bools, Floats, Ints
from .cells import Kind, kind_of
from .clock import DEFAULT_INTERVAL, mend_time, row_order, stamp_seconds
from .names import Evidence
from .options import ReadOptions
from .roles import Trace, flags
from .source import infer_sign, infer_source, mark_compliance, mark_programmed
from .table import Column, Table
from .units import SYMBOLS
from .vendors import Stated, stated_settings

# The largest magnitude that is believed: without a stated unit, and with one.
_LARGEST = {"current": (1.06, 10.6), "voltage": (211.0, 3100.0)}
_SMALLEST_CURRENT = 1e-16
_SIGN_NOTES = {
    "invert": "Inverted the current's sign",
    "voltage": "Gave the current the voltage's sign",
}
_SIGN_REASONS = {"invert": "it flowed against the voltage", "voltage": "it was stored as a magnitude"}


@dataclass
class Remarks:
    """What the user is told about one run. A warning is about something that was changed or is missing."""

    lines: list[tuple[bool, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text:
            self.lines.append((False, text))

    def warn(self, text: str) -> None:
        if text:
            self.lines.append((True, text))

    def record_in(self, run: Run) -> Run:
        notes = (*run.info.notes, *(text for _, text in self.lines))
        return replace(run, info=replace(run.info, notes=notes))


def _refuse_absurd(values: Floats, column: Column, quantity: str, unit: str | None) -> None:
    peak = np.fmax.reduce(np.abs(values), initial=0.0)
    too_large = quantity in _LARGEST and peak > _LARGEST[quantity][unit is not None]
    if too_large or (quantity == "current" and 0 < peak < _SMALLEST_CURRENT):
        symbol = SYMBOLS[quantity]
        raise MemrigError(
            f"The {quantity} in {column} would reach {peak:.3g} {symbol}, which is hard to believe. "
            f"Give its unit with --{quantity}-unit, as in --{quantity}-unit m{symbol}"
            f"{' or uA' * (symbol == 'A')}; --{quantity}-unit {unit or symbol} confirms it."
        )


def _refuse_doubtful_clock(values: Floats, column: Column) -> None:
    """Without a unit, these sizes mean milliseconds since 1970, or a spreadsheet's days since 1900."""
    first, step = values[0], np.nanmax(np.diff(values[:10]), initial=0.0)
    unit = (
        "ms" if 1e12 < first < 4e12 else "us" if 1e15 < first < 4e15 else "ns" if 1e18 < first < 4e18 else ""
    )
    if unit or (3e4 < first < 7e4 and 0 < step < 1e-3):
        raise MemrigError(
            f"The time in {column} starts at {first:.6g}, which looks like a date that is not in seconds. "
            f"Add --time-unit {unit or 'd'}, or --time-unit s if it is."
        )


def _in_si(column: Column, quantity: str, table: Table, options: ReadOptions) -> tuple[Floats, str]:
    """A column's values, and how its unit was decided."""
    if column.kind == Kind.STAMP:
        if quantity != "time":
            raise MemrigError(f"{column} holds clock times, and no {quantity}. Correct --columns.")
        return stamp_seconds(column, table), "clock stamps"
    if (given := options.units.get(quantity)) and not column.unit_in_cells:
        return column.numbers * given.scale, f"{given.text}, as given"
    meaning = column.meaning
    if meaning.odd_unit and meaning.quantity == quantity:
        raise MemrigError(
            f"{column} is in {meaning.odd_unit!r}, which is no unit of {quantity}. Say what 1 stands for, "
            f"as in --{quantity}-unit m{SYMBOLS[quantity]} or --{quantity}-unit 2.5e-4{SYMBOLS[quantity]}."
        )
    unit = meaning.unit if meaning.unit and meaning.unit.quantity == quantity else None
    values = (
        column.numbers * unit.scale
        if unit and unit.scale != 1 and not column.unit_in_cells
        else column.numbers
    )
    _refuse_absurd(values, column, quantity, unit.text if unit else None)
    if quantity == "time" and not unit:
        _refuse_doubtful_clock(values, column)
    if column.unit_in_cells:
        return values, "units in the cells"
    return values, unit.text if unit else f"no unit, taken as {SYMBOLS[quantity]}"


def _cycles(column: Column) -> Ints:
    numbers = np.clip(np.nan_to_num(column.numbers), 0, 2**53).astype(np.int64)
    return numbers + 1 if (column.numbers == 0).any() else numbers


def arrays_of(trace: Trace, table: Table, options: ReadOptions) -> tuple[dict[str, Any], str]:
    """The Run's arrays that a trace fills, and one line that says which column gave which."""
    arrays: dict[str, Any] = {}
    taken = []
    for role in sorted(trace, key=lambda role: ("time" not in role, "voltage" not in role)):
        column, quantity = trace[role], role.removeprefix("set_")
        if quantity in SYMBOLS:
            arrays[role], unit = _in_si(column, quantity, table, options)
            taken.append(f"{role.replace('_', ' ')} from {column} ({unit})")
        else:
            arrays[role] = plain_array(role, column)
    return arrays, f"Took {', '.join(taken)}." if taken else ""


def plain_array(role: str, column: Column) -> Any:
    """A column that needs no unit, in the type that the Run's array has."""
    if role == "compliance":
        return flags(column)
    if role == "cycle":
        return _cycles(column)
    if role == "role":
        texts = (
            column.texts
            if column.cells.dtype == object
            else [text.removesuffix(".0") for text in column.texts]
        )
        return np.array([text.lstrip("'") for text in texts], dtype=object)
    return np.nan_to_num(column.numbers) if role in ("gap", "zero_offset") else column.numbers


def _complete_rows(arrays: dict[str, Any], trace: Trace, rows: Bools, remarks: Remarks) -> Bools:
    """The rows that have every reading. The end of a trace that is shorter than its table is no loss."""
    needed = [role for role in SYMBOLS if role in arrays]
    complete = rows.copy()
    for role in needed:
        complete &= np.isfinite(arrays[role])
    if complete.all():
        return complete
    reading = trace[needed[-1]]
    last = np.flatnonzero(rows & (reading.cells == reading.cells)).max(initial=0)
    lost = np.flatnonzero((rows & ~complete)[: last + 1])
    cells = [[trace[role].cells[row] for role in needed] for row in lost.tolist()]
    partial = [row for row in cells if any(cell == cell for cell in row)]
    if partial:
        odd = next((cell for row in partial for cell in row if _is_odd(cell)), None)
        example = "" if odd is None else f", such as {str(odd)[:40]!r}"
        remarks.warn(f"Left out {len(partial)} rows with a missing or unreadable value or a marker{example}.")
    return complete


def _is_odd(cell: Any) -> bool:
    return kind_of(cell) == Kind.TEXT if isinstance(cell, str) else abs(cell) > 1e20


def _timed(arrays: dict[str, Any], rows: int, options: ReadOptions, remarks: Remarks) -> Run:
    time, reasons = None, ["The file has no time"]
    if "time" in arrays:
        order, why = row_order(arrays["time"])
        remarks.warn(why)
        arrays = {role: values if order is None else values[order] for role, values in arrays.items()}
        time, reasons = mend_time(arrays.pop("time"))
    if time is not None:
        for reason in reasons:
            remarks.warn(reason)
        if options.interval:
            remarks.warn(
                "--interval is not used, since the file has a time. Skip that column with --columns."
            )
        return Run.of(time, **arrays)
    interval = options.interval or DEFAULT_INTERVAL
    spacing = f"{reasons[0]}, so rows are taken as {format_quantity(interval, 's')} apart"
    if options.interval:
        remarks.note(f"{spacing}, as given.")
    else:
        remarks.warn(f"{spacing}. Rates and time constants are only right with the true --interval.")
    arrays.pop("level_start", None)
    return Run.of(interval * np.arange(rows), RunInfo(assumed_interval=interval), **arrays)


def with_sign(run: Run, given: str | None, remarks: Remarks) -> Run:
    has_both = bool(np.isfinite(run.voltage * run.current).all())
    sign = given or (infer_sign(run.voltage, run.current) if has_both else "keep")
    if sign == "keep":
        return run
    if sign == "voltage" and np.isnan(run.voltage).all():
        raise MemrigError("It has no voltage to take a sign from. Use --current-sign keep or invert.")
    if given:
        remarks.note(f"{_SIGN_NOTES[sign]}, as asked.")
    else:
        remarks.warn(f"{_SIGN_NOTES[sign]}, since {_SIGN_REASONS[sign]}; --current-sign keep prevents this.")
    if sign == "invert":
        return replace(run, current=-run.current, zero_offset=-run.zero_offset)
    return replace(run, current=np.where(run.voltage < 0, -1, 1) * np.abs(run.current))


def _with_source(run: Run, trace: Trace, stated: Stated, options: ReadOptions, remarks: Remarks) -> Run:
    named = "current" if "set_current" in trace else "voltage" if "set_voltage" in trace else None
    sourced = options.sourced or named or stated.sourced
    if sourced is None and {"voltage", "current"} <= trace.keys():
        sourced = infer_source(run.voltage, run.current)
    if sourced != "current":
        return run
    remarks.note(
        "The current was sourced" + ("." if options.sourced else "; --sourced voltage overrides this.")
    )
    return replace(run, info=replace(run.info, source="current"))


def _warn_of_missing(trace: Trace, table: Table, remarks: Remarks) -> None:
    missing = [role for role in ("voltage", "current") if role not in trace and "set_" + role not in trace]
    unused = [
        str(c)
        for c in table.columns
        if c.kind == Kind.NUMBER and not c.meaning.quantity and c not in trace.values()
    ]
    for column in table.columns:
        role = column.meaning.quantity
        if column.kind == Kind.TEXT and column.meaning.evidence >= Evidence.NAME and role not in trace:
            remarks.warn(
                f"{column} is left out, since {max(column.texts)[:40]!r} is no {role} that can be read."
            )
    if missing and unused:
        remarks.warn(
            f"Found no {' and no '.join(missing)}, and left out {', '.join(unused[:6])}. "
            "--columns gives columns their roles."
        )
    elif missing:
        remarks.note(f"It has no {' and no '.join(missing)}.")


def build_run(trace: Trace, table: Table, rows: Bools, options: ReadOptions) -> tuple[Run, Remarks] | None:
    """The run in some rows of a trace, or None if none of them is complete."""
    remarks = Remarks()
    arrays, taken = arrays_of(trace, table, options)
    remarks.note(taken)
    for warning in table.warnings:
        remarks.warn(warning)
    _warn_of_missing(trace, table, remarks)
    only_set = {role for role in ("voltage", "current") if role not in arrays and "set_" + role in arrays}
    for role in only_set:
        arrays[role], trace = arrays["set_" + role], trace | {role: trace["set_" + role]}

    complete = _complete_rows(arrays, trace, rows, remarks)
    if not complete.any():
        return None
    if not complete.all():
        arrays = {role: values[complete] for role, values in arrays.items()}
    run = _timed(arrays, int(complete.sum()), options, remarks)
    resistor = options.series_resistor or 0.0
    run = replace(
        run, info=replace(run.info, voltage_measured="voltage" not in only_set, series_resistor=resistor)
    )

    stated = stated_settings(table, trace.get("voltage"))
    run = _with_source(with_sign(run, options.current_sign, remarks), trace, stated, options, remarks)
    if "limit" not in trace or options.compliance is not None:
        run, note = mark_compliance(run, stated, options.compliance, "compliance" in trace)
        remarks.note(note)
    run, note = mark_programmed(run, stated.programmed)
    remarks.note(note)
    return remarks.record_in(run), remarks
