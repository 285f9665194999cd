"""The Michigan WOx model: a Schottky path and a tunnelling path in parallel, and a state that decays."""

import math

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import exponential_drive, sinh_amplitude, sinh_slope, time_constant


def guess(data: DataSummary) -> dict[str, Guess]:
    slope = sinh_slope(data.v_peak)
    eta1, eta2 = exponential_drive(data.v_peak, data.stress_time)
    return {
        "alpha": Guess.around(data.g_off * data.v_peak / 2, 10),
        "beta": Guess.around(1 / data.v_peak, 5),
        "gamma": Guess.around(2 * sinh_amplitude(data.i_peak, data.v_peak, slope.start), 10),
        "delta": slope,
        "eta1": eta1,
        "eta2": eta2,
        "tau": time_constant(data),
        "x0": Guess(0.02, 0, 0.5),
    }


DEFINITION = Definition(
    name="wox",
    summary="Volatile analog switching with no threshold and a rectifying OFF state",
    source="Chang et al., Applied Physics A 102, 857 (2011)",
    # The published factor lambda is part of eta1 and tau.
    equations=f"""
        i = (1 - x) * alpha * (1 - exp(-beta * u)) + x * gamma * sinh(delta * u)
        dx_dt = {DRIVEN} * eta1 * sinh(eta2 * u) - x / tau
    """,
    parameters=(
        Parameter("alpha", "A", "Schottky current scale", allows=(0,)),
        Parameter("beta", "1/V", "Schottky slope"),
        Parameter("gamma", "A", "tunnelling current scale"),
        Parameter("delta", "1/V", "tunnelling slope"),
        Parameter("eta1", "1/s", "rate of the drive", allows=(0,)),
        Parameter("eta2", "1/V", "slope of the drive"),
        Parameter("tau", "s", "decay time", allows=(math.inf,)),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        DEAD_VOLTAGE,
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: in place of lambda, multiply eta1 by it and divide tau by it.",
)
