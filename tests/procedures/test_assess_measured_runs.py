"""What the assessment makes of runs from the simulated 2450, with its offsets and noise."""

from dataclasses import replace

import numpy as np
import pytest

from memrig.modeling import assess, load_model, simulate
from memrig.procedures import measure
from memrig.procedures.bench import simulated_bench

SHORT = {
    "sweep": {"duration": 24},
    "pulses": {"read_time": 2},
    "read": {"duration": 2},
    "endurance": {"cycles": 3},
}


def measured(device, *protocols, **parameters):
    with simulated_bench(device) as bench:
        return [measure(name, bench, **SHORT.get(name, {}) | parameters) for name in protocols]


@pytest.mark.parametrize("protocol", ["sweep", "pulses", "forming", "endurance", "paired-pulse"])
@pytest.mark.parametrize("device", ["open", "short"])
def test_the_full_stimulus_tells_an_open_and_a_short(device, protocol):
    found = assess(measured(device, protocol))
    assert (found.verdict, found.kind) == ("not-memristive", device)
    assert found.bounds["resistance"] == {"open": ">", "short": "<"}[device]


@pytest.mark.parametrize(
    ("device", "compliance", "kind", "pristine"),
    [
        ("open", "1uA", "unknown", True),
        ("pristine-cell", "100uA", "unknown", True),
        ("formed-cell", "100uA", "unknown", False),
        ("formed-cell", "10mA", "unknown", False),
        ("short", "1uA", "short", False),
    ],
)
def test_a_read_never_gives_open_nor_takes_a_formed_cell_for_pristine(device, compliance, kind, pristine):
    found = assess(measured(device, "read", compliance=compliance))
    assert (found.kind, found.pristine) == (kind, pristine)


def test_a_pristine_cell_that_leaks_below_the_accuracy_is_no_open():
    found = assess(measured("pristine-cell", "sweep", high=2, low=-2))
    assert (found.verdict, found.pristine) == ("inconclusive", True)


def test_a_formed_cell_is_no_longer_pristine():
    found = assess(measured("pristine-cell", "read", "forming", compliance="100uA"))
    assert (found.verdict, found.pristine) == ("inconclusive", False)
    assert found.metrics["forming_voltage"] == pytest.approx(3, abs=0.051)
    assert "resistance" not in found.metrics


def test_a_series_resistor_is_left_out_of_the_cells_metrics():
    values = {"high": 2.5, "low": -2.5, "compliance": "10mA", "read_voltage": 0.2, "read_compliance": "100uA"}
    found = assess(measured("formed-cell", "sweep", series_resistor=500, **values))
    assert found.metrics["r_on"] == pytest.approx(1e3, rel=0.03)
    assert found.metrics["r_off"] == pytest.approx(1e6, rel=0.03)


def test_the_papers_cell_is_volatile_throughout_its_spread():
    paper, rng = load_model("tio2-volatile"), np.random.default_rng(0)
    with simulated_bench() as bench:
        likes = [measure(name, bench) for name in ("sweep", "pulses")]
    for seed in range(12):
        spread = ("a1", "a2", "b", "Vp", "Vn", "Ap", "An", "tau")
        model = paper.with_values(**{name: paper.parameters[name] * rng.lognormal(0, 0.2) for name in spread})
        found = assess(replace(simulate(model, like, seed=seed), info=like.info) for like in likes)
        assert [(run.verdict, run.traits["volatility"]) for run in found.runs] == [
            ("memristive", "volatile")
        ] * 2
        assert found.metrics["tau"] == pytest.approx(model.parameters["tau"], rel=0.02)


def test_an_insulating_threshold_switch_under_a_current_sweep_is_no_battery():
    with simulated_bench("ag-hfo2-selector") as bench:
        found = assess(measure("current-sweep", bench, high="200uA", low=0, compliance="1V", duration=20))
    assert (found.verdict, found.kind) == ("inconclusive", "nonlinear")
    assert found.metrics["set_voltage"] == pytest.approx(0.267, rel=0.05)
