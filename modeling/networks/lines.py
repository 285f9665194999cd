"""A crossbar's devices and its resistive lines, solved together.

Each row is driven from its left end and each column from its top, through one line segment before every cell.
A cell's TE is on its row. The unknowns are the cells' voltages: the drops along the lines follow from the
cells' currents by running sums, so that no matrix is ever stored.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from threadpoolctl import ThreadpoolController

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats
from ..core.model import Model
from ..simulation.pulses import steps
from ..solver.solution import Solver, unsolvable

_SLOPE_STEP = 1e-6
"""The volts over which a cell's slope is taken."""
_SETTLED_READ, _SETTLED_WRITE = 1e-9, 1e-5
"""Of the highest voltage. Newton's method ends at a residual this small."""
_MOST_ITERATIONS = 200
_LINEAR_TOLERANCE = 1e-5
"""Of each Newton step. Long lines magnify what is left, so a rougher step only makes for more of them."""
_STEP_TOLERANCE = 3e-3
"""How far a time step's first- and second-order results may differ, as a share of the largest current."""
_SHORTEST_STEP = 1e-9
"""Of a pulse. A step this short is taken whatever its error, so that an abrupt SET cannot stall it."""
_MOST_STEPS = 10_000
"""Of one write. An abrupt SET takes a few hundred."""


class Array:
    """A square array of devices that keep their states."""

    def __init__(self, devices: Sequence[Model], line_resistance: float) -> None:
        self.size = round(len(devices) ** 0.5)
        self.line_resistance = line_resistance
        self._model, self._solver = devices[0], Solver(devices[0].definition)
        self._values = np.array([device.values for device in devices])
        # Room for the sums along rows and columns. Allocating it each time would double a large read's cost.
        self._lines = np.empty((2, self.size, self.size))
        self._threads = ThreadpoolController()
        self.state: Floats | None = None
        """A row for each device, or None while they are as their models start."""

    def play(self, levels: Floats, durations: Sequence[float], state: Floats | None) -> tuple[Floats, Floats]:
        """Each cell's currents and final state under voltages of its own, as if the lines were ideal."""
        drive = steps(np.zeros(len(durations)), durations)
        found = self._solver.play_many(
            self._values, drive, state, levels=levels.reshape(len(self._values), -1)
        )
        if not found.ok.all():
            raise unsolvable(self._model, f"in the array, at up to {np.abs(levels).max():.3g} V")
        return found.current.reshape(self.size, self.size, -1), found.final_state

    def currents_at(self, volts: Floats | float) -> Floats:
        """What each cell would carry at this voltage now."""
        return self.play(np.broadcast_to(volts, (self.size, self.size)), [0], self.state)[0][..., 0]

    def read(self, rows: Floats, columns: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each cell's voltage and current with the lines driven at these voltages. No state changes."""
        applied = rows[:, None] - np.broadcast_to(columns, self.size)
        return self._operating_point(applied, self.state, applied, _SETTLED_READ)

    def write(self, rows: Floats, columns: Floats, duration: float) -> None:
        """Drive the lines for a time, by Heun's method with error control: switching changes the drops."""
        applied = rows[:, None] - columns
        volts, _ = self._operating_point(applied, self.state, applied)
        left, step = duration, duration
        for _ in range(_MOST_STEPS):
            step = min(step, left)
            _, rough = self.play(volts, [step], self.state)
            later, currents = self._operating_point(applied, rough, volts)
            levels = np.stack([(volts + later) / 2, later], axis=-1)
            refined, state = self.play(levels, [step, 0], self.state)
            error = np.abs(refined[..., 1] - currents).max() / (_STEP_TOLERANCE * np.abs(currents).max() or 1)
            if error <= 1 or step <= _SHORTEST_STEP * duration:
                if self.state is not None:
                    # A cell that halts at a sharp threshold would stay just above it, and stall the steps.
                    state = np.where(state == self.state, rough, state)
                self.state, left = state, left - step
                if left <= 0:
                    return
                volts, _ = self._operating_point(applied, state, later)
            step *= np.clip(0.9 / np.sqrt(error or 1e-9), 0.1, 4)
        raise MemrigError(
            "The cells switch too abruptly to be followed through a write. "
            f"Give a lower {option('write_voltage')} or a shorter {option('write_time')}."
        )

    def _drops(self, currents: Floats) -> Floats:
        """The voltage that each cell loses on its row and its column."""
        lines = self._lines
        lines[0], lines[1] = currents, currents.T
        lines[..., ::-1].cumsum(axis=-1, out=lines[..., ::-1])  # A segment feeds all cells beyond it.
        lines.cumsum(axis=-1, out=lines)
        return np.asarray(self.line_resistance * (lines[0] + lines[1].T))

    def _operating_point(
        self, applied: Floats, state: Floats | None, volts: Floats, settled: float = _SETTLED_WRITE
    ) -> tuple[Floats, Floats]:
        """Newton's method from `volts`, with conjugate gradients for each step."""
        reach = np.abs(applied).max()
        for _ in range(_MOST_ITERATIONS):
            pair, _ = self.play(np.stack([volts, volts + _SLOPE_STEP], axis=-1), [0, 0], state)
            currents = pair[..., 0]
            residual = applied - volts - self._drops(currents)
            if np.abs(residual).max() <= settled * reach:
                return volts, currents
            slopes = np.maximum(pair[..., 1] - currents, 0) / _SLOPE_STEP
            # No cell of a passive array lies beyond the span of the drivers.
            volts = np.clip(volts + self._newton_step(np.sqrt(slopes), residual), -2 * reach, 2 * reach)
        raise MemrigError(
            "The array has no operating point that could be found. Give a lower voltage or line resistance."
        )

    def _newton_step(self, roots: Floats, residual: Floats) -> Floats:
        """Solves step + drops(slopes · step) = residual, made symmetric by the roots of the slopes."""

        def product(flat: Floats) -> Floats:
            return flat + (roots * self._drops(roots * flat.reshape(roots.shape))).ravel()

        operator = LinearOperator((roots.size, roots.size), product, dtype=float)
        with self._threads.limit(limits=1):  # On a busy PC, BLAS's threads wait far longer than they work.
            scaled, _ = cg(operator, (roots * residual).ravel(), rtol=_LINEAR_TOLERANCE)
        return residual - self._drops(roots * scaled.reshape(roots.shape))
