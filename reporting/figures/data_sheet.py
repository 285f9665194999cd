"""The figures of a data sheet. A solid line is within the fitted data, and a dashed one is extrapolated."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...modeling.circuits.characteristics import TIMES, Characteristics, Curve
from ...modeling.circuits.one_transistor import Transient
from ...modeling.circuits.operation import Operation
from .style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    add_key,
    add_legend,
    envelope,
    new_figure,
    set_title,
    use_log,
    use_prefixes,
)

_EXTRAPOLATED = {"linestyle": (0, (3, 2)), "linewidth": 0.9}
_SHORTEST_REST = 1e-6
_BOUND_MARKERS = {"": "o", ">": "^", "<": "v"}


def _plot_curves(ax: Axes, title: str, curves: Sequence[Curve], xlabel: str, ylabel: str) -> None:
    for curve, colour in zip(curves, (BLUE, RED), strict=False):
        ax.plot(curve.x, curve.y, color=colour, label=curve.label)[0].set(**_EXTRAPOLATED)
        ax.plot(curve.x, np.where(curve.measured, curve.y, np.nan), color=colour, linewidth=1.8)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    set_title(ax, title)


def _plot_switching(ax: Axes, found: Characteristics, operation: Operation) -> None:
    resolved = [it._replace(y=np.where(it.y > 1.01 * TIMES[0], it.y, np.nan)) for it in found.switching]
    _plot_curves(ax, "Switching time", resolved, "|Voltage| (V)", "Time (s)")
    if not any(np.isfinite(curve.y).any() for curve in resolved):
        ax.text(0.5, 0.5, "The model does not switch", ha="center", fontsize=8, transform=ax.transAxes)
        return
    ax.set_yscale("log")
    for volts, colour in (
        (operation.usual.found.get("set_voltage"), BLUE),
        (operation.reset_found.get("reset_voltage"), RED),
    ):
        if volts:
            ax.axvline(abs(volts.value), color=colour, linewidth=0.7, linestyle=":")
    add_legend(ax)


def _plot_rest(ax: Axes, title: str, curves: Sequence[Curve]) -> None:
    shown = []
    for curve in curves:
        kept = curve.x >= _SHORTEST_REST
        shown.append(Curve(curve.label, curve.x[kept], curve.y[kept], curve.measured[kept]))
    _plot_curves(ax, title, shown, "Time (s)", "Resistance (Ω)")
    ax.set_xscale("log")
    use_log(ax)
    add_legend(ax)


def _plot_compliance(ax: Axes, curve: Curve, operation: Operation) -> None:
    _plot_curves(ax, "R_on against compliance", [curve], "Largest SET current (A)", "R_on (Ω)")
    for bound, marker in _BOUND_MARKERS.items():
        points = [(it.write.current, it.found["r_on"]) for it in operation.sets if "r_on" in it.found]
        if own := [(current, ohms.value) for current, ohms in points if ohms.bound == bound]:
            label = f"measured {'bound' * bool(bound)}".strip()
            ax.plot(*np.array(own).T, marker, color=BLACK, markersize=3, label=label)
    ax.set_xscale("log")
    use_log(ax)
    add_legend(ax)


def plot_characteristics(found: Characteristics, operation: Operation) -> Figure:
    """Switching time, R_on against compliance, retention and read disturb."""
    figure, (switching, compliance, retention, disturb) = new_figure(2, 2, width="double", aspect=0.68)
    _plot_switching(switching, found, operation)
    _plot_compliance(compliance, found.compliance, operation)
    _plot_rest(retention, "Retention at 0 V", found.retention)
    _plot_rest(disturb, f"Read disturb at {abs(operation.read_voltage):.3g} V", found.disturb)
    looks = {"color": GREY}
    add_key(
        switching, [("within the data", looks | {"linewidth": 1.8}), ("extrapolated", looks | _EXTRAPOLATED)]
    )
    return figure


def plot_transient(transient: Transient) -> Figure:
    """The cell's voltage and current in the 1T1R testbench."""
    figure, (left, right) = new_figure(1, 2, width="double", aspect=0.55)
    rows = envelope(transient.current)
    left.plot(transient.time[rows], transient.voltage[rows], color=BLUE, linewidth=0.9)
    left.set(xlabel="Time (s)", ylabel="Voltage across the cell (V)")
    size = np.abs(transient.current[rows])
    right.plot(transient.time[rows], size, color=BLUE, linewidth=0.9)
    faintest = np.abs(transient.voltage).max() / max(transient.reads.values()) / 1000
    right.set(xlabel="Time (s)", ylabel="|Current| (A)", yscale="log", ylim=(faintest, 3 * size.max()))
    for ax in left, right:
        use_prefixes(ax, "x")
    return figure
