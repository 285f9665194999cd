"""Drawing variability, and getting it back from runs."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from stimuli import STIMULI

from memrig.data import MemrigError, Run, read_runs, write_run
from memrig.modeling import Variability, assess, estimate_variability, export, fit, load_model, simulate
from memrig.modeling.core.model_file import model_from_dict
from memrig.modeling.simulation.device import Device, draw_device
from memrig.modeling.simulation.draws import draw_histories
from memrig.modeling.variability.comparison import Comparison
from memrig.modeling.variability.features import CycleFeatures
from memrig.modeling.variability.hierarchy import Evidence, Hierarchy
from memrig.modeling.variability.samples import effects_of
from memrig.procedures import measure, open_bench

TIO2 = load_model("tio2-volatile").with_values(x_eq=0.005, x0=0.005)


def scattered(model=TIO2, **variability):
    return replace(model, variability=Variability(**variability))


def sweeps(preset, cycles, rows=60):
    one = STIMULI[preset].sweep(rows)
    level, limit = (np.tile(column[1:], cycles) for column in (one.set_voltage, one.limit))
    return Run.of(one.time[1] * np.arange(len(level)), set_voltage=level, limit=limit)


def test_only_a_seed_draws_variability():
    like = sweeps("tio2-variable", 2)
    plain, first, again, other = (simulate("tio2-variable", like, seed=it).current for it in (None, 1, 1, 2))
    assert np.array_equal(plain, simulate(scattered(load_model("tio2-variable")), like).current)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other) and not np.array_equal(first, plain)


def test_devices_scatter_by_a_lognormal_factor_within_the_bounds():
    model = scattered(TIO2.with_values(x_eq=0.9), device_to_device={"An": 0.2, "x_eq": 1})
    drawn = [draw_device(model, seed).parameters for seed in range(500)]
    factors = np.log([it["An"] / -0.0012 for it in drawn])
    assert (factors.mean(), factors.std()) == pytest.approx((0, 0.2), abs=0.025)
    assert max(it["x_eq"] for it in drawn) == 1


def test_reading_a_device_more_often_does_not_change_what_it_does():
    states = []
    for readings in 1, 30:
        device = Device(load_model("tio2-variable"), seed=4)
        for level in 10, 0.2, 10, 0.2:
            for _ in range(readings):
                device.hold(level, 1e-6, 15 / readings)
        states.append(device.state)
    assert states[0] == pytest.approx(states[1], rel=1e-5)


def test_a_restored_device_goes_on_exactly_as_the_first():
    first, second = (Device(load_model("tio2-variable"), seed=4) for _ in range(2))
    first.hold(10, 1e-6, 20)
    second.restore(json.loads(json.dumps(first.snapshot())))
    levels = [10, 0.2, 10, 0.2]
    assert [first.hold(it, 1e-6, 20) for it in levels] == [second.hold(it, 1e-6, 20) for it in levels]


@pytest.fixture(scope="module")
def variable_runs():
    with open_bench("sim", device="tio2-variable", seed=1) as bench:
        return [measure("sweep", bench), measure("pulses", bench, cycles=50)]


def test_the_preset_shows_the_papers_spread_and_jumps(variable_runs):
    pulses = variable_runs[1]
    reads = (pulses.voltage / pulses.net_current)[pulses.role == "READ"].reshape(50, -1)
    assert np.percentile(reads[:, -1], [5, 95]) == pytest.approx([40e6, 100e6], rel=0.15)
    assert np.count_nonzero(np.abs(np.diff(np.log(reads))) > 0.15) >= 10


def test_random_x_eq_noise_and_jumps_come_back_from_the_simulator(variable_runs):
    found = estimate_variability(fit(variable_runs).model, variable_runs).variability
    truth = load_model("tio2-variable").variability
    assert found.cycle_to_cycle == pytest.approx(truth.cycle_to_cycle, rel=0.25)
    for name in "noise", "jump_rate", "jump_size":
        assert getattr(found, name) == pytest.approx(getattr(truth, name), rel=0.25)


def test_cycle_and_device_spreads_come_back_apart():
    truth = scattered(
        noise=0.01, cycle_to_cycle={"Vp": 0.05, "tau": 0.1}, device_to_device={"a1": 0.2, "b": 0.05}
    )
    runs = []
    for seed in range(100, 140):
        with open_bench("sim", device=truth, seed=seed) as bench:
            runs.append(measure("sweep", bench, cycles=2, duration=24, interval=0.4))
    typical = estimate_variability(draw_device(truth, 0), runs)
    assert typical.variability.cycle_to_cycle == pytest.approx(truth.variability.cycle_to_cycle, rel=0.25)
    assert typical.variability.device_to_device == pytest.approx(truth.variability.device_to_device, rel=0.25)
    assert typical.variability.jump_rate == 0
    assert [typical.parameters[name] for name in ("b", "Vp", "tau")] == pytest.approx(
        [0.85, 1.5, 4.2], rel=0.03
    )


def test_the_set_voltage_of_a_cell_that_keeps_its_state_comes_back():
    truth = scattered(load_model("rram-memdiode"), noise=0.01, cycle_to_cycle={"V_set": 0.05})
    run = simulate(truth, sweeps("rram-memdiode", 50), seed=0)
    found = estimate_variability(truth, run).variability
    assert found.cycle_to_cycle == pytest.approx({"V_set": 0.05}, rel=0.25)


def test_noise_alone_is_no_spread():
    run = simulate(scattered(noise=0.03), sweeps("tio2-volatile", 12), seed=0)
    found = estimate_variability(TIO2, run).variability
    assert found == Variability(noise=found.noise)
    assert found.noise == pytest.approx(0.03, rel=0.25)


def test_the_spreads_are_those_of_a_textbook_analysis_of_variance():
    random = np.random.default_rng(0)
    values = 0.3 * random.normal(size=(40, 1)) + random.normal(size=(40, 5)) * np.hypot(0.1, 0.05)
    weights = np.full((200, 1, 1), 1 / 0.05**2)
    fits = values.reshape(200, 1)
    estimate = Hierarchy(Evidence(weights, fits / 0.05**2), np.repeat(range(40), 5), fits).fitted(
        np.ones((2, 1))
    )
    within = values.var(axis=1, ddof=1).mean()
    between = values.mean(axis=1).var(ddof=1) - within / 5
    assert estimate.spreads.ravel() == pytest.approx(np.sqrt([within - 0.05**2, between]), rel=0.01)


def test_runs_that_name_no_cell_are_devices_unless_told():
    truth = scattered(noise=0.01, device_to_device={"a1": 0.2})
    runs = [simulate(truth, sweeps("tio2-volatile", 1), seed=seed) for seed in range(6)]
    apart = estimate_variability(TIO2, runs, parameters=["a1"]).variability
    as_one = estimate_variability(TIO2, runs, parameters=["a1"], one_device=True).variability
    drawn = np.log([draw_device(truth, seed).parameters["a1"] for seed in range(6)]).std(ddof=1)
    assert [apart.device_to_device["a1"], as_one.cycle_to_cycle["a1"]] == pytest.approx([drawn] * 2, rel=0.05)
    assert not apart.cycle_to_cycle and not as_one.device_to_device


def test_cycles_that_stay_below_the_usual_voltage_are_found():
    truth = scattered(
        load_model("ag-chalcogenide"), noise=0.01, cycle_to_cycle={"a1": 0.1}, cycle_voltage=0.22
    )
    run = simulate(truth, sweeps("ag-chalcogenide", 6), seed=0)
    assert estimate_variability("ag-chalcogenide", run, parameters=["a1"]).fit["spreads"]["cycles"] == 6


@pytest.mark.parametrize(
    ("cycles", "options", "message"),
    [
        (2, {}, "too few"),
        (5, {"parameters": ["x0"]}, "cannot scatter"),
        (5, {"parameters": ["Tau"]}, "Did you mean 'tau'"),
        (5, {"cycle_voltage": "0 V"}, "other than 0"),
    ],
)
def test_what_cannot_be_estimated_is_refused(cycles, options, message):
    with pytest.raises(MemrigError, match=message):
        estimate_variability(TIO2, simulate(TIO2, sweeps("tio2-volatile", cycles)), **options)


def test_a_model_that_fits_no_cycle_is_refused():
    like = sweeps("tio2-volatile", 4, rows=40)
    current = like.set_voltage * 10 ** np.random.default_rng(0).uniform(-10, -6, len(like))
    with pytest.raises(MemrigError, match="would mean nothing"):
        estimate_variability(TIO2, Run.of(like.time, voltage=like.set_voltage, current=current))


def test_the_command_stores_what_simulate_then_draws(memrig):
    truth = scattered(noise=0.01, cycle_to_cycle={"tau": 0.2})
    write_run(simulate(truth, sweeps("tio2-volatile", 8), seed=0), "run.csv")
    TIO2.save("model.json")
    outcome = memrig("variability", "model.json", "run.csv", "--out", "variable.json")
    assert outcome.code == 0 and "Simulated" in outcome.out and "cycle to cycle" in outcome.out
    assert (
        "Measured (8)" in outcome.out and "Drawn (" in outcome.out and Path("variable_cycles.png").is_file()
    )
    stored = load_model("variable.json")
    low, high = stored.fit["spreads"]["intervals"]["cycle_to_cycle"]["tau"]
    assert list(stored.variability.cycle_to_cycle) == ["tau"] and low < 0.2 < high
    assert (
        memrig("simulate", "variable.json", "--like", "run.csv", "--seed", 1, "--out", "drawn.csv").code == 0
    )
    assert "inputs" in memrig("variability", "model.json", "run.csv", "--out", "run.csv", "--force").err


CELL = load_model("rram-memdiode")


def test_draws_keep_the_shape_and_the_correlations_of_their_samples():
    random = np.random.default_rng(0)
    first = np.where(np.cumsum(random.normal(size=200)) > -4, 1, -1) + 0.2 * random.normal(size=200)
    samples = {"V_set": first, "I0_min": 0.6 * first + random.exponential(size=200)}
    model = scattered(CELL, cycle_to_cycle={"V_set": 0.1, "I0_min": 0.3}, cycle_samples=samples)
    assert model_from_dict(json.loads(json.dumps(model.to_dict()))) == model
    (history,) = draw_histories(model, 1, 0, 1000)
    drawn = np.log([[it.parameters[name] / CELL.parameters[name] for it in history] for name in samples])
    drawn, measured = drawn / [[0.1], [0.3]], np.array([*samples.values()])
    np.testing.assert_allclose(np.cov(drawn), np.cov(measured), rtol=0.08)
    assert np.mean(np.abs(drawn[0]) < 0.3) < 0.02 < np.mean(drawn[0] > 0) < 0.98
    lagged = [np.corrcoef(each[1:], each[:-1])[0, 1] for each in (drawn[0], first)]
    assert lagged[1] > 0.5 and lagged[0] == pytest.approx(lagged[1], abs=0.15)


@pytest.mark.parametrize("samples", [{"V_set": [1, 2], "I0_min": [1]}, {"V_set": [0, float("nan")]}])
def test_samples_that_cannot_be_are_refused(samples):
    with pytest.raises(MemrigError, match="cycle_samples"):
        Variability(cycle_samples=samples)


def test_a_redraw_causes_no_jump():
    frozen = CELL.with_values(V_set=9, V_reset=9, alpha_min=1e-3)
    like, steps = sweeps("rram-memdiode", 8, rows=400), []
    away = np.abs(like.set_voltage) > 1e-6
    for redraw in None, -0.45:
        run = simulate(scattered(frozen, cycle_to_cycle={"I0_min": 0.5}, redraw_voltage=redraw), like, seed=0)
        conductance = np.log(run.current[away] / run.voltage[away])
        assert np.ptp(conductance) > 0.5
        steps.append(np.abs(np.diff(conductance)).max())
    assert steps[1] < steps[0] / 20


def test_reads_draw_nothing_and_a_snapshot_holds_a_blend():
    samples = {"I0_min": np.linspace(-1, 1, 12)}
    model = scattered(CELL, cycle_to_cycle={"I0_min": 0.5}, cycle_samples=samples, redraw_voltage=-0.4)
    first, second = Device(model, seed=1), Device(model, seed=1)
    reads = [first.hold(level, 1, 0).current for level in (0.1, -0.7, 0, 0.1, -1, -0.6)]
    assert reads[0] == pytest.approx(reads[3])
    second.restore(json.loads(json.dumps(first.snapshot())))
    levels = [-0.5, 0.1, -1, 0.1]
    later = [first.hold(it, 1, 0) for it in levels]
    assert later == [second.hold(it, 1, 0) for it in levels]
    assert len({reads[0], later[1].current, later[3].current}) == 3


def test_the_levels_are_split_as_an_analysis_of_variance_does():
    random = np.random.default_rng(0)
    values = 0.3 * random.normal(size=(40, 1)) + 0.2 * random.normal(size=(40, 5))
    effects = effects_of(values.reshape(200, 1), np.repeat(range(40), 5))
    within = values.var(axis=1, ddof=1).mean()
    between = values.mean(axis=1).var(ddof=1) - within / 5
    assert [effects.cycles.var(), effects.devices.var()] == pytest.approx([within, between])


def test_a_resistance_that_is_only_a_bound_has_no_spread():
    sweep = {"high": 1.5, "low": -1.5, "compliance": 1e-3, "negative_compliance": 1e-2, "interval": 0.1}
    with open_bench("sim", device=load_model("formed-cell").with_values(Roff=1e9)) as bench:
        run = measure("sweep", bench, cycles=4, duration=8, **sweep)
    assert assess(run).bounds["r_off"] == ">"
    names = CycleFeatures.of([run]).names
    assert "r_on" in names and "r_off" not in names


def test_a_comparison_names_what_differs():
    random = np.random.default_rng(0)
    measured, same = (np.exp(0.3 * random.normal(size=(400, 2))) for _ in range(2))
    assert not Comparison(["r_off", "r_on"], measured, same).differences
    for drawn, words in (
        (same * [1.3, 1], "Median R_off"),
        (same ** [1, 2], "σ of ln R_on"),
        (same[:, [0, 0]], "Corr"),
    ):
        (difference,) = Comparison(["r_off", "r_on"], measured, drawn).differences
        assert difference.startswith(words)


def test_real_cycles_are_drawn_with_their_own_spreads_and_correlations(shared, tmp_path):
    runs = read_runs(shared / "real/rram-clarius/set_50_cycles.xlsx")[::3]
    runs = [run.select(slice(None, None, 2)) for run in runs]
    # From a fit of one of them. Its SET snaps back, as the cell's does.
    values = {"G_off": 1.3e-5, "G_on": 9.6e-4, "b_off_p": 0, "b_on_p": 0, "knee": 0.66, "q": 0.57, "mix": 1}
    values |= {"V_set": 4.5, "eta_set": 6.8, "slide_set": 8, "V_ref": 1.9, "t_ref": 1, "polarity": -1}
    cell, named = load_model("filament-cell").with_values(**values), ["G_off", "G_on", "V_set"]
    typical = estimate_variability(cell, runs, parameters=named, one_device=True)
    drawn = [simulate(typical, runs[0], seed=1000 + seed) for seed in range(150)]
    tables = []
    for side in runs, drawn:
        found = [assess(run, read_voltage=-0.2).metrics for run in side]
        tables.append(
            [[it["set_voltage"], *np.log([it["r_off"], it["r_on"]])] for it in found if "r_on" in it]
        )
    ours, theirs = (np.array(table).T for table in tables)
    assert theirs.shape[1] > 135
    np.testing.assert_allclose(theirs.std(axis=1), ours.std(axis=1), rtol=0.3)
    np.testing.assert_allclose(np.corrcoef(theirs), np.corrcoef(ours), atol=0.25)
    assert (np.abs(np.median(theirs, axis=1) - np.median(ours, axis=1)) < 0.3 * ours.std(axis=1)).all()


def test_cycles_that_the_model_cannot_follow_are_said_to_differ(caplog):
    truth = scattered(CELL, noise=0.01, cycle_to_cycle={"I0_min": 0.5}, redraw_voltage=-0.45)
    like = replace(STIMULI["rram-memdiode"], low=-3).sweep(60)
    runs = [simulate(truth, like, seed=seed) for seed in range(12)]
    typical = estimate_variability(CELL, runs, parameters=["V_set"], one_device=True)
    assert not typical.fit["spreads"]["comparison"]["agrees"] and "σ of ln R_off is" in caplog.text
    assert "Drawn cycles DIFFER" in export(typical)
