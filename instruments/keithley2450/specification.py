"""What a 2450 can do. The timing is from users' measurements."""

from ...data.accuracy import KEITHLEY_2450, MeasureRange
from ...data.util.types import Source
from ...data.waveform import Step
from ..specification import Specification

SPECIFICATION = Specification(
    accuracy=KEITHLEY_2450,
    lowest_current_limit=1e-9,
    lowest_voltage_limit=0.02,
    envelope=(21.0, 0.105),
    has_protection=True,
    shortest_step=3e-3,
    level_delay=1.5e-3,
    conversions=2,
    reading_overhead=0.8e-3,
)

LOWEST_LIMIT = 0.106
"""On a fixed range, the instrument raises any limit below this fraction of it."""

SHORTEST_FLOAT = 0.05
"""The output relay takes some 30 ms to close again."""

# The source's gain error and offset on each range. A limit is held to 0.3 % beyond them.
_LIMIT_TOLERANCE = 0.003
_VOLTAGE_ERRORS = ((1e-3, 200e-6), (1.5e-4, 200e-6), (2e-4, 300e-6), (1.5e-4, 2.4e-3), (1.5e-4, 24e-3))
_CURRENT_ERRORS = (
    *((1e-3, 100e-12), (6e-4, 150e-12), (2.5e-4, 400e-12), (2.5e-4, 1.5e-9), (2e-4, 15e-9)),
    *((2e-4, 150e-9), (2e-4, 1.5e-6), (2.5e-4, 15e-6), (6.7e-4, 900e-6)),
)
_SOURCE_ERRORS: dict[MeasureRange, tuple[float, float]] = dict(
    zip(KEITHLEY_2450.voltage + KEITHLEY_2450.current, _VOLTAGE_ERRORS + _CURRENT_ERRORS, strict=True)
)


def stop_threshold(step: Step, source: Source) -> float:
    """Compliance is judged by the reading, since the instrument's own event latches on a cable's charging."""
    assert step.stop
    if step.stop.when != "compliance":
        return step.stop.threshold
    on = (KEITHLEY_2450.current_range if source == "voltage" else KEITHLEY_2450.voltage_range)(step.limit)
    gain, offset = _SOURCE_ERRORS[on]
    return step.limit - (_LIMIT_TOLERANCE + gain) * step.limit - offset - on.error(step.limit)
