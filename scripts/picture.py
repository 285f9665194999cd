"""Draw the pictures in the README and the tutorial. The first needs the public measurements in ../shared.

python scripts/picture.py
"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from memrig.data import read_run, read_runs
from memrig.data.util.text import percent
from memrig.modeling import fit, score
from memrig.procedures import demo
from memrig.reporting import plot_iv, plot_spice_overlay
from memrig.reporting.figures import style

ROOT = Path(__file__).resolve().parents[1]
REAL = ROOT.parent / "shared" / "real"


def prediction() -> Figure:
    """Two real devices, each under conditions that its fit did not see."""
    figure, (rram, vo2) = style.new_figure(1, 2, width="double", aspect=0.72)
    runs = read_runs(REAL / "rram-hku/source_data_fig3.xlsx", sheet="3b", current_unit="uA")
    cycles = {limit: runs[2 * k : 2 * k + 2] for k, limit in enumerate(range(50, 401, 50))}
    model = fit([*cycles[150], *cycles[300]], "auto", consecutive=True).model
    for limit, colour in (100, style.BLUE), (400, style.RED):
        found = score(model, cycles[limit], consecutive=True)
        volts = np.concatenate([run.voltage for run in found.measured])
        measured, predicted = (
            np.abs(np.concatenate([run.current for run in it])) for it in (found.measured, found.predictions)
        )
        rram.plot(volts, measured, ".", ms=1.5, color=colour)
        rram.plot(volts, predicted, lw=0.9, color=colour, label=f"{limit} µA: error {percent(found.error)}")
    rram.set(xlabel="Voltage (V)", ylabel="|Current| (A)", yscale="log", ylim=(5e-7, 1e-3))
    style.set_title(rram, "RRAM, fitted at limits of 150 and 300 µA")

    pulses = {
        volts: read_run(REAL / f"vo2-rutgers/pulse_{volts}V_10ms_68.5C.csv") for volts in (5, 5.5, 6, 6.5)
    }
    model = fit([pulses[5], pulses[6.5]], "auto").model
    for volts, colour in (5.5, style.BLUE), (6, style.RED):
        found, shown = score(model, pulses[volts]), pulses[volts].time < 0.06
        time = pulses[volts].time[shown]
        vo2.plot(time, pulses[volts].current[shown], ".", ms=1.5, color=colour)
        label = f"{volts} V: error {percent(found.error)}"
        vo2.plot(time, found.predictions[0].current[shown], lw=0.9, color=colour, label=label)
    vo2.set(xlabel="Time (s)", ylabel="Current (A)", yscale="log", ylim=(5e-4, 6e-2))
    style.use_prefixes(vo2, "x")
    style.set_title(vo2, "VO2, fitted to pulses of 5 and 6.5 V")
    for ax in rram, vo2:
        style.add_legend(ax)
    return figure


def workflow() -> Figure:
    with tempfile.TemporaryDirectory() as scratch:
        made = demo(scratch)
    if not made.validation:
        raise SystemExit("The picture shows ngspice's replay. Install ngspice.")
    figure, (measured, *replays) = style.new_figure(1, 3, width="double", aspect=0.95)
    style.set_title(plot_iv(made.fit.runs[0], measured, log=True), "The loop")
    for ax, check, title in zip(
        replays, made.validation.checks, ("Sweep, fitted", "Pulses, fitted"), strict=True
    ):
        style.set_title(plot_spice_overlay(check, ax, simulator="ngspice"), title)
    replays[1].set(yscale="log", ylim=(5e-10, 2e-6))
    replays[1].get_legend().remove()
    return figure


if __name__ == "__main__":
    for draw in prediction, workflow:
        (ROOT / "docs" / "images" / f"{draw.__name__}.png").write_bytes(style.figure_bytes(draw(), dpi=200))
