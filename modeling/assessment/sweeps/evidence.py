"""Whether the lobes that open are memory, or what drift, heat or a trap can do to any resistor."""

import math
from itertools import product

import numpy as np

from ..core.signals import BEYOND_HEAT
from .hysteresis import Loop
from .lobes import POLARITIES

# Ratios of a lobe's branches that each cause seldom reaches, in seeded trials of devices without memory.
_BEYOND_CHANCE = 1.15
"""Slow noise whose two lobes happen to mirror each other."""
_BEYOND_TRAPS = 1.25
"""A trap that opens and closes, or a swing of temperature, within one cycle."""
_BEYOND_DRIFT = 2.0
"""Any drift that turns round with the polarity."""
_BEYOND_NOISE = 25.0
"""Anything but switching, even in a loop whose ramps scatter at zero."""
_WANDER_SIGMAS = 4.0
"""How far a change must exceed a random walk as rough as the data."""
_MANY_LOBES = 10
"""So many agree by chance once in a thousand runs."""
_MANY_LEVELS = 12
"""With fewer, two lobes mirror each other by chance too often."""


def shows_memory(loops: list[Loop]) -> bool:
    """The smaller the loop, the more it must show to count."""
    if any(loop.ratio >= _BEYOND_NOISE for loop in loops):
        return True
    if not _returns_to_one_point(loops):
        return False
    if any(loop.strong for loop in loops):
        return True
    return any(_is_reversible(loops, sense) for sense in (1, -1)) or _is_driven(loops)


def _returns_to_one_point(loops: list[Loop]) -> bool:
    """False if the ramps scatter at zero by half the widest gap: slow noise pinches once by chance."""
    ramps = (ramp for loop in loops if loop.reaches_zero for ramp in (loop.lobe.out, loop.lobe.back))
    at_zero = [ramp.polarity * ramp.intercept for ramp in ramps if math.isfinite(ramp.intercept)]
    widest = max(abs(loop.gap[loop.widest]) for loop in loops if loop.direction)
    return bool(2 * np.ptp(np.quantile(at_zero or [0.0], [0.1, 0.9])) < widest)


def _is_reversible(loops: list[Loop], sense: int) -> bool:
    """True if one polarity raises the conductance and the other lowers it. No heat or steady drift does."""
    sides = [_agreeing(loops, polarity, sense * polarity) for polarity in POLARITIES]
    if not all(sides):
        return False
    weaker, repeats = min(map(_median_ratio, sides)), min(map(len, sides))
    if weaker >= _BEYOND_DRIFT or _retraces(sides[0], sides[1], weaker):
        return True
    # Once or twice, a slow swing of temperature or a trap that opens and closes can do it too.
    clear = weaker >= _BEYOND_TRAPS and (repeats > 1 or all(side[0].driven for side in sides))
    agreeing = sum(map(len, sides))
    unopposed = _MANY_LOBES <= agreeing == sum(loop.direction != 0 for loop in loops)
    regular = repeats > 2 and (unopposed or 4 * agreeing > 3 * len(loops))
    return (regular or clear) and _beyond_wander(sides[0] + sides[1])


def _retraces(positive: list[Loop], negative: list[Loop], ratio: float) -> bool:
    """True if one polarity mostly undoes just what the other did. Few levels can agree by chance."""
    if ratio < (_BEYOND_CHANCE if len(positive[0].lobe.out.level) >= _MANY_LEVELS else _BEYOND_TRAPS):
        return False
    undone = [one.undoes(other) for one, other in zip(positive, negative, strict=False)]
    return 2 * sum(undone) > len(undone)


def _is_driven(loops: list[Loop]) -> bool:
    """True if high levels of one polarity move the conductance, by more than heat does."""
    warms_like_a_metal = all(_agreeing(loops, polarity, -1) for polarity in POLARITIES)
    groups = (_agreeing(loops, polarity, direction) for polarity, direction in product(POLARITIES, (1, -1)))
    return not warms_like_a_metal and any(
        3 * sum(loop.driven for loop in alike) > len(alike)
        and _median_ratio(alike) >= BEYOND_HEAT
        and _beyond_wander(alike)
        for alike in groups
    )


def _agreeing(loops: list[Loop], polarity: int, direction: int) -> list[Loop]:
    """This polarity's lobes that go this way, if they outnumber the contrary ones by a third of all."""
    own = [loop for loop in loops if loop.lobe.polarity == polarity]
    lead = direction * sum(loop.direction for loop in own)
    return [loop for loop in own if loop.direction == direction] if 3 * lead > len(own) else []


def _median_ratio(loops: list[Loop]) -> float:
    return float(np.median([loop.ratio for loop in loops]))


def _beyond_wander(loops: list[Loop]) -> bool:
    change = math.log(_median_ratio(loops)) * math.sqrt(len(loops))
    return bool(change > _WANDER_SIGMAS * np.median([loop.wander for loop in loops]))
