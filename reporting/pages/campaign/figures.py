"""The figures of a campaign's page. They show its working devices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ....data.util.types import Floats
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.values import Series
from ...figures import style
from ...figures.assessment import DISTRIBUTIONS, axis_label, plot_cumulative, series_label
from ...figures.runs import plot_points
from ...tables.campaign import DeviceResult, SeriesPoint, metric_over, parameters_over
from ..page import Picture, picture, picture_in_panels

_MOST_CURVES = 200
_FEWEST_DEVICES = 2
_MOST_SERIES_PANELS = 6
_DECADES = 9
_COLUMNS = 3
_SMALLEST_CHANGE = 0.01
_DISTRIBUTIONS = (*DISTRIBUTIONS.values(), ("on_off",), ("endurance",), ("retention_time",))
# What a series most often changes, ahead of the rest of the catalogue.
_SERIES_FIRST = ("r_on", "r_off", "on_off", "set_voltage", "reset_voltage", "loop_area", "tau")
_NOT_IN_SERIES = ("read_voltage", "sweep_rate", "tau_error")
"""They describe the measurement, and not the device."""


def metric_pictures(devices: Sequence[DeviceResult]) -> Iterator[Picture]:
    simulated = any(device.simulated for device in devices)
    if curves := [np.array(device.curve) for device in devices if device.curve]:
        yield _overlay(curves, simulated)
    for group in _DISTRIBUTIONS:
        if names := [name for name in group if len(metric_over(devices, name)) >= _FEWEST_DEVICES]:
            series = {series_label(name): metric_over(devices, name) for name in names}
            ax = plot_cumulative(None, series, axis_label(*names), METRICS[names[0]].unit)
            if ax.get_xscale() == "linear":
                ax.locator_params("x", nbins=6)
            style.mark_simulated(ax, simulated)
            labels = ", ".join(METRICS[name].label for name in names)
            yield picture(style.figure_of(ax), f"{labels}: one point per device, its median.")


def _overlay(curves: Sequence[Floats], simulated: bool) -> Picture:
    drawn = curves[:: math.ceil(len(curves) / _MOST_CURVES)]
    least = max(np.abs(current).max() for _, current in drawn) * 10.0**-_DECADES
    lines = [np.column_stack([v, np.where(np.abs(i) > least, np.abs(i), np.nan)]) for v, i in drawn]
    ax = style.axes_or_new(None)
    ax.set(xlabel="Voltage (V)", ylabel="|Current| (A)", yscale="log")
    ax.add_collection(
        LineCollection(lines, linewidths=0.6, colors=style.BLUE, alpha=max(len(drawn) ** -0.3, 0.2))
    )
    points = np.vstack(lines)
    ax.update_datalim(points[np.isfinite(points).all(axis=1)])
    ax.autoscale_view()
    style.mark_simulated(ax, simulated)
    return picture(
        style.figure_of(ax), f"One sweep per device, thinned for drawing: {len(drawn)} of {len(curves)}."
    )


def _grid(count: int, simulated: bool) -> list[Axes]:
    _, axes = style.new_figure(math.ceil(count / _COLUMNS), _COLUMNS, width="double", aspect=0.85)
    for ax in axes[count:]:
        ax.set_axis_off()
    for ax in axes[:count]:
        style.mark_simulated(ax, simulated)
    return axes[:count]


def _takes_prefix(unit: str) -> bool:
    return unit.isalpha() or unit == "V/s"


def _label(name: str, unit: str) -> str:
    return style.literal(f"{name} ({unit.replace('ohm', 'Ω')})" if unit else name)


def parameter_pictures(
    devices: Sequence[DeviceResult], units: Mapping[tuple[str, str], str]
) -> Iterator[Picture]:
    by_model: dict[str, dict[str, Series]] = {}
    for (model, name), series in parameters_over(devices).items():
        if len(series) >= _FEWEST_DEVICES:
            by_model.setdefault(model, {})[name] = series
    for model, parameters in by_model.items():
        axes = _grid(len(parameters), any(device.simulated for device in devices))
        for ax, (name, series) in zip(axes, parameters.items(), strict=True):
            unit = units[model, name]
            plot_cumulative(ax, {"": series}, _label(name, unit), unit if _takes_prefix(unit) else "")
            if ax.get_xscale() == "linear":
                ax.locator_params("x", nbins=3)
        caption = f"Parameters of {model}, on the devices whose runs determine them."
        yield picture_in_panels(style.figure_of(axes[0]), caption)


def series_pictures(devices: Sequence[DeviceResult]) -> Iterator[Picture]:
    by_series: dict[tuple[str, str, str], dict[str, list[SeriesPoint]]] = {}
    for device in devices:
        for point in device.series:
            own = by_series.setdefault((point.step, point.parameter, point.unit), {})
            own.setdefault(device.device, []).append(point)
    for (step, parameter, unit), by_device in by_series.items():
        lines = list(by_device.values())[:_MOST_CURVES]
        if not (names := _varying(lines)[:_MOST_SERIES_PANELS]):
            continue
        axes = _grid(len(names), any(device.simulated for device in devices))
        for ax, name in zip(axes, names, strict=True):
            for line, colour in zip(lines, cycle(style.COLOURS)):
                _plot_line(ax, line, name, colour)
            label, metric_unit = METRICS[name]
            ax.set(xlabel=_label(parameter, unit), ylabel=_label(label.partition(" (")[0], metric_unit))
            _choose_scale(ax, "y", metric_unit)
            if not isinstance(lines[0][0].value, str):
                _choose_scale(ax, "x", unit)
        caption = f"Metrics against {parameter} in step {step}, a line per device. series.csv holds them all."
        yield picture_in_panels(style.figure_of(axes[0]), caption)


def _varying(lines: Sequence[Sequence[SeriesPoint]]) -> list[str]:
    """The metrics that the series changes on some device. A flat one would show only its noise, magnified."""

    def changes(line: Sequence[SeriesPoint], name: str) -> bool:
        values = [point.metrics[name] for point in line if name in point.metrics]
        return len(values) > 1 and bool(np.ptp(values) > _SMALLEST_CHANGE * np.abs(values).max())

    names = [name for name in dict.fromkeys([*_SERIES_FIRST, *METRICS]) if name not in _NOT_IN_SERIES]
    return [name for name in names if any(changes(line, name) for line in lines)]


def _plot_line(ax: Axes, line: Sequence[SeriesPoint], name: str, colour: str) -> None:
    points = sorted((point for point in line if name in point.metrics), key=lambda point: point.value)
    if not points:
        return
    x = np.array([style.literal(it.value) if isinstance(it.value, str) else it.value for it in points])
    y = np.array([point.metrics[name] for point in points])
    bounded = np.array([name in point.bounds for point in points])
    ax.plot(x, np.where(bounded, np.nan, y), color=colour, linewidth=0.6)
    plot_points(ax, x, y, bounded, "", colour)


def _choose_scale(ax: Axes, which: Literal["x", "y"], unit: str) -> None:
    """A small panel needs two decades for a log axis, or it may have only one labelled tick."""
    low, high = ax.dataLim.intervalx if which == "x" else ax.dataLim.intervaly
    if 0 < 100 * low <= high:
        ax.set(**{f"{which}scale": "log"})
        return
    ax.locator_params(which, nbins=4)
    if _takes_prefix(unit):
        style.use_prefixes(ax, which)
