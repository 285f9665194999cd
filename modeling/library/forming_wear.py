"""An invented filament cell that needs forming, keeps its state and wears out, for rehearsing protocols."""

import math

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import off_resistance, on_resistance, threshold


def guess(data: DataSummary) -> dict[str, Guess]:
    return {
        "Ron": on_resistance(data),
        "Roff": off_resistance(data),
        "R_pristine": Guess.around(100 / data.g_off, 100),
        "V_form": Guess(0.9 * data.v_pos, 0.3 * data.v_pos, data.v_pos),
        "V_set": threshold(data.v_pos),
        "V_reset": threshold(data.v_neg),
        "V_slope": Guess.around(data.v_peak / 10, 3),
        "t_switch": Guess.around(10 * data.stress_time, 30),
        "endurance": Guess.around(100, 30),
        "formed0": Guess(1, 0, 1),
        "x0": Guess(0, 0, 0.3),
        "wear0": Guess(0, 0, 0.5),
    }


DEFINITION = Definition(
    name="forming-wear",
    summary="A simulated cell for rehearsals: needs forming, keeps its state, and ends stuck ON",
    source="memrig's own form, not a published model and not fitted to any device",
    # Past 0.001, breakdown completes by itself within milliseconds, although a compliance drops the voltage.
    # Switching has a top speed, at 14 slopes beyond its threshold.
    equations="""
        filament = x + (1 - x) * wear**8
        i = u * ((1 - formed) / R_pristine + formed * (filament / Ron + (1 - filament) / Roff))
        ready = max(100 * formed - 99, 0)
        setting = ready * (1 - x) * (exp(min(max(u - V_set, 0) / V_slope, 14)) - 1) / t_switch
        resetting = ready * x * (exp(min(max(-u - V_reset, 0) / V_slope, 14)) - 1) / t_switch
        dformed_dt = 1e4 * (1 - formed) * (max(u / V_form - 1, 0) + max(formed - 0.001, 0))
        dx_dt = setting - resetting
        dwear_dt = resetting / endurance
    """,
    parameters=(
        Parameter("Ron", "ohm", "resistance when fully set"),
        Parameter("Roff", "ohm", "resistance when fully reset"),
        Parameter("R_pristine", "ohm", "resistance before forming"),
        Parameter("V_form", "V", "forming voltage"),
        Parameter("V_set", "V", "SET threshold", "linear"),
        Parameter("V_reset", "V", "RESET threshold, as a magnitude", "linear"),
        Parameter("V_slope", "V", "overdrive that speeds switching by e"),
        Parameter("t_switch", "s", "time scale of switching near the thresholds"),
        Parameter("endurance", "", "full RESETs until the cell is stuck ON", allows=(math.inf,)),
        Parameter("formed0", "", "1 for a cell that is already formed", "linear", high=1, default=0),
        Parameter("x0", "", "initial state", "linear", high=1, default=0),
        Parameter("wear0", "", "initial wear", "linear", high=1, default=0),
    ),
    states=(State("formed", initial="formed0"), State("x", initial="x0"), State("wear", initial="wear0")),
    guess=guess,
    in_auto=False,
)
