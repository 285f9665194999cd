"""What kind of memristor a sweep shows: how it switches, which way its loop runs, and whether it forgets."""

from itertools import pairwise

import numpy as np

from .hysteresis import STRONG_RATIO, Loop
from .lobes import POLARITIES, Ramp
from .signals import SMALLEST_CHANGE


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
        conductance = ramp.signals.conductance(ramp.passes[low])[:: 1 if ramp.outward else -1]
        first, second = (float(np.median(half)) for half in np.array_split(conductance, 2))
        return ramp.response[low].min() > 10 * ramp.current_floor and second < (1 - SMALLEST_CHANGE) * first

    # A curved characteristic makes one side fall too, but then the other rises.
    pairs = [(a.lobe.back, b.lobe.out) for a, b in pairwise(switching) if a.direction > 0 > b.direction]
    return 2 * sum(falls(back) and falls(out) for back, out in pairs) > len(pairs)


def _recovers(sets: list[Loop]) -> bool:
    """True if, with no RESET between, a lobe mostly starts nearer to where the last one began than it ended."""
    votes = []
    for polarity in POLARITIES:
        for before, after in pairwise(loop for loop in sets if loop.lobe.polarity == polarity):
            band = before.widest
            again = np.interp(before.level[band], after.level, after.out)
            votes.append(abs(again - before.out[band]) < abs(again - before.back[band]))
    if votes:
        return 2 * sum(votes) > len(votes)
    # In a single cycle: the second lobe could not SET as strongly had the first one's state lasted.
    return len(sets) == 2 and min(loop.ratio for loop in sets) >= STRONG_RATIO
