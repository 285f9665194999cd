"""What the 2600 series can do, from the B models' verification limits. The A models are taken to be alike."""

from ...data.accuracy import Accuracy, MeasureRange
from ..specification import Specification

OVER_RANGE = 1.01


def _range(nominal: float, percent: float, offset: float) -> MeasureRange:
    return MeasureRange(
        *(float(f"{each:g}") for each in (nominal, OVER_RANGE * nominal, percent / 100, offset))
    )


# Voltages have the source's accuracy, for want of the measurement's. Ranges without a figure are left out.
_UP_TO_40_V = tuple(_range(v, 0.02, mv / 1e3) for v, mv in ((0.1, 0.25), (1, 0.4), (6, 1.8), (40, 12)))
_UP_TO_200_V = tuple(_range(v, 0.02, mv / 1e3) for v, mv in ((0.2, 0.375), (2, 0.6), (20, 5), (200, 50)))
_FROM_10_UA = (
    *(_range(1e-5, 0.025, 1.5e-9), _range(1e-4, 0.02, 25e-9), _range(1e-3, 0.02, 200e-9)),
    *(_range(1e-2, 0.02, 2.5e-6), _range(0.1, 0.02, 20e-6), _range(1.0, 0.03, 1.5e-3)),
)
_1_UA = _range(1e-6, 0.025, 500e-12)
_LOW_CURRENT = (
    *(_range(1e-9, 0.15, 240e-15), _range(1e-8, 0.15, 3e-12)),
    *(_range(1e-7, 0.06, 40e-12), _range(1e-6, 0.025, 400e-12)),
)


def _specification(model: str) -> Specification:
    series = model[:3]
    voltage = _UP_TO_40_V if series == "260" else _UP_TO_200_V
    low = _LOW_CURRENT if series == "263" else (_range(1e-7, 0.05 if series == "260" else 0.06, 1e-10), _1_UA)
    return Specification(
        accuracy=Accuracy(model, voltage, low + _FROM_10_UA),
        lowest_current_limit=100e-12 if series == "263" else 10e-9,
        lowest_voltage_limit=voltage[0].nominal / 10,
        envelope=None if series == "260" else (20.2, 0.101),
        channels=("a",) if model[3] in "15" else ("a", "b"),
        # One lab steps at 0.11 ms, but nothing under a millisecond is verified.
        shortest_step=1e-3,
        level_delay=0.05e-3,
        conversions=1,
        reading_overhead=0.2e-3,
    )


_A_MODELS = ("2601", "2602", "2611", "2612", "2635", "2636")
_B_MODELS = sorted((*_A_MODELS, "2604", "2614", "2634"))
MODELS = {name: _specification(name) for name in [n + "A" for n in _A_MODELS] + [n + "B" for n in _B_MODELS]}
