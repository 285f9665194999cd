"""Switching voltages by named methods. Each is the device's voltage in the last reading before the event."""

import numpy as np

from ....data.util.statistics import robust_sigma, white_noise
from ....data.util.types import Bools, Floats, Ints
from ..core.signals import SIGMAS
from ..core.values import Metric
from .lobes import Lobe, Ramp

_JUMP = 2.0
"""A change of conductance by this factor within one step is a jump."""
_ABRUPT = 5.0
"""With no way back to compare, only a jump this many times the usual step's counts as switching."""
_NEAR_LIMIT = 0.9
"""The share of the compliance at which it counts as reached."""
_LOWEST_VOLTAGE = 0.02
"""Of the peak. Below it, offsets decide the conductance."""
_LARGEST_STEP = 1.3
"""A step that multiplies the voltage by more lets a steep but smooth curve jump too."""
_AT_TURN = 0.95
"""Of the peak. A steepest rise beyond it only gives the sweep's amplitude."""
_SMALLEST_FALL = 0.01
"""Of the peak current. Smaller dips come from changes of range."""


def _curve(ramp: Ramp, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Voltage, current and the least current that counts, in the first quadrant."""
    signals = ramp.signals
    # In compliance, the last voltage that was really applied is nearer the truth than the programmed one.
    known = np.maximum.accumulate(np.where(signals.overstated[rows], 0, np.arange(len(rows))))
    floor = np.maximum(signals.current_accuracy[rows], ramp.current_floor)
    return ramp.polarity * signals.voltage[rows][known], ramp.polarity * signals.current[rows], floor


def _gain(ramp: Ramp, rows: Ints) -> tuple[Floats, Floats]:
    """The least factors by which the conductance rose, and fell, from each row to the next."""
    voltage, current, floor = _curve(ramp, rows)
    usable = (voltage[:-1] > _LOWEST_VOLTAGE * voltage.max()) & (voltage[1:] > 0)
    step = np.divide(voltage[1:], voltage[:-1], out=np.ones(len(rows) - 1), where=usable)
    most, least = np.maximum(current, 0) + floor, np.where(current > 3 * floor, current, 0)
    usable &= step < _LARGEST_STEP
    return usable * least[1:] / most[:-1] / step, usable * least[:-1] / most[1:] * step


def _first(happens: Bools) -> int | None:
    return int(happens.argmax()) if happens.any() else None


def _named(ramp: Ramp, voltage: Floats, rows: dict[str, int | None]) -> dict[str, Metric]:
    return {name: Metric(ramp.polarity * voltage[row]) for name, row in rows.items() if row is not None}


def _leaving(ramp: Ramp, rows: Ints, places: dict[str, int | None]) -> dict[str, Metric]:
    """For events that may end a compliance, in which the device had less than a programmed voltage."""
    signals, less = ramp.signals, "<" if ramp.polarity > 0 else ">"
    found = {name: rows[place] for name, place in places.items() if place is not None}
    return {
        name: Metric(float(signals.voltage[row]), less if signals.overstated[row] else "")
        for name, row in found.items()
    }


def set_voltages(ramp: Ramp, rows: Ints) -> dict[str, Metric]:
    """For rows that begin with the outward `ramp`. They count up to compliance or the largest current."""
    run = ramp.signals.run
    current = ramp.polarity * ramp.signals.current[rows]
    limited = _first(run.compliance[rows]) if ramp.signals.by_voltage else None
    rows = rows[: 1 + (int(current.argmax()) if limited is None else limited)]
    if len(rows) < 3:
        return {}
    voltage, current, _ = _curve(ramp, rows)
    if not ramp.signals.by_voltage:
        return _named(ramp, voltage, {"set_voltage": _peak_before_fall(voltage, white_noise(voltage))})
    below_chord = (voltage - voltage[0]) * (current[-1] - current[0]) - (current - current[0]) * (
        voltage[-1] - voltage[0]
    )
    steepest = int(np.diff(current).argmax())
    jump = _first(_gain(ramp, rows)[0] >= _JUMP)
    inside = voltage[steepest] < _AT_TURN * voltage.max() or limited is not None or jump is not None
    crossing = None if limited is None else _first(current[1:] >= _NEAR_LIMIT * current[-1])
    found = {
        "set_voltage": int(below_chord.argmax()) if below_chord.max() > 0 else None,
        "set_voltage_slope": steepest if inside else None,
        "set_voltage_jump": jump,
        "set_voltage_compliance": crossing,
    }
    return _named(ramp, voltage, found)


def _last_peak(values: Floats) -> int:
    return len(values) - 1 - int(values[::-1].argmax())


def _peak_before_fall(values: Floats, noise: float) -> int | None:
    """The row of the largest value before the deepest fall, if any fall is beyond the noise."""
    fall = np.maximum.accumulate(values) - values
    if fall.max() <= max(SIGMAS * noise, _SMALLEST_FALL * values.max()):
        return None
    return _last_peak(values[: fall.argmax()])


def reset_voltages(ramp: Ramp) -> dict[str, Metric]:
    """Nothing, if the current never falls on this outward ramp: a RESET so gradual has no one voltage."""
    _, current, _ = _curve(ramp, ramp.rows)
    limited = ramp.signals.run.compliance[ramp.rows]
    if ramp.signals.by_voltage and limited.any():
        # A plateau has no peak of its own: the cell RESETs where it ends.
        current = np.where(limited, current[limited].max(), current)
    noise = min(white_noise(current), robust_sigma(ramp.scatter) if ramp.signals.by_voltage else np.inf)
    peak = _peak_before_fall(current, noise)
    if peak is None:
        return {}
    highest = np.maximum.accumulate(current)
    fallen = _first(highest - current > max(SIGMAS * noise, _SMALLEST_FALL * current.max()))
    found = {
        "reset_voltage": peak,
        "reset_voltage_slope": int(np.diff(current).argmin()),
        "reset_voltage_jump": _first(_gain(ramp, ramp.rows)[1] >= _JUMP),
        "reset_voltage_fall": _last_peak(current[:fallen]),
    }
    return _leaving(ramp, ramp.rows, found)


def hold_voltage(lobe: Lobe) -> dict[str, Metric]:
    """The lowest voltage on the way back at which the ratio of the ramps keeps half of its logarithm."""
    out, back = lobe.out, lobe.back
    *_, floor = _curve(back, back.passes)
    least = floor if back.signals.by_voltage else 1e-6 * back.response.max()
    before = np.maximum(np.interp(back.level, out.level, out.response), least)
    contrast = np.abs(np.log(np.maximum(back.response, least) / before))
    still_on = int(np.argmax(contrast >= contrast.max() / 2))
    return _leaving(back, back.passes, {"hold_voltage": still_on})


def abrupt_change(ramp: Ramp) -> int:
    """+1 if the conductance leaps in one step, far more than in most; -1 if it drops so; else 0."""
    for direction, gain in zip((1, -1), _gain(ramp, ramp.rows), strict=True):
        if gain.max() >= _ABRUPT * max(1.0, float(np.median(gain))):
            return direction
    return 0
