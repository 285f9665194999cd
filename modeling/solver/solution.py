"""Playing a drive on a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.drive import Drive, checked_temperature
from ...data.util.errors import MemrigError
from ...data.util.types import Bools, Floats
from ..core.definition import SHARED_PARAMETERS, Definition
from ..core.model import Model
from . import capacitors, kernel, matrix_phi
from .cache import compiled_module
from .kernel import EXTRA_MEMORY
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
    """The states at the end, followed by the two capacitors' voltages if the model has any capacitance."""
    ok: bool
    """False if the solver gave up. The rows from there on are NaN."""


@dataclass(frozen=True, eq=False)
class Solutions:
    """The `Solution` of each of several devices, along the first axis."""

    voltage: Floats
    current: Floats
    compliance: Bools
    final_state: Floats
    ok: Bools


class Solver:
    """Plays drives on one definition. Calls are cheap, release the GIL, and may come from several threads."""

    def __init__(self, definition: Definition) -> None:
        identity = repr((definition.equations, definition.names, [*definition.states], definition.unknown))
        equations = compiled_module(identity, lambda: _source(definition))
        self.kernel = kernel.entry_point()
        self._states, self._parameters = len(definition.states), len(definition.names)
        blank = np.zeros(1, WORKSPACE)
        blank["function"] = equations.evaluate.address
        blank["implicit"] = equations.IMPLICIT
        blank["states"] = self._states
        blank["gain"] = 1
        # Bytes are copied many times faster than a record's fields.
        self._blank = blank.tobytes()

    def workspace(
        self, values: Floats, series_resistor: float, temperature: float | None, tolerance: float = TOLERANCE
    ) -> NDArray[np.void]:
        """The kernel's scratch memory, for devices with these rows of `Model.values`."""
        space = np.frombuffer(bytearray(self._blank), WORKSPACE)
        w = space[0]
        w["series_resistor"], w["tolerance"] = series_resistor, tolerance
        w["temperature"] = checked_temperature(temperature)
        if capacitive := self._capacitive(values):
            w["capacitors"] = capacitors.address()
        if capacitive or self._states > 1:
            w["matrix_phi"] = matrix_phi.address()
        return space

    def memory(self, count: int, state: ArrayLike | None = None) -> Floats:
        """What the kernel keeps of `count` devices, in `state` or else in their initial states."""
        memory = np.zeros((count, self._states + EXTRA_MEMORY))
        if state is None:
            memory[:, : self._states] = np.nan
        else:
            memory[:, : np.shape(state)[-1]] = state
        return memory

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
        (rows,), (final_state,), (ok,) = self._play(
            values[None], drive, drive.level[None], state, self._states, tolerance, effort
        )
        return Solution(rows[0], rows[1], rows[2] == 1, rows[3:].T, final_state, bool(ok))

    def play_many(
        self,
        values: Floats,
        drive: Drive,
        state: ArrayLike | None = None,
        *,
        levels: Floats | None = None,
        tolerance: float = TOLERANCE,
        effort: float = EFFORT,
    ) -> Solutions:
        """`play` for each row of `values`, in one compiled call.

        `state` is one for all or a row for each, and a row of `levels` stands in for the drive's own.
        """
        levels = drive.level[None] if levels is None else levels
        rows, final_state, ok = self._play(values, drive, levels, state, 0, tolerance, effort)
        return Solutions(rows[:, 0], rows[:, 1], rows[:, 2] == 1, final_state, ok)

    def _play(
        self,
        values: Floats,
        drive: Drive,
        levels: Floats,
        state: ArrayLike | None,
        states_shown: int,
        tolerance: float,
        effort: float,
    ) -> tuple[Floats, Floats, Bools]:
        values, count, intervals = self._padded(values), len(values), len(drive.end)
        end, levels, limit = (np.asarray(each, np.float64) for each in (drive.end, levels, drive.limit))
        sampled = np.asarray(drive.sampled, bool)
        # Compiled code checks no index.
        if {len(limit), len(sampled), levels.shape[1]} != {intervals} or len(levels) not in (1, count):
            raise ValueError("A drive needs a level, a limit and a flag for each interval.")
        space = self.workspace(values, drive.series_resistor, drive.temperature, tolerance)
        w = space[0]
        w["by_current"], w["continuous"] = drive.source == "current", drive.continuous
        w["most_steps"] = effort * (intervals + _SPARE_INTERVALS)
        memory = self.memory(count, state)
        rows = np.empty((count, 3 + states_shown, np.count_nonzero(sampled)))
        ok = np.empty(count, bool)
        self.kernel(space, values, memory, float(drive.start), end, levels, limit, sampled, rows, ok)
        return rows, memory[:, : self._states + 2 * self._capacitive(values)], ok

    def _padded(self, values: Floats) -> Floats:
        """Rows that end early have no further parasitics, and the usual polarity."""
        given = values.shape[1] - self._parameters
        if not 0 <= given <= len(SHARED_PARAMETERS):
            raise ValueError(f"The model has {self._parameters} parameters, not {values.shape[1]}.")
        if given == len(SHARED_PARAMETERS):
            return np.asarray(values, np.float64)
        defaults = np.array([each.default for each in SHARED_PARAMETERS[given:]], np.float64)
        return np.hstack([values, np.tile(defaults, (len(values), 1))])

    def _capacitive(self, values: Floats) -> bool:
        return bool(np.count_nonzero(values[:, self._parameters + 2 : self._parameters + 4]))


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
