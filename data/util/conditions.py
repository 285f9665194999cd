"""Reads a sample's temperature and area, whose units are more than a prefix and a symbol."""

import re

from .errors import MemrigError
from .quantities import parse_quantity

_ZERO_CELSIUS = 273.15
_CELSIUS = re.compile(r"(.*?)\s*(?:[°º]\s*C|℃|degC|C)")
_SQUARED = re.compile(r"(.*?)\s*([nuµμmc]?)m\^?[2²]")
_METRES = {"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}
# Larger than any wafer, so the number was meant in another unit.
_LARGEST_AREA = 0.1


def parse_temperature(value: str | float, name: str = "the temperature") -> float:
    """Kelvin, from `300`, `300K`, `27C` or `27 °C`. `name` is for the error message."""
    if celsius := _CELSIUS.fullmatch(str(value).strip()):
        kelvin = round(parse_quantity(celsius[1], "", name) + _ZERO_CELSIUS, 9)
    else:
        kelvin = parse_quantity(value, "K", name)
    if kelvin <= 0:
        raise MemrigError(f"{name} cannot be {value}. Give it above absolute zero, as in 300K or 27C.")
    return kelvin


def parse_area(value: str | float, name: str = "the area") -> float:
    """Square metres, from `1e-10`, `100um2` or `100 µm²`. `name` is for the error message."""
    squared = _SQUARED.fullmatch(str(value).strip())
    number, prefix = squared.groups() if squared else (value, "")
    try:
        area = float(f"{parse_quantity(number, '') * _METRES[str(prefix)] ** 2:.12g}")
    except MemrigError:
        raise MemrigError(f"Cannot read {str(value)!r} as {name}. Write it as in 100um2 or 0.5mm2.") from None
    if not 0 < area < _LARGEST_AREA:
        raise MemrigError(f"{name} cannot be {area:g} m². Give a cell's area with its unit, as in 100um2.")
    return area
