"""Two states, cycle by cycle: finding them in a table, and whether they are more than scatter."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc, stdtr

from ....data.states import OFF, ON
from ....data.util.text import counted
from ....data.util.types import Bools, Floats, Ints
from ..core.result import Assessment, inconclusive, memristive, with_metrics, with_reasons
from ..core.values import Metric, Series, ratio
from ..metrics.memory import FAILURES, LOST, paired, with_cycling
from .states import States

_CHANCE = 1e-6
"""How seldom one noisy state may pass one test for two."""
_WIDE, _CHANCE_IF_WIDE = 20.0, 1e-4
"""Hardly any state scatters by this factor, so three cycles that show it are enough."""
_LEAST_RATIO = 1.25
"""Reading in turn at two polarities or on two ranges can make a smaller difference."""
_IN_ORDER = 0.8
"""The share of cycles in which ON must conduct better than OFF."""
_FEWEST_CYCLES, _MANY_CYCLES = 3, 9
_BEYOND_TRAPS = 5.0
"""A trap that opens and closes can keep step with a few cycles by chance, but by a smaller factor."""
_SORTED_BEYOND_CHANCE = 12
_LEAST_SCATTER = 0.01
"""Of log R. Values that were rounded, or typed alike, are not known better than this."""
_REGULAR = 0.85
"""The share of dwells in a state that must have the same length, if no column names the states."""


def working_ratio(on: Floats, off: Floats) -> float | None:
    """ON/OFF over the longest stretch of first cycles in which it is beyond chance; else None.

    A cell may fail early in its table, so stretches of doubling length are tried, each with Student's t-test
    on log R. The states come from labels or from the rows' order, never from sorting, so the test is fair.
    """
    count = len(on)
    while count >= _FEWEST_CYCLES:
        low, high = np.log(on[:count]), np.log(off[:count])
        scatter = max(np.sqrt((low.var(ddof=1) + high.var(ddof=1)) / 2), _LEAST_SCATTER)
        t = (high.mean() - low.mean()) / (scatter * np.sqrt(2 / count))
        factor = float(np.exp(np.median(high - low)))
        least = _LEAST_RATIO if count >= _MANY_CYCLES else _BEYOND_TRAPS
        chance = _CHANCE_IF_WIDE if factor >= _WIDE and count == len(on) else _CHANCE
        if stdtr(2 * count - 2, -t) < chance and factor >= least and np.mean(high > low) >= _IN_ORDER:
            return factor
        count //= 2
    return None


def named_states(states: States) -> tuple[Series, Series]:
    """The last reading of ON and of OFF in each cycle."""
    on, off = (states.resistance.select(states.role == role) for role in (ON, OFF))
    on, off = _last_of_cycle(on), _last_of_cycle(off)
    if len(on) and len(off) and not len(paired(on, off)[0]):
        # Each state has rows of its own, so the later one joins the cycle of the earlier.
        if on.index[0] < off.index[0]:
            return on, _after(on, off)
        return _after(off, on), off
    return on, off


def _after(earlier: Series, later: Series) -> Series:
    cycles = earlier.index[np.searchsorted(earlier.index, later.index) - 1]
    return _last_of_cycle(replace(later, index=cycles))


def _last_of_cycle(series: Series) -> Series:
    if not series.index.any():
        return replace(series, index=np.arange(1, len(series) + 1))
    return series.select(np.diff(series.index, append=-1) != 0)


def states_in_turn(states: States) -> tuple[Series, Series] | None:
    """ON and OFF, if the readings alternate between two states that no column names."""
    readings = states.resistance
    return _two_states(filter(None, (_by_position(states), _by_dwell(readings))))


def states_after_trains(states: States) -> tuple[Series, Series] | None:
    """ON and OFF, if the writes of each polarity leave the cell in a state of their own."""
    rows = np.flatnonzero(np.nan_to_num(states.write))
    lasts = rows[np.diff(np.sign(states.write[rows]), append=0) != 0]
    order = np.arange(len(lasts))
    return _two_states(
        [_parted(states.resistance.select(lasts), order % 2 == 0, order % 2 == 1, 1 + order // 2)]
    )


def _two_states(candidates: Iterable[tuple[Series, Series]]) -> tuple[Series, Series] | None:
    for one, other in candidates:
        for on, off in (one, other), (other, one):
            low, high = (each.value for each in paired(on, off))
            factor = working_ratio(low, high)
            # After a missing row the two would change places.
            if factor and np.mean(high / low < factor**-0.5) < 1 - _REGULAR:
                return on, off
    return None


def _by_position(states: States) -> tuple[Series, Series]:
    """By the polarity of the write before, else by the place in a cycle of two rows, else every other row."""
    readings, rows = states.resistance, np.arange(len(states))
    polarity = np.sign(np.nan_to_num(states.write))
    begins = np.diff(readings.index, prepend=-1) != 0
    if np.mean(polarity[1:] * polarity[:-1] < 0) > _REGULAR:
        first = polarity == polarity[polarity != 0][0]
        return _parted(readings, first, (polarity != 0) & ~first, np.cumsum(first))
    if np.median(np.diff(np.flatnonzero(begins), append=len(rows))) == 2:
        second = ~begins & np.roll(begins, 1)
        return _parted(readings, np.roll(second, -1), second, readings.index)
    return _parted(readings, rows % 2 == 0, rows % 2 == 1, 1 + rows // 2)


def _by_dwell(readings: Series) -> tuple[Series, Series] | None:
    """For a square wave: several readings of each state, or a row missing here and there.

    A trap that opens and closes gives two levels too, but stays in each for a random time.
    """
    logarithm = np.log(readings.value)
    low, high = np.quantile(logarithm, [0.25, 0.75])
    above = logarithm > (low + high) / 2
    lasts = np.flatnonzero(np.append(above[1:] != above[:-1], True))
    lengths = np.diff(lasts, prepend=-1)
    usual = np.median(lengths)
    alike = int(np.count_nonzero(lengths == usual))
    if alike < _REGULAR * len(lengths) or bdtrc(alike - 1, len(lengths), 0.5 / usual) > _CHANCE:
        return None
    # Ramps up and down cross the middle just as regularly, but in small steps.
    if np.median(np.abs(np.diff(logarithm))[lasts[:-1]]) < (high - low) / 2:
        return None
    order = np.arange(len(lasts))
    return _parted(readings.select(lasts), order % 2 == 0, order % 2 == 1, 1 + order // 2)


def _parted(readings: Series, one: Bools, other: Bools, cycle: Ints) -> tuple[Series, Series]:
    numbered = replace(readings, index=cycle)
    return numbered.select(one), numbered.select(other)


def _are_sorted(on: Floats, off: Floats) -> bool:
    """Whether both columns rise, or both fall, throughout, as those behind a cumulative distribution do."""
    steps = np.diff([on, off])
    is_one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(len(on) >= _SORTED_BEYOND_CHANCE and is_one_way and steps.any(axis=1).all())


def _without_cycles(found: Assessment, on: Series, off: Series, why: str) -> Assessment:
    low, high = (series.median() or Metric(np.nan) for series in (on, off))
    found = with_reasons(found, f"{why}, so the rows are no cycles, and give only medians.")
    return with_metrics(found, {}, {"r_on": low, "r_off": high, "on_off": ratio(high, low)})


def judge_cycling(on: Series, off: Series, are_cycles: bool = True) -> Assessment:
    low, high = paired(on, off)
    factor = working_ratio(low.value, high.value)
    if factor:
        found = memristive(
            f"The cell returns to two states, a factor of {factor:.3g} apart, which no scatter of one "
            "explains.",
            traits={},
        )
        if _are_sorted(low.value, high.value):
            return _without_cycles(found, on, off, "Both columns are sorted")
        if not are_cycles:
            return _without_cycles(found, on, off, "The table follows another quantity")
        # A cell that works with a small window has not failed for that.
        found = with_cycling(found, on, off, min(LOST, factor**0.5), FAILURES)
    elif not len(low):
        found = inconclusive("The table holds one state, which cannot show that the cell switches.")
    elif working_ratio(high.value, low.value):
        return inconclusive("What is named ON conducts less than OFF. Check the columns' roles and units.")
    else:
        found = inconclusive(
            f"ON and OFF, read in {counted(len(low), 'cycle')}, are too few or too close to tell "
            "from the scatter of one state."
        )
    return with_metrics(found, {"r_on": on, "r_off": off, "on_off": high.over(low)})
