"""Alternates between fitting each cycle and estimating the spreads (Lindstrom and Bates, 1990)."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.util.types import Floats, Ints, Progress
from ..fitting.costs import cost_of, scatter
from ..fitting.covariance import correlation_length
from ..fitting.descent import Point, descend, evaluate
from ..fitting.fit_data import FitData
from ..solver.solution import unsolvable
from . import jumps
from .cycle_fit import CycleProblem, Factors
from .cycles import cycle_starts, cycles_of
from .hierarchy import CYCLE, Estimate, Evidence, Hierarchy

# In each round the cycles are fitted anew, this much more freely than their spreads allow.
_SLACKS = (0.5, 0.1, 0.03, 0.01, 0.003)
_FIRST_NOISE = 0.02
_LEAST_NOISE = 1e-3
_OUTLIER = 3.0


class MixedEffectsFit:
    """The cycles of some devices, and what their latest fits left unexplained."""

    def __init__(self, factors: Factors, readings: FitData, devices: Ints, cycle_voltage: float) -> None:
        starts = cycle_starts(readings, cycle_voltage)
        self.factors = factors
        self.device_count, self.cycle_count = len(set(devices)), int(starts.sum())
        self.noise = _FIRST_NOISE
        self._readings = readings
        self._cycles = cycles_of(readings, starts)
        self._device_of = devices[[readings.run_index[cycle.places[0]] for cycle in self._cycles]]
        self._knee = cost_of("log", readings).scale
        self._watched = jumps.watched(readings)
        self._logarithms = np.zeros((len(self._cycles), factors.count))
        self._errors = np.zeros(len(readings))
        self._jump_sizes = np.zeros(len(readings))
        self._is_jump = np.zeros(len(readings), dtype=bool)

    def run(self, spreads: Floats, *, prune: bool, progress: Progress | None) -> Estimate:
        """Estimate the spreads that are not 0 to begin with."""
        centres, widths = np.zeros((self._device_of.max() + 1, self.factors.count)), spreads[CYCLE]
        work = iter(range(1, len(_SLACKS) * len(self._cycles) + 1))

        def advance() -> None:
            if progress:
                progress(next(work), len(_SLACKS) * len(self._cycles))

        for slack in _SLACKS:
            self._look_for_jumps()
            evidence = self._fit_cycles(centres, widths, slack, advance)
            hierarchy = Hierarchy(evidence, self._device_of, self._logarithms)
            estimate = hierarchy.fitted(spreads)
            centres, widths = estimate.devices, estimate.spreads[CYCLE]
        return hierarchy.pruned(estimate) if prune else estimate

    def noise_and_jumps(self) -> dict[str, float]:
        """Those values of a `Variability` that these runs can tell."""
        size = np.abs(self._readings.response)
        clear = (size > np.quantile(size, 0.6)) & ~self._readings.censored
        found = {"noise": min(scatter((self._errors * self._to_relative())[clear]), 1)}
        if self._watched.any():
            seconds = np.diff(self._readings.column("time"), prepend=0)[self._watched].sum()
            rate, spread = jumps.rate_and_size(self.jump_sizes(), self._smallest_jump(), seconds)
            found |= {"jump_rate": rate, "jump_size": spread}
        return found

    def jump_sizes(self) -> Floats:
        """The logarithms of the jumps that were too large to miss."""
        sizes = self._jump_sizes[self._watched]
        return sizes[np.abs(sizes) > self._smallest_jump()] if sizes.size else sizes

    def _smallest_jump(self) -> float:
        steps = jumps.steps_in(self._errors)[self._watched]
        return (
            jumps.SURELY_SEEN
            * jumps.threshold_of(steps)
            * float(np.median(self._to_relative()[self._watched]))
        )

    def _to_relative(self) -> Floats:
        """What turns each error into a relative one."""
        return np.hypot(1, self._knee / self._readings.response)

    def _look_for_jumps(self) -> None:
        self._is_jump[jumps.found_in(self._errors, self._watched)] = True
        if np.count_nonzero(self._is_jump) >= jumps.FEWEST:
            # It also jumps where that cannot be seen, which must not pass for a spread of its parameters.
            hold_begins = np.flatnonzero(self._watched & ~np.roll(self._watched, 1)) - jumps.WINDOW - 1
            self._is_jump[hold_begins] = self._is_jump[hold_begins + jumps.WINDOW] = True

    def _fit_cycles(
        self, centres: Floats, widths: Floats, slack: float, advance: Callable[[], None]
    ) -> Evidence:
        state, parts, freedom = self.factors.initial_state, [], float(len(self._readings))
        for k, cycle in enumerate(self._cycles):
            problem = CycleProblem(
                factors=self.factors,
                cycle=cycle,
                state=state if cycle.follows else self.factors.initial_state,
                jumps=np.flatnonzero(self._is_jump[cycle.places]),
                response=self._readings.response[cycle.places],
                knee=self._knee[cycle.places],
                noise=self.noise,
                outlier=max(_OUTLIER * self.noise, slack),
                centre=centres[self._device_of[k]],
                widths=np.hypot(widths, slack),
            )
            point = self._minimum(problem, self._logarithms[k], self._logarithms[k - 1], problem.centre)
            self._logarithms[k] = point.position[: self.factors.count]
            self._errors[cycle.places], state = problem.play(point.position)
            self._jump_sizes[cycle.places[problem.jumps]] = problem.jump_sizes(point.position)
            evidence, used = problem.evidence(point.position, point.residuals)
            parts.append(evidence)
            freedom -= used
            advance()
        noise = max(math.sqrt(np.sum(self._errors**2) / max(freedom, 1)), _LEAST_NOISE)
        weight, self.noise = (self.noise / noise) ** 2 / correlation_length(self._errors), noise
        return Evidence(*(weight * np.array(each) for each in zip(*parts, strict=True)))

    def _minimum(self, problem: CycleProblem, *starts: Floats) -> Point:
        point = min((evaluate(problem, problem.position(start)) for start in starts), key=lambda it: it.cost)
        if point.cost == math.inf:
            raise unsolvable(self.factors.model, "for these runs")
        return descend(problem, replace(point, damping=1e-5), 30, gain=3e-3)
