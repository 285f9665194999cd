"""The metrics of each cycle of a sweep."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ....data.util.types import Ints
from ..core.signals import TINY_CURRENT
from ..core.values import Metric, Series, by_name, ratio
from .hysteresis import Loop
from .lobes import Lobe, Ramp, keeps_fading
from .switching import hold_voltage, reset_voltages, set_voltages

_UNKNOWN = Metric(math.nan)
_SNAP = 0.9
"""In a current sweep, a voltage that falls below this share of its highest so far has snapped back."""
_FARTHEST_READ = 2.01
"""A ramp whose first step is beyond this many read voltages says nothing about the resistance there."""
_NEAREST_ZERO = 0.2
"""Of the read voltage. The conductance of a row below it is mostly offset over offset."""
_LONGEST_STEP = 10.0
"""In mean steps. A longer time between two rows means that rows were left out, and their energy too."""


def _on_branch(ramp: Ramp, volts: float) -> Ints:
    """The rows of a current sweep's way back until the voltage snaps up, if it is ON down to `volts`."""
    voltage = ramp.polarity * ramp.signals.voltage[ramp.passes]
    hold = int(np.argmax(np.maximum.accumulate(voltage) - voltage))
    snaps = voltage[hold] < _SNAP * voltage[: hold + 1].max() and voltage[hold] <= volts
    return ramp.passes[hold if snaps and not (ramp.outward or ramp.signals.by_voltage) else len(voltage) :]


def resistance_at(ramp: Ramp, volts: float) -> Metric:
    """The resistance where the device's voltage passes this magnitude, by interpolating the conductance."""
    on = _on_branch(ramp, volts)
    signals, rows = ramp.signals, on if len(on) else ramp.passes
    voltage = ramp.polarity * signals.voltage[rows]
    reached = (voltage >= volts) & (voltage > 0)
    if not reached.any():
        # Compliance, or a sourced current, kept the voltage lower. A measured one still gives the resistance.
        limited = on[-1:] if len(on) else rows[signals.run.compliance[rows]]
        return signals.resistance(limited[:1]).at(0) if len(limited) else _UNKNOWN
    above = int(reached.argmax())
    if above == 0 and voltage[0] > _FARTHEST_READ * volts:
        return _UNKNOWN
    pair = [above - 1 if above and voltage[above - 1] > _NEAREST_ZERO * volts else above, above]
    current = ramp.polarity * signals.current[rows[pair]]
    read = volts * float(np.interp(volts, voltage[pair], current / voltage[pair]))
    floor = max(ramp.current_floor, signals.current_accuracy[rows[above]])
    if read < floor:
        return Metric(volts / (max(read, 0) + floor), ">")
    return Metric(volts / read, "<" if signals.overstated[rows[pair]].any() else "")


def _area(lobe: Lobe) -> Metric:
    signals, rows = lobe.out.signals, lobe.rows
    voltage, current = signals.voltage[rows], signals.current[rows]
    return Metric(abs(float(voltage @ np.roll(current, 1) - current @ np.roll(voltage, 1))) / 2)


def _energy(lobe: Lobe) -> Metric:
    signals, rows = lobe.out.signals, lobe.rows[1:]
    if not signals.timed or lobe.split:
        return _UNKNOWN
    steps = np.diff(signals.run.time[lobe.rows]) - signals.run.gap[rows]
    if steps.max() > _LONGEST_STEP * steps.mean():
        return _UNKNOWN
    energy = float(np.sum(signals.voltage[rows] * signals.current[rows] * signals.dwell[rows]))
    return Metric(energy, "<" if signals.overstated[rows].any() else "")


def _window(loop: Loop) -> Metric:
    out = loop.lobe.out
    floor = max(out.current_floor, out.signals.current_accuracy[out.rows].max(), TINY_CURRENT)
    upper, lower = loop.upper[loop.remembers], loop.lower[loop.remembers]
    faint = (lower < floor) & out.signals.by_voltage
    ratios = upper / np.where(faint | (lower <= 0), np.maximum(lower, 0) + floor, lower)
    return Metric(float(ratios.max()), ">" if faint[ratios.argmax()] else "")


def _rectification(forward: Ramp, reverse: Ramp, volts: float) -> Metric:
    """The current at +volts over that at -volts."""
    positive, negative = (forward, reverse) if forward.polarity > 0 else (reverse, forward)
    return ratio(resistance_at(negative, volts), resistance_at(positive, volts))


def _highest_free_voltage(ramp: Ramp) -> float:
    free = ramp.passes[~ramp.signals.run.compliance[ramp.passes]]
    return float(np.max(ramp.polarity * ramp.signals.voltage[free], initial=0.0))


def shape_metrics(ramp: Ramp, opposite: Ramp | None, volts: float) -> dict[str, Metric]:
    """Nonlinearity of one ramp, and rectification against a ramp of the other polarity in the same state."""
    halved = ratio(resistance_at(ramp, volts / 2), resistance_at(ramp, volts))
    metrics = {"nonlinearity": halved._replace(value=2 * halved.value)}
    if opposite:
        metrics["rectification"] = _rectification(ramp, opposite, volts)
    return metrics


def static_metrics(ramps: Sequence[Ramp], read_voltage: float) -> dict[str, Metric]:
    """For a curve without memory."""
    ramp = next((each for each in ramps if each.polarity * read_voltage > 0), ramps[0])
    opposite = next((each for each in ramps if each.polarity != ramp.polarity), None)
    volts = abs(read_voltage)
    metrics = {"resistance": resistance_at(ramp, volts), **shape_metrics(ramp, opposite, volts)}
    if opposite and (highest := min(map(_highest_free_voltage, (ramp, opposite)))) > 0:
        metrics["rectification_peak"] = _rectification(ramp, opposite, highest)
    return metrics


def pinch_metrics(loop: Loop) -> dict[str, Metric]:
    lobe, signals = loop.lobe, loop.lobe.out.signals
    if not signals.by_voltage:
        return {}
    metrics = {}
    if loop.reaches_zero and math.isfinite(lobe.out.intercept + lobe.back.intercept):
        metrics["pinch_current"] = Metric(lobe.polarity * loop.offset)
        metrics["pinch_gap"] = Metric(abs(loop.gap_at_zero))
    took = np.diff(signals.run.time[lobe.out.passes])
    if signals.timed and took.sum() > 0:
        metrics["sweep_rate"] = Metric(np.ptp(lobe.out.level) / took.sum())
    return metrics


def _states(loop: Loop, others: Sequence[Loop], volts: float) -> dict[str, Metric]:
    """Both states as one lobe shows them. One that failed to switch is taken as a SET."""
    lobe = loop.lobe
    on, off = (lobe.out, lobe.back) if loop.direction < 0 else (lobe.back, lobe.out)
    r_on, r_off = resistance_at(on, volts), resistance_at(off, volts)
    if loop.closes:
        # Only the OFF state of a threshold switch reaches across zero.
        outward = (each.lobe.out for each in others if each.lobe.polarity != lobe.polarity)
        shape = shape_metrics(off, next(outward, None), volts) | shape_metrics(on, None, volts)
    else:
        mirror = _mirror(on, others, volts)
        shape = shape_metrics(on, mirror, volts)
        if mirror and mirror.outward and keeps_fading(on, mirror):
            # The state fades between the two readings of each ratio, and the later one comes out too small.
            sides = {"nonlinearity": "<", "rectification": "<" if lobe.polarity > 0 else ">"}
            shape = {
                name: Metric(v, sides[name])
                for name, (v, bound) in shape.items()
                if bound in ("", sides[name])
            }
        if r_on.bound == "<" and mirror and (beyond := resistance_at(mirror, volts)).value < r_on.value:
            # A low SET compliance hides R_on, which the RESET polarity's higher one still shows.
            r_on = r_on if beyond.bound else beyond
    return {"r_on": r_on, "r_off": r_off, "on_off": ratio(r_off, r_on), **shape}


def _mirror(ramp: Ramp, loops: Sequence[Loop], volts: float) -> Ramp | None:
    """The ramp that joins this one across zero, if it keeps the same state as far as `volts`."""
    for other in (each for loop in loops for each in (loop.lobe.out, loop.lobe.back)):
        if other.polarity != ramp.polarity and abs(other.rows[0] - ramp.rows[0]) <= 2:
            reset = reset_voltages(other).get("reset_voltage") if other.outward else None
            return None if reset and abs(reset.value) < volts else other
    return None


def _cycle_metrics(loops: Sequence[Loop], around: Sequence[Loop], read_voltage: float) -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    for loop in loops:
        metrics[f"loop_area_{'positive' if loop.lobe.polarity > 0 else 'negative'}"] = _area(loop.lobe)
    metrics["loop_area"] = Metric(sum(area.value for area in metrics.values()))
    readable = [loop for loop in loops if loop.lobe.polarity * read_voltage > 0]
    if readable:
        read = max(readable, key=lambda loop: (abs(loop.direction), loop.direction))
        metrics |= _states(read, around, abs(read_voltage)) | pinch_metrics(read)
        if not read.direction and any(loop.direction < 0 for loop in loops[loops.index(read) :]):
            # It was ON from the start, as after forming, so this lobe shows no OFF state.
            del metrics["r_off"], metrics["on_off"]
    switched = [loop for loop in loops if loop.direction]
    if switched:
        window = max(map(_window, switched))
        # Where the OFF current is too small to measure, the ratio may exceed any that was seen.
        is_hidden = metrics.get("r_off", _UNKNOWN).bound == ">"
        metrics["window"] = window._replace(bound=">") if is_hidden else window
    # Where both polarities SET, as in a threshold switch, the polarity that is read speaks for the cycle.
    for loop in sorted(switched, key=lambda loop: loop in readable):
        lobe = loop.lobe
        if loop.direction < 0:
            metrics |= reset_voltages(lobe.out) | {"reset_energy": _energy(lobe)}
        elif loop in readable or not any(each.direction > 0 for each in readable):
            metrics |= set_voltages(lobe.out, lobe.rows) | {"set_energy": _energy(lobe)}
            metrics |= hold_voltage(lobe) if loop.closes else {}
    return metrics


def cycle_metrics(loops: Sequence[Loop], read_voltage: float) -> dict[str, Series]:
    """Each metric over the cycles, with the states read at this signed voltage."""
    cycles = {}
    for cycle, group in groupby(range(len(loops)), key=lambda index: loops[index].lobe.cycle):
        own = list(group)
        around = loops[max(own[0] - 1, 0) : own[-1] + 2]
        cycles[cycle] = _cycle_metrics([loops[index] for index in own], around, read_voltage)
    return by_name(cycles)
