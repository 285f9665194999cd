"""The figure of a score: the model over each run, on a linear and a logarithmic scale."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.cycles import source_level
from ...data.run import Run
from ...data.util.text import percent
from ...data.util.types import Floats, Ints
from ...modeling.scoring.scoring import Score
from ...modeling.simulation.prediction import response
from .style import (
    BLUE,
    FONT_SIZE,
    GREY,
    RED,
    envelope,
    literal,
    mark_simulated,
    new_figure,
    set_title,
    use_prefixes,
)

MOST_RUNS = 24
"""More make a figure too long for a page. Those with the largest errors are then shown."""

_MOST_POINTS = 6000
_ONE_PAIR_PER_ROW = 3
_LONGEST_TITLE = 26
_SWEEP_STEP = 0.25
"""Of the span of the level. Larger steps are pulses, which are drawn against time."""
_LOG_FLOOR_QUANTILE = 0.02
"""A current that crosses zero has no lowest value, so that a log axis ends at this quantile of the data."""


def plot_score(found: Score) -> Figure:
    """Each run and the model's prediction of it: sweeps against the level, and pulses against time.

    Args:
        found: What `score` returned. Of more than 24 runs, the 24 with the largest errors are drawn.
    """
    shown = _shown(found.runs or (found,))
    pairs = 1 if len(shown) <= _ONE_PAIR_PER_ROW else 2
    figure, axes = new_figure(
        math.ceil(len(shown) / pairs), 2 * pairs, width="double", aspect=0.8 if pairs == 1 else 1.0
    )
    for part, linear, logarithmic in zip(shown, axes[::2], axes[1::2], strict=False):
        _draw(linear, part, lambda values: values)
        use_prefixes(linear)
        _draw(logarithmic, part, np.abs)
        use_log_magnitude(logarithmic, response(part.measured[0]))
        name = part.measured[0].info.trace or part.measured[0].name
        set_title(linear, name if len(name) <= _LONGEST_TITLE else f"…{name[1 - _LONGEST_TITLE :]}")
        set_title(logarithmic, f"{part.grade}: {percent(part.error)}")
        mark_simulated(logarithmic, part.measured[0].info.simulated)
    for ax in axes[2 * len(shown) :]:
        ax.set_axis_off()
    add_figure_legend(figure)
    some = f" The worst {len(shown)} of {len(found.runs)} runs." * (len(shown) < len(found.runs))
    figure.suptitle(f"{literal(found.name)}: {found.summary}.{some}", fontsize=FONT_SIZE + 1)
    return figure


def add_figure_legend(figure: Figure) -> None:
    """One legend below all the panels, with each label once."""
    axes = figure.axes
    marks = {label: mark for ax in axes for mark, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    look: dict[str, Any] = {"ncols": len(marks), "fontsize": FONT_SIZE - 1, "frameon": False}
    figure.legend(marks.values(), marks, loc="outside lower center", **look)


def _shown(parts: Sequence[Score]) -> list[Score]:
    worst = sorted(parts, key=lambda part: -np.nan_to_num(part.error))[:MOST_RUNS]
    return [part for part in parts if part in worst]


def is_sweep(run: Run) -> bool:
    """Whether the level moves in steps small enough to join with a line."""
    level = source_level(run)
    steps = np.abs(np.diff(level))
    # An oscilloscope resolves a pulse's edges into small steps, but the pulse spends little time on them.
    middle = np.abs(level - (level.min() + level.max()) / 2) < _SWEEP_STEP * np.ptp(level)
    return bool(steps.max(initial=0) < _SWEEP_STEP * np.ptp(level) and middle.mean() > _SWEEP_STEP / 2)


def _draw(ax: Axes, part: Score, shown: Callable[[Floats], Floats]) -> None:
    run, prediction, band = part.measured[0], part.predictions[0], part.bands[0] if part.bands else None
    by_current = run.info.source == "current"
    if is_sweep(run):
        x, x_label = source_level(run), "Current (A)" if by_current else "Voltage (V)"
    else:
        x, x_label = run.time, "Assumed time (s)" if run.info.assumed_interval else "Time (s)"

    def line(values: Floats, style: str, rows: Ints | None = None, **look: Any) -> None:
        rows = np.arange(len(values)) if rows is None else rows
        rows = rows[envelope(values[rows], _MOST_POINTS)]
        if len(rows):
            ax.plot(x[rows], shown(values[rows]), style, markersize=2.5, **look)

    data = "data" if run.info.simulated else "measured"
    line(response(run), ".", np.flatnonzero(~run.compliance), color=GREY, label=data)
    line(response(run), ".", np.flatnonzero(run.compliance), color="#C8C8C8", label="in compliance")
    line(response(prediction), "-", color=RED, linewidth=0.9, label="model", zorder=3)
    if band:
        # The data and the model set the scale, however far a rival strays.
        ax.set_ylim(ax.get_ylim())
        line(band.low, "--", color=BLUE, linewidth=0.5, label="range of rivals")
        line(band.high, "--", color=BLUE, linewidth=0.5, gid="range of rivals, upper")
    ax.set(xlabel=x_label, ylabel="Voltage (V)" if by_current else "Current (A)")
    use_prefixes(ax, "x")


def use_log_magnitude(ax: Axes, readings: Floats) -> None:
    """After plotting magnitudes: a log axis that spans these readings."""
    size = np.abs(readings)
    size = size[size > 0]
    ax.set_ylabel("|{}| {}".format(*ax.get_ylabel().split()))
    if len(size):
        ax.set_ylim(np.quantile(size, _LOG_FLOOR_QUANTILE) / 10, 3 * size.max())
        ax.set_yscale("log")
