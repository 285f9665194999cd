"""What kind of memristor a sweep shows: how it switches, which way its loop runs, and whether it forgets."""

from itertools import pairwise

import numpy as np

from .hysteresis import STRONG_RATIO, Loop
from .lobes import POLARITIES, keeps_fading


def loop_traits(loops: list[Loop], switching: list[Loop]) -> dict[str, str]:
    """`switching` are those of the `loops` that show memory."""
    # A lobe that is rare in its polarity, such as one failed cycle's, does not name the device.
    usual = {}
    for polarity in POLARITIES:
        own = [loop.direction for loop in loops if loop.lobe.polarity == polarity]
        usual[polarity] = [each for each in (1, -1) if 4 * own.count(each) > len(own)]
    turns = {1: "counter-clockwise", -1: "clockwise"}
    parts = [
        f"{' and '.join(turns[each] for each in usual[polarity])} at {word} voltage"
        for polarity, word in POLARITIES.items()
        if usual[polarity]
    ]
    if usual[1] == usual[-1] and len(usual[1]) == 1:
        parts = [f"{turns[usual[1][0]]} in both polarities"]
    traits = {"direction": ", ".join(parts)} if parts else {}

    sets = [loop for loop in switching if loop.direction > 0]
    closing = 2 * sum(loop.closes for loop in sets) > len(sets)
    directions = {each for both in usual.values() for each in both}
    if directions == {1, -1}:
        traits["switching"] = "unipolar" if any(len(both) == 2 for both in usual.values()) else "bipolar"
        if closing or _fades(loops):
            traits["volatility"] = "volatile"
        elif _shows_retention(sets):
            traits["volatility"] = "non-volatile"
    elif directions == {1} and (closing or _fades(loops) or _recovers(loops, sets)):
        traits |= {"switching": "threshold", "volatility": "volatile"}
    return traits


def _fades(loops: list[Loop]) -> bool:
    """True if the ON state mostly loses conductance at both sides of zero, long before any RESET."""
    after_sets = [(a.lobe, b.lobe) for a, b in pairwise(loops) if a.direction > 0]
    return 2 * sum(keeps_fading(a.back, b.out) for a, b in after_sets) > len(after_sets)


def _shows_retention(sets: list[Loop]) -> bool:
    """A sourced current holds a curved cell at a high voltage until its last step, which hides any fading."""
    return 2 * sum(loop.lobe.out.signals.by_voltage or loop.stays_on for loop in sets) >= len(sets)


def _may_reset_unseen(loops: list[Loop], sets: list[Loop]) -> bool:
    """True if the cell is ON down to zero, and the other polarity may RESET it within the first step."""
    only_swept = {loop.lobe.polarity for loop in loops} - {loop.lobe.polarity for loop in sets}
    return bool(only_swept) and 2 * sum(loop.stays_on for loop in sets) > len(sets)


def _recovers(loops: list[Loop], sets: list[Loop]) -> bool:
    """True if, with no RESET between, lobes mostly start nearer where the last one began than ended."""
    if _may_reset_unseen(loops, sets):
        return False
    votes = []
    for polarity in POLARITIES:
        for before, after in pairwise(loop for loop in sets if loop.lobe.polarity == polarity):
            band = before.widest
            again = np.interp(before.level[band], after.level, after.out)
            votes.append(abs(again - before.out[band]) < abs(again - before.back[band]))
    if votes:
        return 2 * sum(votes) > len(votes)
    # In a single cycle: the second lobe could not SET as strongly had the first one's state lasted.
    starts_off = len(sets) == 2 and sets[1].out[0] < STRONG_RATIO * abs(sets[1].back[0])
    return starts_off and min(loop.ratio for loop in sets) >= STRONG_RATIO
