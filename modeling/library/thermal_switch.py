"""A device that its own Joule heat switches, as in VO2 and NbO2.

The heat is 0 at ambient temperature and 1 at the transition.
"""

from ..data_summary import DataSummary
from ..definition import Definition, Guess, Parameter, State

# Far beyond any transition, so that the bound never acts.
_HOTTEST = 1000


def guess(data: DataSummary) -> dict[str, Guess]:
    return {
        "Ron": Guess(0.6 / data.g_on, 0.1 / data.g_on, 1 / data.g_on),
        "Roff": Guess.around(1 / data.g_off, 2),
        "activation": Guess(0.5, 0, 2),
        "w": Guess.around(0.15, 4),
        "P_switch": Guess.around(data.v_peak**2 * data.g_off, 4),
        "share": Guess(0.3, 0.05, 0.8),
        "tau_core": Guess(data.stress_time / 10, data.interval / 10, data.stress_time),
        "tau_bulk": Guess.around(2 * data.stress_time, 5),
        "heat0": Guess(0, 0, 0.2),
    }


DEFINITION = Definition(
    name="thermal-switch",
    summary="Volatile switching by Joule heat, in either polarity, with a fast and a slow cooling time",
    source="memrig's own form, not a published model",
    equations="""
        heat = (1 - share) * core + share * bulk
        i = u / (Ron + Roff * exp(-activation * heat) * sigmoid((1 - heat) / w))
        dcore_dt = (u * i / P_switch - core) / tau_core
        dbulk_dt = (u * i / P_switch - bulk) / tau_bulk
    """,
    parameters=(
        Parameter("Ron", "ohm", "resistance when hot"),
        Parameter("Roff", "ohm", "what the cold phase adds to that"),
        Parameter(
            "activation", "", "e-folds by which the cold phase falls before the transition", "linear", high=30
        ),
        Parameter("w", "", "width of the transition"),
        Parameter("P_switch", "W", "steady power that reaches the transition"),
        Parameter("share", "", "the surroundings' share of the steady heat", "linear", high=1),
        Parameter("tau_core", "s", "cooling time of the channel"),
        Parameter("tau_bulk", "s", "cooling time of its surroundings"),
        Parameter("heat0", "", "initial heat", "linear", high=_HOTTEST, default=0),
    ),
    states=(State("core", initial="heat0", high=_HOTTEST), State("bulk", initial="heat0", high=_HOTTEST)),
    guess=guess,
)
