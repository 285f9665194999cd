"""The models of the 2600 series, and their ranges."""

from dataclasses import dataclass

from ..core.accuracy import Range, specified_range
from ..core.channel import CURR, VOLT, Ranges

_B_MODELS = ("2601", "2602", "2604", "2611", "2612", "2614", "2634", "2635", "2636")
FIRST_MODELS = ("2601", "2602", "2611", "2612", "2635", "2636")
"""Those without a letter. They have no trigger model, and each has an A model that does."""
MODELS = (*(f"{number}A" for number in FIRST_MODELS), *(f"{number}B" for number in _B_MODELS))

_SOURCE_REACH = 1.01
_LOW_VOLTS = {0.1: 250e-6, 1.0: 400e-6, 6.0: 1.8e-3, 40.0: 12e-3}
_HIGH_VOLTS = {0.2: 375e-6, 2.0: 600e-6, 20.0: 5e-3, 200.0: 50e-3}
"""Source offsets, beside a gain error of 0.02 %. The voltmeter is given the same, for want of a figure."""
_AMPERES = {
    1e-7: (0.06, 100e-12),
    1e-6: (0.025, 500e-12),
    1e-5: (0.025, 1.5e-9),
    1e-4: (0.02, 25e-9),
    1e-3: (0.02, 200e-9),
    1e-2: (0.02, 2.5e-6),
    1e-1: (0.02, 20e-6),
    1.0: (0.03, 1.5e-3),
}
"""Measure accuracy. The current source is given the same, and so are ranges with no published figure."""
_SERIES_AMPERES = {
    "260": {1e-7: (0.05, 100e-12), 3.0: _AMPERES[1.0]},
    "261": {1.5: _AMPERES[1.0]},
    "263": {
        1e-10: (0.15, 240e-15),
        1e-9: (0.15, 240e-15),
        1e-8: (0.15, 3e-12),
        1e-7: (0.06, 40e-12),
        1e-6: (0.025, 400e-12),
        1.5: _AMPERES[1.0],
    },
}
LOWEST_SOURCE_RANGE = 1e-9
"""The 100 pA range only measures."""


@dataclass(frozen=True)
class Specification:
    ranges: Ranges
    channels: str
    firmware: str
    has_trigger_model: bool
    default_limits: dict[str, float]
    lowest_limits: dict[str, float]
    envelope: tuple[float, float]
    """The source does not exceed both these volts and these amperes."""
    measure_delay: float
    """After a reset. -1 is automatic."""


def specification(model: str) -> Specification:
    series, number, letter = model[:3], model[:4], model[4:]
    low_voltage = series == "260"
    amperes = _AMPERES | _SERIES_AMPERES[series]
    if number == "2634":
        del amperes[1e-10]
    volts = _LOW_VOLTS if low_voltage else _HIGH_VOLTS
    return Specification(
        ranges={VOLT: _ranges({each: (0.02, volts[each]) for each in volts}), CURR: _ranges(amperes)},
        channels="a" if number[-1] in "15" else "ab",
        firmware={"": "1.4.2", "A": "2.2.6", "B": "3.2.2"}[letter],
        has_trigger_model=bool(letter),
        default_limits={VOLT: 40.0, CURR: 1.0} if low_voltage else {VOLT: 20.0, CURR: 0.1},
        lowest_limits={VOLT: 0.01 if low_voltage else 0.02, CURR: 1e-10 if series == "263" else 1e-8},
        envelope=(6.0, 1.0) if low_voltage else (20.0, 0.1),
        measure_delay=-1 if series == "263" else 0,
    )


def _ranges(errors: dict[float, tuple[float, float]]) -> list[Range]:
    return [specified_range(each, errors[each], errors[each], _SOURCE_REACH) for each in sorted(errors)]
