"""`fit` as a function: its refusals, its threads, and what it returns."""

import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from fit_cases import paper_fit, triangle
from threadpoolctl import threadpool_info, threadpool_limits

from memrig.data import MemrigError, read_runs, write_run
from memrig.modeling import FitResult, fit, load_model, simulate

PRESET = load_model("tio2-volatile")


@pytest.fixture(scope="module")
def run():
    return simulate(PRESET, triangle(rows=60), seed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "yakopcik"}, "yakopcic"),
        ({"cost": "square"}, "conductance"),
        ({"method": "newton"}, "least-squares"),
        ({"method": "paper", "model": "auto"}, "fits one model"),
        ({"method": "paper", "free": ["eta"]}, "does not search discrete"),
        ({"fix": {"tua": 1}}, "tau"),
        ({"fix": {"tua": 1}, "model": "auto"}, "tau"),
        ({"fix": {"tau": -1}}, "tau cannot be -1"),
        ({"fix": {"tau": np.nan}}, "tau cannot be nan"),
        ({"fix": {"p": 2}, "free": ["p"]}, "both fixed and free"),
        ({"fix": PRESET.parameters}, "nothing to fit"),
        ({"starts": 0}, "0 starts"),
        ({"seed": -1}, "seed cannot be"),
        ({"workers": 0}, "0 workers"),
    ],
)
def test_bad_options_are_refused(run, options, message):
    with pytest.raises(MemrigError, match=message):
        fit(run, **options)


def test_data_that_cannot_be_fitted_are_refused(run):
    for runs, message in [
        ([], "at least one Run"),
        ("sweep.csv", "read_runs"),
        (run.select(slice(5)), "cannot determine 10 parameters"),
        (replace(run, current=0 * run.current), "no current at any voltage"),
        (replace(run, current=np.nan * run.current), "has no current"),
    ]:
        with pytest.raises(MemrigError, match=message):
            fit(runs)
    with pytest.raises(MemrigError, match="is no sweep"):
        fit(paper_fit().runs[1], cost="area")


def test_a_seed_gives_one_result_on_any_workers_and_in_any_thread(run):
    with threadpool_limits(2):
        before = threadpool_info()
        with ThreadPoolExecutor(3) as pool:
            fits = list(pool.map(lambda workers: fit(run, seed=5, workers=workers), [1, 1, 4]))
        assert threadpool_info()[: len(before)] == before
    assert fits[0].model.to_dict() == fits[1].model.to_dict() == fits[2].model.to_dict()


def test_progress_rises_to_the_end_and_can_stop_a_fit(run):
    seen = []
    fit(run, workers=1, progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen) and seen[-1] == 1

    def stop(done, total):
        raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        fit(run, "auto", workers=2, progress=stop)
    assert threading.active_count() <= threads


def test_the_errors_are_as_defined(run):
    result = fit(run, fix={"x0": 0, "x_eq": 0}, workers=1)
    model = simulate(result.model, run)
    assert result.nrmse == pytest.approx(
        np.linalg.norm(model.current - run.current) / np.linalg.norm(run.current)
    )
    away = np.abs(run.set_voltage) > 1e-9
    ours, theirs = (each.current[away] / each.voltage[away] for each in (model, run))
    assert result.nmse == pytest.approx(np.mean((ours - theirs) ** 2) / np.mean(theirs**2))
    assert result.model.fit["nmse_rows_left_out"] == 3


def test_a_saved_model_keeps_its_record(run, tmp_path):
    write_run(run, tmp_path / "run.csv")
    result = fit(read_runs(tmp_path / "run.csv"), workers=1)
    loaded = FitResult(load_model(result.model.save(tmp_path / "model.json")), result.runs)
    assert (loaded.intervals, loaded.findings, loaded.nrmse) == (
        result.intervals,
        result.findings,
        result.nrmse,
    )
    digest = hashlib.sha256((tmp_path / "run.csv").read_bytes()).hexdigest()
    assert [each["sha256"] for each in loaded.model.fit["inputs"]] == [digest]
    assert loaded.model.fit["range"]["voltage"][0] == pytest.approx(-6, rel=0.01)


def test_a_result_displays_as_a_table_with_its_text_escaped():
    result = paper_fit()
    assert repr(result).startswith("<FitResult yakopcic-leakage: nrmse 0.00")
    record = {**result.model.fit, "warnings": ["<script>"]}
    page = FitResult(replace(result.model, fit=record), result.runs)._repr_html_()
    assert "<td>tau</td><td>4." in page and "&lt;script&gt;" in page and "<script>" not in page
