"""A run is right whatever came before it, and ends safely whatever happens on the PC."""

import errno
import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from benches import LIMIT, play_on, pulses, resistor, served, wait_until, was_started

from memrig.data import MemrigError, Step, Waveform, read_run
from memrig.instruments import InstrumentError, Interrupted, OutputUnconfirmed
from memrig.modeling import fit, load_model
from memrig.procedures import Settings, measure, open_bench, play, switch_off
from memrig.sim_backend import Assumptions, Simulated2450

BOTH_SETTINGS = pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions().opposite()])
LEFT_BEHIND = {
    "output on": ":SOUR:VOLT:ILIM 0.1;:SOUR:VOLT 0.01;:OUTP ON",
    "endless sweep": ":SOUR:SWE:VOLT:LIN 0,0.01,10,0.1,0,BEST,OFF;:INIT",
    "waiting model": ':TRIG:LOAD "Empty";:TRIG:BLOC:WAIT 1,TIM2;:TRIG:BLOC:SOUR:STAT 2,ON;:INIT',
    "current source": ':SOUR:FUNC CURR;:SOUR:CURR 1e-9;:SENS:FUNC "RES";:OUTP ON',
    "binary replies": ":FORM:DATA REAL;:FORM:ASC:PREC 2",
    "full small buffer": ":TRAC:POIN 10;:TRAC:FILL:MODE ONCE;:SENS:COUN 10;:OUTP ON;:TRAC:TRIG;:OUTP OFF",
    "filter and wiring": ":SENS:CURR:AVER ON;:SENS:CURR:RSEN ON;:ROUT:TERM REAR;:SOUR:VOLT:DEL 1",
    "no read-back": ":SOUR:VOLT:READ:BACK OFF;:SOUR:VOLT:PROT PROT2;:SENS:CURR:RANG 1",
    "our own names": ':SOUR:CONF:LIST:CRE "levels0";:SOUR:CONF:LIST:STOR "levels0"',
    "running timer": ":TRIG:TIM1:DEL 7;:TRIG:TIM1:COUN 3;:TRIG:TIM1:STAR:GEN ON;:TRIG:TIM1:STAT ON",
}


@BOTH_SETTINGS
@pytest.mark.parametrize("state", LEFT_BEHIND)
def test_what_an_earlier_program_left_changes_nothing(state, assumptions):
    simulator = resistor(assumptions=assumptions)
    simulator.write(LEFT_BEHIND[state])
    assert [event for event in simulator.record.events if event.severity == 1] == []
    simulator.write(":NO:SUCH:COMMAND")
    run, clean = play_on(simulator, pulses()), play_on(resistor(assumptions=assumptions), pulses())
    assert run.to_frame().equals(clean.to_frame())
    assert simulator.record.peak_current == pytest.approx(LIMIT)


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_run_leaves_nothing_for_the_front_panel_to_start(interrupted):
    simulator = resistor()
    try:
        play_on(simulator, pulses(), should_stop=lambda: interrupted and simulator.record.peak_voltage > 0.5)
    except Interrupted:
        assert interrupted
    simulator.clear_record()
    simulator.write(":OUTP ON")
    simulator.write(":INIT")
    simulator.clock.sleep(60)
    assert simulator.record.peak_voltage == 0


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit, BrokenPipeError])
@pytest.mark.parametrize("listener", ["on_rows", "progress", "should_stop", "on_output"])
def test_an_exception_in_the_users_code_switches_off(listener, error):
    simulator = resistor()

    def fail(*_):
        if simulator.record.peak_voltage > 0.5:
            raise error

    with pytest.raises(error):
        play_on(simulator, pulses(read_time=60), **{listener: fail})
    assert not simulator.record.output_on


def test_a_disk_that_fills_at_any_write_ends_the_run_and_keeps_whole_rows(tmp_path, monkeypatch):
    writes = count()
    monkeypatch.setattr(os, "fsync", lambda _: next(writes))
    reference = play_on(resistor(), pulses(), out=tmp_path / "whole.csv")
    lengths = set()
    for room in range(next(writes)):
        simulator, out = resistor(), tmp_path / f"{room}.csv"
        monkeypatch.setattr(os, "fsync", disk_with_room_for(room))
        with pytest.raises(MemrigError, match="No space left"):
            play_on(simulator, pulses(), out=out)
        assert not simulator.record.output_on
        if out.exists() and b",SET," in out.read_bytes():
            run = read_run(out)
            assert run.info.status == "incomplete"
            assert run.current.tolist() == reference.current[: len(run)].tolist()
            lengths.add(len(run))
    assert len(lengths) > 5


def disk_with_room_for(writes):
    done = count()

    def fsync(_):
        if next(done) >= writes:
            raise OSError(errno.ENOSPC, "No space left on device")

    return fsync


def test_a_run_just_measured_carries_its_files_hash(tmp_path):
    run = play_on(resistor(), pulses(), out=tmp_path / "run.csv")
    assert run.info.sha256 == hashlib.sha256((tmp_path / "run.csv").read_bytes()).hexdigest()


def test_a_file_that_cannot_be_written_is_found_before_any_level(tmp_path):
    (tmp_path / "taken.csv").write_text("precious", encoding="utf-8")
    for out in tmp_path / "taken.csv", tmp_path / "taken.csv" / "run.csv":
        simulator = resistor()
        with pytest.raises(MemrigError, match="already exists|Cannot write"):
            play_on(simulator, pulses(), out=out)
        assert simulator.record.peak_voltage == 0
    assert (tmp_path / "taken.csv").read_text(encoding="utf-8") == "precious"


def test_rows_are_on_the_disk_before_anyone_hears_of_them(tmp_path):
    out, seen = tmp_path / "run.csv", []

    def look(rows):
        seen.extend(rows.time)
        assert read_run(out).time.tolist() == seen
        assert json.loads(out.with_suffix(".run.json").read_text(encoding="utf-8"))["status"] == "incomplete"

    assert len(play_on(resistor(), pulses(), out=out, on_rows=look, keep_rows=False)) == 0
    assert (len(seen), read_run(out).info.status) == (16, "complete")


@pytest.mark.parametrize("marker", ["9.9E+37", "-9.9e37", "9.91E+37"])
def test_a_marker_is_an_empty_cell_and_a_warning(marker, caplog):
    with open_bench(resistor()) as bench:
        link, read = bench.smu.adapter, bench.smu.adapter.read
        link.read = lambda: ",".join(marker if is_near(cell, 3e-7) else cell for cell in read().split(","))
        run = play(bench, Waveform([Step(volts, 0.1, LIMIT) for volts in (0.2, 0.3, 0.4)]))
    assert run.current == pytest.approx([2e-7, np.nan, 4e-7], nan_ok=True)
    assert "over range" in caplog.text


def is_near(cell, value):
    try:
        return float(cell) == pytest.approx(value)
    except ValueError:
        return False


def test_a_stretched_step_is_reported_with_its_true_time(caplog):
    simulator = resistor(1e8, assumptions=Assumptions(fixed_low_range_settles=True))
    run = play_on(simulator, Waveform([Step(1, 0.1, 1e-7), Step(2, 0.1, 1e-7)]))
    assert np.diff(run.time)[0] > 0.3
    assert "2 steps were stretched, at worst from 100 ms" in caplog.text
    assert run.info.details["warnings"]


def test_a_required_interlock_is_named():
    with pytest.raises(InstrumentError, match="Close the interlock"):
        play_on(resistor(interlock_required=True), pulses())


def test_one_bench_runs_one_thing_at_a_time():
    with open_bench(resistor()) as bench, pytest.raises(InstrumentError, match="in use by another run"):
        play(bench, pulses(), on_rows=lambda _: play(bench, pulses()))
    assert not bench.simulator.record.output_on


def test_one_instrument_under_two_addresses_is_locked_by_its_identity():
    first, second = resistor(), resistor()
    first.serial_number = second.serial_number = f"0{os.getpid()}"
    with open_bench(first), pytest.raises(InstrumentError, match="in use by another memrig run"):
        play_on(second, pulses())


@pytest.mark.parametrize(
    "settings",
    [{"nplc": 0.001}, {"nplc": np.nan}, {"wires": 3}, {"terminals": "back"}, {"series_resistor": -1}],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(MemrigError, match="Give"):
        Settings(**settings)


def test_a_simulators_own_series_resistor_stays():
    assert play_on(resistor(series_resistor=1e6), Waveform([Step(1, 0.1, LIMIT)])).current == pytest.approx(
        5e-7
    )


@BOTH_SETTINGS
@pytest.mark.parametrize("fault", [None, "disconnect"])
def test_off_ends_another_programs_sweep(assumptions, fault):
    simulator = resistor(assumptions=assumptions)
    simulator.write(LEFT_BEHIND["endless sweep"])
    if fault:
        simulator.inject(fault)
    with served(simulator) as resource, pytest.MonkeyPatch.context() as patch:
        patch.setattr("memrig.instruments.link.TIMEOUT", 1.0 if fault else 60.0)
        assert "MODEL 2450" in switch_off(resource)
        assert not simulator.record.output_on


def test_off_reaches_a_run_that_has_the_only_link():
    simulator = resistor(assumptions=Assumptions(second_client_served=False))
    with served(simulator) as resource, ThreadPoolExecutor(1) as pool:
        run = pool.submit(play_on, resource, Waveform([Step(5e-7, 100, 1.0, samples=1000)], "current"))
        wait_until(lambda: simulator.record.peak_current)
        switch_off(resource)
        assert not simulator.record.output_on
        assert isinstance(run.exception(), Interrupted)


@pytest.mark.parametrize("options", [{"language": "TSP"}, {"model": "2460"}])
def test_off_says_so_when_it_cannot_confirm(options):
    with served(resistor(**options)) as resource, pytest.raises(OutputUnconfirmed, match="MAY STILL BE ON"):
        switch_off(resource)


def test_the_zero_offset_is_kept_beside_the_rows():
    simulator = resistor(1e8, ideal=False, worst_case=True)
    run = play_on(simulator, Waveform([Step(0.2, 2, LIMIT, samples=20)]))
    assert len(run) == 20
    assert abs(run.current.mean() / 2e-9 - 1) > 0.1
    assert run.net_current.mean() == pytest.approx(2e-9, rel=0.01)
    assert run.info.details["zero_offsets"] == {"1e-06": run.zero_offset[0]}


def test_a_shorts_own_current_is_not_taken_for_the_zero_offset():
    simulator = Simulated2450("resistor:10", worst_case=True)
    assert not play_on(simulator, Waveform([Step(0.001, 0.1, 1e-3)])).zero_offset.any()
    assert was_started(simulator)


@pytest.mark.parametrize("seed", range(4))
def test_a_megohm_is_read_within_2_percent_under_a_10_ma_reset_limit(seed):
    levels = {"set_voltage": 3, "reset_voltage": -3, "read_voltage": 0.1, "cycles": 2, "min_ratio": 0}
    limits = {"compliance": "100uA", "negative_compliance": "10mA", "read_compliance": "1uA"}
    with open_bench(resistor(ideal=False, worst_case=True, seed=seed)) as bench:
        run = measure("endurance", bench, **levels, **limits)
    reads = run.select(run.role == "READ")
    assert set(run.limit[run.role == "RESET"]) == {1e-2}
    assert reads.device_voltage / reads.net_current == pytest.approx([1e6] * 4, rel=0.02)
    assert bench.simulator.record.range_changes == 0


def test_tau_is_recovered_within_2_percent_under_the_worst_offsets():
    with open_bench(Simulated2450("tio2-volatile", worst_case=True)) as bench:
        runs = [measure("sweep", bench), measure("pulses", bench)]
    true = load_model("tio2-volatile").parameters["tau"]
    assert fit(runs, workers=1).model.parameters["tau"] == pytest.approx(true, rel=0.02)


def test_a_bench_that_was_never_entered_is_refused_with_the_cure():
    with pytest.raises(MemrigError, match=r"with open_bench\(...\) as bench"):
        measure("read", open_bench("sim"))
