"""Figures of an assessment, and the choice of the figures that suit a set of runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.errors import MemrigError, unknown_name
from ..data.run import Run
from ..modeling.assessment.assessing import assess
from ..modeling.assessment.catalogue import METRICS
from ..modeling.assessment.lobes import find_ramps
from ..modeling.assessment.result import Assessment, Response
from ..modeling.assessment.signals import Signals
from ..modeling.assessment.values import Series
from . import style
from .run_figures import plot_current, plot_iv, plot_points, plot_pulses, plot_resistance, plot_signals

_QUANTITIES = {"ohm": "Resistance (Ω)", "V": "Voltage (V)", "s": "Time (s)", "J": "Energy (J)"}
DISTRIBUTIONS = {
    "resistance": ("r_on", "r_off"),
    "voltage": ("set_voltage", "reset_voltage", "hold_voltage"),
    "forming": ("forming_voltage",),
    "tau": ("tau",),
}
_FEWEST_FOR_DISTRIBUTION = 3
_MOST_OF_A_KIND = 4


def plot_distribution(assessment: Assessment, names: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Cumulative distributions of metrics of one unit: over the cycles, or the devices if there are several."""
    names = [names] if isinstance(names, str) else names
    distributions = {name: assessment.distribution(name) for name in names}
    units = {METRICS[name].unit for name in names}
    if len(units) != 1:
        raise MemrigError(f"Cannot plot [{', '.join(names)}] on one axis. Name metrics that share a unit.")
    unit = units.pop()
    label = (
        axis_label(names[0])
        if len(names) == 1
        else _QUANTITIES.get(unit, "Value" + f" ({unit})" * bool(unit))
    )
    ax = plot_cumulative(ax, {METRICS[name].label: each for name, each in distributions.items()}, label, unit)
    style.set_title(ax, "Device to device" if assessment.devices else "Cycle to cycle")
    style.mark_simulated(ax, assessment.simulated)
    return ax


def plot_cumulative(ax: Axes | None, series: Mapping[str, Series], quantity_label: str, unit: str) -> Axes:
    """The cumulative distribution of each labelled series, on a log axis if they span over a decade."""
    ax = style.axes_or_new(ax)
    for (label, each), colour in zip(series.items(), cycle(style.COLOURS)):
        ordered = each.select(np.argsort(each.value))
        share = 100 * (np.arange(len(each)) + 0.5) / max(len(each), 1)
        plot_points(ax, ordered.value, share, ordered.bound != "", label * (len(series) > 1), colour)
    values = np.concatenate([each.value for each in series.values()])
    if len(values) and 0 < 10 * values.min() < values.max():
        ax.set_xscale("log")
    elif unit:
        style.use_prefixes(ax, "x")
    ax.set(xlabel=quantity_label, ylabel="Cumulative probability (%)", ylim=(0, 100))
    style.add_legend(ax)
    return ax


def axis_label(name: str) -> str:
    """A metric's label with its unit."""
    label, unit = METRICS[name]
    return f"{label} ({unit.replace('ohm', 'Ω')})" if unit else label


def plot_response(assessment: Assessment, ax: Axes | None = None, *, name: str | None = None) -> Axes:
    """The curve of a protocol, such as "endurance" or "relaxation", with its fits. By default, the last one."""
    responses = {response.name: response for response in assessment.responses}
    if not responses:
        raise MemrigError(f"{assessment.name} has no protocol's curve. Use plot_iv or plot_pulses.")
    if name is not None and name not in responses:
        raise unknown_name("curve", name, responses)
    return _draw(responses[name] if name else assessment.responses[-1], ax, assessment.simulated)


def _draw(response: Response, ax: Axes | None, simulated: bool) -> Axes:
    ax = style.axes_or_new(ax)
    dashes = cycle(["-", "--", ":"])
    for trace, colour in zip(response.traces, cycle(style.COLOURS)):
        label = trace.label if len(response.traces) > 1 else ""
        if trace.fitted:
            ax.plot(trace.x, trace.y, next(dashes), label=label, color=colour, linewidth=0.9)
        else:
            plot_points(ax, trace.x, trace.y, trace.bounded, label, colour)
    ax.set(xlabel=response.x_label, ylabel=response.y_label)
    if response.log_x:
        ax.set_xscale("log")
    if response.log_y:
        ax.set_yscale("log")
    elif response.y_label.endswith(")"):
        style.use_prefixes(ax)
    style.add_legend(ax)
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
    signals = [(run, Signals.of(run)) for run in runs if len(run)]
    sweeps = [run for run, each in signals if each and find_ramps(each)]
    pulsed = [run for run, each in signals if each and run not in sweeps]
    partial = [run for run, each in signals if not each]
    if sweeps:
        cycled = [run for run in sweeps if run.info.procedure != "Forming"] or sweeps
        yield "iv", style.figure_of(plot_iv(cycled))
        yield "iv-log", style.figure_of(plot_iv(cycled, log=True))
        yield "signals", style.figure_of(plot_signals(cycled[0]))
        yield "resistance", style.figure_of(plot_resistance(cycled[0]))
    for run in pulsed[:_MOST_OF_A_KIND]:
        yield "pulses", plot_pulses(run)
    for run in partial[:_MOST_OF_A_KIND]:
        if (run.resistance > 0).any():
            yield "resistance", style.figure_of(plot_resistance(run))
        elif np.isfinite(run.current).any():
            yield "current", style.figure_of(plot_current(run))
    for name in dict.fromkeys(response.name for response in assessment.responses):
        for response in [each for each in assessment.responses if each.name == name][:_MOST_OF_A_KIND]:
            yield name, style.figure_of(_draw(response, None, assessment.simulated))
    for name, metrics in DISTRIBUTIONS.items():
        if plotted := [
            each for each in metrics if len(assessment.distribution(each)) >= _FEWEST_FOR_DISTRIBUTION
        ]:
            yield f"{name}-distribution", style.figure_of(plot_distribution(assessment, plotted))
