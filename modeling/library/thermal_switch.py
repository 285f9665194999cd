"""A device that its own Joule heat switches, as in VO2 and NbO2.

The heat is 0 at ambient temperature and 1 at the transition. Beyond that, a metallic channel widens with it.
"""

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State

# Far beyond any transition, so that the bound never acts.
_HOTTEST = 1000


def guess(data: DataSummary) -> dict[str, Guess]:
    response = Guess(data.stress_time / 5, data.interval / 3, data.stress_time)
    return {
        "Ron": Guess(0.6 / data.g_on, 0.1 / data.g_on, 1 / data.g_on),
        "G_cold": Guess.around(data.g_off, 1.5),
        "G_channel": Guess.around(data.g_on / 2, 4),
        "P_switch": Guess.around(0.7 * data.v_peak**2 * data.g_off, 2.5),
        "w": Guess.around(0.15, 4),
        "share": Guess(0.3, 0.05, 0.8),
        "tau_bulk": Guess.around(2 * data.stress_time, 5),
        "tau_open": response,
        "tau_close": response,
        "heat0": Guess(0, 0, 0.2),
    }


DEFINITION = Definition(
    name="thermal-switch",
    summary="Volatile switching by Joule heat, in either polarity, with surroundings that warm slowly",
    source="memrig's own form, not a published model",
    # `excess` is max(heat - 1, 0) with its corner rounded, and zero when cold.
    equations="""
        i = u / (Ron + 1 / (G_cold + G_channel * channel))
        power = u * i / P_switch
        heat = (1 - share) * power + share * bulk
        excess = (heat + sqrt((heat - 1) ** 2 + w**2) - sqrt(1 + w**2)) / 2
        dchannel_dt = max(excess - channel, 0) / tau_open - max(channel - excess, 0) / tau_close
        dbulk_dt = (power - bulk) / tau_bulk
    """,
    parameters=(
        Parameter("Ron", "ohm", "the lowest resistance, however hot"),
        Parameter("G_cold", "S", "conductance of the cold film"),
        Parameter("G_channel", "S", "what the channel adds for each unit of heat beyond the transition"),
        Parameter("P_switch", "W", "steady power that reaches the transition"),
        Parameter("w", "", "width of the transition"),
        Parameter("share", "", "the surroundings' share of the steady heat", "linear", high=1),
        Parameter("tau_bulk", "s", "cooling time of the surroundings"),
        Parameter("tau_open", "s", "time that the channel takes to widen"),
        Parameter("tau_close", "s", "time that it takes to narrow"),
        Parameter("heat0", "", "initial value of both states", "linear", high=_HOTTEST, default=0),
    ),
    states=(State("channel", initial="heat0", high=_HOTTEST), State("bulk", initial="heat0", high=_HOTTEST)),
    guess=guess,
)
