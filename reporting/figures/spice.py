"""Figures of what a circuit simulator made of an export."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.run import Run
from ...data.util.types import Floats
from ...modeling.circuits.validation import TOLERANCE, RunCheck, Validation
from .style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    add_legend,
    axes_or_new,
    envelope,
    mark_simulated,
    new_figure,
    set_title,
    use_prefixes,
)

_MOST_RUNS = 8
_ROOM_FOR_LEGEND = 0.33
_LEAST_ERROR = 1e-9


def _response(run: Run) -> Floats:
    return run.net_current if run.info.source == "voltage" else run.source_voltage


def plot_spice_overlay(check: RunCheck, ax: Axes | None = None, *, simulator: str = "SPICE") -> Axes:
    """One run against time: its data, Python's solution and the circuit simulator's."""
    ax = axes_or_new(ax)
    data = "simulated data" if check.measured.info.simulated else "measured"
    for run, label, style in (
        (check.measured, data, {"color": GREY, "linestyle": "", "marker": ".", "markersize": 2.5}),
        (check.python, "Python", {"color": BLUE, "linewidth": 1.4}),
        (check.spice, simulator, {"color": RED, "linewidth": 1.0, "linestyle": (0, (3, 2))}),
    ):
        rows = envelope(_response(run))
        ax.plot(run.time[rows], _response(run)[rows], label=label)[0].set(**style)
    ax.set(
        xlabel="Time (s)", ylabel="Current (A)" if check.measured.info.source == "voltage" else "Voltage (V)"
    )
    use_prefixes(ax, "y")
    set_title(ax, check.measured.name)
    mark_simulated(ax, check.measured.info.simulated)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _ROOM_FOR_LEGEND * (high - low))
    add_legend(ax, "upper right")
    return ax


def _plot_difference(check: RunCheck, ax: Axes, simulator: str) -> None:
    for label, differences, colour in zip(
        ("current", "voltage"), check.differences, (BLUE, GREEN), strict=True
    ):
        rows = envelope(differences)
        shown = np.maximum(differences[rows], _LEAST_ERROR)
        ax.plot(check.python.time[rows], shown, color=colour, linewidth=0.7, label=label)
    ax.axhline(TOLERANCE, color=RED, linewidth=0.7, linestyle="--", label="tolerance")
    ax.set(xlabel="Time (s)", ylabel=f"|{simulator} − Python| / peak", yscale="log", ylim=(_LEAST_ERROR, 10))
    set_title(
        ax, f"{simulator} failed" if check.failure else "export agrees" if check.passed else "export FAILED"
    )
    add_legend(ax, "upper right")


def plot_validation(validation: Validation) -> Figure:
    """A row for each run: the overlay, and the difference from Python. Of many runs, the worst eight."""
    checks = list(validation.checks)
    if len(checks) > _MOST_RUNS:
        checks.sort(key=lambda check: (check.passed, -check.error))
        del checks[_MOST_RUNS:]
    figure, axes = new_figure(len(checks), 2, width="double", aspect=0.65)
    for check, left, right in zip(checks, axes[::2], axes[1::2], strict=True):
        plot_spice_overlay(check, left, simulator=validation.simulator)
        _plot_difference(check, right, validation.simulator)
    return figure
