"""Figures of a fit: the model over the data, the residuals, and how well the parameters are determined."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats
from ...modeling.fitting.band import prediction_band
from ...modeling.fitting.intervals import INSEPARABLE
from ...modeling.fitting.result import FitResult
from ...modeling.simulation.prediction import response
from .score import MOST_RUNS, add_figure_legend, is_sweep, use_log_magnitude
from .style import (
    BLACK,
    BLUE,
    FONT_SIZE,
    GREY,
    RED,
    add_legend,
    envelope,
    figure_of,
    literal,
    mark_simulated,
    new_figure,
    set_title,
    use_prefixes,
)

NAMES = ("fit", "residuals", "correlations", "profiles")

_MOST_LABELS = 6
_MOST_POINTS = 6000
_PROFILE_COLUMNS = 4
_Column = Callable[[Run], Floats]


def plot_fit(result: FitResult) -> Figure:
    """A row of panels for each run: I-V, linear and logarithmic, then current and resistance in time.

    Args:
        result: A fit. Of more than 24 runs, evenly spaced ones are drawn.
    """
    count = len(result.runs)
    shown = [round(place) for place in np.linspace(0, count - 1, min(count, MOST_RUNS))]
    figure, axes = new_figure(len(shown), 4, width="double", aspect=1.0)
    bands = prediction_band(result)
    for row, index in enumerate(shown):
        run, prediction = result.runs[index], result.predictions[index]
        loop, logarithmic, course, resistance = axes[4 * row : 4 * row + 4]
        # A file that has only the programmed voltage cannot show it falling in compliance.
        like = prediction if run.info.voltage_measured else replace(prediction, voltage=run.voltage)
        _compare(loop, run, like, lambda it: it.voltage, lambda it: it.net_current, is_sweep(run))
        _label(loop, "Voltage (V)", "Current (A)")
        name = run.info.trace or run.name
        set_title(loop, name if len(name) < 24 else f"{name[:11]}…{name[-11:]}")
        _compare(logarithmic, run, like, lambda it: it.voltage, lambda it: abs(it.net_current), is_sweep(run))
        logarithmic.set(xlabel="Voltage (V)", ylabel="Current (A)")
        use_log_magnitude(logarithmic, run.net_current)
        _over_time(course, run, prediction, bands[index])
        _resistance_over_time(resistance, run, prediction)
        mark_simulated(resistance, run.info.simulated)
    add_figure_legend(figure)
    if len(shown) < count:
        set_title(axes[1], f"{len(shown)} of {count} runs")
    return figure


def plot_residuals(result: FitResult, ax: Axes | None = None) -> Axes:
    """Model minus measurement for each reading, in the terms of the cost. A good fit leaves only noise."""
    ax = new_figure(width="double", aspect=0.35)[1][0] if ax is None else ax
    candidate = result.linearization.candidate
    cost, data = candidate.problem.cost, candidate.problem.data
    with np.errstate(all="ignore"):
        errors = 100 * cost.errors(candidate.problem.predict(candidate.point.position))
    errors[cost.weight == 0] = np.nan
    for index, run in enumerate(result.runs):
        own = data.places_of(index)
        rows = envelope(errors[own], max(_MOST_POINTS // len(result.runs), 100))
        label = literal(run.name) if len(result.runs) <= _MOST_LABELS else None
        ax.plot(data.rows[own][rows] + 1, errors[own][rows], ".", markersize=2, label=label)
    ax.axhline(0, color=BLACK, linewidth=0.6)
    ax.set_xlabel("Row, counted through all runs")
    ax.set_ylabel("Residual (%)" if cost.logarithmic else "Residual (% of rms)")
    add_legend(ax, "above")
    mark_simulated(ax, _is_simulated(result))
    return ax


def plot_correlations(result: FitResult, ax: Axes | None = None) -> Axes:
    """The correlation of each pair of free parameters. A dot marks those that cannot be told apart."""
    ax = new_figure(aspect=0.9)[1][0] if ax is None else ax
    names = result.linearization.space.names
    matrix = result.linearization.spread.correlations[: len(names), : len(names)]
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    bar = figure_of(ax).colorbar(image, ax=ax, shrink=0.8)
    bar.set_label("Correlation (dot: beyond 0.99)", fontsize=FONT_SIZE)
    bar.ax.tick_params(labelsize=FONT_SIZE - 1)
    rows, columns = np.nonzero((np.abs(matrix) > INSEPARABLE) & ~np.eye(len(names), dtype=bool))
    ax.plot(columns, rows, ".", color="white", markersize=4, gid="beyond 0.99")
    ax.set_xticks(range(len(names)), list(map(literal, names)), rotation=90)
    ax.set_yticks(range(len(names)), list(map(literal, names)))
    ax.tick_params(length=0)
    mark_simulated(ax, _is_simulated(result))
    return ax


def plot_profiles(result: FitResult) -> Figure:
    """How the cost rises as each profiled parameter moves. Below the dashed line is its interval."""
    profiles = result.model.fit.get("profiles")
    if not profiles:
        raise MemrigError(
            f"This fit traced no profile, as its linear intervals held. Fit with {option('profile', True)}."
        )
    rows = math.ceil(len(profiles) / _PROFILE_COLUMNS)
    figure, axes = new_figure(rows, _PROFILE_COLUMNS, width="double", aspect=0.85)
    for ax, (name, points) in zip(axes, profiles.items(), strict=False):
        values, heights = np.array(points, dtype=float).T
        ax.plot(values, heights**2, ".-", color=BLUE, linewidth=1, markersize=3, gid=name)
        ax.axhline(1, color=RED, linewidth=0.6, linestyle="--")
        unit = result.model.definition.parameter(name).unit
        ax.set(xlabel=literal(f"{name} ({unit})" if unit else name), ylim=(-0.05, 2))
        if values.min() > 0 and values.max() > 30 * values.min():
            ax.set_xscale("log")
        else:
            ax.xaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
            ax.xaxis.set_major_formatter("{x:.6g}")
    for ax in axes[::_PROFILE_COLUMNS]:
        ax.set_ylabel("Cost (1 at 95 %)")
    for ax in axes[len(profiles) :]:
        ax.set_axis_off()
    mark_simulated(axes[0], _is_simulated(result))
    return figure


def fit_figures(result: FitResult) -> dict[str, Figure]:
    """Every figure of a fit, by a name that suits a file."""
    figures = {
        "fit": plot_fit(result),
        "residuals": figure_of(plot_residuals(result)),
        "correlations": figure_of(plot_correlations(result)),
    }
    return figures | ({"profiles": plot_profiles(result)} if result.model.fit.get("profiles") else {})


def _is_simulated(result: FitResult) -> bool:
    return any(run.info.simulated for run in result.runs)


def _compare(ax: Axes, run: Run, prediction: Run, x: _Column, y: _Column, joined: bool = True) -> None:
    data = "data" if run.info.simulated else "measured"
    for each, style, colour, label in (
        (run, ".", GREY, data),
        (prediction, "-" if joined else "+", RED, "model"),
    ):
        rows = envelope(y(each), _MOST_POINTS)
        ax.plot(x(each)[rows], y(each)[rows], style, color=colour, ms=2.5, lw=0.8, mew=0.5, label=label)


def _label(ax: Axes, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    use_prefixes(ax)


def _time_label(run: Run) -> str:
    return "Assumed time (s)" if run.info.assumed_interval else "Time (s)"


def _over_time(ax: Axes, run: Run, prediction: Run, band: Floats) -> None:
    _compare(ax, run, prediction, lambda it: it.time, response)
    # The data set the scale, however wide the band is.
    ax.set_ylim(ax.get_ylim())
    rows = envelope(response(prediction), _MOST_POINTS)
    centre, half = response(prediction)[rows], band[rows]
    ax.fill_between(
        run.time[rows], centre - half, centre + half, color=RED, alpha=0.2, lw=0, label="95 % band"
    )
    _label(ax, _time_label(run), "Voltage (V)" if run.info.source == "current" else "Current (A)")


def _resistance_over_time(ax: Axes, run: Run, prediction: Run) -> None:
    """The resistance shows the small currents, and the voltage by which a row in compliance is judged."""
    size = np.abs(np.nan_to_num(run.device_voltage))
    away = size > 0.01 * size.max()

    def resistance(each: Run) -> Floats:
        usable = away & (each.device_voltage * each.net_current > 0)
        ohms = np.full(len(each), np.nan)
        np.divide(each.device_voltage, each.net_current, out=ohms, where=usable)
        return ohms

    _compare(ax, run, prediction, lambda it: it.time, resistance)
    ax.set(xlabel=_time_label(run), ylabel="Resistance (Ω)")
    measured = resistance(run)
    if np.isfinite(measured).any():
        ax.set_yscale("log")
        ax.set_ylim(np.nanmin(measured) / 2, 3 * np.nanquantile(measured, 0.99))
