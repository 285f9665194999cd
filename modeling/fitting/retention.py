"""Whether the data show a decay, and a model without one where they do not."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Ints
from ..core.guesses import dead_voltage
from ..solver.solution import Solver
from .evidence import is_better
from .fit_data import FitData
from .search import Candidate

_HOLD_TIME = 1000.0
_STRAY_SHARE = 0.6
"""The voltage at which a state must hold, as a share of the dead voltage."""
_HELD = 0.005
"""A read current that moves by less than this share has held."""
_READ_SHARE = 0.1
_REST_SHARE = 0.3
"""Below this share of its peak voltage, a cell counts as at rest."""
_FEWEST_AT_REST = 3
_DECISIVE, _CLEAR = 4.0, 1.5
"""Ratios of cost. Beyond the first a decay is shown, and beyond the second unless the rests deny it."""
_CLOSER = 0.7
"""One fit follows the rests better than another if it leaves this share of the squared error."""


def holds_state(fit: Candidate) -> bool:
    """Whether each state that the runs bring about stays as it is, at 0 V and at a stray voltage."""
    model = fit.model.with_values(capacitance=0, slow_capacitance=0)
    solver, summary = Solver(model.definition), fit.space.summary
    states = fit.problem.extreme_states(model.values)
    read, stray = _READ_SHARE * summary.v_peak, _STRAY_SHARE * dead_voltage(summary)
    levels = np.repeat([[read, each, read] for each in (0, stray, -stray)], len(states), axis=0)
    ends = np.array([0, 1, 1]) * max(_HOLD_TIME, 10 * summary.duration)
    drive = Drive(0.0, ends, levels[0], np.full(3, np.inf), np.array([True, False, True]))
    drive = replace(drive, temperature=fit.problem.data.run_drives[0].drive.temperature)
    values = np.tile(model.values, (len(levels), 1))
    before, after = solver.play_many(values, drive, np.tile(states, (3, 1)), levels=levels).current.T
    return bool((np.abs(after - before) <= _HELD * np.abs(before)).all())


def without_decay(fit: Candidate, chosen: Collection[str]) -> Candidate | None:
    """The model refitted with no decay and no drive at stray voltages, or None if it cannot be made so.

    The parameters in `chosen` are the user's to decide.
    """
    dead, refitted = dead_voltage(fit.space.summary), fit
    # The refit may bring a threshold down to 0 V, so that a second round has to hold it.
    for _ in range(2):
        values, held = refitted.model.named_values, {}
        for each in fit.space.definition.parameters:
            if each.unit == "s" and math.inf in each.allows:
                held[each.name] = math.inf
            elif each.unit == "V" and each.scale == "linear" and each.low == 0 and values[each.name] < dead:
                held[each.name] = dead
        held = {name: it for name, it in held.items() if name not in chosen and values[name] != it}
        if not held:
            break
        refitted = refitted.within(refitted.space.holding(held))
        if not refitted.is_within(1.001, fit):
            refitted = refitted.improved(10, 2e-3).nudged()
        if math.isfinite(refitted.cost) and holds_state(refitted):
            return refitted
    return None


def shows_decay(decaying: Candidate, steady: Candidate) -> bool:
    """A model that misses the data can use a decay to imitate a RESET, so a lower cost alone is no proof."""
    if not is_better(decaying, steady):
        return False
    if decaying.reaches_the_noise() or steady.cost > _DECISIVE * decaying.cost:
        return True
    with_decay, without = _error_at_rest(decaying), _error_at_rest(steady)
    if not with_decay:
        return True
    if steady.cost > _CLEAR * decaying.cost:
        return without > _CLOSER * with_decay
    return with_decay < _CLOSER * without


def rest_time(data: FitData) -> float:
    """The longest time for which the readings follow the cell at rest, after it has been driven."""
    return max((float(data.durations[rest].sum()) for rest in _rests(data)), default=0.0)


def _rests(data: FitData) -> Iterator[Ints]:
    """The places of each stretch of readings at a low level that follows a high one."""
    for group in data.groups:
        places = np.concatenate([np.arange(len(data))[data.places_of(index)] for index in group])
        size = np.abs(data.level[places])
        low = size <= _REST_SHARE * size.max(initial=0)
        stretches = np.split(np.arange(len(places)), np.flatnonzero(np.diff(low)) + 1)
        yield from (places[each] for each in stretches[1:] if low[each[0]])


def _error_at_rest(fit: Candidate) -> float:
    """How far the model's course departs from that of the readings within the rests, whatever its level."""
    data, scale = fit.problem.data, fit.problem.cost.scale
    predicted = fit.problem.predict(fit.point.position)
    # Near 0 V, the ratio shows offsets.
    readable = (np.abs(data.level) > 0.02 * np.abs(data.level).max()) & (predicted * data.response > 0)
    floor = scale if fit.problem.cost.logarithmic else np.quantile(np.abs(data.response), 0.05)
    errors = np.log((np.abs(predicted) + floor) / (np.abs(data.response) + floor))
    total = 0.0
    for rest in _rests(data):
        own = rest[readable[rest] & ~data.censored[rest]]
        if len(own) >= _FEWEST_AT_REST:
            total += data.counts[own] @ (errors[own] - np.average(errors[own], weights=data.counts[own])) ** 2
    return total
