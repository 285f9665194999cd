"""Finding a compliance that is recorded nowhere.

A limit shows as the largest current of a polarity, flat while the voltage is not, and reached by a corner.
A resistor under pulses fails the second test, and a saturating curve the third.
"""

import numpy as np
from numpy.typing import NDArray

from ....util.types import Bools, Floats, Ints

_TOLERANCES = (0.002, 0.01, 0.04)
"""How flat a plateau is. The tightest that fits is used."""
_FEWEST_ROWS = 3
"""Any curve has two equal rows at a turn."""
_SMALLEST_LIMIT = 0.9e-9
"""Source meters offer no limit below 1 nA."""
_MOST_EDGES, _MOST_GROUPS, _ENOUGH_ROWS = 40, 60, 20_000
"""They bound the time that a long file takes. More would not change the answer."""
_ROUND_STEPS = (0.5, 0.003), (0.1, 0.0006)
"""People type a limit's mantissa in these steps. The finer must match closely, or any level would pass."""
_CORNER_DEPTH = 0.05
"""How far below a plateau the current is followed, to see how it leaves."""
_STEEPENS = 1.5
"""A saturating curve falls this much faster further from its plateau."""
_OVERSHOOTS = 0.2
"""Rows above a limit, as a share of those at it."""
_QUIET = 2e-4
"""An instrument holds its limit within this share."""
_SMALL_SWING, _LARGE_SWING = 0.02, 0.2
"""How far the voltage must move along a plateau that is round and quiet, and along any other."""
_FELL_BACK = 0.95
"""Of the highest voltage. A read-back one drops below it once the cell switches."""
_WHITE = 1.3
"""The variance of the steps over that of the values: 2 for white noise, and near 0 for a wander."""
_DIODE_LEAKAGE = 5e-7
_SAME_PEAK = 0.9
"""Excursions that reach this share of the highest one's current may share its limit."""
_AT_LIMIT = 0.004
"""Rows within this share of a limit are at it, even if the plateau is flatter."""


def _round_limit(level: float, tolerance: float) -> float | None:
    """The setting that a person would have typed, if `level` is one."""
    decade = 10.0 ** np.floor(np.log10(level))
    (coarse, loose), fine = _ROUND_STEPS
    for step, allowed in (coarse, max(loose, tolerance / 3)), fine:
        typed = float(f"{round(level / decade / step) * step * decade:.3g}")
        if abs(level / typed - 1) < allowed:
            return typed
    return None


def _is_corner(shortfall: Floats, depth: float) -> bool | None:
    """Whether the current leaves a plateau's edge at once, and falls no faster further out."""
    edge, shortfall = abs(shortfall[0]), shortfall[1:]
    if len(shortfall) < 2 or np.isnan(shortfall[:2]).any():
        return None
    if shortfall[0] > min(depth, 100 * edge):
        return True
    deep = int(np.argmax(~(shortfall <= depth)))
    if not deep or 2 * deep >= len(shortfall):
        return None
    return bool(shortfall[2 * deep] - shortfall[deep] <= _STEEPENS * (shortfall[deep] - shortfall[0]))


def _has_corners(shortfall: Floats, flat: Bools, tolerance: float) -> bool | None:
    """None if the plateau is only ever reached straight from zero."""
    depth = max(_CORNER_DEPTH, 4 * tolerance)
    rows = np.flatnonzero(flat)
    # Noise takes single rows off a plateau. Only the outermost edge of each visit to the top counts.
    visit = np.cumsum(~(shortfall <= depth))[rows]
    firsts, lasts = rows[np.diff(visit, prepend=-1) > 0], rows[np.diff(visit, append=visit[-1] + 1) > 0]
    is_long = lasts - firsts >= _FEWEST_ROWS - 1
    sides = [shortfall[row::-1] for row in firsts[is_long][:_MOST_EDGES]]
    sides += [shortfall[row:] for row in lasts[is_long][:_MOST_EDGES]]
    corners = [corner for side in sides if (corner := _is_corner(side[:100_000], depth)) is not None]
    return 2 * sum(corners) >= len(corners) if corners else None


def _plateau(voltage: Floats, current: Floats, top: float, tolerance: float) -> float | None:
    """The limit in these magnitudes, in which NaN parts one excursion from the next."""
    level = float(np.median(current[np.abs(current - top) <= 2 * tolerance * top]))
    flat = np.abs(current - level) <= tolerance * level
    in_a_row = flat[2:] & flat[1:-1] & flat[:-2]
    if (
        not in_a_row.any()
        or np.count_nonzero(current > (1 + 2 * tolerance) * level) > _OVERSHOOTS * flat.sum()
    ):
        return None
    held = current[flat]
    level = float(np.median(held))
    scatter, jitter = np.median(np.abs(held - level)), np.median(np.abs(np.diff(held)))
    if scatter > max(2 * jitter, _QUIET * level):
        return None

    typed = _round_limit(level, tolerance)
    low, high = np.quantile(voltage[flat], [0.02, 0.98])
    swing = 1 - low / high
    fell_back = high < _FELL_BACK * np.nanmax(voltage)
    is_quiet = tolerance == _TOLERANCES[0]
    if typed and is_quiet:
        voltage_is_free = swing > max(_SMALL_SWING, 100 * scatter / level) or (
            fell_back and scatter < _QUIET * level
        )
    else:
        # A device that merely levels off wanders, where an instrument's noise is new in each row.
        is_noise = typed is not None and np.var(np.diff(held)) > _WHITE * np.var(held)
        voltage_is_free = (
            (is_quiet or is_noise) and swing > max(_LARGE_SWING, 10 * tolerance) and in_a_row.sum() >= 6
        )
    if not voltage_is_free:
        return None
    corners = _has_corners(1 - current / level, flat, tolerance)
    # A diode's reverse current is also flat from the first step, but it is tiny and no round number.
    is_limit = corners if corners is not None else typed is not None and level > _DIODE_LEAKAGE
    return (typed or level) if is_limit else None


def _limit_of(voltage: Floats, current: Floats) -> tuple[float, float] | None:
    """The limit of some excursions that reach about the same current, and how flat it is."""
    readings = current[np.isfinite(current)]
    if len(readings) < _FEWEST_ROWS:
        return None
    # The largest few readings may be overshoot.
    ranks = sorted({len(readings) - 2, len(readings) - 2 - len(readings) // 100}, reverse=True)
    tops = np.partition(readings, ranks)[ranks]
    near_top = current >= (1 - 3 * _TOLERANCES[-1]) * tops[-1]
    highest = np.nanmax(voltage)
    if np.ptp(voltage[near_top]) < _SMALL_SWING * highest and voltage[near_top].max() == highest:
        return None
    for tolerance in _TOLERANCES:
        for top in tops[tops >= _SMALLEST_LIMIT]:
            if limit := _plateau(voltage, current, top, tolerance):
                return limit, tolerance
    return None


def _excursions(polarity: NDArray[np.int8]) -> tuple[Ints, Ints]:
    firsts = np.append(0, np.flatnonzero(np.diff(polarity)) + 1)
    return firsts, np.diff(firsts, append=len(polarity))


def _gather(values: Floats, firsts: Ints, lengths: Ints) -> Floats:
    """The rows of some excursions, with a NaN after each."""
    ends = np.cumsum(lengths + 1)
    rows = np.arange(ends[-1]) + np.repeat(firsts - (ends - lengths - 1), lengths + 1)
    gathered = values.take(rows, mode="clip")
    gathered[ends - 1] = np.nan
    return gathered


def find_limits(voltage: Floats, amperes: Floats) -> tuple[Floats, Bools]:
    """Each row's limit, NaN where none shows, and the rows that are at it. `amperes` are magnitudes.

    Excursions from zero are grouped by polarity and peak, so a limit may differ from cycle to cycle.
    """
    near_zero = 1e-3 * max(voltage.max(), -voltage.min())
    polarity = (voltage > near_zero).astype(np.int8) - (voltage < -near_zero)
    firsts, lengths = _excursions(polarity)
    peaks = np.maximum.reduceat(amperes, firsts)
    limits, thresholds = np.full(len(firsts), np.nan), np.full(len(firsts), np.inf)
    for sign in 1, -1:
        ours = polarity[firsts] == sign
        waiting = ours & (peaks >= _SMALLEST_LIMIT)
        for _ in range(_MOST_GROUPS):
            if not waiting.any():
                break
            group = waiting & (peaks >= _SAME_PEAK * peaks[waiting].max())
            waiting &= ~group
            # Some of many alike show the limit as well as all of them.
            some = np.flatnonzero(group)[:: lengths[group].sum() // _ENOUGH_ROWS + 1]
            rows = firsts[some], lengths[some]
            if found := _limit_of(np.abs(_gather(voltage, *rows)), _gather(amperes, *rows)):
                # Excursions that stayed below a limit are taken to have had it too.
                group |= ours & (peaks <= found[0] * (1 + found[1]))
                limits[group], thresholds[group] = found[0], found[0] * (1 - max(found[1], _AT_LIMIT))
    return np.repeat(limits, lengths), amperes >= np.repeat(thresholds, lengths)
