"""Yakopcic's generalised model: thresholds, and a state that slows beyond a knee."""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import sinh_amplitude, sinh_slope, threshold, threshold_rate


def guess(data: DataSummary) -> dict[str, Guess]:
    b = sinh_slope(data.v_peak)
    return {
        "a1": Guess.around(2 * sinh_amplitude(data.i_pos, data.v_pos, b.start), 10),
        "a2": Guess.around(2 * sinh_amplitude(data.i_neg, data.v_neg, b.start), 10),
        "b": b,
        "Vp": threshold(data.v_pos),
        "Vn": threshold(data.v_neg),
        "Ap": threshold_rate(data.v_pos, data.stress_time),
        "An": threshold_rate(data.v_neg, data.stress_time),
        "xp": Guess(0.3, 0.05, 0.9),
        "xn": Guess(0.5, 0.05, 0.9),
        "alpha_p": Guess(1, 0, 5),
        "alpha_n": Guess(1, 0, 5),
        "x0": Guess(0.1, 0.001, 0.6),
    }


DEFINITION = Definition(
    name="yakopcic",
    summary="Non-volatile bipolar switching with a threshold in each polarity",
    source="Yakopcic et al., IEEE Electron Device Letters 32, 1436 (2011); IEEE TCAD 32, 1201 (2013)",
    equations="""
        i = x * (a1 * sinh(b * max(u, 0)) + a2 * sinh(b * min(u, 0)))
        drive = eta * (Ap * max(exp(u) - exp(Vp), 0) - An * max(exp(-u) - exp(Vn), 0))
        rising = min(1, exp(-alpha_p * (x - xp)) * (1 - x) / (1 - xp))
        falling = min(1, exp(alpha_n * (x + xn - 1)) * x / (1 - xn))
        dx_dt = max(drive, 0) * rising + min(drive, 0) * falling
    """,
    parameters=(
        Parameter("a1", "A", "current scale at positive voltage"),
        Parameter("a2", "A", "current scale at negative voltage"),
        Parameter("b", "1/V", "curvature of the current"),
        Parameter("Vp", "V", "positive threshold", "linear"),
        Parameter("Vn", "V", "negative threshold, as a magnitude", "linear"),
        Parameter("Ap", "1/s", "rate above Vp", allows=(0,)),
        Parameter("An", "1/s", "rate below -Vn", allows=(0,)),
        Parameter("xp", "", "a rising state slows above xp", "linear", high=0.999),
        Parameter("xn", "", "a falling state slows below 1 - xn", "linear", high=0.999),
        Parameter("alpha_p", "", "how sharply a rising state slows", "linear", high=50),
        Parameter("alpha_n", "", "how sharply a falling state slows", "linear", high=50),
        Parameter("eta", "", "polarity", choices=(1, -1), default=1),
        Parameter("x0", "", "initial state", "linear", high=1),
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
)
