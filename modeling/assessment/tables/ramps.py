"""Conductance against pulse number: finding its ramps up and down, and whether they are more than wander."""

from dataclasses import replace
from functools import lru_cache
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
_SMOOTH_ENOUGH = 0.03
"""Of the span. The noise is filtered down to this before turns are looked for."""
_LARGEST_STEP = 0.75
"""Of a ramp's height."""
_PARAMETERS_PER_RAMP = 4
"""Its start, end and nonlinearity, and the turn that was chosen to suit it."""
_CHANCE = 1e-6
"""How seldom a random walk may pass for ramps."""
_SAME_LENGTH = 1.5
_MOST_TESTED = 20
"""Ramps. So many settle the verdict, however long the table."""
_NEAR_TURN = 15
"""The rows on each side of a turn that show its noise."""
_MOST_CANDIDATES = 100
_NONLINEARITIES = np.sinh(np.linspace(-4.6, 4.6, 61))
"""From -50 to 50, and closest where most cells lie."""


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
    has_writes = polarity.min() < 0 < polarity.max()
    if not has_writes:
        polarity, names = _directions(values), {1: "potentiation", -1: "depression"}
    polarity[0] = 0
    names = {sign: name for sign, name in names.items() if sign in polarity}
    updates = Updates(values, states.resistance, states.pulse, polarity, names, change)
    return updates if (has_writes or _is_gradual(updates)) and _are_ramps(updates) else None


def _directions(values: Floats) -> Ints:
    """+1 in the rows of a rising ramp, and -1 in those of a falling one."""
    scatter = white_noise(values) / (np.ptp(np.quantile(values, [0.05, 0.95])) or np.inf)
    rows = int(np.clip((scatter / _SMOOTH_ENOUGH) ** 2, 3, max(len(values) / 10, 3))) | 1
    smooth = median_filter(values, rows, mode="nearest")
    turns = turning_points(smooth, _SMALLEST_RAMP * float(np.ptp(smooth)))
    direction = np.ones(len(values), np.int64)
    first = 0
    for turn, following in pairwise([*turns, len(values) - 1, len(values) - 1]):
        sign = 1 if smooth[turn] >= smooth[first] else -1
        last = turn if turn == following else _end_of_ramp(sign * values, first, turn, following)
        direction[first + 1 : last + 1] = sign
        first = last
    return direction


def _end_of_ramp(rising: Floats, first: int, turn: int, following: int) -> int:
    """Near the top noise decides which row is highest, so the turn is where two update curves meet best."""
    around = rising[max(turn - _NEAR_TURN, first + 1) : min(turn + _NEAR_TURN, following) + 1]
    start = max(turn - 1, first + 1)
    top = start + int(rising[start : turn + 2].argmax())
    near_top = first + np.flatnonzero(rising[first:following] >= rising[top] - SIGMAS * white_noise(around))
    candidates = range(
        max(near_top.min(initial=top), first + 2), min(near_top.max(initial=top) + 1, following - 1)
    )

    def misfit(row: int) -> float:
        return _misfit(rising[first : row + 1]) + _misfit(rising[row : following + 1])

    return (
        min(candidates[:: len(candidates) // _MOST_CANDIDATES + 1], key=misfit)
        if len(candidates) > 1
        else top
    )


def _misfit(train: Floats) -> float:
    """The squared residuals of the update curve that fits best."""
    shapes = _shapes(len(train))
    return float(len(train) * train.var() - np.max((shapes @ train) ** 2))


@lru_cache(maxsize=256)
def _shapes(rows: int) -> Floats:
    """Update curves of this length, each centred and of unit norm."""
    shapes = np.array([update_curve(np.linspace(0, 1, rows), each) for each in _NONLINEARITIES])
    shapes -= shapes.mean(axis=1, keepdims=True)
    return np.asarray(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))


def _is_gradual(updates: Updates) -> bool:
    """Whether the ramps of one direction take many steps. A trap that opens and closes takes one each way."""
    gradual: dict[int, list[bool]] = {}
    for rows in updates.trains()[:_MOST_TESTED]:
        sign = int(updates.polarity[rows][-1])
        rising = sign * updates.conductance[rows]
        height, steps = rising[-1] - rising[0], np.diff(rising)
        is_gradual = height > 0 and steps.max() < _LARGEST_STEP * height
        gradual.setdefault(sign, []).append(bool(is_gradual))
    return any(2 * sum(each) > len(each) for each in gradual.values())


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
    # Trains mostly have one length. Ramps of any length suit a random walk too well, so they count double.
    lengths = [rows.stop - rows.start for rows in trains[:-1]] or [1]
    parameters = _PARAMETERS_PER_RAMP * len(trains) * (1 + (max(lengths) > _SAME_LENGTH * min(lengths))) - 2
    return moves and beyond_random_walk(values, fitted, parameters, _CHANCE)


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
            "under drift too. A ramp back would tell."
        )
    found = with_updates(found, updates)
    ends = np.array([(rows.start, rows.stop - 1) for rows in trains[::2]])
    ends = np.take_along_axis(ends, updates.resistance.value[ends].argsort(axis=1), axis=1)
    on, off = (_by_cycle(updates.resistance.select(rows)) for rows in ends.T)
    return with_metrics(found, {"r_on": on, "r_off": off, "on_off": off.over(on)})


def _by_cycle(series: Series) -> Series:
    return replace(series, index=np.arange(1, len(series) + 1))
