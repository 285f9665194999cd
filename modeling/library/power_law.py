"""A film whose current goes from ohmic to a power of the voltage, and which drifts from cycle to cycle."""

import math

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import exponential_drive, time_constant


def guess(data: DataSummary) -> dict[str, Guess]:
    ks, alpha_s = exponential_drive(data.v_pos, data.stress_time)
    kr, alpha_r = exponential_drive(data.v_neg, data.stress_time)
    guesses = {}
    for side, conductance in ("p", data.i_pos / data.v_pos), ("n", data.i_neg / data.v_neg):
        guesses[f"G_on_{side}"] = Guess.around(0.3 * conductance, 5)
        guesses[f"G_off_{side}"] = Guess.around(min(data.g_off, 0.1 * conductance), 5)
        guesses[f"m_on_{side}"] = guesses[f"m_off_{side}"] = Guess(2, 1, 4)
    return guesses | {
        "V0": Guess.around(data.v_peak / 4, 3),
        "bend": Guess(1, 0, 4),
        "ks": ks,
        "alpha_s": alpha_s,
        "kr": kr,
        "alpha_r": alpha_r,
        "tau": time_constant(data),
        "drift": Guess.around(1, 2),
        "k_drift": Guess.around(6 / (data.v_peak * data.duration), 5),
        "x0": Guess(0.01, 0, 0.3),
    }


def _branch(state: str, side: str) -> tuple[Parameter, Parameter]:
    where = f"{state.upper()} {{}} at {'positive' if side == 'p' else 'negative'} voltage"
    return (
        Parameter(f"G_{state}_{side}", "S", where.format("conductance")),
        Parameter(f"m_{state}_{side}", "", where.format("exponent"), "linear", low=0.1, high=30),
    )


DEFINITION = Definition(
    name="power-law",
    summary="Analog switching with space-charge-limited or rectifying branches, and drift over the cycles",
    source="memrig's own form, not a published model",
    equations=f"""
        up = max(u, 0)
        down = min(u, 0)
        field = 1 + (u / V0) ** 2
        i_on = G_on_p * up * field ** ((m_on_p - 1) / 2) + G_on_n * down * field ** ((m_on_n - 1) / 2)
        i_off = G_off_p * up * field ** ((m_off_p - 1) / 2) + G_off_n * down * field ** ((m_off_n - 1) / 2)
        share = x * exp(bend * (x - 1))
        i = (1 + (drift - 1) * age) * (share * i_on + (1 - share) * i_off)
        driven = {DRIVEN}
        drive = ks * (exp(alpha_s * up) - 1) * (1 - x) - kr * (exp(-alpha_r * down) - 1) * x
        dx_dt = driven * drive - x / tau
        dage_dt = driven * k_drift * abs(u) * (1 - age)
    """,
    parameters=(
        *(each for side in "pn" for state in ("on", "off") for each in _branch(state, side)),
        Parameter("V0", "V", "voltage at which the current turns from ohmic to its power law"),
        Parameter("bend", "", "0 for a current linear in x; higher is nearer exponential", "linear", high=30),
        Parameter("ks", "1/s", "SET rate", allows=(0,)),
        Parameter("alpha_s", "1/V", "slope of the SET rate"),
        Parameter("kr", "1/s", "RESET rate", allows=(0,)),
        Parameter("alpha_r", "1/V", "slope of the RESET rate"),
        Parameter("tau", "s", "decay time", allows=(math.inf,)),
        Parameter("drift", "", "the aged device's current over the fresh one's", default=1),
        Parameter("k_drift", "1/(V s)", "rate of ageing", allows=(0,), default=0),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        Parameter("age0", "", "initial age", choices=(0, 1), labels=("fresh", "aged"), default=0),
        DEAD_VOLTAGE,
    ),
    states=(State("x", initial="x0"), State("age", initial="age0")),
    guess=guess,
)
