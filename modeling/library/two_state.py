"""A fast and a slow state that share the current between an ON and an OFF branch."""

import math

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import exponential_drive, sinh_branches, time_constant


def guess(data: DataSummary) -> dict[str, Guess]:
    ks, alpha_s = exponential_drive(data.v_pos, data.stress_time)
    kr, alpha_r = exponential_drive(data.v_neg, data.stress_time)
    return {
        **sinh_branches(data, "A_{}_{}", "b_{}_{}"),
        "w": Guess(0.5, 0.1, 0.9),
        "ks": ks,
        "alpha_s": alpha_s,
        "kr": kr,
        "alpha_r": alpha_r,
        "c2": Guess.around(0.2, 10),
        "d2": Guess.around(0.2, 10),
        "tau1": time_constant(data),
        "tau2": Guess.around(3 * data.duration, 20),
        "x1_0": Guess(0.01, 0, 0.3),
        "x2_0": Guess(0.01, 0, 0.5),
    }


DEFINITION = Definition(
    name="two-state",
    summary="Short-term and long-term memory together, with curved, asymmetric branches",
    source="memrig's own form, not a published model",
    equations=f"""
        x = w * x1 + (1 - w) * x2
        i_on = A_on_p * sinh(b_on_p * max(u, 0)) + A_on_n * sinh(b_on_n * min(u, 0))
        i_off = A_off_p * sinh(b_off_p * max(u, 0)) + A_off_n * sinh(b_off_n * min(u, 0))
        i = x * i_on + (1 - x) * i_off
        driven = {DRIVEN}
        setting = driven * ks * (exp(alpha_s * max(u, 0)) - 1)
        resetting = driven * kr * (exp(-alpha_r * min(u, 0)) - 1)
        dx1_dt = setting * (1 - x1) - (resetting + 1 / tau1) * x1
        dx2_dt = c2 * setting * (1 - x2) - (d2 * resetting + 1 / tau2) * x2
    """,
    parameters=(
        Parameter("A_on_p", "A", "ON current scale at positive voltage"),
        Parameter("b_on_p", "1/V", "ON curvature at positive voltage"),
        Parameter("A_off_p", "A", "OFF current scale at positive voltage", allows=(0,)),
        Parameter("b_off_p", "1/V", "OFF curvature at positive voltage"),
        Parameter("A_on_n", "A", "ON current scale at negative voltage"),
        Parameter("b_on_n", "1/V", "ON curvature at negative voltage"),
        Parameter("A_off_n", "A", "OFF current scale at negative voltage", allows=(0,)),
        Parameter("b_off_n", "1/V", "OFF curvature at negative voltage"),
        Parameter("w", "", "weight of the first state", "linear", high=1),
        Parameter("ks", "1/s", "SET rate", allows=(0,)),
        Parameter("alpha_s", "1/V", "slope of the SET rate"),
        Parameter("kr", "1/s", "RESET rate", allows=(0,)),
        Parameter("alpha_r", "1/V", "slope of the RESET rate"),
        Parameter("c2", "", "the second state's SET rate over the first's", allows=(0,)),
        Parameter("d2", "", "the second state's RESET rate over the first's", allows=(0,)),
        Parameter("tau1", "s", "decay time of the first state", allows=(math.inf,)),
        Parameter("tau2", "s", "decay time of the second state", allows=(math.inf,)),
        Parameter("x1_0", "", "initial first state", "linear", high=1, default=0),
        Parameter("x2_0", "", "initial second state", "linear", high=1, default=0),
        DEAD_VOLTAGE,
    ),
    states=(State("x1", initial="x1_0"), State("x2", initial="x2_0")),
    guess=guess,
)
