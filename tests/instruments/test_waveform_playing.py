"""Any waveform must come out of the trigger model as it was written."""

import numpy as np
import pytest
from benches import LIMIT, play_on, pulses, resistor
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from memrig.data import MemrigError, Repeat, Step, Stop, Waveform
from memrig.instruments import InstrumentError
from memrig.instruments.keithley2450 import readings
from memrig.instruments.keithley2450.specification import SPECIFICATION
from memrig.instruments.meters import plan_for
from memrig.modeling import load_model, simulate
from memrig.procedures import Settings, open_bench, play
from memrig.procedures.bench import check_waveform
from memrig.sim_backend import Assumptions, Simulated2450

RECALL_TIME, SHORTEST_STEP = SPECIFICATION.level_delay, SPECIFICATION.shortest_step
LIMITS = st.sampled_from([1e-5, 1e-5, 1e-5, 1e-4])
SAMPLED = st.builds(
    lambda level, slot, samples, limit: Step(level, slot * samples, limit, samples, role=f"R{samples}"),
    st.sampled_from([-2.0, 0.0, 0.3, 1.0]),
    st.sampled_from([0.003, 0.1, 0.1, 0.2, 0.37, 25_000.0]),
    st.integers(1, 3),
    LIMITS,
)
RESTS = st.builds(
    Step, st.just(0.0), st.sampled_from([0.1, 0.55]), LIMITS, st.just(0), floating=st.booleans()
)
ITEMS = st.recursive(
    SAMPLED | SAMPLED | RESTS,
    lambda inner: st.builds(Repeat, st.lists(inner, min_size=1, max_size=6), st.integers(1, 3)),
    max_leaves=12,
)


def segments_of(waveform):
    return list(plan_for("2450", waveform).schedule.played())


@settings(max_examples=60)
@given(st.lists(ITEMS, min_size=1, max_size=20))
def test_any_waveform_is_played_as_written(items):
    waveform = Waveform(items)
    assume(0 < waveform.rows < 300)
    simulator = resistor()
    run = play_on(simulator, waveform)

    expected = [(cycle, step) for cycle, step in waveform.played_steps() for _ in range(step.samples)]
    assert list(zip(run.cycle, run.role, run.limit, strict=True)) == [
        (c, s.role, s.limit) for c, s in expected
    ]
    levels = np.array([step.level for _, step in expected])
    assert run.set_voltage.tolist() == levels.tolist()
    assert run.current == pytest.approx(levels / 1e6, abs=1e-10)

    ends = np.cumsum([step.samples for _, step in waveform.played_steps() if step.samples]) - 1
    lengths = run.time[ends] + RECALL_TIME - run.level_start[ends]
    assert lengths == pytest.approx([expected[end][1].duration for end in ends], abs=1e-5)
    assert run.time[-1] == pytest.approx(lengths.sum() + run.gap.sum(), abs=1e-5)
    record = simulator.record
    assert (record.events, record.range_changes, record.output_on) == ([], 0, False)
    assert run.info.details["warnings"] == []


@pytest.mark.parametrize(
    "waveform",
    [
        pulses(cycles=3),
        pulses(cycles=3, read_limit=1e-7),
        Waveform([Step(8, 0.005, LIMIT), Step(0, 0.7, LIMIT, 0), Step(8, 1, LIMIT, 4), Step(1, 0.13, LIMIT)]),
        Waveform([Step(10, 1, LIMIT), *(Step(0.5, 0.05 * 1.1**k, LIMIT) for k in range(45))]),
        Waveform([Step(k * 1e-7, 0.1, 8.0) for k in range(10)], source="current"),
    ],
    ids=["pulses", "two-limits", "short-pulse", "split", "current"],
)
def test_the_rows_alone_reproduce_what_the_device_felt(waveform):
    run = play_on(Simulated2450("tio2-volatile", ideal=True), waveform)
    again = simulate(load_model("tio2-volatile"), run)
    assert again.current == pytest.approx(run.current, rel=2e-4, abs=2e-12)
    assert again.voltage == pytest.approx(run.voltage, rel=2e-4, abs=2e-5)


def test_a_long_repeat_is_one_loop():
    waveform = Waveform([Repeat([Repeat(pulses().steps, 1000), Step(-1, 0.1, LIMIT)], 1_000_000)])
    (segment,) = segments_of(waveform)
    assert segment.readings == 1 + waveform.rows
    assert len(segment.levels) == 4


def test_a_long_repeat_of_two_limits_is_checked_without_expanding_it():
    assert len(list(plan_for("2450", pulses(cycles=10**9, read_limit=1e-7)).schedule.written())) == 2


def test_a_ramp_of_pulses_with_reads_is_one_segment():
    steps = [s for k in range(500) for s in (Step(k / 500, 0.01, 1e-5), Step(0.1, 0.2, 1e-5, 2, "READ"))]
    assert len(segments_of(Waveform(steps))) == 1
    assert play_on(resistor(), Waveform(steps)).voltage[::3] == pytest.approx(np.arange(500) / 500, abs=1e-4)


def test_steps_that_do_not_fit_are_cut_in_a_rest():
    steps = []
    for k in range(30):
        steps += [Step(1, 0.1 + k / 100, LIMIT), Step(0.2, 0.1, LIMIT), Step(0, 1 + k, LIMIT, samples=0)]
    run = play_on(resistor(), Waveform(steps))
    assert len(segments_of(Waveform(steps))) > 1
    assert not run.gap[1::2].any()


def test_the_timer_keeps_the_pace_on_either_mains():
    for mains in 50, 60:
        run = play_on(resistor(line_frequency=mains), pulses())
        assert run.time == pytest.approx(0.1 * np.arange(1, 17), abs=1e-7)


def test_a_floating_step_opens_the_output():
    simulator = resistor()
    read = Step(0.2, 0.1, LIMIT)
    run = play_on(simulator, Waveform([read, Step(0, 5, LIMIT, 0, floating=True), read]))
    (_, opened), (closed, _) = simulator.record.on_intervals[-2:]
    assert closed - opened == pytest.approx(5, abs=0.05)
    assert run.gap[1] == pytest.approx(5.03)  # The relay takes 30 ms to close.
    assert run.info.details["settings"][0][":OUTP:VOLT:SMOD"] == "HIMP"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("stop", "levels", "rows"),
    [
        (Stop("compliance"), [0.3, 0.6, 0.9, 1.2, 1.5], 4),
        (Stop("above", 0.5e-6), [0.3, 0.6, 0.9], 2),
        (Stop("below", 0.5e-6), [0.9, 0.6, 0.3, 0.1], 3),
        (Stop("above", 0.8e-6), [0.3, 0.6, 0.9], 3),
    ],
)
def test_the_instrument_itself_stops(stop, levels, rows, sign):
    simulator = resistor(ideal=False, worst_case=True)
    steps = [Step(sign * level, 0.1, LIMIT, stop=stop) for level in levels]
    run = play_on(simulator, Waveform([*steps, Step(5, 0.1, 1e-5)]))
    assert (len(run), run.info.status) == (rows, "stopped")
    assert simulator.record.peak_voltage < 1.01 * max(levels[:rows]) + 0.003


def test_compliance_in_an_earlier_step_stops_nothing():
    steps = [Step(5, 0.1, LIMIT), Step(0.1, 0.3, LIMIT, 3, stop=Stop("compliance"))]
    run = play_on(resistor(), Waveform(steps))
    assert (len(run), run.info.status) == (4, "complete")


@pytest.mark.parametrize(("interval", "nplc"), [(0.1, "1"), (0.02, "0.2"), (SHORTEST_STEP, "0.01")])
def test_the_longest_integration_that_fits_is_chosen(interval, nplc):
    run = play_on(resistor(), Waveform([Step(0.5, interval, LIMIT)]))
    assert run.info.details["settings"][0][":SENS:CURR:NPLC"] == nplc


@pytest.mark.parametrize(
    ("step", "options", "cause"),
    [
        (Step(1, 0.002, LIMIT), {}, "needs 3 ms"),
        (Step(1, 0.02, LIMIT), {"nplc": 1}, "nplc=0.2"),
        (Step(211, 1, LIMIT), {}, "at most 210 V"),
        (Step(1, 1, 5), {}, "at most 1.05 A"),
        (Step(1, 1, float("inf")), {}, "at most 1.05 A"),
        (Step(1, 1, 1e-9), {}, "can keep is 1.06 nA"),
        (Step(1, 1, 1.055e-6), {}, "can keep is 1.06 µA"),
        (Step(30, 1, 0.2), {}, "cannot give 30 V"),
        (Step(0, 1, LIMIT, samples=0), {}, "no readings"),
    ],
)
def test_what_a_2450_cannot_do_is_refused(step, options, cause):
    with pytest.raises(MemrigError, match=cause):
        check_waveform(Waveform([step]), Settings(**options))


@pytest.mark.parametrize("limit", [1.06e-9, 1.05e-6, 1.06e-6, 105e-6, 1.05])
def test_limits_at_the_edges_of_a_range_hold(limit):
    simulator = Simulated2450("short", ideal=True)
    play_on(simulator, Waveform([Step(1, 0.5, limit)]))
    assert simulator.record.peak_current == pytest.approx(limit)


@pytest.mark.parametrize(("volts", "protection"), [(1.8, "PROT2"), (2, "PROT5"), (10, "PROT20")])
@pytest.mark.parametrize("source", ["voltage", "current"])
def test_the_protection_is_the_lowest_that_clips_nothing(source, volts, protection):
    step = Step(volts, 0.1, 1e-4) if source == "voltage" else Step(1e-4, 0.1, volts)
    run = play_on(resistor(assumptions=Assumptions(protection_clips_early=True)), Waveform([step], source))
    assert run.voltage == pytest.approx([volts])
    assert run.info.details["settings"][0][":SOUR:VOLT:PROT"] == protection


def test_high_voltage_needs_the_interlock():
    waveform = Waveform([Step(50, 0.1, 1e-4)])
    with pytest.raises(InstrumentError, match="interlock"):
        play_on(resistor(), waveform)
    assert play_on(resistor(interlock_closed=True), waveform).voltage == pytest.approx([50])


@pytest.mark.parametrize("rows", [49, 50, 99, 333])
def test_a_run_longer_than_the_buffer_loses_nothing(monkeypatch, rows):
    monkeypatch.setattr(readings, "BUFFER_SIZE", 50)
    levels = np.arange(rows) / 400
    run = play_on(resistor(), Waveform([Step(level, 0.1, LIMIT) for level in levels]))
    assert run.voltage == pytest.approx(levels, abs=1e-4)
    assert not run.gap.any()


def test_a_burst_after_a_long_rest_is_collected_in_time(monkeypatch):
    monkeypatch.setattr(readings, "BUFFER_SIZE", 50)
    waveform = Waveform([Step(0, 100, LIMIT, samples=0), Step(0.5, 10, LIMIT, samples=100)])
    assert len(play_on(resistor(), waveform)) == 100


def test_readings_overwritten_between_two_fetches_are_noticed(monkeypatch):
    monkeypatch.setattr(readings, "BUFFER_SIZE", 50)
    monkeypatch.setattr(readings, "READINGS_PER_QUERY", 3)
    received = []

    def stall(rows):
        received.append(rows)
        bench.wait(10)

    with open_bench(resistor()) as bench, pytest.raises(InstrumentError, match="overwrote"):
        play(bench, Waveform([Step(k / 400, 0.1, LIMIT) for k in range(300)]), on_rows=stall)
    (rows,) = received
    assert rows.voltage == pytest.approx(rows.set_voltage, abs=1e-4)


@pytest.mark.parametrize("asleep", [5.0, 7.7])
def test_overwritten_readings_are_noticed(monkeypatch, asleep):
    monkeypatch.setattr(readings, "BUFFER_SIZE", 50)
    received = []

    def fall_behind(rows):
        received.extend(rows.time)
        bench.wait(asleep)

    with open_bench(resistor()) as bench, pytest.raises(InstrumentError, match="overwrote"):
        play(bench, Waveform([Step(0.5, 30, LIMIT, 300)]), on_rows=fall_behind)
    assert np.diff(received) == pytest.approx(0.1)
