"""The plain capacitance across the element, and the slow branch of a resistance and a capacitance.

Under steps, their voltages are integrated with the states: the slow branch's first, then the plain one's.
Under a continuous drive, the element's voltage is taken to ramp from row to row. Each capacitor is then a
conductance beside a current source for one interval, as in a circuit simulator's companion model.

This is compiled apart, since a model without capacitance never needs it.
"""

import math
from typing import Any

from .cache import compiled_module
from .operating_point import settle_charged
from .workspace import BEGIN, CURRENT, END, RATES, SLOPES, Workspace, compiled, evaluate, inlined

# Below this many volts, a capacitor's error is absolute and no longer relative.
_LEAST_VOLTAGE = 1e-3
# A step that ends a charge at constant current aims this share beyond that point, so as not to stop short.
_OVERSHOOT = 1e-6

_ENTRY_POINT = f"""\
from numba import cfunc, from_dtype, types
from {__name__} import run_task
from {__package__}.workspace import ARITHMETIC, WORKSPACE

ARRAY = types.CPointer(types.float64)
SIGNATURE = types.void(types.int64, from_dtype(WORKSPACE), ARRAY, types.float64, types.float64, ARRAY)


@cfunc(SIGNATURE, cache=True, error_model="numpy", fastmath=ARITHMETIC)
def capacitors(task, w, x, duration, _, out):
    run_task(task, w, x, duration)
"""


def address() -> int:
    """Where the kernel finds `run_task`."""
    return int(compiled_module("capacitors", lambda: _ENTRY_POINT).capacitors.address)


@inlined
def run_task(task: int, w: Workspace, x: Any, duration: float) -> None:
    if task == BEGIN:
        _begin_interval(w, duration)
    elif task == END:
        _end_interval(w, duration)
    elif task == RATES:
        _add_rates(w, x)
    else:
        if task == SLOPES:
            w.low[w.states + 1], w.high[w.states + 1] = -math.inf, math.inf
        settle_charged(w, x)
        if task == SLOPES:
            _add_slopes(w)


@compiled
def _begin_interval(w: Workspace, duration: float) -> None:
    """Put the stored voltages into the circuit, once the source is set.

    A step of no length only probes the element: the plain capacitor keeps its charge and its current.
    """
    if w.continuous:
        kept, passed = _slow_response(w, duration)
        w.leak = w.slow_conductance * passed + (w.capacitance / duration if duration > 0 else 0.0)
        w.injected = w.leak * w.node_voltage - w.slow_conductance * kept * (w.node_voltage - w.slow_voltage)
        w.leak += w.own_leak
        return
    slow, plain = w.states, w.states + 1
    w.n = w.states + (2 if w.capacitance and duration > 0 else 1)
    w.leak, w.longest_step = w.own_leak + w.slow_conductance, math.inf
    w.x[slow], w.x[plain] = w.slow_voltage, w.node_voltage - w.target
    if w.resistance == 0 and math.isinf(w.highest if w.x[plain] < 0 else w.lowest):
        w.x[plain] = 0.0  # Nothing limits the current, so the charge takes no time.
    w.low[slow] = w.low[plain] = -math.inf
    w.high[slow] = w.high[plain] = math.inf


@compiled
def _end_interval(w: Workspace, duration: float) -> None:
    """Store the voltages of a settled workspace."""
    if w.continuous:
        kept, passed = _slow_response(w, duration)
        w.slow_voltage = w.u - kept * (w.node_voltage - w.slow_voltage) - passed * (w.u - w.node_voltage)
        w.node_voltage = w.u
    elif duration > 0:
        w.node_voltage, w.slow_voltage = w.u, w.x[w.states]
        w.plain_current = _plain_current(w) if w.capacitance else 0.0


@compiled
def _slow_response(w: Workspace, duration: float) -> tuple[float, float]:
    """The shares of its first voltage, and of a ramp, that the slow resistance has after `duration`."""
    if duration <= 0 or w.slow_capacitance == 0:
        return 1.0, 1.0
    time_constants = duration * w.slow_conductance / w.slow_capacitance
    return math.exp(-time_constants), -math.expm1(-time_constants) / time_constants


@compiled
def _add_rates(w: Workspace, x: Any) -> None:
    """Put the capacitors' rates after the states' in `w.out`, for a workspace that is settled at `x`."""
    slow = w.states
    w.out[slow] = _slow_rate(w) * (w.u - x[slow])
    w.out[slow + 1] = _plain_current(w) / w.capacitance


@compiled
def _plain_current(w: Workspace) -> float:
    return 0.0 if _is_pinned(w) else float(w.supplied - w.i - w.leak * w.u + w.injected)


@compiled
def _add_slopes(w: Workspace) -> None:
    """Put the rates of the states and the capacitors in `w.out`, and fill their Jacobian.

    Each entry is the slope at a fixed voltage of the element, plus that by way of this voltage.
    """
    n, slow, plain = w.states, w.states, w.states + 1
    has_plain = w.n > plain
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

    _add_rates(w, w.x)
    applied = 0.0 if w.by_current else abs(w.target)
    w.size[slow] = w.size[plain] = max(abs(w.u), abs(w.x[slow]), applied, _LEAST_VOLTAGE)
    if not w.at_max_current and w.resistance * w.max_current > 0:
        # A small drop across a small resistance is all that tells when the source reaches its limit.
        w.size[plain] = min(w.size[plain], w.resistance * w.max_current)
    w.longest_step = math.inf
    if has_plain and w.at_max_current:
        _bound_charge(w)


@compiled
def _bound_charge(w: Workspace) -> None:
    """Stop the step where a charge at constant current ends. A longer one would leap over that point."""
    plain = w.states + 1
    end = -w.resistance * w.supplied * (1 - _OVERSHOOT)
    if w.x[plain] < end:
        w.high[plain] = end
    elif w.x[plain] > end:
        w.low[plain] = end
    time = (end - w.x[plain]) / w.out[plain] * (1 + _OVERSHOOT)
    if time > 0:
        w.longest_step = time


@compiled
def _is_pinned(w: Workspace) -> bool:
    """Whether the source alone sets the element's voltage."""
    return bool(w.resistance == 0 and not w.at_max_current)


@compiled
def _slow_rate(w: Workspace) -> float:
    return float(w.slow_conductance / w.slow_capacitance) if w.slow_capacitance else 0.0
