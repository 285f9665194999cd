"""The parts of a file that each become a run: its tables, their traces, and the devices in a long table."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....util.errors import MemrigError
from ....util.types import Bools
from ..core.table import Table
from .traces import Trace, find_traces
from .vendors import apply_vendor_layouts, oldest_first

logger = logging.getLogger(__name__)

_DEVICE_HEADINGS = ("device", "device id", "device_id", "cell", "dut", "sample", "sample id", "sample_id")
_FEWEST_ROWS_PER_DEVICE = 5
_MOST_DEVICES = 1000


class Part(NamedTuple):
    name: str
    table: Table
    trace: Trace
    rows: Bools


def named_error(name: str, error: MemrigError) -> MemrigError:
    return MemrigError(f"[{name}] {error}") if name else error


def find_parts(tables: list[Table], roles: tuple[str, ...] | None, path: Path) -> list[Part]:
    """The parts of every table. Beside tables with readings, one that has none is passed over."""
    found: dict[Table, list[Trace]] = {}
    errors: dict[Table, MemrigError] = {}
    for table in oldest_first(tables):
        try:
            apply_vendor_layouts(table)
            found[table] = find_traces(table, roles)
        except MemrigError as error:
            errors[table] = error
    useful = {
        table: traces for table, traces in found.items() if traces[0].keys() & {"current", "resistance"}
    }
    for table, problem in errors.items():
        names_current = any(column.meaning.quantity == "current" for column in table.columns)
        if not useful or (names_current and not roles):
            raise named_error(table.name, problem)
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
            yield Part(" ".join(filter(None, (table.name, name, device))), table, trace, rows)


def _trace_name(trace: Trace) -> str:
    columns = list(trace.values())
    return next((column.label for column in columns if column.label), columns[0].heading if columns else "")


def _devices(table: Table) -> Iterator[tuple[str, Bools]]:
    """The rows of each device, where one long table has a column that names it."""
    column = table.find(*_DEVICE_HEADINGS)
    names = dict.fromkeys(column.texts) if column else {}
    if (
        not column
        or "" in names
        or not 1 < len(names) <= min(len(table) / _FEWEST_ROWS_PER_DEVICE, _MOST_DEVICES)
    ):
        yield "", np.ones(len(table), dtype=bool)
        return
    texts = np.array(column.texts)
    for name in names:
        yield f"{column.heading} {name.removesuffix('.0')}", texts == name
