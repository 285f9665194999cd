"""The voltage and current at one instant: where the element's curve meets the source's load line.

A source gives as much as it can without passing either its voltage or its current, one of which is its level
and the other its limit. So sourcing voltage and sourcing current are the same problem.

A charged capacitor makes the device active: its current may oppose its voltage. The source is then a target
voltage with a range of currents, and the capacitor a conductance `w.leak` beside a current `w.injected`.
"""

import math
from typing import Any

from .workspace import CONVERGED, CURRENT, SETTLE, Workspace, compiled, evaluate, inlined, on_capacitors

# Bounds for the search where the source has no limit.
_HIGHEST_VOLTAGE = 500.0
_HIGHEST_CURRENT = 1e9
_INSIDE = 0.999


@compiled
def set_source(w: Workspace, level: float, limit: float) -> None:
    w.sign = -1.0 if level < 0 else 1.0
    w.max_voltage = min(limit, _HIGHEST_VOLTAGE) if w.by_current else abs(level)
    w.max_current = abs(level) if w.by_current else limit
    w.target = w.sign * w.max_voltage
    w.lowest = -math.inf if w.by_current and level >= 0 else -w.max_current
    w.highest = math.inf if w.by_current and level < 0 else w.max_current


@compiled
def settle(w: Workspace, x: Any) -> None:
    """Find the element's voltage `w.u` and current `w.i` in the state `x`."""
    if w.capacitive:
        on_capacitors(w, SETTLE, x, 0.0)
        return
    sign, voltage, current = w.sign, w.max_voltage, w.max_current
    was_at_max_current, w.at_max_current = w.at_max_current, current == 0
    if voltage == 0 or current == 0:
        _rest(w)
        return

    direct = w.resistance == 0 and not w.implicit
    # The corner of the load line, where the source is at both maxima.
    corner = voltage - w.resistance * current if w.resistance else voltage
    has_corner = corner > 0 and current < math.inf
    farthest = min(corner, current / w.leak)
    # A source that was at its most current usually still is, and then the corner need not be tried.
    if was_at_max_current and has_corner and _hold_current(w, x, current, farthest) < _INSIDE * farthest:
        return
    if direct or has_corner:
        spare = current - w.leak * corner
        evaluate(w, CURRENT, x, sign * corner, sign * spare)
        w.at_max_current = sign * w.gain * w.out[0] > spare

    if w.at_max_current:
        _hold_current(w, x, current, farthest)
    elif direct:
        w.u, w.i, w.du, w.di, w.stiffness = sign * voltage, w.gain * w.out[0], 0.0, 1.0, -1.0
    else:
        _behind_resistance(w, x, voltage, w.resistance, current)


@compiled
def settle_charged(w: Workspace, x: Any) -> None:
    """`settle`, for a device with capacitance."""
    if w.n == w.states + 2:
        _settle_on_capacitor(w, x)
        return
    if w.n > w.states:
        w.injected = w.slow_conductance * x[w.states] - w.plain_current
    if w.by_current:
        w.supplied = w.highest if w.lowest == -math.inf else w.lowest
        _apply_current(w, x)
        beyond = w.u + w.resistance * w.supplied - w.target
        if (beyond < 0) == (w.lowest == -math.inf):
            return
    _apply_voltage(w, x, w.target + w.resistance * w.injected, w.resistance)
    drawn = w.i + w.leak * w.u - w.injected
    w.supplied = min(max(drawn, w.lowest), w.highest)
    if w.supplied != drawn:
        _apply_current(w, x)


@inlined
def _settle_on_capacitor(w: Workspace, x: Any) -> None:
    """The last variable is the element's voltage less the source's target, which keeps a small drop exact."""
    k = w.states + 1
    _apply_voltage(w, x, w.target + x[k], 0.0)
    w.injected = w.slow_conductance * x[w.states]
    # A bound keeps the source at its limit until the step ends.
    if w.high[k] < math.inf or (w.resistance == 0 and x[k] < 0):
        drawn = math.inf
    elif w.low[k] > -math.inf or (w.resistance == 0 and x[k] > 0):
        drawn = -math.inf
    elif w.resistance > 0:
        # The capacitor would hide the noise of a reading, so that is added.
        drawn = -x[k] / w.resistance + w.i * (1 - 1 / w.gain)
    else:
        drawn = w.i + w.leak * w.u - w.injected
    w.supplied = min(max(drawn, w.lowest), w.highest)
    w.at_max_current = w.supplied != drawn


@compiled
def _apply_voltage(w: Workspace, x: Any, voltage: float, resistance: float) -> None:
    w.at_max_current, w.sign = False, -1.0 if voltage < 0 else 1.0
    if voltage == 0:
        _rest(w)
    elif resistance == 0 and not w.implicit:
        evaluate(w, CURRENT, x, voltage, 0.0)
        w.u, w.i, w.du, w.di, w.stiffness = voltage, w.gain * w.out[0], 0.0, 1.0, -1.0
    else:
        _behind_resistance(w, x, abs(voltage), resistance, math.inf)


@compiled
def _apply_current(w: Workspace, x: Any) -> None:
    current = w.supplied + w.injected
    w.at_max_current, w.sign = True, -1.0 if current < 0 else 1.0
    if current == 0:
        _rest(w)
    else:
        _hold_current(w, x, abs(current), min(abs(current) / w.leak, 2 * _HIGHEST_VOLTAGE))


@compiled
def _rest(w: Workspace) -> None:
    w.u, w.i, w.du, w.di, w.stiffness = 0.0, 0.0, 0.0, 0.0, 1.0


@inlined
def _behind_resistance(w: Workspace, x: Any, voltage: float, resistance: float, most_current: float) -> None:
    divider = 1 / (1 + resistance * w.leak)
    w.du, w.di = -w.sign * resistance * divider, w.sign
    highest = min(voltage / resistance, most_current, _HIGHEST_CURRENT)
    _intersect(w, x, w.sign * voltage * divider, 0.0, highest, abs(w.i))


@compiled
def _hold_current(w: Workspace, x: Any, current: float, farthest: float) -> float:
    """Settle with this current through the element and the leak. Returns the size of their voltage."""
    w.at_max_current, w.du, w.di = True, w.sign, -w.sign * w.leak
    _intersect(w, x, 0.0, w.sign * current, farthest, abs(w.u))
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
        if abs(step) <= CONVERGED * s and math.isfinite(slope):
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
        current = w.supplied if w.capacitive else w.sign * w.max_current
        return w.u + w.resistance * current, current, not w.by_current
    return w.target, w.supplied if w.capacitive else w.i + w.leak * w.u, bool(w.by_current)
