"""Each model as published, in plain Python with its branches, and SciPy's solution of it.

Nothing here comes from memrig's definitions or its solver. A statement takes the parameters, and gives the
functions `current(u, state)` and `rates(u, i, state)`.
"""

from math import asin, copysign, cosh, exp, expm1, hypot, inf, isfinite, log, pi, sinh, sqrt, tanh
from types import SimpleNamespace

import numpy as np
from scipy.constants import e, epsilon_0, h, k, m_e
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import expit


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-14, maxiter=2000)


def threshold_drive(m, u):
    if u > m.Vp:
        return m.Ap * (exp(u) - exp(m.Vp))
    return -m.An * (exp(-u) - exp(m.Vn)) if u < -m.Vn else 0


def knee(m, u, x, alpha_p, alpha_n):
    if m.eta * u >= 0:
        return exp(-alpha_p * (x - m.xp)) * (1 - x) / (1 - m.xp) if x >= m.xp else 1
    return exp(alpha_n * (x + m.xn - 1)) * x / (1 - m.xn) if x <= 1 - m.xn else 1


def window(m, x, rising):
    if m.window == 1:
        return 1 - (2 * x - 1) ** int(2 * m.p)
    if m.window == 2:
        return 1 - (x - (0 if rising else 1)) ** int(2 * m.p)
    return 1 - ((x - 0.5) ** 2 + 0.75) ** m.p if m.window == 3 else 1


def branches(m, u, x, scale):
    side = "p" if u >= 0 else "n"
    on, off = (vars(m)[f"{scale}_{s}_{side}"] * sinh(vars(m)[f"b_{s}_{side}"] * u) for s in ("on", "off"))
    return x * on + (1 - x) * off


def yakopcic_leakage(m):
    def rates(u, i, x):
        f = 1 - (x if u > 0 else x - 1) ** int(2 * m.p)
        return [m.eta * threshold_drive(m, u) * f - (x - m.x_eq) / m.tau]

    return lambda u, x: (m.a1 if u >= 0 else m.a2) * x * sinh(m.b * u), rates


def yakopcic(m):
    return (
        lambda u, x: (m.a1 if u >= 0 else m.a2) * x * sinh(m.b * u),
        lambda u, i, x: [m.eta * threshold_drive(m, u) * knee(m, u, x, m.alpha_p, m.alpha_n)],
    )


def yakopcic_mim(m):
    return (
        lambda u, x: branches(m, u, x, "g"),
        lambda u, i, x: [m.eta * threshold_drive(m, u) * knee(m, u, x, 1, 1)],
    )


def linear_drift(m):
    return (
        lambda u, x: u / (m.Ron * x + m.Roff * (1 - x)),
        lambda u, i, x: [m.eta * m.k * i * window(m, x, m.eta * i >= 0)],
    )


def vteam(m):
    def rates(u, i, x):
        v, von, kon = m.eta * u, -m.von, -m.kon
        if v > m.voff:
            return [m.koff * (v / m.voff - 1) ** m.alpha_off * window(m, x, True)]
        return [kon * (v / von - 1) ** m.alpha_on * window(m, x, False) if v < von else 0]

    return lambda u, x: u / (m.Ron * (m.Roff / m.Ron) ** x if m.law else m.Ron + (m.Roff - m.Ron) * x), rates


def metastable_switch(m):
    def current(u, x):
        diode = m.alpha_f * exp(m.beta_f * u) - m.alpha_r * exp(-m.beta_r * u) - m.alpha_f + m.alpha_r
        return u * x / m.Ron + u * (1 - x) / m.Roff + diode

    def rates(u, i, x):
        return [(expit((u - m.Von) / m.VT) * (1 - x) - (1 - expit((u + m.Voff) / m.VT)) * x) / m.tau]

    return current, rates


def memdiode(m):
    def mix(name, x):
        return vars(m)[f"{name}_min"] * (1 - x) + vars(m)[f"{name}_max"] * x

    def diodes(v, x):
        return mix("I0", x) * (exp(m.beta * mix("alpha", x) * v) - exp((m.beta - 1) * mix("alpha", x) * v))

    def current(u, x):
        return diodes(root(lambda v: v + mix("Rs", x) * diodes(v, x) - u, 0, u), x) if u else 0

    def rates(u, i, x):
        v = u - mix("Rs", x) * i
        if u >= 0:
            return [(1 - x) / exp(-m.eta_set * (v - m.V_set))]
        return [-x / exp(m.eta_reset * x**m.gamma * (v + m.V_reset))]

    return current, rates


def wox(m):
    return (
        lambda u, x: (1 - x) * m.alpha * (1 - exp(-m.beta * u)) + x * m.gamma * sinh(m.delta * u),
        lambda u, i, x: [m.eta1 * sinh(m.eta2 * u) - x / m.tau],
    )


def two_state(m):
    def rates(u, i, x1, x2):
        s = m.ks * (exp(m.alpha_s * u) - 1) if u > 0 else 0
        r = m.kr * (exp(-m.alpha_r * u) - 1) if u < 0 else 0
        each = (x1, 1, 1, m.tau1), (x2, m.c2, m.d2, m.tau2)
        return [c * s * (1 - x) - (d * r + 1 / tau) * x for x, c, d, tau in each]

    return lambda u, x1, x2: branches(m, u, m.w * x1 + (1 - m.w) * x2, "A"), rates


def power_law(m):
    def current(u, x, age):
        side = "p" if u >= 0 else "n"
        on, off = (
            vars(m)[f"G_{s}_{side}"] * (hypot(u, m.V0) / m.V0) ** (vars(m)[f"m_{s}_{side}"] - 1)
            for s in ("on", "off")
        )
        return u * (off + (on - off) * x / exp(m.bend * (1 - x))) * (1 - age + m.drift * age)

    def rates(u, i, x, age):
        drive = m.ks * (exp(m.alpha_s * u) - 1) * (1 - x) if u > 0 else m.kr * (1 - exp(-m.alpha_r * u)) * x
        return [drive - x / m.tau, m.k_drift * abs(u) * (1 - age)]

    return current, rates


def threshold_switch(m):
    return (
        lambda u, x: u * x / m.Ron + u * (1 - x) / m.Roff,
        lambda u, i, x: [(expit((abs(u) - (m.Vth * (1 - x) + m.Vh * x)) / m.w) - x) / m.tau],
    )


def thermal_switch(m):
    def hinge(z):
        return (z + hypot(z, m.w)) / 2

    def current(u, channel, bulk):
        film = m.G_cold + m.G_channel * channel
        return u * film / (1 + m.Ron * film)

    def rates(u, i, channel, bulk):
        steady = u * i / m.P_switch
        heat = steady + m.share * (bulk - steady)
        gap = hinge(heat - 1) - hinge(-1) - channel
        return [gap / (m.tau_open if gap > 0 else m.tau_close), (steady - bulk) / m.tau_bulk]

    return current, rates


def forming_wear(m):
    def current(u, formed, x, wear):
        off = (1 - x) * (1 - wear**8)
        return u * (1 - formed) / m.R_pristine + u * formed * ((1 - off) / m.Ron + off / m.Roff)

    def speed(overdrive, formed):
        if overdrive <= 0 or formed <= 0.99:
            return 0
        return (formed - 0.99) / 0.01 * (exp(min(overdrive / m.V_slope, 14)) - 1) / m.t_switch

    def rates(u, i, formed, x, wear):
        breakdown = (u / m.V_form - 1 if u > m.V_form else 0) + (formed - 1e-3 if formed > 1e-3 else 0)
        up, down = speed(u - m.V_set, formed) * (1 - x), speed(-u - m.V_reset, formed) * x
        return [breakdown * (1 - formed) / 1e-4, up - down, down / m.endurance]

    return current, rates


def sliding_current(m, u, share):
    rise = ((1 + (u / m.knee / m.V_ref) ** 2) ** (m.q / 2) - 1) / ((1 + m.knee**-2) ** (m.q / 2) - 1)
    b_off, b_on = (m.b_off_p, m.b_on_p) if u > 0 else (m.b_off_n, m.b_on_n)
    off = m.G_off * exp(b_off * (rise if b_off > 0 else min(rise, 1)))
    on = m.G_on * exp(b_on * (rise if b_on > 0 else min(rise, 1)))
    return u * ((1 - share) * off**m.mix + share * on**m.mix) ** (1 / m.mix)


def sliding_rate(m, u, x, n=""):
    kind, done = ("set", x) if u > 0 else ("reset", 1 - x)
    threshold = vars(m)[f"V_{kind}{n}"] * exp(-vars(m)[f"slide_{kind}"] * done)
    eta = vars(m)[f"eta_{kind}{n}"]
    speed = exp(min(eta * (max(abs(u) - m.V_dead, 0) / threshold - 1), 30)) - exp(-eta)
    decay = x / (vars(m)[f"tau{n}"] * exp(m.slide_tau * x))
    return copysign(1 - done, u) * speed / (m.t_ref + m.t_min * speed) - decay


def sliding_threshold(m):
    return lambda u, x: sliding_current(m, u, x), lambda u, i, x: [sliding_rate(m, u, x)]


def two_stage(m):
    return (
        lambda u, x, y: sliding_current(m, u, (1 - m.w) * x + m.w * y),
        lambda u, i, x, y: [sliding_rate(m, u, x), sliding_rate(m, u, y, "2")],
    )


def stanford(m):
    def rates(u, i, gap):
        heated = m.temperature + abs(u * i) * m.Rth
        gamma = (m.gamma_set if u > 0 else m.gamma_reset) - m.beta * (gap / 1e-9) ** 3
        gate = np.interp(gamma * abs(u) / m.tox, [m.F_min, 1.01 * m.F_min], [0, 1])
        return [
            -gate * m.Vel0 * exp(-e * m.Ea / k / heated) * sinh(gamma * m.a0 / m.tox * e * u / k / heated)
        ]

    return lambda u, gap: m.I0 * exp(-gap / m.g0) * sinh(u / m.V0), rates


def jart(m):
    area, span = pi * m.radius**2, log(m.N_max / m.N_min)

    def circuit(u, i, x):
        n = m.N_min * exp(span * x)
        disc, plug = (it / (2 * e * m.mobility * area) for it in (m.l_disc / n, m.l_plug / m.N_plug))
        uc = u - i * (m.R_layer + m.R_line * (1 + m.alpha_line * m.R_line * i**2 * m.Rth_line))
        heated = m.temperature + abs(i * uc) * m.Rth * (m.Rth_reset if u > 0 else 1)
        return n, disc, uc, uc - i * (disc + plug), heated

    def contact(u, i, x):
        n, _, _, us, heated = circuit(u, i, x)
        lowering = e**3 * 2 * n * (m.phi0 - m.phi_n - min(us, 0)) / (8 * pi**2 * (m.eps_phi * epsilon_0) ** 3)
        phi = max(m.phi0 - lowering**0.25, 0)
        if us >= 0:
            return area * m.richardson * heated**2 * exp(-e * phi / k / heated) * expm1(e * us / k / heated)
        w00 = e * h / (4 * pi) * sqrt(2 * n / (m_e * m.eps * epsilon_0))
        ratio = w00 / k / heated
        scale = area * m.richardson * heated / k * sqrt(pi * w00 * e * (1e-6 - us + phi / cosh(ratio) ** 2))
        return -scale * exp(-e * phi * tanh(ratio) / w00) * expm1(-e * us * (ratio - tanh(ratio)) / w00)

    def current(u, x):
        if not u:
            return 0
        without_contact = root(lambda i: circuit(u, i, x)[3], 0, u / m.R_layer)
        return root(lambda i: contact(u, i, x) - i, 0, without_contact)

    def rates(u, i, x):
        n, disc, uc, _, heated = circuit(u, i, x)
        gamma = 2 * (i * disc / m.l_disc if u < 0 else uc / (m.l_disc + m.l_plug)) * m.hop / (pi * m.dW)
        low, high = (
            e * m.dW * (sqrt(1 - gamma**2) + it * gamma * pi / 2 + gamma * asin(gamma)) for it in (-1, 1)
        )
        limiter = 1 - (n / m.N_max if u < 0 else m.N_min / n) ** 10
        hops = exp(-low / k / heated) - exp(-high / k / heated)
        return [-(n + m.N_plug) / 2 * m.hop * m.nu0 / m.l_disc * hops * limiter / n / span]

    return current, rates


def unipolar(m):
    def rates(u, i, x, breakdown):
        threshold = m.V_set * (1 - breakdown) + m.V_hold * breakdown
        rupture = (abs(u) - m.V_reset) / m.V_reset / m.t_reset if abs(u) > m.V_reset else 0
        return [
            (2 * breakdown - 1 if breakdown > 0.5 else 0) * (1 - x) / m.t_set - (1 - breakdown) * x * rupture,
            (expit((abs(u) - threshold) / (0.01 * m.V_set)) - breakdown) / (0.01 * m.t_set),
        ]

    return lambda u, x, _: u * cosh(m.b * (1 - x) * u) / (m.Ron**x * m.Roff ** (1 - x)), rates


def scipy_solution(model, drive, rtol=1e-9):
    """Rows of source voltage, current and states, by `solve_ivp` restarted at each level."""
    parameters = SimpleNamespace(**model.parameters, temperature=drive.temperature or 300.15)
    element, rates = globals()[model.name.replace("-", "_")](parameters)
    resistance = model.series_resistance + drive.series_resistor
    low, high = np.array([state.bounds(model.parameters) for state in model.definition.states]).T

    def inside(state):
        return [min(max(x, a), b) for x, a, b in zip(state, low, high, strict=True)]

    def current(u, state):
        return element(u, *state) + model.parallel_leak * u

    def element_voltage(level, limit, state):
        most_volts, most_amperes = (abs(level), limit) if drive.source == "voltage" else (limit, abs(level))
        u = copysign(most_volts, level)
        if level == 0:
            return 0
        if resistance:
            u = root(lambda v: abs(v + resistance * current(v, state)) - most_volts, 0, u)
        if most_amperes < inf and abs(current(u, state)) > most_amperes:
            u = root(lambda v: abs(current(v, state)) - most_amperes, 0, u)
        return u

    def derivative(_, state, level, limit):
        state = inside(state.tolist())
        u = element_voltage(level, limit, state)
        return rates(u, element(u, *state), *state)

    state, rows = [model.parameters[each.initial] for each in model.definition.states], []
    lengths = np.diff(drive.end, prepend=drive.start).tolist()
    for length, level, limit, sampled in zip(
        lengths, drive.level.tolist(), drive.limit.tolist(), drive.sampled, strict=True
    ):
        if length:
            step = solve_ivp(
                derivative,
                (0, length),
                state,
                "LSODA",
                args=(level, limit),
                rtol=rtol,
                atol=rtol * 1e-4 * np.minimum(high - low, 1),
            )
            assert step.success and isfinite(step.y.sum()), step.message
            # Under one level, a state that has reached a bound stays there.
            state = inside(step.y[:, -1].tolist())
        if sampled:
            u = element_voltage(level, limit, state)
            rows.append([u + resistance * current(u, state), current(u, state), *state])
    return np.array(rows)
