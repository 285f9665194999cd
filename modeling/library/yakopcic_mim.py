"""Yakopcic's later model: the state shares the current between two metal-insulator-metal branches."""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import sinh_branches, threshold, threshold_rate


def guess(data: DataSummary) -> dict[str, Guess]:
    return {
        **sinh_branches(data, "g_{}_{}", "b_{}_{}"),
        "Vp": threshold(data.v_pos),
        "Vn": threshold(data.v_neg),
        "Ap": threshold_rate(data.v_pos, data.stress_time),
        "An": threshold_rate(data.v_neg, data.stress_time),
        "xp": Guess(0.3, 0.05, 0.9),
        "xn": Guess(0.5, 0.05, 0.9),
        "x0": Guess(0.02, 0, 0.5),
    }


DEFINITION = Definition(
    name="yakopcic-mim",
    summary="Non-volatile bipolar switching between two curved, asymmetric branches",
    source="Yakopcic et al., IEEE TCAD 39, 1084 (2020)",
    equations="""
        i_on = g_on_p * sinh(b_on_p * max(u, 0)) + g_on_n * sinh(b_on_n * min(u, 0))
        i_off = g_off_p * sinh(b_off_p * max(u, 0)) + g_off_n * sinh(b_off_n * min(u, 0))
        i = x * i_on + (1 - x) * i_off
        drive = eta * (Ap * max(exp(u) - exp(Vp), 0) - An * max(exp(-u) - exp(Vn), 0))
        rising = min(1, exp(xp - x) * (1 - x) / (1 - xp))
        falling = min(1, exp(x + xn - 1) * x / (1 - xn))
        dx_dt = max(drive, 0) * rising + min(drive, 0) * falling
    """,
    parameters=(
        Parameter("g_on_p", "A", "ON current scale at positive voltage"),
        Parameter("b_on_p", "1/V", "ON curvature at positive voltage"),
        Parameter("g_off_p", "A", "OFF current scale at positive voltage", allows=(0,)),
        Parameter("b_off_p", "1/V", "OFF curvature at positive voltage"),
        Parameter("g_on_n", "A", "ON current scale at negative voltage"),
        Parameter("b_on_n", "1/V", "ON curvature at negative voltage"),
        Parameter("g_off_n", "A", "OFF current scale at negative voltage", allows=(0,)),
        Parameter("b_off_n", "1/V", "OFF curvature at negative voltage"),
        Parameter("Vp", "V", "positive threshold", "linear"),
        Parameter("Vn", "V", "negative threshold, as a magnitude", "linear"),
        Parameter("Ap", "1/s", "rate above Vp", allows=(0,)),
        Parameter("An", "1/s", "rate below -Vn", allows=(0,)),
        Parameter("xp", "", "a rising state slows above xp", "linear", high=0.999),
        Parameter("xn", "", "a falling state slows below 1 - xn", "linear", high=0.999),
        Parameter("eta", "", "polarity", choices=(1, -1), default=1),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: gmax, bmax, gmin and bmin are g_on, b_on, g_off and b_off, each with "
    "_p for positive voltage and _n for negative. Vn is a magnitude. If the falling knee is at x "
    "= xn, write 1 - xn.",
)
