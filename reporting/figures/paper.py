"""The figures of Endres et al. that show data, drawn from simulated runs."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data.cleaning import drop_compliance
from ...data.run import Run
from ...modeling.circuits.validation import RunCheck
from ...modeling.fitting.paper_method import cleaned
from ...modeling.fitting.result import FitResult
from . import style
from .runs import plot_iv, plot_resistance, plot_signals


def two_panels(left: str, right: str) -> tuple[Figure, list[Axes]]:
    """The paper's (a) and (b), side by side and marked as simulated."""
    figure, axes = style.new_figure(1, 2, width="double")
    for ax, title in zip(axes, (f"(a) {left}", f"(b) {right}"), strict=True):
        style.set_title(ax, title)
        style.mark_simulated(ax)
    return figure, axes


def label_iv(ax: Axes) -> None:
    ax.set(xlabel="Voltage (V)", ylabel="Current (A)")
    style.use_prefixes(ax)
    style.add_legend(ax, "upper left")


def _dots(ax: Axes, run: Run, colour: str, label: str = "") -> None:
    ax.plot(run.voltage, run.net_current, ".", color=colour, markersize=2, label=label)


def sweep(run: Run) -> Figure:
    figure, (loop, signals) = two_panels("I-V characteristic", "Normalised signals")
    plot_iv(run, loop)
    plot_signals(run, signals)
    style.add_legend(signals, "lower left")  # Above the axes, it would cover the title.
    return figure


def pulses(run: Run) -> Figure:
    figure, (voltage, resistance) = two_panels("Pulse sequence", "Memristance")
    for values, label, colour in (run.set_voltage, "set", style.GREY), (run.voltage, "device", style.BLUE):
        voltage.plot(run.time, values, drawstyle="steps-pre", color=colour, linewidth=0.9, label=label)
    voltage.set(xlabel="Time (s)", ylabel="Voltage (V)")
    style.add_legend(voltage, "upper right")
    plot_resistance(run, resistance)
    return figure


def preprocessing(run: Run) -> Figure:
    figure, axes = two_panels("Without the rows in compliance", "And low-pass filtered")
    for ax, stage in zip(axes, (drop_compliance(run), cleaned(run)), strict=True):
        _dots(ax, stage, style.BLUE)
        label_iv(ax)
    return figure


def fitted(result: FitResult) -> Figure:
    """The first run, with the model that was fitted to it."""
    figure, (ax,) = style.new_figure()
    _dots(ax, result.runs[0], style.GREY, "simulated 2450")
    model = result.predictions[0]
    ax.plot(model.voltage, model.current, color=style.RED, linewidth=0.9, label="fitted model")
    style.set_title(ax, f"NMSE {result.nmse:.2g}")
    style.mark_simulated(ax)
    label_iv(ax)
    return figure


def in_spice(sweep: RunCheck, pulses: RunCheck) -> Figure:
    figure, (loop, resistance) = two_panels("I-V characteristic in ngspice", "Pulses in ngspice")
    _dots(loop, sweep.measured, style.GREY, "simulated 2450")
    loop.plot(sweep.spice.voltage, sweep.spice.current, color=style.RED, linewidth=0.9, label="ngspice")
    label_iv(loop)
    for run, look, colour in (pulses.measured, ".", style.GREY), (pulses.spice, "-", style.RED):
        biased = run.select(run.set_voltage != 0)
        values = biased.voltage / biased.net_current
        name = "ngspice" if run is pulses.spice else "simulated 2450"
        resistance.plot(biased.time, values, look, color=colour, markersize=2, linewidth=0.9, gid=name)
    resistance.set(xlabel="Time (s)", ylabel="Resistance (Ω)", yscale="log")
    return figure
