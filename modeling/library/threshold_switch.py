"""A volatile switch whose threshold slides down to a hold voltage as it turns on, so it can oscillate."""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance, switching_time


def guess(data: DataSummary) -> dict[str, Guess]:
    peak = data.v_peak
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "Vth": Guess(0.7 * peak, 0.2 * peak, 1.1 * peak),
        "Vh": Guess(0.2 * peak, 0, 0.7 * peak),
        "w": Guess(peak / 30, peak / 300, peak / 5),
        "tau": switching_time(data),
        "x0": Guess(0, 0, 0.1),
    }


DEFINITION = Definition(
    name="threshold-switch",
    summary="A selector or neuron: ON above a threshold, OFF below a hold voltage, in either polarity",
    source="memrig's own form, with the sliding threshold of Wang and Roychowdhury, arXiv:1605.04897",
    equations="""
        i = u * (x / Ron + (1 - x) / Roff)
        dx_dt = (sigmoid((abs(u) - Vth + (Vth - Vh) * x) / w) - x) / tau
    """,
    parameters=(
        Parameter("Ron", "ohm", "resistance at x = 1"),
        Parameter("Roff", "ohm", "resistance at x = 0"),
        Parameter("Vth", "V", "threshold of the OFF state", "linear"),
        Parameter("Vh", "V", "hold voltage of the ON state", "linear"),
        Parameter("w", "V", "width of the threshold; bistable if Vth - Vh > 4 w"),
        Parameter("tau", "s", "switching time"),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
    ),
    states=(State("x", initial="x0"),),
    guess=guess,
)
