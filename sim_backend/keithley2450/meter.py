"""One reading: how long it takes, which range it ends on, and what it says."""

import math

from ..core.accuracy import Range
from ..core.channel import CURR, LIMITED, RES, VOLT
from ..core.scheduler import Timed
from .buffers import Reading
from .settings import RANGES, range_for
from .smu import Smu

OVER_RANGE_MARK = 9.9e37

_CONVERSION_OVERHEAD = 0.4e-3
_AUTORANGE_OVERHEAD = 1.1e-3
_LOW_RANGE_SETTLING = 0.3133
_STEP_UP_SECONDS = 0.3

_PROTECTED, _READ_BACK, _IN_COMPLIANCE, _FOUR_WIRE, _OUTPUT_ON = 4, 8, 32, 64, 128
_FRONT, _FIRST_OF_GROUP = 8, 256


def take_reading(smu: Smu, *, first: bool) -> Timed[Reading]:
    """Yields the seconds that must pass before each next stage, and returns the reading."""
    if smu.settled_at > smu.time:
        yield smu.settled_at - smu.time
    if smu.sense.auto_range and smu.sense.function == LIMITED[smu.source.function] and _autorange(smu):
        yield _STEP_UP_SECONDS
    yield _low_range_wait(smu) + _conversion_time(smu)
    return _convert(smu, first)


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
    sense = smu.sense
    conversions = (1 + smu.source.readback) * (1 + sense.auto_zero)
    if sense.averaging and sense.average_type == "REP":
        conversions *= sense.average_count
    each = sense.nplc / smu.hardware.line_frequency + _CONVERSION_OVERHEAD
    return conversions * each + sense.auto_range * _AUTORANGE_OVERHEAD


def _convert(smu: Smu, first: bool) -> Reading:
    source, sense = smu.source, smu.sense
    cycles = sense.nplc * (sense.average_count if sense.averaging else 1)
    other_range = sense.range if sense.function == LIMITED[source.function] else None
    signals, limited = smu.signals(source.function, source.range, other_range, cycles)
    unsolved = math.isnan(signals[source.function])
    read_back = OVER_RANGE_MARK if unsolved else smu.accuracy.measured(signals[source.function], source.range)
    if unsolved:
        value, on = OVER_RANGE_MARK, sense.range
    elif sense.function == RES:
        value, on = _resistance(smu, signals, read_back)
    else:
        on = smu.measure_range(sense.function)
        value = smu.accuracy.measured(signals[sense.function], on)
    # A reading at the limit may pass 105 % by the limit's own error, and is still shown.
    if not on.holds(value) and not (limited and sense.function == LIMITED[source.function]):
        value = math.copysign(OVER_RANGE_MARK, value if smu.assume.overrange_signed else 1)
    source_status = (
        _PROTECTED * smu.overvoltage()
        + _READ_BACK * source.readback
        + _IN_COMPLIANCE * limited
        + _FOUR_WIRE * sense.four_wire
        + _OUTPUT_ON * smu.output
    )
    return Reading(
        smu.time,
        read_back if source.readback else source.level,
        value,
        source.range.nominal,
        on.nominal,
        source_status,
        _FRONT * (smu.terminals == "FRON") + _FIRST_OF_GROUP * first,
        source.function[0].encode(),
        sense.function[0].encode(),
    )


def _resistance(smu: Smu, signals: dict[str, float], read_back: float) -> tuple[float, Range]:
    sourced = smu.source.function
    other = LIMITED[sourced]
    values = {
        sourced: read_back,
        other: smu.accuracy.measured(signals[other], range_for(other, signals[other])),
    }
    ohms = values[VOLT] / values[CURR] if values[CURR] else math.inf
    return ohms, range_for(RES, ohms) if smu.sense.auto_range else smu.sense.range
