"""A 2450's ranges, and the settings that it keeps per function. The defaults are those after `*RST`."""

import math
from typing import NamedTuple

from ..core.accuracy import Range, smallest_range
from ..core.channel import CURR, RES, VOLT

# From the datasheet, for 1 NPLC and one year. Its noise is the source's; it gives none for the measurement.
VOLTAGE_RANGES = (
    Range(0.02, 500e-9, 0.100e-2, 200e-6, 1e-6, 10e-9, 0.100e-2, 150e-6),
    Range(0.2, 5e-6, 0.015e-2, 200e-6, 1e-6, 100e-9, 0.012e-2, 200e-6),
    Range(2.0, 50e-6, 0.020e-2, 300e-6, 10e-6, 1e-6, 0.012e-2, 300e-6),
    Range(20.0, 500e-6, 0.015e-2, 2.4e-3, 100e-6, 10e-6, 0.015e-2, 1e-3),
    Range(200.0, 5e-3, 0.015e-2, 24e-3, 1e-3, 100e-6, 0.015e-2, 10e-3),
)

CURRENT_RANGES = (
    Range(1e-8, 500e-15, 0.100e-2, 100e-12, 500e-15, 10e-15, 0.100e-2, 50e-12),
    Range(1e-7, 5e-12, 0.060e-2, 150e-12, 500e-15, 100e-15, 0.060e-2, 100e-12),
    Range(1e-6, 50e-12, 0.025e-2, 400e-12, 5e-12, 1e-12, 0.025e-2, 300e-12),
    Range(1e-5, 500e-12, 0.025e-2, 1.5e-9, 40e-12, 10e-12, 0.025e-2, 700e-12),
    Range(1e-4, 5e-9, 0.020e-2, 15e-9, 400e-12, 100e-12, 0.020e-2, 6e-9),
    Range(1e-3, 50e-9, 0.020e-2, 150e-9, 5e-9, 1e-9, 0.020e-2, 60e-9),
    Range(1e-2, 500e-9, 0.020e-2, 1.5e-6, 40e-9, 10e-9, 0.020e-2, 600e-9),
    Range(1e-1, 5e-6, 0.025e-2, 15e-6, 100e-9, 100e-9, 0.025e-2, 6e-6),
    Range(1.0, 50e-6, 0.067e-2, 900e-6, 3e-6, 1e-6, 0.030e-2, 500e-6),
)

_RESISTANCE_RANGES = tuple(Range(2 * 10.0**power) for power in range(9))
RANGES = {VOLT: VOLTAGE_RANGES, CURR: CURRENT_RANGES, RES: _RESISTANCE_RANGES}

LIMIT_TESTS, USER_DELAYS = (1, 2), (1, 2, 3, 4, 5)
LARGEST_LEVEL = {VOLT: 210.0, CURR: 1.05}


def range_for(function: str, value: float) -> Range:
    return smallest_range(RANGES[function], value)


class SourceSettings(NamedTuple):
    """What one entry of a source configuration list holds."""

    function: str
    range: Range
    limit: float
    level: float = 0.0
    auto_range: bool = True
    protection: str = "NONE"
    readback: bool = True
    delay: float = 0.0
    auto_delay: bool = True
    high_capacitance: bool = False
    off_mode: str = "NORM"
    user_delay1: float = 0.0
    user_delay2: float = 0.0
    user_delay3: float = 0.0
    user_delay4: float = 0.0
    user_delay5: float = 0.0

    @property
    def protection_volts(self) -> float:
        return math.inf if self.protection == "NONE" else float(self.protection.removeprefix("PROT"))

    def at(self, level: float) -> "SourceSettings":
        return self._replace(
            level=level, range=range_for(self.function, level) if self.auto_range else self.range
        )


class SenseSettings(NamedTuple):
    """What one entry of a measure configuration list holds."""

    function: str
    range: Range
    lowest_range: Range
    unit: str
    auto_range: bool = True
    rebound: bool = False
    nplc: float = 1.0
    auto_zero: bool = True
    four_wire: bool = False
    averaging: bool = False
    average_count: int = 10
    average_type: str = "REP"
    offset_compensated: bool = False
    relative: bool = False
    offset: float = 0.0
    math: bool = False
    math_format: str = "PERC"
    math_m: float = 1.0
    math_b: float = 0.0
    math_reference: float = 1.0
    limit1: bool = False
    limit1_low: float = -1.0
    limit1_high: float = 1.0
    limit1_auto_clear: bool = True
    limit2: bool = False
    limit2_low: float = -1.0
    limit2_high: float = 1.0
    limit2_auto_clear: bool = True
    user_delay1: float = 0.0
    user_delay2: float = 0.0
    user_delay3: float = 0.0
    user_delay4: float = 0.0
    user_delay5: float = 0.0

    def limit_bounds(self, number: int) -> tuple[float, float]:
        return getattr(self, f"limit{number}_low"), getattr(self, f"limit{number}_high")


DEFAULT_SOURCES = {
    VOLT: SourceSettings(VOLT, VOLTAGE_RANGES[0], limit=105e-6),
    CURR: SourceSettings(CURR, CURRENT_RANGES[0], limit=21.0),
}

DEFAULT_SENSES = {
    function: SenseSettings(function, range_for(function, nominal), RANGES[function][0], unit)
    for function, nominal, unit in ((VOLT, 0.02, "VOLT"), (CURR, 1e-4, "AMP"), (RES, 2e5, "OHM"))
}
