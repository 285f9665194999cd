"""The rules that every bundled model must keep."""

from dataclasses import replace

import numpy as np
import pytest
from plain_models import scipy_solution
from stimuli import ONE_PER_MODEL, STIMULI

from memrig.modeling import Variability, fit, load_model, simulate
from memrig.modeling.core.data_summary import summarize
from memrig.modeling.core.model_file import preset_names
from memrig.modeling.core.registry import MODELS
from memrig.modeling.solver.solution import solve
from memrig.procedures import measure, open_bench

every_model = pytest.mark.parametrize("preset", ONE_PER_MODEL)

# The terms and choices that the presets leave out.
VARIANTS = [
    ("tio2-volatile", {"eta": -1, "p": 3, "x0": 0.9, "x_eq": 0.2}),
    ("a-si-ag", {"eta": -1, "x0": 0.8}),
    ("hp-tio2", {"window": 0}),
    ("hp-tio2", {"window": 1, "p": 2}),
    ("hp-tio2", {"window": 3, "p": 3, "eta": -1}),
    ("pt-hf-ti", {"law": 1, "window": 2, "eta": -1, "kon": 30, "x0": 0.9}),
    ("knowm", {"alpha_f": 1e-4, "alpha_r": 3e-5, "beta_f": 4, "beta_r": 3}),
    ("rram-memdiode", {"gamma": 0.2}),
]


def assert_matches_scipy(model, drive):
    ours, theirs = solve(model, drive), scipy_solution(model, drive, rtol=1e-10)
    assert np.abs(ours.voltage - theirs[:, 0]).max() < 1e-5 * np.abs(theirs[:, 0]).max()
    assert np.abs(ours.current - theirs[:, 1]).max() < 1e-5 * np.abs(theirs[:, 1]).max()
    scale = np.minimum(np.ptp([it.bounds(model.parameters) for it in model.definition.states], axis=1), 1)
    assert np.abs((ours.states - theirs[:, 2:]) / scale).max() < 1e-5
    assert np.ptp(theirs[:, 2:] / scale, axis=0).max() > 0.01


def test_every_model_and_preset_is_held_to_the_contract():
    bundled = [name for name, it in MODELS.all().items() if it.guess.__module__.startswith("memrig.")]
    assert sorted(load_model(preset).name for preset in ONE_PER_MODEL) == sorted(bundled)
    assert sorted(STIMULI) == preset_names()


@pytest.mark.parametrize(
    ("preset", "changes"), [(preset, {}) for preset in ONE_PER_MODEL] + VARIANTS, ids=str
)
def test_matches_scipy(preset, changes):
    model, stimulus = load_model(preset).with_values(**changes), STIMULI[preset]
    assert_matches_scipy(model, stimulus.sweep(40).drive())
    assert_matches_scipy(model, stimulus.pulses().select(slice(1, 41, 2)).drive())


@every_model
@pytest.mark.parametrize("source", ["voltage", "current"])
def test_matches_scipy_with_resistors_and_a_leak(preset, source):
    stimulus = STIMULI[preset]
    ohms = stimulus.high / stimulus.limit
    model = load_model(preset).with_values(series_resistance=0.02 * ohms, parallel_leak=0.01 / ohms)
    drive = replace(stimulus.sweep(12).drive(), series_resistor=0.03 * ohms)
    if source == "current":
        drive = replace(drive, source=source, level=drive.level / ohms, limit=np.full(13, stimulus.high))
    assert_matches_scipy(model, drive)


@pytest.mark.parametrize("preset", STIMULI)
def test_state_stays_in_bounds_when_overdriven(preset):
    model, drive = load_model(preset), STIMULI[preset].pulses().drive()
    hard = replace(drive, level=3 * drive.level, end=1e3 * drive.end, limit=1e6 * drive.limit)
    for state, values in zip(model.definition.states, solve(model, hard).states.T, strict=True):
        low, high = state.bounds(model.parameters)
        assert low <= values.min() and values.max() <= high


@pytest.mark.parametrize("preset", STIMULI)
def test_obeys_compliance(preset):
    run = simulate(preset, STIMULI[preset].sweep())
    limited = run.compliance
    assert 0 < limited.sum() < len(run)
    assert np.array_equal(np.abs(run.current[limited]), run.limit[limited])
    assert (np.abs(run.voltage[limited]) < np.abs(run.set_voltage[limited])).all()
    assert (np.abs(run.current[~limited]) <= run.limit[~limited]).all()
    assert np.array_equal(run.voltage[~limited], run.set_voltage[~limited])


@every_model
def test_runs_in_the_simulated_2450(preset):
    stimulus = STIMULI[preset]
    interval = max(stimulus.interval, 0.01) * 3
    # This one would drift to 0.5 at 0 V, while the instrument is being set up.
    model = load_model(preset).with_values(**{"x0": 0.5} if preset == "knowm" else {})
    with open_bench("sim", device=model, ideal=True) as bench:
        levels = {"high": stimulus.high, "low": stimulus.low, "compliance": stimulus.limit}
        run = measure("sweep", bench, duration=40 * interval, interval=interval, **levels)
    expected = simulate(model, run)
    assert np.abs(run.current - expected.current).max() < 1e-3 * np.abs(expected.current).max()
    assert np.abs(run.voltage - expected.voltage).max() < 1e-3 * stimulus.high
    assert np.array_equal(run.compliance, expected.compliance)


@every_model
def test_guesses_cover_every_continuous_parameter(preset):
    definition = load_model(preset).definition
    guesses = definition.guess(summarize([simulate(preset, STIMULI[preset].sweep())]))
    for parameter in definition.parameters:
        if not (parameter.choices or parameter.held):
            start, low, high = guesses[parameter.name]
            assert low <= (abs(start) if parameter.scale == "signed" else parameter.checked(start)) <= high


@every_model
def test_a_fit_to_its_own_noisy_runs_reaches_the_noise(preset):
    noise = 0.01
    model = replace(load_model(preset), variability=Variability(noise=noise))
    stimuli = STIMULI[preset].sweep(), STIMULI[preset].pulses()
    runs = [simulate(model, stimulus, seed=seed) for seed, stimulus in enumerate(stimuli)]
    free = [name for name, value in vars(model.parasitics).items() if value]
    fitted = fit(runs, model.name, free=free, starts=16, workers=1).model

    def misfit(candidate):
        """The rms error of the conductance, relative to that or to 1 % of its peak."""
        errors = []
        for run in runs:
            played, on = simulate(candidate, run), run.set_voltage != 0
            measured, predicted = (it.current[on] / it.voltage[on] for it in (run, played))
            errors.append((predicted - measured) / (measured + 0.01 * measured.max()))
        return np.sqrt(np.mean(np.concatenate(errors) ** 2))

    assert misfit(fitted) < 1.1 * misfit(model) < 1.5 * noise
