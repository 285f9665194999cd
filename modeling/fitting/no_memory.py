"""The best curve with no memory, which shows what a model's state buys."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.util.types import Floats
from ..scoring.errors import level_bins, relative_rms
from .costs import Cost
from .descent import Point, descend, evaluate
from .fit_data import FitData

KNOTS = (2, 5, 12)
"""From a nearly straight line, which noise cannot lead astray, to a curve that can follow a diode."""


def binned_nrmse(data: FitData) -> float:
    """The error over all readings of their mean in bins of the level."""
    own = data.by_current == data.by_current.all()
    level, measured = data.level[own], data.response[own]
    bins = np.unique(level_bins(level), return_inverse=True)[1]
    levels, means = (np.bincount(bins, each) / np.bincount(bins) for each in (level, measured))
    return relative_rms(np.interp(level, levels, means), measured)


@dataclass(frozen=True, eq=False)
class NoMemory:
    """The logarithm of response / stimulus is a broken line in the stimulus, for each polarity."""

    cost: Cost
    knots: int

    @cached_property
    def lower(self) -> Floats:
        return np.full(self._basis.shape[1], -40.0)

    @cached_property
    def upper(self) -> Floats:
        return -self.lower

    def fitted(self) -> Point:
        return descend(self, evaluate(self, np.zeros_like(self.lower)), steps=60, gain=1e-4)

    def predict(self, position: Floats) -> Floats:
        data = self.cost.data
        curve = self._line * np.exp(self._basis @ position)
        limit = np.where(data.censored, np.abs(data.response), np.inf)
        return np.clip(curve, -limit, limit)

    def nrmse(self, position: Floats) -> float:
        data = self.cost.data
        weights = np.sqrt(data.counts) * (data.by_current == data.by_current.all())
        return relative_rms(weights * self.predict(position), weights * data.response)

    def ratio_at_zero(self, position: Floats) -> Floats:
        """The conductance nearest to 0 V on one side, over that on the other; 1 if there is one side."""
        stimulus = self.cost.data.stimulus
        nearest = [np.where(sign * stimulus > 0, sign * stimulus, np.inf).argmin() for sign in (1, -1)]
        above, below = (self._line * np.exp(self._basis @ position) / stimulus)[nearest]
        return np.array([above / below if stimulus.min() < 0 < stimulus.max() else 1.0])

    def residuals(self, position: Floats) -> Floats:
        return self.cost.residuals(self.predict(position))

    def jacobian(self, position: Floats, residuals: Floats) -> Floats:
        # The basis sums to one in each row, so one shift of all coordinates gives every row's slope.
        slopes = (self.residuals(position + 1e-7) - residuals) / 1e-7
        return slopes[:, None] * self._basis

    @cached_property
    def _line(self) -> Floats:
        data = self.cost.data
        line = data.stimulus.copy()
        for own in data.by_current, ~data.by_current:
            line[own] *= np.abs(data.response[own]).sum() / (np.abs(line[own]).sum() or 1)
        return line

    @cached_property
    def _basis(self) -> Floats:
        data = self.cost.data
        side = (data.stimulus < 0) + 2 * data.by_current
        size = np.abs(data.stimulus)
        columns = []
        for own in (side == each for each in np.unique(side)):
            place = size / (size[own].max() or 1) * (self.knots - 1)
            columns += [own * np.maximum(1 - np.abs(place - knot), 0) for knot in range(self.knots)]
        return np.column_stack([column for column in columns if column.any()])
