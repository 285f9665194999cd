"""The compiled entry points. They serve every model, so they are compiled once and cached on disk."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

from ...data.types import Bools, Floats
from .operating_point import reading, set_source, settle
from .stepping import advance
from .workspace import PREPARE, Workspace, compiled, evaluate


@compiled
def _play(
    w: Workspace, start: float, end: Floats, level: Floats, limit: Floats, sampled: Bools, rows: Any
) -> int:
    noise, w.gain = w.gain, 1.0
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


def _entry_point() -> Callable[..., int]:
    # Numba checks only this file for changes, but the values in a closure are part of its cache key.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def play(w: Any, start: float, end: Any, level: Any, limit: Any, sampled: Any, rows: Any) -> int:
        """Play a drive's arrays, with `w.gain` on each reading. Returns how many intervals it finished.

        `rows` gets a column per sample: voltage, current, compliance and the states.
        """
        return _play(w[0], start, end, level, limit, sampled, rows) if version else 0

    return njit(cache=True, nogil=True)(play)


play = _entry_point()
