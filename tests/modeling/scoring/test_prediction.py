from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stimuli import STIMULI

from memrig.data import read_run, read_runs, write_run
from memrig.modeling import fit, load_model, score, simulate
from memrig.modeling.core.validity import range_of

KNOWM = load_model("knowm")
# Its RESET comes later, which only a negative voltage can show.
RIVAL = KNOWM.with_values(Voff=0.45)
DOUBTED = replace(
    KNOWM, fit={"rivals": [RIVAL.to_dict(), {"format": 1, "model": "absent", "parameters": {}}]}
)
BIPOLAR = STIMULI["knowm"].sweep()


def test_rivals_are_warned_of_only_where_they_disagree(caplog):
    simulate(DOUBTED, BIPOLAR.select(slice(55)))
    assert not caplog.text
    simulate(DOUBTED, BIPOLAR)
    assert "do not decide" in caplog.text


def test_the_band_spans_the_rivals(memrig):
    write_run(simulate(KNOWM, BIPOLAR), "like.csv")
    DOUBTED.save("model.json")
    done = memrig("simulate", "model.json", "--like", "like.csv", "--out", "out.csv", "--band", "band.csv")
    assert "fitted about as well differ" in done.out
    curves = [simulate(each, BIPOLAR).current for each in (KNOWM, RIVAL)]
    band, scored = pd.read_csv("band.csv"), score(DOUBTED, read_run("like.csv")).bands[0]
    for low, high in (band.Lowest, band.Highest), (scored.low, scored.high):
        assert np.allclose(low, np.min(curves, axis=0)) and np.allclose(high, np.max(curves, axis=0))


def test_a_grade_that_is_not_good_is_repeated(caplog):
    simulate(replace(KNOWM, fit={"grade": "poor"}), BIPOLAR)
    assert "grade is poor, on the data that it was fitted to" in caplog.text


def test_the_fitted_file_is_no_extrapolation_and_a_higher_voltage_is(shared, caplog):
    run = read_run(shared / "real/nottingham/bipolar_2.8V.txt")
    model = fit(run, starts=8).model
    caplog.clear()
    simulate(model, run)
    assert "extrapolation" not in caplog.text
    simulate(
        model,
        replace(run, voltage=1.3 * run.voltage, set_voltage=1.3 * run.set_voltage, current=0 * run.current),
    )
    assert "extrapolation" in caplog.text


def test_a_reset_starts_where_its_set_ended(memrig):
    cell, stimulus = load_model("formed-cell"), STIMULI["formed-cell"].sweep()
    whole = simulate(cell, stimulus)
    halves = [whole.select(slice(61)), whole.select(slice(60, None))]
    for name, half in zip(("set.csv", "reset.csv"), halves, strict=True):
        write_run(half, name)
    likes = "--like", "set.csv", "--like", "reset.csv"
    chained = memrig("simulate", "formed-cell", *likes, "--out", "both", "--consecutive")
    assert chained.code == 0 and "begins at" not in chained.err
    (reset,) = read_runs(sorted(Path("both").glob("*.csv"))[1])
    assert reset.current == pytest.approx(halves[1].current, rel=1e-4)
    alone = memrig("simulate", "formed-cell", "--like", "reset.csv", "--out", "alone.csv")
    assert "give that run first, with --consecutive" in alone.err


@pytest.mark.parametrize(("error", "warned"), [(1.0, False), (1.05, True)])
def test_a_model_that_only_approximates_is_trusted_only_near_its_stimuli(error, warned, caplog):
    run, model = simulate(KNOWM, BIPOLAR, seed=0), KNOWM.with_values(Ron=500 * error)
    model = replace(model, fit={**score(model, run).record(), "range": range_of([run])})
    assert model.fit["grade"] == "good"
    simulate(model, replace(BIPOLAR, set_voltage=0.96 * BIPOLAR.set_voltage))
    assert not caplog.text
    simulate(model, replace(BIPOLAR, set_voltage=0.7 * BIPOLAR.set_voltage))
    assert ("only approximates" in caplog.text) == warned
