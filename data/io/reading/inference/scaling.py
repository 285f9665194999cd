"""A trace's columns as a Run's arrays, in SI units. A unit that cannot be right is refused."""

from typing import Any

import numpy as np

from ....util.errors import MemrigError
from ....util.types import Floats, Ints
from ..columns.traces import Trace
from ..core.cells import Kind
from ..core.options import ReadOptions
from ..core.table import Column, Table, peak
from ..core.units import SYMBOLS
from .clock import stamp_seconds

# The largest magnitude that is believed: without a stated unit, and with one.
_LARGEST = {"current": (1.06, 10.6), "voltage": (211.0, 3100.0)}
_SMALLEST_CURRENT = 1e-16


def _refuse_absurd(values: Floats, column: Column, quantity: str, unit: str | None) -> None:
    largest = peak(values)
    too_large = quantity in _LARGEST and largest > _LARGEST[quantity][unit is not None]
    if too_large or (quantity == "current" and 0 < largest < _SMALLEST_CURRENT):
        symbol = SYMBOLS[quantity]
        raise MemrigError(
            f"The {quantity} in {column} would reach {largest:.3g} {symbol}, which is hard to believe. "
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
    values = column.si_numbers if unit else column.numbers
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
        return column.flags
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
