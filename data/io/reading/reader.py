"""Any measurement file, as runs."""

import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ...run import Run, with_info
from ...util.errors import MemrigError
from ...util.files import read_bytes
from ...util.options import option
from ...util.quantities import parse_quantity
from ...util.types import PathLike
from .build import build_runs
from .columns.branches import Part
from .columns.parts import find_parts
from .core.options import (
    Quantity,
    ReadOptions,
    choice,
    listing,
    parse_limits,
    parse_pulses,
    parse_roles,
    parse_units,
    pick,
    positive,
)
from .core.remarks import Remarks, tell
from .core.table import Table
from .formats.arrays import array_tables, holds_arrays
from .formats.dialect import decode
from .formats.text import text_tables
from .formats.tidying import TORN, without_torn_row
from .formats.workbook import is_workbook, workbook_tables
from .own_runs import is_run_table, is_run_text, own_run

LARGEST_FILE = 1_000_000_000

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a]")
_MOST_CONTROL_CODES = 10
"""At a text's start. A log may hold a few from a terminal, and binary data hold hundreds."""
_Named = TypeVar("_Named", Table, Part)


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
    resistance_unit: str | None = None,
    conductance_unit: str | None = None,
    read_voltage: Quantity | None = None,
    pulse_voltage: Quantity | Sequence[Quantity] | None = None,
    pulse_width: Quantity | None = None,
    pulse_period: Quantity | None = None,
    pulse_start: Quantity | None = None,
    pulse_count: int | None = None,
) -> list[Run]:
    """Every run in a measurement file: one for each sheet, block, side-by-side trace and cell.

    What was taken and assumed is logged, and kept in each run's `info.notes`. A file that is ambiguous raises
    `MemrigError`, which names the option that settles it. Quantities are numbers in SI units, or text
    such as "100uA".

    Args:
        path: A text file, a workbook, or a MATLAB, NumPy or HDF5 file.
        sheet: The one sheet to read, by name or by number from 1.
        trace: The one run to return, by name or by number from 1.
        columns: A role for each column in order, as in "time,-,voltage,current". The other roles are
            set_voltage, set_current, resistance, conductance, compliance, cycle and cell, and for tables of
            states r_on, r_off, pulse, write_voltage and reset_voltage. A repeated role gives several runs,
            and a final "..." continues the pattern.
        current_unit: The unit of the file's current, as in "uA". It overrides the file's own.
        voltage_unit: Likewise for the voltage.
        time_unit: Likewise for the time.
        decimal: "point" or "comma", where the file leaves that in doubt.
        interval: The time between rows if the file has no usable time. Without it, 0.1 s is assumed.
        compliance: The limit that was set, the positive and the negative one, or "none".
        current_sign: "keep", "invert", or "voltage" to give a magnitude the voltage's sign.
        sourced: "voltage" or "current".
        series_resistor: A resistor in series whose drop is part of the file's voltage.
        resistance_unit: The unit of the file's resistance, as in "kohm".
        conductance_unit: The unit of the file's conductance, as in "uS".
        read_voltage: For a file without a voltage: the bias of its readings, and between any pulses.
        pulse_voltage: For such a file, the level of its pulses, or one level for each train in turn. Left
            out, each trace's label gives it.
        pulse_width: The length of a pulse.
        pulse_period: The time from the start of one pulse to the next.
        pulse_start: When the first pulse begins. By default it is at time 0.
        pulse_count: The number of pulses, or of those in each train. By default they go on to the end.
    """
    resistor = (
        None if series_resistor is None else parse_quantity(series_resistor, "ohm", option("series_resistor"))
    )
    if resistor is not None and resistor < 0:
        raise MemrigError(f"{option('series_resistor')} cannot be negative.")
    options = ReadOptions(
        sheet=None if sheet is None else str(sheet),
        trace=None if trace is None else str(trace),
        columns=None if columns is None else parse_roles(columns),
        units=parse_units(
            current=current_unit,
            voltage=voltage_unit,
            time=time_unit,
            resistance=resistance_unit,
            conductance=conductance_unit,
        ),
        decimal={"point": ".", "comma": ",", None: None}[choice(decimal, "decimal", ("point", "comma"))],
        interval=None if interval is None else positive(interval, "s", "interval"),
        compliance=None if compliance is None else parse_limits(compliance),
        current_sign=choice(current_sign, "current_sign", ("keep", "invert", "voltage")),
        sourced=choice(sourced, "sourced", ("voltage", "current")),
        series_resistor=resistor,
        read_voltage=None
        if read_voltage is None
        else parse_quantity(read_voltage, "V", option("read_voltage")),
        pulses=parse_pulses(pulse_voltage, pulse_width, pulse_period, pulse_start, pulse_count),
    )
    path = Path(path)
    content = read_bytes(path, LARGEST_FILE)
    with ThreadPoolExecutor(1) as meanwhile:
        digest = meanwhile.submit(hashlib.sha256, content)
        try:
            results = _read(content, path, options)
        except MemrigError as error:
            raise MemrigError(f"{path}: {error}") from None
    tell(path, results)
    sha256 = digest.result().hexdigest()
    return [with_info(run, path=path, sha256=sha256) for run, _ in results]


def read_run(path: PathLike, **options: Any) -> Run:
    """The one run in a measurement file.

    Args:
        path: The file.
        options: Those of `read_runs`.
    """
    return only_run(read_runs(path, **options))


def only_run(runs: Sequence[Run], otherwise: str = "") -> Run:
    if len(runs) > 1:
        raise MemrigError(
            f"{runs[0].info.path} holds {len(runs)} runs. {otherwise}Choose one with {option('trace')} and "
            "its name or "
            f"number, or with {option('sheet')} or "
            f"{option('columns')}:{listing([run.info.trace for run in runs])}"
        )
    return runs[0]


def _text(content: bytes) -> str:
    text = decode(content).rstrip("\0\x1a").replace("\ufeff", "").replace("\0", " ")
    if len(_CONTROL.findall(text, 0, 2000)) > _MOST_CONTROL_CODES:
        raise MemrigError("It is neither text nor a workbook, MATLAB, NumPy or HDF5 file. Export it as CSV.")
    if text[:1000].lstrip()[:1] in ("{", "<") and text[-1000:].rstrip()[-1:] in ("}", ">"):
        raise MemrigError("It is JSON or XML, and no table of readings. Give the readings as CSV.")
    return text


def _tables(content: bytes, options: ReadOptions) -> list[Table]:
    if holds_arrays(content):
        return array_tables(content)
    if is_workbook(content):
        return workbook_tables(content, options)
    text = _text(content)
    whole = without_torn_row(text, is_run_text(text))
    tables = text_tables(whole, options.decimal)
    if tables and len(whole) < len(text):
        tables[-1].warnings.append(TORN)
    return tables


def _read(content: bytes, path: Path, options: ReadOptions) -> list[tuple[Run, Remarks]]:
    tables = _tables(content, options)
    if not tables:
        raise MemrigError("It has no rows of numbers. Check that it is the right file, and complete.")
    if all(map(is_run_table, tables)):
        return [own_run(table, path, options) for table in _chosen(tables, options.trace)]

    results = list(build_runs(_chosen(find_parts(tables, options.columns, path), options.trace), options))
    if not results:
        raise MemrigError(f"No row has all its readings. Choose other columns with {option('columns')}.")
    return results


def _chosen(parts: list[_Named], trace: str | None) -> list[_Named]:
    return parts if trace is None else [parts[pick(trace, [part.name for part in parts], "trace")]]
