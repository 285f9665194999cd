"""Where to read a sweep's resistances, if the user does not say."""

from collections.abc import Sequence

import numpy as np

from ..core.signals import BEYOND_HEAT
from .hysteresis import Loop
from .lobes import Ramp
from .metrics import resistance_at
from .switching import hold_voltage, set_voltages

_MOST_CONSULTED = 15
"""Loops, evenly spaced. They settle the choice as well as all of them."""
_USUAL_READS = ((2.1, 0.2), (0.4, 0.1))
"""For a sweep beyond each first voltage, the read voltage that papers mostly use."""
_CONTRAST_LEFT = 0.25
"""A cell is OFF again where less than this share of the loop's log ratio is left."""


def default_read_voltage(ramps: Sequence[Ramp], loops: Sequence[Loop]) -> float:
    """A small round voltage in the polarity that SETs; or one inside the loop, if the cell is OFF there."""
    polarity = _set_polarity(loops) or max(ramp.polarity for ramp in ramps)
    rows = np.concatenate([ramp.passes for ramp in ramps if ramp.polarity == polarity])
    reach = float(np.abs(ramps[0].signals.voltage[rows]).max())
    small = next((read for beyond, read in _USUAL_READS if reach > beyond), float(f"{reach / 4:.1g}"))
    first = float(np.median([_first_voltage(ramp) for ramp in ramps if ramp.polarity == polarity]))
    if first > 2 * small:
        small = float(f"{first:.2g}")
    sets = [loop for loop in loops if loop.direction > 0 and loop.lobe.polarity == polarity]
    if 2 * sum(loop.direction < 0 for loop in loops) > len(sets):
        return polarity * small
    sets = sets[:: len(sets) // _MOST_CONSULTED + 1]
    inside = [volts for loop in sets if _is_off(loop, small) and (volts := _middle(loop))]
    return polarity * (float(f"{np.median(inside):.2g}") if 2 * len(inside) > len(sets) else small)


def _first_voltage(ramp: Ramp) -> float:
    return abs(float(ramp.signals.voltage[ramp.passes[0]]))


def _set_polarity(loops: Sequence[Loop]) -> int:
    """The polarity that often SETs, the positive first; else one that RESETs; else 0."""
    sets = [loop.lobe.polarity for loop in loops if loop.direction > 0]
    if sets:
        return 1 if 2 * sets.count(1) > sets.count(-1) else -1
    return max((loop.lobe.polarity for loop in loops if loop.direction), default=0)


def _is_off(loop: Loop, volts: float) -> bool:
    """True if the way back is too faint to read there, or has lost most of the loop's contrast."""
    before, after = (resistance_at(ramp, volts) for ramp in (loop.lobe.out, loop.lobe.back))
    if after.bound or before.bound:
        return after.bound == ">"
    return before.value / after.value < loop.ratio**_CONTRAST_LEFT and loop.ratio > BEYOND_HEAT


def _middle(loop: Loop) -> float | None:
    """Halfway from the hold voltage to the SET voltage, as a magnitude."""
    found = hold_voltage(loop.lobe) | set_voltages(loop.lobe.out, loop.lobe.rows)
    if not {"hold_voltage", "set_voltage"} <= found.keys():
        return None
    hold, switch = abs(found["hold_voltage"].value), abs(found["set_voltage"].value)
    return (hold + switch) / 2 if hold < switch else None
