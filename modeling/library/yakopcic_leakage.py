"""The volatile TiO2 model of Endres et al.: Yakopcic's threshold drive, with a leak."""

import math

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import sinh_amplitude, sinh_slope, threshold, threshold_rate, time_constant


def guess(data: DataSummary) -> dict[str, Guess]:
    b = sinh_slope(data.v_peak)
    return {
        "a1": Guess.around(3 * sinh_amplitude(data.i_pos, data.v_pos, b.start), 10),
        "a2": Guess.around(3 * sinh_amplitude(data.i_neg, data.v_neg, b.start), 10),
        "b": b,
        "Vp": threshold(data.v_pos),
        "Vn": threshold(data.v_neg),
        "Ap": threshold_rate(data.v_pos, data.stress_time),
        "An": threshold_rate(data.v_neg, data.stress_time),
        "tau": time_constant(data),
        "x_eq": Guess(0.01, 0.0, 0.3),
        "x0": Guess(0.01, 0.0, 0.5),
    }


DEFINITION = Definition(
    name="yakopcic-leakage",
    summary="Volatile analog switching: a threshold drive, and a leak towards a resting state",
    source="Endres, Töpfer, Blum, Honig and Schaaf, End-to-End Modeling of a Volatile TiO2 Memristor "
    "for Neuromorphic Circuit Simulation",
    equations="""
        i = x * (a1 * sinh(b * max(u, 0)) + a2 * sinh(b * min(u, 0)))
        up = Ap * max(exp(u) - exp(Vp), 0) * (1 - x ** (2 * p))
        down = An * max(exp(-u) - exp(Vn), 0) * (1 - (1 - x) ** (2 * p))
        dx_dt = eta * (up - down) - (x - x_eq) / tau
    """,
    parameters=(
        Parameter("a1", "A", "current scale at positive voltage"),
        Parameter("a2", "A", "current scale at negative voltage"),
        Parameter("b", "1/V", "curvature of the current"),
        Parameter("Vp", "V", "positive threshold", "linear"),
        Parameter("Vn", "V", "negative threshold, as a magnitude", "linear"),
        Parameter("Ap", "1/s", "rate above Vp", allows=(0,)),
        Parameter("An", "1/s", "rate below -Vn; negative if that polarity sets too", "signed", -math.inf),
        Parameter("eta", "", "polarity", choices=(1, -1), default=1),
        Parameter("p", "", "window exponent", choices=tuple(range(1, 11)), default=1),
        Parameter("tau", "s", "decay time", allows=(math.inf,)),
        Parameter("x_eq", "", "resting state", "linear", high=1, default=0),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
)
