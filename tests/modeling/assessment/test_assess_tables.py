"""What must not pass for memory or for a time constant. `benchmarks/tables.py` runs larger trials."""

from dataclasses import replace

import numpy as np
import pytest
from table_trials import one_noisy_state, random_walk

from memrig.data import Run, RunInfo, read_run
from memrig.modeling import assess
from memrig.modeling.assessment.core.result import with_metrics
from memrig.modeling.assessment.core.values import Metric
from memrig.modeling.assessment.metrics import registry
from memrig.procedures import measure, open_bench


def test_random_walks_get_no_time_constant():
    found = [assess(random_walk(seed)).metrics for seed in range(60)]
    assert all("retention_ratio" in each for each in found)
    assert not [name for each in found for name in each if name.startswith("tau") or name == "delay_time"]


def test_one_noisy_state_is_never_memristive():
    assert {assess(one_noisy_state(seed)).verdict for seed in range(150)} == {"inconclusive"}


@pytest.mark.parametrize(("rows", "noise"), [(10, 0.01), (50, 0.05)])
def test_a_noisy_decay_keeps_its_time_constant(rows, noise):
    time = np.linspace(0, 5, rows)
    for seed in range(5):
        conductance = (0.3 + np.exp(-time)) * np.random.default_rng(seed).lognormal(0, noise, rows)
        assert assess(Run.of(time, resistance=1e4 / conductance)).metrics["tau"] == pytest.approx(1, rel=0.25)


def test_one_spike_does_not_end_a_retention():
    time = np.arange(1.0, 50)
    found = assess(Run.of(time, resistance=np.where(time == 20, 3e4, 1e4)))
    assert found.values["retention_time"] == (49, ">")


def test_a_sweep_that_is_cut_short_is_never_denied():
    with open_bench("sim", device="tio2-volatile") as bench:
        run = measure("sweep", bench, cycles=1)
    for share in np.arange(0.2, 0.6, 0.02):
        part = run.select(slice(int(share * len(run))))
        for status in "complete", "interrupted":
            assert assess(replace(part, info=replace(part.info, status=status))).verdict != "not-memristive"


def test_a_marked_function_adds_its_metric_to_the_runs_that_declare_it(monkeypatch):
    registry.adders_for("")
    monkeypatch.setattr(registry, "_ADDERS", [])
    registry.adds_metrics("mine")(
        lambda found, reads: with_metrics(found, {}, {"levels": Metric(len(reads.rows))})
    )
    run = Run.of(np.arange(9.0), RunInfo(metrics="mine"), voltage=0.1, current=1e-6)
    assert assess(run).metrics["levels"] == 9
    assert "levels" not in assess(replace(run, info=RunInfo())).metrics


def test_a_real_decay_over_three_decades_keeps_its_time_constant(shared):
    run = read_run(shared / "real/vo2-rutgers/relaxation_timescales.xlsx", trace="ultraslow 0.5 s")
    peak = run.resistance.argmin()
    fallen = peak + np.argmax(run.resistance[peak:] > np.e * run.resistance[peak])
    assert assess(run).metrics["tau"] == pytest.approx(run.time[fallen] - run.time[peak], rel=0.25)


def test_the_onset_of_a_pulse_is_no_retention_time(shared):
    run = read_run(shared / "real/vo2-rutgers/relaxation_timescales.xlsx", trace="slow 70 mA")
    assert "retention_time" not in assess(run).metrics


def test_noise_does_not_move_the_turns_of_nearly_linear_ramps():
    rise = np.expm1(-np.arange(1, 51) / 50) / np.expm1(-1)
    conductance = np.tile(np.r_[1 + 3 * rise, 4 - 3 * rise], 8)
    conductance *= np.random.default_rng(0).normal(1, 0.04, len(conductance))
    info = RunInfo(metrics="potentiation", assumed_interval=1.0)
    found = assess(
        Run.of(np.arange(800.0), info, resistance=1e5 / conductance, role=np.array("STATE", object))
    )
    assert found.metrics["dynamic_range"] == pytest.approx(4, rel=0.05)
    assert found.metrics["potentiation_nonlinearity"] == pytest.approx(1, rel=0.15)
