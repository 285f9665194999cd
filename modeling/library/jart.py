"""JART VCM v1b: oxygen vacancies in a thin disc, in series with a Schottky contact, a plug and the lines."""

import math

from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter, State, Unknown

# The published cell's ON resistance, OFF resistance at N_min = 8e23, and a voltage that switches it fully.
_ON, _OFF, _PEAK = 1600, 65e3, 1.2


def guess(data: DataSummary) -> dict[str, Guess]:
    """The published cell, scaled to the data: wider for more conductance, and longer for more voltage."""
    wider, longer = _ON * data.g_on, data.v_peak / _PEAK
    cooler = 1 / (wider * longer**2)

    def held(value: float) -> Guess:
        return Guess(value, value, value)

    return {
        "radius": Guess.around(45e-9 * math.sqrt(wider), 2),
        "l_disc": Guess.around(0.4e-9 * longer, 2),
        "l_plug": Guess.around(2.6e-9 * longer, 2),
        "N_min": Guess.around(8e23 * min(_OFF * data.g_off / wider, 100), 4),
        "N_max": Guess(2e27, 5e26, 4e27),
        "mobility": held(4e-6 * longer),
        "dW": Guess(1.35, 0.9, 1.6),
        "phi0": Guess(0.18, 0.12, 0.35),
        "Rth": Guess.around(15.72e6 * cooler, 3),
        "Rth_reset": Guess.around(0.27, 3),
        "R_layer": Guess.around(650 / wider, 3),
        "R_line": Guess.around(400 / wider, 3),
        "Rth_line": held(90471 * cooler),
        "x0": Guess(0.02, 0, 1),
    }


DEFINITION = Definition(
    name="jart",
    summary="Valence-change RRAM (JART VCM v1b): vacancies that drift in a hot disc; negative voltage sets",
    source="Cüppers et al., APL Materials 7, 091105 (2019); Bengel et al., IEEE TCAS-I 67, 4618 (2020)",
    # As published, the barrier rises again under forward bias, which gives up to three operating points. Here
    # it keeps its height at 0 V. The contact's law is solved for its voltage `us`, and the temperature is
    # capped, so that nothing overflows in the search for the current.
    # `heating` is an unknown so that a netlist has it once, as a node, and not in every term.
    # Energies are in eV, and the vacancies' charge number is 2.
    equations="""
        q = 1.602176634e-19
        eps0 = 8.8541878e-12
        area = 3.141592654 * radius**2
        span = log(N_max / N_min)
        N = N_min * exp(span * x)
        R_disc = l_disc / (2 * q * mobility * area) / N
        R_plug = l_plug / (2 * q * mobility * area * N_plug)
        R_series = R_layer + R_line * (1 + alpha_line * R_line * Rth_line * i**2)
        uc = u - R_series * i
        forward = max(i, 0)
        reverse = max(-i, 0)
        heating = Rth * abs(uc) * (reverse + Rth_reset * forward)
        T = temperature + min(max(heating, 0), 1e4)
        kT = 8.617333262e-5 * T

        R_total = R_disc + R_plug + R_series
        reverse_bias = max(R_total * i - u, 0)
        bending = max(phi0 - phi_n, 1e-3)
        image = (q**3 * N_min / (39.4784176 * (eps_phi * eps0) ** 3)) ** 0.25 * exp(span * x / 4)
        phi = max(phi0 - image * (bending + reverse_bias) ** 0.25, 0)
        W00 = 5.272859e-35 * sqrt(2 * N_min / (9.1093837e-31 * eps * eps0)) * exp(span * x / 2)
        ratio = tanh(W00 / kT)
        thermionic = area * richardson * T**2 * exp(-max(phi0 - image * bending**0.25, 0) / kT)
        root = sqrt(3.141592654 * W00 * (reverse_bias + phi * (1 - ratio**2) + 1e-6))
        tunnelling = area * richardson * T / 8.617333262e-5 * root * exp(-phi * ratio / W00)
        us = kT * log(1 + forward / thermionic) - W00 / (W00 / kT - ratio) * log(1 + reverse / tunnelling)
        i = (u - us) / R_total

        field = max(uc, 0) / (l_disc + l_plug) + reverse * R_disc / l_disc
        tilt = min(2 * hop * field / (3.141592654 * dW), 0.999)
        barrier = sqrt(1 - tilt**2) + tilt * (asin(tilt) - 1.570796327)
        hops = exp(-dW * barrier / kT) * (1 - exp(-3.141592654 * dW * tilt / kT))
        positive = min(max(0.5 + 1e6 * u, 0), 1)
        window = (1 - positive) * (1 - exp(10 * span * (x - 1))) - positive * (1 - exp(-10 * span * x))
        dx_dt = (1 + N_plug / N) / 2 * hop * nu0 / l_disc * hops * window / span
    """,
    parameters=(
        Parameter("radius", "m", "radius of the filament"),
        Parameter("l_disc", "m", "length of the disc"),
        Parameter("l_plug", "m", "length of the plug"),
        Parameter("N_min", "1/m³", "least vacancy concentration in the disc"),
        Parameter("N_max", "1/m³", "greatest vacancy concentration in the disc"),
        Parameter("N_plug", "1/m³", "vacancy concentration in the plug", default=2e27, held=True),
        Parameter("mobility", "m²/(V s)", "electron mobility", default=4e-6),
        Parameter("dW", "eV", "activation energy of a hop", "linear", low=0.05),
        Parameter("hop", "m", "hopping distance", default=0.25e-9, held=True),
        Parameter("nu0", "Hz", "attempt frequency", default=2e13, held=True),
        Parameter("phi0", "V", "Schottky barrier before image-force lowering", "linear"),
        Parameter("phi_n", "V", "conduction band above the Fermi level", "linear", default=0.1, held=True),
        Parameter("richardson", "A/(m² K²)", "Richardson constant", default=6.01e5, held=True),
        Parameter("eps", "", "static permittivity of the oxide", default=17, held=True),
        Parameter("eps_phi", "", "permittivity for image-force lowering", default=5.5, held=True),
        Parameter("Rth", "K/W", "thermal resistance of the filament in SET", allows=(0,)),
        Parameter("Rth_reset", "", "factor on Rth at positive voltage", default=0.27),
        Parameter("R_layer", "ohm", "resistance of the conducting oxide layer", allows=(0,)),
        Parameter("R_line", "ohm", "resistance of the lines when cold", allows=(0,)),
        Parameter("alpha_line", "1/K", "its temperature coefficient", "linear", default=3.92e-3, held=True),
        Parameter("Rth_line", "K/W", "thermal resistance of the lines", allows=(0,), default=90471),
        Parameter("x0", "", "initial ln(N / N_min) / ln(N_max / N_min)", "linear", high=1, default=0),
    ),
    states=(State("x", initial="x0"),),
    unknown=Unknown("heating", low=0, high=1e4),
    guess=guess,
    in_auto=False,
    conversion="From a published set: concentrations are in 1/m³ and lengths in m, l_plug is lcell - ldisc, "
    "R_layer is RTiOx, R_line is R0, and x0 = ln(Ninit / N_min) / ln(N_max / N_min). T0 is the run's "
    "temperature.",
)
