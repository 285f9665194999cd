"""The source and sense settings, which a 2450 keeps per function. The defaults are those after `*RST`."""

from typing import NamedTuple

from ...data.accuracy import CURRENT_RANGES, VOLTAGE_RANGES, Range

VOLT, CURR, RES = "VOLT", "CURR", "RES"
LIMITED = {VOLT: CURR, CURR: VOLT}
"""The quantity that each source function limits."""

_RESISTANCE_RANGES = tuple(Range(2 * 10.0**power, 0, 0, 0, 0, 0, 0, 0) for power in range(1, 9))
RANGES = {VOLT: VOLTAGE_RANGES, CURR: CURRENT_RANGES, RES: _RESISTANCE_RANGES}


def range_for(function: str, value: float) -> Range:
    """The smallest range that holds the value, or else the largest."""
    for each in RANGES[function]:
        if each.holds(value):
            break
    return each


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

    def at(self, level: float) -> "SourceSettings":
        return self._replace(
            level=level, range=range_for(self.function, level) if self.auto_range else self.range
        )


class SenseSettings(NamedTuple):
    """What one entry of a measure configuration list holds."""

    function: str
    range: Range
    lowest_range: Range
    auto_range: bool = True
    rebound: bool = False
    nplc: float = 1.0
    auto_zero: bool = True
    four_wire: bool = False
    averaging: bool = False
    average_count: int = 10
    average_type: str = "REP"


DEFAULT_SOURCES = {
    VOLT: SourceSettings(VOLT, VOLTAGE_RANGES[0], limit=105e-6),
    CURR: SourceSettings(CURR, CURRENT_RANGES[0], limit=21.0),
}

DEFAULT_SENSES = {
    function: SenseSettings(function, range_for(function, nominal), RANGES[function][0])
    for function, nominal in {VOLT: 0.02, CURR: 1e-4, RES: 2e5}.items()
}
