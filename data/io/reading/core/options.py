"""What the user says about a file, checked before the file is opened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....util.errors import MemrigError, unknown_name
from ....util.options import option
from ....util.quantities import parse_quantity
from .units import SYMBOLS, Unit, as_siemens, parse_unit, usual_unit

SKIP = "-"
REPEAT = "..."
ROLES = (
    *("time", "voltage", "current", "set_voltage", "set_current", "resistance", "compliance", "cycle"),
    *("conductance", "r_on", "r_off", "cell", "pulse", "write_voltage", "reset_voltage"),
)

Quantity = str | float

_SHORT_ROLES = {
    "t": "time",
    "v": "voltage",
    "u": "voltage",
    "i": "current",
    "r": "resistance",
    "g": "conductance",
    "lrs": "r_on",
    "hrs": "r_off",
    "read_voltage": "voltage",
    "": SKIP,
    "_": SKIP,
}
_MOST_LISTED = 60


@dataclass(frozen=True)
class Pulses:
    """A pulse train as far as the user gave it. The file may have the levels."""

    levels: tuple[float, ...]
    width: float
    period: float
    start: float
    count: int | None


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
    read_voltage: float | None
    pulses: Pulses | None


def choice(value: str | None, name: str, choices: Sequence[str]) -> str | None:
    if value is not None and value.strip().lower() not in choices:
        raise unknown_name(option(name), value, choices)
    return value and value.strip().lower()


def positive(value: Quantity, unit: str, name: str) -> float:
    number = parse_quantity(value, unit, option(name))
    if number <= 0:
        raise MemrigError(f"{option(name)} must be above zero, and is {value}.")
    return number


def parse_roles(columns: str | Sequence[str]) -> tuple[str, ...]:
    names = [name.strip().lower() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    names = [REPEAT if re.fullmatch(r"\.{3,}|…", name) else name for name in names]
    roles = tuple(_SHORT_ROLES.get(name, name.replace("-", "_").replace(" ", "_")) for name in names)
    roles = tuple(SKIP if role == "_" else role for role in roles)
    for role in set(roles[:-1] if roles[-1:] == (REPEAT,) else roles) - {*ROLES, SKIP}:
        raise unknown_name(f"role in {option('columns')}", role, (*ROLES, SKIP))
    if set(roles) <= {SKIP, REPEAT, "compliance", "cycle", "cell", "pulse"}:
        raise MemrigError(
            f"{option('columns')} names no reading. Give each column's role, as in time,voltage,current."
        )
    return roles


def parse_units(**texts: str | None) -> dict[str, Unit]:
    units = {}
    for quantity, text in texts.items():
        if text is None:
            continue
        unit = parse_unit(text) or parse_unit(re.sub(r"^[\d.]+", r"\g<0>e0", text))
        unit = as_siemens(unit) if quantity == "conductance" else unit
        if unit is None or unit.quantity != quantity or not unit.scale:
            symbol = SYMBOLS[quantity]
            raise MemrigError(
                f"Cannot read {text!r} as {option(quantity + '_unit')}. Write {symbol}, "
                f"{usual_unit(quantity)} or the like."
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
                f"Cannot read {compliance!r} as {option('compliance')}. Write one limit such as 0.5mA, or "
                "the "
                "positive and the negative one with their units, such as 100uA,10mA."
            )
        return tuple(parts)
    return tuple(compliance) if isinstance(compliance, Sequence) else (compliance,)


def parse_pulses(
    voltage: Quantity | Sequence[Quantity] | None,
    width: Quantity | None,
    period: Quantity | None,
    start: Quantity | None,
    count: int | None,
) -> Pulses | None:
    if all(each is None for each in (voltage, width, period, start, count)):
        return None
    if width is None or period is None:
        raise MemrigError(f"A pulse train needs both {option('pulse_width')} and {option('pulse_period')}.")
    texts = voltage.split(",") if isinstance(voltage, str) else [] if voltage is None else np.ravel(voltage)
    if isinstance(voltage, str) and len(texts) > 1 and not all(text.strip().endswith("V") for text in texts):
        raise MemrigError(
            f"Cannot read {voltage!r} as {option('pulse_voltage')}. Write one level such as 1.5V, or several "
            "with their units, such as 2V,-2V."
        )
    pulses = Pulses(
        tuple(parse_quantity(text, "V", option("pulse_voltage")) for text in texts),
        positive(width, "s", "pulse_width"),
        positive(period, "s", "pulse_period"),
        0.0 if start is None else parse_quantity(start, "s", option("pulse_start")),
        count,
    )
    if pulses.width >= pulses.period:
        raise MemrigError(f"{option('pulse_width')} must be shorter than {option('pulse_period')}.")
    if (count is None and len(pulses.levels) > 1) or (count is not None and count < 1):
        raise MemrigError(
            f"Give {option('pulse_count')} the number of pulses in a train of one level, from 1."
        )
    return pulses


def listing(names: Sequence[str]) -> str:
    lines = [f"\n  {number}  {name}" for number, name in enumerate(names[:_MOST_LISTED], start=1)]
    return "".join(lines) + (f"\n  and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else "")


def pick(wanted: str, names: Sequence[str], name: str) -> int:
    """The index of the one that is called `wanted`, or else has that number, counted from 1."""
    folded = [each.strip().casefold() for each in names]
    if wanted in names:
        return names.index(wanted)
    if wanted.strip().casefold() in folded:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise MemrigError(
        f"{option(name)} {wanted!r} matches nothing. Give one of these names or numbers:{listing(names)}"
    )
