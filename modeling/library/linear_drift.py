"""The HP model: a doped front that drifts in proportion to the current."""

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, DRIVEN
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance
from ..core.window_functions import WINDOWED_RATE, window_parameters


def guess(data: DataSummary) -> dict[str, Guess]:
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "k": Guess.around(1 / (data.i_peak * data.stress_time), 10),
        "x0": Guess(0.2, 0.01, 0.9),
    }


DEFINITION = Definition(
    name="linear-drift",
    summary="An ohmic device whose resistance follows the charge, with no threshold",
    source="Strukov et al., Nature 453, 80 (2008); windows of Joglekar (2009), Biolek (2009) and "
    "Prodromakis (2011)",
    equations=f"""
        i = u / (Ron * x + Roff * (1 - x))
        drive = {DRIVEN} * eta * k * i"""
    + WINDOWED_RATE,
    parameters=(
        Parameter("Ron", "ohm", "resistance at x = 1"),
        Parameter("Roff", "ohm", "resistance at x = 0"),
        Parameter("k", "1/(A s)", "drift per charge: mobility times Ron over the thickness squared"),
        Parameter("eta", "", "polarity", choices=(1, -1), default=1),
        *window_parameters("biolek"),
        Parameter("x0", "", "initial state", "linear", high=1),
        DEAD_VOLTAGE,
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
    conversion="From a published set: write k = mobility * Ron / D^2, times Prodromakis's j, in place of "
    "those factors.",
)
