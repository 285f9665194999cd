"""Playing a drive on a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.drive import Drive
from ...data.util.errors import MemrigError
from ...data.util.types import Bools, Floats
from ..core.definition import Definition
from ..core.model import Model
from . import kernel, matrix_phi
from .cache import compiled_module
from .workspace import WORKSPACE

TOLERANCE = 1e-7
EFFORT = 2000.0
# On top of the effort per interval, for the fast transients that even a short drive has.
_SPARE_INTERVALS = 100


@dataclass(frozen=True, eq=False)
class Solution:
    """One entry per sampled interval. The voltage is the source's, so it includes any series resistor."""

    voltage: Floats
    current: Floats
    compliance: Bools
    states: Floats
    """A row per sample, and a column per state."""
    final_state: Floats
    ok: bool
    """False if the solver gave up. The rows from there on are NaN."""


class Solver:
    """Plays drives on one definition. Calls are cheap, release the GIL, and may come from several threads."""

    def __init__(self, definition: Definition) -> None:
        states = definition.states
        identity = repr((definition.equations, definition.names, [state.name for state in states]))
        equations = compiled_module(identity, lambda: _source(definition))
        self.kernel = kernel.entry_point()
        self._initial = np.array([definition.names.index(state.initial) for state in states])
        self._low, self._high = np.array([(state.low, state.high) for state in states], float).T
        blank = np.zeros(1, WORKSPACE)
        blank["function"] = equations.evaluate.address
        blank["matrix_phi"] = matrix_phi.address() if len(states) > 1 else 0
        blank["implicit"] = equations.IMPLICIT
        blank["n"] = len(states)
        blank["gain"] = 1
        blank["low"][0, : len(states)], blank["high"][0, : len(states)] = self._low, self._high
        # Bytes are copied many times faster than a record's fields.
        self._blank = blank.tobytes()

    def workspace(
        self, values: Floats, state: ArrayLike | None, series_resistor: float, tolerance: float = TOLERANCE
    ) -> NDArray[np.void]:
        """The kernel's memory for a device with these `Model.values`."""
        space = np.frombuffer(bytearray(self._blank), WORKSPACE)
        w, n = space[0], len(self._initial)
        w["constants"][: len(values) - 2] = values[:-2]
        w["resistance"] = values[-2] + series_resistor
        w["leak"] = values[-1]
        w["tolerance"] = tolerance
        start = values[self._initial] if state is None else state
        w["x"][:n] = np.minimum(np.maximum(start, self._low), self._high)
        return space

    def play(
        self,
        values: Floats,
        drive: Drive,
        state: ArrayLike | None = None,
        *,
        tolerance: float = TOLERANCE,
        effort: float = EFFORT,
    ) -> Solution:
        """Solve for these `Model.values`, giving up after about `effort` steps per interval."""
        space = self.workspace(values, state, drive.series_resistor, tolerance)
        w, n = space[0], len(self._initial)
        w["by_current"] = drive.source == "current"
        w["steps_left"] = effort * (len(drive.end) + _SPARE_INTERVALS)
        rows = np.full((3 + n, np.count_nonzero(drive.sampled)), np.nan)
        end, level, limit = (np.asarray(each, np.float64) for each in (drive.end, drive.level, drive.limit))
        done = self.kernel(
            space, float(drive.start), end, level, limit, np.asarray(drive.sampled, bool), rows
        )
        return Solution(rows[0], rows[1], rows[2] == 1, rows[3:].T, w["x"][:n].copy(), done == len(end))


def _source(definition: Definition) -> str:
    from .codegen import function_source  # SymPy is slow to import.

    return function_source(definition)


def solve(
    model: Model, drive: Drive, state: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> Solution:
    """Play `drive` on `model` without noise, from `state` or else from the model's initial state."""
    solution = Solver(model.definition).play(model.values, drive, state, tolerance=tolerance)
    if not solution.ok:
        solved = np.count_nonzero(np.isfinite(solution.current))
        raise unsolvable(model, f"at row {solved + 1}")
    return solution


def unsolvable(model: Model, where: str) -> MemrigError:
    return MemrigError(
        f"The {model.name} model cannot be solved {where}: its current or a rate overflows, or changes too "
        "fast to follow. Check its parameters, or use a lower voltage or a compliance."
    )
