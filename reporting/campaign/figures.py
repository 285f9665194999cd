"""The figures of a campaign's page. They show its working devices."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ...data.cycles import split_cycles
from ...data.run import Run
from ...data.types import Floats
from ...modeling.assessment.catalogue import METRICS
from ...modeling.assessment.result import Assessment
from ...modeling.assessment.signals import Signals
from ...modeling.assessment.values import Series
from .. import style
from ..assessment_figures import DISTRIBUTIONS, axis_label, plot_cumulative
from ..page import Picture, picture, picture_in_panels
from ..run_figures import plot_points
from .results import DeviceResult, SeriesPoint, metric_over, parameters_over

_CURVE_POINTS = 160
_MOST_CURVES = 200
_FEWEST_DEVICES = 2
_MOST_SERIES_PANELS = 6
_DECADES = 9
# What a series most often changes, ahead of the rest of the catalogue.
_SERIES_FIRST = ("r_on", "r_off", "on_off", "set_voltage", "reset_voltage", "loop_area", "tau")


def typical_curve(runs: Sequence[Run], found: Assessment) -> list[list[float]]:
    """The voltages and currents in the middle cycle of the first run with a loop, if there is one."""
    for run, own in zip(runs, found.runs, strict=True):
        if "loop_area" in own.metrics and run.info.procedure != "Forming":
            cycles = split_cycles(run.select(run.role != "READ"))
            signals = Signals.of(cycles[len(cycles) // 2])
            kept = np.unique(np.linspace(0, len(signals) - 1, _CURVE_POINTS).round().astype(int))
            return [[float(f"{it:.4g}") for it in each[kept]] for each in (signals.voltage, signals.current)]
    return []


def metric_pictures(devices: Sequence[DeviceResult]) -> Iterator[Picture]:
    simulated = any(device.simulated for device in devices)
    if curves := [np.array(device.curve) for device in devices if device.curve]:
        yield _overlay(curves, simulated)
    for names in (*DISTRIBUTIONS.values(), ("on_off",)):
        series = {METRICS[name].label: metric_over(devices, name) for name in names}
        if series := {label: each for label, each in series.items() if len(each) >= _FEWEST_DEVICES}:
            ax = plot_cumulative(
                style.axes_or_new(None), series, axis_label(names[0]), METRICS[names[0]].unit
            )
            style.mark_simulated(ax, simulated)
            yield picture(style.figure_of(ax), f"{', '.join(series)}: one point per device, its median.")


def _overlay(curves: Sequence[Floats], simulated: bool) -> Picture:
    drawn = curves[:: -(-len(curves) // _MOST_CURVES)]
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
    return picture(style.figure_of(ax), f"One sweep of each device ({len(drawn)} drawn, thinned to draw).")


def _grid(count: int, simulated: bool) -> list[Axes]:
    _, axes = style.new_figure(-(-count // 3), 3, width="double", aspect=0.85)
    for ax in axes[count:]:
        ax.set_axis_off()
    for ax in axes[:count]:
        style.mark_simulated(ax, simulated)
    return axes[:count]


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
            plot_cumulative(ax, {"": series}, style.literal(name + f" ({unit})" * bool(unit)), unit)
            if ax.get_xscale() == "linear":
                ax.locator_params("x", nbins=4)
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
            _plot_series(ax, lines, name)
            ax.set_xlabel(style.literal(parameter + f" ({unit})" * bool(unit)))
        caption = (
            f"Metrics against {parameter} in the step {step}, a line per device. series.csv holds them all."
        )
        yield picture_in_panels(style.figure_of(axes[0]), caption)


def _varying(lines: Sequence[Sequence[SeriesPoint]]) -> list[str]:
    names = dict.fromkeys([*_SERIES_FIRST, *METRICS])
    return [
        name
        for name in names
        if any(len({it.metrics[name] for it in line if name in it.metrics}) > 1 for line in lines)
    ]


def _plot_series(ax: Axes, lines: Sequence[Sequence[SeriesPoint]], name: str) -> None:
    for number, line in enumerate(lines):
        points = sorted((it for it in line if name in it.metrics), key=lambda it: it.value)
        x = np.array([style.literal(it.value) if isinstance(it.value, str) else it.value for it in points])
        y, bounded = (
            np.array([it.metrics[name] for it in points]),
            np.array([name in it.bounds for it in points]),
        )
        colour = style.COLOURS[number % len(style.COLOURS)]
        if points:
            ax.plot(x, np.where(bounded, np.nan, y), color=colour, linewidth=0.6)
            plot_points(ax, x, y, bounded, "", colour)
    unit = METRICS[name].unit.replace("ohm", "Ω")
    ax.set_ylabel(METRICS[name].label.partition(" (")[0] + f" ({unit})" * bool(unit))
    (left, bottom), (right, top) = ax.dataLim.get_points()
    if 0 < 10 * left <= right:
        ax.set_xscale("log")
    if 0 < 10 * bottom < top:
        ax.set_yscale("log")
    elif unit:
        style.use_prefixes(ax)
