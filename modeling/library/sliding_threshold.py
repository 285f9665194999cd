"""A bipolar cell whose SET and RESET thresholds move with its state.

A threshold that rises as switching goes on makes it gradual, as in interface-type and analog cells. One that
falls makes it snap, so that a filament completes although the compliance has taken its voltage away.
"""

import math

from ..core.data_summary import DataSummary
from ..core.dead_zone import DEAD_VOLTAGE, dead_voltage
from ..core.definition import Definition, Guess, Parameter, State
from ..core.guesses import held_at

# A conductance that falls with the voltage stops falling at V_ref, or the current would die out beyond it.
CONDUCTION = """
        positive = min(max(0.5 + 1e6 * u, 0), 1)
        rise = ((1 + (u / (knee * V_ref)) ** 2) ** (q / 2) - 1) / ((1 + 1 / knee**2) ** (q / 2) - 1)
        b_off = b_off_n + (b_off_p - b_off_n) * positive
        b_on = b_on_n + (b_on_p - b_on_n) * positive
        growth_off = max(b_off * rise, min(b_off, 0))
        growth_on = max(b_on * rise, min(b_on, 0))
        ratio = (G_on / G_off) ** mix * exp(mix * (growth_on - growth_off))
        i = G_off * u * exp(growth_off) * (1 + share * (ratio - 1)) ** (1 / mix)
"""


def state_equations(x: str, n: str = "") -> str:
    """The rate of the state `x`, whose own parameters end in `n`.

    A speed is 0 without a drive, about 1 at the threshold, and exponential beyond.
    """
    return f"""\
        set_drive{n} = max(u - V_dead, 0) / V_set{n} * exp(slide_set * {x})
        reset_drive{n} = max(-u - V_dead, 0) / V_reset{n} * exp(slide_reset * (1 - {x}))
        set_speed{n} = exp(min(eta_set{n} * (set_drive{n} - 1), 30)) - exp(-eta_set{n})
        reset_speed{n} = exp(min(eta_reset{n} * (reset_drive{n} - 1), 30)) - exp(-eta_reset{n})
        setting{n} = set_speed{n} / (t_ref + t_min * set_speed{n})
        resetting{n} = reset_speed{n} / (t_ref + t_min * reset_speed{n})
        d{x}_dt = setting{n} * (1 - {x}) - (resetting{n} + exp(-slide_tau * {x}) / tau{n}) * {x}
"""


def guess(data: DataSummary) -> dict[str, Guess]:
    low, high = data.g_read
    high = max(high, 3 * low)
    guesses = {}
    for side, voltage, current in ("p", data.v_pos, data.i_pos), ("n", data.v_neg, data.i_neg):
        on, off = (max(math.log(current / voltage / it), 0) * data.v_peak / voltage for it in (high, low))
        guesses[f"b_on_{side}"] = Guess(on, on / 2 - 1, 1.3 * on + 1.5)
        guesses[f"b_off_{side}"] = Guess((on + off) / 3, -1, off + 1.5)
    guesses |= {
        "G_off": Guess(0.7 * low, 0.1 * low, 1.5 * low),
        "G_on": Guess(1.3 * high, 0.5 * high, 8 * high),
        "knee": Guess(0.25, 0.06, 1),
        "q": Guess(0.5, 0.1, 1),
        "mix": Guess(0.3, 0.03, 1),
        "V_set": Guess(0.6 * data.v_pos, 0.15 * data.v_pos, 1.2 * data.v_pos),
        "eta_set": Guess(5, 1, 25),
        "slide_set": Guess(0, -2, 4),
        "V_reset": Guess(0.6 * data.v_neg, 0.1 * data.v_neg, 1.2 * data.v_neg),
        "eta_reset": Guess(5, 1, 25),
        "slide_reset": Guess(0, -2, 2),
        "tau": Guess(3 * data.duration, min(data.stress_time / 5, data.duration), 100 * data.duration),
        "slide_tau": Guess(0, -3, 3),
        "x0": Guess(0.02, 0, 0.4),
        "V_ref": held_at(float(f"{data.v_peak:.2g}")),
        "t_ref": held_at(float(f"{data.stress_time / 3:.1g}")),
        "t_min": held_at(float(f"{data.interval / 1000:.1g}")),
        "V_dead": held_at(dead_voltage(data)),
    }
    is_filament = high > 30 * low and data.g_on < 1.5 * high
    return guesses | (_of_a_filament(data) if is_filament else {})


def _of_a_filament(data: DataSummary) -> dict[str, Guess]:
    """For an ohmic ON state far above OFF. It SETs at the highest voltage and RESETs at the most current."""
    reset = min(data.i_neg / data.g_on, data.v_neg)
    # The threshold must fall as far as the compliance takes the voltage.
    slide = min(math.log(2 * data.v_pos * data.g_on / max(data.i_pos, data.i_limit)), 9)
    sharpness, flat = Guess(20, 5, 50), Guess(0, -0.3, 0.5)
    return {
        "G_on": Guess(data.g_on, 0.7 * data.g_on, 1.1 * data.g_on),
        "b_on_p": flat,
        "b_on_n": flat,
        "V_set": Guess(data.v_pos, 0.5 * data.v_pos, 1.5 * data.v_pos),
        "V_reset": Guess(1.05 * reset, 0.8 * reset, 1.3 * reset),
        "eta_set": sharpness,
        "eta_reset": sharpness,
        "slide_set": Guess(slide, slide - 3, slide + 3),
        "slide_reset": Guess(0.5, -1, 2),
        "mix": Guess(0.1, 0.03, 0.5),
        "x0": Guess(0, 0, 0.2),
    }


def _growth(state: str, side: str) -> Parameter:
    where = "positive" if side == "p" else "negative"
    meaning = f"ln of the {state.upper()} conductance at {where} V_ref, over that at 0 V"
    return Parameter(f"b_{state}_{side}", "", meaning, "linear", low=-1, high=200)


PARAMETERS = (
    Parameter("G_off", "S", "conductance at 0 V and x = 0"),
    Parameter("G_on", "S", "conductance at 0 V and x = 1"),
    *(_growth(state, side) for state in ("off", "on") for side in "pn"),
    Parameter("knee", "", "share of V_ref at which the current leaves Ohm's law", low=0.02, high=3),
    Parameter("q", "", "ln G grows as |u|^q: 1 is exponential, near 0 a power law", "linear", 0.02, 1),
    Parameter(
        "mix", "", "G^mix is linear in x: 1 for parallel paths, near 0 for a barrier", low=0.01, high=1
    ),
    Parameter("V_set", "V", "voltage at which SET takes about t_ref, at x = 0"),
    Parameter("eta_set", "", "sharpness of SET", low=0.1, high=60),
    Parameter("slide_set", "", "ln of V_set over the threshold at x = 1", "linear", -12, 12),
    Parameter("V_reset", "V", "minus the voltage at which RESET takes about t_ref, at x = 1"),
    Parameter("eta_reset", "", "sharpness of RESET", low=0.1, high=60),
    Parameter("slide_reset", "", "ln of V_reset over the threshold at x = 0", "linear", -12, 12),
    Parameter("tau", "s", "decay time at x = 0", allows=(math.inf,)),
    Parameter("slide_tau", "", "ln of the decay time at x = 1, over tau", "linear", -12, 30, default=0),
    Parameter("t_min", "s", "the shortest switching time"),
    Parameter("x0", "", "initial state", "linear", high=1, default=0),
    Parameter("V_ref", "V", "reference voltage of the b parameters"),
    Parameter("t_ref", "s", "reference time of V_set and V_reset"),
    DEAD_VOLTAGE,
)

DEFINITION = Definition(
    name="sliding-threshold",
    summary="Filamentary or interface-type bipolar switching, abrupt or gradual, over many decades",
    source="memrig's own form, not a published model",
    equations="""
        share = x"""
    + CONDUCTION
    + state_equations("x"),
    parameters=PARAMETERS,
    states=(State("x", initial="x0"),),
    guess=guess,
)
