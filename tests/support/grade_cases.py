"""Seeded runs of known devices, and models of them that are wrong by a factor of two."""

from dataclasses import dataclass

import numpy as np
from stimuli import STIMULI

from memrig.modeling import load_model, simulate
from memrig.procedures import measure, open_bench

# The parameters that scale each preset's ON current, its OFF current and its relaxation time.
FAULTS = {
    "formed-cell": [["Ron"], ["Roff"]],
    "tio2-volatile": [["a1", "a2"], ["tau"]],
    "hp-tio2": [["Ron"], ["Roff"]],
    "knowm": [["Ron"], ["Roff"]],
    "pt-hf-ti": [["Ron"], ["Roff"]],
    "rram-memdiode": [["I0_max"], ["I0_min"]],
    "nb-srtio3": [["g_on_p", "g_on_n"], ["g_off_p", "g_off_n"]],
    "two-state-synapse": [["A_on_p", "A_on_n"], ["A_off_p", "A_off_n"], ["tau1", "tau2"]],
    "wox-synapse": [["gamma"], ["alpha"], ["tau"]],
    "vo2-channel": [["Ron"], ["G_cold", "G_channel"]],
    "ag-hfo2-selector": [["Ron"], ["Roff"]],
}
RELAXATION_TIME = {"tio2-volatile": 4.2, "two-state-synapse": 5, "wox-synapse": 2.2}
SLOWEST_FOR_A_METER = 0.02


@dataclass
class Case:
    name: str
    run: object
    true: object
    wrong: object
    shown: bool
    """Whether the run shows the state that `wrong` misses."""


def case(seed):
    random = np.random.default_rng(seed)
    preset = list(FAULTS)[seed % len(FAULTS)]
    true, names = load_model(preset), FAULTS[preset][random.integers(len(FAULTS[preset]))]
    sizes = [name for group in FAULTS[preset] for name in group]
    true = true.with_values(**{name: true.parameters[name] * random.uniform(0.8, 1.25) for name in sizes})
    factor = random.choice([0.5, 2])
    wrong = true.with_values(**{name: factor * true.parameters[name] for name in names})
    is_time = names[0].startswith("tau")
    kind = "relaxation" if is_time else random.choice(["sweep", "pulses"])
    run = _run(true, preset, kind, seed, int(random.integers(1, 6)))
    shown = is_time or _differ_at_low_bias(run, simulate(true, run), simulate(wrong, run))
    return Case(f"{preset} {kind} {'/'.join(names)} x{factor}", run, true, wrong, shown)


def _run(model, preset, kind, seed, cycles):
    it = STIMULI[preset]
    if kind == "pulses" or it.interval < SLOWEST_FOR_A_METER:
        return simulate(model, it.pulses() if kind == "pulses" else it.sweep(), seed=seed)
    with open_bench("sim", device=model, seed=seed) as bench:
        if kind == "relaxation":
            times = {"set_time": 8 * it.interval, "duration": 4 * RELAXATION_TIME[preset]}
            levels = {"set_voltage": it.high, "read_voltage": it.read, "compliance": 10 * it.limit}
            return measure("relaxation", bench, **levels, **times)
        limits = {"compliance": it.limit, "negative_compliance": it.negative_limit or it.limit}
        pace = {"interval": it.interval, "duration": 120 * it.interval}
        return measure("sweep", bench, high=it.high, low=it.low, cycles=cycles, **limits, **pace)


def _differ_at_low_bias(run, true, wrong):
    """Whether three readings at a read level, well above the meter's noise, are off by nearly two."""
    level = np.abs(run.set_voltage)
    noise = np.median(np.abs(run.net_current - true.current)[level < 0.1 * level.max()])
    rows = (level > 0) & (level <= 0.2 * level.max()) & ~run.compliance & (np.abs(true.current) > 10 * noise)
    ratio = np.abs(np.log(np.abs(wrong.current[rows] / true.current[rows])))
    return np.count_nonzero(ratio > np.log(1.9)) >= 3
