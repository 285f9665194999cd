"""Devices and non-devices with known answers, written out without any of memrig's models."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from memrig.data import Run, RunInfo

INTERVAL = 0.1


def triangle(high=2.0, low=-2.0, steps=100, cycles=1):
    """0, high, low, 0, with `steps` rows from zero to each tip."""
    corners = [0, *(each for tip in (high, low) if tip for each in (tip, 0))]
    one = np.interp(np.arange(1, steps * (len(corners) - 1) + 1) / steps, range(len(corners)), corners)
    return np.concatenate([[0.0], np.tile(one, cycles)])


def run_of(voltage, current, **info):
    return Run.of(INTERVAL * np.arange(len(voltage)), RunInfo(**info), voltage=voltage, current=current)


def switch(voltage, r_on=1e4, r_off=1e6, v_set=1.21, v_reset=-1.41, v_hold=None):
    """The current of an abrupt switch: bipolar, or a threshold switch if it has a hold voltage."""
    on, states = False, []
    for level in voltage:
        on = (
            level >= v_reset and (on or level >= v_set)
            if v_hold is None
            else abs(level) >= (v_hold if on else v_set)
        )
        states.append(on)
    return voltage / np.where(states, r_on, r_off)


def _lagged(values, rows):
    keep = np.exp(-1 / rows)
    return lfilter([1 - keep], [1, -keep], values)


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _diode(voltage, rng):
    scaled = voltage / np.abs(voltage).max() * rng.uniform(3, 20)
    return np.expm1(scaled) if rng.random() < 0.5 else np.logaddexp(0, scaled - 2) - np.logaddexp(0, -2)


def _drift(voltage, rng):
    share, size = np.linspace(0, 1, len(voltage)), _log_uniform(rng, 0.01, 1.0)
    shapes = (
        share,
        1 - np.exp(-share * rng.uniform(1, 10)),
        np.sqrt(share),
        share**2,
        np.sin(share * rng.uniform(2, 8) + rng.uniform(0, 6)) / 3,
        np.cumsum(rng.normal(size=len(share))) / np.sqrt(len(share)) / 3,
    )
    return np.exp(rng.choice([-1, 1]) * size * shapes[rng.integers(len(shapes))])


def _charging(voltage, rng):
    change = np.gradient(voltage) if rng.random() < 0.5 else np.diff(voltage, prepend=voltage[0])
    return change / np.abs(change).max() * _log_uniform(rng, 0.003, 30)


def _warmth(voltage, rng):
    """The conductance of a resistor that its own power warms, either way by up to 40 %."""
    heat = _lagged(voltage**2, _log_uniform(rng, 1, 300))
    return (1 + _log_uniform(rng, 0.02, 0.4) * heat / heat.max()) ** rng.choice([-1, 1])


def _telegraph(voltage, rng):
    flips = rng.random(len(voltage)) < _log_uniform(rng, 1, 50) / len(voltage)
    return 1 + _log_uniform(rng, 0.02, 0.2) * (np.cumsum(flips) % 2)


NON_DEVICES = {
    "resistor": lambda v, rng: v,
    "diode": _diode,
    "tunnel junction": lambda v, rng: np.sinh(v / np.abs(v).max() * rng.uniform(1, 8)),
    "parallel RC": lambda v, rng: v / np.abs(v).max() + _charging(v, rng),
    "series RC": lambda v, rng: v - _lagged(v, _log_uniform(rng, 0.5, 300)) + v * rng.choice([0, 0.05, 1]),
    "diode with capacitance": lambda v, rng: (d := _diode(v, rng)) / np.abs(d).max() + _charging(v, rng) / 30,
    "diode read late": lambda v, rng: _diode(v - rng.uniform(0.2, 1) * np.diff(v, prepend=v[0]), rng),
    "drifting resistor": lambda v, rng: v * _drift(v, rng),
    "drifting diode": lambda v, rng: _diode(v, rng) * _drift(v, rng),
    "self-heating resistor": lambda v, rng: v * _warmth(v, rng),
    "resistor with telegraph noise": lambda v, rng: v * _telegraph(v, rng),
    "noise": lambda v, rng: rng.normal(size=len(v)) + rng.normal(),
    "wandering noise": lambda v, rng: _lagged(rng.normal(size=len(v)), _log_uniform(rng, 1, 100)),
}


def _bipolar(voltage, rng):
    top = voltage.max()
    return switch(voltage, 1, _log_uniform(rng, 2, 1e4), *(rng.uniform(0.3, 0.8, 2) * [top, -top]))


def _threshold(voltage, rng):
    v_set = rng.uniform(0.6, 0.85) * voltage.max()
    return switch(voltage, 1, _log_uniform(rng, 5, 1e6), v_set, v_hold=rng.uniform(0.1, 0.5) * v_set)


def _gradual(voltage, rng):
    scaled = voltage / voltage.max()
    push = np.sign(scaled) * np.maximum(np.abs(scaled) - rng.uniform(0, 0.6), 0)
    rows = np.argmax((scaled < 0.1) & (np.maximum.accumulate(scaled) > 0.99)) or len(scaled)
    push *= rng.uniform(0.5, 2) / push[:rows].sum()
    leak, state, states = rng.choice([0, 1]) / max(rows, 30), 0.0, []
    for each in push:
        state = np.clip(state + each - leak * state, 0, 1)
        states.append(state)
    return (np.array(states) + _log_uniform(rng, 0.01, 0.3)) * np.sinh(scaled * rng.uniform(0.3, 3))


DEVICES = {"bipolar": _bipolar, "threshold": _threshold, "gradual": _gradual}


def random_sweep(rng, steps_between=(8, 200)):
    top, steps, cycles = rng.uniform(1, 8), int(_log_uniform(rng, *steps_between)), rng.choice([1, 1, 2, 5])
    if rng.random() < 0.3:
        return top * np.sin(np.pi / 2 * np.arange(4 * steps * cycles + 1) / steps)
    voltage = triangle(top, -top * rng.choice([0, 1, 1, 1]), steps, cycles)
    joined_at_zero = rng.random() < 0.3
    return np.repeat(voltage, 1 + joined_at_zero * (voltage == 0))


def coarse_sweep(rng):
    return random_sweep(rng, (4, 14))


def random_pulses(rng):
    top, cycles = rng.uniform(2, 8), rng.choice([1, 3, 8])
    write, read = np.full(rng.integers(2, 12), top), np.full(rng.integers(5, 150), 0.2)
    return np.tile(
        np.concatenate([write, read, -write, read] if rng.random() < 0.4 else [write, read]), cycles
    )


def specimen(law, seed, stimulus=random_sweep):
    """A law's run at a random scale, as an imperfect meter reads it.

    It has up to 3 % noise in proportion, and up to 1 % of the peak as noise floor and as offset. A fifth of
    the runs each have coarse digits, and a compliance.
    """
    rng = np.random.default_rng(seed)
    voltage = stimulus(rng)
    current = law(voltage, rng)
    current = current / np.abs(current).max()
    current *= 1 + rng.choice([0, 0.003, 0.01, 0.03]) * rng.normal(size=len(voltage))
    current += rng.choice([0, 1e-5, 1e-3, 1e-2]) * (rng.normal(size=len(voltage)) + rng.normal())
    if rng.random() < 0.2:
        digit = _log_uniform(rng, 1e-4, 2e-2)
        current = digit * np.round(current / digit)
    limit = rng.uniform(0.5, 0.9) if rng.random() < 0.2 else np.inf
    run = run_of(
        voltage, np.clip(current, -limit, limit) * _log_uniform(rng, 1e-8, 1e-3), voltage_measured=False
    )
    return replace(run, set_voltage=voltage, compliance=np.abs(current) >= limit)


def noisy(values, seed=0):
    """With the 0.2 % noise under which the documented tolerances hold."""
    return values * (1 + 0.002 * np.random.default_rng(seed).normal(size=len(values)))


def pulsed_run(rows, procedure="", **parameters):
    """From rows of (cycle, role, volts, ohms), each optionally with the seconds at 0 V before it."""
    cycle, role, volts, ohms, gap = zip(*((*row, 0.0)[:5] for row in rows), strict=True)
    time = np.cumsum(np.add(gap, INTERVAL))
    info = RunInfo(procedure=procedure, parameters=parameters)
    columns = {"cycle": cycle, "role": role, "gap": gap, "level_start": time - INTERVAL}
    return Run.of(
        time, info, set_voltage=volts, voltage=volts, current=noisy(np.divide(volts, ohms)), **columns
    )
