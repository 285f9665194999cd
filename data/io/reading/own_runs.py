"""memrig's own run files, which say everything themselves. Nothing is inferred."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...run import COLUMNS, Run, RunInfo, with_info
from ...states import is_state_table
from ...util.errors import MemrigError
from ...util.files import decode_text, read_bytes
from ...util.options import option
from ...util.quantities import format_quantity
from ...util.text import counted
from ..run_file import stored_sidecar
from ..run_header import FORMAT_KEY, parse_header
from .build import with_sign
from .columns.vendors import Stated
from .core.cells import Kind, kind_of
from .core.options import ReadOptions
from .core.remarks import Remarks
from .core.table import Table
from .formats.dialect import split_cells
from .formats.tidying import TORN
from .inference.scaling import plain_array
from .inference.source import mark_compliance, mark_programmed
from .inference.stimulus import with_stimulus

_MARK = re.compile(rf"#\W{{0,9}}{FORMAT_KEY}", re.IGNORECASE)
_LONGEST_HEADER = 1_000_000
_LARGEST_SIDECAR = 50_000_000
_ENDINGS = {
    "interrupted": "This run was interrupted",
    "failed": "This run failed",
    "incomplete": "This run is incomplete: it is still going on, or was cut off",
}


def is_run_text(text: str) -> bool:
    return _MARK.search(text, 0, _LONGEST_HEADER) is not None


def is_run_table(table: Table) -> bool:
    return any(map(_MARK.search, table.above))


def _header_lines(table: Table) -> list[str]:
    """The `#` lines as they were before any spreadsheet quoted, split and padded them."""
    lines = []
    for line in table.above:
        if line.startswith('"') or table.separator != ",":
            line = ",".join(split_cells(line, table.separator)).replace("#,", "#", 1)
        lines.append(line.rstrip(", \t"))
    return [line for line in lines if line.lstrip().startswith("#")]


def _with_sidecar(info: RunInfo, path: Path, rows: int, remarks: Remarks) -> RunInfo:
    sidecar = stored_sidecar(path)
    if not sidecar.exists():
        return info
    try:
        details: dict[str, Any] = json.loads(decode_text(read_bytes(sidecar, _LARGEST_SIDECAR)))
        status, recorded = str(details["status"]), details["rows"]
    except (MemrigError, ValueError, KeyError, TypeError, RecursionError):
        remarks.warn(f"{sidecar.name} cannot be read, so how this run ended is unknown.")
        return info
    if status in _ENDINGS:
        remarks.warn(f"{_ENDINGS[status]}. Its {rows} rows are those measured until then.")
    elif recorded != rows:
        remarks.warn(
            f"It has {rows} rows, but {sidecar.name} records {recorded}: it was edited or cut short."
        )
    details = {key: value for key, value in details.items() if key not in ("format", "status", "rows")}
    return replace(info, status=status, details=details)


def _arrays(table: Table, remarks: Remarks) -> dict[str, Any]:
    arrays = {}
    for name, heading in COLUMNS.items():
        column = table.find(heading.lower())
        if column is None or column.kind == Kind.EMPTY:
            continue
        arrays[name] = plain_array(name, column)
        is_text = name not in ("role", "compliance") and column.cells.dtype == object
        if is_text and (odd := next((text for text in column.texts if kind_of(text) == Kind.TEXT), None)):
            remarks.warn(f"{column} has text such as {odd[:40]!r}, which counts as absent.")
    if "time" not in arrays or table.problem:
        raise MemrigError(
            f"It has a run file's header, but {table.problem or 'no column ' + repr(COLUMNS['time'])}. "
            "Restore the headings, or delete the # lines to read it as any other table."
        )
    timed = np.isfinite(arrays["time"])
    if lost := (~timed & np.isfinite(arrays.get("current", np.nan))).sum():
        remarks.warn(f"Left out {counted(lost, 'row')} with no time.")
    if not timed.all():
        arrays = {name: values[timed] for name, values in arrays.items()}
    if (np.diff(arrays["time"]) < 0).any():
        remarks.warn("The rows were out of order, and are now in the order of time.")
        order = np.argsort(arrays["time"], kind="stable")
        arrays = {name: values[order] for name, values in arrays.items()}
    return arrays


def _with_options(run: Run, options: ReadOptions, remarks: Remarks) -> Run:
    """Apply what the user knows better. Options about a layout are meant for other files in the command."""
    if not run.info.procedure:
        run = with_stimulus(run, options, None, "", remarks)
    run = with_sign(run, options.current_sign or "keep", remarks)
    if options.interval and run.info.assumed_interval:
        time = run.time * (options.interval / run.info.assumed_interval)
        run = with_info(replace(run, time=time), assumed_interval=options.interval)
        remarks.note(f"Rows are now taken as {options.interval:g} s apart, as given.")
    if options.series_resistor is not None:
        run = with_info(run, series_resistor=options.series_resistor)
        remarks.note(
            f"The series resistor is now {format_quantity(options.series_resistor, 'ohm')}, as given."
        )
    if options.compliance is not None and not run.info.procedure:
        run, note = mark_compliance(
            replace(run, limit=np.full(len(run), np.nan)), Stated(), options.compliance, False
        )
        remarks.note(note)
        run, note = mark_programmed(run, None)
        remarks.note(note)
    return remarks.record_in(run)


def own_run(table: Table, path: Path, options: ReadOptions) -> tuple[Run, Remarks]:
    remarks = Remarks()
    for warning in table.warnings:
        remarks.warn(warning)
    status = "incomplete" if TORN in table.warnings else "complete"
    info = replace(parse_header(_header_lines(table)), status=status, trace=table.name)
    run = Run.of(**_arrays(table, remarks))
    run = replace(run, info=_with_sidecar(info, path, len(run), remarks))
    run = _with_options(run, options, remarks)

    unused = options.columns or options.units or options.sourced
    if unused or (options.compliance is not None and info.procedure):
        remarks.warn(
            "A run file states its own columns, units and limits, so options for those are not used."
        )
    if run.info.assumed_interval and not options.interval and not is_state_table(run):
        remarks.warn(
            f"Its time is assumed: rows are {info.assumed_interval:g} s apart. {option('interval')} changes "
            "that."
        )
    remarks.lines.insert(
        0, (False, f"A {'simulated ' * info.simulated}memrig run of {len(run)} rows, in s, V and A.")
    )
    return run, remarks
