"""Figures of an assessment, and the choice of the figures that suit a set of runs."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ...data.run import Run
from ...data.run_conditions import NOT_GIVEN, Value, conditions_text, differing
from ...data.states import is_state_table
from ...data.util.errors import MemrigError, unknown_name
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import Assessment, Response, Trace
from ...modeling.assessment.core.signals import Signals
from ...modeling.assessment.core.tidy import cycles_in
from ...modeling.assessment.core.values import Series
from ...modeling.assessment.sweeps.lobes import find_ramps
from . import style
from .runs import Setting, plot_current, plot_points, plot_pulses, plot_resistance, plot_signals, plot_sweeps

logger = logging.getLogger(__name__)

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
_MOST_OVERLAID = 100


def plot_distribution(assessment: Assessment, names: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Cumulative distributions of metrics of one unit: over the cycles, or over several devices.

    Args:
        assessment: What `assess` returned.
        names: The metrics, as in ["r_on", "r_off"].
        ax: The axes to draw on; by default those of a new figure.
    """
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


def plot_response(
    assessment: Assessment | Iterable[Assessment | Run], ax: Axes | None = None, *, name: str | None = None
) -> Axes:
    """The curve of a protocol, with its fits.

    Args:
        assessment: What `assess` returned. Of a list of assessments or runs, all the curves are overlaid.
        ax: The axes to draw on; by default those of a new figure.
        name: The curve, such as "endurance" or "relaxation"; by default the last.
    """
    several = not isinstance(assessment, Assessment | Run)
    every = [assessment] if isinstance(assessment, Assessment | Run) else list(assessment)
    found = [assess(each) if isinstance(each, Run) else each for each in every]
    names = [response.name for each in found for response in each.responses]
    if not names:
        whose = "These runs have" if several else f"{found[0].name} has"
        raise MemrigError(f"{whose} no protocol's curve. Use plot_iv or plot_pulses.")
    if name is not None and name not in names:
        raise unknown_name("curve", name, dict.fromkeys(names))
    curves = _curves([run for each in found for run in each.runs or (each,)], name or names[-1])
    simulated = any(each.simulated for each in found)
    return _overlay(curves, ax, simulated) if several else _draw(curves[-1][1], ax, simulated)


def _curves(runs: Sequence[Assessment], kind: str) -> list[tuple[Assessment, Response]]:
    return [(run, response) for run in runs for response in run.responses if response.name == kind]


def _overlay(curves: Sequence[tuple[Assessment, Response]], ax: Axes | None, simulated: bool) -> Axes:
    """A colour for each run, which is named by the conditions that set it apart, or else by its file."""
    conditions = [run.pools[0].conditions if run.pools else {} for run, _ in curves]
    keys = differing(conditions)
    labels = [conditions_text({key: own[key] for key in keys if key in own}) for own in conditions]
    if len(set(labels)) < len(labels):
        labels = [run.name for run, _ in curves]
    elif len(keys) == 1:
        labels = [str(own.get(next(iter(keys)), "")) for own in conditions]
    colours = style.colours_for(len(curves), ordered=bool(keys))
    traces = [
        (replace(trace, label=f"{label}: {trace.label}"), colour)
        for (_, response), label, colour in zip(curves, labels, colours, strict=True)
        for trace in response.traces
    ]
    own_figure = ax is None
    ax = _draw(
        replace(curves[0][1], traces=tuple(it for it, _ in traces)), ax, simulated, [c for _, c in traces]
    )
    entries = [
        (label, {"color": colour, "marker": "o", "markersize": 3})
        for label, colour in zip(labels, colours, strict=True)
    ]
    if own_figure:
        style.add_key(ax, entries, ", ".join(keys))
    else:
        handles = [Line2D([], [], **looks) for _, looks in entries]
        ax.legend(handles, list(map(style.literal, labels)), fontsize=style.FONT_SIZE - 1, frameon=False)
    return ax


def plot_cycles(assessment: Assessment, names: str | Sequence[str], ax: Axes | None = None) -> Axes:
    """Metrics of one unit against the cycle, or against the device if there are several.

    Args:
        assessment: What `assess` returned.
        names: The metrics, as in ["r_on", "r_off"].
        ax: The axes to draw on; by default those of a new figure.
    """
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


def _draw(response: Response, ax: Axes | None, simulated: bool, colours: Sequence[Any] = ()) -> Axes:
    """With a colour for each trace, the caller adds the legend."""
    ax = style.axes_or_new(ax)
    dashes = cycle(["-"] if colours else ["-", "--", ":"])
    for trace, colour in zip(response.traces, colours or cycle(style.COLOURS), strict=False):
        label = trace.label if len(response.traces) > 1 else ""
        if trace.fitted:
            ax.plot(trace.x, trace.y, next(dashes), label=label, color=colour, linewidth=0.9)
        elif trace.joined:
            ax.plot(trace.x, trace.y, "o-", label=label, color=colour, linewidth=0.6, markersize=1.8)
        else:
            plot_points(ax, trace.x, trace.y, trace.bounded, label, colour)
    ax.set(xlabel=response.x_label, ylabel=style.wrapped(response.y_label))
    if response.log_x:
        style.use_log(ax, "x")
    elif response.x_label in _COUNTS:
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if response.log_y:
        style.use_log_if_wide(ax, from_zero=True)
    elif response.y_label.endswith(")"):
        style.use_prefixes(ax)
    if not colours:
        style.add_legend(ax, "best" if any(trace.fitted for trace in response.traces) else "above")
    style.mark_simulated(ax, simulated)
    return ax


def figures_for(runs: Run | Iterable[Run], assessment: Assessment | None = None) -> dict[str, Figure]:
    """The figures that suit these runs, by names that are fit for files.

    All sweeps share the I-V figures, and all curves of one protocol share a figure `NAME-all`. Of each figure
    that shows a single run, there are at most four, and their titles then say so.

    Args:
        runs: One run or several.
        assessment: Theirs. It is made if it is not given.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    figures: dict[str, Figure] = {}
    for name, figure in _figures(runs, assessment or assess(runs)):
        numbered = (name if number == 1 else f"{name}-{number}" for number in range(1, len(figures) + 2))
        figures[next(each for each in numbered if each not in figures)] = figure
    return figures


def _figures(runs: list[Run], assessment: Assessment) -> Iterator[tuple[str, Figure]]:
    yield from _of_rows(runs, assessment)
    kinds = dict.fromkeys(response.name for run in assessment.runs for response in run.responses)
    for kind in kinds:
        curves = _curves(assessment.runs, kind)
        for run, response in curves[:_MOST_OF_A_KIND]:
            yield kind, _named(_draw(response, None, assessment.simulated), run.name, among=len(curves))
        if len(curves) > 1:
            shown = curves[:: -(-len(curves) // _MOST_OVERLAID)]
            ax = _overlay(shown, None, assessment.simulated)
            style.set_title(ax, f"{len(shown)} of {len(curves)} runs" * (len(shown) < len(curves)))
            yield f"{kind}-all", style.figure_of(ax)
        if len(curves) > _MOST_OF_A_KIND:
            logger.info(
                "Of %d %s curves, %d have a figure each; see %s-all.",
                len(curves),
                kind,
                _MOST_OF_A_KIND,
                kind,
            )
    if len(assessment.distribution("r_on")) >= _FEWEST_FOR_DISTRIBUTION and (
        assessment.devices or "endurance" not in kinds
    ):
        yield "states", style.figure_of(plot_cycles(assessment, DISTRIBUTIONS["resistance"]))
    for name, metrics in DISTRIBUTIONS.items():
        if plotted := [each for each in metrics if _is_distribution(assessment, each)]:
            yield f"{name}-distribution", style.figure_of(plot_distribution(assessment, plotted))
        drifting = [] if assessment.devices else [it for it in metrics if assessment.distribution(it).trend]
        if drifting and name != "resistance":
            yield f"{name}-trend", style.figure_of(plot_cycles(assessment, drifting))


def _is_distribution(assessment: Assessment, name: str) -> bool:
    """A trend over the cycles is drawn against the cycle instead."""
    series = assessment.distribution(name)
    return len(series) >= _FEWEST_FOR_DISTRIBUTION and bool(assessment.devices or not series.trend)


def _of_rows(runs: list[Run], assessment: Assessment) -> Iterator[tuple[str, Figure]]:
    # The time of a table of states is made up, and its curves are among the responses.
    signals = [(run, Signals.of(run)) for run in runs if len(run) and not is_state_table(run)]
    sweeps = dict.fromkeys(run for run, each in signals if each and find_ramps(each))
    pulsed = [run for run, each in signals if each and run not in sweeps]
    partial = [run for run, each in signals if not each]
    if cycled := [run for run in sweeps if run.info.metrics != "forming"] or list(sweeps):
        first, own = cycled[0], dict(zip(runs, assessment.runs, strict=False))
        colouring = _series_colouring([own[run] for run in cycled if run in own])
        title, settings = colouring or ("Loop, device by device" if assessment.devices else "Cycle", None)
        yield "iv", style.figure_of(plot_sweeps(cycled, None, False, title, settings))
        yield "iv-log", style.figure_of(plot_sweeps(cycled, None, True, title, settings))
        yield "signals", _named(plot_signals(first), first.name, among=len(cycled), drawn=1)
        yield "resistance", _named(plot_resistance(first), first.name, among=len(cycled), drawn=1)
    for run in pulsed[:_MOST_OF_A_KIND]:
        yield "pulses", _named(plot_pulses(run).axes[0], run.name, among=len(pulsed))
    for run in partial[:_MOST_OF_A_KIND]:
        if (run.resistance > 0).any():
            yield "resistance", _named(plot_resistance(run), run.name, among=len(partial))
        elif np.isfinite(run.current).any():
            yield "current", _named(plot_current(run), run.name, among=len(partial))


def _series_colouring(sweeps: Sequence[Assessment]) -> tuple[str, Setting] | None:
    """If the sweeps are a series: the condition that varies most, and its value in each cycle."""
    varied = differing([pool.conditions for run in sweeps for pool in run.pools])
    if not varied:
        return None
    key = max(varied, key=lambda key: (key == "compliance", len(varied[key])))

    def setting(place: int, cycle: int) -> Value:
        pools = sweeps[place].pools
        own = pools if len(pools) == 1 else [it for it in pools if cycle in cycles_in(it.distributions)]
        return own[0].conditions.get(key, NOT_GIVEN) if own else NOT_GIVEN

    return key.replace("_", " ").capitalize(), setting


def _named(ax: Axes, name: str, among: int, drawn: int = _MOST_OF_A_KIND) -> Figure:
    """The figure, titled with its run's name if it might be another's."""
    figure = style.figure_of(ax)
    if among > 1:
        share = f"\n({drawn} of {among} runs {'is' if drawn == 1 else 'are'} drawn like this)" * (
            among > drawn
        )
        figure.suptitle(style.literal(name) + share, fontsize=style.FONT_SIZE - 1)
    return figure
