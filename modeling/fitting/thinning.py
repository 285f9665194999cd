"""Fewer rows and intervals that still outline a run. The search uses them; the final fit uses every row."""

from dataclasses import replace

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Bools, Floats

_ROWS_PER_PEAK = 11
_JUMP = 0.06
_SWITCH = 0.5
"""A response whose logarithm moves by this from one row to the next may have switched."""
_MOST_SWITCHES = 6


def _jumps(level: Floats) -> Bools:
    """Where the next level is far from this one. The last entry counts as a jump."""
    return np.append(np.abs(np.diff(level)) > _JUMP * np.abs(level).max(), True)


def _steps(level: Floats, detail: int) -> Bools:
    """Where the level is about to cross one of a set of evenly spaced marks."""
    # The shift keeps the marks away from round levels, which noise would cross at every row.
    mark = np.floor(level / (np.abs(level).max() or 1) * _ROWS_PER_PEAK * detail + 0.37)
    return np.append(np.diff(mark) != 0, True)


def _switches(level: Floats, response: Floats, detail: int) -> Bools:
    """The rows on both sides of the largest steps in the response that the level does not explain."""
    size = np.abs(response)
    steps = np.abs(np.diff(np.log(size + 3 * np.quantile(size, 0.1) + 1e-300))) * ~_jumps(level)[:-1]
    largest = np.argsort(-steps, kind="stable")[: _MOST_SWITCHES * detail]
    before = largest[steps[largest] > _SWITCH]
    return np.isin(np.arange(len(level)), [before, before + 1])


def outline_rows(level: Floats, response: Floats, detail: int, least: int) -> Floats:
    """How many rows each one stands for, which is 0 for most.

    Rows are kept at even steps of level and of count, before each jump, 1, 2, 4, ... rows after it, and
    where the device switches. There are at least `least`.
    """
    index = np.arange(len(level))
    jumps = _jumps(level)
    since_jump = index - np.maximum.accumulate(np.where(np.roll(jumps, 1), index, 0)) + 1
    kept = jumps | (since_jump & (since_jump - 1) == 0) | _steps(level, detail)
    kept |= _switches(level, response, detail)
    last_kept = np.maximum.accumulate(np.where(kept, index, 0))
    kept |= (index - last_kept) % max(len(level) // least, 1) == 0
    counts = np.zeros(len(level))
    counts[kept] = np.diff(index[kept], prepend=-1)
    return counts


def merge_intervals(drive: Drive, detail: int) -> Drive:
    """The drive with its mean level between one sample, jump or change of limit and the next.

    A merged interval is sampled at its own last level, in an interval of no length.
    """
    limit = np.minimum(drive.limit, 1e9)
    lengths = np.diff(drive.end, prepend=drive.start)
    ends = drive.sampled | _jumps(drive.level) | (np.abs(np.roll(limit, -1) - limit) > 0.1 * limit)
    last = np.flatnonzero(ends | _steps(drive.level, detail))
    first = np.concatenate([[0], last[:-1] + 1])
    duration = np.add.reduceat(lengths, first)
    mean = drive.level[last].copy()
    np.divide(
        np.add.reduceat(drive.level * lengths, first),
        duration,
        out=mean,
        where=(duration > 0) & (first < last),
    )
    extra = np.flatnonzero(drive.sampled[last] & (first < last))
    return replace(
        drive,
        end=np.insert(drive.end[last], extra + 1, drive.end[last][extra]),
        level=np.insert(mean, extra + 1, drive.level[last][extra]),
        limit=np.insert(drive.limit[last], extra + 1, drive.limit[last][extra]),
        sampled=np.insert(drive.sampled[last] & (first == last), extra + 1, True),
    )
