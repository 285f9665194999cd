"""Knowm's mean metastable switch: many two-level switches, in parallel with a Schottky diode."""

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance, sinh_slope, switching_time, threshold


def guess(data: DataSummary) -> dict[str, Guess]:
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "Von": threshold(data.v_pos),
        "Voff": threshold(data.v_neg),
        "VT": Guess.around(data.v_peak / 20, 5),
        "tau": switching_time(data),
        "alpha_f": Guess.around(data.i_pos / 300, 30),
        "beta_f": sinh_slope(data.v_pos),
        "alpha_r": Guess.around(data.i_neg / 300, 30),
        "beta_r": sinh_slope(data.v_neg),
        "x0": Guess(0.05, 0, 0.8),
    }


DEFINITION = Definition(
    name="metastable-switch",
    summary="Thermally activated bipolar switching with soft thresholds, as in Knowm's devices",
    source="Molter and Nugent, the mean metastable switch model (Knowm)",
    # The published weight phi is part of the resistances and the diode's scales. The two -1 cancel when the
    # scales are equal, as published, and otherwise keep the current zero at 0 V.
    equations=f"""
        diode = alpha_f * (exp(beta_f * u) - 1) - alpha_r * (exp(-beta_r * u) - 1)
        i = u * (x / Ron + (1 - x) / Roff) + diode
        drive = sigmoid((u - Von) / VT) * (1 - x) - sigmoid(-(u + Voff) / VT) * x
        dx_dt = {DRIVEN} * drive / tau
    """,
    parameters=(
        Parameter("Ron", "ohm", "resistance at x = 1"),
        Parameter("Roff", "ohm", "resistance at x = 0"),
        Parameter("Von", "V", "SET threshold", "linear"),
        Parameter("Voff", "V", "RESET threshold, as a magnitude", "linear"),
        Parameter("VT", "V", "width of the thresholds: kT/q as published", default=0.025723),
        Parameter("tau", "s", "switching time"),
        Parameter("alpha_f", "A", "forward diode scale", allows=(0,), default=0),
        Parameter("beta_f", "1/V", "forward diode slope", default=1),
        Parameter("alpha_r", "A", "reverse diode scale", allows=(0,), default=0),
        Parameter("beta_r", "1/V", "reverse diode slope", default=1),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        DEAD_VOLTAGE,
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: write VT = kT/q in place of T. In place of phi, divide Ron and Roff "
    "by it, and multiply alpha_f and alpha_r by 1 - phi.",
)
