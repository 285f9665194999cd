"""The voltage and current at one instant: where the element's curve meets the source's load line.

A source gives as much as it can without passing either its voltage or its current, one of which is its level
and the other its limit. So sourcing voltage and sourcing current are the same problem.
"""

import math
from typing import Any

from .workspace import CURRENT, Workspace, compiled, evaluate

# Bounds for the search where the source has no limit.
_HIGHEST_VOLTAGE = 500.0
_HIGHEST_CURRENT = 1e9
# Newton's method squares its error, so a step this small lands within rounding.
_CONVERGED = 3e-8
_INSIDE = 0.999


@compiled
def set_source(w: Workspace, level: float, limit: float) -> None:
    w.sign = -1.0 if level < 0 else 1.0
    w.max_voltage = min(limit, _HIGHEST_VOLTAGE) if w.by_current else abs(level)
    w.max_current = abs(level) if w.by_current else limit


@compiled
def settle(w: Workspace, x: Any) -> None:
    """Find the element's voltage `w.u` and current `w.i` in the state `x`."""
    sign, voltage, current = w.sign, w.max_voltage, w.max_current
    was_at_max_current, w.at_max_current = w.at_max_current, current == 0
    if voltage == 0 or current == 0:
        w.u, w.i, w.du, w.di, w.stiffness = 0.0, 0.0, 0.0, 0.0, 1.0
        return

    direct = w.resistance == 0 and not w.implicit
    # The corner of the load line, where the source is at both maxima.
    corner = voltage - w.resistance * current if w.resistance else voltage
    has_corner = corner > 0 and current < math.inf
    farthest = min(corner, current / w.leak)
    # A source that was at its most current usually still is, and then the corner need not be tried.
    if was_at_max_current and has_corner and _hold_current(w, x, farthest) < _INSIDE * farthest:
        return
    if direct or has_corner:
        spare = current - w.leak * corner
        evaluate(w, CURRENT, x, sign * corner, sign * spare)
        w.at_max_current = sign * w.gain * w.out[0] > spare

    if w.at_max_current:
        _hold_current(w, x, farthest)
    elif direct:
        w.u, w.i, w.du, w.di, w.stiffness = sign * voltage, w.gain * w.out[0], 0.0, 1.0, -1.0
    else:
        divider = 1 / (1 + w.resistance * w.leak)
        w.du, w.di = -sign * w.resistance * divider, sign
        highest = min(voltage / w.resistance, current, _HIGHEST_CURRENT)
        _intersect(w, x, sign * voltage * divider, 0.0, highest, abs(w.i))


@compiled
def _hold_current(w: Workspace, x: Any, farthest: float) -> float:
    """Settle at the source's most current. Returns the size of the element's voltage."""
    w.at_max_current, w.du, w.di = True, w.sign, -w.sign * w.leak
    _intersect(w, x, 0.0, w.sign * w.max_current, farthest, abs(w.u))
    return float(abs(w.u))


@compiled
def _intersect(w: Workspace, x: Any, u0: float, i0: float, high: float, s: float) -> None:
    """Solve along (u0 + s du, i0 + s di) for 0 <= s <= high, by Newton's method inside a bracket."""
    low = 0.0
    s = s if s <= high else high
    step_before = last_step = math.inf
    for _ in range(300):
        i = i0 + s * w.di
        evaluate(w, CURRENT, x, u0 + s * w.du, i)
        drawn, slope = w.gain * w.out[0], w.gain * (w.out[1] * w.du + w.out[2] * w.di)
        w.stiffness = slope - w.di
        if (w.sign * (drawn - i) < 0) == bool(w.at_max_current):
            low = s
        else:
            high = s
        step = (i - drawn) / w.stiffness
        if abs(step) <= _CONVERGED * s and math.isfinite(slope):
            s += step
            break
        if i != 0 and drawn / i > 3:
            # Far up an exponential, its logarithm is the straight line that Newton's method expects.
            step = math.log(i / drawn) / (slope / drawn - w.di / i)
        if not (low <= s + step <= high and 0 < abs(step) < step_before / 2):
            step = (math.sqrt(low * high) if low > 0 else high / 8) - s
            if high - low <= 1e-15 * high:
                break
        s += step
        step_before, last_step = last_step, abs(step)
    w.u, w.i = u0 + s * w.du, i0 + s * w.di


@compiled
def reading(w: Workspace) -> tuple[float, float, bool]:
    """The source's voltage and current at the settled point, and whether its limit holds it back."""
    if w.at_max_current:
        current = w.sign * w.max_current
        return w.u + w.resistance * current, current, not w.by_current
    return w.sign * w.max_voltage, w.i + w.leak * w.u, bool(w.by_current)
