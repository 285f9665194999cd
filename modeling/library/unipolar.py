"""A cell that sets and resets in the same polarity, so that only the compliance tells the two apart.

Above `V_set` a volatile breakdown starts, and the filament grows until the compliance has pulled the voltage
below `V_hold`. With no breakdown, a voltage above `V_reset` ruptures it. One state could not do both, since
SET and RESET pass through the same voltages at the same conductance.
"""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance


def guess(data: DataSummary) -> dict[str, Guess]:
    peak = data.v_peak
    # The largest current flows just before the RESET.
    reset = min(data.i_peak / data.g_on, 0.6 * peak)
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "b": Guess(0.5 / peak, 0, 3 / peak),
        "V_set": Guess(0.85 * peak, 0.5 * peak, peak),
        "V_hold": Guess(0.5 * reset, 0.1 * reset, 0.9 * reset),
        "V_reset": Guess(0.9 * reset, 0.5 * reset, 1.1 * reset),
        "t_set": Guess.around(data.interval / 3, 10),
        "t_reset": Guess.around(data.interval / 5, 10),
        "x0": Guess(0.01, 0, 1),
    }


DEFINITION = Definition(
    name="unipolar",
    summary="Non-volatile switching in one polarity: SET under a low compliance, RESET under a high one",
    source="memrig's own form, with the sliding threshold of Wang and Roychowdhury, arXiv:1605.04897",
    # The breakdown's threshold is 1 % of V_set wide, and it is 100 times faster than the filament.
    # Only its upper half grows the filament, or the ripple that SPICE leaves on it at 0 would go on doing so.
    equations="""
        i = u / Roff * exp(x * log(Roff / Ron)) * cosh(b * (1 - x) * u)
        excess = (abs(u) - V_set + (V_set - V_hold) * breakdown) / V_set
        dbreakdown_dt = 100 * (sigmoid(100 * excess) - breakdown) / t_set
        growth = max(2 * breakdown - 1, 0) * (1 - x) / t_set
        dx_dt = growth - (1 - breakdown) * x * max(abs(u) / V_reset - 1, 0) / t_reset
    """,
    parameters=(
        Parameter("Ron", "ohm", "resistance at x = 1"),
        Parameter("Roff", "ohm", "resistance at x = 0"),
        Parameter("b", "1/V", "curvature of the OFF current", "linear", default=0),
        Parameter("V_set", "V", "voltage that starts the breakdown"),
        Parameter("V_hold", "V", "voltage at which it ends: about R_on times the compliance", "linear"),
        Parameter("V_reset", "V", "voltage above which the filament ruptures"),
        Parameter("t_set", "s", "growth time of the filament"),
        Parameter("t_reset", "s", "rupture time at twice V_reset"),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        Parameter("breakdown0", "", "initial breakdown", "linear", high=1, default=0, held=True),
    ),
    states=(State("x", initial="x0"), State("breakdown", initial="breakdown0")),
    guess=guess,
)
