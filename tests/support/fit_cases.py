"""Simulated devices with known parameters, and real files with known errors, for judging fits."""

import json
from functools import cache

import numpy as np

from memrig.data import Run
from memrig.modeling import fit, load_model
from memrig.procedures import measure, open_bench
from memrig.sim_backend import Simulated2450

VO2_PULSES = "vo2-rutgers/pulse_{}V_10ms_68.5C.csv"


def paper_runs(device="tio2-volatile", seed=0, worst_case=False, **options):
    """The paper's sweep and pulses, one after the other on a noisy simulated 2450."""
    with open_bench(Simulated2450(device, seed=seed, worst_case=worst_case)) as bench:
        return [measure("sweep", bench, **options), measure("pulses", bench, **options)]


def device_near_preset(seed):
    """The paper's device with each scale, rate and time about 30 % off, and each voltage and slope 10 %."""
    preset, random = load_model("tio2-volatile"), np.random.default_rng(seed)
    spreads = dict.fromkeys(["a1", "a2", "Ap", "An", "tau"], 0.3) | dict.fromkeys(["b", "Vp", "Vn"], 0.1)
    values = {name: preset.parameters[name] * random.lognormal(0, each) for name, each in spreads.items()}
    return preset.with_values(**values)


def recovery_errors(fitted, truth):
    """The relative error of each quantity that the paper's protocols determine."""

    def determined(model):
        p = model.parameters
        alone = {name: p[name] for name in ("b", "Vp", "An", "tau")}
        return alone | {"a1·Ap": p["a1"] * p["Ap"], "a2/a1": p["a2"] / p["a1"]}

    return {name: abs(determined(fitted)[name] / value - 1) for name, value in determined(truth).items()}


def covered(result, truth):
    """Whether each interval holds the true value."""
    return {name: low <= truth.parameters[name] <= high for name, (low, high) in result.intervals.items()}


def baselines(shared):
    """The real files that have reference errors, each with its nrmse by model."""
    entries = json.loads((shared / "real" / "manifest.json").read_text(encoding="utf-8"))
    return {each["file"]: each["baseline_nrmse"] for each in entries if "baseline_nrmse" in each}


@cache
def paper_fit():
    """One fit of the paper's device, for the tests that only read it."""
    return fit(paper_runs(seed=1), workers=1)


def triangle(rows=120, cycles=1, high=6.0, duration=72.0, limit=1e-6):
    """A bipolar sweep, as a run with no readings."""
    phase = np.arange(rows * cycles + 1) / rows
    levels = np.interp(phase % 1, [0, 0.25, 0.75, 1], [0, high, -high, 0])
    return Run.of(time=phase * duration, set_voltage=levels, limit=limit)
