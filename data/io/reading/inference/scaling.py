"""A trace's columns as a Run's arrays, in SI units. A unit that cannot be right is refused."""

from typing import Any

import numpy as np

from ....util.errors import MemrigError
from ....util.options import option
from ....util.types import Floats, Ints
from ..columns.states import STATE_ROLES, SWITCHING_ROLES, Trace, row_states
from ..core.cells import Kind
from ..core.names import Evidence
from ..core.options import ReadOptions
from ..core.table import Column, Table, peak
from ..core.units import READINGS, SYMBOLS, as_siemens, usual_unit
from .clock import stamp_seconds

# The largest magnitude that is believed: without a stated unit, and with one.
_LARGEST = {"current": (1.06, 10.6), "voltage": (211.0, 3100.0), "conductance": (1.0, 1e3)}
_SMALLEST_CURRENT = 1e-16
"""Below any meter's resolution, so the file's unit was applied twice."""
_SMALLEST_RESISTANCE = 1.0
"""States without a unit that are all smaller are no resistances."""
_MOST_MICROAMPERES = 2000
"""Up to this, an ON state that is larger than OFF is a current in a unit that the file does not state."""
_EPOCH_NOW = {"ms": 1e12, "us": 1e15, "ns": 1e18}
"""From 2001 on, a clock that counts from 1970 reads one to four times this."""
_SPREADSHEET_DAYS = 3e4, 7e4
"""The years 1982 to 2091, in days since 1900."""
_ROLE_NAMES = {
    "r_on": "the ON {}",
    "r_off": "the OFF {}",
    "off_time": "the OFF state's time",
    "off_voltage": "the OFF state's read voltage",
    "hold_at": "the hold voltage",
    "formed_at": "the forming voltage",
    "set_at": "the SET voltage",
    "reset_at": "the RESET voltage",
}


def _refuse_absurd(values: Floats, column: Column, quantity: str, unit: str | None) -> None:
    largest = peak(values)
    too_large = quantity in _LARGEST and largest > _LARGEST[quantity][unit is not None]
    if too_large or (quantity == "current" and 0 < largest < _SMALLEST_CURRENT):
        symbol, name = SYMBOLS[quantity], f"{quantity}_unit"
        raise MemrigError(
            f"The {quantity} in {column} would reach {largest:.3g} {symbol}, which is hard to believe. "
            f"Give its unit, as in {option(name, usual_unit(quantity))}; {option(name, unit or symbol)} "
            "confirms it."
        )


def _refuse_doubtful_clock(values: Floats, column: Column) -> None:
    """Without a unit, these sizes mean milliseconds since 1970, or a spreadsheet's days since 1900."""
    first, step = values[0], np.nanmax(np.diff(values[:10]), initial=0.0)
    unit = next((unit for unit, now in _EPOCH_NOW.items() if now < first < 4 * now), "")
    if unit or (_SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and 0 < step < 1e-3):
        raise MemrigError(
            f"The time in {column} starts at {first:.6g}, which looks like a date that is not in seconds. "
            f"Add {option('time_unit', unit or 'd')}, or {option('time_unit', 's')} if it is."
        )


def _in_si(column: Column, quantity: str, table: Table, options: ReadOptions) -> tuple[Floats, str]:
    """A column's values, and how its unit was decided."""
    if column.kind == Kind.STAMP:
        if quantity != "time":
            raise MemrigError(f"{column} holds clock times, and no {quantity}. Correct {option('columns')}.")
        return stamp_seconds(column, table), "clock stamps"
    if (given := options.units.get(quantity)) and not column.unit_in_cells:
        return column.numbers * given.scale, f"{given.text}, as given"
    meaning = column.meaning
    if meaning.odd_unit and meaning.quantity == quantity:
        raise MemrigError(
            f"{column} is in {meaning.odd_unit!r}, which is no unit of {quantity}. Say what 1 stands for, "
            f"as in {option(quantity + '_unit', usual_unit(quantity))} or "
            f"{option(quantity + '_unit', '2.5e-4' + SYMBOLS[quantity])}."
        )
    unit = as_siemens(meaning.unit) if quantity == "conductance" else meaning.unit
    unit = unit if unit and unit.quantity == quantity else None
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


def quantity_of(role: str, trace: Trace, options: ReadOptions) -> str:
    """What a role's column holds. A state may be saved as a resistance, a conductance or a read current."""
    if role in SWITCHING_ROLES or role == "write_voltage":
        return "voltage"
    if role not in STATE_ROLES:
        return role.removeprefix("set_").removeprefix("off_")
    columns = [trace[each] for each in STATE_ROLES if each in trace]
    stated = [c.meaning.quantity for c in (trace[role], *columns) if c.meaning.evidence > Evidence.INITIAL]
    sizes = [column.usual_size for column in columns]
    is_small = max(sizes) < _SMALLEST_RESISTANCE or (
        len(sizes) == 2 and _MOST_MICROAMPERES > sizes[0] > sizes[1]
    )
    known = [quantity for quantity in (*stated, *options.units) if quantity in READINGS]
    return known[0] if known else "current" if is_small else "resistance"


def arrays_of(trace: Trace, table: Table, options: ReadOptions) -> tuple[dict[str, Any], str]:
    """Each role's values, and one line that says which column gave which."""
    arrays: dict[str, Any] = {}
    taken = []
    for role in sorted(trace, key=lambda role: ("time" not in role, "voltage" not in role)):
        column, quantity = trace[role], quantity_of(role, trace, options)
        if role.startswith("off_") and column is trace[role.removeprefix("off_")]:
            continue
        if quantity in SYMBOLS:
            arrays[role], unit = _in_si(column, quantity, table, options)
            label = f" of {column.label[:40]!r}" * bool(column.label and role in STATE_ROLES)
            name = _ROLE_NAMES.get(role, role.replace("_", " ")).format(quantity)
            taken.append(f"{name} from {column}{label} ({unit})")
        else:
            arrays[role] = plain_array(quantity, column)
            taken += [f"the {role} from {column}"] * (role in ("cycle", "pulse", "state"))
    return arrays, f"Took {', '.join(taken)}." if taken else ""


def plain_array(role: str, column: Column) -> Any:
    """A column that needs no unit, in the type that the Run's array has."""
    if role == "compliance":
        return column.flags
    if role == "cycle":
        return _cycles(column)
    if role == "state":
        return row_states(column)
    if role == "role":
        texts = (
            column.texts
            if column.cells.dtype == object
            else [text.removesuffix(".0") for text in column.texts]
        )
        return np.array([text.lstrip("'") for text in texts], dtype=object)
    return np.nan_to_num(column.numbers) if role in ("gap", "zero_offset") else column.numbers
