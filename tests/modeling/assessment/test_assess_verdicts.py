"""The verdict on real files, on devices and non-devices made without memrig's models, and on the presets."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from specimens import (
    DEVICES,
    NON_DEVICES,
    coarse_sweep,
    noisy,
    random_pulses,
    run_of,
    specimen,
    switch,
    triangle,
)

from memrig.data import MemrigError, Run, RunInfo, read_runs
from memrig.modeling import assess, simulate

BIPOLAR = {"switching": "bipolar", "volatility": "non-volatile"}
THRESHOLD = {"switching": "threshold", "volatility": "volatile"}
KNOWM = {"columns": "voltage,current", "current_unit": "uA"}


@pytest.mark.parametrize(
    ("name", "options", "traits"),
    [
        ("nottingham/smooth_2.5V.txt", {}, {"switching": "bipolar"}),
        ("nottingham/bipolar_3V_10_cycles.txt", {}, BIPOLAR),
        ("nottingham/bipolar_2.8V.txt", {}, {"switching": "bipolar"}),
        ("nottingham/rectifying_2.5V.txt", {}, {}),
        ("nottingham/rectifying_1uA_no_time.txt", {}, {}),
        ("nottingham/threshold_nA_3V.txt", {}, THRESHOLD),
        ("perovskite-uji/Fig2a_iv_5_cycles.txt", {}, THRESHOLD),
        ("perovskite-uji/Fig2b_iv_upper_vertex.txt", {}, THRESHOLD),
        ("vo2-rutgers/iv_hysteresis.csv", {}, THRESHOLD),
        ("vo2-rutgers/iv_11_cycles.xlsx", {}, THRESHOLD),
        ("vo2-rutgers/pulse_6V_10ms_68.5C.csv", {}, {"volatility": "volatile"}),
        ("rram-hku/source_data_fig3.xlsx", {"current_unit": "uA"}, {"switching": "bipolar"}),
        ("knowm/47k_0.8V_1Hz_M1_device.csv", KNOWM, BIPOLAR),
        ("knowm/5k_0.8V_10Hz_M2_total.csv", KNOWM, BIPOLAR),
    ],
)
def test_real_memristors_are_recognised(shared, name, options, traits):
    found = assess(read_runs(shared / "real" / name, **options))
    assert (found.verdict, found.kind) == ("memristive", "memristor")
    assert traits.items() <= found.traits.items()
    assert found.metrics["on_off"] > 1


@pytest.mark.parametrize(
    ("name", "verdict", "kind"),
    [
        ("nottingham/ohmic_control.txt", "not-memristive", "resistor"),
        ("nottingham/capacitive_control.txt", "not-memristive", "capacitor"),
        ("resistor-keithley2450/resistor_sine.csv", "not-memristive", "resistor"),
        ("solar-utf16/solar_cell_cv.csv", "not-memristive", "source"),
        ("diode-keithley2400/diode_iv.dat", "inconclusive", "diode"),
        ("rram-virginia-tech/set_35uA.csv", "inconclusive", "unknown"),
        ("perovskite-uji/Fig5e_potentiation_depression.txt", "inconclusive", "unknown"),
    ],
)
def test_other_real_files_are_not_called_memristive(shared, name, verdict, kind):
    found = assess(read_runs(shared / "real" / name))
    assert (found.verdict, found.kind) == (verdict, kind)


def test_one_way_ramps_give_the_operators_voltage_and_together_a_verdict(shared):
    folder = shared / "real" / "rram-virginia-tech"
    setting, resetting = (read_runs(folder / name) for name in ("set_35uA.csv", "reset_8mA.csv"))
    assert assess(setting).metrics["set_voltage_compliance"] == pytest.approx(4.55, abs=0.051)
    both = assess(setting + resetting)
    assert (both.verdict, both.traits["switching"]) == ("memristive", "bipolar")


def test_47_real_devices_give_a_spread_over_devices(shared):
    found = assess(read_runs(shared / "real/mos2-ag/iv_47_devices.xlsx"), separate_devices=True)
    assert [device.verdict for device in found.devices] == ["memristive"] * 47
    assert len(found.distribution("set_voltage")) == len(found.distribution("r_off")) == 47
    assert len(found.distribution("reset_voltage")) >= 40
    assert "volatile" not in [device.traits.get("volatility") for device in found.devices]
    assert BIPOLAR.items() <= found.traits.items()


@pytest.mark.parametrize("name", NON_DEVICES)
def test_no_non_device_is_called_memristive(name):
    runs = [specimen(NON_DEVICES[name], seed) for seed in range(1000, 1060)]
    runs += [specimen(NON_DEVICES[name], seed, random_pulses) for seed in range(1000, 1030)]
    assert [number for number, run in enumerate(runs) if assess(run).verdict == "memristive"] == []


@pytest.mark.parametrize("name", DEVICES)
def test_nearly_every_device_is_recognised_and_none_is_denied(name):
    verdicts = Counter(assess(specimen(DEVICES[name], seed)).verdict for seed in range(1000, 1070))
    assert verdicts["memristive"] >= 60
    assert verdicts["not-memristive"] == 0


@pytest.mark.parametrize(
    ("preset", "high", "low", "seconds", "limit", "traits"),
    [
        ("tio2-volatile", 6, -6, 72, 1e-6, THRESHOLD),
        ("tio2-variable", 6, -6, 72, 1e-6, THRESHOLD),
        ("tio2-illustration", 6, -6, 72, 1e-6, BIPOLAR),
        ("a-si-ag", 4, -2, 40, 1e-6, BIPOLAR),
        ("ag-chalcogenide", 0.45, -0.45, 0.01, 1e-2, BIPOLAR),
        ("ag-hfo2-selector", 0.5, -0.5, 40, 1e-3, THRESHOLD),
        ("formed-cell", 1.5, -1.5, 40, 1e-2, BIPOLAR),
        ("hp-tio2", 1, -1, 2, 1e-2, BIPOLAR),
        ("knowm", 0.5, -0.5, 0.01, 1e-2, BIPOLAR),
        ("nb-srtio3", 1, -2, 60, 0.1, BIPOLAR),
        ("pt-hf-ti", 1, -1, 40, 1e-2, BIPOLAR),
        ("rram-memdiode", 1.8, -1.8, 40, 1e-2, BIPOLAR),
        ("two-state-synapse", 2, -2, 40, 1e-4, {"switching": "bipolar"}),
        ("wox-synapse", 1.2, -1.2, 5, 1e-4, {"switching": "bipolar"}),
    ],
)
def test_each_preset_is_recognised_in_its_sweep(preset, high, low, seconds, limit, traits):
    voltage = triangle(high, low, cycles=2)
    like = Run.of(np.linspace(0, 2 * seconds, len(voltage)), set_voltage=voltage, limit=limit)
    found = assess(simulate(preset, like, seed=0))
    assert found.verdict == "memristive"
    assert traits.items() <= found.traits.items()


def ion_drift(points, mobility):
    """Strukov's linear drift under one period of a sine, in closed form: M² falls with the flux."""
    phase = np.linspace(0, 2 * np.pi, points + 1)
    return np.sin(phase), np.sin(phase) / (1e4 * np.sqrt(1 - mobility * (1 - np.cos(phase)) / 2))


@pytest.mark.parametrize(("points", "mobility", "noise"), [(40, 0.5, 0), (100, 0.3, 0), (400, 0.5, 0.02)])
def test_one_period_of_a_mild_textbook_loop(points, mobility, noise):
    voltage, current = ion_drift(points, mobility)
    current *= 1 + noise * np.random.default_rng(0).normal(size=len(current))
    found = assess(run_of(voltage, current))
    assert BIPOLAR.items() <= found.traits.items()
    assert found.metrics["on_off"] == pytest.approx((1 - mobility) ** -0.5, rel=0.01 + 2 * noise)


@pytest.mark.parametrize("start", [0, 100])
def test_a_steep_cell_shows_its_states_far_below_its_peak_current(start):
    """As at a Schottky interface, whose states draw together at the largest currents."""
    voltage = np.roll(triangle(1, -1)[1:], -start)
    on = np.roll((np.arange(400) >= 99) & (np.arange(400) < 299), -start)
    ratio = 1 + 1.3 * np.exp(-((voltage / 0.6) ** 4))
    current = 1e-7 * np.where(on, ratio, 1) * np.sinh(12 * voltage)
    found = assess(run_of(voltage, noisy(current)))
    assert (found.verdict, found.traits["switching"]) == ("memristive", "bipolar")
    assert found.metrics["on_off"] == pytest.approx(2.3, rel=0.015)


@pytest.mark.parametrize(("background", "verdict"), [(0.05, "inconclusive"), (1e-4, "memristive")])
def test_a_ferroelectrics_peaks_are_not_taken_for_a_complementary_switch(background, verdict):
    voltage = triangle(3, -3, cycles=3)
    way = np.sign(np.gradient(voltage))
    peaks = way * (background + np.exp(-(((voltage - 1.5 * way) / 0.3) ** 2)))
    assert assess(run_of(voltage, noisy(1e-7 * (peaks + 0.003 * voltage)))).verdict == verdict


@pytest.mark.parametrize("steps", [5, 6, 10])
def test_a_coarse_sweep_is_not_taken_for_noise(steps):
    voltage = triangle(steps=steps)
    found = assess(run_of(voltage, noisy(switch(voltage, v_set=1.1, v_reset=-1.3))))
    assert BIPOLAR.items() <= found.traits.items()
    assert found.metrics["on_off"] == pytest.approx(100, rel=0.015)
    assert found.metrics["reset_voltage"] == pytest.approx(-1.3, abs=2 / steps)


@pytest.mark.parametrize("name", NON_DEVICES)
def test_no_non_device_is_called_memristive_in_a_coarse_sweep(name):
    runs = [specimen(NON_DEVICES[name], seed, coarse_sweep) for seed in (*range(1000, 1020), 5115)]
    assert "memristive" not in [assess(run).verdict for run in runs]


@pytest.mark.parametrize(("steps", "reason"), [(3, "too few steps"), (4, "more points")])
def test_a_diode_in_a_few_steps_is_not_taken_for_pulses(steps, reason):
    voltage = triangle(2, 0, steps, cycles=3)
    assert reason in assess(run_of(voltage, 1e-9 * np.expm1(voltage))).reasons[0]


def test_a_reset_within_the_first_step_is_not_taken_for_volatility():
    voltage = triangle(cycles=3)
    found = assess(run_of(voltage, noisy(switch(voltage, v_reset=-0.001))))
    assert (found.verdict, found.traits.get("volatility")) == ("memristive", None)


def test_an_offset_and_a_capacitance_do_not_hide_a_memristor():
    voltage = triangle(cycles=2)
    current = switch(voltage) + 1e-5 + 2e-4 * np.gradient(voltage)
    assert assess(run_of(voltage, noisy(current))).verdict == "memristive"


@pytest.mark.parametrize("start", [30, 130, 230, 330])
def test_a_single_period_may_start_anywhere(start):
    voltage = triangle(cycles=2)
    rows = slice(start, start + 400)
    found = assess(run_of(voltage[rows], noisy(switch(voltage))[rows]))
    assert found.traits["switching"] == "bipolar"


def test_the_direction_follows_the_polarity_that_sets():
    voltage = triangle(cycles=2)
    found = assess(run_of(voltage, -switch(-voltage)))
    assert found.traits["direction"] == "clockwise at positive voltage, counter-clockwise at negative voltage"
    assert found.metrics["read_voltage"] < 0 < found.metrics["reset_voltage"]


def test_set_and_reset_in_one_polarity_are_unipolar():
    lobe = triangle(2, 0)[1:]
    setting = switch(lobe)
    resetting = lobe / np.where(np.maximum.accumulate(lobe) > 0.7, 1e6, 1e4)
    found = assess(run_of(np.tile(lobe, 4), noisy(np.tile(np.append(setting, resetting), 2))))
    assert (found.traits["switching"], found.traits["volatility"]) == ("unipolar", "non-volatile")


def test_one_change_that_never_repeats_is_inconclusive():
    voltage = triangle(cycles=4)
    found = assess(run_of(voltage, noisy(switch(voltage, v_reset=-9))))
    assert found.verdict == "inconclusive"
    assert "changed once" in found.reasons[0]


def test_a_cell_that_formed_below_its_compliance_is_no_longer_pristine():
    voltage = triangle(cycles=3)
    found = assess(run_of(voltage, noisy(switch(voltage, r_off=1e10, v_reset=-9))))
    assert not found.pristine
    assert found.metrics["resistance"] == pytest.approx(1e4, rel=0.01)


def test_a_few_alternating_pulses_are_no_open():
    voltage = np.tile([2, 0.2, -2, 0.2], 3)
    assert assess(run_of(voltage, noisy(switch(voltage)))).verdict == "memristive"
    assert assess(run_of(voltage, noisy(voltage / 1e6))).kind == "resistor"


def test_no_run_and_no_read_voltage_are_refused():
    with pytest.raises(MemrigError, match="no run"):
        assess([])
    with pytest.raises(MemrigError, match="0 V"):
        assess(run_of(triangle(), switch(triangle())), read_voltage=0)


def test_an_interrupted_run_says_so():
    run = run_of(triangle(), switch(triangle()), status="interrupted")
    assert "interrupted" in assess(run).reasons[-1]


def _odd_column(rng, rows):
    shapes = (
        np.zeros(rows),
        np.ones(rows),
        np.arange(rows),
        rng.normal(size=rows),
        np.cumsum(rng.normal(size=rows)),
        rng.choice([0, 0.2, 3, -3, np.nan], rows),
        np.resize(triangle(steps=rng.integers(2, 12)), rows),
        np.resize([3, 3, *[0.2] * 6], rows),
    )
    return shapes[rng.integers(len(shapes))]


def test_any_odd_run_gets_a_verdict_with_a_reason_and_finite_numbers():
    rng = np.random.default_rng(0)
    for _ in range(600):
        rows = rng.choice([0, 1, 2, 3, 6, 12, 40, 150])
        voltage = _odd_column(rng, rows)
        run = run_of(voltage, 1e-6 * _odd_column(rng, rows) * (voltage if rng.random() < 0.6 else 1))
        info = RunInfo(source=rng.choice(["voltage", "current"]), voltage_measured=rng.random() < 0.5)
        limited = rng.random(rows) < rng.choice([0, 0, 0.3, 1])
        found = assess(replace(run, info=info, compliance=limited)).to_dict()
        assert json.loads(json.dumps(found, allow_nan=False))["reasons"]
