"""The figure and the files of a simulated neuron."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.util.files import check_writable, csv_text, json_text, write_file
from ...data.util.text import counted
from ...data.util.types import Floats, Ints, PathLike
from ...modeling.circuits.neuron import Neuron
from . import style

FILES = ("neuron.png", "neuron.data.csv", "neuron.cir", "neuron.json", "traces.csv")

_MOST_SPIKES_DRAWN = 40
_MOST_ROWS_DRAWN = 8000
_MOST_ROWS = 100_000


def _thinned(time: Floats, values: Floats, most: int) -> Ints:
    """About `most` rows. ngspice's points crowd around spikes, so extremes alone would lose the pauses."""
    if len(time) <= most:
        return np.arange(len(time))
    evenly = np.searchsorted(time, np.linspace(time[0], time[-1], most // 4))
    return np.union1d(style.envelope(values, most - len(evenly)), evenly)


def _trace(ax: Axes, time: Floats, values: Floats, label: str, colour: str) -> None:
    rows = _thinned(time, values, _MOST_ROWS_DRAWN)
    ax.plot(time[rows], values[rows], color=colour, linewidth=0.8)
    ax.set(xlabel="Time (s)", ylabel=label)
    style.use_prefixes(ax, "x")
    style.use_prefixes(ax, "y")


def _rate_curve(ax: Axes, neuron: Neuron) -> None:
    ax.plot(neuron.levels, neuron.rates, "o-", color=style.PURPLE, linewidth=0.8, markersize=3)
    ax.set(xlabel="Constant input (A)", ylabel="Firing rate (Hz)")
    style.use_prefixes(ax, "x")
    style.set_title(ax, "Fires on its own" if neuron.fires else "No firing under a constant input")
    if neuron.fires:
        style.use_prefixes(ax, "y")
    else:
        ax.set(ylim=(-0.1, 1), yticks=[0])


def plot_neuron(neuron: Neuron) -> Figure:
    """A neuron's input, membrane and output, and its firing rate. Of a dense train, the first 40 spikes."""
    figure, (given, membrane, output, rates) = style.new_figure(2, 2, width="double", aspect=0.55)
    count = len(neuron.spikes)
    dense = count > _MOST_SPIKES_DRAWN and neuron.circuit.constant
    around_the_cut = neuron.spikes.time[_MOST_SPIKES_DRAWN - 1 : _MOST_SPIKES_DRAWN + 1]
    rows = neuron.time <= (around_the_cut.mean() if dense else np.inf)
    time = neuron.time[rows]
    _trace(given, time, neuron.input[rows], "Input (A)", style.BLUE)
    _trace(membrane, time, neuron.membrane[rows], "Membrane (V)", style.GREEN)
    if neuron.circuit.sense:
        _trace(output, time, neuron.output[rows], "Output (V)", style.RED)
    else:
        _trace(output, time, neuron.current[rows], "Device current (A)", style.RED)
    style.set_title(output, f"First {_MOST_SPIKES_DRAWN} of " * dense + counted(count, "spike"))
    _rate_curve(rates, neuron)
    style.mark_simulated(membrane)
    figure.align_ylabels()
    return figure


def save_neuron(neuron: Neuron, folder: PathLike, *, force: bool = False) -> list[Path]:
    """Write a neuron's figure, netlist, numbers and traces to `folder`, and return the files.

    Traces are thinned to about 100,000 rows. If one of the files exists, none is written without `force`.
    """
    picture, _, netlist, numbers, traces = paths = [Path(folder, name) for name in FILES]
    for path in paths:
        check_writable(path, force)
    headings = "Time (s)", "Input (A)", "Membrane (V)", "Device current (A)", "Output (V)"
    columns = neuron.time, neuron.input, neuron.membrane, neuron.current, neuron.output
    rows = np.column_stack(columns)[_thinned(neuron.time, neuron.current, _MOST_ROWS)]
    write_file(netlist, neuron.netlist, force=force)
    write_file(numbers, json_text(neuron.to_dict()), force=force)
    write_file(traces, "# Simulated data\n" + csv_text([headings, *rows.tolist()]), force=force)
    style.save_figure(plot_neuron(neuron), picture, force=force)
    return paths
