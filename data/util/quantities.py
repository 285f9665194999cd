"""The one strict parser for quantities, shared by options, plans and the window.

Pint is not used: it reads `1u` as an atomic mass, `1m` as a metre and `0,2` as 2.
"""

import math
import re
import unicodedata
from decimal import Decimal

from .errors import MemrigError

PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}

_SPELLINGS = {"ohm": ("ohm", "Ohm", "ohms", "Ohms", "Ω"), "V": ("V", "v"), "s": ("s", "sec")}
_LONG_TIMES = {"min": 60, "h": 3600, "d": 86400}
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?) *(\S*)")
_SYMBOLS = {power: "µ" if prefix == "μ" else prefix for prefix, power in PREFIXES.items()}


def _factor(suffix: str, unit: str) -> Decimal | None:
    """What `suffix` multiplies a number by, or None if it is no way to write `unit`."""
    if not suffix:
        return Decimal(1)
    if unit == "s" and suffix in _LONG_TIMES:
        return Decimal(_LONG_TIMES[suffix])
    if unit == "":
        return Decimal("0.01") if suffix == "%" else None
    if (unit, suffix) == ("s", "m"):  # milliseconds or minutes
        return None
    for spelling in (*_SPELLINGS.get(unit, (unit,)), ""):
        prefix = suffix.removesuffix(spelling)
        if suffix.endswith(spelling) and prefix in PREFIXES:
            return Decimal(10) ** PREFIXES[prefix]
    return None


def parse_quantity(value: str | float, unit: str, name: str = "the value") -> float:
    """Read `1uA`, `1 µA`, `1u` or `1e-6` as a finite number of `unit`, or refuse it.

    `unit` is an SI symbol such as "A", "V", "s", "ohm" or "V/s", or "" for a plain number or percentage.
    `name` is what the error message calls the value.
    """
    # NFKC would turn 10³ into 103, so only the two signs with look-alikes are normalised.
    text = "".join(unicodedata.normalize("NFKC", c) if c in "\u00b5\u2126" else c for c in str(value))
    text = " ".join(text.replace("\u2212", "-").split())
    if "," in text:
        raise MemrigError(
            f"Cannot read {text!r} as {name}: a comma may mark decimals or thousands. "
            "Write a decimal point and no separator, as in 0.2 or 1500."
        )
    match = _QUANTITY.fullmatch(text)
    factor = _factor(match[2], unit) if match else None
    number = float(Decimal(match[1]) * factor) if match and factor is not None else math.nan
    if not math.isfinite(number):
        form = f"a finite number of {unit}, such as 0.002, 2e-3 or 2m{unit}" if unit else "a finite number"
        raise MemrigError(f"Cannot read {text!r} as {name}. Write {form}.")
    return number


def format_quantity(value: float, unit: str, digits: int = 3) -> str:
    """Write a value for people to read, as in `2.56 MΩ`."""
    symbol = "Ω" if unit == "ohm" else unit
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded and math.isfinite(rounded) else 0
    if not unit.isalpha() and unit != "V/s" or power not in _SYMBOLS or (unit == "s" and power > 0):
        power = 0
    return f"{rounded / 10.0**power:.{max(digits, 6)}g} {_SYMBOLS[power]}{symbol}".strip()
