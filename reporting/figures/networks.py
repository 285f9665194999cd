"""Figures of a reservoir and of a crossbar."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ...data.run import Run
from ...data.util.types import Floats
from ...modeling.networks.crossbar import Crossbar
from ...modeling.networks.reservoir import PATTERNS, Reservoir
from .style import (
    BLACK,
    BLUE,
    FONT_SIZE,
    GREY,
    RED,
    add_legend,
    figure_of,
    mark_simulated,
    new_figure,
    set_title,
    use_prefixes,
)

_MOST_REPEATS = 16


def plot_reservoir(found: Reservoir, run: Run | None = None) -> Figure:
    """How well each period separates the bit patterns, and their read currents at the best one.

    Args:
        found: What `reservoir` returned.
        run: Its waveform as measured, to lay over the prediction.
    """
    figure, (scan, levels) = new_figure(1, 2, width="double", aspect=0.85)
    periods, accuracy, gaps = found.scan.T
    scan.plot(periods, 100 * accuracy, color=BLUE, linewidth=1, label="expected accuracy")
    scan.plot(periods, 100 * gaps, color=GREY, linewidth=1, label="smallest gap, of the range")
    scan.axvline(found.period, color=RED, linewidth=0.6, linestyle="--")
    scan.set(xscale="log", xlabel="Period (s)", ylabel="Share (%)", ylim=(0, 105))
    add_legend(scan)

    def dots(readings: Floats, shift: float, colour: str, label: str) -> None:
        places = np.broadcast_to(np.arange(len(PATTERNS)) + shift, readings.shape)
        levels.plot(places.ravel(), readings.ravel(), ".", markersize=2, color=colour, label=label)

    dots(found.readings[:_MOST_REPEATS], -0.15, GREY, "simulated")
    if run is not None:
        dots(found.read_currents(run), 0.15, RED, "on the bench")
    levels.plot(found.levels, "_", markersize=9, color=BLACK, markeredgewidth=0.6, label="predicted level")
    levels.set_xticks(range(len(PATTERNS)), ["".join(map(str, bits)) for bits in PATTERNS], rotation=90)
    levels.set(xlabel="Pattern, first bit first", ylabel="Read current (A)")
    use_prefixes(levels)
    add_legend(levels, "upper left")
    mark_simulated(scan)
    return figure


def plot_crossbar(found: Crossbar) -> Figure:
    """A crossbar's errors and margins against its size, and maps of its cells.

    Args:
        found: What `crossbar` returned.
    """
    figure, (errors, margins, written, reached) = new_figure(2, 2, width="double", aspect=0.8)
    sizes = [each.size for each in found.by_size]
    for ax, names in (
        (errors, {"product_error": "in all", "line_error": "from the lines"}),
        (margins, {"read_margin": "read margin", "disturb": "disturb", "write_share": "write voltage left"}),
    ):
        for name, label in names.items():
            ax.plot(
                sizes, [100 * getattr(each, name) for each in found.by_size], "o-", ms=3, lw=1, label=label
            )
        ax.set(xscale="log", xlabel="Rows and columns")
        ax.set_xticks(sizes, map(str, sizes))
        ax.xaxis.set_minor_locator(NullLocator())
        add_legend(ax)
    errors.set(ylabel="Error of a product (%)", ylim=(0, None))
    margins.set(ylabel="Share (%)", ylim=(max(min(margins.get_ylim()[0], -5), -100), None))
    siemens = np.maximum(found.conductance, found.conductance.max() * 1e-9)
    spans_decades = siemens.max() > 10 * siemens.min()
    _map(written, 1e6 * siemens, "Conductance (µS)", LogNorm() if spans_decades else Normalize())
    set_title(written, "After writing a checkerboard")
    _map(reached, 100 * found.read_share, "Of the read voltage (%)", Normalize())
    set_title(reached, "With all rows driven")
    mark_simulated(margins)
    return figure


def _map(ax: Axes, values: Floats, label: str, norm: Normalize) -> None:
    image = ax.imshow(values, norm=norm, interpolation="nearest", aspect="auto")
    bar = figure_of(ax).colorbar(image, ax=ax)
    bar.set_label(label, fontsize=FONT_SIZE)
    bar.ax.tick_params(which="both", labelsize=FONT_SIZE - 1)
    ax.set(xlabel="Column", ylabel="Row")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(5, integer=True))
