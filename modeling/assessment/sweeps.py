"""The verdict on a sweep."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...data.quantities import format_quantity
from .conduction import static_kind
from .hysteresis import STRONG_RATIO, Loop
from .lobes import Ramp, pair_ramps
from .result import Assessment, inconclusive, memristive, not_memristive, with_metrics
from .signals import SIGMAS, SMALLEST_CHANGE, Signals, resolution
from .sweep_metrics import cycle_metrics, default_read_voltage, pinch_metrics, static_metrics
from .switching import abrupt_change, reset_voltages, set_voltages
from .values import Metric, by_name

_LARGEST_OFFSET = 0.25
"""Of the peak current. Real cells hold a small battery; a solar cell's current at 0 V is near its peak."""
_POLARITY = {1: "positive", -1: "negative"}


def assess_sweep(ramps: list[Ramp], read_voltage: float | None) -> Assessment:
    signals = ramps[0].signals
    response = signals.current if signals.by_voltage else signals.voltage
    peak, digit = float(np.abs(response).max()), resolution(response)
    loops = [Loop.of(lobe, peak, digit) for lobe in pair_ramps(ramps)]
    found = _judge(signals, loops, peak) if loops else _judge_one_way(signals, ramps)

    if read_voltage is None:
        read_voltage = default_read_voltage(float(np.abs(signals.voltage).max())) * _set_polarity(
            loops, ramps
        )
    elif all(ramp.polarity * read_voltage < 0 for ramp in ramps):
        read_voltage = -read_voltage
    read = {"read_voltage": Metric(read_voltage)}
    if found.verdict == "memristive":
        return with_metrics(found, cycle_metrics(loops, read_voltage), read)
    pinch = by_name({loop.lobe.cycle: pinch_metrics(loop) for loop in loops})
    conducts = found.kind not in ("capacitor", "source")
    return with_metrics(found, pinch, read | static_metrics(ramps, read_voltage) if conducts else {})


def _set_polarity(loops: Sequence[Loop], ramps: Sequence[Ramp]) -> int:
    """The polarity in which the device most often SETs; else one in which it switches; else the positive."""
    votes = {ramp.polarity: [0, 0, ramp.polarity] for ramp in ramps}
    for loop in loops:
        votes[loop.lobe.polarity][0] += loop.direction > 0
        votes[loop.lobe.polarity][1] += loop.direction != 0
    most_sets = max(vote[0] for vote in votes.values())
    setting = [polarity for polarity, vote in votes.items() if 2 * vote[0] > most_sets]
    return max(setting) if setting else max(votes, key=votes.__getitem__)


def _judge(signals: Signals, loops: list[Loop], peak: float) -> Assessment:
    offset = float(np.median([loop.lobe.polarity * loop.offset for loop in loops]))
    if abs(offset) > _LARGEST_OFFSET * peak:
        return _judge_offset(loops, offset, peak)
    switching = [loop for loop in loops if loop.direction]
    if any(loop.ratio >= STRONG_RATIO for loop in switching) or _repeats_beyond_drift(loops):
        return _judge_switching(loops, switching)
    if switching:
        return inconclusive(
            "The ways out and back differ a little, but not so as to show that the voltage causes it: "
            "a resistance that drifts looks the same. Sweep further, or for more cycles.",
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
        return _judge_capacitor(signals, opened)
    return _judge_static(signals, loops, peak)


def _judge_offset(loops: list[Loop], offset: float, peak: float) -> Assessment:
    if np.median([loop.noise.max() for loop in loops]) * SIGMAS > abs(offset):
        return inconclusive("Noise hides the curve. Measure on a lower range, or with a longer NPLC.")
    unit = "A" if loops[0].lobe.out.signals.by_voltage else "V"
    return not_memristive(
        "source",
        f"The curve misses the origin by {format_quantity(offset, unit)}, {100 * abs(offset) / peak:.0f} % of "
        "its peak, as a solar cell's or a battery's does. If that is the instrument's offset, use --offset auto.",
    )


def _repeats_beyond_drift(loops: list[Loop]) -> bool:
    """True if most lobes of one polarity change one way, with the voltage, and by more than a random walk."""
    for polarity in _POLARITY:
        own = [loop for loop in loops if loop.lobe.polarity == polarity]
        for direction in (1, -1):
            alike = [loop for loop in own if loop.direction == direction]
            against = sum(loop.direction == -direction for loop in own)
            if 3 * (sum(loop.driven for loop in alike) - against) <= len(own):
                continue
            change = np.median([math.log(loop.ratio) for loop in alike])
            if change * math.sqrt(len(alike)) > SIGMAS * np.median([loop.wander for loop in own]):
                return True
    return False


def _judge_switching(loops: list[Loop], switching: list[Loop]) -> Assessment:
    later = loops[loops.index(switching[-1]) + 1 :]
    if len(switching) == 1 and len(later) >= 3 and not switching[0].closes:
        return inconclusive(
            "The resistance changed once and never again, as after forming, a breakdown or a probe that "
            "settles. Sweep further, or allow a RESET more current."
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
        traits=_traits(loops, switching),
    )


def _judge_capacitor(signals: Signals, opened: list[Loop]) -> Assessment:
    gap = np.median([abs(loop.gap_at_zero) for loop in opened])
    return not_memristive(
        "capacitor",
        f"The loop is not pinched: its gap at zero, {format_quantity(gap, 'A' if signals.by_voltage else 'V')}, "
        "accounts for its width, as a capacitance's does. A slower sweep shrinks that current.",
    )


def _judge_static(signals: Signals, loops: list[Loop], peak: float) -> Assessment:
    if signals.overstated.mean() > 0.8:
        return inconclusive(
            "The current is at its limit nearly throughout, and the voltage was not measured. "
            "The device may be a short; a higher compliance would tell."
        )
    hidden = SIGMAS * float(np.median([np.median(loop.noise) for loop in loops])) / peak
    if hidden > 4 * SMALLEST_CHANGE:
        return inconclusive(
            f"No loop shows, but noise would hide one of {100 * hidden:.0f} % of the peak. "
            "Measure more points, on a lower range, or with a longer NPLC."
        )
    if not signals.by_voltage and (snap := set_voltages(loops[0].lobe.out, loops[0].lobe.out.rows)):
        found = inconclusive(
            "The voltage snaps back as the current rises, as a threshold switch's does, but the way back "
            "is the same. A voltage sweep would show the loop.",
            "nonlinear",
        )
        return with_metrics(found, {}, snap)
    kind, shape = static_kind(signals)
    agreement = f"The ways out and back agree, within the noise or {100 * SMALLEST_CHANGE:g} %."
    return not_memristive(kind, f"{agreement} {shape}")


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


def _traits(loops: list[Loop], switching: list[Loop]) -> dict[str, str]:
    # A lobe that is rare in its polarity, such as one failed cycle's, does not name the device.
    usual = {}
    for polarity in _POLARITY:
        own = [loop.direction for loop in loops if loop.lobe.polarity == polarity]
        usual[polarity] = [each for each in (1, -1) if 4 * own.count(each) > len(own)]
    turns = {1: "counter-clockwise", -1: "clockwise"}
    parts = [
        f"{' and '.join(turns[each] for each in usual[polarity])} at {word} voltage"
        for polarity, word in _POLARITY.items()
        if usual[polarity]
    ]
    traits = {"direction": ", ".join(parts)} if parts else {}

    sets = [loop for loop in switching if loop.direction > 0]
    closing = 2 * sum(loop.closes for loop in sets) > len(sets)
    directions = {each for both in usual.values() for each in both}
    if directions == {1, -1}:
        traits["switching"] = "unipolar" if any(len(both) == 2 for both in usual.values()) else "bipolar"
        traits["volatility"] = "volatile" if closing or _fades(switching) else "non-volatile"
    elif directions == {1} and (closing or _recovers(sets)):
        traits |= {"switching": "threshold", "volatility": "volatile"}
    return traits


def _fades(switching: list[Loop]) -> bool:
    """True if the ON state mostly loses conductance at both sides of zero, long before any RESET."""

    def falls(ramp: Ramp) -> bool:
        low = slice(0, max(len(ramp.level) // 8, 4))
        conductance = (ramp.response / ramp.level)[low][:: 1 if ramp.outward else -1]
        first, second = (float(np.median(half)) for half in np.array_split(conductance, 2))
        return ramp.response[low].min() > 10 * ramp.current_floor and second < (1 - SMALLEST_CHANGE) * first

    # A curved characteristic makes one side fall too, but then the other rises.
    pairs = [(a.lobe.back, b.lobe.out) for a, b in pairwise(switching) if a.direction > 0 > b.direction]
    return 2 * sum(falls(back) and falls(out) for back, out in pairs) > len(pairs)


def _recovers(sets: list[Loop]) -> bool:
    """True if, with no RESET between, a lobe mostly starts nearer to where the last one began than it ended."""
    votes = []
    for polarity in _POLARITY:
        for before, after in pairwise(loop for loop in sets if loop.lobe.polarity == polarity):
            band = before.widest
            again = np.interp(before.level[band], after.level, after.out)
            votes.append(abs(again - before.out[band]) < abs(again - before.back[band]))
    if votes:
        return 2 * sum(votes) > len(votes)
    # In a single cycle: the second lobe could not SET as strongly had the first one's state lasted.
    return len(sets) == 2 and min(loop.ratio for loop in sets) >= STRONG_RATIO
