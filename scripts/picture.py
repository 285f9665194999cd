"""Draw the picture in the README, from a new run of the demo.

python scripts/picture.py
"""

import tempfile
from pathlib import Path

from memrig.procedures import demo
from memrig.reporting import plot_iv, plot_spice_overlay
from memrig.reporting.figures import style

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "workflow.png"

if __name__ == "__main__":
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
    PICTURE.write_bytes(style.figure_bytes(figure, dpi=200))
