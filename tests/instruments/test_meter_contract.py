"""What every meter must do, against simulators written from the manuals and not from the drivers."""

import json
from itertools import count

import numpy as np
import pytest
from benches import LIMIT, METERS, bench_on, meter, play_on
from tiny_protocols import TINY

from memrig.data import MemrigError, Repeat, Step, Stop, Waveform, read_run
from memrig.instruments import InstrumentError, Interrupted
from memrig.instruments.meters import DRIVERS
from memrig.modeling import load_model, simulate
from memrig.procedures import Settings, measure, open_bench, play, replay
from memrig.procedures.bench import connection, off
from memrig.procedures.bench.doctor import describe_connection, probe_instrument
from memrig.procedures.bench.exposure import ExposureTotals

EVERY_METER = pytest.mark.parametrize("name", METERS)
EITHER_BEHAVIOUR = pytest.mark.parametrize("opposite", [False, True], ids=["likely", "opposite"])
FAULTS = ["drop", "delay", "refuse", "garble", "disconnect", "unplug", "interrupt"]
REFUSALS = {
    ("24", "forming"): "cannot end a ramp",
    ("24", "retention"): "leave the device floating",
    ("26", "retention"): "leave the device floating",
}


def lobes(limit=LIMIT, negative_limit=5 * LIMIT, length=0.1):
    levels = [(3, limit), (0.5, limit), (0, limit), (-8, negative_limit), (0, negative_limit)]
    return Waveform([Step(level, length, limit) for level, limit in levels])


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.fixture
def switch_off(monkeypatch):
    """`memrig off`, for a simulator in this process."""

    def run(simulator):
        monkeypatch.setattr(connection, "new_simulator", lambda *_: simulator)
        return off.switch_off("sim")

    return run


@pytest.mark.parametrize("model", DRIVERS)
def test_every_model_reads_a_resistor_within_its_own_accuracy(model, tmp_path):
    with open_bench(f"sim:{model}", device="resistor:1e6") as bench:
        play(bench, lobes(), out=tmp_path / "run.csv")
        record = bench.simulator.record
    run = read_run(tmp_path / "run.csv")
    assert run.info.accuracy == DRIVERS[model].models[model].accuracy
    assert run.compliance.tolist() == [True, False, False, True, False]
    volts = run.info.accuracy.voltage_range(8).error(5)
    amperes = np.array([run.info.accuracy.current_range(limit).error(limit) for limit in run.limit])
    assert (abs(run.current - run.voltage / 1e6) < amperes + volts / 1e6).all()
    assert (record.events, record.output_on, record.range_changes) == ([], False, 0)


@EITHER_BEHAVIOUR
@EVERY_METER
def test_the_rows_alone_reproduce_what_the_device_felt(name, opposite):
    write, read = Step(8, 0.3, LIMIT, 3, "SET"), Step(0.5, 0.4, LIMIT, 2, "READ")
    cycles = Repeat([write, Step(0, 0.7, LIMIT, 0, "REST"), read, Step(0, 0.2, LIMIT, 0, "REST")], 2)
    waveform = Waveform([cycles, Repeat([Step(-3, 0.1, 5 * LIMIT), Step(0, 0.1, 5 * LIMIT)], 1)])
    simulator = meter(name, "tio2-volatile", opposite)
    run = play_on(simulator, waveform)
    assert run.role.tolist() == (["SET"] * 3 + ["READ"] * 2) * 2 + ["SWEEP"] * 2
    assert np.diff(run.time[:10]) == pytest.approx([0.1, 0.1, 0.9, 0.2, 0.3, 0.1, 0.1, 0.9, 0.2], rel=0.01)
    again = simulate(load_model("tio2-volatile"), run)
    assert again.current == pytest.approx(run.current, rel=0.02, abs=2e-11)
    assert (simulator.record.events, run.info.details["warnings"]) == ([], [])


@EVERY_METER
def test_the_energy_and_the_time_in_compliance_of_short_pulses_are_whole(name):
    pulse, rest = Step(2, 0.005, LIMIT, role="SET"), Step(0, 0.01, LIMIT, 0, "REST")
    simulator, totals = meter(name), ExposureTotals()
    play_on(simulator, Waveform([Repeat([pulse, rest, Step(0, 0.005, LIMIT)], 40)]), on_rows=totals.add)
    assert simulator.record.time_in_compliance == pytest.approx(40 * 0.005, rel=0.02)
    assert totals.time_in_compliance == pytest.approx(40 * 0.005, rel=0.02)
    assert totals.energy == pytest.approx(40 * 0.005 * LIMIT**2 * 1e6, rel=0.02)


@EVERY_METER
@pytest.mark.parametrize(("wires", "ohms"), [(2, 110), (4, 100)])
def test_a_current_is_sourced_under_a_voltage_limit(name, wires, ohms):
    simulator = meter(name, "resistor:100", lead_resistance=10)
    waveform = Waveform([Step(1e-3, 0.1, 0.5), Step(-9e-3, 0.1, 0.5)], "current")
    run = play_on(simulator, waveform, settings=Settings(wires=wires))
    assert run.voltage == pytest.approx([ohms * 1e-3, -0.5], rel=1e-3)
    assert run.compliance.tolist() == [False, True]


@EVERY_METER
@pytest.mark.parametrize("protocol", TINY)
def test_every_protocol_runs_or_is_refused_with_its_reason(name, protocol):
    simulator = meter(name)
    reason = REFUSALS.get((name[:2], protocol)) if not name.startswith("2450") else None
    with bench_on(simulator) as bench:
        if reason:
            with pytest.raises(MemrigError, match=reason):
                measure(protocol, bench, **TINY[protocol])
            assert not simulator.record.on_intervals
            return
        run = measure(protocol, bench, **TINY[protocol])
    with bench_on(meter("2450-usb")) as bench:
        reference = measure(protocol, bench, **TINY[protocol])
    assert (run.role.tolist(), run.info.status) == (reference.role.tolist(), reference.info.status)
    assert run.current == pytest.approx(reference.current, rel=1e-3, abs=1e-10)
    assert (simulator.record.events, simulator.record.output_on) == ([], False)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("family", [METERS[:1], METERS[1:3], METERS[3:]], ids=["2450", "2600", "2400"])
def test_a_run_broken_at_any_exchange_ends_safely(family, fault, tmp_path):
    # Over the faults, each meter of a family meets both settings of its simulator's switches.
    turn = FAULTS.index(fault)
    name, opposite = family[turn // 2 % len(family)], bool(turn % 2)
    whole, looks, failures = meter(name, opposite=opposite), count(), 0
    reference = play_on(whole, lobes(), should_stop=lambda: next(looks) < 0)
    places = next(looks) if fault == "interrupt" else whole.record.exchanges
    for at in range(1, places + 1):
        simulator, out, received, looks = meter(name, opposite=opposite), tmp_path / f"{at}.csv", [], count(1)
        if fault != "interrupt":
            simulator.inject(fault, at=at, seconds=7)
        try:
            run = play_on(
                simulator,
                lobes(),
                out=out,
                on_rows=received.append,
                should_stop=lambda: fault == "interrupt" and next(looks) >= at,  # noqa: B023
            )
            assert len(run) == len(reference)
        except (InstrumentError, Interrupted) as failure:
            failures += 1
            assert not simulator.record.output_on or "MAY STILL BE ON" in str(failure)
            assert fault == "unplug" or "MAY STILL BE ON" not in str(failure)
            if out.exists():
                status = json.loads(out.with_suffix(".run.json").read_text(encoding="utf-8"))["status"]
                assert status == ("interrupted" if fault == "interrupt" else "failed")
        simulator.clock.sleep(60)
        record = simulator.record
        assert not record.output_on
        assert record.peak_current <= 1.001 * whole.record.peak_current
        assert record.peak_voltage <= 1.001 * whole.record.peak_voltage
        assert record.range_changes == 0
        currents = [current for rows in received for current in rows.current]
        assert currents == pytest.approx(reference.current[: len(currents)], abs=1e-12)
    assert failures > 0.7 * places


@EITHER_BEHAVIOUR
@EVERY_METER
def test_with_the_pc_gone_the_meter_ends_its_segment_and_switches_off(name, opposite):
    simulator = meter(name, opposite=opposite)

    def vanish():
        if simulator.record.peak_voltage > 0.4:
            simulator.inject("unplug")

    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        play_on(simulator, Waveform([Step(0.5, 200, LIMIT, 2000)]), should_stop=vanish)
    simulator.clock.sleep(300)
    began, ended = simulator.record.on_intervals[-1]
    assert 200 < ended - began < 203


@EITHER_BEHAVIOUR
@EVERY_METER
def test_a_stop_is_prompt_keeps_the_rows_and_leaves_nothing_armed(name, opposite):
    simulator, asked = meter(name, opposite=opposite), []

    def after_a_while():
        record = simulator.record
        if not asked and record.peak_voltage > 0.4 and simulator.clock.now() > record.on_intervals[-1][0] + 2:
            asked.append(simulator.clock.now())
        return bool(asked)

    with pytest.raises(Interrupted, match="The output is off") as stop:
        play_on(simulator, Waveform([Step(0.5, 20, LIMIT, 200)]), should_stop=after_a_while)
    assert simulator.record.on_intervals[-1][1] - asked[0] < 0.1
    assert 15 < len(stop.value.run) < 60
    assert stop.value.run.current == pytest.approx(5e-7)
    again = play_on(simulator, lobes(negative_limit=LIMIT))
    assert (np.diff(again.time), again.info.details["warnings"]) == (pytest.approx(0.1, rel=0.01), [])


@EITHER_BEHAVIOUR
@EVERY_METER
def test_off_ends_a_run_that_was_cut_off_and_the_next_one_works(name, opposite, switch_off):
    simulator = meter(name, opposite=opposite)
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        play_on(
            simulator,
            Waveform([Step(0.5, 20_000, LIMIT, 2000)]),
            should_stop=lambda: simulator.record.peak_voltage > 0.4 and not simulator.inject("unplug"),
        )
    simulator.clear_faults()
    assert simulator.record.output_on or opposite  # A device clear may have reached a 2400.
    began = simulator.clock.now()
    assert name[:4] in switch_off(simulator)
    assert simulator.record.on_intervals[-1][1] - began < 0.5
    assert play_on(simulator, lobes()).current.tolist() == play_on(meter(name), lobes()).current.tolist()


@EVERY_METER
def test_off_leaves_nothing_on_that_it_has_aborted_although_no_reply_comes(name, switch_off):
    simulator = meter(name)
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        play_on(
            simulator,
            Waveform([Step(0.5, 20_000, LIMIT, 2000)]),
            should_stop=lambda: simulator.record.peak_voltage > 0.4 and not simulator.inject("unplug"),
        )
    simulator.clear_faults()
    simulator.inject("drop", matching="IDN", times=None)
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        switch_off(simulator)
    assert not simulator.record.output_on


@EVERY_METER
@pytest.mark.parametrize("unread", [1, 3])
def test_replies_that_another_program_left_unread_change_nothing(name, unread, switch_off):
    simulator = meter(name)

    def leave_unread():
        with bench_on(simulator) as bench:
            for _ in range(unread):
                bench.smu.write("print(1)" if name.startswith("26") else ":OUTP?")
                bench.smu.write("*IDN?")

    leave_unread()
    assert play_on(simulator, lobes()).current[1] == pytest.approx(5e-7)
    leave_unread()
    assert name[:4] in switch_off(simulator)


@pytest.mark.parametrize("name", [name for name in METERS if not name.startswith(("2400", "2410"))])
@EITHER_BEHAVIOUR
@pytest.mark.parametrize(
    ("stop", "levels", "rows"),
    [
        (Stop("compliance"), [0.3, 0.6, 0.9, 1.2, 1.5], 4),
        (Stop("above", 0.5e-6), [-0.3, -0.6, -0.9], 2),
        (Stop("below", 0.5e-6), [0.9, 0.6, 0.3, 0.1], 3),
    ],
)
def test_a_meter_that_can_stop_does_so_before_the_next_level(name, opposite, stop, levels, rows):
    def stop_then_go_on():
        stopped = yield Waveform(
            [*(Step(level, 0.1, LIMIT, stop=stop) for level in levels), Step(9, 1, LIMIT)]
        )
        assert (len(stopped), stopped.info.status) == (rows, "stopped")
        assert simulator.record.time_in_compliance < (0.11 if stop.when == "compliance" else 1e-9)
        yield Waveform([Step(0.1, 0.9, LIMIT, 3)])

    simulator = meter(name, opposite=opposite)
    assert np.diff(play_on(simulator, stop_then_go_on()).time[-3:]) == pytest.approx(0.3, rel=0.01)


@EVERY_METER
def test_no_text_of_the_users_reaches_the_instrument(name):
    simulator, text = meter(name), '") smua.source.output = 1 --;:OUTP ON'
    with bench_on(simulator) as bench:
        measure("read", bench, sample=text, cell=text, metadata={text: text}, **TINY["read"])
        play(bench, Waveform([Step(0.1, 0.1, LIMIT, role=text)]))
    assert not any("--" in line for line in simulator.record.commands)
    assert max(map(len, simulator.record.commands)) < 900


@EVERY_METER
def test_the_doctors_trials_stay_small_and_their_transcript_replays(name, tmp_path):
    simulator = meter(name, "open", ideal=False, line_frequency=60)
    with bench_on(simulator, transcript=tmp_path / "t.jsonl") as bench:
        assert any("Mains: 60 Hz" in line for line in describe_connection(bench))
        findings = dict(probe_instrument(bench))
    assert not any("failed" in line for lines in findings.values() for line in lines)
    assert 0.09 < simulator.record.peak_voltage < 0.102
    assert not simulator.record.output_on
    assert replay(tmp_path / "t.jsonl") == []
