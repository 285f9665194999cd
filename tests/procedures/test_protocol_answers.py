"""Each protocol on a simulated device whose answer is known in closed form.

The paper's cell has I = a1 x sinh(b V), and dx/dt = g(V) (1 - x^2) - x / tau with g = Ap (e^V - e^Vp).
With no leak, a pulse of length t therefore adds g t to artanh(x).
"""

import math

import numpy as np
import pytest

from memrig.modeling.core.model_file import load_model
from memrig.procedures import measure
from memrig.procedures.bench import simulated_bench

TAU = 4.2
WIDE = {"compliance": "10uA"}


def growth(voltage):
    return 0.0055 * max(math.exp(voltage) - math.exp(1.5), 0)


def state(run, role="READ"):
    rows = run.select(run.role == role)
    return rows.net_current / (2.6e-6 * np.sinh(0.85 * rows.voltage))


def on(device, protocol, **parameters):
    with simulated_bench(device, ideal=True) as bench:
        return measure(protocol, bench, **parameters)


@pytest.fixture(scope="module")
def paper():
    return load_model("tio2-volatile")


@pytest.fixture(scope="module")
def lasting(paper):
    """The paper's cell with no leak, and lowered by negative voltages."""
    return paper.with_values(tau=math.inf, An=0.0055, Vn=1.5, x0=0.1)


@pytest.mark.parametrize("protocol", ["sweep", "pulses"])
def test_the_papers_protocols_give_the_reference_runs(protocol, shared):
    _, level, voltage, current, compliance, _ = np.loadtxt(
        shared / "reference" / f"{protocol}.csv", delimiter=",", skiprows=1, unpack=True
    )
    run = on("tio2-volatile", protocol)
    np.testing.assert_allclose(run.set_voltage, level, atol=1e-6)
    np.testing.assert_allclose(run.voltage, voltage, atol=0.02)
    np.testing.assert_allclose(run.current, current, atol=5e-9)
    assert np.count_nonzero(run.compliance != compliance) <= 1


def test_read_gives_ohms_law():
    run = on("resistor:1e6", "read", read_voltage=-0.25, duration=1)
    assert run.current == pytest.approx([-0.25e-6] * 10, rel=1e-4)


def test_a_series_resistor_is_simulated_and_recorded():
    run = on("resistor:1e6", "read", duration=0.2, series_resistor="3Mohm")
    assert run.current == pytest.approx([0.05e-6] * 2, rel=1e-4)
    assert run.device_voltage == pytest.approx([0.05] * 2, rel=1e-3)


def test_a_current_sweep_follows_ohms_law_up_to_its_voltage_limit():
    run = on("resistor:1e3", "current-sweep", high="3mA", low="-1mA", step="1mA", compliance=2.5)
    assert run.voltage == pytest.approx([0, 1, 2, 2.5, 2, 1, 0, -1, 0], abs=1e-4)
    assert np.flatnonzero(run.compliance).tolist() == [3]


def test_each_polarity_is_held_at_its_own_compliance():
    run = on("resistor:100", "sweep", high=2, low=-2, step=1, compliance="100uA", negative_compliance="10mA")
    assert (run.current.max(), run.current.min()) == pytest.approx((1e-4, -1e-2), rel=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_forming_stops_at_the_first_level_in_compliance(sign):
    run = on("resistor:2.25e6", "forming", max_voltage=10 * sign, step=0.5)
    assert run.role.tolist() == ["READ", *["FORM"] * 5, "READ"]
    assert (run.set_voltage[-2], run.info.status) == (2.5 * sign, "stopped")


def test_forming_an_open_runs_to_its_end():
    run = on("open", "forming", max_voltage=2, step=0.5)
    assert (run.set_voltage.max(), run.info.status) == (2, "complete")


def test_a_pristine_cell_forms_then_switches_and_at_last_wears_out():
    levels = {"set_voltage": 1.5, "reset_voltage": -1.5, "compliance": "1mA", "negative_compliance": "10mA"}
    with simulated_bench("pristine-cell") as bench:
        forming = measure("forming", bench, compliance="100uA")
        cycled = measure("endurance", bench, cycles=200, **levels)
    assert forming.set_voltage[-2] == pytest.approx(3, abs=0.2)
    assert cycled.info.status == "stopped"
    assert 10 <= cycled.cycle[-1] <= 40


def test_a_read_on_a_lower_range_sees_what_a_high_limit_drowns():
    options = {"set_voltage": 1, "set_time": 0.1, "read_time": 1, "cycles": 1, "compliance": "10mA"}
    with simulated_bench("resistor:1e8") as bench:
        drowned, resolved = (measure("pulses", bench, read_compliance=it, **options) for it in (None, "10nA"))
    assert resolved.net_current[resolved.role == "READ"] == pytest.approx(2e-9, rel=0.02)
    assert drowned.net_current[drowned.role == "READ"] != pytest.approx(2e-9, rel=1)


@pytest.mark.parametrize("between", ["zero", "floating"])
def test_retention_follows_the_leak(between):
    run = on("tio2-volatile", "retention", set_voltage=10, duration=10, per_decade=4, between=between)
    since = run.time[run.role == "READ"]
    assert np.polyfit(since, np.log(state(run)), 1)[0] == pytest.approx(-1 / TAU, rel=0.01)
    assert since[-1] - run.time[run.role == "SET"][-1] == pytest.approx(10, abs=0.5)


def test_a_bias_between_reads_holds_the_state_where_growth_meets_the_leak():
    run = on("tio2-volatile", "retention", duration=200, per_decade=2, between="bias", bias=2, **WIDE)
    x = state(run, "BIAS")[-1]
    assert growth(2) * (1 - x**2) == pytest.approx(x / TAU, rel=0.01)


def test_relaxation_reads_a_baseline_and_then_the_decay():
    run = on("tio2-volatile", "relaxation", duration=8, per_decade=4)
    assert state(run)[0] == pytest.approx(0, abs=1e-4)
    assert np.polyfit(run.time[run.role == "READ"][1:], np.log(state(run)[1:]), 1)[0] == pytest.approx(
        -1 / TAU, rel=0.01
    )


@pytest.mark.parametrize("failures", [1, 4])
def test_endurance_stops_once_a_cell_has_failed_often_enough(failures):
    run = on("resistor:1e6", "endurance", cycles=50, failures=failures)
    assert run.role.tolist() == ["SET", "READ", "RESET", "READ"] * failures
    assert (run.cycle[-1], run.info.status) == (failures, "stopped")


def test_endurance_reads_every_cycle_of_a_sound_cell(lasting):
    levels = {"set_voltage": 5, "reset_voltage": -6, "reset_time": 1, "compliance": "1mA"}
    run = on(lasting, "endurance", cycles=7, **levels)
    assert run.cycle[run.role == "READ"].tolist() == sorted([*range(1, 8)] * 2)
    assert run.info.status == "complete"


def test_potentiation_adds_the_same_to_each_pulse_and_depression_takes_it_away(lasting):
    x = state(on(lasting, "potentiation", set_voltage=3, reset_voltage=-3, pulses=5, **WIDE, rest=0.1))
    assert np.diff(np.arctanh(x[:6])) == pytest.approx([growth(3) * 0.1] * 5, rel=0.03)
    assert np.diff(np.arctanh(1 - x[5:])) == pytest.approx([growth(3) * 0.1] * 5, rel=0.03)


def test_paired_pulse_facilitation_decays_with_the_leak():
    gaps = np.array([0.1, 1, 5])
    run = on("tio2-volatile", "paired-pulse", gaps=gaps.tolist(), rest=60, **WIDE)
    assert state(run, "POST") / state(run, "PRE") == pytest.approx(1 + np.exp(-(gaps + 0.1) / TAU), rel=0.02)


def test_stdp_changes_the_weight_by_the_overlap_of_the_spikes(lasting):
    spike = {"spike_voltage": 1.5, "tail_voltage": 1.5, "tail_time": 1}
    run = on(lasting, "stdp", delays=[0.1, 0.6, 2, -0.1], rest=0, **spike, **WIDE)
    before, after = state(run).reshape(-1, 2).T
    gained = np.arctanh(after) - np.arctanh(before)
    assert gained[:3] == pytest.approx([growth(3) * 0.1, growth(2.25) * 0.1, 0], rel=0.03, abs=2e-5)
    assert np.arctanh(1 - after[3]) - np.arctanh(1 - before[3]) == pytest.approx(growth(3) * 0.1, rel=0.03)


@pytest.mark.parametrize(("target", "pulse"), [(3e6, "SET"), (6e6, "RESET")])
def test_write_verify_reaches_its_target_from_either_side(lasting, target, pulse):
    ladder = {"set_voltage": 2, "reset_voltage": -2, "step": 0.25}
    run = on(lasting, "write-verify", target=target, **ladder, **WIDE)
    assert run.voltage[-1] / run.current[-1] == pytest.approx(target, rel=0.05)
    assert (run.role[1], run.info.status) == (pulse, "stopped")


def test_write_verify_gives_up_and_never_passes_its_largest_pulse():
    run = on("resistor:1e8", "write-verify", set_voltage=1, max_set_voltage=2, step=0.5, max_pulses=5)
    assert run.set_voltage[run.role == "SET"].tolist() == [1, 1.5, 2, 2, 2]
    assert run.info.status == "complete"


def test_a_custom_waveform_plays_its_file(tmp_path):
    (tmp_path / "wave.csv").write_text("Time (s),Voltage (V)\n0.1,0.5\n0.2,-0.25\n0.7,0.1\n")
    run = on("resistor:1e6", "custom-waveform", file=tmp_path / "wave.csv", cycles=2)
    assert run.current == pytest.approx([0.5e-6, -0.25e-6, 0.1e-6] * 2, rel=1e-4)
    assert np.diff(run.time) == pytest.approx([0.1, 0.5, 0.1, 0.1, 0.5], abs=0.01)
