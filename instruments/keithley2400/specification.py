"""What the 2400 series can do, from its specifications and its manual's timing diagrams."""

from ...data.accuracy import Accuracy, MeasureRange
from ..specification import Specification

OVER_RANGE = 1.05


def _range(nominal: float, percent: float, offset: float) -> MeasureRange:
    return MeasureRange(
        *(float(f"{each:g}") for each in (nominal, OVER_RANGE * nominal, percent / 100, offset))
    )


_UP_TO_20_V = (_range(0.2, 0.012, 300e-6), _range(2.0, 0.012, 300e-6), _range(20.0, 0.015, 1.5e-3))


def _specification(model: str, voltage: tuple[MeasureRange, ...], middle: MeasureRange) -> Specification:
    current = (
        *(_range(1e-6, 0.029, 300e-12), _range(1e-5, 0.027, 700e-12), _range(1e-4, 0.025, 6e-9)),
        *(_range(1e-3, 0.027, 60e-9), middle, _range(0.1, 0.055, 6e-6), _range(1.0, 0.22, 570e-6)),
    )
    return Specification(
        accuracy=Accuracy(model, voltage, current),
        lowest_current_limit=1e-9,
        lowest_voltage_limit=200e-6,
        envelope=(21.0, 0.105),
        streams=False,
        # The longest that the manual allows for a point at 0.01 NPLC is 3.9 ms.
        shortest_step=4e-3,
        level_delay=0.3e-3,
        conversions=2,
        reading_overhead=0.9e-3,
    )


MODELS = {
    "2400": _specification("2400", (*_UP_TO_20_V, _range(200.0, 0.015, 10e-3)), _range(0.01, 0.035, 600e-9)),
    "2401": _specification("2401", _UP_TO_20_V, _range(0.01, 0.035, 600e-9)),
    # Its 1000 V range is left out: no memristor needs it.
    "2410": _specification("2410", _UP_TO_20_V, _range(0.02, 0.035, 1.2e-6)),
}
