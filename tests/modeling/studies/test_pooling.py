"""Cycles are pooled only at equal conditions, and a series or a trend is never taken for scatter."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies
from specimens import pulsed_run, run_of, switch, triangle
from tolerances import assert_metrics

from memrig.data import Run, read_runs
from memrig.data.run_conditions import Quantity, value_of
from memrig.modeling import assess
from memrig.modeling.assessment.core.values import Series

ONE, THREE = triangle(steps=40), triangle(steps=40, cycles=3)


def swept(limit, r_on, r_off=1e6, voltage=THREE, **info):
    parameters = {"compliance": limit, "high": "2 V"}
    return run_of(voltage, switch(voltage, r_on, r_off), procedure="Sweep", parameters=parameters, **info)


def test_the_table_has_a_row_for_each_cycle_with_its_conditions():
    info = {
        "sample": "W3",
        "cell": "c1",
        "temperature": 300.0,
        "metadata": {"thickness": "5 nm", "r_on": "x"},
    }
    table = assess([swept("1e-04 A", 1e4, **info), swept("2e-04 A", 5e3, **info)]).to_frame()
    assert list(table.columns[:4]) == ["sample", "device", "run", "cycle"]
    assert table["cycle"].tolist() == [1, 2, 3] * 2
    assert table["compliance"].tolist() == [1e-4] * 3 + [2e-4] * 3
    assert table["r_on"].tolist() == pytest.approx([1e4] * 3 + [5e3] * 3)
    constant = table[["sample", "device", "temperature", "thickness", "meta_r_on"]].drop_duplicates()
    assert constant.to_numpy().tolist() == [["W3", "c1", 300.0, 5e-9, "x"]]


def test_devices_are_summarised_at_the_same_conditions_whichever_suit_each():
    """Cell a has most cycles at 50 µA, and cell b at 500 µA."""
    runs = [
        swept(limit, r_on, voltage=THREE if (cell == "a") == (r_on > 2e3) else ONE, cell=cell)
        for cell in "ab"
        for limit, r_on in (("5e-05 A", 1.6e4), ("5e-04 A", 1.6e3))
    ]
    found = assess(runs)
    assert found.distribution("r_on").value == pytest.approx([1.6e3] * 2)
    assert "compliance 500 µA" in found.conditions_text()


def test_a_device_at_other_settings_is_left_out_and_that_is_said():
    runs = [swept("1e-04 A", 1e4, cell="a"), swept("1e-04 A", 1e4, cell="b"), swept("1e-03 A", 1e3, cell="c")]
    found = assess(runs)
    assert found.distribution("r_on").value == pytest.approx([1e4] * 2)
    assert "Left out of ON/OFF: 1" in found.reasons[1]


def test_temperatures_are_pooled_only_within_a_stages_wander():
    runs = [
        swept("1e-04 A", r_on, temperature=kelvin)
        for kelvin, r_on in ((300.1, 1e4), (350, 5e3), (299.9, 1e4))
    ]
    assert [pool.cycles for pool in assess(runs).pools] == [3, 6]


def test_a_real_compliance_series_is_no_scatter(shared):
    found = assess(read_runs(shared / "real/rram-hku/source_data_fig3.xlsx", sheet="3b", current_unit="uA"))
    assert not found.to_dict()["cycle_to_cycle"]
    assert any("compliance (50 µA to 400 µA)" in reason for reason in found.reasons)
    assert found.to_frame().groupby("compliance").size().tolist() == [2] * 8


def test_a_series_within_one_run_is_no_scatter(shared):
    found = assess(read_runs(shared / "real/perovskite-uji/Fig2b_iv_upper_vertex.txt"))
    assert found.to_frame()["high"].round(2).tolist() == [0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75]
    assert not found.to_dict()["cycle_to_cycle"]


def test_the_switching_voltages_in_a_table_are_no_settings(shared):
    found = assess(read_runs(shared / "real/rram-clarius/per_cycle_summary.xlsx"))
    assert len(found.distribution("on_off")) == 50


def test_a_cell_that_wears_shows_its_trend_and_is_graded_as_it_ended():
    ratios = np.interp(np.arange(50), [0, 25, 47, 49], [240, 240, 13, 13])
    voltage = np.concatenate([ONE[:1], *[ONE[1:]] * 50])
    current = np.concatenate([[0], *(switch(ONE, 1e4, 1e4 * each)[1:] for each in ratios)])
    found = assess(run_of(voltage, current))
    assert found.text("on_off") == "240 falling to 13"
    assert found.traits["digital_grade"] == "fails"
    assert "cv" not in found.to_dict()["cycle_to_cycle"]["on_off"]
    assert "cv" in found.to_dict()["cycle_to_cycle"]["r_on"]


@pytest.mark.parametrize("count", [6, 10, 30, 200])
def test_scatter_is_seldom_taken_for_a_trend(count):
    rng = np.random.default_rng(count)
    trends = [Series.of(np.arange(count), rng.lognormal(0, 1, count)).trend for _ in range(500)]
    assert sum(map(bool, trends)) <= (15 if count == 6 else 5)


def test_the_time_that_autoranging_takes_is_no_sweep_rate():
    rng = np.random.default_rng(0)
    waits = [0.02 + delay * (rng.random(len(THREE)) < 0.4) for delay in (0, 0.1, 0.3)]
    runs = [
        Run.of(np.cumsum(it), voltage=THREE, current=switch(THREE, 1e4 + 500 * n))
        for n, it in enumerate(waits)
    ]
    found = assess(runs)
    assert "area_rate_exponent" not in found.metrics
    assert len(found.distribution("r_on")) == 9


def test_the_switching_time_is_counted_from_the_start_of_the_write():
    stretches = [(3, "READ", 0.2, 1e6), (40, "SET", 2, 1e6), (30, "SET", 2, 1e4), (3, "READ", 0.2, 1e4)]
    run = pulsed_run([(1, *row) for count, *row in stretches for _ in range(count)])
    assert_metrics(assess(run), switching_time=4.05)
    climbing = run.voltage / np.geomspace(1e6, 1e4, len(run))
    assert "switching_time" not in assess(replace(run, current=climbing)).metrics


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("compliance", "50u", Quantity(5e-5, "A")),
        ("thickness", "10nm", Quantity(1e-8, "m")),
        ("T", "25 °C", Quantity(298.15, "K")),
        ("area", "25 µm²", Quantity(25e-12, "m²")),
        ("anneal", "30 min", Quantity(1800, "s")),
        ("humidity", "40 %", Quantity(40, "%")),
        ("temperature", "25", "25"),
        ("date", "2024-05-01", "2024-05-01"),
    ],
)
def test_a_condition_is_read_with_its_unit(key, text, value):
    assert value_of(key, text) == value


@given(strategies.sampled_from(["area", "temperature", "rate", "x"]), strategies.text("019.e-+ µmVKC°²/sΩ%"))
def test_any_text_is_a_condition_that_can_be_shown(key, text):
    assert str(value_of(key, text)) or not text.strip()


def test_a_first_cycle_that_begins_on_gives_no_off_state():
    current = np.where(np.arange(len(THREE)) < 80, THREE / 1e4, switch(THREE))
    found = assess(run_of(THREE, current))
    assert found.distribution("r_off").value == pytest.approx([1e6, 1e6])
    assert found.distribution("r_on").value == pytest.approx([1e4] * 3)


def test_an_energy_counts_the_time_after_each_reading():
    whole = run_of(ONE, switch(ONE))
    # Each level begins halfway between two readings.
    late = replace(whole, level_start=whole.time - whole.time[1] / 2)
    assert assess(late).metrics["set_energy"] == pytest.approx(assess(whole).metrics["set_energy"])


def test_a_voltage_read_back_at_zero_is_not_interpolated_from():
    voltage = triangle(steps=10, high=4, low=-4, cycles=3)
    found = assess(run_of(np.where(voltage == 0, 5e-6, voltage), switch(voltage)), read_voltage=0.2)
    assert_metrics(found, r_on=1e4, r_off=1e6)
