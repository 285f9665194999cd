"""Each metric against a closed form, within the tolerance that its page states."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from specimens import INTERVAL, noisy, pulsed_run, run_of, switch, triangle
from tolerances import TOLERANCES, assert_metrics

from memrig.data import Run, RunInfo, read_runs
from memrig.modeling import assess
from memrig.modeling.assessment.core.catalogue import METRICS
from memrig.modeling.assessment.core.values import Series

STEP, RATE = 0.01, 0.1
V_SET, V_RESET, R_ON, R_OFF = 1.205, -1.405, 1e4, 1e6
SWEEP = triangle(steps=200, cycles=3)


def cell(voltage=SWEEP, **changes):
    return switch(voltage, **{"r_on": R_ON, "r_off": R_OFF, "v_set": V_SET, "v_reset": V_RESET} | changes)


def test_every_metric_has_a_stated_tolerance_and_a_known_answer():
    assert TOLERANCES.keys() == METRICS.keys()
    tests = "".join(each.read_text(encoding="utf-8") for each in Path(__file__).parents[1].rglob("test_*.py"))
    assert METRICS.keys() <= set(re.findall(r"(\w+)=", tests))


def test_a_bipolar_switch():
    found = assess(run_of(SWEEP, noisy(cell())))
    positive, negative = (volts**2 / 2 * (1 / R_ON - 1 / R_OFF) for volts in (V_SET, V_RESET))
    set_energy, reset_energy = (
        (early**3 / first + (2 * 2**3 - early**3) / then) / (3 * RATE)
        for early, first, then in ((V_SET, R_OFF, R_ON), (-V_RESET, R_ON, R_OFF))
    )
    assert_metrics(found, read_voltage=0.1, r_on=R_ON, r_off=R_OFF, on_off=100, window=100, sweep_rate=RATE)
    assert_metrics(
        found, loop_area=positive + negative, loop_area_positive=positive, loop_area_negative=negative
    )
    assert_metrics(found, set_energy=set_energy, reset_energy=reset_energy, rectification=1, nonlinearity=2)
    assert_metrics(found, STEP, set_voltage=V_SET, set_voltage_slope=V_SET, set_voltage_jump=V_SET)
    assert_metrics(found, STEP, reset_voltage=V_RESET, reset_voltage_slope=V_RESET)
    assert_metrics(found, STEP, reset_voltage_jump=V_RESET, reset_voltage_fall=V_RESET)
    assert found.distribution("r_on").index.tolist() == [1, 2, 3]


def test_the_methods_differ_on_a_gradual_set():
    """I = V³ under a limit of 3.375: the chord from 0 to 1.5 V lies farthest above the curve at 1.5/√3."""
    voltage = triangle(2, 0, steps=200)
    current = np.minimum(np.where(np.arange(len(voltage)) <= 200, voltage**3, 10 * voltage), 3.375)
    run = replace(run_of(voltage, 1e-6 * current), compliance=current == 3.375, set_voltage=voltage)
    found = assess(run)
    assert_metrics(found, STEP, set_voltage=1.5 / 3**0.5, set_voltage_slope=1.5)
    assert_metrics(found, STEP, set_voltage_compliance=1.5 * 0.9 ** (1 / 3))
    assert "set_voltage_jump" not in found.metrics


def test_a_threshold_switch_is_read_inside_its_loop():
    found = assess(run_of(SWEEP, noisy(cell(v_hold=0.405))))
    assert_metrics(
        found, STEP, hold_voltage=0.405, set_voltage=V_SET, r_on=R_ON, r_off=R_OFF, rectification=1
    )
    assert found.metrics["read_voltage"] == pytest.approx(0.805, abs=STEP)


def limited(current, limit):
    run = run_of(SWEEP, np.clip(current, -limit, limit), voltage_measured=False)
    return replace(run, set_voltage=SWEEP, compliance=np.abs(current) >= limit)


@pytest.mark.parametrize(("slope", "r_on"), [(200, 1.1 / 2e-3), (20, 0.8 / 5e-3)])
def test_a_current_sweep_reads_a_threshold_switch_on_each_of_its_branches(slope, r_on):
    """The way back passes the read voltage when it is OFF again too, or only then."""
    current = triangle(5e-3, 0, steps=200)
    on = current > np.where(np.gradient(current) > 0, 1e-3, 0.7e-3)
    voltage = np.where(on, 0.7 + slope * current, 1600 * current)
    found = assess(run_of(noisy(voltage), current, source="current"), read_voltage=1.1)
    assert_metrics(found, r_off=1600, r_on=r_on)


@pytest.mark.parametrize(("power", "volatility"), [(1.0, "non-volatile"), (0.3, None)])
def test_a_current_sweep_shows_retention_only_if_the_cell_is_on_down_to_zero(power, volatility):
    """On a steep curve, one step of the current spans all the low voltages at which a state would fade."""
    current = 1e-6 * triangle(1, -1, steps=200, cycles=2)
    on = np.abs(switch(1e6 * current, r_on=1, r_off=3, v_set=0.6, v_reset=-0.6)) > 5e5 * np.abs(current)
    voltage = np.sign(current) * np.abs(1e6 * current) ** power * np.where(on, 1, 3)
    found = assess(run_of(noisy(voltage), current, source="current"))
    assert found.verdict == "memristive" and found.traits.get("volatility") == volatility


def test_a_threshold_switch_that_is_on_only_in_compliance():
    found = assess(limited(noisy(cell(v_hold=0.405)), 1e-5))
    assert found.metrics["hold_voltage"] == pytest.approx(0.405, abs=STEP)
    assert (found.bounds["hold_voltage"], found.bounds["on_off"]) == ("<", ">")
    assert 10 < found.metrics["on_off"] < 100


def test_a_reset_out_of_compliance_is_where_the_plateau_ends():
    found = assess(limited(noisy(cell()), 5e-5))
    assert found.metrics["reset_voltage"] == pytest.approx(V_RESET, abs=STEP)
    assert found.bounds["reset_voltage"] == ">"


def test_a_curved_rectifying_cell_at_a_given_read_voltage():
    shape = np.sinc(2j * SWEEP / np.pi).real * np.where(SWEEP < 0, 0.25, 1)
    found = assess(run_of(SWEEP, noisy(cell() * shape)), read_voltage="0.5V")
    assert_metrics(found, read_voltage=0.5, r_on=R_ON / math.sinh(1), rectification=4)
    assert_metrics(found, nonlinearity=math.sinh(1) / math.sinh(0.5))


def test_a_read_voltage_beyond_the_set_is_pointed_out():
    assert "`read_voltage`" in assess(run_of(SWEEP, cell()), read_voltage=1.5).reasons[-1]


def test_a_diode():
    found = assess(run_of(SWEEP, noisy(1e-9 * np.expm1(2 * SWEEP))))
    assert_metrics(found, resistance=0.1e9 / math.expm1(0.2), rectification_peak=math.exp(4))


def test_the_offset_and_the_gap_at_zero():
    found = assess(run_of(SWEEP, noisy(cell() + 2e-7 + 1e-5 * np.gradient(SWEEP))))
    assert_metrics(found, pinch_current=2e-7, pinch_gap=2e-5 * STEP)


def test_the_trend_with_the_sweep_rate():
    """The area grows as the square root of the rate here, as a volatile loop may."""
    runs = [
        Run.of(INTERVAL / n * np.arange(len(SWEEP)), voltage=SWEEP, current=cell() * n**0.5)
        for n in (1, 2, 8)
    ]
    assert_metrics(assess(runs), area_rate_exponent=0.5)


def test_series_resistor_and_zero_offset_are_left_out():
    resistor, offset = 5e3, 3e-7
    ohms = np.divide(SWEEP, cell(), out=np.ones(len(SWEEP)), where=SWEEP != 0)
    run = run_of(SWEEP, noisy(SWEEP / (ohms + resistor)) + offset, series_resistor=resistor)
    found = assess(replace(run, zero_offset=np.full(len(run), offset)))
    assert_metrics(found, STEP, r_on=R_ON, r_off=R_OFF, reset_voltage=V_RESET * R_ON / (R_ON + resistor))


@pytest.mark.parametrize(
    ("limit", "bound"), [(1e-3, {}), (1e-2, dict.fromkeys(["r_off", "on_off", "window"], ">"))]
)
def test_a_current_below_its_ranges_accuracy_gives_a_bound(limit, bound):
    """The OFF state draws 100 nA. The datasheet allows 60 nA of offset on 1 mA, and 600 nA on 10 mA."""
    run = run_of(SWEEP, cell(), procedure="Sweep", parameters={"high": "2 V"})
    found = assess(replace(run, limit=np.full(len(run), limit)))
    assert found.bounds == bound
    assert found.metrics["r_off"] == pytest.approx(0.1 / 700e-9 if bound else R_OFF)
    assert found.traits["digital_grade"] == ("undecided" if bound else "meets")


@pytest.mark.parametrize(("negative_limit", "r_on", "bound"), [(1.0, R_ON, None), (5e-6, 0.1 / 5e-6, "<")])
def test_a_programmed_voltage_in_compliance_is_not_taken_for_the_devices(negative_limit, r_on, bound):
    current = np.clip(cell(), -negative_limit, 5e-6)
    run = run_of(SWEEP, current, voltage_measured=False)
    found = assess(replace(run, set_voltage=SWEEP, compliance=current != cell()))
    assert (found.metrics["r_on"], found.bounds.get("r_on")) == (pytest.approx(r_on), bound)
    assert found.bounds["set_energy"] == "<"


def test_rows_that_were_left_out_give_no_energy():
    found = assess(run_of(SWEEP, cell()).select(SWEEP < 1.5))
    assert ("set_energy" in found.metrics, "reset_energy" in found.metrics) == (False, True)


def test_a_real_cell_behind_a_resistor_measures_like_the_cell_alone(shared):
    stem, options = (
        shared / "real/knowm/5k_0.8V_10Hz_M2",
        {"columns": "voltage,current", "current_unit": "uA"},
    )
    alone = assess(read_runs(f"{stem}_device.csv", **options))
    behind = assess(read_runs(f"{stem}_total.csv", series_resistor="5k", **options))
    for name in "r_on", "set_voltage", "reset_voltage", "loop_area":
        assert behind.metrics[name] == pytest.approx(alone.metrics[name], rel=0.02)


def test_a_file_without_time_gives_no_rate_or_energy():
    found = assess(run_of(SWEEP, cell(), assumed_interval=INTERVAL))
    assert not found.metrics.keys() & {"sweep_rate", "set_energy", "reset_energy"}


@pytest.mark.parametrize(
    ("r_on", "r_off", "grades"),
    [(1e4, 4e5, ["fails", "fails"]), (1e4, 1e7, ["meets", "fails"]), (2e5, 2e8, ["meets", "meets"])],
)
def test_the_papers_grades(r_on, r_off, grades):
    traits = assess(run_of(SWEEP, cell(r_on=r_on, r_off=r_off))).traits
    assert [traits["digital_grade"], traits["analog_grade"]] == grades


def test_the_spread_of_cycles_stays_apart_from_that_of_devices():
    ohms = [("a", 1e4), ("b", 3e4), ("a", 1.2e4), ("b", 3.4e4)]
    runs = [run_of(SWEEP, cell(r_on=r_on), sample="wafer", cell=name) for name, r_on in ohms]
    found = assess([*runs, run_of(SWEEP, SWEEP / 1e3, sample="wafer", cell="dud")])
    assert found.distribution("r_on").value == pytest.approx([1.1e4, 3.2e4])
    assert found.devices[0].distribution("r_on").value == pytest.approx([1e4] * 3 + [1.2e4] * 3)
    assert [run.metrics.get("r_on") for run in found.runs[:4]] == pytest.approx([each for _, each in ohms])
    assert found.reasons == ("2 of 3 devices are memristive. The others: 1 resistor.",)


def test_only_runs_with_the_same_settings_are_pooled():
    settings = [("1 mA", "3", 1e4), ("100 uA", "3", 5e4), ("1 mA", "5", 1e4)]
    found = assess(
        run_of(SWEEP, cell(r_on=r_on), procedure="Sweep", parameters={"compliance": limit, "cycles": cycles})
        for limit, cycles, r_on in settings
    )
    assert found.distribution("r_on").value == pytest.approx([1e4] * 6)
    assert "differ in their settings" in found.reasons[-1]


@pytest.mark.parametrize(
    ("bounds", "median"), [("  >", (2, "")), (" > ", (2, ">")), ("  <", (2, "<")), ("> <", None)]
)
def test_a_median_is_a_bound_only_if_bounds_can_move_it(bounds, median):
    assert Series.of([1, 2, 3], [1, 2, 3], [each.strip() for each in bounds]).median() == median


def relaxing(law, cycles=3, reads=300):
    """A run without roles: 1 s at 5 V and 2 µS, then `law` microsiemens at 0.2 V."""
    voltage = np.tile([5.0] * 10 + [0.2] * reads, cycles)
    conductance = np.tile([*[2.0] * 10, *law(INTERVAL * np.arange(1, reads + 1))], cycles)
    return run_of(voltage, noisy(1e-6 * voltage * conductance))


def test_a_single_exponential():
    found = assess(relaxing(lambda t: 0.1 + np.exp(-t / 4), cycles=40))
    first, last = (0.1 + math.exp(-t / 4) for t in (INTERVAL, 30))
    assert_metrics(found, tau=4, tau_two_point=30 / math.log(2 / last), r_on=1e6 / first, r_off=1e6 / last)
    assert_metrics(found, tau_error=found.distribution("tau").value.std(), set_energy=50e-6)
    assert (found.traits["relaxation"], found.traits["volatility"]) == ("single exponential", "volatile")


def test_a_double_exponential():
    found = assess(relaxing(lambda t: 0.1 + 0.7 * np.exp(-t / 0.8) + 0.3 * np.exp(-t / 9)))
    assert_metrics(found, tau_fast=0.8, tau_slow=9, fast_share=0.7)
    assert found.traits["relaxation"] == "double exponential"


def test_a_stretched_exponential():
    found = assess(relaxing(lambda t: 0.1 + np.exp(-((t / 3) ** 0.6))))
    assert_metrics(found, tau_stretched=3, stretch_exponent=0.6)
    assert found.traits["relaxation"] == "stretched exponential"


def test_a_relaxation_that_warmth_could_cause_has_a_time_but_no_verdict():
    found = assess(relaxing(lambda t: 1 + 0.3 * np.exp(-t / 4)))
    assert (found.verdict, found.kind) == ("inconclusive", "drift")
    assert_metrics(found, tau=4)


def test_a_file_of_resistance_alone_gives_its_relaxation():
    time = INTERVAL * np.arange(300)
    assert_metrics(assess(Run.of(time, RunInfo(), resistance=noisy(1e3 / (0.1 + np.exp(-time / 4))))), tau=4)


def test_the_papers_model_gives_the_published_figures(shared):
    found = assess(read_runs(shared / "reference" / "pulses.csv"))
    assert_metrics(found, tau=4.2, tau_two_point=3.52, r_on=5.21e6, r_off=181e6, on_off=181 / 5.21)


def test_a_state_that_fades_between_two_readings_bounds_their_ratio(shared):
    found = assess(read_runs(shared / "reference" / "sweep.csv"))
    assert (found.bounds["rectification"], found.bounds["nonlinearity"]) == ("<", "<")
    assert 2.6 / 1.2 < found.metrics["rectification"] < 3


def test_forming():
    ramp = [(1, "FORM", volts, 1e9) for volts in 0.05 * np.arange(1, 60)]
    rows = [(1, "READ", 0.2, 1e9), *ramp, (1, "FORM", 3.0, 3e4), (1, "READ", 0.2, 3e4)]
    run = pulsed_run(rows, "Forming")
    found = assess(replace(run, compliance=np.arange(len(run)) == len(run) - 2))
    assert_metrics(found, 0.05, forming_voltage=2.97, r_pristine=1e9, r_formed=3e4)
    assert not found.pristine
    assert "set_voltage" not in found.metrics


@pytest.mark.parametrize("exponent", [0.1, 0.01])
def test_retention(exponent):
    times = INTERVAL * np.unique(np.geomspace(1, 1e4, 41).round())
    gaps = np.diff(times, prepend=0) - INTERVAL
    reads = [(1, "READ", 0.2, 1e4 * t**exponent, gap) for t, gap in zip(times, gaps, strict=True)]
    found = assess(pulsed_run([(1, "SET", 2.0, 5e3), *reads], "Retention"))
    assert_metrics(found, drift_exponent=exponent, retention_ratio=1e4**exponent)
    if exponent == 0.01:
        assert found.text("retention_time") == "> 1000 s"


def test_the_time_until_a_state_is_lost():
    reads = [(1, "READ", 0.2, 1e4 * math.exp(k / 100)) for k in range(200)]
    assert_metrics(assess(pulsed_run(reads, "Retention")), retention_time=INTERVAL * (1 + 100 * math.log(2)))


@pytest.mark.parametrize(("cycles", "bound"), [(23, None), (20, ">")])
def test_endurance(cycles, bound):
    rows = []
    for cycle in range(1, cycles + 1):
        r_off = 1.5e4 if cycle == 7 or cycle > 20 else R_OFF
        states = ("SET", 2, R_ON), ("READ", 0.2, R_ON), ("RESET", -2, r_off), ("READ", 0.2, r_off)
        rows += [(cycle, *state) for state in states]
    found = assess(pulsed_run(rows, "Endurance", min_ratio="2", failures="3"))
    assert_metrics(
        found, failed_cycles=cycles - 19, r_on=R_ON, r_off=R_OFF, reset_energy=4 * INTERVAL / R_OFF
    )
    assert (found.metrics["endurance"], found.bounds.get("endurance")) == (20, bound)
    if not bound:
        assert_metrics(found, endurance=20)


def trains(up, down, pulses=30):
    rows = [(1, "READ", 0.2, 1e6)]
    for role, volts, start, change, nonlinearity in ("SET", 2, 1, 9, up), ("RESET", -2, 10, -9, down):
        for n in range(1, pulses + 1):
            ohms = 1e6 / (start + change * math.expm1(-nonlinearity * n / pulses) / math.expm1(-nonlinearity))
            rows += [(1, role, volts, ohms), (1, "READ", 0.2, ohms)]
    return pulsed_run(rows, "Potentiation")


def test_potentiation_and_depression():
    found = assess(trains(3, 3))
    assert_metrics(found, potentiation_nonlinearity=3, depression_nonlinearity=3, dynamic_range=10)
    assert_metrics(found, asymmetry=math.tanh(3 / 4))
    assert_metrics(assess(trains(1e-6, 1e-6)), levels=31, asymmetry=0)


def test_trains_are_found_in_a_file_without_roles():
    run = trains(2, 4)
    found = assess(run_of(run.voltage, run.current))
    assert_metrics(found, potentiation_nonlinearity=2, depression_nonlinearity=4)


@pytest.mark.parametrize("set_polarity", [1, -1])
def test_a_pair_of_trains_is_one_cycle_in_a_file_without_roles(set_polarity):
    """The file starts in its first pulse, and the first RESET happens to leave the highest conductance."""
    up = np.linspace(1, 10, 31)[1:]
    siemens = 1e-6 * np.tile(np.concatenate([up, np.linspace(10.1, 1, 30)]), 3)
    writes = set_polarity * np.tile(np.repeat([2.0, -1.0], 30), 3)
    voltage = np.column_stack([writes, np.full(len(writes), 0.2)]).ravel()
    found = assess(run_of(voltage, noisy(voltage * np.repeat(siemens, 2))))
    assert len(found.distribution("on_off")) == 3
    assert_metrics(found, on_off=10.1, r_off=1e6)
    assert_metrics(found, set_energy=4e-6 * up.mean() * INTERVAL, reset_energy=5.55e-6 * INTERVAL)


def test_a_long_baseline_is_no_cycle_with_an_on_off_of_one():
    pulse, read = np.full(5, 2.0), np.full(50, 0.2)
    voltage = np.concatenate([read, read, *[pulse, read] * 4])
    ohms = np.concatenate([np.full(100, 1e6), *[np.full(5, 1e4), np.geomspace(1e4, 1e6, 50)] * 4])
    found = assess(run_of(voltage, noisy(voltage / ohms)))
    assert found.distribution("on_off").value == pytest.approx(100, rel=0.015)


def test_paired_pulses():
    rows = []
    for cycle, gap in enumerate([0.1, 0.2, 0.5, 1, 2, 5, 10], start=1):
        rows += [(cycle, "PRE", 2, 1e6, 30), (cycle, "POST", 2, 1e6 / (1 + 0.8 * math.exp(-gap / 1.5)), gap)]
    found = assess(pulsed_run(rows, "PairedPulse"))
    assert_metrics(found, facilitation=1 + 0.8 * math.exp(-0.1 / 1.5), facilitation_tau=1.5)
    assert found.verdict == "memristive"


@pytest.mark.parametrize("cycles", [1, 6])
def test_scattered_pairs_still_show_facilitation_and_repeats_give_its_time(cycles):
    rng, rows = np.random.default_rng(3), []
    for cycle, gap in enumerate([0.1, 0.4, 0.8, 1.3, 2, 4, 10] * cycles, start=1):
        gain = 0.7 * math.exp(-gap / 1.5) * rng.lognormal(0, 0.2)
        rows += [(cycle, "PRE", 2, 1e6, 30), (cycle, "POST", 2, 1e6 / (1 + gain), gap)]
    found = assess(pulsed_run(rows, "PairedPulse"))
    assert "No facilitation" not in " ".join(found.reasons)
    if cycles > 1:
        assert found.verdict == "memristive"
        assert found.metrics["facilitation_tau"] == pytest.approx(1.5, rel=0.25)


def test_a_climb_under_constant_bias():
    time = np.arange(0, 80, 0.5)
    current = 1e-8 * (1.04 - np.exp(-time / 20))
    found = assess(
        Run.of(time, voltage=3.0, current=current * np.random.default_rng(0).normal(1, 0.002, 160))
    )
    assert_metrics(found, tau=20, delay_time=-20 * math.log((1 + math.exp(-79.5 / 20)) / 2))


def test_spike_timing():
    def change(delay):
        return 0.8 * math.exp(-delay / 0.5) if delay > 0 else -0.4 * math.exp(delay / 0.9)

    rows = []
    for cycle, delay in enumerate([-2, -1.2, -0.7, -0.4, -0.2, 0.2, 0.4, 0.7, 1.2, 2], start=1):
        early, late = ("PRE", "POST") if delay > 0 else ("POST", "PRE")
        spikes = [(cycle, early, -2, 1e5), (cycle, late, 2, 1e5, abs(delay) - INTERVAL)]
        rows += [(cycle, "READ", 0.2, 1e6), *spikes, (cycle, "READ", 0.2, 1e6 / (1 + change(delay)))]
    found = assess(pulsed_run(rows, "Stdp"))
    assert_metrics(found, stdp_positive=change(0.2), stdp_negative=change(-0.2))
    assert_metrics(found, stdp_tau_positive=0.5, stdp_tau_negative=0.9)
    assert "on_off" not in found.metrics


def test_write_verify():
    rows = [(1, "READ", 0.2, 1e6)]
    for cycle, ohms in enumerate([4e5, 9e4, 3e4, 2.06e4], start=1):
        rows += [(cycle, "SET", 1 + cycle / 10, ohms), (cycle, "READ", 0.2, ohms)]
    found = assess(pulsed_run(rows, "WriteVerify", target="20000 ohm", tolerance="0.05"))
    assert_metrics(found, write_pulses=4, r_final=2.06e4, target_error=0.03)
    assert "reached its target" in found.reasons[-1]
