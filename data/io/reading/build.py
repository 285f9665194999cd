"""From a trace's columns to a run in SI units, with a record of all that was assumed."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ...run import Run, RunInfo, with_info
from ...states import is_state_table
from ...util.conditions import parse_temperature
from ...util.errors import MemrigError
from ...util.options import option
from ...util.quantities import format_quantity, parse_quantity
from ...util.text import counted
from ...util.types import Bools, Ints
from .columns.branches import Part
from .columns.parts import named_error
from .columns.states import STATE_ROLES, Trace, sheet_state, state_of
from .columns.vendors import Stated, condition, stated_settings
from .core.cells import Kind, kind_of
from .core.names import voltage_in
from .core.options import ReadOptions
from .core.remarks import Remarks
from .core.table import SMALLEST_MARKER, Table
from .core.units import READINGS, SYMBOLS
from .inference.clock import DEFAULT_INTERVAL, mend_time, row_order
from .inference.scaling import arrays_of
from .inference.source import infer_sign, infer_source, mark_compliance, mark_programmed
from .inference.states import holds_states, in_ohms, state_run
from .inference.stimulus import with_stimulus

_SIGN_NOTES = {
    "invert": "Inverted the current's sign",
    "voltage": "Gave the current the voltage's sign",
}
_SIGN_REASONS = {"invert": "it flowed against the voltage", "voltage": "it was stored as a magnitude"}
_TEMPERATURE = re.compile(r"(?<![^\s(\[_@=])-?\d+(\.\d+)? ?(°C|℃|C|K)(?![^\s)\]_,])")
_COLDEST_LABEL = 60.0
"""Kelvin. A label such as `10K` is more often a resistor's."""


def _complete_rows(arrays: dict[str, Any], trace: Trace, rows: Ints | None, remarks: Remarks) -> Bools:
    """The rows that have every reading. The end of a trace that is shorter than its table is no loss.

    `arrays` hold only `rows` of the trace's columns, or all of them.
    """
    needed = [role for role in SYMBOLS if role in arrays]
    complete = np.ones(len(next(iter(arrays.values()))), dtype=bool)
    for role in needed:
        complete &= np.isfinite(arrays[role])
    if complete.all():
        return complete
    rows = np.arange(len(complete)) if rows is None else rows
    end = np.flatnonzero(trace[needed[-1]].filled[rows]).max(initial=0) + 1
    lost = rows[np.flatnonzero(~complete[: end if len(rows) - end > 1 else None])]
    cells = [[trace[role].cells[row] for role in needed] for row in lost.tolist()]
    partial = [row for row in cells if any(cell == cell for cell in row)]
    if partial:
        odd = next((cell for row in partial for cell in row if _is_odd(cell)), None)
        example = "" if odd is None else f", such as {str(odd)[:40]!r}"
        remarks.warn(f"Left out {counted(len(partial), 'row')} with a missing or unreadable value{example}.")
    return complete


def _is_odd(cell: Any) -> bool:
    return kind_of(cell) == Kind.TEXT if isinstance(cell, str) else abs(cell) > SMALLEST_MARKER


def _timed(arrays: dict[str, Any], rows: int, options: ReadOptions, remarks: Remarks) -> Run:
    time, reasons = None, ["The file has no time"]
    if "time" in arrays:
        order, why = row_order(arrays["time"], arrays.get("voltage"))
        remarks.warn(why)
        arrays = {role: values if order is None else values[order] for role, values in arrays.items()}
        time, reasons = mend_time(arrays.pop("time"))
    if time is not None:
        for reason in reasons:
            remarks.warn(reason)
        if options.interval:
            remarks.warn(
                f"{option('interval')} is not used, since the file has a time. Skip that column with "
                f"{option('columns')}."
            )
        return Run.of(time, **arrays)
    interval = options.interval or DEFAULT_INTERVAL
    spacing = f"{reasons[0]}, so rows are taken as {format_quantity(interval, 's')} apart"
    if options.interval:
        remarks.note(f"{spacing}, as given.")
    else:
        remarks.warn(
            f"{spacing}. Rates and time constants are only right with the true {option('interval')}."
        )
    arrays.pop("level_start", None)
    return Run.of(interval * np.arange(rows), RunInfo(assumed_interval=interval), **arrays)


def with_sign(run: Run, given: str | None, remarks: Remarks, is_magnitude: bool = False) -> Run:
    """The run with the current's sign as given, or else such that a passive device takes power."""
    sign = given or infer_sign(run.voltage, run.current, is_magnitude)
    if sign == "keep":
        return run
    if sign == "voltage" and np.isnan(run.voltage).all():
        raise MemrigError(f"It has no voltage to take a sign from. Leave out {option('current_sign')}.")
    if given:
        remarks.note(f"{_SIGN_NOTES[sign]}, as asked.")
    else:
        remarks.warn(
            f"{_SIGN_NOTES[sign]}, since {_SIGN_REASONS[sign]}; {option('current_sign', 'keep')} prevents "
            "this."
        )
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
        "The current was sourced"
        + ("." if options.sourced else f"; {option('sourced', 'voltage')} overrides this.")
    )
    return with_info(run, source="current")


def _waveform(part: Part, arrays: dict[str, Any], options: ReadOptions, remarks: Remarks) -> Run | None:
    """The run of a trace whose rows are samples."""
    trace = part.trace
    only_set = {role for role in ("voltage", "current") if role not in arrays and "set_" + role in arrays}
    for role in only_set:
        arrays[role], trace = arrays["set_" + role], trace | {role: trace["set_" + role]}
    arrays.pop("pulse", None)
    complete = _complete_rows(arrays, trace, part.rows, remarks) if arrays else np.ones(len(part.table), bool)
    if not complete.any():
        return None
    if not complete.all():
        arrays = {role: values[complete] for role, values in arrays.items()}
    if "voltage" in arrays and "current" not in arrays and arrays.keys() & READINGS:
        remarks.note("The current is worked out from the voltage and the resistance or conductance.")
    run = _timed(in_ohms(arrays), int(complete.sum()), options, remarks if arrays else Remarks())
    return with_info(run, voltage_measured="voltage" not in only_set)


def _with_source_inferred(
    run: Run, trace: Trace, stated: Stated, options: ReadOptions, remarks: Remarks
) -> Run:
    is_magnitude = "current" in trace and trace["current"].meaning.is_magnitude
    sign = options.current_sign
    if options.pulses and "voltage" not in trace and not sign and np.nansum(run.voltage * run.current) < 0:
        # Charging at the pulses' edges can hide the sign from the usual test, but not from the power.
        run = replace(run, current=-run.current)
        remarks.warn(
            f"{_SIGN_NOTES['invert']}, since {_SIGN_REASONS['invert']}; {option('current_sign', 'keep')} "
            "prevents this."
        )
    run = with_sign(run, sign, remarks, is_magnitude)
    run = _with_source(run, trace, stated, options, remarks)
    if "limit" not in trace or options.compliance is not None:
        run, note = mark_compliance(run, stated, options.compliance, "compliance" in trace)
        remarks.note(note)
    run, note = mark_programmed(run, stated.programmed)
    remarks.note(note)
    return run


def _with_conditions(run: Run, part: Part, stated: Stated, options: ReadOptions, remarks: Remarks) -> Run:
    """With what tells this run from others: its name, cell, temperature, area, and any state it names."""
    texts = [f"{column.label} {column.heading}" for column in part.trace.values()] + [part.table.name]
    labelled = (
        condition(parse_temperature, [match[0]]) for match in map(_TEMPERATURE.search, texts) if match
    )
    temperature = next(
        (kelvin for kelvin in labelled if kelvin and kelvin > _COLDEST_LABEL), stated.temperature
    )
    if temperature:
        remarks.note(f"The temperature is {temperature:g} K, as the file states.")
    if stated.area:
        remarks.note(f"The area is {stated.area * 1e12:g} µm², as the file states.")
    reading = part.trace.get("current")
    state = "" if is_state_table(run) or not reading else state_of(reading) or sheet_state(part.table)
    state = state if "voltage" in part.trace else ""
    return with_info(
        run,
        trace=part.name,
        cell=part.cell,
        sample=part.labels.get("sample", ""),
        metadata={key: text for key, text in part.labels.items() if key != "sample"},
        series_resistor=options.series_resistor or 0.0,
        temperature=temperature,
        area=stated.area,
        metrics=f"{state.lower()}-state" if state else run.info.metrics,
    )


def _with_table_limit(run: Run, stated: Stated, options: ReadOptions) -> Run:
    """The compliance of a table's writes is one of its conditions, though no reading is at it."""
    given = [abs(parse_quantity(each, "A", option("compliance"))) for each in options.compliance or ()]
    limits = given or [value for value, unit in stated.limits if unit in ("", "current")]
    if not limits or options.compliance == ():
        return run
    return replace(run, limit=np.broadcast_to(limits[0], len(run)))


def build_runs(parts: list[Part], options: ReadOptions) -> Iterator[tuple[Run, Remarks]]:
    """The run in each part of a file, unless none of its rows is complete."""
    # The cells of a long table share its columns and settings, which are worked out once.
    for _, group in groupby(parts, key=lambda part: id(part.trace)):
        first, *others = group
        try:
            arrays, taken = arrays_of(first.trace, first.table, options)
            stated = stated_settings(first.table, first.trace.get("voltage"))
            has_states = holds_states(first.trace, first.table)
            for part in first, *others:
                remarks = _first_remarks(taken, part.table)
                own = {role: each if part.rows is None else each[part.rows] for role, each in arrays.items()}
                if run := _build_run(part, own, has_states, stated, options, remarks):
                    yield remarks.record_in(run), remarks
        except MemrigError as error:
            raise named_error(first.name, error) from None


def _first_remarks(taken: str, table: Table) -> Remarks:
    remarks = Remarks()
    for note in taken, *table.notes:
        remarks.note(note)
    for warning in table.warnings:
        remarks.warn(warning)
    return remarks


def _build_run(
    part: Part,
    arrays: dict[str, Any],
    has_states: bool,
    stated: Stated,
    options: ReadOptions,
    remarks: Remarks,
) -> Run | None:
    trace = part.trace
    if has_states:
        run = state_run(arrays, trace, part.table, options, remarks)
    else:
        run = _waveform(part, arrays, options, remarks)
    if run is None:
        return None
    readings = [column for role, column in trace.items() if role in READINGS or role in STATE_ROLES]
    in_heading = next((voltage_in(f"{column.heading} {column.label}") for column in readings), None)
    # A waveform's header may state a read voltage beside that of its pulses.
    may_be_pulsed = not (has_states or options.pulses) and "puls" in " ".join(part.table.above).lower()
    has_use = has_states or "current" in trace
    read_voltage = in_heading or (stated.read_voltage if has_use and not may_be_pulsed else None)
    run = with_stimulus(run, options, read_voltage, readings[0].label if readings else "", remarks)
    run = _with_conditions(run, part, stated, options, remarks)
    if is_state_table(run):
        return _with_table_limit(run, stated, options)
    missing = [name for name in ("voltage", "current") if np.isnan(getattr(run, name)[:1]).all()]
    if missing:
        (remarks.note if readings else remarks.warn)(f"It has no {' and no '.join(missing)}.")
    return _with_source_inferred(run, trace, stated, options, remarks)
