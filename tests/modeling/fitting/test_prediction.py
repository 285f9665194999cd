"""What a fit finds beyond the model's own parameters, and what it leaves unsaid."""

from dataclasses import replace

import numpy as np
import pytest
from fit_cases import paper_fit, triangle
from stimuli import STIMULI

from memrig.data import MemrigError, Run, RunInfo, read_runs
from memrig.modeling import Variability, fit, load_model, simulate
from memrig.modeling.core.model_file import model_from_dict
from memrig.modeling.fitting.fit_data import FitData
from memrig.modeling.fitting.ranking import folds_of
from memrig.procedures import measure, open_bench

PAPER = load_model("tio2-volatile")
AT_REST = {"x_eq": 0, "x0": 0}


def noisy(model, like, seed=0):
    return simulate(replace(model, variability=Variability(noise=0.01)), like, seed=seed)


def held_change(model, write, volts):
    """The share by which a read changes over 1,000 s at `volts`, after the stimulus `write`."""
    time = np.append(write.time, write.time[-1] + np.array([1e-3, 1000, 1000.001]))
    levels = np.append(write.set_voltage, [0.1, volts, 0.1])
    played = simulate(model, Run.of(time, set_voltage=levels, limit=np.nanmax(write.limit)))
    return abs(played.current[-1] / played.current[-3] - 1)


@pytest.fixture(scope="module")
def virginia(shared):
    folder = shared / "real" / "rram-virginia-tech"
    return read_runs(folder / "set_35uA.csv") + read_runs(folder / "reset_8mA.csv")


@pytest.fixture(scope="module")
def hku(shared):
    return read_runs(shared / "real/rram-hku/source_data_fig3.xlsx", sheet="3b", current_unit="uA")[4:8]


def test_a_cell_that_sets_at_negative_voltage_has_its_set_reported_as_set():
    truth = load_model("rram-memdiode").with_values(polarity=-1)
    run = noisy(truth, triangle(high=-1.8, duration=12, limit=1e-2))
    found = fit(run, "memdiode", starts=16, workers=1)
    assert found.model.polarity == -1 and "terminals are swapped" in found.findings[0]
    assert found.model.parameters["V_set"] == pytest.approx(truth.parameters["V_set"], rel=0.1)


def test_a_capacitance_is_found_on_request():
    truth = load_model("hp-tio2").with_values(capacitance=2e-6)
    run = noisy(truth, triangle(high=1, duration=2, limit=1))
    low, high = fit(run, "linear-drift", free=["capacitance"], workers=1).intervals["capacitance"]
    assert 1.8e-6 < low < high < 2.2e-6


def test_runs_at_three_temperatures_give_the_activation_energy():
    truth = load_model("stanford-rram")
    like = triangle(rows=80, high=1.8, duration=8e-6, limit=1e-3)
    runs = [
        noisy(truth, replace(like, info=RunInfo(temperature=kelvin)), kelvin) for kelvin in (280, 320, 360)
    ]
    known = {name: value for name, value in truth.parameters.items() if name not in ("Ea", "v0", "I0")}
    found = fit(runs, "stanford", fix=known, workers=1).model
    assert found.parameters["Ea"] == pytest.approx(truth.parameters["Ea"], rel=0.05)


def test_an_initial_state_stays_within_the_states_bounds():
    truth = load_model("stanford-rram")
    run = noisy(truth, triangle(rows=80, high=1.8, duration=8e-6, limit=1e-3))
    known = {name: value for name, value in truth.parameters.items() if name not in ("gap_ini", "I0")}
    low, high = fit(run, "stanford", fix=known, starts=4, workers=1).intervals["gap_ini"]
    assert known["gap_min"] <= low < high <= known["gap_max"]


def test_the_default_cost_is_no_worse_than_a_curve_with_no_memory(shared):
    runs = read_runs(shared / "real/mos2-ag/iv_47_devices.xlsx", sheet="1")
    result = fit(runs, workers=1)
    assert result.model.fit["settings"]["cost"] == "balanced" and result.nrmse < 0.5
    assert paper_fit().model.fit["settings"]["cost"] == "log"


def test_a_poor_default_fit_says_what_to_run():
    result = fit(
        noisy(load_model("formed-cell"), triangle(high=1.5, duration=6, limit=2e-4)), starts=8, workers=1
    )
    assert result.grade != "good" and result.reasons
    assert 'model="auto"' in result.warnings[-1] and "data that it was fitted to" in result.summary
    assert paper_fit().grade == "good" and "auto" not in " ".join(paper_fit().warnings)


def test_a_file_given_twice_does_not_narrow_the_intervals():
    run = noisy(PAPER, triangle())
    once, thrice = (fit([run] * count, fix=AT_REST, workers=1) for count in (1, 3))
    for name in "b", "tau", "An":
        assert np.ptp(thrice.intervals[name]) == pytest.approx(np.ptp(once.intervals[name]), rel=0.2)
    fresh = fit([noisy(PAPER, triangle(), seed) for seed in range(3)], fix=AT_REST, workers=1)
    assert np.ptp(fresh.intervals["b"]) < 0.75 * np.ptp(once.intervals["b"])


def test_no_threshold_is_known_more_finely_than_the_sweep_steps(virginia):
    result = fit(virginia, consecutive=True, starts=8, workers=1)
    assert np.ptp(result.intervals["Vp"]) >= 0.0249


def test_only_what_the_rest_could_predict_is_left_out(virginia):
    def left_out(runs):
        data = FitData.of(runs)
        return sorted(index for fold in folds_of(data) for index in set(data.run_index[fold].tolist()))

    assert left_out(virginia) == []
    assert left_out([noisy(PAPER, triangle(high=high)) for high in (4, 6, 5)]) == [2]
    assert left_out([noisy(PAPER, triangle(duration=time)) for time in (10, 1000, 100, 1)]) == [2]


@pytest.mark.parametrize("model", ["yakopcic-leakage", "memdiode", "power-law"])
def test_a_cell_that_shows_no_decay_gets_none(hku, model):
    fitted = fit(hku, model, consecutive=True, starts=8, workers=1).model
    assert fitted.fit["holds_state"] and not fitted.fit["decay_shown"]
    assert max(held_change(fitted, hku[0], volts) for volts in (0, 1e-3, -1e-3, -3e-3)) < 0.005
    assert fitted.fit["rest_time"] is None, "the file has no time"
    assert not fitted.fit["rate_shown"] and "Pulse behaviour is not determined" in " ".join(
        fitted.fit["findings"]
    )


def test_a_decay_that_is_freed_or_shown_stays(hku):
    freed = fit(hku[:2], free=["tau"], consecutive=True, starts=4, workers=1).model
    assert np.isfinite(freed.parameters["tau"]) and not freed.fit["decay_shown"]
    record = paper_fit().model.fit
    assert record["decay_shown"] and record["rate_shown"] and not record["holds_state"]


def test_a_filament_that_snaps_holds_its_state_and_is_ohmic_through_zero(virginia):
    result = fit(virginia, "sliding-threshold", consecutive=True, starts=16, workers=1)
    r_on = result.model.fit["features"]["r_on"]
    assert r_on["model"] == pytest.approx(r_on["measured"], rel=0.3)
    assert held_change(result.model, virginia[0], -1e-3) < 0.005


def test_rivals_fit_the_data_and_part_where_there_are_none():
    positive = noisy(PAPER, triangle().select(slice(61)))
    model = fit(positive, workers=1).model
    rivals = [model_from_dict(each) for each in model.fit["rivals"]]

    def distance(like):
        own = simulate(model, like).current
        return max(np.linalg.norm(simulate(it, like).current - own) for it in rivals) / np.linalg.norm(own)

    assert rivals and not any(each.fit for each in rivals)
    assert distance(positive) < 0.01 and distance(STIMULI["tio2-volatile"].pulses()) > 0.1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"voltage": [1.0], "current": [1e-3]}, "one instant"),
        ({"voltage": np.zeros(30), "current": np.full(30, 1e-3)}, "through a short"),
        (
            {"set_voltage": np.ones(30), "current": np.ones(30), "limit": 1, "compliance": True},
            "in compliance",
        ),
        (
            {"set_voltage": np.arange(30), "current": np.ones(30), "compliance": np.arange(30) > 0},
            "in compliance",
        ),
    ],
)
def test_data_with_nothing_to_fit_say_why(columns, message):
    with pytest.raises(MemrigError, match=message):
        fit(Run.of(np.arange(len(columns["current"])), **columns))


@pytest.mark.parametrize("voltage", [np.ones(40), np.linspace(-1, 1, 40)])
def test_a_constant_current_gives_a_fit(voltage):
    result = fit(Run.of(np.arange(40), voltage=voltage, current=np.full(40, 1e-6)), starts=4, workers=1)
    assert np.isfinite(result.nrmse)


def test_a_right_model_is_seen_to_leave_only_noise_however_uneven_that_is():
    """Near 0 V the meter's noise outweighs the device's, in a few rows of every sweep."""
    with open_bench("sim", seed=1) as bench:
        run = measure("sweep", bench, low=-4.4, duration=29.8, cycles=2, compliance="10uA")
    result = fit(run, fix=AT_REST, workers=1)
    assert result.model.fit["settings"]["cost"] == "log" and np.ptp(result.intervals["tau"]) < 0.05


def test_a_current_that_flattens_does_not_die_out_beyond_the_data():
    model = load_model("filament-cell").with_values(b_on_p=-1, x0=1)
    current = simulate(model, Run.of(np.arange(60), set_voltage=np.linspace(0, 6, 60))).current
    assert (np.diff(current[20:]) > 0).all()
