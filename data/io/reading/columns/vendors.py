"""What is special about each vendor's layout, and the settings that files state."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....util.conditions import parse_area, parse_temperature
from ....util.errors import MemrigError
from ..core.cells import Kind, parse_numbers, plain_text, unit_in
from ..core.names import Evidence, Meaning, meaning_of
from ..core.table import Column, Table
from ..core.units import Unit, parse_unit

_LIMIT = re.compile(
    r"(measurement primary |source |smu ?\d? )?(current |voltage |i ?)?"
    r"(compliance|limit|strombegrenzung)( current| voltage| limit| level| ?\d)?|i ?cc|cc|i ?comp"
)
_VOLTAGE_MODE = re.compile(r"voltage|measure v|measure voltage")
_FUNCTION = re.compile(r"function|source|source function|source mode|forcing function|operation mode")
_TERMINAL_NAMES = re.compile(r"name|channel vname")
_CHANNEL_HEADING = re.compile(r"(.+) ((?:Time|Voltage|Current|Resistance) \(\w+\))")
_READ_VOLTAGE = re.compile(r"read(ing|out)? (voltage|bias|v)|v ?read")
_TEMPERATURE = re.compile(r"((sample|stage|chuck|device|set|measurement|bake) )?(temp|temperature?|t)")
_AREA = re.compile(r"((device|cell|electrode|junction|pad|active|contact) )?(area|fl che)")
_THICKNESS = re.compile(r"(\w+ )?thickness")
_STEADY_KELVIN = 2.0
"""A column of temperatures that spans more is no single condition."""
_WIDEST_SETTING = 60
_KEY_AND_VALUE = re.compile(r"([^:=]+)[:=](.+)|(.*?[^\d\s])\s+([-+.\d].*)")


@dataclass(frozen=True)
class Stated:
    """What a file says about how it was measured."""

    limits: tuple[tuple[float, str], ...] = ()
    """Each in SI units, with its quantity if the file gives a unit."""
    programmed: bool | None = None
    sourced: str | None = None
    read_voltage: float | None = None
    temperature: float | None = None
    area: float | None = None


def _setting_rows(table: Table) -> Iterator[Sequence[str]]:
    names: Sequence[str] = ()
    for row in (row[:_WIDEST_SETTING] for row in table.settings):
        # A B1500 tags its rows, and an application test has one row of names over one of values.
        tags = [cell.lower() for cell in row[:2]]
        if tags == ["testparameter", "name"]:
            names = row[2:]
        elif tags == ["testparameter", "value"]:
            yield from zip(names, row[2:], strict=False)
        else:
            yield row[1:] if tags[:1] == ["testparameter"] else row


def _settings(table: Table) -> Iterator[tuple[str, str, list[str]]]:
    """Each setting's name in plain lower-case words, the unit in that name, and its values."""
    for row in _setting_rows(table):
        cells = [cell for cell in row if cell.strip("# ")]
        if not cells or len(cells[0]) > 200:
            continue
        if written_out := _KEY_AND_VALUE.fullmatch(cells[0]):
            cells = [part.strip() for part in written_out.groups() if part] + cells[1:]
        name, _, unit = cells[0].replace("[", "(").partition("(")
        yield " ".join(re.findall(r"[a-z0-9]+", name.lower())), unit.strip(")]: "), cells[1:]


def _number(values: list[str], place: int, unit_text: str, decimal: str) -> tuple[float, str]:
    text = values[place]
    unit = parse_unit(unit_in(text) or unit_text or "".join(values[place + 1 : place + 2]))
    number = parse_numbers([text], "," if "," in text else decimal)[0]
    return number * (unit.scale if unit and not unit_in(text) else 1), unit.quantity if unit else ""


def condition(parse: Callable[[str], float], values: Sequence[str], unit: str = "") -> float | None:
    """A temperature or an area, only if its unit is stated: 25 may be °C or K, and 100 µm² or nm²."""
    text = values[0].strip().replace(",", ".")
    if text[-1:].isdigit() and not re.search(r"m\^?2$", text):
        unit = unit or "".join(values[1:2])
        if not re.search(r"[^\W\d]|℃", unit):
            return None
        text += unit
    try:
        return parse(re.sub(r"deg\.? ?C|[^\d\s.]C$", "C", text))
    except MemrigError:
        return None


def stated_settings(table: Table, voltage: Column | None) -> Stated:
    """Read the settings. Where a row has a value for each terminal, take the one that gave `voltage`."""
    limits, modes, functions = [], set(), set()
    conditions: dict[str, float | None] = {}
    terminal = 0
    for name, unit, values in _settings(table):
        folded = [value.lower() for value in values]
        if _TERMINAL_NAMES.fullmatch(name) and voltage and voltage.heading.lower() in folded:
            terminal = folded.index(voltage.heading.lower())
        place = terminal if terminal < len(values) else 0
        if values and _LIMIT.fullmatch(name):
            limits.append(_number(values, place, unit, table.columns[0].decimal))
        elif values and _VOLTAGE_MODE.fullmatch(name):
            modes |= {folded[place]} & {"measured", "programmed"}
        elif values and _FUNCTION.fullmatch(name):
            functions |= set(folded[place].split()[:1]) & {"voltage", "current"}
        elif values and _READ_VOLTAGE.fullmatch(name):
            volts, quantity = _number(values, place, unit, table.columns[0].decimal)
            conditions["read_voltage"] = volts if quantity in ("", "voltage") and abs(volts) > 0 else None
        elif values and _TEMPERATURE.fullmatch(name):
            conditions["temperature"] = condition(parse_temperature, values, unit) or conditions.get(
                "temperature"
            )
        elif values and _AREA.fullmatch(name):
            conditions["area"] = condition(parse_area, values, unit)
    return Stated(
        tuple((abs(value), quantity) for value, quantity in limits if abs(value) > 0),
        modes == {"programmed"} if len(modes) == 1 else None,
        functions.pop() if len(functions) == 1 else None,
        **conditions,
    )


def _units_in(column: Column) -> dict[str, Unit]:
    """The unit that each text in a column stands for, if it is a column of units."""
    if column.kind != Kind.TEXT or not re.search(r"^$|units?(\W*\d)?$|einheit", column.heading.lower()):
        return {}
    return {text: unit for text in set(column.texts) if (unit := parse_unit(plain_text(text)))}


def _unit_columns(table: Table) -> None:
    """A column of units belongs to the one of the same name, as in `Current unit`, or to the one before."""
    for index, units in enumerate(table.columns):
        if not (found := _units_in(units)):
            continue
        named = re.fullmatch(r"(.+?)[\W_]*units?", units.heading.lower())
        owner = table.find(named[1]) if named else None
        beside = [each for each in table.columns[max(index - 1, 0) : index + 2] if each.kind == Kind.NUMBER]
        beside.sort(key=lambda each: each.heading.lower() not in ("reading", "value"))
        column = owner or next(iter(beside), None)
        if column is None or column.unit or meaning_of(column.heading).unit:
            continue
        if len({unit.quantity for unit in found.values()}) > 1:
            raise MemrigError(
                f"Its column {column} mixes {' and '.join(sorted(found)[:3])}. "
                "Save each function's readings apart."
            )
        unit, cells = found[min(found)], column.numbers
        if len({each.scale for each in found.values()}) > 1:
            cells = cells * [
                found[text].scale / unit.scale if text in found else np.nan for text in units.texts
            ]
        table.columns[column.position - 1] = replace(column, cells=cells, unit=unit.text)


def _unit_settings(table: Table) -> None:
    """A setting such as `Current unit: mA`, or a title such as `Resistance (kΩ)`."""
    for name, in_name, values in _settings(table):
        unit = parse_unit(plain_text(values[0] if values else in_name))
        if unit and re.fullmatch(rf"{unit.quantity}( units?)?|units? (of )?{unit.quantity}", name):
            for column in table.columns:
                if column.meaning.quantity == unit.quantity and not column.meaning.unit:
                    column.meaning = replace(column.meaning, unit=unit)


def condition_named(name: str) -> str:
    """The key of the condition that a heading without its unit names, if memrig knows it."""
    words = " ".join(re.findall(r"[a-z]+", name.lower()))
    known = {"temperature": _TEMPERATURE, "area": _AREA, "compliance": _LIMIT, "thickness": _THICKNESS}
    return next((key for key, pattern in known.items() if pattern.fullmatch(words)), "")


def _setting_columns(table: Table) -> None:
    """A column that repeats the compliance, the temperature or the area in every row is a setting."""
    for column in table.columns:
        key = condition_named(re.split(r"[(\[]", column.heading)[0])
        if column.kind == Kind.NUMBER and key in ("temperature", "area"):
            values = column.present
            if len(values) and np.ptp(values) <= _STEADY_KELVIN * (key == "temperature"):
                table.settings.append([column.heading, f"{np.median(values):.6g}", column.unit])
        is_limit = re.search("comp|limit", column.heading.lower()) and column.kind == Kind.NUMBER
        if is_limit and column.is_constant and not column.holds_flags:
            table.settings.append([column.heading, f"{np.nanmax(column.numbers):e}"])


def _state_names(table: Table) -> None:
    """Beside `Time (LRS)`, the bracket in `Time (HRS)` holds a state, and no hours."""
    if any("LRS" in column.heading for column in table.columns):
        for column in table.columns:
            if column.meaning.quantity == "time" and "HRS" in column.heading:
                column.meaning = meaning_of(column.heading.replace("HRS", "LRS"), column.unit)


def _keithley_buffer(table: Table) -> None:
    """`Reading` is measured and `Value` sourced. Their columns of units say what each is."""
    reading, value = table.find("reading"), table.find("value")
    if reading and value and (unit := value.meaning.unit):
        table.settings.append(["source", unit.quantity])
        if reading.meaning.quantity == unit.quantity:
            value.meaning = replace(value.meaning, stem=("set",))


def _kickstart_channels(table: Table) -> None:
    """Each heading starts with the user's name for the channel, which may be any words."""
    headings = {column.heading for column in table.columns}
    for column in table.columns:
        match = _CHANNEL_HEADING.fullmatch(column.heading)
        if match and {f"{match[1]} Time (s)", f"{match[1]} Current (A)"} <= headings:
            column.meaning = replace(meaning_of(match[2]), stem=("channel " + match[1],))


def _4200_terminals(table: Table) -> None:
    """A terminal's columns are its name with I and with V."""
    headings = {column.heading for column in table.columns}
    for column in table.columns:
        name = column.heading[:-1]
        pair = {name + "I": "current", name + "V": "voltage"}
        if column.heading in pair and pair.keys() <= headings and column.meaning.evidence <= Evidence.INITIAL:
            column.meaning = Meaning(pair[column.heading], Evidence.INITIAL, stem=(name,))


def _b1500_channels(table: Table) -> None:
    """The user names the columns, and two settings list those names channel by channel."""
    for name, _, values in _settings(table):
        unit = parse_unit({"channel vname": "V", "channel iname": "A"}.get(name, ""))
        for channel, value in enumerate(values):
            if unit and (column := table.find(value.lower())):
                column.meaning = Meaning(unit.quantity, Evidence.TERMINAL, unit, stem=(str(channel),))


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
            column.meaning = meaning_of("time (s)")
    first = table.columns[0]
    if first.kind == Kind.EMPTY:
        step = parse_numbers(rows["delta_x"][1:2] or [""], "," if "," in "".join(rows["delta_x"]) else ".")[0]
        table.columns[0] = Column(1, step * np.arange(len(table)), "Delta_X", "s")


def apply_vendor_layouts(table: Table) -> None:
    """Each layout recognises itself by names, and leaves any other table alone."""
    _unit_columns(table)
    _keithley_buffer(table)
    _kickstart_channels(table)
    _4200_terminals(table)
    _b1500_channels(table)
    _labview_channels(table)
    _unit_settings(table)
    _setting_columns(table)
    _state_names(table)


def oldest_first(tables: list[Table]) -> list[Table]:
    """A B1500 saves the repeats of a test newest first, and numbers them in a setting."""
    repeats = [
        int(values[1])
        for table in tables
        for name, _, values in _settings(table)
        if name == "metadata" and re.fullmatch(r"TestRecord\.IterationIndex \d{1,9}", " ".join(values))
    ]
    is_reversed = (
        len(repeats) == len(tables) and repeats[0] > repeats[-1] and repeats == sorted(repeats)[::-1]
    )
    return tables[::-1] if is_reversed else tables
