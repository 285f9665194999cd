"""A sweep as ramps from zero, paired into lobes: the way out and the way back in one polarity."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....data.cycles import Branch, split_branches
from ....data.util.statistics import robust_sigma
from ....data.util.types import Floats, Ints
from ..core.signals import BEYOND_HEAT, SMALLEST_CHANGE, TINY_CURRENT, Signals

POLARITIES = {1: "positive", -1: "negative"}

_SWEPT_ROLES = ("", "SWEEP", "FORM")
_FEWEST_LEVELS = 4
"""Fewer show no curve."""
_MOST_LEVELS = 500
"""A finer ramp is thinned to these, so that noise on a measured level makes no steps of its own."""
_FEW_LEVELS = 16
"""In a ramp with fewer, a switch or a corner bends most of the line, and would pass for noise."""
_SIGMA_PER_TERCILE = 2.32
"""A normal distribution's standard deviation, over the magnitude that a third of its values stay below."""
_OHMIC = 1.5
"""A curve whose conductance grows by less over its second step starts out straight."""
_LARGEST_STEP, _USUAL_STEP = 0.4, 0.05
"""Of the peak. A staircase never steps by the first, as a pulse does, and mostly moves by the second."""
_SMALLEST_SWEEP = 0.1
"""Of the peak. A level that moves less is a constant bias."""
_DWELLS = 0.85
"""Pulses spend this share of their rows on four levels or fewer."""
_CLOSED = 0.05
"""Of the span. One period ends this near its start."""


@dataclass(frozen=True, eq=False)
class Ramp:
    """One branch, mirrored into the first quadrant and ordered from zero outwards."""

    signals: Signals
    polarity: int
    outward: bool
    rows: Ints
    """All its rows."""
    passes: Ints
    """A row for each level: the first to reach it on the way out, or the last to leave it going back."""
    most_noise: tuple[float, float] = (np.inf, 0.0)
    """As the whole sweep shows it: a floor, and a share of the response."""

    @classmethod
    def of(cls, signals: Signals, *pieces: Branch) -> "Ramp":
        """From a branch, or from its pieces in the order of the sweep."""
        branch = pieces[0]
        rows = np.r_[tuple(piece.rows for piece in pieces)][:: 1 if branch.outward else -1]
        reached = np.maximum.accumulate(branch.polarity * signals.level[rows])
        step = np.round(reached / (reached[-1] or 1.0) * _MOST_LEVELS)
        passes = rows[(np.diff(step, prepend=0) > 0) & (step > 0)]
        return cls(signals, branch.polarity, branch.outward, rows, passes)

    @cached_property
    def level(self) -> Floats:
        return self.polarity * self.signals.level[self.passes]

    @cached_property
    def response(self) -> Floats:
        """At each level, the current; or the voltage, if current is sourced."""
        return self.polarity * self.signals.response[self.passes]

    @cached_property
    def scatter(self) -> Floats:
        """How far each response lies from the line through its neighbours, scaled to one reading's noise."""
        x, y = self.level, self.response
        weight = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        distance = np.abs(y[1:-1] - (1 - weight) * y[:-2] - weight * y[2:])
        distance /= np.sqrt(1 + weight**2 + (1 - weight) ** 2)
        floor, share = self.most_noise
        return np.asarray(np.minimum(np.pad(distance, 1, "edge"), np.maximum(floor, share * np.abs(y))))

    @cached_property
    def noise_near_zero(self) -> float:
        return robust_sigma(self.scatter[: max(5, len(self.passes) // 5)])

    @cached_property
    def intercept(self) -> float:
        """The response at level zero, by a line through the lowest levels; NaN if compliance hides it."""
        signals, first, count = self.signals, self.rows[0], max(3, len(self.passes) // 20)
        if not signals.by_voltage and self._starts_at_zero:
            # The voltage rises too steeply from zero for a line, and no capacitance lets it jump.
            return np.nan if signals.run.compliance[first] else self.polarity * float(signals.voltage[first])
        if signals.run.compliance[self.passes[:count]].any():
            unpinched = self._starts_at_zero and signals.run.compliance[first]
            return self.polarity * float(signals.response[first]) if unpinched else np.nan
        x, y = self.level[:count], self.response[:count]
        centred = x - x.mean()
        slope = (centred @ y) / (centred @ centred)
        line = float(y.mean() - slope * x.mean())
        # A bend or a switch among those levels throws the line off, and then what is read nearby counts.
        error = 3 * float(np.abs(y - line - slope * x).max())
        nearby = sorted([line, 0.0, y[0]])[1]
        if self._passes_through_zero:
            nearby = self.polarity * signals.response[first]
        found = float(min(max(nearby, line - error), line + error))
        if len(self.passes) >= _FEW_LEVELS:
            return found
        # The line runs through so much of a coarse ramp that only the readings at zero can be trusted.
        most = signals.most_at_zero
        return float(nearby) if self._passes_through_zero else min(max(found, -most), most)

    def response_at(self, levels: Floats) -> Floats:
        """By interpolation, down to the reading nearest zero."""
        below = [self.rows[0]] if self.lowest_level < self.level[0] else []
        rows = np.r_[below, self.passes].astype(np.int64)
        known = self.polarity * self.signals.level[rows], self.polarity * self.signals.response[rows]
        return np.asarray(np.interp(levels, *known))

    @property
    def lowest_level(self) -> float:
        return float(self.polarity * self.signals.level[self.rows[0]])

    @cached_property
    def most_lag(self) -> float:
        """By how many steps, up to one, a reading may be late. An ohmic curve would then miss zero."""
        (low, high), (first, second) = self.level[:2], self.response[:2]
        is_ohmic = first > 0 and second / high < _OHMIC * first / low
        if not is_ohmic or not self._starts_at_zero or self.signals.run.compliance[self.passes[:2]].any():
            return 1.0
        at_zero = abs(float(self.signals.response[self.rows[0]])) + self.noise_near_zero
        return min(1.0, float(3 * at_zero / first))

    @property
    def _starts_at_zero(self) -> bool:
        return bool(abs(self.lowest_level) < self.level[0] / 4)

    @property
    def _passes_through_zero(self) -> bool:
        """False where the sweep starts or turns at zero, since a capacitance's current is in flux there."""
        # Two joined sweeps each have a row at zero.
        around = self.polarity * self.signals.level[max(self.rows[0] - 2, 0) : self.rows[0] + 3]
        return self._starts_at_zero and bool(around.min() < -self.level[0] / 4)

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

    @cached_property
    def split(self) -> bool:
        """True if the sweep starts and ends within this lobe, so that its rows are not in order of time."""
        return bool((np.diff(self.rows) < 0).any())

    @property
    def cycle(self) -> int:
        return int(self.out.signals.cycle[self.out.rows[len(self.out.rows) // 2]])

    @cached_property
    def rows(self) -> Ints:
        """From zero to the tip and back."""
        back = self.back.rows[::-1]
        return np.concatenate([self.out.rows, back[int(back[0] == self.out.rows[-1]) :]])


def most_lag(lobes: list[Lobe]) -> float:
    """By how many steps the run's readings may be late. Either polarity can show that they are not."""
    sides = (
        [max(lobe.out.most_lag, lobe.back.most_lag) for lobe in lobes if lobe.polarity == polarity]
        for polarity in POLARITIES
    )
    return min(float(np.median(side or [1.0])) for side in sides)


def keeps_fading(back: Ramp, out: Ramp) -> bool:
    """True if the conductance falls with time on both sides of zero. A mere curve rises on one of them."""
    for ramp in back, out:
        rows = np.sort(ramp.passes[: max(len(ramp.passes) // 8, 4)])
        rows = rows[np.abs(ramp.signals.current[rows]) > 3 * ramp.current_floor]
        if len(rows) < 4:
            return False
        first, second = (np.median(half) for half in np.array_split(ramp.signals.conductance(rows), 2))
        if second >= (1 - SMALLEST_CHANGE) * first:
            return False
    return True


def is_staircase(level: Floats) -> bool:
    """True if the level keeps moving and never jumps as a pulse does, however few values it has."""
    steps, peak = np.abs(np.diff(level)), np.abs(level).max()
    return bool(
        len(steps) > 2 and steps.max() < _LARGEST_STEP * peak and np.median(steps) > _USUAL_STEP * peak
    )


def _swept_part(signals: Signals) -> Signals | None:
    """The rows of a sweep, whose level passes through many values; None if the level dwells on a few."""
    signals = signals.select(np.logical_or.reduce([signals.run.role == role for role in _SWEPT_ROLES]))
    aimed = signals.run.set_voltage if signals.by_voltage else signals.run.set_current
    level = signals.level[np.isfinite(aimed) | ~signals.run.compliance]
    if len(level) < _FEWEST_LEVELS or np.ptp(level) <= _SMALLEST_SWEEP * np.abs(level).max():
        return None
    counts = np.sort(np.histogram(level, bins=50)[0])
    return signals if counts[-4:].sum() < _DWELLS * len(level) or is_staircase(level) else None


def find_ramps(signals: Signals) -> list[Ramp]:
    """The ramps of the swept rows. There are none in a run of pulses."""
    swept = _swept_part(signals)
    if not swept:
        return []
    pieces = [[branch] for branch in split_branches(swept.run)]
    if _is_one_period(swept, [branch for (branch,) in pieces]):
        # An oscilloscope's single period starts anywhere, and so cuts one branch in two.
        pieces = [*pieces[1:-1], pieces[-1] + pieces[0]]
    ramps = (Ramp.of(swept, *each) for each in pieces)
    return _with_shared_noise([ramp for ramp in ramps if len(ramp.passes) >= _FEWEST_LEVELS])


def _with_shared_noise(ramps: list[Ramp]) -> list[Ramp]:
    """Coarse ramps take their noise from the straightest stretches of them all."""
    if len(ramps) < 2 or all(len(ramp.passes) >= _FEW_LEVELS for ramp in ramps):
        return ramps
    scatter = np.concatenate([ramp.scatter[1:-1] for ramp in ramps])
    size = np.concatenate([np.abs(ramp.response[1:-1]) for ramp in ramps])
    # A reading in compliance may be the limit itself, with no noise.
    free = np.concatenate([~ramp.signals.run.compliance[ramp.passes[1:-1]] for ramp in ramps]) & (size > 0)
    if free.sum() < 2:
        return ramps
    small, large = np.array_split(np.flatnonzero(free)[np.argsort(size[free])], 2)
    floor = _SIGMA_PER_TERCILE * float(np.quantile(scatter[small], 1 / 3))
    if not size.all():
        # A meter that reads exactly zero may resolve no more than its smallest other reading.
        floor = max(floor, float(size[free].min()))
    share = _SIGMA_PER_TERCILE * float(np.quantile(scatter[large] / size[large], 1 / 3))
    return [replace(r, most_noise=(floor, share)) if len(r.passes) < _FEW_LEVELS else r for r in ramps]


def _is_one_period(signals: Signals, branches: list[Branch]) -> bool:
    if len(branches) != 5:
        return False
    first, last, level = branches[0], branches[-1], signals.level
    alike = (first.polarity, first.outward) == (last.polarity, last.outward)
    return bool(alike and abs(level[-1] - level[0]) < _CLOSED * np.ptp(level))


def pair_ramps(ramps: list[Ramp]) -> list[Lobe]:
    lobes = [Lobe(out, back) for out, back in zip(ramps, ramps[1:], strict=False) if _match(out, back)]
    if ramps and _match(ramps[-1], ramps[0]) and all(lobe.polarity != ramps[0].polarity for lobe in lobes):
        lobes.append(Lobe(ramps[-1], _after_turn_on(ramps[0])))
    return lobes


def _after_turn_on(back: Ramp) -> Ramp:
    """A sweep that starts at its peak finds the cell at rest, and it switches on during the first steps back.

    Beside the last ramp, which arrives switched on, those readings would look like a RESET.
    """
    top = int(back.response.argmax())
    if (
        not back.signals.by_voltage
        or back.response[-1] > back.response[top] / BEYOND_HEAT
        or top < _FEWEST_LEVELS
    ):
        return back
    return replace(back, passes=back.passes[: top + 1])


def _match(out: Ramp, back: Ramp) -> bool:
    if not out.outward or back.outward or out.polarity != back.polarity:
        return False
    low, high = max(out.level[0], back.level[0]), min(out.level[-1], back.level[-1])
    return all(np.count_nonzero((low <= ramp.level) & (ramp.level <= high)) >= 3 for ramp in (out, back))
