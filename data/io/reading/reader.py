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
from ...util.quantities import parse_quantity
from ...util.types import PathLike
from .build import build_run
from .columns.parts import Part, find_parts, named_error
from .core.options import (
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
from .core.remarks import Remarks, tell
from .core.table import Table
from .formats.dialect import decode
from .formats.matlab import is_matlab, matlab_tables
from .formats.text import text_tables
from .formats.tidying import TORN, without_torn_row
from .formats.workbook import is_workbook, workbook_tables
from .own_runs import is_run_table, is_run_text, own_run

LARGEST_FILE = 1_000_000_000

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1a]")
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
) -> list[Run]:
    """Every run in a measurement file: one for each sheet, block and side-by-side trace.

    What was taken and assumed is logged, and kept in each run's `info.notes`. A file that is ambiguous raises
    `MemrigError`, which names the option that settles it. Quantities are numbers in SI units, or text
    such as "100uA".

    Args:
        sheet: The one sheet to read, by name or by number from 1.
        trace: The one run to return, by name or by number from 1.
        columns: A role for each column in order, as in "time,-,voltage,current". The other roles are
            set_voltage, set_current, resistance, compliance and cycle. A repeated role gives several runs,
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
    """
    resistor = (
        None if series_resistor is None else parse_quantity(series_resistor, "ohm", "--series-resistor")
    )
    if resistor is not None and resistor < 0:
        raise MemrigError("--series-resistor cannot be negative.")
    options = ReadOptions(
        sheet=None if sheet is None else str(sheet),
        trace=None if trace is None else str(trace),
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
    """The one run in a measurement file. It takes the options of `read_runs`."""
    return only_run(read_runs(path, **options))


def only_run(runs: Sequence[Run], otherwise: str = "") -> Run:
    if len(runs) > 1:
        raise MemrigError(
            f"{runs[0].info.path} holds {len(runs)} runs. {otherwise}Choose one with --trace and its name or "
            f"number, or with --sheet or --columns:{listing([run.info.trace for run in runs])}"
        )
    return runs[0]


def _text(content: bytes) -> str:
    text = decode(content).rstrip("\0\x1a").replace("\ufeff", "").replace("\0", " ")
    if len(_CONTROL.findall(text, 0, 2000)) > 10:
        raise MemrigError("It is neither text, a workbook nor a MATLAB file. Export it as CSV.")
    if text[:1000].lstrip()[:1] in ("{", "<") and text[-1000:].rstrip()[-1:] in ("}", ">"):
        raise MemrigError("It is JSON or XML, and no table of readings. Give the readings as CSV.")
    return text


def _tables(content: bytes, options: ReadOptions) -> list[Table]:
    if is_workbook(content):
        return workbook_tables(content, options)
    if is_matlab(content):
        return matlab_tables(content)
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

    results = []
    for part in _chosen(find_parts(tables, options.columns, path), options.trace):
        try:
            if built := build_run(part, options):
                results.append(built)
        except MemrigError as error:
            raise named_error(part.name, error) from None
    if not results:
        raise MemrigError("No row has all its readings. Choose other columns with --columns.")
    return results


def _chosen(parts: list[_Named], trace: str | None) -> list[_Named]:
    return parts if trace is None else [parts[pick(trace, [part.name for part in parts], "--trace")]]
