"""Mixed effects: fitting each cycle and estimating the spreads in turn (Lindstrom and Bates, 1990)."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from ...data.util.statistics import white_noise
from ...data.util.types import Floats, Ints, Progress
from ..fitting.costs import cost_of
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
_PILOT_CYCLES = 4


class Misfit(Exception):
    """The model cannot follow the first few cycles, even with all the freedom that it will get."""


class MixedEffectsFit:
    """The cycles of some devices, and what their latest fits left unexplained."""

    def __init__(self, factors: Factors, data: FitData, devices: Ints, cycle_voltage: float) -> None:
        starts = cycle_starts(data, cycle_voltage)
        self.factors = factors
        self.device_count, self.cycle_count = len(set(devices)), int(starts.sum())
        self.noise = _FIRST_NOISE
        self._data = data
        self._starts = starts
        self._cycles = cycles_of(data, starts)
        self._device_of = devices[[data.run_index[cycle.places[0]] for cycle in self._cycles]]
        self._knee = cost_of("log", data).scale
        self._watched = jumps.watched(data)
        self._logarithms = np.zeros((len(self._cycles), factors.count))
        self._errors = np.zeros(len(data))
        self._jump_sizes = np.zeros(len(data))
        self._is_jump = np.zeros(len(data), dtype=bool)

    def run(self, spreads: Floats, *, prune: bool, give_up: float, progress: Progress | None) -> Estimate:
        """Estimate the spreads that are not 0 to begin with. An rms error above `give_up` is a `Misfit`."""
        centres, widths = np.zeros((self._device_of.max() + 1, self.factors.count)), spreads[CYCLE]
        work = count(1)

        def advance() -> None:
            done = next(work)
            if done == _PILOT_CYCLES:
                places = np.concatenate([cycle.places for cycle in self._cycles[:done]])
                if np.sqrt(np.mean(self._errors[places[~self._data.censored[places]]] ** 2)) > give_up:
                    raise Misfit
            if progress:
                progress(done, len(_SLACKS) * len(self._cycles))

        for slack in _SLACKS:
            self._look_for_jumps()
            evidence = self._fit_cycles(centres, widths, slack, advance)
            hierarchy = Hierarchy(evidence, self._device_of, self._logarithms)
            estimate = hierarchy.fitted(spreads)
            centres, widths = estimate.devices, estimate.spreads[CYCLE]
        return hierarchy.pruned(estimate) if prune else estimate

    def cycle_fits(self) -> tuple[Floats, Ints]:
        """The logarithms and the device of each cycle, without the readings that come before a first one."""
        begun = self._starts[[cycle.places[0] for cycle in self._cycles]]
        return self._logarithms[begun], self._device_of[begun]

    def noise_and_jumps(self) -> dict[str, float]:
        """Those values of a `Variability` that these runs can tell."""
        size = np.abs(self._data.response)
        clear = (size > np.quantile(size[~self._data.censored], 0.6)) & ~self._data.censored
        clear &= self._errors != 0  # After a misfit, most cycles have not been fitted.
        found = {"noise": min(white_noise((self._errors * self._to_relative())[clear]), 1)}
        if self._watched.any():
            seconds = np.diff(self._data.column("time"), prepend=0)[self._watched].sum()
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
        return np.hypot(1, self._knee / self._data.response)

    def _look_for_jumps(self) -> None:
        self._is_jump[jumps.found_in(self._errors, self._watched)] = True
        if np.count_nonzero(self._is_jump) >= jumps.FEWEST:
            # It also jumps where that cannot be seen, which must not pass for a spread of its parameters.
            hold_begins = np.flatnonzero(self._watched & ~np.roll(self._watched, 1)) - jumps.WINDOW - 1
            self._is_jump[hold_begins] = self._is_jump[hold_begins + jumps.WINDOW] = True

    def _fit_cycles(
        self, centres: Floats, widths: Floats, slack: float, advance: Callable[[], None]
    ) -> Evidence:
        state, parts, freedom = self.factors.initial_state, [], float(len(self._data))
        for k, cycle in enumerate(self._cycles):
            problem = CycleProblem(
                factors=self.factors,
                cycle=cycle,
                state=state if cycle.follows else self.factors.initial_state,
                jumps=np.flatnonzero(self._is_jump[cycle.places]),
                response=self._data.response[cycle.places],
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
