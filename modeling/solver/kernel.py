"""Playing a drive's arrays on any number of devices. This serves every model, so it is compiled once."""

import math
from typing import Any

from numba import from_dtype, types

from ...data.util.types import Bools, Floats
from .cache import compiled_module
from .operating_point import reading, set_source, settle
from .stepping import advance
from .workspace import BEGIN, END, PREPARE, WORKSPACE, Workspace, compiled, evaluate, inlined, on_capacitors

EXTRA_MEMORY = 5
"""After its states, a device keeps its capacitors' voltages, the plain one's current, and the u and i
where its next search starts."""
# The parasitics and the polarity, which end each row of values.
_SHARED = 6

_NUMBERS, _FLAGS = (types.Array(kind, 1, "A", readonly=True) for kind in (types.float64, types.bool_))
_TABLE = types.Array(types.float64, 2, "A", readonly=True)
SIGNATURE = types.void(
    from_dtype(WORKSPACE)[::1],
    *(_TABLE, types.float64[:, ::1]),
    *(types.float64, _NUMBERS, _TABLE, _NUMBERS, _FLAGS),
    *(types.float64[:, :, ::1], types.bool_[::1]),
)

_ENTRY_POINT = f"""\
from numba import njit
from {__name__} import SIGNATURE, play_devices
from {__package__}.workspace import ARITHMETIC


@njit(SIGNATURE, cache=True, nogil=True, error_model="numpy", fastmath=ARITHMETIC, no_cfunc_wrapper=True)
def play(space, values, memory, start, end, levels, limit, sampled, rows, ok):
    play_devices(space[0], values, memory, start, end, levels, limit, sampled, rows, ok)
"""


def entry_point() -> Any:
    """`play_devices` for Python to call, with the workspace in an array of one."""
    return compiled_module("kernel", lambda: _ENTRY_POINT).play


@inlined
def play_devices(
    w: Workspace,
    values: Floats,
    memory: Floats,
    start: float,
    end: Floats,
    levels: Floats,
    limit: Floats,
    sampled: Bools,
    rows: Floats,
    ok: Bools,
) -> None:
    """Play the intervals on each device, with `w.gain` on each reading, and update its `memory`.

    `levels` has a row for each device, or one for all. A device's `rows` get a column per sample: voltage,
    current, compliance, and the states if there is room. They are NaN from where it could not be solved.
    """
    noise, w.gain = w.gain, 1.0
    for device in range(len(values)):
        own, polarity, row = min(device, len(levels) - 1), values[device, -1], 0
        solved, last_row = _load(w, values, memory, device), start
        for k in range(len(end) if solved else 0):
            duration = end[k] - (end[k - 1] if k else start)
            # A continuous drive ramps from one row to the next, whatever intervals lie between them.
            span = end[k] - last_row if w.continuous else duration
            is_new = k == 0 or levels[own, k] != levels[own, k - 1] or limit[k] != limit[k - 1]
            if is_new or noise != 1 or w.capacitive:
                set_source(w, polarity * levels[own, k], limit[k])
                if w.capacitive:
                    on_capacitors(w, BEGIN, w.x, span)
                settle(w, w.x)
            solved = advance(w, duration)
            if w.capacitive and (sampled[k] or k == len(end) - 1 or not w.continuous):
                on_capacitors(w, END, w.x, span)
                last_row = end[k]
            if solved and sampled[k]:
                solved = _read(w, noise, polarity, rows, device, row)
                row += solved
            if not solved:
                break
        for column in range(rows.shape[1]):
            for unsolved in range(row, rows.shape[2]):
                rows[device, column, unsolved] = math.nan
        ok[device] = solved
        for k in range(w.states):
            memory[device, k] = w.x[k] * w.scale[k]
        memory[device, -5], memory[device, -4] = w.node_voltage, w.slow_voltage
        memory[device, -3], memory[device, -2], memory[device, -1] = w.plain_current, w.u, w.i


@compiled
def _load(w: Workspace, values: Floats, memory: Floats, device: int) -> bool:
    """Make the workspace that of one device. A state that is NaN starts at its initial value.

    False if its parameters leave a state no room, or the workspace was made for no capacitance.
    """
    count, n = values.shape[1] - _SHARED, w.states
    for k in range(count):
        w.constants[k] = values[device, k]
    w.constants[count] = w.temperature
    evaluate(w, PREPARE, w.x, 0.0, 0.0)
    has_room = True
    for k in range(n):
        w.scale[k], w.initial[k] = w.out[k], w.out[3 * n + k]
        w.low[k], w.high[k] = w.out[n + k], w.out[2 * n + k]
        w.size[k] = 1.0 if math.isfinite(w.high[k] - w.low[k]) else 0.0
        has_room &= w.scale[k] > 0
        state = w.initial[k] if math.isnan(memory[device, k]) else memory[device, k] / w.scale[k]
        w.x[k] = min(max(state, w.low[k]), w.high[k])

    w.resistance = values[device, count] + w.series_resistor
    w.leak = w.own_leak = values[device, count + 1]
    w.capacitance, w.slow_capacitance = values[device, count + 2], values[device, count + 3]
    w.slow_conductance = 1 / values[device, count + 4] if w.slow_capacitance else 0.0
    w.capacitive = w.capacitance > 0 or w.slow_capacitance > 0
    w.node_voltage, w.slow_voltage = memory[device, -5], memory[device, -4]
    w.plain_current, w.u, w.i = memory[device, -3], memory[device, -2], memory[device, -1]
    w.at_max_current = False  # Or the last digit would depend on a flag that no memory keeps.
    w.n, w.steps_left, w.longest_step = n, w.most_steps, math.inf
    return has_room and (w.capacitors != 0 or not w.capacitive)


@inlined
def _read(w: Workspace, noise: float, polarity: float, rows: Floats, device: int, row: int) -> bool:
    if noise != 1:
        w.gain = noise
        settle(w, w.x)
        w.gain = 1.0
    voltage, current, compliance = reading(w)
    rows[device, 0, row], rows[device, 1, row] = polarity * voltage, polarity * current
    rows[device, 2, row] = compliance
    for k in range(rows.shape[1] - 3):
        rows[device, 3 + k, row] = w.x[k] * w.scale[k]
    return math.isfinite(voltage + current)
