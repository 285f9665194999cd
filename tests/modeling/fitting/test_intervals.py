"""Intervals against textbook formulas, against SciPy, and against how often they hold the truth."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import paper_fit, triangle
from scipy import optimize, signal, stats

from memrig.data import Run
from memrig.modeling import fit, load_model, simulate
from memrig.modeling.fitting.band import prediction_band
from memrig.modeling.fitting.covariance import correlation_length

PRESET = load_model("tio2-volatile")
KNOWN = {name: PRESET.parameters[name] for name in ("b", "Vp", "Vn", "An", "x_eq", "x0")}
# With the threshold out of reach, this model is the resistor Roff.
RESISTOR = {"Ron": 1, "Vth": 100, "Vh": 100, "w": 0.1, "tau": 1, "x0": 0}


def fit_resistor(noise, fix=RESISTOR):
    voltage = np.sin(np.linspace(0, 2 * np.pi, len(noise)))
    run = Run.of(np.arange(len(noise)), voltage=voltage, current=voltage / 1e3 + 2e-5 * noise)
    return fit(run, "threshold-switch", cost="current", fix=fix, starts=1, workers=1)


def correlated_noise(random, rows, memory):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=rows + 200))[200:]


def test_a_resistors_interval_is_that_of_linear_regression():
    result = fit_resistor(np.random.default_rng(0).normal(size=2000))
    v, i = result.runs[0].voltage, result.runs[0].current
    slope = v @ i / (v @ v)
    half = stats.t.ppf(0.975, len(v) - 1) * np.std(i - slope * v, ddof=1) / np.linalg.norm(v)
    assert result.model.parameters["Roff"] == pytest.approx(1 / slope, rel=1e-6)
    assert np.ptp(result.intervals["Roff"]) / 2 == pytest.approx(half / slope**2, rel=0.1)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_intervals_hold_the_truth_even_if_residuals_are_correlated(memory):
    random = np.random.default_rng(1)
    intervals = [fit_resistor(correlated_noise(random, 400, memory)).intervals["Roff"] for _ in range(100)]
    assert 90 <= sum(low <= 1e3 <= high for low, high in intervals) <= 99


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_correlation_length_of_a_first_order_process(memory):
    noise = correlated_noise(np.random.default_rng(2), 50_000, memory)
    assert correlation_length(noise) == pytest.approx((1 + memory) / (1 - memory), rel=0.15)


def test_the_paper_protocols_leave_a1_and_Ap_inseparable_and_tau_well_determined():
    result = paper_fit()
    assert ("a1", "Ap") in result.inseparable
    assert "tau" not in result.undetermined and "tau to 0.2 %" in result.findings[0]
    (sentence,) = (each for each in result.findings if each.startswith("a1 and Ap are inseparable"))
    assert "known to" in sentence and "their product to 0." in sentence
    assert set(result.undetermined) == {"x_eq", "x0"}


def test_a_profiles_ends_are_where_scipy_finds_the_cost_risen():
    result = fit(simulate(PRESET, triangle(), seed=3), fix=KNOWN, profile=True, workers=1)
    linear = result.linearization
    problem, best = linear.candidate.problem, linear.candidate.point
    assert set(result.model.fit["profiles"]) == set(linear.space.names)
    for end in result.intervals["a1"]:
        shift = np.log(end / result.model.parameters["a1"])
        others = optimize.least_squares(
            lambda rest, shift=shift: problem.residuals(np.append(best.position[0] + shift, rest)),
            best.position[1:] + shift * np.array([1, -1, 0]),
        )
        assert 2 * others.cost - best.cost == pytest.approx(linear.spread.thresholds[0], rel=0.1)


def test_a_long_record_gets_the_same_intervals_from_its_subsample():
    run = simulate(PRESET, triangle(rows=1300, cycles=2, limit=1.5e-7), seed=0)
    quick, exact = (fit(run, fix=KNOWN, profile=each, workers=1) for each in (False, True))
    assert "a1" in quick.model.fit["profiles"]
    for name, interval in exact.intervals.items():
        width = np.log(interval[1] / interval[0])
        assert np.log(quick.intervals[name]) == pytest.approx(np.log(interval), abs=0.1 * width)


def test_what_the_data_never_touch_is_undetermined():
    positive = simulate(PRESET, triangle().select(slice(60)), seed=0)
    fits = [fit(positive, seed=seed, workers=1) for seed in (0, 1)]
    assert {"a2", "Vn", "An"} <= set(fits[0].undetermined)
    assert fits[0].model.parameters["An"] == fits[1].model.parameters["An"]


def test_a_parameter_at_its_bound_is_warned_of(caplog):
    result = paper_fit()
    again = fit(result.runs[0].select(slice(None, None, 4)), result.model, fix={"Vp": 1.3}, workers=1)
    assert any("is at its bound" in each for each in again.warnings)
    assert "is at its bound" in caplog.text


def test_starts_that_disagree_and_a_poor_fit_are_warned_of():
    run = triangle(limit=np.nan)
    # Scatter from row to row would be noise, below which no other start could get.
    jumps = np.random.default_rng(0).lognormal(0, 1, len(run))[np.arange(len(run)) // 5]
    run = replace(run, voltage=run.set_voltage, current=run.set_voltage * jumps)
    warnings = " ".join(fit(run, "memdiode", cost="current", starts=8, workers=1).warnings)
    assert "The starts disagree" in warnings and "misses the data by" in warnings


def test_a_lone_ramp_is_warned_of():
    ramp = simulate(PRESET, triangle().select(slice(30)), seed=0)
    assert "one-way ramp" in " ".join(fit(ramp, fix=KNOWN, workers=1).warnings)
    assert "one-way ramp" not in " ".join(paper_fit().warnings)


def test_use_outside_the_fitted_range_is_warned_of(caplog):
    model = paper_fit().model
    caplog.clear()
    simulate(model, triangle(high=5))
    assert not caplog.text
    simulate(model, triangle(high=9, limit=1e-3))
    assert "extrapolation" in caplog.text


def test_the_prediction_band_holds_new_readings():
    result = paper_fit()
    sweep, free = result.runs[0], ~result.runs[0].compliance
    fresh = simulate(PRESET, sweep, seed=9).current + np.random.default_rng(0).normal(0, 2e-12, len(sweep))
    inside = np.abs(fresh - result.predictions[0].current) <= prediction_band(result)[0]
    assert 0.9 < inside[free].mean() < 0.995
