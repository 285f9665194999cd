"""What sets the 2400 and the 2600 apart, and the paper's measurements on each."""

from pathlib import Path

import numpy as np
import pytest
from benches import LIMIT, bench_on, meter, play_on, pulses
from hypothesis import given, settings
from hypothesis import strategies as st

from memrig.data import MemrigError, Repeat, Step, Waveform, read_run
from memrig.instruments import InstrumentError, Interrupted
from memrig.instruments.keithley2600 import plan as plan_2600
from memrig.instruments.playing.lists import Cut, split
from memrig.modeling import assess, fit, load_model
from memrig.procedures import Settings, measure, open_bench, rehearse, switch_off
from memrig.procedures.bench import connection
from memrig.sim_backend import Simulated2600
from memrig.sim_backend.keithley2400 import smu as smu_2400

STEPS = st.builds(
    lambda level, samples, limit, role: Step(level, 0.1 * samples, limit, samples, role),
    st.sampled_from([0.0, 0.0, 1.0, -2.0]),
    st.integers(1, 9),
    st.sampled_from([1e-5, 1e-5, 1e-5, 1e-4]),
    st.sampled_from(["SWEEP", "SET", "READ"]),
) | st.builds(Step, st.just(0.0), st.sampled_from([0.1, 3.0]), st.just(1e-5), st.just(0))
ITEMS = st.lists(
    STEPS | st.builds(Repeat, st.lists(STEPS, min_size=1, max_size=5), st.integers(1, 4)), min_size=1
)


@settings(max_examples=200)
@given(ITEMS, st.integers(3, 30))
def test_a_split_loses_no_slot_and_calls_no_cut_harmless_that_is_not(items, capacity):
    def slots(steps):
        return [(step.level, step.role, step.limit) for step in steps for _ in range(max(step.samples, 1))]

    waveform = Waveform(items)
    parts = list(split(waveform, lambda _: 1, capacity))
    assert [slot for steps, _ in parts for slot in slots(steps)] == slots(
        s for _, s in waveform.played_steps()
    )
    for number, (steps, cut) in enumerate(parts[:-1], 1):
        assert len(slots(steps)) <= capacity and len({step.limit for step in steps}) == 1
        before, after = (
            [step for steps, _ in side for step in steps] for side in (parts[:number], parts[number:])
        )
        if cut is not Cut.HARMFUL:
            assert before[-1].level == 0 or after[0].level == 0
            roles = [[step.role for step in side if step.level] or [""] for side in (before, after)]
            assert not (roles[0][-1] in ("SET", "SWEEP") and roles[1][0] == "READ")


@pytest.mark.parametrize("name", ["2636B-socket", "2400-gpib"])
def test_the_papers_measurements_give_its_parameters(name):
    with bench_on(meter(name, "tio2-volatile", ideal=False, seed=1)) as bench:
        runs = [measure("sweep", bench), measure("pulses", bench)]
    found, true = fit(runs, workers=1).model.parameters, load_model("tio2-volatile").parameters
    for parameter in "b", "Vp", "An", "tau":
        assert found[parameter] == pytest.approx(true[parameter], rel=0.03)


@pytest.mark.parametrize("name", ["2400-gpib", "2400-serial"])
@pytest.mark.parametrize("opposite", [False, True])
def test_the_papers_sweep_on_a_2400_gives_the_metrics_of_a_2450(name, opposite):
    with bench_on(meter(name, "tio2-volatile", opposite, ideal=False)) as bench:
        ours = assess(measure("sweep", bench)).metrics
    reference = assess(measure("sweep")).metrics
    for metric in "r_on", "loop_area":
        assert ours[metric] == pytest.approx(reference[metric], rel=0.03)


def test_the_bound_on_a_small_current_is_the_meters_own(memrig):
    bounds = {}
    for name in "sim:2636B", "sim:2400":
        options = "--device", "open", "--compliance", "10nA", "--instrument", name, "--ideal"
        bounds[name] = memrig("measure", "read", "--duration", "0.1", *options).out
    assert "> 66.7 GΩ" in bounds["sim:2636B"] and "> 667 MΩ" in bounds["sim:2400"]


def test_a_2400_pauses_a_long_sweep_only_between_cycles_and_says_what_a_crash_could_lose(caplog):
    assert "lose up to 216.1 s" in rehearse("sweep", instrument="sim:2400", cycles=10**8).notes[0]
    with bench_on(meter("2400-serial")) as bench:
        run = measure("sweep", bench, cycles=4)
    (paused,) = np.flatnonzero(run.gap)
    assert (run.set_voltage[paused - 1], run.cycle[paused - 1 : paused + 1].tolist()) == (0, [3, 4])
    assert run.gap[paused] > 2162 * 56 / 960  # The rows' time on the wire.
    assert "lose up to 216.1 s" in caplog.text


def test_a_2400_reads_its_rows_out_during_a_rest_and_keeps_its_length():
    with bench_on(meter("2400-gpib")) as bench:
        run = measure("paired-pulse", bench, gaps="0.1, 0.2", rest=1000)
    assert run.gap == pytest.approx([0, 0.1, 1000, 0.2], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("protocol", "values", "reason"),
    [
        ("pulses", {"cycles": 16}, "at most 2500 points.*fewer cycles"),
        ("retention", {"set_voltage": 3}, "not between a write and its READs"),
        ("endurance", {"negative_compliance": "10uA"}, "Give one compliance"),
        ("pulses", {"read_compliance": "100nA"}, "Give one compliance"),
        ("pulses", {"set_time": 0.0301}, "all points one length"),
        ("read", {"interval": "2ms"}, "needs 4 ms"),
    ],
)
def test_a_2400_refuses_what_it_could_only_do_by_disturbing_the_device(protocol, values, reason):
    with pytest.raises(MemrigError, match=reason):
        rehearse(protocol, instrument="sim:2400", **values)


def test_a_protocol_that_decides_as_it_goes_may_be_longer_than_a_2400s_list():
    assert "up to 1.2 s" in rehearse("endurance", instrument="sim:2400", cycles=5000).notes[0]


@pytest.mark.parametrize("terminator", ["\r", "\n", "\r\n", "\n\r"])
def test_a_serial_port_may_end_its_replies_in_any_way(terminator):
    run = play_on(meter("2400-serial", terminator=terminator), Waveform([Step(0.5, 0.1, LIMIT)]))
    assert run.current == pytest.approx([5e-7])


def test_a_2600_keeps_a_millisecond_and_no_less():
    steps = [Step(0.5, 1e-3, LIMIT), Step(0.1, 250_000, LIMIT), Step(0.5, 1, LIMIT)]
    assert np.diff(play_on(meter("2636B-socket"), Waveform(steps[:1] * 3)).time) == pytest.approx(
        1e-3, rel=0.01
    )
    assert np.diff(play_on(meter("2636B-socket"), Waveform(steps)).time) == pytest.approx(
        [250_000, 1], rel=1e-3
    )
    with pytest.raises(MemrigError, match="needs 1 ms"):
        rehearse("read", instrument="sim:2636B", interval="0.5ms")


def test_a_2600_goes_on_in_a_new_segment_when_its_list_is_full(monkeypatch):
    monkeypatch.setattr(plan_2600, "MOST_POINTS", 50)
    run = play_on(meter("2636B-socket"), Waveform([Step(0.5, 12, LIMIT, 120)]))
    assert (len(run), np.flatnonzero(run.gap).tolist()) == (120, [50, 100])
    assert run.time[50] - run.level_start[50] == pytest.approx(0.1, rel=0.01)


def test_a_2600_says_that_it_will_pause_and_keeps_a_write_with_its_reads(monkeypatch):
    assert "at most 20,000 readings" in rehearse("pulses", instrument="sim:2636B", cycles=200).notes[0]
    assert not rehearse("pulses", instrument="sim:2636B", cycles=100).notes
    monkeypatch.setattr(plan_2600, "MOST_POINTS", 20)
    run = play_on(meter("2636B-socket"), pulses(cycles=5))
    assert run.role[run.gap > 0].tolist() == ["SET", "SET"]


def test_a_2600_that_misses_a_tick_holds_no_pulse_for_the_length_of_a_rest(monkeypatch):
    monkeypatch.setattr("memrig.sim_backend.keithley2600.smu._READING_OVERHEAD", 3e-3)
    simulator = meter("2636B-socket")
    with pytest.raises(InstrumentError, match="stalled"):
        play_on(simulator, Waveform([Step(5, 0.02, LIMIT, 20), Step(0, 60, LIMIT)]))
    assert 1 < simulator.record.time_in_compliance < 2


def test_a_resistor_shows_no_loop_on_a_2636s_filtered_range():
    simulator, levels = meter("2636B-socket", "resistor:1e10"), [0, 4, 8, 4, 0]
    run = play_on(simulator, Waveform([Step(level, 0.1, 1e-9) for level in levels]))
    assert run.current * 1e10 == pytest.approx(levels, abs=0.01)
    simulator.write("smua.measure.analogfilter = 1 smua.source.output = 1 smua.measure.i()")
    lagging = float(simulator.query("smua.source.levelv = 8 delay(0.14) print(smua.measure.i())"))
    assert lagging == pytest.approx(8e-10 * (1 - np.exp(-1)), rel=0.02)


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("2636B-socket", "smua.nvbuffer1.fillmode = 1 smua.nvbuffer1.fillcount = 5"),
        ("2400-gpib", ":TRAC:TST:FORM DELT"),
    ],
)
def test_a_buffer_setting_that_outlives_a_reset_changes_no_row(name, left):
    simulator = meter(name)
    simulator.write(left)

    def after_a_while():
        return simulator.record.peak_voltage > 0.4 and simulator.clock.now() > 6

    with pytest.raises(Interrupted) as stop:
        play_on(simulator, Waveform([Step(0.5, 20, LIMIT, 200)]), should_stop=after_a_while)
    assert len(stop.value.run) > 20
    assert np.diff(stop.value.run.time) == pytest.approx(0.1, rel=0.02)


def test_a_stopped_2400s_rows_outlive_a_reply_that_is_cut_off():
    simulator = meter("2400-gpib")
    simulator.inject("drop", matching="TRAC:DATA")
    with pytest.raises(Interrupted) as stop:
        play_on(
            simulator, Waveform([Step(0.5, 20, LIMIT, 200)]), should_stop=lambda: simulator.clock.now() > 9
        )
    assert len(stop.value.run) > 40


def test_a_2400_that_proves_too_slow_is_refused_before_any_level(monkeypatch, tmp_path):
    monkeypatch.setattr(smu_2400.Smu, "reading_time", lambda smu: 4 * smu.nplc / 50)
    simulator, waveform = meter("2400-gpib"), Waveform([Step(0.5, 0.05, LIMIT)] * 3)
    with pytest.raises(MemrigError, match="takes 80.* ms for a point, so 50 ms cannot be kept"):
        play_on(simulator, waveform, out=tmp_path / "run.csv")
    assert (simulator.record.peak_voltage, list(tmp_path.iterdir())) == (0, [])
    run = play_on(simulator, waveform, settings=Settings(nplc=0.5))
    assert np.diff(run.time) == pytest.approx(0.05, rel=0.03)


def test_a_2600a_whose_timers_cannot_be_reset_is_told_to_update():
    simulator = meter("2602A-gpib")
    simulator.write("trigger = {timer = {{}, {}, {}}}")
    with pytest.raises(InstrumentError, match="early firmware"):
        play_on(simulator, pulses())
    assert not simulator.record.on_intervals


def test_a_limit_that_a_2600_refuses_never_leaves_the_device_under_its_default(monkeypatch):
    monkeypatch.setattr(plan_2600.Plan2600, "lowest_limit", lambda *_: 0.0)
    simulator = meter("2602A-gpib", "short")
    with pytest.raises(InstrumentError, match="1102"):
        play_on(simulator, Waveform([Step(1, 0.1, 1e-9)]))
    assert not simulator.record.on_intervals


def test_a_run_leaves_the_other_channel_alone_and_off_does_not(monkeypatch):
    simulator = meter("2602A-gpib-b")
    simulator.write(
        "localnode.prompts = 1 localnode.showerrors = 1 smua.source.levelv = 2 smua.source.output = 1"
    )
    run = play_on(simulator, Waveform([Step(0.5, 0.1, LIMIT)]))
    assert (run.info.details["channel"], run.current[0]) == ("b", pytest.approx(5e-7))
    assert float(simulator.query("print(smua.source.output * smua.source.levelv)")) == 2
    monkeypatch.setattr(connection, "new_simulator", lambda *_: simulator)
    switch_off("sim")
    assert float(simulator.query("print(smua.source.output)")) == 0


def test_off_leaves_no_level_on_a_model_that_it_does_not_know(monkeypatch):
    simulator = Simulated2600(model="2612")
    simulator.write("smua.source.output = 1 delay(30) smua.source.output = 0")
    monkeypatch.setattr(connection, "new_simulator", lambda *_: simulator)
    with pytest.raises(InstrumentError, match="MAY STILL BE ON.*Wrong model"):
        switch_off("sim")
    assert not simulator.record.output_on


def test_a_model_without_a_driver_or_without_the_channel_is_refused_by_name():
    with pytest.raises(InstrumentError, match="Wrong model.*Model 2612,"):
        play_on(Simulated2600(model="2612"), Waveform([Step(0.5, 0.1, LIMIT)]))
    with pytest.raises(MemrigError, match="Did you mean '2636B'"):
        open_bench("sim:2636BB")
    with pytest.raises(MemrigError, match="2611B has no channel b"):
        open_bench("sim:2611B", channel="b")


def test_the_bench_file_names_model_and_channel(memrig):
    fast = (
        "measure",
        "read",
        "--read-voltage",
        "0.1",
        "--compliance",
        "1uA",
        "--interval",
        "1ms",
        "--duration",
        "0.01",
    )
    dry = *fast, "--bench", "bench.toml", "--dry-run"
    Path("bench.toml").write_text('instrument = "GPIB0::26::INSTR"\n', encoding="utf-8")
    assert "The meter is not known, so this was checked for a 26" in memrig(*dry).out
    Path("bench.toml").write_text('instrument = "GPIB0::26::INSTR"\nmodel = 2400\n', encoding="utf-8")
    assert "A 2400 cannot keep" in memrig(*dry).err
    Path("bench.toml").write_text('instrument = "sim:2602B"\nchannel = "b"\n', encoding="utf-8")
    assert memrig(*fast, "--bench", "bench.toml", "--out", "run.csv").code == 0
    assert read_run("run.csv").info.details["channel"] == "b"
