"""What the user says about a file, checked before the file is opened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ....util.errors import MemrigError, unknown_name
from ....util.quantities import parse_quantity
from .units import SYMBOLS, Unit, parse_unit

SKIP = "-"
REPEAT = "..."
ROLES = ("time", "voltage", "current", "set_voltage", "set_current", "resistance", "compliance", "cycle")

Quantity = str | float

_SHORT_ROLES = {
    "t": "time",
    "v": "voltage",
    "u": "voltage",
    "i": "current",
    "r": "resistance",
    "": SKIP,
    "_": SKIP,
}
_MOST_LISTED = 60


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    sheet: str | None
    trace: str | None
    columns: tuple[str, ...] | None
    units: dict[str, Unit]
    """By quantity."""
    decimal: str | None
    interval: float | None
    compliance: tuple[Quantity, ...] | None
    """One limit, or one for each polarity; empty for none. Its unit depends on what was sourced."""
    current_sign: str | None
    sourced: str | None
    series_resistor: float | None


def choice(value: str | None, option: str, choices: Sequence[str]) -> str | None:
    if value is not None and value.strip().lower() not in choices:
        raise unknown_name(option, value, choices)
    return value and value.strip().lower()


def positive(value: Quantity, unit: str, option: str) -> float:
    number = parse_quantity(value, unit, option)
    if number <= 0:
        raise MemrigError(f"{option} must be above zero, and is {value}.")
    return number


def parse_roles(columns: str | Sequence[str]) -> tuple[str, ...]:
    names = [name.strip().lower() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    roles = tuple(_SHORT_ROLES.get(name, name.replace("-", "_").replace(" ", "_")) for name in names)
    roles = tuple(SKIP if role == "_" else role for role in roles)
    for role in set(roles[:-1] if roles[-1:] == (REPEAT,) else roles) - {*ROLES, SKIP}:
        raise unknown_name("role in --columns", role, (*ROLES, SKIP))
    if set(roles) <= {SKIP, REPEAT, "compliance", "cycle"}:
        raise MemrigError("--columns names no reading. Give each column's role, as in time,voltage,current.")
    return roles


def parse_units(**texts: str | None) -> dict[str, Unit]:
    units = {}
    for quantity, text in texts.items():
        if text is None:
            continue
        unit = parse_unit(text) or parse_unit(re.sub(r"^[\d.]+", r"\g<0>e0", text))
        if unit is None or unit.quantity != quantity or not unit.scale:
            symbol = SYMBOLS[quantity]
            raise MemrigError(
                f"Cannot read --{quantity}-unit {text!r}. Write {symbol}, m{symbol}, u{symbol} or the like."
            )
        units[quantity] = unit._replace(text=text)
    return units


def parse_limits(compliance: Quantity | Sequence[Quantity]) -> tuple[Quantity, ...]:
    if isinstance(compliance, str):
        parts = [part.strip() for part in compliance.split(",")]
        if compliance.strip().lower() == "none":
            return ()
        if len(parts) > 2 or (len(parts) == 2 and parts[0].isdigit()):
            raise MemrigError(
                f"Cannot read --compliance {compliance!r}. Write one limit such as 0.5mA, or the "
                "positive and the negative one with their units, such as 100uA,10mA."
            )
        return tuple(parts)
    return tuple(compliance) if isinstance(compliance, Sequence) else (compliance,)


def listing(names: Sequence[str]) -> str:
    lines = [f"\n  {number}  {name}" for number, name in enumerate(names[:_MOST_LISTED], start=1)]
    return "".join(lines) + (f"\n  and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")


def pick(wanted: str, names: Sequence[str], option: str) -> int:
    """The index of the one that is called `wanted`, or else has that number, counted from 1."""
    folded = [name.strip().casefold() for name in names]
    if wanted in names:
        return names.index(wanted)
    if wanted.strip().casefold() in folded:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise MemrigError(
        f"{option} {wanted!r} matches nothing. Give one of these names or numbers:{listing(names)}"
    )
