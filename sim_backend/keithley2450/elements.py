"""Readings as `:TRACe:DATA?` and its kin spell them."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..core.events import Refusal
from ..core.parameters import Choice
from . import event_codes
from .buffers import Reading
from .meter import OVER_RANGE_MARK

ELEMENT = Choice(
    *("READing", "FORMatted", "UNIT", "STATus", "EXTRa"),
    *("SOURce", "SOURFORMatted", "SOURUNIT", "SOURSTATus"),
    *("RELative", "SEConds", "FRACtional", "DATE", "TIME", "TSTamp"),
)
MISSING_MARK = 9.91e37

_UNITS = {b"V": ("V", "Volt DC"), b"C": ("A", "Amp DC"), b"R": ("Ohm", "Ohm"), b"W": ("W", "Watt DC")}
_UNITS |= {b"X": ("X", "MX+B"), b"%": ("%", "%"), b"/": ("/", "Reciprocal")}
_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M"}


@dataclass
class Format:
    data: str = "ASC"
    byte_order: str = "SWAP"
    precision: int = 0


@dataclass(frozen=True)
class Speller:
    format: Format
    first_time: float
    powered_on: int
    status_as_float: bool

    def spell(self, readings: Sequence[Reading], elements: Sequence[str], missing: int = 0) -> str | bytes:
        """The elements, grouped by reading, and then markers for the readings that are missing."""
        elements = elements or ["READ"]
        markers = [MISSING_MARK] * (missing * len(elements))
        if self.format.data == "ASC":
            spellers = list(map(self._texts().__getitem__, elements))
            return ",".join(
                [spell(each) for each in readings for spell in spellers] + [f"{x:E}" for x in markers]
            )
        numbers = self._numbers()
        if not numbers.keys() >= set(elements):
            raise Refusal(event_codes.NOT_IN_BINARY)
        values = [numbers[element](each) for each in readings for element in elements] + markers
        order, size = (
            "<" if self.format.byte_order == "SWAP" else ">",
            "d" if self.format.data == "REAL" else "f",
        )
        return b"#0" + struct.pack(f"{order}{len(values)}{size}", *values)

    def _numbers(self) -> dict[str, Callable[[Reading], float]]:
        return {
            "READ": lambda reading: reading.value,
            "SOUR": lambda reading: reading.source,
            "REL": lambda reading: reading.time - self.first_time,
            "EXTR": lambda reading: 0.0,
        }

    def _texts(self) -> dict[str, Callable[[Reading], str]]:
        number = f"%.{(self.format.precision or 7) - 1}E"
        seconds = number if self.format.precision else "%.6f"
        status = "%E" if self.status_as_float else "%d"
        return {
            "READ": lambda reading: number % reading.value,
            "SOUR": lambda reading: number % reading.source,
            "REL": lambda reading: seconds % (reading.time - self.first_time),
            "EXTR": lambda reading: number % 0,
            "SEC": lambda reading: str(self.powered_on + int(reading.time)),
            "FRAC": lambda reading: "0" + _fraction(reading),
            "DATE": lambda reading: self._date(reading, "%m/%d/%Y"),
            "TIME": lambda reading: self._date(reading, "%H:%M:%S"),
            "TST": lambda reading: self._date(reading, "%m/%d/%Y %H:%M:%S") + _fraction(reading),
            "STAT": lambda reading: status % reading.status,
            "SOURSTAT": lambda reading: status % reading.source_status,
            "UNIT": lambda reading: _UNITS[reading.function][1],
            "SOURUNIT": lambda reading: _UNITS[reading.source_function][1],
            "FORM": lambda reading: _as_displayed(reading.value, reading.range, reading.function, 6),
            "SOURFORM": lambda reading: _as_displayed(
                reading.source, reading.source_range, reading.source_function, 7
            ),
        }

    def _date(self, reading: Reading, pattern: str) -> str:
        return time.strftime(pattern, time.gmtime(self.powered_on + int(reading.time)))


def _fraction(reading: Reading) -> str:
    return f".{int(reading.time % 1 * 1e9):09}"


def _as_displayed(value: float, nominal: float, function: bytes, digits: int) -> str:
    """As on the front panel, where the range fixes the prefix and the decimal point: `-016.084 nA`."""
    if abs(value) == OVER_RANGE_MARK:
        return "Overflow"
    # A value that was worked out has no range.
    decade = (
        round(math.log10(nominal)) if nominal else math.floor(math.log10(min(max(abs(value), 1e-12), 1e8)))
    )
    power = decade // 3 * 3
    decimals = digits - (decade - power + 1)
    return f"{value / 10.0**power:+0{digits + 2}.{decimals}f} {_PREFIXES[power]}{_UNITS[function][0]}"
