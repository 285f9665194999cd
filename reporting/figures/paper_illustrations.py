"""The figures with which Endres et al. explain their model. The inputs that they do not print are ours."""

import math

import numpy as np
import sympy
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...data.run import Run
from ...data.util.types import Floats
from ...modeling.core.model import Model
from ...modeling.core.symbolic import symbolic
from ...modeling.solver.solution import Solution, solve
from . import style
from .paper import label_iv, two_panels

_AMPLITUDES = (3, 4, 5, 6)
_TRIANGLE_SECONDS = 8
_THRESHOLDS = (
    {"Ap": 0.5, "An": 0.5, "Vp": 1.5, "Vn": 1.0},
    {"Ap": 1.0, "An": 1.0, "Vp": 1.5, "Vn": 1.0},
    {"Ap": 1.0, "An": 1.0, "Vp": 2.5, "Vn": 2.0},
)
_WINDOW_EXPONENTS = (1, 2, 5, 10)
_TAUS = (1, 2, 4.2, 10)


def _answer(model: Model, time: ArrayLike, voltage: ArrayLike) -> Solution:
    return solve(model, Run.of(time=time, set_voltage=voltage).drive())


def _rate(model: Model, voltage: ArrayLike, state: ArrayLike) -> Floats:
    """dx/dt without the leak, from the model's own equations."""
    equations = symbolic(model.definition, model.with_values(tau=math.inf).parameters)
    rate = sympy.lambdify([equations.u, *equations.states], equations.rates[0], "math")
    return np.asarray(np.vectorize(rate, otypes=[float])(voltage, state))


def triangles(model: Model) -> Figure:
    figure, (drive, loops) = two_panels("Input voltage", "I-V characteristics, no leak")
    time = np.linspace(0, _TRIANGLE_SECONDS, 801)
    shape = np.interp(time / _TRIANGLE_SECONDS, [0, 0.25, 0.75, 1], [0, 1, -1, 0])
    for amplitude in _AMPLITUDES:
        answer, label = _answer(model, time, amplitude * shape), f"{amplitude} V"
        drive.plot(time, answer.voltage, linewidth=0.9, label=label)
        loops.plot(answer.voltage, answer.current, linewidth=0.9, label=label)
    drive.set(xlabel="Time (s)", ylabel="Voltage (V)")
    label_iv(loops)
    return figure


def threshold_and_window(model: Model) -> Figure:
    figure, (threshold, window) = two_panels("Threshold function", "Biolek's window")
    voltage, state = np.linspace(-3, 3, 301), np.linspace(0, 1, 201)
    for values in _THRESHOLDS:
        # The window is 1 at the bound that the state is leaving.
        drive = _rate(model.with_values(**values), voltage, np.where(voltage > 0, 0.0, 1.0))
        label = f"Ap = An = {values['Ap']:g}, Vp = {values['Vp']:g}, Vn = {values['Vn']:g}"
        threshold.plot(voltage, drive, linewidth=0.9, label=label)
    threshold.set(xlabel="Voltage (V)", ylabel="g (1/s)")
    for p, colour in zip(_WINDOW_EXPONENTS, style.COLOURS, strict=False):
        for level, look, label in (3, "-", f"p = {p}"), (-3, "--", ""):
            speed = np.abs(_rate(model.with_values(p=p), level, state))
            name = f"p = {p} at {level} V"
            window.plot(state, speed / speed.max(), look, color=colour, linewidth=0.9, label=label, gid=name)
    window.set(xlabel="State x", ylabel="f (dashed: negative voltage)")
    style.add_legend(threshold, "upper left")
    style.add_legend(window, "lower center")
    return figure


def leak(model: Model) -> Figure:
    figure, (ax,) = style.new_figure()
    time = np.linspace(0, 20, 201)
    for tau in _TAUS:
        answer = _answer(model.with_values(tau=tau, x0=0.9, x_eq=0.2), time, 0.0)
        ax.plot(time, answer.states[:, 0], linewidth=0.9, label=f"τ = {tau} s")
    ax.set(xlabel="Time (s)", ylabel="State x", ylim=(0, 1))
    style.set_title(ax, "Leak from 0.9 to 0.2")
    style.add_legend(ax, "upper right")
    style.mark_simulated(ax)
    return figure


def pulses(model: Model) -> Figure:
    figure, (drive, current, state) = style.new_figure(3, aspect=0.4, share_x=True)
    voltage = np.repeat([*[0, 5] * 5, *[0, -1.5] * 5, 0], 50)
    time = 0.01 * np.arange(len(voltage))
    answer = _answer(model, time, voltage)
    traces = {"Voltage (V)": answer.voltage, "Current (A)": answer.current, "State x": answer.states[:, 0]}
    for ax, (label, values), colour in zip(
        (drive, current, state), traces.items(), style.COLOURS, strict=False
    ):
        ax.plot(time, values, color=colour, linewidth=0.9)
        ax.set_ylabel(label)
    state.set_xlabel("Time (s)")
    style.use_prefixes(current)
    style.set_title(drive, "Pulses, no leak")
    style.mark_simulated(drive)
    figure.align_ylabels()
    return figure
