"""The sliding-threshold model with a second state, for cells that switch or relax in two stages."""

import math

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State
from . import sliding_threshold as one_state


def guess(data: DataSummary) -> dict[str, Guess]:
    first = one_state.guess(data)
    return first | {
        "w": Guess(0.3, 0.1, 0.6),
        "V_set2": Guess(0.8 * data.v_pos, 0.2 * data.v_pos, 2 * data.v_pos),
        "eta_set2": Guess(4, 1.5, 15),
        "V_reset2": Guess(0.8 * data.v_neg, 0.2 * data.v_neg, 2 * data.v_neg),
        "eta_reset2": Guess(4, 1.5, 15),
        "tau2": first["tau"],
    }


DEFINITION = Definition(
    name="two-stage",
    summary="As sliding-threshold, with a second state that has its own thresholds and decay time",
    source="memrig's own form, not a published model",
    equations="""
        share = (1 - w) * x + w * y"""
    + one_state.CONDUCTION
    + one_state.state_equations("x")
    + one_state.state_equations("y", "2"),
    parameters=(
        *one_state.PARAMETERS,
        Parameter("w", "", "weight of the second state", "linear", high=1),
        Parameter("V_set2", "V", "V_set of the second state"),
        Parameter("eta_set2", "", "its sharpness of SET", low=0.1, high=60),
        Parameter("V_reset2", "V", "its V_reset"),
        Parameter("eta_reset2", "", "its sharpness of RESET", low=0.1, high=60),
        Parameter("tau2", "s", "its decay time", allows=(math.inf,)),
    ),
    states=(State("x", initial="x0"), State("y", initial="x0")),
    guess=guess,
)
