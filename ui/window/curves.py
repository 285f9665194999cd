"""Rows as strokes, few enough to draw at once however long the runs are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...data.cycles import cycle_numbers
from ...data.run import Run
from ...data.util.types import Bools, Floats, Ints
from ...reporting.figures.style import GREY, RED, envelope
from .plot import Stroke, Style

POINTS = 2400
"""About the most in one stroke. Several runs share it."""
CYCLE_COLOURS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#86d549", "#c8b900")
"""From the first cycle to the latest: viridis, with a yellow that shows on white."""
PALE = "60"
"""The opacity to append to a colour."""
_LEAST_ON_LOG_AXIS = 1e-16
"""Anything smaller is the rounding error of a zero."""


def _positive(values: Floats) -> Floats:
    return np.where((values > _LEAST_ON_LOG_AXIS) & (values < np.inf), values, np.nan)


def magnitude(run: Run) -> Floats:
    return _positive(np.abs(run.net_current))


def resistance(run: Run) -> Floats:
    """Where a run has READs, only theirs: any other is at another voltage. None where it is only a bound."""
    return np.where(np.isnan(resistance_bound(run)), _resistance(run, run.net_current), np.nan)


def resistance_bound(run: Run) -> Floats:
    """The least that the resistance can be, in the rows whose current is below the meter's accuracy."""
    accuracy = run.info.accuracy if run.info.source == "voltage" else None
    floor = accuracy.current_offsets(run.limit) if accuracy else np.zeros(len(run))
    return np.where(np.abs(run.net_current) < floor, _resistance(run, np.sign(run.voltage) * floor), np.nan)


def _resistance(run: Run, current: Floats) -> Floats:
    reads = run.role == "READ"
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(
            (reads | ~reads.any()) & (run.set_voltage != 0), run.device_voltage / current, np.nan
        )
    return _positive(np.where(np.isnan(run.resistance), ratio, run.resistance))


class Pen(NamedTuple):
    colour: str
    points: int
    style: Style
    marks_compliance: bool = False

    def against_time(self, run: Run, values: Floats) -> Iterator[Stroke]:
        """A long run is drawn by each stretch's extremes, so that no spike is lost."""
        kept = envelope(values, self.points)
        yield from self._trace(run.time[kept], values[kept], _without_rest(run, kept))
        yield from self._compliance(run.time, values, run.compliance)

    def against_voltage(self, run: Run, voltage: Floats, values: Floats) -> Iterator[Stroke]:
        """Lines between far-apart rows would be loops that nobody measured, so only the latest are joined."""
        older = max(len(run) - self.points, 0)
        kept = _scattered(values[:older], self.points)
        yield Stroke(voltage[kept], values[kept], self.colour + PALE, "dots")
        yield from self._trace(voltage[older:], values[older:], _same_role(run.role[older:]))
        yield from self._compliance(voltage, values, run.compliance)

    def by_cycle(self, run: Run, voltage: Floats, values: Floats) -> Iterator[Stroke]:
        """The first cycle, the latest and some between as lines, over a sample of all rows as dots."""
        cycles = cycle_numbers(run)
        numbers = np.unique(cycles)
        if len(numbers) > len(CYCLE_COLOURS):
            kept = _scattered(values, self.points // 2)
            yield Stroke(voltage[kept], values[kept], GREY + PALE, "dots")
        shares = np.linspace(0, 1, min(len(numbers), len(CYCLE_COLOURS)))
        for share in shares:
            rows = np.flatnonzero(cycles == numbers[round(share * (len(numbers) - 1))])
            rows = rows[envelope(values[rows], self.points // len(shares))]
            pen = self._replace(colour=CYCLE_COLOURS[round(share * (len(CYCLE_COLOURS) - 1))])
            yield from pen._trace(voltage[rows], values[rows], _same_role(run.role[rows]))
        yield from self._compliance(voltage, values, run.compliance)

    def _trace(self, x: Floats, y: Floats, joins: Bools) -> Iterator[Stroke]:
        finite = np.isfinite(x + y)
        joined = joins & finite & np.roll(finite, -1) & (self.style != "dots")
        joined[-1:] = False
        if joined.any():
            yield Stroke(x, y, self.colour, self.style, joined)
        alone = ~(joined | np.roll(joined, 1))
        yield Stroke(x[alone], y[alone], self.colour, "dots")

    def _compliance(self, x: Floats, y: Floats, limited: Bools) -> Iterator[Stroke]:
        if self.marks_compliance:
            x, y = x[limited], y[limited]
            # Those after the longest pauses are kept, so that a single touch of the limit still shows.
            pauses = np.diff(np.flatnonzero(limited), prepend=-len(limited))
            kept = np.union1d(_scattered(x, self.points // 2), np.argsort(-pauses)[: self.points // 4])
            yield Stroke(x[kept], y[kept], RED, "marks")


def _same_role(roles: np.ndarray) -> Bools:
    """The jump from a SET to a READ is no part of an I-V curve."""
    same: Bools = roles == np.roll(roles, -1)
    return same


def _without_rest(run: Run, rows: Ints) -> Bools:
    """A line across a rest at zero would show a level that was never applied."""
    rests = np.cumsum(run.gap > 0)[rows]
    unbroken: Bools = rests == np.roll(rests, -1)
    return unbroken


def set_level(run: Run, points: int) -> Stroke:
    kept = envelope(run.set_voltage, points)
    style: Style = "dashes" if len(kept) == len(run) else "hairline"
    return Stroke(run.time[kept], run.set_voltage[kept], GREY, style, _without_rest(run, kept))


def within(time: Floats, span: tuple[float, float] | None) -> slice:
    """One more row on each side takes the line to the plot's edge."""
    if span is None:
        return slice(None)
    first, last = np.searchsorted(time, span)
    return slice(max(first - 1, 0), last + 1)


def _scattered(values: Floats, most: int) -> Ints:
    """Rows from all over, and the extremes. An even stride could fall on the same phase of every cycle."""
    if len(values) <= most:
        return np.arange(len(values))
    golden_ratio = (1 + 5**0.5) / 2
    spread = (np.arange(most - most // 4) * golden_ratio % 1 * len(values)).astype(np.int64)
    return np.union1d(spread, envelope(values, most // 4))
