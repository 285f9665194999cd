"""The Stanford model of filamentary RRAM: a tunnelling gap that field and heat open and close."""

import math

from ...data.drive import ROOM_TEMPERATURE
from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State

_THERMAL_VOLTAGE = 8.617333262e-5 * ROOM_TEMPERATURE
_A0, _TOX, _GAP_MIN, _GAP_MAX = 0.25e-9, 12e-9, 0.2e-9, 1.7e-9
_EA = 0.6
# The first guess switches at 0.7 of the peak voltage, where the field lowers the barrier by this many kT.
_LOWERING = 12


def guess(data: DataSummary) -> dict[str, Guess]:
    span = _GAP_MAX - _GAP_MIN
    decay = span / math.log(3 * data.g_on / data.g_off)
    curvature = data.v_peak / 2
    gamma_volts = _LOWERING * _THERMAL_VOLTAGE * _TOX / _A0
    gamma_set, gamma_reset = (gamma_volts / (0.7 * peak) for peak in (data.v_pos, data.v_neg))
    field = gamma_volts / _TOX
    speed = 3 * span / data.stress_time * math.exp(_EA / _THERMAL_VOLTAGE) / math.sinh(_LOWERING)
    return {
        "I0": Guess.around(data.g_on * curvature * math.exp(_GAP_MIN / decay), 4),
        "g0": Guess.around(decay, 1.5),
        "V0": Guess.around(curvature, 4),
        "Vel0": Guess(speed, speed / 10, 300 * speed),
        # Narrow, since each 0.06 eV is worth a factor of ten in Vel0.
        "Ea": Guess(_EA, _EA - 0.03, _EA + 0.03),
        "gamma_set": Guess.around(gamma_set, 1.4),
        "gamma_reset": Guess.around(gamma_reset, 1.4),
        "beta": Guess(0.02 * gamma_set, 0, 0.1 * gamma_set),
        # A search cannot feel a least field that lies far below the switching.
        "F_min": Guess(0.7 * field, 0.4 * field, 1.2 * field),
        "Rth": Guess.around(10 / (data.v_peak * data.i_peak), 10),
        "gap_ini": Guess(0.97 * _GAP_MAX, _GAP_MIN, _GAP_MAX),
    }


DEFINITION = Definition(
    name="stanford",
    summary="Filamentary bipolar RRAM: a gap that field and Joule heat open and close",
    source="Jiang, Yu, Wu, Engel, Guan and Wong, Stanford RRAM model 1.0.0, doi:10.4231/D37H1DN48",
    # The published rate jumps from zero at F_min. `gate` spreads that over the next 1 % of the field.
    equations="""
        i = I0 * exp(-gap / g0) * sinh(u / V0)
        kT = 8.617333262e-5 * (temperature + abs(u * i) * Rth)
        loss = beta * (gap / 1e-9) ** 3
        field = (max(gamma_set - loss, 0) * max(u, 0) + max(gamma_reset - loss, 0) * min(u, 0)) / tox
        gate = min(max(100 * (abs(field) / F_min - 1), 0), 1)
        dgap_dt = -gate * Vel0 * (exp((a0 * field - Ea) / kT) - exp((-a0 * field - Ea) / kT)) / 2
    """,
    parameters=(
        Parameter("I0", "A", "current scale at no gap"),
        Parameter("g0", "m", "gap over which the current falls by e"),
        Parameter("V0", "V", "voltage scale of the current"),
        Parameter("Vel0", "m/s", "attempt velocity of the gap"),
        Parameter("Ea", "eV", "activation energy", allows=(0,)),
        Parameter("gamma_set", "", "field enhancement at positive voltage"),
        Parameter("gamma_reset", "", "field enhancement at negative voltage"),
        Parameter("beta", "", "fall of the enhancement with (gap / 1 nm)³", "linear"),
        Parameter("F_min", "V/m", "least enhanced field that moves the gap"),
        Parameter("Rth", "K/W", "thermal resistance", allows=(0,)),
        Parameter("a0", "m", "hopping distance", default=_A0, held=True),
        Parameter("tox", "m", "oxide thickness", default=_TOX, held=True),
        Parameter("gap_min", "m", "smallest gap", default=_GAP_MIN, held=True),
        Parameter("gap_max", "m", "largest gap", default=_GAP_MAX, held=True),
        Parameter("gap_ini", "m", "initial gap", "linear", default=_GAP_MAX),
    ),
    states=(State("gap", initial="gap_ini", low="gap_min", high="gap_max"),),
    guess=guess,
    in_auto=False,
    conversion="From a published set: gamma0 is gamma_set, and gamma_reset is 16, which the authors' file "
    "takes at negative voltage. T_ini is the run's temperature.",
)
