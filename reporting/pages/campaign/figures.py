"""The figures that only a campaign's page has: its series, and its fitted parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from ....data.util.files import natural_order
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.result import short_label
from ....modeling.assessment.core.values import Series
from ...figures import style
from ...figures.assessment import plot_cumulative
from ...figures.runs import plot_points
from ...figures.studies.common import some
from ...tables.campaign import DeviceResult, SeriesPoint, parameters_over
from ..page import Picture, picture_in_panels

_MOST_CURVES = 200
_FEWEST_DEVICES = 2
_MOST_SERIES_PANELS = 6
_COLUMNS = 3
_PANEL_LABEL = 24
"""The characters that fit beside a panel."""
_ABOVE_THE_MARK = 1.12
"""Where a key clears the word "simulated", in heights of its panel."""
_SMALLEST_CHANGE = 0.01
# What a series most often changes, ahead of the rest of the catalogue.
_SERIES_FIRST = ("r_on", "r_off", "on_off", "set_voltage", "reset_voltage", "loop_area", "tau")
_NOT_IN_SERIES = ("read_voltage", "sweep_rate", "tau_error", "tau_two_point")
"""They describe the measurement, and not the device."""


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
    return style.wrapped(
        style.literal(f"{name} ({unit.replace('ohm', 'Ω')})" if unit else name), _PANEL_LABEL
    )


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
    by_series: dict[tuple[str, str, str], dict[tuple[str, str, str], list[SeriesPoint]]] = {}
    for device in devices:
        for point in device.series:
            own = by_series.setdefault((point.step, point.parameter, point.unit), {})
            own.setdefault((device.sample, point.others, device.device), []).append(point)
    for (step, parameter, unit), every in by_series.items():
        lines = {key: every[key] for key in some(list(every), _MOST_CURVES)}
        if not (names := _varying(list(lines.values()))[:_MOST_SERIES_PANELS]):
            continue
        labels = _line_labels(list(lines))
        families = sorted(set(labels), key=natural_order)
        colours = dict(zip(families, style.colours_for(len(families), ordered=False), strict=True))
        axes = _grid(len(names), any(device.simulated for device in devices))
        for ax, name in zip(axes, names, strict=True):
            for line, label in zip(lines.values(), labels, strict=True):
                _plot_line(ax, line, name, colours[label])
            ax.set(xlabel=_label(parameter, unit), ylabel=_label(short_label(name), METRICS[name].unit))
            _choose_scale(ax, "y", METRICS[name].unit)
            if not isinstance(next(iter(lines.values()))[0].value, str):
                _choose_scale(ax, "x", unit)
        for label in some(families, len(style.COLOURS)) if len(families) > 1 else ():
            axes[0].plot([], [], color=colours[label], label=style.literal(label))
        style.add_legend(axes[0], "above")
        if legend := axes[0].get_legend():
            legend.set_bbox_to_anchor((0, _ABOVE_THE_MARK))
        caption = (
            f"Metrics against {parameter} in step {step}, a line per device. An open mark is only a bound. "
            "series.csv holds them all."
        )
        yield picture_in_panels(style.figure_of(axes[0]), caption)


def _line_labels(lines: Sequence[tuple[str, str, str]]) -> list[str]:
    """By sample and by a grid's other values where those differ; else by device, if the devices are few."""
    varied = [place for place in (0, 1) if len({line[place] for line in lines}) > 1]
    places = varied or [2] * (len(lines) <= len(style.COLOURS))
    return [", ".join(line[place] for place in places) for line in lines]


def _varying(lines: Sequence[Sequence[SeriesPoint]]) -> list[str]:
    """The metrics that the series changes on some device. A flat one would show only its noise, magnified."""

    def changes(line: Sequence[SeriesPoint], name: str) -> bool:
        values = [point.metrics[name] for point in line if name in point.metrics]
        return len(values) > 1 and bool(np.ptp(values) > _SMALLEST_CHANGE * np.abs(values).max())

    names = [name for name in dict.fromkeys([*_SERIES_FIRST, *METRICS]) if name not in _NOT_IN_SERIES]
    # Of the methods that give one quantity, such as a SET voltage, the first stands for all.
    measured = [name for name in names if any(name in point.metrics for line in lines for point in line)]
    firsts = {short_label(name): name for name in reversed(measured)}.values()
    return [name for name in measured if name in firsts and any(changes(line, name) for line in lines)]


def _plot_line(ax: Axes, line: Sequence[SeriesPoint], name: str, colour: Any) -> None:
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
