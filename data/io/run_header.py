"""The PyMeasure header of a run file, which holds all that a fit needs beside the rows."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import astuple
from datetime import datetime
from typing import Any

from ..accuracy import Accuracy, MeasureRange
from ..run import RunInfo
from ..util.errors import MemrigError

FORMAT = 1
FORMAT_KEY = "memrig run format"

_PROCEDURE = re.compile(r"procedure: *<memrig\.procedures\.(\w+)>", re.IGNORECASE)
_USER = "meta."
# Line breaks would end the comment, and a spreadsheet would run what follows a separator as a formula.
_UNSAFE = re.compile(
    r"""[\\\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff]|[,;](?=[\s"]*(?:[=+\-@]|$))|^\s|\s$"""
)


def _flag(text: str) -> bool:
    return {"yes": True, "no": False}[text.lower()]


def _source(text: str) -> str:
    return {"voltage": "voltage", "current": "current"}[text.lower()]


def _magnitude(text: str) -> float:
    number = float(text.replace(",", "."))
    if not 0 <= number < math.inf:
        raise ValueError(text)
    return number


def _accuracy(text: str) -> Accuracy:
    meter, *tables = text.split()
    voltage, current = (
        tuple(MeasureRange(*map(_magnitude, each.split(":"))) for each in table[2:].split("/"))
        for table in tables
    )
    return Accuracy(meter, voltage, current)


def _accuracy_text(accuracy: Accuracy) -> str:
    """The model, then each range's nominal value, maximum, gain error, offset and noise.

    No separator of a table stands between the numbers, so no reader can take the line for a row.
    """
    tables = (
        f"{unit}=" + "/".join(":".join(f"{number:g}" for number in astuple(each)) for each in ranges)
        for unit, ranges in (("V", accuracy.voltage), ("A", accuracy.current))
    )
    return " ".join([accuracy.meter, *tables])


_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "Sample": ("sample", str),
    "Cell": ("cell", str),
    "Started": ("started", datetime.fromisoformat),
    "Simulated": ("simulated", _flag),
    "Sourced": ("source", _source),
    "Voltage measured": ("voltage_measured", _flag),
    "Series resistor (ohm)": ("series_resistor", _magnitude),
    "Temperature (K)": ("temperature", _magnitude),
    "Area (m2)": ("area", _magnitude),
    "Assumed interval (s)": ("assumed_interval", _magnitude),
    "Metrics": ("metrics", str),
    "Accuracy": ("accuracy", _accuracy),
}


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)


def _line(key: str, value: Any) -> str:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, datetime):
        value = value.isoformat()
    elif isinstance(value, Accuracy):
        value = _accuracy_text(value)
    safe_key = _escaped(key).replace(":", "\\u003a")
    return f"#\t{safe_key}: {_escaped(str(value))}"


def header_text(info: RunInfo) -> str:
    lines = [f"#Procedure: <memrig.procedures.{info.procedure}>"] if info.procedure else []
    lines += ["#Parameters:", *(_line(name, value) for name, value in info.parameters.items())]
    lines += ["#Metadata:", _line(FORMAT_KEY, FORMAT)]
    values = {key: getattr(info, name) for key, (name, _) in _FIELDS.items()}
    lines += [_line(key, value) for key, value in values.items() if value not in (None, "")]
    lines += [_line(_USER + key, value) for key, value in info.metadata.items()]
    lines += [_line("Note", note) for note in info.notes]
    return "\n".join([*lines, "#Data:", ""])


def parse_header(lines: Iterable[str]) -> RunInfo:
    """The information in a header's `#` lines. The procedure that it names is never imported."""
    fields = {key.lower(): field for key, field in _FIELDS.items()}
    found: dict[str, Any] = {"parameters": {}, "metadata": {}, "notes": ()}
    in_parameters = False
    for line in lines:
        text = line.lstrip("#").strip()
        key, _, value = (_unescaped(part.strip()) for part in text.partition(":"))
        if procedure := _PROCEDURE.match(text):
            found["procedure"] = procedure[1]
        elif key.lower() in ("parameters", "metadata", "data"):
            in_parameters = key.lower() == "parameters"
        elif in_parameters:
            found["parameters"][key] = value
        elif key.lower().startswith(_USER):
            found["metadata"][key[len(_USER) :]] = value
        elif key.lower() == "note":
            found["notes"] += (value,)
        elif key.lower() == FORMAT_KEY and value != str(FORMAT):
            raise MemrigError(f"This run has format {value}, and memrig reads {FORMAT}. Upgrade memrig.")
        elif key.lower() in fields:
            name, parse = fields[key.lower()]
            try:
                found[name] = parse(value)
            except (LookupError, TypeError, ValueError):
                raise MemrigError(
                    f"Cannot read the header line {text[:100]!r}. Restore or remove it."
                ) from None
    return RunInfo(**found)
