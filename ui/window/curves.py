"""Runs as strokes for the four plots, few enough to draw at once however long the runs are."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...data.run import Run
from ...data.util.types import Bools, Floats, Ints
from ...reporting.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, envelope
from .plot import Stroke, Style

POINTS = 2400
"""About the most in one stroke. Several runs share it."""
MOST_RUNS = 10
RUN_COLOURS = (BLUE, GREEN, PURPLE, SKY, ORANGE)
_LEAST_ON_LOG_AXIS = 1e-16
"""Anything smaller is the rounding error of a zero."""


class View(NamedTuple):
    axis: str
    values: Callable[[Run], Floats]
    log: bool


class Sketch(NamedTuple):
    linear: list[Stroke]
    logarithmic: list[Stroke]
    history: list[Stroke]
    voltage: list[Stroke]


def _positive(values: Floats) -> Floats:
    return np.where((values > _LEAST_ON_LOG_AXIS) & (values < np.inf), values, np.nan)


def _resistance(run: Run) -> Floats:
    """Where a run has READs, only theirs: any other is at another voltage."""
    reads = run.role == "READ"
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(reads | ~reads.any(), run.device_voltage / run.net_current, np.nan)
    return _positive(np.where(np.isnan(run.resistance), ratio, run.resistance))


CURRENT = View("Current (A)", lambda run: run.net_current, log=False)
MAGNITUDE = View("|Current| (A)", lambda run: _positive(np.abs(run.net_current)), log=True)
RESISTANCE = View("Resistance (Ω)", _resistance, log=True)


def sketch(
    runs: Sequence[Run], fitted: Mapping[Run, Run], view: View, span: tuple[float, float] | None
) -> Sketch:
    """`fitted` gives a model's answer to some of the runs. Only the rows within the time `span` are drawn."""
    result, points = Sketch([], [], [], []), POINTS // max(len(runs), 1)
    for run, colour in zip(runs, cycle(RUN_COLOURS)):
        rows = _within(run.time, span)
        result.voltage.extend(_set_level(run.time[rows], run.set_voltage[rows], points))
        # Readings become dots under a model, or its line would hide theirs.
        pen = _Pen(colour, points, "dots" if run in fitted else "line", marks_compliance=True)
        _add(result, run, rows, view, pen)
    for run in filter(fitted.__contains__, runs):
        _add(result, fitted[run], _within(run.time, span), view, _Pen(BLACK, points, "hairline"))
    return result


class _Pen(NamedTuple):
    colour: str
    points: int
    style: Style
    marks_compliance: bool = False

    def against_time(self, time: Floats, values: Floats, limited: Bools) -> Iterator[Stroke]:
        """A long run is drawn by each stretch's extremes, so that no spike is lost."""
        kept = envelope(values, self.points)
        yield from self._trace(time[kept], values[kept], np.ones(len(kept), dtype=bool))
        yield from self._compliance(time, values, limited)

    def against_voltage(self, run: Run, values: Floats) -> Iterator[Stroke]:
        """Lines between far-apart rows would be loops that nobody measured, so only the latest are joined."""
        older = max(len(run) - self.points, 0)
        kept = _scattered(values[:older], self.points)
        yield Stroke(run.voltage[kept], values[kept], self.colour + "70", "dots")
        # The jump from a SET to a READ is no part of an I-V curve.
        roles = run.role[older:]
        yield from self._trace(run.voltage[older:], values[older:], roles == np.roll(roles, -1))
        yield from self._compliance(run.voltage, values, run.compliance)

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


def _add(result: Sketch, whole: Run, rows: slice, view: View, pen: _Pen) -> None:
    run = whole.select(rows)
    result.linear.extend(pen.against_voltage(run, CURRENT.values(run)))
    result.logarithmic.extend(pen.against_voltage(run, MAGNITUDE.values(run)))
    result.history.extend(pen.against_time(run.time, view.values(whole)[rows], run.compliance))
    result.voltage.extend(pen.against_time(run.time, run.voltage, run.compliance))


def _set_level(time: Floats, level: Floats, points: int) -> Iterator[Stroke]:
    kept = envelope(level, points)
    yield Stroke(time[kept], level[kept], GREY, "dashes" if len(kept) == len(level) else "hairline")


def _within(time: Floats, span: tuple[float, float] | None) -> slice:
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
