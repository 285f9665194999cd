import json
from dataclasses import replace

import numpy as np
import pytest
from grade_cases import case
from stimuli import STIMULI

from memrig.data import MemrigError, Run, read_run, read_runs, split_cycles, write_run
from memrig.modeling import fit, load_model, score, simulate
from memrig.modeling.core.grade import Grade
from memrig.modeling.core.validity import fingerprint
from memrig.procedures import measure, open_bench
from memrig.reporting import plot_score

CELL = load_model("formed-cell")


def swept(device=CELL, seed=0, compliance=2e-4, cycles=2):
    limits = {"compliance": compliance, "negative_compliance": 1e-3}
    with open_bench("sim", device=device, seed=seed) as bench:
        return measure("sweep", bench, high=1.5, low=-1.5, duration=6, cycles=cycles, **limits)


def fitted_to(model, *runs, **record):
    inputs = [{"name": run.name, "fingerprint": fingerprint(run)} for run in runs]
    return replace(model, fit={"inputs": inputs, **record})


@pytest.fixture(scope="module")
def run():
    return swept()


def test_the_errors_leave_out_the_rows_in_compliance(run):
    model = CELL.with_values(Ron=1300, Roff=3e6)
    predicted, measured, free = simulate(model, run).current, run.net_current, ~run.compliance
    floor, away = 1e-4 * np.abs(measured[free]).max(), free & (np.abs(run.set_voltage) > 0.075)
    ratios = (np.abs(predicted[away]) + floor) / (np.abs(measured[away]) + floor)
    found = score(model, run)
    assert found.nrmse == pytest.approx(np.linalg.norm(predicted - measured) / np.linalg.norm(measured))
    assert found.error == pytest.approx(
        np.linalg.norm((predicted - measured)[free]) / np.linalg.norm(measured[free])
    )
    assert found.decades == pytest.approx(np.sqrt(np.mean(np.log10(ratios) ** 2)))


def test_only_the_stimulus_is_played(run):
    other = replace(run, current=np.flip(run.current))
    assert np.array_equal(score(CELL, other).predictions[0].current, score(CELL, run).predictions[0].current)


def test_the_curve_with_no_memory_is_the_middle_of_a_loop():
    volts = np.tile(np.r_[np.linspace(0, 1, 51), np.linspace(1, 0, 51)], 2)
    siemens = np.tile(np.repeat([1e-3, 3e-3], 51), 2)
    loop = Run.of(time=np.arange(len(volts)), voltage=volts, current=siemens * volts)
    assert score(CELL, loop).no_memory.error == pytest.approx(1 / 5**0.5, rel=0.01)


@pytest.mark.parametrize("seed", range(22))
def test_a_true_model_is_good_and_one_that_is_off_by_two_is_not(seed):
    it = case(seed)
    assert score(it.true, it.run).grade == "good", it.name
    assert not it.shown or score(it.wrong, it.run).grade != "good", it.name


def test_a_fit_that_misses_the_off_current_is_not_good_though_its_nrmse_is_small():
    run = swept(cycles=10)
    found = score(fit(run, cost="current", starts=8).model.with_values(), run)
    assert found.nrmse < 0.1 and found.grade != "good"
    assert any("times too low" in reason for reason in found.reasons)


def test_an_off_state_six_decades_down_still_counts():
    true = load_model("ag-hfo2-selector")
    run = simulate(true, STIMULI["ag-hfo2-selector"].sweep(), seed=0)
    found = score(true.with_values(Roff=1e10), run)
    assert found.error < 0.03 and found.decades < 0.02 and found.grade == "poor"


def test_r_on_is_followed_against_compliance():
    runs = [swept(compliance=limit) for limit in (5e-5, 1e-4, 2e-4, 4e-4)]
    found = score(CELL, runs)
    ohms = [each.features["r_on"].measured.value for each in found.runs]
    exponent = found.to_dict()["features"]["r_on_compliance_exponent"]
    assert exponent["measured"] == pytest.approx(
        np.polyfit(np.log([1, 2, 4, 8]), np.log(ohms), 1)[0], abs=0.02
    )
    assert exponent["model"] == pytest.approx(exponent["measured"], abs=0.03) and exponent["model"] < -0.8


def test_the_resistances_of_two_states_are_not_pooled_into_one(shared):
    runs = [read_run(shared / f"real/rram-virginia-tech/{it}.csv") for it in ("set_35uA", "reset_8mA")]
    found = score("filament-cell", runs, consecutive=True)
    assert "r_on" in found.features and "resistance" not in found.features
    assert any("resistance" in each.features for each in found.runs)


def test_a_model_that_never_switches_is_poor(run):
    found = score(CELL.with_values(V_set=3), run)
    assert found.grade == "poor" and found.to_dict()["features"]["loop_area"]["model"] is None


def test_it_says_what_the_grade_rests_on(run, tmp_path):
    model, other = fitted_to(CELL, run), swept(seed=1)
    assert score(model, read_run(write_run(run, tmp_path / "copy.csv"))).basis == "fitted"
    assert [score(model, it).basis for it in (other, [run, other])] == ["left out", "mixed"]
    assert score(CELL, run).basis == "unknown"
    assert str(Grade.of(CELL)) == "not graded"
    assert str(Grade.of(score(model, other).graded(model))) == "good, on data left out of its fit"


def test_a_part_of_a_fitted_file_is_not_called_left_out(run, tmp_path):
    stored = read_run(write_run(run, tmp_path / "run.csv"))
    known = {"name": stored.name, "sha256": stored.info.sha256, "fingerprint": fingerprint(stored)}
    assert score(replace(CELL, fit={"inputs": [known]}), split_cycles(stored)[0]).basis == "mixed"


def test_a_run_without_readings_is_refused():
    with pytest.raises(MemrigError, match="no readings"):
        score(CELL, STIMULI["formed-cell"].sweep())


def test_the_figure_shows_every_run_on_both_scales(shared):
    runs = read_runs(shared / "real/rram-hku/source_data_fig3.xlsx", sheet="3b", current_unit="uA")
    axes = plot_score(score("rram-memdiode", runs, consecutive=True)).axes
    assert [ax.get_yscale() for ax in axes] == ["linear", "log"] * 16


def test_the_command(memrig, run, tmp_path):
    write_run(run, "run.csv")
    found = json.loads(memrig("score", "formed-cell", "run.csv", "--json", "--figures", "f").out)
    for each in found, found["runs"][0]:
        assert each["grade"] == "good" and each["error"] < 0.02 < each["no_memory"]["error"]
        assert each["features"]["set_voltage"]["model"] == pytest.approx(0.9, abs=0.11)
    assert (tmp_path / "f/score.png").exists() and (tmp_path / "f/score.data.csv").exists()
    assert memrig("score", "hp-tio2", "run.csv", "--out", "graded.json").out.startswith("Grade: poor")
    assert load_model(tmp_path / "graded.json").fit["grade"] == "poor"
