"""The voltage that a run applied, and where its cycles and branches begin.

A cycle is what the run records: one pass of its waveform's outermost repeat. In a run that records none, a
sweep's cycle ends where the level sets off from its first value again (`cycle_numbers`), and a pulsed run's
holds one train of each polarity (`train_cycles`). A simulated device draws its parameters anew each time the
voltage passes a threshold (`threshold_crossings`), since it cannot see the waveform.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .run import Run, noted
from .util.types import Bools, Floats, Ints

# Shares of the level's span. They are not round, so that no sweep's grid lands exactly on one.
_SMALLEST_TURN = 0.0473
"""A smaller reversal is ripple on the source."""
_LARGEST_NOISE = 0.23
"""A larger one is a turn however rough the level looks, as it does in a coarse sweep."""
_SAME_LEVEL = 0.0123
"""Levels this close count as one."""
_TURN_PER_BEND = 5
"""A turn must exceed the median second difference by this factor, which is about 8 standard deviations."""


@dataclass(frozen=True)
class Branch:
    """A stretch of one polarity in which the level moves one way. Neighbours share their end row."""

    rows: slice
    polarity: int
    """+1 or -1."""
    outward: bool
    """True on the way from zero, and False on the way back."""


def applied_voltage(run: Run) -> Floats:
    """What was asked of the source: the set voltage, or the measured one in rows that have none."""
    return np.where(np.isfinite(run.set_voltage), run.set_voltage, run.voltage)


def terminal_voltage(run: Run) -> Floats:
    """What the source gave: the measured voltage, or the set one in rows that have none."""
    return np.where(np.isfinite(run.voltage), run.voltage, run.set_voltage)


def source_level(run: Run) -> Floats:
    """The level that the source aimed at in each row: the set one if known, else the measured one."""
    by_voltage = run.info.source == "voltage"
    aimed, measured = (run.set_voltage, run.voltage) if by_voltage else (run.set_current, run.current)
    # A measured level falls back in compliance, which is no turn of the sweep.
    level = np.where(np.isfinite(aimed), aimed, np.where(run.compliance, np.nan, measured))
    if not np.isfinite(level).any():
        level = measured
    known = np.isfinite(level)
    if not known.any():
        return np.zeros(len(run))
    held: Floats = level[np.maximum.accumulate(np.where(known, np.arange(len(run)), known.argmax()))]
    return held


def _smallest_turn(level: Floats) -> float:
    """How far the level must come back for a reversal to be a turn and not noise."""
    span = float(np.ptp(level))
    if span <= _SAME_LEVEL * np.abs(level).max():
        return np.inf
    bend = float(np.median(np.abs(np.diff(level, 2)))) if len(level) > 2 else 0.0
    return float(np.clip(_TURN_PER_BEND * bend, _SMALLEST_TURN * span, _LARGEST_NOISE * span))


def turning_points(level: Floats, smallest: float | None = None) -> list[int]:
    """The rows at which the level turns round by over `smallest`, or else beyond noise.

    A flat top turns in its middle.
    """
    if len(level) < 3:
        return []
    smallest = _smallest_turn(level) if smallest is None else smallest
    firsts = np.flatnonzero(np.diff(level, prepend=np.nan) != 0)
    middles = (firsts + np.append(firsts[1:], len(level)) - 1) // 2
    slopes = np.sign(np.diff(level[firsts]))
    candidates = middles[np.diff(slopes, prepend=0, append=0) != 0]

    turns: list[int] = []
    direction, extreme_row, extreme = 0, 0, float(level[0])
    for row, value in zip(candidates.tolist(), level[candidates].tolist(), strict=True):
        if direction * (value - extreme) > 0:
            extreme_row, extreme = row, value
        elif abs(value - extreme) > smallest:
            if direction:
                turns.append(extreme_row)
            direction, extreme_row, extreme = (1 if value > extreme else -1), row, value
    return turns


def _cycle_starts(level: Floats) -> list[int]:
    """The rows at which the level again leaves its first value in its first direction."""
    turns = turning_points(level)
    if len(turns) < 2:
        return []
    level = (level - level[0]) * np.sign(level[turns[0]] - level[0])
    near = _SAME_LEVEL * np.ptp(level)
    ends = [*turns, len(level) - 1]
    first_dwell = np.flatnonzero(level[: turns[0]] <= near)[-1]

    starts = []
    for before, trough, peak in zip(ends[::2], ends[1::2], ends[2::2], strict=False):
        base = max(level[trough], 0.0)
        if level[peak] - base <= _SMALLEST_TURN * np.ptp(level[before : peak + 1]):
            continue
        leaves = trough + np.flatnonzero(level[trough:peak] <= base + near)[-1]
        if base > near:
            starts.append(int(leaves) + 1)
        else:
            away = np.flatnonzero(np.abs(level[before:leaves] - base) > near)
            arrives = before + away[-1] + 1 if away.size else trough
            starts.append(int(max(leaves - first_dwell, arrives)))
    return starts


def cycle_numbers(run: Run) -> Ints:
    """Each row's cycle, from 1: as the run records it, or else as its levels show it."""
    if run.cycle.any():
        # Rows outside any cycle, such as a first read, go with the cycle before them or with the first.
        known = run.cycle > 0
        numbers: Ints = run.cycle[np.maximum.accumulate(np.where(known, np.arange(len(run)), known.argmax()))]
        return numbers
    begins = np.zeros(len(run), dtype=np.int64)
    begins[_cycle_starts(source_level(run))] = 1
    return 1 + np.cumsum(begins)


def train_cycles(write_level: Floats) -> Ints:
    """Each row's cycle in a run of pulse trains, from the level of its write pulses (0 in other rows)."""
    rows = np.flatnonzero(write_level)
    begins = np.zeros(len(write_level), np.int64)
    begins[rows[1:][np.diff(np.sign(write_level[rows])) != 0][1::2]] = 1
    return 1 + np.cumsum(begins)


def threshold_crossings(run: Run, threshold: float) -> Bools:
    """The rows at which the applied voltage has just passed `threshold`, coming from the side of zero."""
    beyond = applied_voltage(run) / threshold >= 1
    crossings: Bools = beyond & (np.diff(beyond, prepend=False) | (run.gap > 0))
    return crossings


def split_cycles(run: Run) -> list[Run]:
    """One run for each cycle, with its number in `cycle`. Every row is in exactly one.

    A cycle ends where the level is back at its first value and sets off in its first direction again, so a
    bipolar cycle holds both polarities. A ramp or a constant level is one cycle.

    Args:
        run: The run to split.
    """
    numbered = replace(run, cycle=cycle_numbers(run))
    edges = [0, *(np.flatnonzero(np.diff(numbered.cycle)) + 1).tolist(), len(run)]
    return [
        noted(numbered.select(slice(first, end)), f"Cycle {numbered.cycle[first]} alone.")
        for first, end in pairwise(edges)
        if end > first
    ]


def split_branches(run: Run) -> list[Branch]:
    """The run's branches in order, cut at each turn and at zero. `run.select(branch.rows)` gives one.

    Args:
        run: The run to split.
    """
    level = source_level(run)
    if len(level) < 2:
        return []
    near = _SAME_LEVEL * np.ptp(level)
    cuts = [0]
    for first, last in pairwise([0, *turning_points(level), len(level) - 1]):
        if level[first] * level[last] < 0 and min(abs(level[first]), abs(level[last])) > near:
            cuts.append(first + 1 + int(np.abs(level[first + 1 : last + 1]).argmin()))
        cuts.append(last)
    branches = []
    for first, last in pairwise(dict.fromkeys(cuts)):
        outward = bool(abs(level[last]) >= abs(level[first]))
        polarity = 1 if level[last if outward else first] >= 0 else -1
        branches.append(Branch(slice(first, last + 1), polarity, outward))
    return branches
