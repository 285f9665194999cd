"""Fits must give back the parameters of a simulated device, however it was measured."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import device_near_preset, paper_fit, paper_runs, recovery_errors, triangle

from memrig.data import read_runs, select_cycles, write_run
from memrig.modeling import Variability, fit, load_model, simulate
from memrig.procedures import measure, open_bench
from memrig.sim_backend import Simulated2450

PRESET = load_model("tio2-volatile")
AT_REST = {"x_eq": 0, "x0": 0}
COARSE = {"interval": 0.4}


def worst_error(result, truth=PRESET):
    return max(recovery_errors(result.model, truth).values())


def noisy_sweep(device=PRESET, **shape):
    return simulate(device, triangle(**{"rows": 240} | shape), seed=0)


def test_the_papers_device():
    assert worst_error(paper_fit()) < 0.02
    assert paper_fit().model.variability.noise == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("seed", range(10))
def test_devices_around_it(seed):
    device = device_near_preset(seed)
    assert worst_error(fit(paper_runs(device, seed), workers=1), device) < 0.02


def test_tau_under_the_datasheets_largest_offsets():
    result = fit(paper_runs(worst_case=True), workers=1)
    assert recovery_errors(result.model, PRESET)["tau"] < 0.02


def test_a_series_resistor_stays_out_of_the_model():
    result = fit(paper_runs(series_resistor="1Mohm", **COARSE), fix=AT_REST, workers=1)
    assert worst_error(result) < 0.02
    assert result.model.series_resistance == 0


def test_a_series_resistance_of_the_device_is_found_on_request():
    run = noisy_sweep(PRESET.with_values(series_resistance=1e6))
    result = fit(run, fix=AT_REST, free=["series_resistance"], workers=1)
    assert result.model.series_resistance == pytest.approx(1e6, rel=0.03)


def test_a_current_sweep_is_fitted_by_its_voltage():
    with open_bench(Simulated2450()) as bench:
        run = measure("current-sweep", bench, **COARSE)
    result = fit(run, fix=AT_REST, workers=1)
    errors = recovery_errors(result.model, PRESET)
    assert max(errors["b"], errors["tau"]) < 0.03
    assert result.model.fit["voltage_nrmse"] < 0.01


@pytest.mark.parametrize("cost", ["log", "current", "conductance", "area"])
def test_every_cost_finds_the_device(cost):
    errors = recovery_errors(fit(noisy_sweep(), cost=cost, fix=AT_REST, workers=1).model, PRESET)
    assert max(errors["b"], errors["tau"], errors["An"]) < 0.05


def test_outliers_do_not_wreck_the_default_cost():
    run, random = noisy_sweep(), np.random.default_rng(0)
    factors = np.ones(len(run))
    factors[random.choice(np.flatnonzero(~run.compliance), 8, replace=False)] = [
        1e3,
        30,
        5,
        0,
        -1,
        -50,
        0.1,
        1e-3,
    ]
    assert worst_error(fit(replace(run, current=run.current * factors), fix=AT_REST, workers=1)) < 0.03


def test_rows_in_compliance_inform_through_their_voltage():
    run = noisy_sweep()
    programmed = replace(run, voltage=run.set_voltage, info=replace(run.info, voltage_measured=False))
    told, untold = (fit(each, fix=AT_REST, workers=1) for each in (run, programmed))
    assert recovery_errors(untold.model, PRESET)["b"] < 0.02
    assert np.ptp(told.intervals["a1"]) < np.ptp(untold.intervals["a1"])


def test_starts_that_agree_on_a_plateau_do_not_end_the_search():
    with open_bench(Simulated2450()) as bench:
        runs = [
            measure("sweep", bench, duration=24),
            measure("pulses", bench, set_voltage=6, **COARSE),
            measure("sweep", bench, high=0, low=-6, duration=60, **COARSE),
        ]
    for seed in range(3):
        assert fit(runs, fix=AT_REST, seed=seed, workers=1).nrmse < 0.01


def test_a_discrete_parameter_is_searched_only_on_request():
    truth = load_model("hp-tio2").with_values(eta=-1, x0=0.8)
    run = simulate(truth, triangle(high=1, duration=2, limit=1))
    assert fit(run, "linear-drift", workers=1).model.parameters["eta"] == 1
    found = fit(run, "linear-drift", free=["eta"], fix={"Ron": truth.parameters["Ron"]}, workers=1)
    assert found.model.parameters["eta"] == -1 and found.nrmse < 1e-3


def test_set_and_reset_files_fit_as_well_as_one_file(tmp_path):
    device = replace(load_model("hp-tio2"), variability=Variability(noise=0.01))
    whole = simulate(device, triangle(high=1, duration=2, limit=1), seed=0)
    halves = [whole.select(slice(61)), whole.select(slice(60, None))]
    for name, half in zip(("set", "reset"), halves, strict=True):
        write_run(replace(half, time=half.time - half.time[0]), tmp_path / f"{name}.csv")
    files = [*read_runs(tmp_path / "set.csv"), *read_runs(tmp_path / "reset.csv")]
    together = fit(whole, "linear-drift", workers=1).nrmse
    assert fit(files, "linear-drift", consecutive=True, workers=1).nrmse < 1.05 * together
    apart = fit(files, "linear-drift", starts=8, workers=1)
    assert apart.nrmse > 2 * together and "consecutive=True" in " ".join(apart.findings)


def test_cycles_that_are_left_out_still_drive_the_state():
    run = noisy_sweep(rows=120, cycles=2, duration=12)
    spoilt = replace(run, current=np.where(run.time < 12, 5 * run.current, run.current))
    result = fit(select_cycles(spoilt, "2", keep_drive=True), fix=AT_REST, workers=1)
    assert result.nrmse < 0.02


def test_without_a_time_column_rates_are_in_the_assumed_interval(tmp_path):
    run = noisy_sweep(limit=1)
    np.savetxt(
        tmp_path / "iv.txt",
        np.column_stack([run.voltage, run.current]),
        header="Voltage Current",
        comments="",
    )
    result = fit(read_runs(tmp_path / "iv.txt"), fix=AT_REST, workers=1)
    assert result.model.parameters["tau"] == pytest.approx(4.2 * 0.1 / 0.3, rel=0.03)
    assert "in units of the assumed interval, 100 ms per row" in " ".join(result.findings)


def test_the_papers_method_fits_but_less_closely():
    run = paper_fit().runs[0]
    theirs = fit(run, method="paper", fix=AT_REST, workers=1)
    assert theirs.model.fit["settings"]["cost"] == "conductance"
    assert paper_fit().nrmse < theirs.nrmse < 0.1
