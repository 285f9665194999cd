"""A model's weighted residuals on runs and their slopes, for analyses that build on a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.run import Run
from ...data.util.types import Floats
from ..core.data_summary import summarize
from ..core.definition import Guess
from ..core.fit_record import FitRecord
from ..core.model import Model
from .costs import cost_of
from .covariance import Spread, spread_of
from .descent import descend
from .fit_data import FitData
from .offsets import offsets_of
from .problem import Problem
from .search import Candidate
from .space import Space


@dataclass(frozen=True, eq=False)
class Linearization:
    """Slopes are by coordinate, which is the logarithm for most parameters; see `space.slopes`."""

    candidate: Candidate

    @property
    def space(self) -> Space:
        return self.candidate.problem.space

    @property
    def data(self) -> FitData:
        return self.candidate.problem.data

    @property
    def model(self) -> Model:
        return self.candidate.model

    @property
    def residuals(self) -> Floats:
        """One for each reading. Under the log cost, it is the relative error of the conductance."""
        return self.candidate.point.residuals

    @cached_property
    def spread(self) -> Spread:
        """The Jacobian, and the covariance of the coordinates."""
        with np.errstate(all="ignore"):
            return spread_of(self.candidate.problem, self.candidate.point)

    def refitted(self, steps: int = 50) -> "Linearization":
        """The same at the nearest minimum."""
        with np.errstate(all="ignore"):
            return Linearization(self.candidate.improved(steps))


def linearize(
    model: Model,
    runs: Sequence[Run],
    *,
    free: Sequence[str] | None = None,
    cost: str = "log",
    consecutive: bool | None = None,
) -> Linearization:
    """`model` on `runs`, with the instrument's offsets fitted.

    By default, the parameters that its fit had free are free, or else all that can be.
    """
    values = model.named_values
    space = Space.of(model.definition, summarize(runs), values)
    if free is None:
        fitted = FitRecord.of(model.fit).intervals
        usual = Space.of(model.definition, space.summary, {"polarity": model.polarity}).names
        free = [name for name in fitted if name in space.guesses and math.isfinite(values[name])] or [
            name for name in usual if values[name] not in model.definition.parameter(name).allows
        ]
    space = replace(space, guesses={name: _reaching(it, values[name]) for name, it in space.guesses.items()})
    data = FitData.of(runs, consecutive)
    problem = Problem(space.freeing(free), cost_of(cost, data), offsets_of(data))
    is_parameter = np.arange(len(problem.lower)) < len(problem.space.names)
    with np.errstate(all="ignore"):
        point = Candidate.at(problem, model).point
        point = descend(problem, point, 3 if problem.offsets else 0, held=is_parameter)
    return Linearization(Candidate(problem, replace(point, converged=False)))


def _reaching(guess: Guess, value: float) -> Guess:
    """The guess, widened so that the model's own value is within bounds."""
    size = abs(value)
    return (
        guess._replace(low=min(guess.low, size), high=max(guess.high, size)) if 0 < size < np.inf else guess
    )
