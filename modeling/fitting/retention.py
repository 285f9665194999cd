"""Whether the data show a decay, and a model without one where they do not."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Bools, Floats, Ints
from ..core.dead_zone import dead_voltage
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
_DECISIVE, _CLEAR = 10.0, 1.1
"""Ratios of cost. Beyond the first a decay is shown, and beyond the second unless the rests deny it."""
_HOPELESS = 300.0
"""A refit with this many times the cost after its first step is taken no further."""
_WRITTEN = 2.0
"""A state counts as written if it conducts this many times better than the OFF state."""
_STEADY, _DENIED = 0.1, 3.0
"""A written state has held if it moved by less than this share, and this many times less than the model."""
_ALIKE = 1.2
_CLOSER = 0.7
"""One fit follows the rests better than another if it leaves this share of the squared error."""


def holds_state(fit: Candidate) -> bool:
    """Whether each state that the runs bring about stays as it is, at 0 V and at a stray voltage."""
    stray = _STRAY_SHARE * dead_voltage(fit.space.summary)
    time = max(_HOLD_TIME, 10 * fit.space.summary.duration)
    return bool((np.abs(drifts(fit, (0, stray, -stray), time)) <= _HELD).all())


def drifts(fit: Candidate, voltages: Sequence[float], time: float, floor: float = 1e-6) -> Floats:
    """The change in the logarithm of a read current over `time`, by voltage and by the state at the start.

    A model may carry no current when fully OFF, so `floor` times the lowest measured read current is added.
    """
    model = fit.model.without_capacitors()
    states = fit.problem.extreme_states(model.values)
    read = _READ_SHARE * fit.space.summary.v_peak
    levels = np.repeat([[read, each, read] for each in voltages], len(states), axis=0)
    drive = Drive(
        0.0, np.array([0, time, time]), levels[0], np.full(3, np.inf), np.array([True, False, True])
    )
    drive = replace(drive, temperature=fit.problem.data.run_drives[0].drive.temperature)
    values, starts = np.tile(model.values, (len(levels), 1)), np.tile(states, (len(voltages), 1))
    played = Solver(model.definition).play_many(values, drive, starts, levels=levels, tolerance=1e-4)
    before, after = np.abs(played.current.T) + floor * read * fit.space.summary.g_read[0]
    return np.asarray(np.log(after / before).reshape(len(voltages), -1))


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
            refitted = refitted.improved(1)
        if not refitted.is_within(1.001, fit) and refitted.is_within(_HOPELESS, fit):
            refitted = refitted.improved(30, 2e-3).nudged()
        if math.isfinite(refitted.cost) and holds_state(refitted):
            return refitted
    return None


def shows_decay(decaying: Candidate, steady: Candidate | None) -> bool:
    """A model that misses the data can use a decay to imitate a RESET, so a lower cost alone is no proof.

    With no steady fit to compare, the decay must be quick enough for the rests to have shown it.
    """
    if steady is None:
        seen = np.abs(drifts(decaying, [0], rest_time(decaying.problem.data))).max() > _STEADY
        return bool(seen) and not _is_denied(decaying)
    if not is_better(decaying, steady):
        return False
    if decaying.reaches_the_noise() and steady.cost > _CLEAR * decaying.cost:
        return True
    if _is_denied(decaying):
        return False
    with_decay, without = _error_at_rest(decaying), _error_at_rest(steady)
    if not with_decay or steady.cost > _DECISIVE * decaying.cost:
        return True
    return with_decay < (_ALIKE if steady.cost > _CLEAR * decaying.cost else _CLOSER) * without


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


def _is_denied(fit: Candidate) -> bool:
    """Whether the highest state that was watched at rest held, where the model's would have decayed."""
    data = fit.problem.data
    readable = _readable(data) & ~data.by_current
    rests = [own for rest in _rests(data) if len(own := rest[readable[rest]]) > _FEWEST_AT_REST]
    if not rests:
        return False
    logarithms = np.log(np.abs(data.response / data.stimulus))
    rest = max(rests, key=lambda own: float(logarithms[own[0]]))
    if logarithms[rest[0]] < math.log(_WRITTEN * fit.space.summary.g_read[0]):
        return False
    time, size = np.cumsum(data.durations[rest]), np.abs(data.level[rest])
    terms = [np.ones(len(rest)), (time - time[0]) / (np.ptp(time) or 1)]
    # A sweep through 0 V passes each size of voltage twice, which tells the curve's bend from a decay.
    terms += [size / size.max()] * bool(data.level[rest[0]] * data.level[rest[-1]] < 0)
    slopes = np.linalg.lstsq(np.transpose(terms), logarithms[rest], rcond=None)[0]
    moved = abs(slopes[1]) + 2 * np.std(logarithms[rest] - slopes @ terms)
    return bool(moved < _STEADY and _DENIED * moved < np.abs(drifts(fit, [0], float(np.ptp(time)))).max())


def _readable(data: FitData) -> Bools:
    """Near 0 V, a ratio shows offsets."""
    away = np.abs(data.level) > 0.02 * np.abs(data.level).max()
    return np.asarray(away & (data.stimulus * data.response > 0) & ~data.censored)


def _error_at_rest(fit: Candidate) -> float:
    """How far the model's course departs from that of the readings within the rests, whatever its level."""
    data, scale = fit.problem.data, fit.problem.cost.scale
    predicted = fit.problem.predict(fit.point.position)
    readable = _readable(data)
    floor = scale if fit.problem.cost.logarithmic else np.quantile(np.abs(data.response), 0.05)
    errors = np.log((np.abs(predicted) + floor) / (np.abs(data.response) + floor))
    total = 0.0
    for rest in _rests(data):
        own = rest[readable[rest]]
        if len(own) >= _FEWEST_AT_REST:
            total += data.counts[own] @ (errors[own] - np.average(errors[own], weights=data.counts[own])) ** 2
    return total
