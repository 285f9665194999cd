"""A sweep as ramps from zero, paired into lobes: the way out and the way back in one polarity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.cycles import Branch, split_branches
from ...data.types import Floats, Ints
from .signals import TINY_CURRENT, Signals, typical

_SWEPT_ROLES = ("", "SWEEP", "FORM")
_FEWEST_LEVELS = 4
_MOST_LEVELS = 500


@dataclass(frozen=True, eq=False)
class Ramp:
    """One branch, mirrored into the first quadrant and ordered from zero outwards."""

    signals: Signals
    polarity: int
    outward: bool
    rows: Ints
    """All its rows."""
    passes: Ints
    """One row for each level: the first to reach it on the way out, or the last to leave it on the way back."""

    @classmethod
    def of(cls, signals: Signals, branch: Branch) -> "Ramp":
        rows = np.arange(branch.rows.start, branch.rows.stop)[:: 1 if branch.outward else -1]
        reached = np.maximum.accumulate(branch.polarity * signals.level[rows])
        rung = np.round(reached / (reached[-1] or 1.0) * _MOST_LEVELS)
        passes = rows[(np.diff(rung, prepend=0) > 0) & (rung > 0)]
        return cls(signals, branch.polarity, branch.outward, rows, passes)

    @cached_property
    def level(self) -> Floats:
        return self.polarity * self.signals.level[self.passes]

    @cached_property
    def response(self) -> Floats:
        """At each level, the current; or the voltage, if current is sourced."""
        measured = self.signals.current if self.signals.by_voltage else self.signals.voltage
        return self.polarity * measured[self.passes]

    @cached_property
    def scatter(self) -> Floats:
        """How far each response lies from the line through its neighbours, scaled to one reading's noise."""
        x, y = self.level, self.response
        weight = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        distance = np.abs(y[1:-1] - (1 - weight) * y[:-2] - weight * y[2:])
        distance /= np.sqrt(1 + weight**2 + (1 - weight) ** 2)
        return np.concatenate([distance[:1], distance, distance[-1:]])

    @cached_property
    def noise_near_zero(self) -> float:
        return typical(self.scatter[: max(5, len(self.passes) // 5)])

    @cached_property
    def intercept(self) -> float:
        """The response at level zero, by a line through the lowest levels; NaN if those are in compliance."""
        count = max(3, len(self.passes) // 20)
        if self.signals.run.compliance[self.passes[:count]].any():
            return np.nan
        x, y = self.level[:count], self.response[:count]
        centred = x - x.mean()
        return float(y.mean() - x.mean() * (centred @ y) / (centred @ centred))

    @cached_property
    def current_floor(self) -> float:
        """The least current that can be told from noise and from what flows at 0 V anyway."""
        if not self.signals.by_voltage:
            return TINY_CURRENT
        # A curve's bend inflates the intercept and the scatter, but not the smallest readings themselves.
        first = np.abs(self.signals.current[self.rows[:2]])
        stray = float(np.fmin(abs(self.intercept), first[0])) if np.isfinite(self.intercept) else 0.0
        return max(2 * stray + min(3 * self.noise_near_zero, self._ceiling_of_noise()), TINY_CURRENT)

    def _ceiling_of_noise(self) -> float:
        lowest = self.response[: max(5, len(self.passes) // 5)]
        rises_steadily = (np.diff(lowest, prepend=0) > 0).all()
        return float(lowest[0] / 2) if rises_steadily else np.inf


@dataclass(frozen=True, eq=False)
class Lobe:
    out: Ramp
    back: Ramp

    @property
    def polarity(self) -> int:
        return self.out.polarity

    @property
    def split(self) -> bool:
        """True for a sweep that starts and ends at this lobe's tip, so that the way back came first."""
        return bool(self.back.rows[0] < self.out.rows[0])

    @property
    def cycle(self) -> int:
        return int(self.out.signals.cycle[self.out.rows[len(self.out.rows) // 2]])

    @property
    def rows(self) -> Ints:
        """From zero to the tip and back."""
        back = self.back.rows[::-1]
        return np.concatenate([self.out.rows, back[int(back[0] == self.out.rows[-1]) :]])


def swept_part(signals: Signals) -> Signals | None:
    """The rows of a sweep, whose level passes through many values; None if the level dwells on a few."""
    signals = signals.select(np.logical_or.reduce([signals.run.role == role for role in _SWEPT_ROLES]))
    aimed = signals.run.set_voltage if signals.by_voltage else signals.run.set_current
    level = signals.level[np.isfinite(aimed) | ~signals.run.compliance]
    if len(level) < _FEWEST_LEVELS or np.ptp(level) <= 0.1 * np.abs(level).max():
        return None
    counts = np.sort(np.histogram(level, bins=50)[0])
    return signals if counts[-4:].sum() < 0.85 * len(level) else None


def find_ramps(signals: Signals) -> list[Ramp]:
    ramps = (Ramp.of(signals, branch) for branch in split_branches(signals.run))
    return [ramp for ramp in ramps if len(ramp.passes) >= _FEWEST_LEVELS]


def pair_ramps(ramps: list[Ramp]) -> list[Lobe]:
    lobes = [Lobe(out, back) for out, back in zip(ramps, ramps[1:], strict=False) if _match(out, back)]
    if ramps and _match(ramps[-1], ramps[0]) and all(lobe.polarity != ramps[0].polarity for lobe in lobes):
        lobes.append(Lobe(ramps[-1], ramps[0]))
    return lobes


def _match(out: Ramp, back: Ramp) -> bool:
    if not out.outward or back.outward or out.polarity != back.polarity:
        return False
    low, high = max(out.level[0], back.level[0]), min(out.level[-1], back.level[-1])
    return all(np.count_nonzero((low <= ramp.level) & (ramp.level <= high)) >= 3 for ramp in (out, back))
