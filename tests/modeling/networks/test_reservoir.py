import json
import math
from dataclasses import replace

import numpy as np
import pytest
from fit_cases import paper_fit

from memrig.data import MemrigError, read_run
from memrig.modeling import load_model, reservoir
from memrig.modeling.networks import time_series


@pytest.mark.parametrize(("preset", "pulse", "read"), [("tio2-volatile", 4, 1), ("wox-synapse", 1.2, 0.3)])
def test_without_noise_the_best_period_halves_the_trace(preset, pulse, read):
    found, tau = reservoir(preset, pulse, read, noise=0, passes=1), load_model(preset).parameters["tau"]
    assert found.timing.memory_time == pytest.approx(tau, rel=0.02)
    assert found.period == pytest.approx(tau * math.log(2), rel=0.1) and found.accuracy == 1


def test_a_noisy_device_beats_one_without_memory_and_a_linear_delay_line():
    scores = reservoir("tio2-volatile", 4, 1, noise="1%").time_series
    assert (
        scores["device"].narma2
        <= 0.005
        < 0.1
        < scores["linear_delay_line"].narma2
        < scores["no_memory"].narma2
    )
    assert scores["no_memory"].memory_capacity < 0.1 and 2 < scores["device"].memory_capacity < 5


def test_a_delay_line_remembers_just_its_taps():
    u = time_series.inputs()
    assert time_series.scores_of(time_series.linear_delay_line(u), u).memory_capacity == pytest.approx(
        19, abs=0.05
    )
    assert time_series.narma2(np.zeros(200))[-1] == pytest.approx((0.6 - math.sqrt(0.2)) / 0.8)


def test_variability_shortens_the_best_period():
    found = reservoir("tio2-variable", 4, 1, passes=1)
    assert found.period < 0.6 * 4.2 and found.accuracy < 0.99


def test_a_fitted_models_levels_class_the_patterns_on_the_bench(memrig):
    paper_fit().model.save("model.json")
    command = "reservoir", "model.json", "--pulse-voltage", 4, "--read-voltage", 1, "--passes", 1
    assert "Best period" in memrig(*command, "--out", "out").out
    memrig(
        "measure", "custom-waveform", "--file", "out/waveform.csv", "--compliance", "10uA", "--out", "run.csv"
    )
    found = json.loads(memrig(*command, "--run", "run.csv", "--json").out)
    assert found["measured_accuracy"] >= 0.95
    run = read_run("run.csv")
    reads = run.net_current[run.role == "READ"].reshape(5, 16)
    assert reads.mean(axis=0) == pytest.approx(found["levels"], abs=0.03 * reads.max())
    assert "no run of this" in memrig(*command, "--pulse-time", "20ms", "--run", "run.csv").err


def test_pulses_beyond_the_fitted_range_are_warned_of():
    model = replace(load_model("tio2-volatile"), fit={"range": {"voltage": [-3, 3]}})
    assert "extrapolation" in reservoir(model, 4, 1, passes=1).warnings[0]


@pytest.mark.parametrize(
    ("preset", "pulse", "message"), [("a-si-ag", 4, "must forget"), ("tio2-volatile", 1.2, "no trace")]
)
def test_a_device_that_cannot_be_a_reservoir_is_refused(preset, pulse, message):
    with pytest.raises(MemrigError, match=message):
        reservoir(preset, pulse, 0.2)


def test_a_model_without_noise_is_said_to_give_the_best_case():
    model = load_model("tio2-volatile")
    quiet = replace(model, variability=replace(model.variability, noise=0))
    assert "best case" in reservoir(quiet, 4, 1, passes=1).warnings[-1]
    assert not reservoir(quiet, 4, 1, passes=1, noise=0).warnings
