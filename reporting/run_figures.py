"""Figures of runs. They show the device itself, without series resistor and zero offset."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..data.cycles import split_branches
from ..data.errors import MemrigError
from ..data.run import Run
from ..data.types import Bools, Floats
from ..modeling.assessment.signals import Signals, roughness
from . import style

_MOST_CYCLES = 300
_MOST_POINTS = 150_000
_MOST_DECADES = 9
# The palette's last yellows are too pale for a thin line on white.
_CYCLE_COLOURS = ListedColormap(style.SEQUENCE(np.linspace(0, 0.88, 256)))


def _signals(runs: Run | Iterable[Run]) -> list[Signals]:
    usable = [each for run in _listed(runs) if len(run) and len(each := Signals.of(run))]
    if not usable:
        raise MemrigError("This figure needs voltage and current. Name both columns with --columns.")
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


def plot_iv(runs: Run | Iterable[Run], ax: Axes | None = None, *, log: bool = False) -> Axes:
    """Current against voltage for every cycle, with arrows for the direction. `log` shows the magnitude.

    Of more than 300 cycles, 300 evenly spaced ones are drawn, and the figure says so.
    """
    ax = style.axes_or_new(ax)
    parts = [each.select(each.run.role != "READ") or each for each in _signals(runs)]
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
    if len(cycles) > 1:
        _colour_by_cycle(ax, lines, drawn + 1.0, len(cycles))
    middle, rows = cycles[(len(cycles) - 1) // 2]
    _add_arrows(ax, middle.run.select(rows), points(middle, rows))
    ax.set(xlabel="Voltage (V)", ylabel="|Current| (A)" if log else "Current (A)")
    style.mark_simulated(ax, any(each.run.info.simulated for each in parts))
    return ax


def _show_all(ax: Axes, points: Floats) -> None:
    ax.update_datalim(points[np.isfinite(points).all(axis=1)])
    ax.autoscale_view()


def _colour_by_cycle(ax: Axes, lines: LineCollection, numbers: Floats, count: int) -> None:
    lines.set(color=None, array=numbers, cmap=_CYCLE_COLOURS, norm=Normalize(1, count))
    bar = ax.figure.colorbar(lines, ax=ax, pad=0.02, aspect=30, ticks=MaxNLocator(5, integer=True))
    label = "Cycle" if len(numbers) == count else f"Cycle ({len(numbers)} of {count} drawn)"
    bar.set_label(label, fontsize=style.FONT_SIZE)
    bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)


def _add_arrows(ax: Axes, cycle: Run, points: Floats) -> None:
    for branch in split_branches(cycle)[:6]:
        own = points[branch.rows]
        own = own[np.isfinite(own).all(axis=1)]
        if len(own) < 5:
            continue
        # By voltage and not by row, so that no arrow lands in a plateau of compliance.
        reach = np.abs(own[:, 0])
        at = int(np.abs(reach - (0.75 if branch.outward else 0.55) * reach.max()).argmin())
        span = max(1, len(own) // 40)
        tail, head = own[max(at - span, 0)], own[min(at + span, len(own) - 1)]
        arrow = {"arrowstyle": "-|>", "color": style.BLACK, "lw": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow, size=9).set_in_layout(False)


def _line(ax: Axes, time: Floats, values: Floats, label: str, colour: str) -> None:
    rows = style.envelope(values)
    ax.plot(time[rows], values[rows], label=label, color=colour, linewidth=0.9)


def _biased(signals: Signals) -> Bools:
    """The rows whose voltage is far enough from zero to divide by."""
    size = np.abs(signals.level)
    return (size > 0.01 * size.max()) | (signals.run.role == "READ")


def plot_signals(run: Run, ax: Axes | None = None) -> Axes:
    """Voltage u, current i and conductance g against time, each divided by its largest magnitude."""
    ax = style.axes_or_new(ax)
    (signals,) = _signals(run)
    usable = _biased(signals) & ~signals.overstated & (signals.voltage != 0)
    conductance = np.divide(signals.current, signals.voltage, out=np.full(len(signals), np.nan), where=usable)
    traces = {"u": signals.voltage, "i": signals.current, "g": conductance}
    for (label, values), colour in zip(traces.items(), style.COLOURS, strict=False):
        peak = np.max(np.abs(values), initial=0, where=np.isfinite(values))
        _line(ax, signals.run.time, values / (peak or 1.0), label, colour)
    ax.set(xlabel=_time_label([run]), ylabel="Share of the peak")
    style.add_legend(ax)
    style.mark_simulated(ax, run.info.simulated)
    return ax


def plot_points(ax: Axes, x: Floats, y: Floats, bounded: Bools | None, label: str, colour: str) -> None:
    """Values as dots, and mere bounds as open grey circles."""
    bounded = np.zeros(len(x), dtype=bool) if bounded is None else bounded
    size = 3.5 if len(x) <= 40 else 1.6
    looks = (~bounded, label, colour, colour), (bounded, f"{label} (bound)".strip(), style.GREY, "none")
    for chosen, name, edge, face in looks:
        if chosen.any():
            rows = np.flatnonzero(chosen)[style.envelope(y[chosen], 10_000)]
            ax.plot(x[rows], y[rows], "o", label=name, color=edge, mfc=face, markersize=size, mew=0.5)


def plot_resistance(runs: Run | Iterable[Run], ax: Axes | None = None) -> Axes:
    """Resistance against time. A value that rests on a current too small to trust is drawn as a bound."""
    ax = style.axes_or_new(ax)
    runs = _listed(runs)
    for number, run in enumerate(runs):
        time, values, bounded = _resistances(run)
        label = style.literal(run.name) if 1 < len(runs) <= len(style.COLOURS) else ""
        plot_points(ax, time, values, bounded, label, style.COLOURS[number % len(style.COLOURS)])
    ax.set(xlabel=_time_label(runs), ylabel="Resistance (Ω)", yscale="log")
    style.add_legend(ax)
    style.mark_simulated(ax, any(run.info.simulated for run in runs))
    return ax


def _resistances(run: Run) -> tuple[Floats, Floats, Bools | None]:
    if (run.resistance > 0).any():
        return run.time, np.where(run.resistance > 0, run.resistance, np.nan), None
    (signals,) = _signals(run)
    rows = np.flatnonzero(_biased(signals))
    size = np.abs(signals.current)
    floor = max(3 * roughness(signals.current[size <= np.quantile(size, 0.25)]), 1e-9 * size.max())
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
    """The response to pulses: the device's voltage, current and resistance above one another."""
    figure, (voltage, current, resistance) = style.new_figure(3, aspect=0.4, share_x=True)
    (signals,) = _signals(run)
    _line(voltage, signals.run.time, signals.voltage, "", style.BLUE)
    voltage.set_ylabel("Voltage (V)")
    plot_current(run, current).set_xlabel("")
    plot_resistance(run, resistance)
    for ax in current, resistance:
        ax.set_title("", loc="right")
    style.mark_simulated(voltage, run.info.simulated)
    figure.align_ylabels()
    return figure
