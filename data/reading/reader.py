"""Any measurement file, as runs."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MemrigError
from ..files import decode_text, read_bytes
from ..quantities import parse_quantity
from ..run import Run
from ..types import Bools, PathLike
from .build import Remarks, build_run
from .matlab import is_matlab, matlab_tables
from .options import (
    Quantity,
    ReadOptions,
    choice,
    listing,
    parse_limits,
    parse_roles,
    parse_units,
    pick,
    positive,
)
from .own_runs import is_run_table, is_run_text, own_run, without_torn_row
from .roles import Trace, find_traces
from .table import Table
from .text import text_tables
from .vendors import apply_vendor_layouts
from .workbook import is_workbook, workbook_tables

logger = logging.getLogger(__name__)

LARGEST_FILE = 1_000_000_000

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a]")
_DEVICE_HEADINGS = ("device", "device id", "device_id", "cell", "dut", "sample", "sample id", "sample_id")
_FEWEST_ROWS_PER_DEVICE = 5

Part = tuple[str, Table, Trace, Bools]
"""What becomes one run: its name, and its table, columns and rows."""


def read_runs(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    trace: str | int | None = None,
    columns: str | Sequence[str] | None = None,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    interval: Quantity | None = None,
    compliance: Quantity | Sequence[Quantity] | None = None,
    current_sign: str | None = None,
    sourced: str | None = None,
    series_resistor: Quantity | None = None,
) -> list[Run]:
    """Every run in a measurement file: one for each sheet, block and side-by-side trace.

    What was taken and assumed is logged, and kept in each run's `info.notes`. A file that is ambiguous raises
    `MemrigError`, which names the option that settles it. Quantities are numbers in SI units, or text
    such as "100uA".

    Args:
        sheet: The one sheet to read, by name or by number from 1.
        trace: The one run to return, by name or by number from 1.
        columns: A role for each column in order, as in "time,-,voltage,current". The other roles are
            set_voltage, set_current, resistance, compliance and cycle. A repeated role gives several runs.
        current_unit: The unit of the file's current, as in "uA". It overrides the file's own.
        voltage_unit: Likewise for the voltage.
        time_unit: Likewise for the time.
        decimal: "point" or "comma", where the file leaves that in doubt.
        interval: The time between rows if the file has no usable time. Without it, 0.1 s is assumed.
        compliance: The limit that was set, the positive and the negative one, or "none".
        current_sign: "keep", "invert", or "voltage" to give a magnitude the voltage's sign.
        sourced: "voltage" or "current".
        series_resistor: A resistor in series whose drop is part of the file's voltage.
    """
    resistor = (
        None if series_resistor is None else parse_quantity(series_resistor, "ohm", "--series-resistor")
    )
    if resistor is not None and resistor < 0:
        raise MemrigError("--series-resistor cannot be negative.")
    options = ReadOptions(
        sheet=None if sheet is None else str(sheet),
        columns=None if columns is None else parse_roles(columns),
        units=parse_units(current=current_unit, voltage=voltage_unit, time=time_unit),
        decimal={"point": ".", "comma": ",", None: None}[choice(decimal, "--decimal", ("point", "comma"))],
        interval=None if interval is None else positive(interval, "s", "--interval"),
        compliance=None if compliance is None else parse_limits(compliance),
        current_sign=choice(current_sign, "--current-sign", ("keep", "invert", "voltage")),
        sourced=choice(sourced, "--sourced", ("voltage", "current")),
        series_resistor=resistor,
    )
    path = Path(path)
    try:
        content = read_bytes(path, LARGEST_FILE)
        results = _read(content, path, options, None if trace is None else str(trace))
    except MemrigError as error:
        message = str(error)
        raise MemrigError(message if str(path) in message else f"{path}: {message}") from None
    _tell(path, results)
    sha256 = hashlib.sha256(content).hexdigest()
    return [replace(run, info=replace(run.info, path=path, sha256=sha256)) for run, _ in results]


def read_run(path: PathLike, **options: Any) -> Run:
    """The one run in a measurement file. It takes the options of `read_runs`."""
    return only_run(read_runs(path, **options))


def only_run(runs: Sequence[Run], otherwise: str = "") -> Run:
    if len(runs) > 1:
        raise MemrigError(
            f"{runs[0].info.path} holds {len(runs)} runs. {otherwise}Choose one with --trace and its name or "
            f"number, or with --sheet or --columns:{listing([run.info.trace for run in runs])}"
        )
    return runs[0]


def _tables(content: bytes, options: ReadOptions) -> tuple[list[Table], bool]:
    """The file's tables, and whether a torn last row was dropped."""
    if is_workbook(content):
        return workbook_tables(content, options), False
    if is_matlab(content):
        return matlab_tables(content), False
    text, is_torn = decode_text(content), False
    if is_run_text(text):
        text, is_torn = without_torn_row(text)
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\0", " ")
    if len(_CONTROL.findall(text, 0, 2000)) > 10:
        raise MemrigError("It is neither text, a workbook nor a MATLAB file. Export it as CSV.")
    if text[:1000].lstrip()[:1] in ("{", "<") and text[-1000:].rstrip()[-1:] in ("}", ">"):
        raise MemrigError("It is JSON or XML, and no table of readings. Give the CSV file of a run.")
    return text_tables(text, options.decimal), is_torn


def _read(content: bytes, path: Path, options: ReadOptions, wanted: str | None) -> list[tuple[Run, Remarks]]:
    tables, is_torn = _tables(content, options)
    if not tables:
        raise MemrigError("It has no rows of numbers. Check that it is the right file, and complete.")
    if all(map(is_run_table, tables)):
        tables = (
            tables if wanted is None else [tables[pick(wanted, [each.name for each in tables], "--trace")]]
        )
        return [own_run(table, path, options, is_torn and table is tables[-1]) for table in tables]

    parts = _parts(tables, options, path)
    if wanted is not None:
        parts = [parts[pick(wanted, [part[0] for part in parts], "--trace")]]
    results = []
    for name, table, trace, rows in parts:
        try:
            built = build_run(trace, table, rows, options)
        except MemrigError as error:
            raise MemrigError(f"[{name}] {error}" if name else str(error)) from None
        if built:
            results.append((replace(built[0], info=replace(built[0].info, trace=name)), built[1]))
    if not results:
        raise MemrigError("No row has all its readings. Choose other columns with --columns.")
    return results


def _parts(tables: list[Table], options: ReadOptions, path: Path) -> list[Part]:
    """The traces of every table. Beside tables with readings, one that has none is passed over."""
    found: dict[Table, list[Trace]] = {}
    errors = []
    for table in tables:
        try:
            apply_vendor_layouts(table)
            found[table] = find_traces(table, options.columns)
        except MemrigError as error:
            errors.append((table, MemrigError(f"[{table.name}] {error}" if table.name else str(error))))
    useful = {
        table: traces for table, traces in found.items() if traces[0].keys() & {"current", "resistance"}
    }
    for table, problem in errors:
        if not useful or (
            not options.columns and any(each.meaning.quantity == "current" for each in table.columns)
        ):
            raise problem
    if useful and (passed := [table.name for table in tables if table not in useful]):
        logger.warning(
            "%s: Passed over %s, with no current; --sheet and --columns read more.",
            path.name,
            ", ".join(passed[:8]),
        )
    return [part for table, traces in (useful or found).items() for part in _table_parts(table, traces)]


def _table_parts(table: Table, traces: list[Trace]) -> Iterator[Part]:
    names = [_trace_name(trace) for trace in traces] if len(traces) > 1 else [""]
    if len(set(names)) < len(names):
        names = [f"trace {number}" for number in range(1, len(traces) + 1)]
    for name, trace in zip(names, traces, strict=True):
        for device, rows in _devices(table):
            yield " ".join(filter(None, (table.name, name, device))), table, trace, rows


def _trace_name(trace: Trace) -> str:
    columns = list(trace.values())
    return next((column.label for column in columns if column.label), columns[0].heading if columns else "")


def _devices(table: Table) -> Iterator[tuple[str, Bools]]:
    """The rows of each device, where one long table has a column that names it."""
    column = table.find(*_DEVICE_HEADINGS)
    names = dict.fromkeys(column.texts) if column else {}
    if not column or "" in names or not 1 < len(names) <= min(len(table) / _FEWEST_ROWS_PER_DEVICE, 1000):
        yield "", np.ones(len(table), dtype=bool)
        return
    texts = np.array(column.texts)
    for name in names:
        yield f"{column.heading} {name.removesuffix('.0')}", texts == name


def _tell(path: Path, results: list[tuple[Run, Remarks]]) -> None:
    """Log each kind of remark once, however many runs it is about."""
    first: dict[str, tuple[bool, str, str]] = {}
    counts: Counter[str] = Counter()
    for run, remarks in results:
        for is_warning, text in remarks.lines:
            kind = re.sub(r"'[^']*'|[\d.]+ ?\w*", "", text)
            first.setdefault(kind, (is_warning, run.info.trace, text))
            counts[kind] += 1
    for kind, (is_warning, name, text) in first.items():
        more = f" and {counts[kind] - 1} more alike" if counts[kind] > 1 else ""
        origin = f"{path.name} [{name}{more}]" if name else path.name
        logger.log(logging.WARNING if is_warning else logging.INFO, "%s: %s", origin, text)
