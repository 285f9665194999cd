"""One lobe's gap, tested against all else that opens a loop: noise, capacitance, lag and drift."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from ....data.util.statistics import robust_sigma, white_noise
from ....data.util.types import Bools, Floats
from ..core.signals import BEYOND_HEAT, SIGMAS, SMALLEST_CHANGE, TINY_CURRENT
from .lobes import Lobe, Ramp

STRONG_RATIO = 4.0
"""No resistor drifts or wanders by this factor within half a cycle."""

_FEWEST_BANDS, _MOST_BANDS = 4, 24
"""Fewer bands show no shape. More would each hold too few readings to average the noise."""
_CAPACITIVE_REACH = 3.0
"""A capacitor's gap is at most twice its gap at zero, which it is when it starts out empty."""
_FAR_ABOVE_UNCERTAINTY = 3.0
_NOISE_SIGMAS = 3.0
"""Standard deviations that count towards a response's uncertainty."""
_LAG_MARGIN = 1.1
"""Interpolating between steps blurs a lag by about a tenth."""
_MEDIAN_ERROR = 1.75
"""The standard error of a band's median, over the median scatter per root of its readings."""
_NEAR_ZERO = 0.26
"""Of the peak level. A sweep of four steps that leaves out 0 V still comes this low."""
_CUT_SHORT = 0.05
_BACKWARD_BANDS = 0.25
"""A charge that is given back shows in more than this share of the bands."""
_FASTER = 1.25
"""The least factor by which a driven change outpaces that at lower levels."""
_STAYS_ON = 0.8
"""Of its usual conductance. A nonlinear ON state loses a little towards zero."""
_REJOINED = 0.1
"""Branches have rejoined where they differ by less than this share of the loop's log ratio."""
_SHARE_OF_LOBE, _SHARE_OF_RUN = 0.01, 0.001
"""Gaps below these shares of the peak response come from range changes and from traps in any insulator."""


@dataclass(frozen=True, eq=False)
class Loop:
    """A lobe's two ramps compared in bands of level. Each array has a median per band, from zero up."""

    lobe: Lobe
    level: Floats
    out: Floats
    back: Floats
    gap: Floats
    noise: Floats
    """The standard deviation of `gap`."""
    elapsed: Floats
    """The time between passing a level on the way out and on the way back."""
    unlagged: Floats
    """What is left of the gap if each response is taken to be as late as it may be."""
    smallest_gap: float

    @classmethod
    def of(cls, lobe: Lobe, run_peak: float, digit: float, most_lag: float) -> "Loop":
        """`run_peak` is the run's largest response, `digit` its resolution, and `most_lag` in steps."""
        out, back = lobe.out, lobe.back
        count = min(len(out.level), len(back.level))
        bands = count if count < _MOST_BANDS else min(count // 3, _MOST_BANDS)
        depth = max(count // bands, 1)
        low, high = max(out.level[0], back.level[0]), min(out.level[-1], back.level[-1])
        grid = np.linspace(low, high, bands * depth)

        def on(ramp: Ramp, values: Floats) -> Floats:
            return np.interp(grid, ramp.level, values)

        # A sine takes its longest steps near zero.
        step = np.maximum((high - low) / (count - 1), on(back, np.gradient(back.level)))
        lag = _LAG_MARGIN * most_lag * step
        time = out.signals.run.time
        going, coming = on(out, out.response), on(back, back.response)
        scatter = median_filter(np.hypot(on(out, out.scatter), on(back, back.scatter)), max(9, 3 * depth))
        columns = (
            grid,
            going,
            coming,
            coming - going,
            np.maximum(_MEDIAN_ERROR * scatter / math.sqrt(depth), digit / 3),
            np.abs(on(back, time[back.passes]) - on(out, time[out.passes])),
            back.response_at(grid - lag) - out.response_at(grid + lag),
        )
        medians = np.median(np.reshape(columns, (len(columns), bands, depth)), axis=2)
        limited = out.signals.run.compliance[out.rows].any()
        smallest = max(
            _SHARE_OF_LOBE * np.abs(medians[1:3]).max(), 0 if limited else _SHARE_OF_RUN * run_peak
        )
        level, going, coming, gap, noise, elapsed, unlagged = medians
        return cls(lobe, level, going, coming, gap, noise, elapsed, unlagged, smallest)

    @property
    def reaches_zero(self) -> bool:
        out, back = self.lobe.out, self.lobe.back
        # A sweep that was cut off on its way back would be extrapolated over several steps.
        shortfall = back.lowest_level - max(out.lowest_level, 0)
        if shortfall > max(_CUT_SHORT * out.level[-1], 2 * np.diff(back.level).max()):
            return False
        return bool(
            max(out.lowest_level, back.lowest_level) <= _NEAR_ZERO * min(out.level[-1], back.level[-1])
        )

    @cached_property
    def _at_zero(self) -> tuple[float, float]:
        """Each ramp's response at level zero. One that is in compliance there borrows the other's."""
        if not self.reaches_zero:
            return 0.0, float(self.gap[0])
        out, back = self.lobe.out.intercept, self.lobe.back.intercept
        known = [each for each in (out, back) if math.isfinite(each)] or [0.0]
        return known[0], known[-1]

    @property
    def gap_at_zero(self) -> float:
        return self._at_zero[1] - self._at_zero[0]

    @property
    def offset(self) -> float:
        """The response at level zero that both ramps share."""
        return sum(self._at_zero) / 2 if self.reaches_zero else 0.0

    @cached_property
    def upper(self) -> Floats:
        return np.maximum(self.out, self.back)

    @cached_property
    def lower(self) -> Floats:
        return np.minimum(self.out, self.back)

    @cached_property
    def open(self) -> Bools:
        """The bands whose gap is beyond the noise, in a stretch that is somewhere large enough to matter.

        On a steep curve, the states differ most where the current is a tiny share of its peak.
        """
        width, size = np.abs(self.gap), np.maximum(np.abs(self.out), np.abs(self.back))
        side = np.sign(self.gap) * (width > np.maximum(SIGMAS * self.noise, SMALLEST_CHANGE * size))
        stretch = np.cumsum(np.diff(side, prepend=0) != 0)
        distinct = (self.upper > BEYOND_HEAT * self.lower) & (
            self.lower > _FAR_ABOVE_UNCERTAINTY * self._uncertainty
        )
        return np.asarray((side != 0) & np.isin(stretch, stretch[distinct | (width > self.smallest_gap)]))

    @cached_property
    def _wide(self) -> Bools:
        """The open bands whose own gap matters. Warmth that lingers after a switch opens the others too."""
        return self.open & (np.abs(self.gap) > self.smallest_gap)

    @cached_property
    def pinched(self) -> Bools:
        """The open bands whose gap no capacitance explains. A resistance also never gives energy back."""
        reach = np.where(self.gap * self.gap_at_zero > 0, _CAPACITIVE_REACH, 1.0)
        noise_at_zero = 2 * max(self.lobe.out.noise_near_zero, self.lobe.back.noise_near_zero)
        width = np.abs(self.gap)
        beyond = width > reach * abs(self.gap_at_zero) + np.maximum(noise_at_zero, SIGMAS * self.noise)
        backward = self.offset - self.lower
        passive = (backward < width / 4) & (self.upper > 0) & (backward.max() < self.upper.max() / 3)
        return np.asarray(self.open & beyond & passive)

    @cached_property
    def remembers(self) -> Bools:
        """The pinched bands whose gap a late reading does not explain either."""
        return self.pinched & ((self.gap < 0) | (self.unlagged > 0))

    @cached_property
    def widest(self) -> int:
        return int(np.argmax(np.abs(self.gap) * self.remembers))

    @cached_property
    def direction(self) -> int:
        """+1 if the conductance rose in this lobe, -1 if it fell, and 0 if it shows no memory."""
        if not self.remembers.any():
            return 0
        return int(np.sign(self.gap[self.widest])) * (1 if self.lobe.out.signals.by_voltage else -1)

    @property
    def discharges(self) -> bool:
        """True if, on the way back, a current that matters beside the peak flows against the voltage."""
        backward = self.offset - self.back
        least = np.maximum(_NOISE_SIGMAS * self.noise, _SHARE_OF_LOBE * self.upper.max())
        return bool(self.lobe.out.signals.by_voltage and np.mean(backward > least) > _BACKWARD_BANDS)

    @cached_property
    def _uncertainty(self) -> Floats:
        """How far noise, offset and capacitance may have moved either ramp's response."""
        return _NOISE_SIGMAS * self.noise + abs(self.gap_at_zero) + abs(self.offset) + TINY_CURRENT

    @cached_property
    def ratio(self) -> float:
        """The largest ON/OFF ratio, lowered by its uncertainty."""
        ratios = self.upper / np.maximum(self.lower, self._uncertainty)
        return float(np.max(ratios[self.remembers], initial=1.0))

    @cached_property
    def strong(self) -> bool:
        """True if, at some voltage, the ramps' currents differ by `STRONG_RATIO`."""
        if self.lobe.out.signals.by_voltage or self.ratio < BEYOND_HEAT:
            return self.ratio >= STRONG_RATIO
        # On a steep curve, voltages at one current differ far less than currents at one voltage.
        needed = np.interp(self.upper - self._uncertainty, np.maximum.accumulate(self.lower), self.level)
        return self.ratio >= STRONG_RATIO or bool((needed >= STRONG_RATIO * self.level)[self.remembers].any())

    @cached_property
    def _clear(self) -> Bools:
        """The bands in which both ramps exceed their uncertainty."""
        return self.lower > self._uncertainty

    @cached_property
    def _change(self) -> Floats:
        """The log of back over out in the clear bands. The curve's own shape cancels in it."""
        return np.log(self.back[self._clear] / self.out[self._clear])

    @cached_property
    def driven(self) -> bool:
        """True if the change came faster at high levels than over the whole lobe. Drift takes no notice."""
        clear = self._clear
        if self.lobe.split or clear.sum() < 2 or not (self.elapsed > 0).all():
            return False
        change = np.sign(self.gap[self.widest]) * self._change
        error = self._uncertainty[clear] / self.lower[clear]
        at_least, at_most = (change - error) / self.elapsed[clear], (change + error) / self.elapsed[clear]
        faster = (at_least[1:] > 0) & (at_least[1:] > _FASTER * np.minimum.accumulate(at_most)[:-1])
        return bool((faster & self.remembers[clear][1:]).any())

    @cached_property
    def wander(self) -> float:
        """How far the log of a resistance that walks at random, as roughly as this one, goes in a lobe."""
        bends = np.diff(self._change, 2)
        if not len(bends):
            return math.inf
        step = robust_sigma(bends) / 2**0.5
        # An estimate from few bands may be far too low.
        return step * math.sqrt(len(self.level)) * (1 + 3 / len(bends))

    def undoes(self, other: "Loop") -> bool:
        """True if this lobe takes back the other's change level by level, as a charge-driven state does."""
        if min(self._clear.sum(), other._clear.sum()) < _FEWEST_BANDS:
            return False
        level = self.level[self._clear]
        # A noise floor weighs most on the lowest levels.
        weight = np.minimum(1, 2 * level / level[-1])
        theirs = weight * np.interp(level, other.level[other._clear], other._change)
        left = weight * self._change + theirs
        size, rest, white = np.sqrt(np.mean(theirs**2)), np.sqrt(np.mean(left**2)), white_noise(left)
        return bool(rest < max(size / 10, min(2 * white, size / 4)))

    @cached_property
    def stays_on(self) -> bool:
        """True if the way back keeps its conductance down to the lowest level."""
        back = self.lobe.back
        conductance = back.signals.conductance(back.passes)
        return bool(self._wide[0] and conductance[0] > _STAYS_ON * np.median(conductance))

    @cached_property
    def closes(self) -> bool:
        """True if the way back rejoins the way out well before zero, as a threshold switch's does."""
        below = slice(0, self.widest)
        joined = np.abs(self.gap[below]) + _NOISE_SIGMAS * self.noise[below] < _REJOINED * self.lower[
            below
        ] * math.log(self.ratio)
        return bool(joined.any() and not self._wide[: joined.argmax() + 1].any()) or self._drops_off()

    def _drops_off(self) -> bool:
        back = self.lobe.back
        if not back.signals.by_voltage or self.direction < 0:
            return False
        floor = np.maximum(back.current_floor, back.signals.current_accuracy[back.passes])
        conductance = np.maximum(back.response, floor) / back.level
        return bool((conductance[1:] > STRONG_RATIO * conductance[:-1]).any() and not self._wide[0])
