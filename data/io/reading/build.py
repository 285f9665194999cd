"""From a trace's columns to a run in SI units, with a record of all that was assumed."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...run import Run, RunInfo, with_info
from ...util.errors import MemrigError
from ...util.quantities import format_quantity
from ...util.types import Bools
from .columns.given_roles import likely_option
from .columns.parts import Part
from .columns.traces import Trace
from .columns.vendors import Stated, stated_settings
from .core.cells import Kind, kind_of
from .core.names import Evidence
from .core.options import ReadOptions
from .core.remarks import Remarks, counted
from .core.table import Table
from .core.units import SYMBOLS
from .inference.clock import DEFAULT_INTERVAL, mend_time, row_order
from .inference.scaling import arrays_of
from .inference.source import infer_sign, infer_source, mark_compliance, mark_programmed

_SIGN_NOTES = {
    "invert": "Inverted the current's sign",
    "voltage": "Gave the current the voltage's sign",
}
_SIGN_REASONS = {"invert": "it flowed against the voltage", "voltage": "it was stored as a magnitude"}


def _complete_rows(arrays: dict[str, Any], trace: Trace, rows: Bools, remarks: Remarks) -> Bools:
    """The rows that have every reading. The end of a trace that is shorter than its table is no loss."""
    needed = [role for role in SYMBOLS if role in arrays]
    complete = rows.copy()
    for role in needed:
        complete &= np.isfinite(arrays[role])
    if complete.all():
        return complete
    reading = trace[needed[-1]]
    end = np.flatnonzero(rows & reading.filled).max(initial=0) + 1
    lost = np.flatnonzero((rows & ~complete)[: end if rows[end:].sum() > 1 else None])
    cells = [[trace[role].cells[row] for role in needed] for row in lost.tolist()]
    partial = [row for row in cells if any(cell == cell for cell in row)]
    if partial:
        odd = next((cell for row in partial for cell in row if _is_odd(cell)), None)
        example = "" if odd is None else f", such as {str(odd)[:40]!r}"
        remarks.warn(f"Left out {counted(len(partial), 'row')} with a missing or unreadable value{example}.")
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


def with_sign(run: Run, given: str | None, remarks: Remarks, is_magnitude: bool = False) -> Run:
    """The run with the current's sign as given, or else such that a passive device takes power."""
    sign = given or infer_sign(run.voltage, run.current, is_magnitude)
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
    return with_info(run, source="current")


def _warn_of_missing(trace: Trace, table: Table, remarks: Remarks) -> None:
    for column in table.text_columns:
        role = column.meaning.quantity
        if column.meaning.evidence >= Evidence.NAME and role not in trace:
            remarks.warn(
                f"{column} is left out, since {max(column.texts)[:40]!r} is no {role} that can be read."
            )
    missing = " and no ".join(
        role for role in ("voltage", "current") if not trace.keys() & {role, "set_" + role}
    )
    if not missing:
        return
    taken = {column.meaning.quantity for column in trace.values()} - {""}
    unused = [c for c in table.columns if c.kind != Kind.EMPTY and c.meaning.quantity not in taken]
    unused = [c for c in unused if (c.kind == Kind.NUMBER or c.meaning.quantity) and c not in trace.values()]
    if unused := [c for c in unused if not (c.meaning.is_other or c.counts_rows)]:
        remarks.warn(
            f"Found no {missing}, and left out {', '.join(map(str, unused[:6]))}. "
            f"If it is among them, give each column's role, as in {likely_option(table)}."
        )
    elif trace.keys() & {"current", "resistance"}:
        remarks.note(f"It has no {missing}.")
    else:
        remarks.warn(f"It has no {missing}.")


def build_run(part: Part, options: ReadOptions) -> tuple[Run, Remarks] | None:
    """The run in one part of a file, or None if none of its rows is complete."""
    name, table, trace, rows = part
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
    run = with_info(
        run,
        trace=name,
        voltage_measured="voltage" not in only_set,
        series_resistor=options.series_resistor or 0.0,
    )

    stated = stated_settings(table, trace.get("voltage"))
    is_magnitude = "current" in trace and trace["current"].meaning.is_magnitude
    run = with_sign(run, options.current_sign, remarks, is_magnitude)
    run = _with_source(run, trace, stated, options, remarks)
    if "limit" not in trace or options.compliance is not None:
        run, note = mark_compliance(run, stated, options.compliance, "compliance" in trace)
        remarks.note(note)
    run, note = mark_programmed(run, stated.programmed)
    remarks.note(note)
    return remarks.record_in(run), remarks
