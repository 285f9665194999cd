"""Units as files spell them."""

import re
from typing import NamedTuple

SYMBOLS = {"time": "s", "voltage": "V", "current": "A", "resistance": "ohm", "conductance": "S"}
READINGS = ("current", "resistance", "conductance")
"""The quantities that tell a cell's state."""

_NAMES = {
    "voltage": r"v|volts?|в",
    "current": r"a|amps?|amp[eè]res?|а",
    "time": r"s|secs?|seconds?|sek|sekunden?|с|сек",
    "resistance": r"ω|ohms?|ом|\\omega|î©",
    "conductance": r"siemens|mhos?|см",
}
_PREFIXES = {
    **dict.fromkeys(["f", "femto"], 1e-15),
    **dict.fromkeys(["p", "pico"], 1e-12),
    **dict.fromkeys(["n", "nano", "н"], 1e-9),
    **dict.fromkeys(["u", "μ", "mu", "micro", "мк"], 1e-6),
    # What a wrong encoding makes of the micro sign.
    **dict.fromkeys(["âμ", "î¼", "æ", "\ufffd"], 1e-6),
    **dict.fromkeys(["m", "milli", "м"], 1e-3),
    **dict.fromkeys(["k", "kilo", "к"], 1e3),
    "": 1.0,
    "mega": 1e6,
    "g": 1e9,
}
_OTHER_TIMES = {
    "millis": 1e-3,
    "micros": 1e-6,
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
    **dict.fromkeys(["wk", "week", "weeks"], 7 * 86400.0),
    **dict.fromkeys(["month", "months"], 30.4375 * 86400.0),
    **dict.fromkeys(["yr", "yrs", "year", "years"], 365.25 * 86400.0),
}
_UNIT = re.compile(
    r"(?:[x×*]? ?(?:10\^?|(?P<factor>\d{1,9}(?:\.\d+)?)?e)(?P<power>[-+]\d{1,2}|(?<=[e^])\d{1,2}) ?[x×*]? ?)?"
    rf"(?P<prefix>{'|'.join(_PREFIXES)})[ -]?"
    rf"(?:{'|'.join(f'(?P<{quantity}>{names})' for quantity, names in _NAMES.items())})(?: ?dc)?"
)
_PER_OHM = re.compile(r"1 ?/ ?(ω|ohms?)|(ω|ohms?)\^?-1")
_CONDUCTANCE_QUANTUM = 7.748091729e-5
_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−₀", "-0123456789-0", "{}$")
_MARKED_UP_MICRO = re.compile(r"\\(mu|xb5|u03bc)")


class Unit(NamedTuple):
    quantity: str
    scale: float
    """What turns a number in this unit into SI."""
    text: str


def parse_unit(text: str) -> Unit | None:
    """A unit in any letter case: `mA`, `Volt DC`, `10^-6 A`. `mS` is a time here; see `as_siemens`."""
    text = text.strip().strip("()[]").strip()
    folded = _MARKED_UP_MICRO.sub("u", text).casefold().translate(_PLAIN)
    if folded in _OTHER_TIMES:
        return Unit("time", _OTHER_TIMES[folded], text)
    if re.fullmatch(r"G[_ ]?0", text.translate(_PLAIN)):
        return Unit("conductance", _CONDUCTANCE_QUANTUM, text)
    if _PER_OHM.fullmatch(folded):
        return Unit("conductance", 1.0, text)
    match = _UNIT.fullmatch(folded)
    if not match:
        return None
    quantity = next(each for each in _NAMES if match[each])
    # Only resistances come in mega-units; `MA` is milliamperes in capitals.
    is_mega = quantity == "resistance" and match["prefix"] == "m" and "M" in text[:1]
    scale = 1e6 if is_mega else _PREFIXES[match["prefix"]]
    return Unit(quantity, scale * float(f"{match['factor'] or 1}e{match['power'] or 0}"), text)


def as_siemens(unit: Unit | None) -> Unit | None:
    """`uS` as a conductance, where the context says that it is no time in capitals."""
    is_symbol = unit and unit.quantity == "time" and not re.search("[a-z]{2}s|[^s]$", unit.text.lower())
    return unit._replace(quantity="conductance") if unit and is_symbol else unit


def usual_unit(quantity: str) -> str:
    """An example for a message."""
    return {"time": "ms", "voltage": "mV", "current": "uA", "resistance": "kohm", "conductance": "uS"}[
        quantity
    ]
