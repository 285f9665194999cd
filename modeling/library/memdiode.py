"""The dynamic memdiode: two opposed diodes behind a resistance, all three set by the state."""

import math

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import sinh_amplitude, sinh_slope


def guess(data: DataSummary) -> dict[str, Guess]:
    slope = sinh_slope(data.v_peak / 2)
    on = sinh_amplitude(data.i_peak, data.v_peak, slope.start / 2)
    resistance = Guess.around(0.1 * data.v_peak / data.i_peak, 8)
    return {
        "I0_min": Guess.around(min(data.g_off / slope.start, on / 2), 10),
        "I0_max": Guess.around(on, 10),
        "alpha_min": slope,
        "alpha_max": slope,
        "Rs_min": resistance,
        "Rs_max": resistance,
        "beta": Guess(0.5, 0.2, 0.8),
        "eta_set": Guess.around(8 / data.v_pos, 4),
        "V_set": _one_second_voltage(data.v_pos, data.stress_time),
        "eta_reset": Guess.around(8 / data.v_neg, 4),
        "V_reset": _one_second_voltage(data.v_neg, data.stress_time),
        "gamma": Guess(0.1, 0, 0.6),
        "x0": Guess(0.01, 0, 0.5),
    }


def _one_second_voltage(peak: float, stress_time: float) -> Guess:
    """Where switching takes 1 s, if at the first slope it takes one excursion at 0.7 of the peak."""
    middle = peak * (0.7 + math.log(stress_time) / 8)
    return Guess(middle, middle - peak / 2, middle + peak / 2)


DEFINITION = Definition(
    name="memdiode",
    summary="Filamentary bipolar switching with diode-like conduction and a state-dependent resistance",
    source="Aguirre, Suñé and Miranda, Micromachines 13, 330 (2022)",
    # The published rate changes form at 0 V. `positive` does that over the last microvolt.
    equations=f"""
        ud = u - (Rs_min + (Rs_max - Rs_min) * x) * i
        alpha = alpha_min + (alpha_max - alpha_min) * x
        i = (I0_min + (I0_max - I0_min) * x) * (exp(beta * alpha * ud) - exp(-(1 - beta) * alpha * ud))
        positive = min(max(1 + 1e6 * u, 0), 1)
        setting = (1 - x) * exp(eta_set * (ud - V_set))
        resetting = x * exp(-eta_reset * x**gamma * (ud + V_reset))
        dx_dt = {DRIVEN} * (positive * setting - (1 - positive) * resetting)
    """,
    parameters=(
        Parameter("I0_min", "A", "diode scale at x = 0"),
        Parameter("I0_max", "A", "diode scale at x = 1"),
        Parameter("alpha_min", "1/V", "diode slope at x = 0"),
        Parameter("alpha_max", "1/V", "diode slope at x = 1"),
        Parameter("Rs_min", "ohm", "inner resistance at x = 0", allows=(0,)),
        Parameter("Rs_max", "ohm", "inner resistance at x = 1", allows=(0,)),
        Parameter("beta", "", "share of the slope at positive voltage", "linear", high=1, default=0.5),
        Parameter("eta_set", "1/V", "sharpness of SET"),
        Parameter("V_set", "V", "voltage at which SET takes 1 s", "linear", -math.inf),
        Parameter("eta_reset", "1/V", "sharpness of RESET"),
        Parameter("V_reset", "V", "minus the voltage at which RESET takes 1 s", "linear", -math.inf),
        Parameter("gamma", "", "how gradual RESET is", "linear", high=5, default=0),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        DEAD_VOLTAGE,
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: etaS, VS and etaR are eta_set, V_set and eta_reset, and V_reset = "
    "-VR. From the older form: eta_set = 1/V0s, V_set = V0s ln(T0s), eta_reset = 1/V0r and "
    "V_reset = V0r ln(T0r).",
)
