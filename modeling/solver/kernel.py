"""Playing a drive's arrays. This serves every model, so it is compiled once."""

import math
from typing import Any

from numba import from_dtype, types

from ...data.util.types import Bools, Floats
from .cache import compiled_module
from .operating_point import reading, set_source, settle
from .stepping import advance
from .workspace import PREPARE, WORKSPACE, Workspace, evaluate, inlined

_NUMBERS, _FLAGS = (types.Array(kind, 1, "A", readonly=True) for kind in (types.float64, types.bool_))
SIGNATURE = types.int64(
    from_dtype(WORKSPACE)[::1], types.float64, _NUMBERS, _NUMBERS, _NUMBERS, _FLAGS, types.float64[:, ::1]
)

_ENTRY_POINT = f"""\
from numba import njit
from {__name__} import SIGNATURE, play_drive
from {__package__}.workspace import ARITHMETIC


@njit(SIGNATURE, cache=True, nogil=True, error_model="numpy", fastmath=ARITHMETIC, no_cfunc_wrapper=True)
def play(space, start, end, level, limit, sampled, rows):
    return play_drive(space[0], start, end, level, limit, sampled, rows)
"""


def entry_point() -> Any:
    """`play_drive` for Python to call, with the workspace in an array of one."""
    return compiled_module("kernel", lambda: _ENTRY_POINT).play


@inlined
def play_drive(
    w: Workspace, start: float, end: Floats, level: Floats, limit: Floats, sampled: Bools, rows: Any
) -> int:
    """Play the intervals, with `w.gain` on each reading. Returns how many it finished.

    `rows` gets a column per sample: voltage, current, compliance and the states.
    """
    noise, w.gain = w.gain, 1.0
    w.at_max_current = False  # Or the last digit would depend on a flag that no snapshot keeps.
    evaluate(w, PREPARE, w.x, 0.0, 0.0)
    row = 0
    for k in range(len(end)):
        if k == 0 or level[k] != level[k - 1] or limit[k] != limit[k - 1] or noise != 1:
            set_source(w, level[k], limit[k])
            settle(w, w.x)
        if not advance(w, end[k] - (end[k - 1] if k else start)):
            return k
        if not sampled[k]:
            continue
        if noise != 1:
            w.gain = noise
            settle(w, w.x)
            w.gain = 1.0
        voltage, current, compliance = reading(w)
        if not math.isfinite(voltage + current):
            return k
        rows[0, row], rows[1, row], rows[2, row] = voltage, current, compliance
        for state in range(w.n):
            rows[3 + state, row] = w.x[state]
        row += 1
    return len(end)
