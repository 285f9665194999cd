"""The plain capacitance across the element, and the slow branch of a resistance and a capacitance.

Under steps, their voltages are integrated with the states: the slow branch's first, then the plain one's.
Under a continuous drive, the element's voltage is taken to ramp from row to row. Each capacitor is then a
conductance beside a current source for one interval, as in a circuit simulator's companion model.
"""

import math
from typing import Any

from .operating_point import settle
from .workspace import CURRENT, SLOPES, Workspace, compiled, evaluate, inlined

# Below this many volts, a capacitor's error is absolute and no longer relative.
_LEAST_VOLTAGE = 1e-3
# A step that ends a charge at constant current aims this share beyond that point, so as not to stop short.
_OVERSHOOT = 1e-6


@inlined
def begin_interval(w: Workspace, duration: float) -> None:
    """Put the stored voltages into the circuit, once the source is set."""
    if w.continuous:
        kept, passed = _slow_response(w, duration)
        w.leak = w.slow_conductance * passed + (w.capacitance / duration if duration > 0 else 0.0)
        w.injected = w.leak * w.node_voltage - w.slow_conductance * kept * (w.node_voltage - w.slow_voltage)
        w.leak += w.own_leak
        return
    slow, plain = w.states, w.states + 1
    w.leak = w.own_leak + w.slow_conductance
    w.x[slow], w.x[plain] = w.slow_voltage, w.node_voltage - w.target
    if w.resistance == 0 and math.isinf(w.highest if w.x[plain] < 0 else w.lowest):
        w.x[plain] = 0.0  # Nothing limits the current, so the charge takes no time.
    w.low[slow] = w.low[plain] = -math.inf
    w.high[slow] = w.high[plain] = math.inf


@inlined
def end_interval(w: Workspace, duration: float) -> None:
    """Store the voltages of a settled workspace."""
    if w.continuous:
        kept, passed = _slow_response(w, duration)
        w.slow_voltage = w.u - kept * (w.node_voltage - w.slow_voltage) - passed * (w.u - w.node_voltage)
    else:
        w.slow_voltage = w.x[w.states]
    w.node_voltage = w.u


@compiled
def _slow_response(w: Workspace, duration: float) -> tuple[float, float]:
    """The shares of its first voltage, and of a ramp, that the slow resistance has after `duration`."""
    if duration <= 0 or w.slow_capacitance == 0:
        return 1.0, 1.0
    time_constants = duration * w.slow_conductance / w.slow_capacitance
    return math.exp(-time_constants), -math.expm1(-time_constants) / time_constants


@compiled
def add_rates(w: Workspace, x: Any) -> None:
    """Put the capacitors' rates after the states' in `w.out`, for a workspace that is settled at `x`."""
    slow = w.states
    w.out[slow] = _slow_rate(w) * (w.u - x[slow])
    w.out[slow + 1] = 0.0 if _is_pinned(w) else (w.supplied - w.i - w.leak * w.u + w.injected) / w.capacitance


@inlined
def add_slopes(w: Workspace) -> None:
    """Put the rates of the states and the capacitors in `w.out`, and fill their Jacobian.

    Each entry is the slope at a fixed voltage of the element, plus that by way of this voltage.
    """
    n, slow, plain = w.states, w.states, w.states + 1
    has_plain = w.n > plain
    if has_plain and w.resistance == 0:
        # The source drives the capacitor to its target and no further.
        w.low[plain] = 0.0 if w.x[plain] > 0 else -math.inf
        w.high[plain] = 0.0 if w.x[plain] < 0 else math.inf
        settle(w, w.x)
    evaluate(w, CURRENT, w.x, w.u, w.i)
    implicit = 1 / (1 - w.out[2])
    conductance = w.out[1] * implicit
    total = conductance + w.leak + (0.0 if w.at_max_current else 1 / w.resistance)
    evaluate(w, SLOPES, w.x, w.u, w.i)

    # What flows into the element's node charges the plain capacitor, or else shifts the voltage at once.
    for column in range(w.n):
        by_state = w.out[3 * n + column] * implicit if column < n else 0.0
        inflow = w.slow_conductance if column == slow else -by_state
        for row in range(n):
            direct = w.out[(4 + row) * n + column] if column < n else 0.0
            w.jacobian[row, column] = direct + w.out[2 * n + row] * by_state
        w.jacobian[slow, column] = -_slow_rate(w) if column == slow else 0.0
        w.jacobian[plain, column] = inflow / w.capacitance
        w.u_by[column] = 0.0 if _is_pinned(w) else 1.0 * (column == plain) if has_plain else inflow / total
    for row in range(n):
        w.by_u[row] = w.out[n + row] + w.out[2 * n + row] * conductance
    w.by_u[slow], w.by_u[plain] = _slow_rate(w), -total / w.capacitance
    for row in range(w.n):
        for column in range(w.n):
            if row == plain and _is_pinned(w):
                w.jacobian[row, column] = 0.0
            elif w.u_by[column] != 0:
                w.jacobian[row, column] += w.by_u[row] * w.u_by[column]

    add_rates(w, w.x)
    applied = 0.0 if w.by_current else abs(w.target)
    w.size[slow] = w.size[plain] = max(abs(w.u), abs(w.x[slow]), applied, _LEAST_VOLTAGE)
    w.longest_step = _time_to_target(w) if has_plain and w.at_max_current else math.inf


@inlined
def _time_to_target(w: Workspace) -> float:
    """How long a charge at constant current has to go. A longer step would leap over its end."""
    plain = w.states + 1
    end = -w.resistance * w.supplied
    time = ((1 - _OVERSHOOT) * end - w.x[plain]) / w.out[plain]
    if w.resistance == 0:
        time *= 1 + _OVERSHOOT
    return time if time > 0 else math.inf


@compiled
def _is_pinned(w: Workspace) -> bool:
    """Whether the source alone sets the element's voltage."""
    return bool(w.resistance == 0 and not w.at_max_current)


@compiled
def _slow_rate(w: Workspace) -> float:
    return float(w.slow_conductance / w.slow_capacitance) if w.slow_capacitance else 0.0
