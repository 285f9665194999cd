"""Conductance against pulse number: finding its ramps up and down, and whether they are more than wander."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ....data.cycles import turning_points
from ....data.util.statistics import beyond_random_walk, white_noise
from ....data.util.types import Floats, Ints
from ..core.result import Assessment, inconclusive, memristive, with_metrics
from ..core.signals import SIGMAS, SMALLEST_CHANGE
from ..core.values import Series
from ..metrics.synapse import Updates, best_nonlinearity, update_curve, with_updates
from ..pulses.reads import SHORTEST_TRAIN
from .states import States

_SMALLEST_RAMP = 0.3
"""Of the conductance's span. A smaller reversal is scatter within a ramp."""
_PARAMETERS_PER_RAMP = 4
"""Its start, end and nonlinearity, and the turn that was chosen to suit it."""
_CHANCE = 1e-6
_MOST_TESTED = 20
"""Ramps. So many settle the verdict, however long the table."""
_PLATEAU_SIGMAS = 3.0


def find_updates(states: States) -> Updates | None:
    """The table as trains of pulses, unless a random walk explains it as well."""
    values = states.conductance
    if len(values) < SHORTEST_TRAIN:
        return None
    noise = white_noise(values)

    def change(before: Floats, after: Floats) -> Ints:
        least = np.maximum(SIGMAS * noise, SMALLEST_CHANGE * np.maximum(before, after))
        return (np.sign(after - before) * (np.abs(after - before) > least)).astype(np.int64)

    polarity = np.sign(np.nan_to_num(states.write)).astype(np.int64)
    names = {1: "positive pulses", -1: "negative pulses"}
    if not polarity.min() < 0 < polarity.max():
        polarity, names = _directions(values, noise), {1: "potentiation", -1: "depression"}
    polarity[0] = 0
    names = {sign: name for sign, name in names.items() if sign in polarity}
    updates = Updates(values, states.resistance, states.pulse, polarity, names, change)
    return updates if _are_ramps(updates) else None


def _directions(values: Floats, noise: float) -> Ints:
    """+1 in the rows of a rising ramp, and -1 in those of a falling one."""
    smooth = median_filter(values, 3, mode="nearest")
    turns = turning_points(smooth, _SMALLEST_RAMP * float(np.ptp(smooth)))
    direction = np.ones(len(values), np.int64)
    first = 0
    for turn, following in pairwise([*turns, len(values) - 1, len(values) - 1]):
        sign = 1 if smooth[turn] >= smooth[first] else -1
        last = turn if turn == following else _end_of_ramp(sign * values, first, turn, following, noise)
        direction[first + 1 : last + 1] = sign
        first = last
    return direction


def _end_of_ramp(rising: Floats, first: int, turn: int, following: int, noise: float) -> int:
    """On a plateau noise decides where the top is, so a ramp that saturates ends where the plateau does."""
    start = max(turn - 1, first + 1)
    top = start + int(rising[start : turn + 2].argmax())
    stretch = rising[first + 1 : following + 1]
    plateau = first + 1 + np.flatnonzero(stretch >= rising[top] - 2 * _PLATEAU_SIGMAS * noise)
    arrives, leaves = np.diff(rising[max(plateau[0] - 1, 0) :][:2]), -np.diff(rising[plateau[-1] :][:2])
    is_saturated = len(plateau) >= SHORTEST_TRAIN and leaves.sum() > arrives.sum() and plateau[-1] < following
    return int(plateau[-1]) if is_saturated else top


def _are_ramps(updates: Updates) -> bool:
    trains = updates.trains()[:_MOST_TESTED]
    if not trains or np.median([rows.stop - rows.start for rows in trains]) < SHORTEST_TRAIN:
        return False
    values = updates.conductance[: trains[-1].stop]
    fitted = values.copy()
    for rows in trains[::-1]:
        train, share = values[rows], updates.share(rows)
        if len(train) > 2 and np.ptp(train) and np.ptp(share):
            shape = update_curve(share, best_nonlinearity(share, train))
            fitted[rows] = np.polyval(np.polyfit(shape, train, 1), shape)
    moves = any(updates.change(values[rows][:1], values[rows][-1:])[0] for rows in trains)
    return moves and beyond_random_walk(values, fitted, _PARAMETERS_PER_RAMP * len(trains) - 2, _CHANCE)


def judge_ramps(updates: Updates, by_pulses: bool) -> Assessment:
    """`by_pulses` is False if only time is known to pass between the rows."""
    trains, values = updates.trains(), updates.conductance
    senses = {int(updates.change(values[rows][:1], values[rows][-1:])[0]) for rows in trains}
    if not by_pulses:
        found = inconclusive(
            "The conductance ramps up and down, but the table does not say that pulses drive it. "
            "Give it a column of pulse numbers, if they do."
        )
    elif senses >= {1, -1}:
        found = memristive(
            "Pulse by pulse the conductance ramps up and down, as no random walk does.", traits={}
        )
    else:
        found = inconclusive(
            f"Pulse by pulse the conductance {'rises' if 1 in senses else 'falls'}, but one way only, as "
            "under "
            "drift too. A ramp back would tell."
        )
    found = with_updates(found, updates)
    ends = np.array([(rows.start, rows.stop - 1) for rows in trains[::2]])
    ends = np.take_along_axis(ends, updates.resistance.value[ends].argsort(axis=1), axis=1)
    on, off = (_by_cycle(updates.resistance.select(rows)) for rows in ends.T)
    return with_metrics(found, {"r_on": on, "r_off": off, "on_off": off.over(on)})


def _by_cycle(series: Series) -> Series:
    return replace(series, index=np.arange(1, len(series) + 1))
