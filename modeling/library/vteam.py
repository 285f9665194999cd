"""VTEAM: a power law beyond a voltage threshold. As published, x = 1 is OFF and a positive voltage resets."""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance, threshold
from ..core.window_functions import WINDOWED_RATE, window_parameters


def guess(data: DataSummary) -> dict[str, Guess]:
    # Many published sets switch at once beyond the threshold.
    rate = Guess(1 / data.stress_time, 0.03 / data.stress_time, 1e5 / data.stress_time)
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "von": threshold(data.v_neg),
        "voff": threshold(data.v_pos),
        "kon": rate,
        "koff": rate,
        "alpha_on": Guess(2, 1, 5),
        "alpha_off": Guess(2, 1, 5),
        "x0": Guess(0.5, 0, 1),
    }


DEFINITION = Definition(
    name="vteam",
    summary="An ohmic device that switches by a power law beyond two thresholds; positive voltage resets",
    source="Kvatinsky et al., IEEE TCAS-II 62, 786 (2015)",
    equations="""
        i = u / choose(law, Ron + (Roff - Ron) * x, Ron * (Roff / Ron) ** x)
        resetting = koff * max(eta * u / voff - 1, 0) ** alpha_off
        setting = kon * max(-eta * u / von - 1, 0) ** alpha_on
        drive = resetting - setting"""
    + WINDOWED_RATE,
    parameters=(
        Parameter("Ron", "ohm", "resistance at x = 0"),
        Parameter("Roff", "ohm", "resistance at x = 1"),
        Parameter("von", "V", "SET threshold, as a magnitude"),
        Parameter("voff", "V", "RESET threshold"),
        Parameter("kon", "1/s", "SET rate: the published magnitude in m/s over the range of w", allows=(0,)),
        Parameter("koff", "1/s", "RESET rate: the published value in m/s over the range of w", allows=(0,)),
        Parameter("alpha_on", "", "SET exponent", low=0.1, high=20),
        Parameter("alpha_off", "", "RESET exponent", low=0.1, high=20),
        Parameter("eta", "", "polarity; at -1 a positive voltage sets", choices=(1, -1), default=1),
        Parameter("law", "", "resistance", choices=(0, 1), labels=("linear", "exponential"), default=0),
        *window_parameters("none"),
        Parameter("x0", "", "initial state", "linear", high=1),
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: von and kon lose their minus sign, and kon and koff are divided by "
    "woff - won, so 80 m/s over 10 nm is 8e9. Leave out won and woff.",
)
