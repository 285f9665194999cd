"""What is special about each vendor's layout, and the settings that files state."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import MemrigError
from .cells import Kind, parse_numbers, unit_in
from .names import Evidence, Meaning, meaning_of
from .table import Column, Table
from .units import parse_unit

_LIMIT = re.compile(
    r"(measurement primary |source |smu ?\d? )?(current |voltage |i ?)?"
    r"(compliance|limit|strombegrenzung)( current| voltage| limit| level)?|i ?cc|cc|i ?comp"
)
_VOLTAGE_MODE = re.compile(r"voltage|measure v|measure voltage")
_FUNCTION = re.compile(r"function|source|source function|source mode|forcing function|operation mode")
_TERMINAL_NAMES = re.compile(r"name|channel vname")
_KEY_AND_VALUE = re.compile(r"([^:=]+)[:=](.+)|(.*?[^\d\s])\s+([-+.\d].*)")


@dataclass(frozen=True)
class Stated:
    """What a file says about how it was measured."""

    limits: tuple[tuple[float, str], ...] = ()
    """Each in SI units, with its quantity if the file gives a unit."""
    programmed: bool | None = None
    sourced: str | None = None


def _settings(table: Table) -> Iterator[tuple[str, str, list[str]]]:
    """Each setting's name in plain lower-case words, the unit in that name, and its values."""
    for row in table.settings:
        cells = [cell for cell in row if cell.strip("# ")]
        if cells and cells[0].lower() == "testparameter":
            cells = cells[1:]
        if not cells or len(cells[0]) > 200:
            continue
        if written_out := _KEY_AND_VALUE.fullmatch(cells[0]):
            cells = [part.strip() for part in written_out.groups() if part] + cells[1:]
        name, _, unit = cells[0].replace("[", "(").partition("(")
        yield " ".join(re.findall(r"[a-z0-9]+", name.lower())), unit.strip(")]: "), cells[1:]


def _limit(values: list[str], place: int, unit_text: str, decimal: str) -> tuple[float, str]:
    text = values[place]
    unit = parse_unit(unit_in(text) or unit_text or "".join(values[place + 1 : place + 2]))
    number = abs(parse_numbers([text], "," if "," in text else decimal)[0])
    return number * (unit.scale if unit and not unit_in(text) else 1), unit.quantity if unit else ""


def stated_settings(table: Table, voltage: Column | None) -> Stated:
    """Read the settings. Where a row has a value for each terminal, take the one that gave `voltage`."""
    limits, modes, functions = [], set(), set()
    terminal = 0
    for name, unit, values in _settings(table):
        folded = [value.lower() for value in values]
        if _TERMINAL_NAMES.fullmatch(name) and voltage and voltage.heading.lower() in folded:
            terminal = folded.index(voltage.heading.lower())
        place = terminal if terminal < len(values) else 0
        if values and _LIMIT.fullmatch(name):
            limits.append(_limit(values, place, unit, table.columns[0].decimal))
        elif values and _VOLTAGE_MODE.fullmatch(name):
            modes |= {folded[place]} & {"measured", "programmed"}
        elif values and _FUNCTION.fullmatch(name):
            functions |= set(folded[place].split()[:1]) & {"voltage", "current"}
    return Stated(
        tuple(limit for limit in limits if limit[0] > 0),
        modes == {"programmed"} if len(modes) == 1 else None,
        functions.pop() if len(functions) == 1 else None,
    )


def _keithley_buffer(table: Table) -> None:
    """`Reading` is measured and `Value` sourced, and the `Unit` column after each says what it is."""
    for column, units in zip(table.columns, table.columns[1:], strict=False):
        if column.heading.lower() not in ("reading", "value") or not re.match(r"(?i)units?\b", units.heading):
            continue
        found = set(units.texts) - {""}
        if len(found) > 1:
            raise MemrigError(
                f"Its column {column} mixes {' and '.join(sorted(found)[:3])}. "
                "Save each function's readings apart."
            )
        if unit := parse_unit("".join(found)):
            is_source = column.heading.lower() == "value" and table.find("reading") is not None
            column.declared = Meaning(unit.quantity, Evidence.TERMINAL, unit)
            if is_source:
                table.settings.append(["source", unit.quantity])
                reading = table.find("reading")
                if reading and reading.meaning.quantity == unit.quantity:
                    column.declared = Meaning(unit.quantity, Evidence.TERMINAL, unit, stem=("set",))


def _b1500_channels(table: Table) -> None:
    """The user names the columns, and two settings list those names channel by channel."""
    for name, _, values in _settings(table):
        unit = parse_unit({"channel vname": "V", "channel iname": "A"}.get(name, ""))
        for channel, value in enumerate(values):
            if unit and (column := table.find(value.lower())):
                column.declared = Meaning(unit.quantity, Evidence.TERMINAL, unit, stem=(str(channel),))


def _labview_channels(table: Table) -> None:
    """Units stand in the header, and time is in `X_Value` or only given by `Delta_X`."""
    rows = {row[0].lower(): row for row in table.settings if row}
    if "delta_x" not in rows:
        return
    for column, unit in zip(table.columns[1:], rows.get("y_unit_label", [""])[1:], strict=False):
        column.unit = unit
    if "".join(rows.get("x_dimension", [])[1:2]).lower() not in ("", "time"):
        return
    for column in table.columns:
        if column.heading.lower() == "x_value":
            column.declared = meaning_of("time (s)")
    first = table.columns[0]
    if first.kind == Kind.EMPTY:
        step = parse_numbers(rows["delta_x"][1:2] or [""], "," if "," in "".join(rows["delta_x"]) else ".")[0]
        table.columns[0] = Column(1, step * np.arange(len(table)), "Delta_X", declared=meaning_of("time (s)"))


def apply_vendor_layouts(table: Table) -> None:
    """Each layout recognises itself by names, and leaves any other table alone."""
    _keithley_buffer(table)
    _b1500_channels(table)
    _labview_channels(table)
