"""Figures of runs. They show the device itself, without series resistor and zero offset."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...data.cycles import split_branches
from ...data.run import Run
from ...data.run_conditions import Value, in_order
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Bools, Floats
from ...modeling.assessment.core.signals import Signals, noise_of
from . import style

Setting = Callable[[int, int], Value]
"""The value of a condition, from a run's place and a cycle's number."""

_MOST_CYCLES = 300
_MOST_POINTS = 150_000
_MOST_DECADES = 9
_SHORTEST_BRANCH = 0.1
# The palette's last yellows are too pale for a thin line on white.
_CYCLE_COLOURS = ListedColormap(style.SEQUENCE(np.linspace(0, 0.88, 256)))


def _signals(runs: Run | Iterable[Run]) -> list[Signals]:
    usable = [each for run in _listed(runs) if len(run) and len(each := Signals.of(run))]
    if not usable:
        raise MemrigError(
            f"This figure needs voltage and current. Name both columns with {option('columns')}."
        )
    return usable


def _listed(runs: Run | Iterable[Run]) -> list[Run]:
    return [runs] if isinstance(runs, Run) else list(runs)


def _time_label(runs: Sequence[Run]) -> str:
    assumed = any(run.info.assumed_interval is not None for run in runs)
    return "Assumed time (s)" if assumed else "Time (s)"


def _cycles(signals: Signals) -> list[slice]:
    """Each cycle's rows, from the last row of the cycle before."""
    edges = [0, *(np.flatnonzero(np.diff(signals.cycle)) + 1).tolist(), len(signals)]
    return [slice(max(first - 1, 0), stop) for first, stop in pairwise(edges)]


def plot_iv(
    runs: Run | Iterable[Run], ax: Axes | None = None, *, log: bool = False, counted: str = "Cycle"
) -> Axes:
    """Current against voltage for every cycle, with arrows for the direction.

    Of more than 300 cycles, 300 evenly spaced ones are drawn, and the figure says so.

    Args:
        runs: One sweep or several.
        ax: The axes to draw on; by default those of a new figure.
        log: Whether to show the current's magnitude on a log axis.
        counted: The label of the colour bar.
    """
    return plot_sweeps(_listed(runs), ax, log, counted)


def plot_sweeps(
    runs: Sequence[Run], ax: Axes | None, log: bool, title: str, settings: Setting | None = None
) -> Axes:
    """`plot_iv`, coloured by the value that `settings` gives each cycle, if it is given."""
    ax = style.axes_or_new(ax)
    parts = [each.select(_on_the_curve(each)) or each for each in _signals(runs)]
    cycles = [(each, rows) for each in parts for rows in _cycles(each)]
    drawn = np.unique(np.linspace(0, len(cycles) - 1, _MOST_CYCLES).round().astype(int))
    least = max(np.abs(each.current).max() for each in parts) * 10.0**-_MOST_DECADES

    def points(signals: Signals, rows: slice) -> Floats:
        current = signals.current[rows]
        if log:
            current = np.where(np.abs(current) > least, np.abs(current), np.nan)
        return np.column_stack([signals.voltage[rows], current])

    curves = [points(*cycles[index]) for index in drawn]
    curves = [curve[style.envelope(curve[:, 1], _MOST_POINTS // len(drawn))] for curve in curves]
    lines = LineCollection(curves, linewidths=0.9 if len(drawn) < 10 else 0.5, colors=style.BLUE)
    ax.add_collection(lines)
    if log and least > 0:
        ax.set_yscale("log")
    else:
        style.use_prefixes(ax)
        for guide in ax.axhline, ax.axvline:
            guide(0, color=style.GREY, linewidth=0.4, zorder=0)
    _show_all(ax, np.vstack(curves))
    if settings:
        numbers = {id(each): number for number, each in enumerate(parts)}
        shown_cycles = (cycles[index] for index in drawn)
        _colour_by_value(
            ax,
            lines,
            [settings(numbers[id(it)], int(it.cycle[rows][-1])) for it, rows in shown_cycles],
            title,
        )
    elif len(cycles) > 1:
        _colour_by_cycle(ax, lines, drawn + 1.0, len(cycles), title)
    shown, rows = max((cycles[index] for index in drawn), key=lambda each: _area(points(*each), log))
    _add_arrows(ax, shown.run.select(rows), points(shown, rows))
    ax.set(xlabel="Voltage (V)", ylabel="|Current| (A)" if log else "Current (A)")
    style.mark_simulated(ax, any(each.run.info.simulated for each in parts))
    return ax


def _on_the_curve(signals: Signals) -> Bools:
    """Not the READs between sweeps, nor the rows in which an insulator floats to the limit at 0 A."""
    floats = signals.run.compliance & (signals.level == 0)
    return np.asarray((signals.run.role != "READ") & ~floats)


def _area(points: Floats, log: bool) -> float:
    """Of the box around a curve. The arrows go on the largest, where they are clear of the others."""
    x, y = points[np.isfinite(points).all(axis=1)].T
    return float(np.ptp(x) * np.ptp(np.log(y) if log else y)) if len(x) else 0.0


def _show_all(ax: Axes, points: Floats) -> None:
    ax.update_datalim(points[np.isfinite(points).all(axis=1)])
    ax.autoscale_view()


def _colour_by_cycle(ax: Axes, lines: LineCollection, numbers: Floats, count: int, counted: str) -> None:
    lines.set(color=None, array=numbers, cmap=_CYCLE_COLOURS, norm=Normalize(1, count))
    bar = ax.figure.colorbar(lines, ax=ax, pad=0.02, aspect=30, ticks=MaxNLocator(5, integer=True))
    label = counted if len(numbers) == count else f"{counted} ({len(numbers)} of {count} drawn)"
    bar.set_label(label, fontsize=style.FONT_SIZE)
    bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)


def _colour_by_value(ax: Axes, lines: LineCollection, values: Sequence[Value], title: str) -> None:
    ordered = in_order(values)
    colours = dict(zip(ordered, style.colours_for(len(ordered), ordered=True), strict=True))
    lines.set_color([colours[value] for value in values])
    style.add_key(ax, [(str(value), {"color": colour}) for value, colour in colours.items()], title)


def _add_arrows(ax: Axes, cycle: Run, points: Floats) -> None:
    """An arrowhead on each branch, part of the way along it as it is drawn."""
    to_axes = ax.transScale + ax.transLimits
    for branch in split_branches(cycle)[:6]:
        own = points[branch.rows]
        own = own[np.isfinite(own).all(axis=1) & (np.abs(own[:, 0]) > 0.05 * np.abs(own[:, 0]).max())]
        if len(own) < 5:
            continue
        drawn = to_axes.transform(own)
        # Coarse stretches, so that noise neither lengthens the branch nor turns the arrow.
        ends = np.linspace(0, len(own) - 1, min(len(own), 40)).round().astype(int)
        stretches = np.diff(drawn[ends], axis=0)
        along = np.cumsum(np.hypot(*stretches.T))
        if along[-1] < _SHORTEST_BRANCH:
            continue
        at = int(np.searchsorted(along, (0.75 if branch.outward else 0.45) * along[-1]))
        row = ends[at] + int(np.argmax(np.diff(drawn[ends[at] : ends[at + 1] + 1], axis=0) @ stretches[at]))
        tip = drawn[row : row + 2].mean(axis=0)
        head, tail = to_axes.inverted().transform([tip, tip - stretches[at] / 100])
        arrow = {"arrowstyle": "-|>", "color": style.BLACK, "lw": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow, size=10).set_in_layout(False)


def _line(ax: Axes, time: Floats, values: Floats, label: str, colour: str) -> None:
    rows = style.envelope(values)
    ax.plot(time[rows], values[rows], label=label, color=colour, linewidth=0.9)


def _biased(signals: Signals) -> Bools:
    """The rows whose voltage is far enough from zero to divide by."""
    size = np.abs(signals.level)
    return np.asarray((size > 0.01 * size.max()) | (signals.run.role == "READ"))


def plot_signals(run: Run, ax: Axes | None = None) -> Axes:
    """Voltage u, current i and conductance g against time, each divided by its largest magnitude.

    Args:
        run: A run with voltage and current.
        ax: The axes to draw on; by default those of a new figure.
    """
    ax = style.axes_or_new(ax)
    (signals,) = _signals(run)
    usable = _biased(signals) & ~signals.overstated & (signals.voltage != 0)
    conductance = np.divide(signals.current, signals.voltage, out=np.full(len(signals), np.nan), where=usable)
    traces = {"voltage u": signals.voltage, "current i": signals.current, "g = i/u": conductance}
    for (label, values), colour in zip(traces.items(), style.COLOURS, strict=False):
        peak = np.max(np.abs(values), initial=0, where=np.isfinite(values))
        _line(ax, signals.run.time, values / (peak or 1.0), label, colour)
    ax.set(xlabel=_time_label([run]), ylabel="Share of the peak")
    style.add_legend(ax, "above")
    style.mark_simulated(ax, run.info.simulated)
    return ax


def plot_points(ax: Axes, x: Floats, y: Floats, bounded: Bools | None, label: str, colour: Any) -> None:
    """Values as dots, and mere bounds as open circles."""
    bounded = np.zeros(len(x), dtype=bool) if bounded is None else bounded
    size = 3.0 if len(x) <= 100 else 1.8
    looks = (~bounded, label, False), (bounded, f"{label} bound".strip(), True)
    for chosen, name, hollow in looks:
        if chosen.any():
            rows = np.flatnonzero(chosen)[style.envelope(y[chosen], 10_000)]
            edge = style.GREY if hollow and size < 3 else colour
            face = "none" if hollow else colour
            ax.plot(x[rows], y[rows], "o", label=name, color=edge, mfc=face, markersize=size, mew=0.5)


def plot_resistance(runs: Run | Iterable[Run], ax: Axes | None = None) -> Axes:
    """Resistance against time. A value that rests on a current too small to trust is drawn as a bound.

    Args:
        runs: One run or several.
        ax: The axes to draw on; by default those of a new figure.
    """
    ax = style.axes_or_new(ax)
    runs = _listed(runs)
    for number, run in enumerate(runs):
        time, values, bounded = _resistances(run)
        label = style.literal(run.name) if 1 < len(runs) <= len(style.COLOURS) else ""
        plot_points(ax, time, values, bounded, label, style.COLOURS[number % len(style.COLOURS)])
    ax.set(xlabel=_time_label(runs), ylabel="Resistance (Ω)")
    style.use_log_if_wide(ax, from_zero=True)
    style.add_legend(ax, "above")
    style.mark_simulated(ax, any(run.info.simulated for run in runs))
    return ax


def _resistances(run: Run) -> tuple[Floats, Floats, Bools | None]:
    if (run.resistance > 0).any():
        return run.time, np.where(run.resistance > 0, run.resistance, np.nan), None
    (signals,) = _signals(run)
    rows = np.flatnonzero(_biased(signals))
    size = np.abs(signals.current)
    weak = size <= np.quantile(size, 0.25)
    noise = 0.0 if signals.current_accuracy.any() else noise_of(signals.current[weak], signals.level[weak])
    floor = max(3 * noise, 1e-9 * size.max())
    series = signals.resistance(rows, floor)
    return signals.run.time[rows], series.value, series.bound != ""


def plot_current(run: Run, ax: Axes | None = None) -> Axes:
    """Current against time."""
    ax = style.axes_or_new(ax)
    _line(ax, run.time, run.net_current, "", style.RED)
    ax.set(xlabel=_time_label([run]), ylabel="Current (A)")
    style.use_prefixes(ax)
    style.mark_simulated(ax, run.info.simulated)
    return ax


def plot_pulses(run: Run) -> Figure:
    """The response to pulses: the device's voltage, current and resistance above one another.

    Args:
        run: A run with voltage and current.
    """
    figure, (voltage, current, resistance) = style.new_figure(3, aspect=0.4, share_x=True)
    (signals,) = _signals(run)
    panels = {"Voltage (V)": (voltage, signals.voltage), "Current (A)": (current, signals.current)}
    for (label, (ax, values)), colour in zip(panels.items(), style.COLOURS, strict=False):
        _line(ax, *_as_steps(signals.run, values), "", colour)
        ax.set_ylabel(label)
        style.use_prefixes(ax)
    plot_resistance(run, resistance).set_title("", loc="right")
    if resistance.get_legend():
        style.add_legend(resistance)
    style.mark_simulated(voltage, run.info.simulated)
    figure.align_ylabels()
    return figure


def _as_steps(run: Run, values: Floats) -> tuple[Floats, Floats]:
    """Each reading held from its level's start, and zero in the gaps, if the run knows when levels began."""
    if not np.isfinite(run.level_start).all():
        return run.time, values
    began = np.maximum(run.level_start, np.append(-np.inf, run.time[:-1]))
    before, rests = np.roll(values, 1), run.gap > 0
    rests[0], changes = False, began == run.level_start
    times = np.column_stack([began - run.gap, began - run.gap, began, began, run.time])
    levels = np.column_stack([before, 0 * values, np.where(rests, 0, before), values, values])
    kept = np.column_stack([rests, rests, changes & (began > began[0]), changes, np.ones_like(rests)])
    return times[kept], levels[kept]
