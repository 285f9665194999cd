"""The verdict on a sweep."""

import numpy as np

from ....data.util.options import option
from ....data.util.quantities import format_quantity
from ..core.conduction import static_kind
from ..core.result import Assessment, inconclusive, memristive, not_memristive, with_metrics, with_reasons
from ..core.signals import SIGMAS, SMALLEST_CHANGE, TINY_CURRENT, Signals, resolution
from ..core.values import Metric, Series, by_name
from .evidence import shows_memory
from .hysteresis import Loop
from .lobes import Ramp, most_lag, pair_ramps
from .metrics import cycle_metrics, pinch_metrics, resistance_at, static_metrics
from .read_voltage import default_read_voltage
from .switching import abrupt_change, reset_voltages, set_voltages
from .traits import loop_traits

_LARGEST_OFFSET = 0.25
"""Of the peak current. Real cells hold a small battery; a solar cell's current at 0 V is near its peak."""
_LARGEST_HIDDEN = 0.2
"""Of the peak current. Data that could hide a wider loop do not show that there is none."""
_WAY_BACK = 0.75
"""Of the way out. A volatile cell's branches may agree along the top of a sweep, and part further down."""
_OPEN_AT_ZERO = 0.2
"""Of the widest gap. A capacitor's gap at zero is about half of it."""
_MOSTLY_LIMITED = 0.8
"""With a larger share of rows in compliance, too little of the curve is left to judge."""
_QUIET_LOBES = 3
"""After so many lobes without a change, a single change before them was no switching."""


def assess_sweep(ramps: list[Ramp], read_voltage: float | None) -> Assessment:
    signals = ramps[0].signals
    peak, digit = max(float(np.abs(signals.response).max()), TINY_CURRENT), resolution(signals.response)
    lobes = pair_ramps(ramps)
    lag = most_lag(lobes)
    loops = [Loop.of(lobe, peak, digit, lag) for lobe in lobes]
    found = _judge(signals, loops, peak) if loops else _judge_one_way(signals, ramps)

    if read_voltage is None:
        read_voltage = default_read_voltage(ramps, loops if found.verdict == "memristive" else [])
    elif all(ramp.polarity * read_voltage < 0 for ramp in ramps):
        read_voltage = -read_voltage
    read = {"read_voltage": Metric(read_voltage)}
    if found.verdict == "memristive":
        return _with_read_voltage_checked(with_metrics(found, cycle_metrics(loops, read_voltage), read))
    pinch = by_name({loop.lobe.cycle: pinch_metrics(loop) for loop in loops})
    conducts = found.kind not in ("capacitor", "source")
    # A cell that changed is described as it was left, or one that just formed would pass for pristine.
    ramps = ramps[::-1] if any(loop.direction for loop in loops) else ramps
    if not loops and found.values.keys() & {"set_voltage_jump", "reset_voltage_jump"}:
        found = with_metrics(found, _state_before_switch(found, ramps, read_voltage))
    return with_metrics(found, pinch, read | static_metrics(ramps, read_voltage) if conducts else {})


def _state_before_switch(found: Assessment, ramps: list[Ramp], read_voltage: float) -> dict[str, Series]:
    """A ramp with no way back shows only the state that it starts in."""
    state, event = (
        ("r_off", "set_voltage_jump")
        if "set_voltage_jump" in found.values
        else ("r_on", "reset_voltage_jump")
    )
    ramp = next(ramp for ramp in ramps if ramp.outward and abrupt_change(ramp))
    before = resistance_at(ramp, abs(read_voltage))
    metrics = {state: before} if abs(read_voltage) <= abs(found.values[event].value) else {}
    return by_name({int(ramp.signals.cycle[ramp.rows[-1]]): metrics})


def _with_read_voltage_checked(found: Assessment) -> Assessment:
    read = found.values["read_voltage"].value
    switches = [found.values[name].value for name in ("set_voltage", "reset_voltage") if name in found.values]
    if "r_on" in found.values and not any(0 < volts / read < 1 for volts in switches):
        return found
    return with_reasons(
        found,
        f"The sweep does not show both states at {format_quantity(read, 'V')}. "
        f"Give a {option('read_voltage')} that it passes before the cell switches.",
    )


def _judge(signals: Signals, loops: list[Loop], peak: float) -> Assessment:
    offset = float(np.median([loop.lobe.polarity * loop.offset for loop in loops]))
    if abs(offset) > _LARGEST_OFFSET * peak:
        # The first step of a current, or the source's own offset, takes an insulating cell to its threshold.
        return _judge_snap(loops) or _judge_offset(loops, offset, peak)
    if switching := [loop for loop in loops if loop.direction]:
        if shows_memory(loops):
            return _judge_switching(loops, switching)
        if 2 * sum(loop.discharges for loop in loops) >= len(loops):
            return inconclusive(
                "There is a loop, but on the way back the current flows against the voltage, as when a "
                "capacitance or a reaction gives back its charge. Sweep at another rate: such a loop grows "
                "with it.",
                "capacitor",
            )
        return inconclusive(
            "The ways out and back differ, but a resistance that drifts or warms can look the same. "
            "Sweep further, in both polarities, or for more cycles.",
            "drift",
        )
    opened = [loop for loop in loops if loop.open.any()]
    if any(loop.pinched.any() for loop in loops):
        return inconclusive(
            "The loop is no wider than a reading that lags by one step would make it. "
            "Sweep in finer steps, or more slowly."
        )
    if 2 * len(opened) >= len(loops):
        if not all(loop.reaches_zero for loop in opened):
            return inconclusive("There is a loop, but the sweep stays too far from zero to show a pinch.")
        if not any(map(_is_open_at_zero, opened)):
            return inconclusive("There is a loop, but the readings near zero are too rough to show a pinch.")
        return _judge_capacitor(signals, opened)
    return _judge_static(signals, loops, peak)


def _is_open_at_zero(loop: Loop) -> bool:
    gap = max(abs(loop.gap_at_zero), abs(loop.gap[0]))
    return bool(abs(loop.gap[0]) >= _OPEN_AT_ZERO * np.abs(loop.gap).max() and gap > SIGMAS * loop.noise[0])


def _judge_offset(loops: list[Loop], offset: float, peak: float) -> Assessment:
    if np.median([loop.noise.max() for loop in loops]) * SIGMAS > abs(offset):
        return inconclusive("Noise hides the curve. Measure on a lower range, or with a longer NPLC.")
    unit = "A" if loops[0].lobe.out.signals.by_voltage else "V"
    return not_memristive(
        "source",
        f"The curve misses the origin by {format_quantity(offset, unit)}, {100 * abs(offset) / peak:.0f} % "
        "of its peak, as that of a solar cell, a battery or a charged capacitor does. "
        "If that is the instrument's offset, use "
        f"{option('remove_offset', flag='--offset auto', label='Offset')}.",
    )


def _judge_switching(loops: list[Loop], switching: list[Loop]) -> Assessment:
    later = loops[loops.index(switching[-1]) + 1 :]
    if len(switching) == 1 and len(later) >= _QUIET_LOBES and not switching[0].closes:
        return inconclusive(
            "The resistance changed once and never again, as after forming, a breakdown or a probe that "
            "settles. Sweep further, or allow a RESET more current."
        )
    if all(loop.direction < 0 and loop.discharges for loop in switching):
        return inconclusive(
            "The current peaks on each way out and flows backward on the way back, as when a ferroelectric "
            "or a reaction moves a fixed charge. Sweep at another rate: such a peak grows with it."
        )
    best = max(switching, key=lambda loop: abs(loop.gap[loop.widest]))
    unit = "A" if best.lobe.out.signals.by_voltage else "V"
    gap, noise = abs(best.gap[best.widest]), best.noise[best.widest]
    margin = f"{gap / noise:.0f}" if gap < 1000 * noise else "over 1000"
    return memristive(
        f"The ways out and back differ in {len(switching)} of {len(loops)} lobes, by up to "
        f"{format_quantity(gap, unit)}, which is {margin} times the noise.",
        f"The loop is pinched: at zero its gap is {100 * abs(best.gap_at_zero) / gap:.1f} % of that, and it "
        f"passes {format_quantity(abs(best.offset), unit, 2)} from the origin.",
        traits=loop_traits(loops, switching),
    )


def _judge_capacitor(signals: Signals, opened: list[Loop]) -> Assessment:
    gap = np.median([max(abs(loop.gap_at_zero), abs(loop.gap[0])) for loop in opened])
    unit = "A" if signals.by_voltage else "V"
    return not_memristive(
        "capacitor",
        f"The loop is not pinched: its gap at zero, {format_quantity(gap, unit)}, accounts for its width, "
        "as a capacitance's does. Another sweep rate would change that gap.",
    )


def _judge_static(signals: Signals, loops: list[Loop], peak: float) -> Assessment:
    if signals.overstated.mean() > _MOSTLY_LIMITED:
        return inconclusive(
            "The current is at its limit nearly throughout, and the voltage was not measured. "
            "The device may be a short; a higher compliance would tell."
        )
    if not any(map(_comes_back, loops)):
        return inconclusive(
            "The sweep ends early on its way back, before a loop could show. Sweep back to zero."
        )
    noise = float(np.median([np.median(loop.noise) for loop in loops]))
    widest = max(float(np.abs(loop.gap).max()) for loop in loops)
    if (hidden := max(SIGMAS * noise, widest) / peak) > _LARGEST_HIDDEN:
        return inconclusive(
            f"No loop shows, but noise would hide one of {100 * hidden:.0f} % of the peak. "
            "Measure more points, on a lower range, or with a longer NPLC."
        )
    if snapped := _judge_snap(loops):
        return snapped
    kind, shape = static_kind(signals)
    agreement = f"The ways out and back agree, within the noise or {100 * SMALLEST_CHANGE:g} %."
    return not_memristive(kind, f"{agreement} {shape}")


def _comes_back(loop: Loop) -> bool:
    out, back = loop.lobe.out, loop.lobe.back
    return loop.reaches_zero or bool(np.ptp(back.level) >= _WAY_BACK * np.ptp(out.level))


def _judge_snap(loops: list[Loop]) -> Assessment | None:
    out = loops[0].lobe.out
    if out.signals.by_voltage or not (snap := set_voltages(out, out.rows)):
        return None
    found = inconclusive(
        "The voltage snaps back as the current rises, as a threshold switch's does, but that shows no loop. "
        "A voltage sweep would.",
        "nonlinear",
    )
    return with_metrics(found, {}, snap)


def _judge_one_way(signals: Signals, ramps: list[Ramp]) -> Assessment:
    cure = "With no way back there is no loop to judge: sweep out and back."
    for ramp in ramps:
        if ramp.outward and (direction := abrupt_change(ramp)):
            event = "leaps, as at a SET or a breakdown" if direction > 0 else "drops, as at a RESET or a fuse"
            voltages = set_voltages(ramp, ramp.rows) if direction > 0 else reset_voltages(ramp)
            cycle = int(signals.cycle[ramp.rows[-1]])
            return with_metrics(inconclusive(f"The conductance {event}. {cure}"), by_name({cycle: voltages}))
    kind, shape = static_kind(signals)
    return inconclusive(f"{shape} {cure}", kind)
