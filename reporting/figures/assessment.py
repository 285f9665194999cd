"""Figures of an assessment, and the choice of the figures that suit a set of runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import Assessment, Response, Trace
from ...modeling.assessment.core.signals import Signals
from ...modeling.assessment.core.values import Series
from ...modeling.assessment.sweeps.lobes import find_ramps
from . import style
from .runs import plot_current, plot_iv, plot_points, plot_pulses, plot_resistance, plot_signals

_QUANTITIES = {"ohm": "Resistance", "V": "Voltage", "s": "Time", "J": "Energy", "W": "Area"}
_SYMBOLS = {
    "r_on": "ON",
    "r_off": "OFF",
    "set_voltage": "SET",
    "reset_voltage": "RESET",
    "hold_voltage": "Hold",
}
DISTRIBUTIONS = {
    "resistance": ("r_on", "r_off"),
    "voltage": ("set_voltage", "reset_voltage", "hold_voltage"),
    "forming": ("forming_voltage",),
    "tau": ("tau",),
}
_COUNTS = ("Cycle", "Device", "Pulse")
_FEWEST_FOR_DISTRIBUTION = 3
_MOST_OF_A_KIND = 4


def plot_distribution(assessment: Assessment, names: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Cumulative distributions of metrics of one unit: over the cycles, or over several devices."""
    ax = plot_cumulative(ax, *_of_one_unit(assessment, names))
    ax.set_ylabel(f"Cumulative share of {'devices' if assessment.devices else 'cycles'} (%)")
    style.mark_simulated(ax, assessment.simulated)
    return ax


def plot_cumulative(ax: Axes | None, series: Mapping[str, Series], quantity_label: str, unit: str) -> Axes:
    """The cumulative distribution of each labelled series, on a log axis if they span over a decade."""
    ax = style.axes_or_new(ax)
    for (label, each), colour in zip(series.items(), cycle(style.COLOURS)):
        ordered = each.select(np.argsort(each.value))
        share = 100 * (np.arange(len(each)) + 0.5) / max(len(each), 1)
        plot_points(ax, ordered.value, share, ordered.bound != "", label * (len(series) > 1), colour)
    style.use_log_if_wide(ax, "x")
    if not unit and ax.get_xscale() == "linear":
        ax.xaxis.set_major_formatter(ScalarFormatter())
    ax.set(xlabel=quantity_label, ylabel="Cumulative probability (%)", ylim=(0, 100))
    style.add_legend(ax, "above")
    return ax


def axis_label(*names: str) -> str:
    """The label and unit of an axis for one metric, or for several of one unit."""
    label, unit = METRICS[names[0]]
    label = _QUANTITIES.get(unit, "Value") if names[1:] else label.replace(" (", ", ").removesuffix(")")
    return f"{label} ({unit.replace('ohm', 'Ω')})" if unit else label


def series_label(name: str) -> str:
    """What a legend calls a metric."""
    return _SYMBOLS.get(name, METRICS[name].label)


def plot_response(assessment: Assessment, ax: Axes | None = None, *, name: str | None = None) -> Axes:
    """The curve of a protocol, such as "endurance" or "relaxation", with its fits; by default the last."""
    responses = {response.name: response for response in assessment.responses}
    if not responses:
        raise MemrigError(f"{assessment.name} has no protocol's curve. Use plot_iv or plot_pulses.")
    if name is not None and name not in responses:
        raise unknown_name("curve", name, responses)
    return _draw(responses[name] if name else assessment.responses[-1], ax, assessment.simulated)


def plot_cycles(assessment: Assessment, names: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Metrics of one unit against the cycle, or against the device if there are several."""
    series, label, unit = _of_one_unit(assessment, names)
    traces = tuple(
        Trace(name, each.index.astype(float), each.value, each.bound != "") for name, each in series.items()
    )
    count = "Device" if assessment.devices else "Cycle"
    return _draw(Response("", count, label, traces, log_y=unit == "ohm"), ax, assessment.simulated)


def _of_one_unit(assessment: Assessment, names: str | Sequence[str]) -> tuple[dict[str, Series], str, str]:
    """The metrics' distributions by their labels, a label for their axis, and their unit."""
    names = [names] if isinstance(names, str) else names
    series = [assessment.distribution(name) for name in names]
    units = {METRICS[name].unit for name in names}
    if len(units) != 1:
        raise MemrigError(f"Cannot plot [{', '.join(names)}] on one axis. Name metrics that share a unit.")
    return dict(zip(map(series_label, names), series, strict=True)), axis_label(*names), units.pop()


def _draw(response: Response, ax: Axes | None, simulated: bool) -> Axes:
    ax = style.axes_or_new(ax)
    dashes = cycle(["-", "--", ":"])
    for trace, colour in zip(response.traces, cycle(style.COLOURS)):
        label = trace.label if len(response.traces) > 1 else ""
        if trace.fitted:
            ax.plot(trace.x, trace.y, next(dashes), label=label, color=colour, linewidth=0.9)
        elif trace.joined:
            ax.plot(trace.x, trace.y, "o-", label=label, color=colour, linewidth=0.6, markersize=1.8)
        else:
            plot_points(ax, trace.x, trace.y, trace.bounded, label, colour)
    ax.set(xlabel=response.x_label, ylabel=response.y_label)
    if response.log_x:
        ax.set_xscale("log")
    elif response.x_label in _COUNTS:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if response.log_y:
        style.use_log_if_wide(ax, from_zero=True)
    elif response.y_label.endswith(")"):
        style.use_prefixes(ax)
    style.add_legend(ax, "best" if any(trace.fitted for trace in response.traces) else "above")
    style.mark_simulated(ax, simulated)
    return ax


def figures_for(runs: Run | Iterable[Run], assessment: Assessment | None = None) -> dict[str, Figure]:
    """The figures that suit these runs, by names that are fit for files.

    All sweeps share the I-V figures. Of each figure that shows a single run, there are at most four.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    figures: dict[str, Figure] = {}
    for name, figure in _figures(runs, assessment or assess(runs)):
        numbered = (name if number == 1 else f"{name}-{number}" for number in range(1, len(figures) + 2))
        figures[next(each for each in numbered if each not in figures)] = figure
    return figures


def _figures(runs: list[Run], assessment: Assessment) -> Iterator[tuple[str, Figure]]:
    yield from _of_rows(runs, "Loop, device by device" if assessment.devices else "Cycle")
    curves = [(run.name, response) for run in assessment.runs for response in run.responses]
    for kind in dict.fromkeys(response.name for _, response in curves):
        alike = [(name, response) for name, response in curves if response.name == kind]
        for name, response in alike[:_MOST_OF_A_KIND]:
            yield kind, _named(_draw(response, None, assessment.simulated), name, among=len(alike))
    has_own_figure = not assessment.devices and any(response.name == "endurance" for _, response in curves)
    if len(assessment.distribution("r_on")) >= _FEWEST_FOR_DISTRIBUTION and not has_own_figure:
        yield "states", style.figure_of(plot_cycles(assessment, DISTRIBUTIONS["resistance"]))
    for name, metrics in DISTRIBUTIONS.items():
        if plotted := [
            each for each in metrics if len(assessment.distribution(each)) >= _FEWEST_FOR_DISTRIBUTION
        ]:
            yield f"{name}-distribution", style.figure_of(plot_distribution(assessment, plotted))


def _of_rows(runs: list[Run], counted: str) -> Iterator[tuple[str, Figure]]:
    signals = [(run, Signals.of(run)) for run in runs if len(run)]
    sweeps = [run for run, each in signals if each and find_ramps(each)]
    pulsed = [run for run, each in signals if each and run not in sweeps]
    partial = [run for run, each in signals if not each]
    if cycled := [run for run in sweeps if run.info.procedure != "Forming"] or sweeps:
        first = cycled[0]
        yield "iv", style.figure_of(plot_iv(cycled, counted=counted))
        yield "iv-log", style.figure_of(plot_iv(cycled, log=True, counted=counted))
        yield "signals", _named(plot_signals(first), first.name, among=len(cycled))
        yield "resistance", _named(plot_resistance(first), first.name, among=len(cycled))
    for run in pulsed[:_MOST_OF_A_KIND]:
        yield "pulses", _named(plot_pulses(run).axes[0], run.name, among=len(pulsed))
    for run in partial[:_MOST_OF_A_KIND]:
        if (run.resistance > 0).any():
            yield "resistance", _named(plot_resistance(run), run.name, among=len(partial))
        elif np.isfinite(run.current).any():
            yield "current", _named(plot_current(run), run.name, among=len(partial))


def _named(ax: Axes, name: str, among: int) -> Figure:
    """The figure, titled with its run's name if it might be another's."""
    figure = style.figure_of(ax)
    if among > 1:
        figure.suptitle(style.literal(name), fontsize=style.FONT_SIZE - 1)
    return figure
