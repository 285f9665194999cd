"""Moving the state through one constant level, by an exponential Rosenbrock method with error control.

A step solves the linearised equations exactly, and corrects for the defect: what the linearisation misses at
the step's end and at its middle. So a rate that is linear in the state takes one step, however stiff it is.
The method is pexprb43 of Luan and Ostermann, of order 4 with an embedded order 3.
"""

import math

import numpy as np

from .operating_point import settle
from .phi import fill_phi
from .workspace import RATES, SLOPES, Workspace, compiled, evaluate, inlined, on_capacitors

_WHOLE, _HALF = map(np.int64, range(2))
_MOST_STEPS = 20_000
# Closer to a bound than this, a state's error is absolute and no longer relative.
_FLOOR = 1e-6
# A step of more time constants than this has both its stages at the end of its path.
_STIFF = 6.0
# A state that moves further than this in one step may pass a place where it should have stalled.
_STRIDE = 1 / 16
# After this many steps, a state is chattering about a threshold that is nearer than the tolerance.
_CHATTER = 1000


@inlined
def advance(w: Workspace, duration: float) -> bool:
    """Move a settled workspace on by `duration`, and settle it again. False if the work ran out."""
    if duration <= 0:
        return True
    remaining = h = duration
    stale, growth = True, 10.0
    w.step_tolerance = w.tolerance
    for count in range(_MOST_STEPS):
        if stale and not _linearise(w):
            return True
        if count == _CHATTER:
            w.step_tolerance /= 100
        w.steps_left -= 1
        if w.steps_left < 0 or h == 0:
            break
        cut_short = w.longest_step < min(h, remaining)
        last = h >= 0.99 * remaining and not cut_short
        step = remaining if last else min(h, w.longest_step)
        error = _attempt(w, step, last)
        stale = error <= 1
        if stale:
            for k in range(w.n):
                w.x[k] = w.trial[k]
            settle(w, w.x)
            if last:
                return True
            remaining -= step
            if cut_short:
                continue
        factor = 0.85 / math.sqrt(math.sqrt(error))
        h = step * min(max(factor, 0.01), growth)
        growth = 10.0 if stale else 1.0
    return False


@compiled
def _linearise(w: Workspace) -> bool:
    """Find the rates and their Jacobian, the circuit's feedback included. False if nothing moves."""
    n, moving = w.states, False
    if w.n > n:
        on_capacitors(w, SLOPES, w.x, 0.0)
    else:
        evaluate(w, SLOPES, w.x, w.u, w.i)
        for row in range(n):
            feedback = -w.gain * (w.out[n + row] * w.du + w.out[2 * n + row] * w.di) / w.stiffness
            for column in range(n):
                w.jacobian[row, column] = w.out[(4 + row) * n + column] + feedback * w.out[3 * n + column]
    w.coupled = False
    for row in range(w.n):
        w.held[row] = _points_outward(w, row, w.out[row])
        w.rate[row] = 0.0 if w.held[row] else w.out[row]
        moving |= w.rate[row] != 0
        for column in range(w.n):
            if w.held[row] or not math.isfinite(w.jacobian[row, column]):
                w.jacobian[row, column] = 0.0
            w.coupled |= row != column and w.jacobian[row, column] != 0
    return moving


@inlined
def _rates_at_trial(w: Workspace) -> None:
    settle(w, w.trial)
    evaluate(w, RATES, w.trial, w.u, w.i)
    if w.n > w.states:
        on_capacitors(w, RATES, w.trial, 0.0)


@compiled
def _points_outward(w: Workspace, k: int, rate: float) -> bool:
    return bool((rate < 0 and w.x[k] <= w.low[k]) or (rate > 0 and w.x[k] >= w.high[k]))


@inlined
def _attempt(w: Workspace, h: float, last: bool) -> float:
    """Put the state after `h` in `w.trial`. Returns the error as a multiple of what is allowed."""
    first_u, first_i = w.u, w.i
    _stage(w, _WHOLE, h)
    last_u, last_i = w.u, w.i
    for row in range(w.n):
        time_constants = -h * w.jacobian[row, row]
        excess = max(time_constants / _STIFF, abs(w.trial[row] - w.x[row]) / (_STRIDE * _size(w, row)))
        if excess > 1 and not _path_is_clear(w, row, h):
            return max(time_constants / _STIFF, 2.0) ** 4
    if last:
        # Most levels barely bend the path, and then the method of order 3 does without the middle stage.
        for row in range(w.n):
            w.error[row] = 0.0
            for k in range(w.n):
                w.error[row] += 2 * h * w.phi[_WHOLE, 3, row, k] * w.defect[_WHOLE, k]
            w.trial[row] = w.x[row] + w.move[_WHOLE, row] + w.error[row]
        error = _judge(w, h)
        if error <= 1:
            return error

    # Each search for the operating point starts from the nearest one that is known.
    w.u, w.i = (first_u + last_u) / 2, (first_i + last_i) / 2
    _stage(w, _HALF, h / 2)
    w.u, w.i = last_u, last_i
    for row in range(w.n):
        third = fourth = 0.0
        for k in range(w.n):
            middle, end = w.defect[_HALF, k], w.defect[_WHOLE, k]
            third += h * w.phi[_WHOLE, 3, row, k] * (16 * middle - 2 * end)
            fourth += h * w.phi[_WHOLE, 4, row, k] * (12 * end - 48 * middle)
        w.trial[row] = w.x[row] + w.move[_WHOLE, row] + third + fourth
        # The stages follow the linear path, so they miss what the correction would do to the defect.
        w.error[row] = abs(fourth) + third * third / (abs(w.move[_WHOLE, row]) + abs(third) + 1e-300)
    return _judge(w, h)


@compiled
def _stage(w: Workspace, part: np.int64, h: float) -> None:
    """Follow the linearised equations for `h`, and find the defect there."""
    fill_phi(w, part, h)
    for row in range(w.n):
        move = 0.0
        for k in range(w.n):
            move += h * w.phi[part, 1, row, k] * w.rate[k]
        w.move[part, row] = move
        w.trial[row] = min(max(w.x[row] + move, w.low[row]), w.high[row])
    _rates_at_trial(w)
    for row in range(w.n):
        defect = 0.0 if w.held[row] and _points_outward(w, row, w.out[row]) else w.out[row] - w.rate[row]
        for k in range(w.n):
            # A state may overshoot its own bound, since it is put back. The others must not feel that.
            defect -= w.jacobian[row, k] * (w.trial[k] - w.x[k] if k == row else w.move[part, k])
        w.defect[part, row], w.rate_at_end[row] = defect, w.out[row]


@compiled
def _path_is_clear(w: Workspace, k: int, h: float) -> bool:
    """Whether state k's rate keeps its slope on the way to `w.trial`. A compliance may stall it half way."""
    end = w.trial[k]
    move, size = end - w.x[k], _size(w, k)
    if abs(move) <= w.step_tolerance * (_clearance(w, k, w.x[k], size) + _FLOOR * size):
        return True
    rate_at_end, clear = w.rate_at_end[k], True
    probes = 1 + int(min(abs(move) / size, 1.0) / _STRIDE)
    slope = w.jacobian[k, k]
    for probe in range(probes):
        back = move * max(probe / probes, 1e-3)
        w.trial[k] = end - back
        _rates_at_trial(w)
        clear &= abs((rate_at_end - w.out[k]) / back - slope) < 0.5 * max(abs(slope), 1 / h)
    w.trial[k] = end
    return clear


@compiled
def _size(w: Workspace, k: int) -> float:
    """A state that lacks a bound has no scale but that of its own values."""
    return float(w.size[k] or max(abs(w.x[k]), abs(w.trial[k]), abs(w.initial[k]), 1e-200))


@compiled
def _clearance(w: Workspace, k: int, value: float, size: float) -> float:
    return size if k >= w.states else float(min(value - w.low[k], w.high[k] - value, size))


@compiled
def _judge(w: Workspace, h: float) -> float:
    """Stop the trial state at its bounds, and weigh its error against its distance from them."""
    worst = 0.0
    for k in range(w.n):
        if not math.isfinite(w.trial[k]):
            return math.inf
        w.trial[k] = min(max(w.trial[k], w.low[k]), w.high[k])
        size = _size(w, k)
        before, after = _clearance(w, k, w.x[k], size), _clearance(w, k, w.trial[k], size)
        # A stiff step is a Newton step: while it still multiplies a tiny state, it is far from its goal.
        escaping = after > 1.001 * before and h * w.jacobian[k, k] < -1
        scale = max(before, after) + (0.0 if escaping else _FLOOR * size)
        worst = max(worst, abs(w.error[k]) / (w.step_tolerance * scale + 1e-15 * abs(w.x[k]) + 1e-300))
    return worst
