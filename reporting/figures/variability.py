"""Drawn cycles beside measured ones."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.cycles import applied_voltage, split_cycles
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.types import Floats, PathLike
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model
from ...modeling.simulation.simulating import simulate_runs
from ...modeling.variability.comparison import Comparison
from ...modeling.variability.features import FEATURES
from .score import is_sweep
from .style import BLACK, RED, add_key, mark_simulated, new_figure, set_title, use_log, use_prefixes

_COLUMNS = 3
_MOST_PAIRS = 6
_MOST_CYCLES = 20
_MOST_ROWS = 50_000
_BELOW_READINGS = 0.03
"""The axis of current ends this far below the lowest tenth of the readings."""


def plot_variability(
    model: Model | PathLike, runs: Sequence[Run] = (), *, consecutive: bool | None = None
) -> Figure:
    """Each feature's distribution and each pair's scatter, as measured and as drawn.

    Args:
        model: One from `estimate_variability`, or its file.
        runs: The runs that it was estimated from. With them, whole cycles are shown too.
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
    """
    model = load_model(model)
    if (comparison := Comparison.of(model)) is None:
        raise MemrigError("This model holds no measured cycles. Estimate its variability from runs first.")
    columns = range(len(comparison.names))
    pairs = list(combinations(columns, 2))[:_MOST_PAIRS]
    count = len(columns) + len(pairs) + 2 * bool(runs)
    figure, axes = new_figure(-(-count // _COLUMNS), _COLUMNS, width="double", aspect=0.85)
    free = iter(axes)
    if runs:
        _plot_cycles(model, runs, consecutive, next(free), next(free))
    for features in (*((column,) for column in columns), *pairs):
        _plot_features(comparison, features, next(free))
    for ax in free:
        ax.set_axis_off()
    simulated = bool(model.fit.get("simulated"))
    mark_simulated(axes[min(count, _COLUMNS) - 1], simulated)
    data = "simulated data" if simulated else "measured"
    add_key(axes[0], [(data, {"color": BLACK}), ("drawn from the model", {"color": RED})])
    return figure


def _plot_features(comparison: Comparison, columns: Sequence[int], ax: Axes) -> None:
    names = tuple(comparison.names[column] for column in columns)
    for label, table, colour in ("drawn", comparison.drawn, RED), ("measured", comparison.measured, BLACK):
        if len(columns) == 1:
            values = np.sort(_known(table[:, columns[0]]))
            ax.plot(
                values, (np.arange(len(values)) + 0.5) / len(values), color=colour, linewidth=1, label=label
            )
        else:
            faint = 0.35 if colour == RED else 1
            ax.plot(*table[:, columns].T, ".", color=colour, markersize=3, mew=0, alpha=faint, label=label)
    ax.set_ylabel("Share of the cycles below")
    for which, name in zip(("x", "y"), names, strict=False):
        label, unit = FEATURES[name]
        ax.set(**{f"{which}label": f"{label} ({unit.replace('ohm', 'Ω')})"})
        (use_prefixes if unit == "V" else use_log)(ax, "x" if which == "x" else "y")
    if any(each.differs for each in comparison.statistics if each.features == names):
        set_title(ax, "DIFFERS")


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _plot_cycles(
    model: Model, runs: Sequence[Run], consecutive: bool | None, left: Axes, right: Axes
) -> None:
    runs = runs[: max(int(np.searchsorted(np.cumsum([len(run) for run in runs]), _MOST_ROWS)), 1)]
    drawn = simulate_runs(model, runs, consecutive=consecutive, seed=0)
    sweeps = is_sweep(runs[0]) and runs[0].info.source == "voltage"
    sizes = _known(np.abs(np.concatenate([run.net_current for run in runs])))
    limits = _BELOW_READINGS * np.quantile(sizes[sizes > 0], 0.1), 2 * sizes.max()
    for ax, side, colour in (left, runs, BLACK), (right, drawn, RED):
        cycles = [cycle for run in side if is_sweep(run) == is_sweep(runs[0]) for cycle in split_cycles(run)]
        for cycle in cycles[:: -(-len(cycles) // _MOST_CYCLES)]:
            x = applied_voltage(cycle) if sweeps else cycle.time - cycle.time[0]
            ax.plot(x, np.abs(cycle.net_current), color=colour, linewidth=0.4, alpha=0.6)
        ax.set(
            xlabel="Voltage (V)" if sweeps else "Time (s)", ylabel="|Current| (A)", yscale="log", ylim=limits
        )
