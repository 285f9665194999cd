"""One reading: how long it takes, which range it ends on, and what it says."""

import math
import statistics
from typing import NamedTuple

from ..core.accuracy import Range
from ..core.channel import CURR, LIMITED, RES, VOLT
from ..core.scheduler import Timed
from .buffers import Reading
from .settings import LIMIT_TESTS, RANGES, range_for
from .smu import Smu

OVER_RANGE_MARK = 9.9e37

# Fitted to the times that users have published for real units.
_CONVERSION_OVERHEAD = 0.4e-3
_AUTOZERO_OVERHEAD = 0.75e-3
_AUTORANGE_OVERHEAD = 0.35e-3
_LOW_RANGE_SETTLING = 0.3133
_STEP_UP_SECONDS = 0.3

_PROTECTED, _READ_BACK, _IN_COMPLIANCE, _FOUR_WIRE, _OUTPUT_ON = 4, 8, 32, 64, 128
_FRONT, _FIRST_OF_GROUP = 8, 256
_LIMIT_BITS = {(1, "LOW"): 64, (1, "HIGH"): 128, (2, "LOW"): 16, (2, "HIGH"): 32}
_UNIT_LETTERS = {"VOLT": b"V", "AMP": b"C", "OHM": b"R", "WATT": b"W", "MXB": b"X", "PERC": b"%", "REC": b"/"}


class _Sample(NamedTuple):
    """What the converter gives. A value over range is infinite, and that of an unsolved model is NaN."""

    values: dict[str, float]
    limited: bool


def take_reading(smu: Smu, *, first: bool) -> Timed[Reading]:
    """Yields the seconds that must pass before each next stage, and returns the reading."""
    if (unsettled := smu.settled_at - smu.time) > 0:
        yield unsettled
    sense, source = smu.sense, smu.source
    if sense.function == RES and smu.output and not source.level:
        smu.source_test_current()
    if sense.auto_range and sense.function == LIMITED[source.function] and _autorange(smu):
        yield _STEP_UP_SECONDS
    yield _low_range_wait(smu) + _conversion_time(smu)
    sample, driven = _sample(smu), smu.source
    values = sample.values
    if sense.offset_compensated and sense.unit == "OHM":
        smu.source_briefly(driven._replace(level=0.0))
        yield _conversion_time(smu)
        values = {function: values[function] - idle for function, idle in _sample(smu).values.items()}
        smu.source_briefly(driven)
    reading = _reading(smu, sample, values, first)
    smu.resume_source()
    return reading


def _autorange(smu: Smu) -> bool:
    """Move to the range that suits the signal, and say whether that was a slow step up."""
    function, start = smu.sense.function, smu.sense.range
    ranges = RANGES[function]
    top = ranges.index(range_for(function, smu.source.limit))
    bottom = min(ranges.index(smu.sense.lowest_range), top)
    # The lowered limit hides the true signal, so each range is tried in turn.
    for _ in ranges:
        voltage, current, _limited = smu.circuit.advance(smu.time)
        share = abs(current if function == CURR else voltage) / smu.sense.range.nominal
        index = ranges.index(smu.sense.range)
        wanted = min(max(index + (share > 1) - (share < 0.1), bottom), top)
        if wanted == index:
            break
        smu.use_sense(smu.sense._replace(range=ranges[wanted]))
    return function == CURR and start.nominal < smu.sense.range.nominal <= 1e-2


def _low_range_wait(smu: Smu) -> float:
    sense = smu.sense
    slow = sense.function == CURR and sense.range.nominal <= 1e-7
    if slow and (sense.auto_range or smu.assume.fixed_low_range_settles):
        return max(smu.changed_at + _LOW_RANGE_SETTLING - smu.time, 0.0)
    return 0.0


def _conversion_time(smu: Smu) -> float:
    """Readback adds one conversion, and autozero two."""
    sense, source = smu.sense, smu.source
    conversions = 1 + (source.readback and source.function != sense.function) + 2 * sense.auto_zero
    each = sense.nplc / smu.hardware.line_frequency + _CONVERSION_OVERHEAD
    once = conversions * each + sense.auto_zero * _AUTOZERO_OVERHEAD
    return once * _repeats(smu) + sense.auto_range * _AUTORANGE_OVERHEAD


def _repeats(smu: Smu) -> int:
    return smu.sense.average_count if smu.sense.averaging and smu.sense.average_type == "REP" else 1


def _sample(smu: Smu) -> _Sample:
    source, sense = smu.source, smu.sense
    sourced, other = source.function, LIMITED[source.function]
    fixed = sense.range if sense.function == other else None
    signals, limited = smu.signals(sourced, source.range, fixed, sense.nplc * _repeats(smu))
    if math.isnan(signals[sourced]):
        return _Sample(signals, limited)
    on = fixed or range_for(other, signals[other])
    values = {sourced: smu.accuracy.measured(signals[sourced], source.range)}
    values[other] = smu.accuracy.measured(signals[other], on)
    # A reading at the limit may pass 105 % by the limit's own error, and is still shown.
    if not (on.holds(values[other]) or limited):
        values[other] = math.copysign(math.inf, values[other])
    return _Sample(values, limited)


def _reading(smu: Smu, sample: _Sample, values: dict[str, float], first: bool) -> Reading:
    source, sense = smu.source, smu.sense
    value, on = _in_unit(smu, values)
    if math.isfinite(value):
        value = _calculated(smu, value)
    if not abs(value) < OVER_RANGE_MARK:
        value = math.copysign(OVER_RANGE_MARK, value if smu.assume.overrange_signed and value < 0 else 1)
    read_back = sample.values[source.function]
    source_status = (
        _PROTECTED * smu.overvoltage()
        + _READ_BACK * source.readback
        + _IN_COMPLIANCE * sample.limited
        + _FOUR_WIRE * sense.four_wire
        + _OUTPUT_ON * smu.output
    )
    return Reading(
        smu.time,
        (OVER_RANGE_MARK if math.isnan(read_back) else read_back) if source.readback else source.level,
        value,
        source.range.nominal,
        on.nominal if on and not sense.math else 0.0,
        source_status,
        _FRONT * (smu.terminals == "FRON") + _FIRST_OF_GROUP * first + _test_limits(smu, value),
        source.function[0].encode(),
        _UNIT_LETTERS[sense.math_format if sense.math else sense.unit],
    )


def _in_unit(smu: Smu, values: dict[str, float]) -> tuple[float, Range | None]:
    """The reading, and its range. Ohms and watts that are worked out from volts or amperes have none."""
    sense, source = smu.sense, smu.source
    if sense.unit in ("VOLT", "AMP"):
        value, on = values[sense.function], smu.measure_range(sense.function)
        over = sense.function == source.function and not on.holds(value)
        return value * math.inf if over else value, on
    if not source.readback and sense.function == LIMITED[source.function]:
        values = values | {source.function: source.level}
    if not all(map(math.isfinite, values.values())):
        return math.inf, None
    if sense.unit == "WATT":
        return values[VOLT] * values[CURR], None
    ohms = values[VOLT] / values[CURR] if values[CURR] else math.inf
    if sense.function != RES:
        return ohms, None
    on = range_for(RES, ohms) if sense.auto_range else sense.range
    return ohms if on.holds(ohms) else math.copysign(math.inf, ohms), on


def _calculated(smu: Smu, value: float) -> float:
    """The moving filter, then the relative offset, then maths."""
    sense = smu.sense
    if sense.averaging and sense.average_type == "MOV":
        smu.filter_stack = [*smu.filter_stack, value][-sense.average_count :]
        value = statistics.fmean(smu.filter_stack)
    value -= sense.relative * sense.offset
    if not sense.math:
        return value
    if sense.math_format == "MXB":
        return sense.math_m * value + sense.math_b
    if sense.math_format == "PERC":
        return 100 * (value / sense.math_reference - 1) if sense.math_reference else math.inf
    return 1 / value if value else math.inf


def _test_limits(smu: Smu, value: float) -> int:
    """Note which limits the reading fails, and give them as status bits."""
    sense, bits = smu.sense, 0
    for number in LIMIT_TESTS if sense.limit1 or sense.limit2 else ():
        if getattr(sense, f"limit{number}"):
            low, high = sense.limit_bounds(number)
            failed = {side for side, fails in (("LOW", value < low), ("HIGH", value > high)) if fails}
            if getattr(sense, f"limit{number}_auto_clear"):
                smu.limit_failures[sense.function, number].clear()
            smu.limit_failures[sense.function, number] |= failed
            bits += sum(_LIMIT_BITS[number, side] for side in failed)
    return bits
