"""What a real bus, an old firmware, a second client or a lab PC does to a run."""

import errno
import json
import os
import shutil
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from benches import LIMIT, play_on, pulses, resistor, wait_until

from memrig.data import MemrigError, Step, Waveform, read_run
from memrig.instruments import InstrumentError, Interrupted
from memrig.instruments.link import Link
from memrig.procedures import measure, open_bench, switch_off
from memrig.procedures.bench import ask_to_stop, connection
from memrig.reporting import methods_paragraph
from memrig.sim_backend import Assumptions, serve

EITHER_BEHAVIOUR = pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions().opposite()])


@pytest.mark.parametrize("held_up", ["on_rows", "progress", "should_stop", "disk"])
def test_a_run_that_is_held_up_is_switched_off_for_it(held_up, tmp_path, monkeypatch):
    simulator, thread, seen = resistor(), threading.current_thread(), []

    def hold_up(*_):
        if simulator.record.peak_voltage > 0.5 and not seen:
            seen.append(simulator.record.output_on)
            ask_to_stop(thread)
            wait_until(lambda: not simulator.record.output_on, 60)

    monkeypatch.setattr(os, "fsync", hold_up if held_up == "disk" else lambda _: None)
    listeners = {} if held_up == "disk" else {held_up: hold_up}
    with pytest.raises(Interrupted, match="The output is off"):
        play_on(simulator, pulses(read_time=60), out=tmp_path / "run.csv", **listeners)
    run = read_run(tmp_path / "run.csv")
    assert (seen, run.info.status, len(run)) == ([True], "interrupted", len(set(run.time)))


def test_a_slow_transcript_does_not_hold_up_the_run(tmp_path, monkeypatch):
    may_write, dumps = threading.Event(), json.dumps
    monkeypatch.setattr(json, "dumps", lambda entry: may_write.wait(60) and dumps(entry))
    with open_bench(resistor(), transcript=tmp_path / "t.jsonl") as bench:
        measure("read", bench, duration=0.3)
        assert not (tmp_path / "t.jsonl").read_bytes()
        may_write.set()
    assert b":INIT" in (tmp_path / "t.jsonl").read_bytes()


def test_a_run_can_be_finished_early_and_then_counts(tmp_path):
    rows = []
    run = measure("read", out=tmp_path / "run.csv", on_rows=rows.append, should_finish=lambda: bool(rows))
    saved = read_run(tmp_path / "run.csv")
    assert (saved.info.status, saved.info.details["finished_early"]) == ("complete", True)
    assert 0 < len(saved) == len(run) < 600
    assert "The run ended early, after" in methods_paragraph([saved])


@pytest.mark.parametrize("bus", ["usb", "gpib"])
def test_off_frees_a_meter_that_waits_for_the_end_of_its_sweep(bus, monkeypatch):
    simulator = resistor(bus=bus)
    with open_bench(simulator) as bench:
        bench.smu.write(":SOUR:SWE:VOLT:LIN 0,0.1,10,0.1,0,BEST,OFF;:INIT;*WAI")
    with pytest.raises(InstrumentError, match="`memrig off` frees it"):
        play_on(simulator, pulses())
    monkeypatch.setattr(connection, "new_simulator", lambda *_: simulator)
    switch_off("sim")
    assert not simulator.record.output_on


def test_off_gets_past_a_stale_reply_where_usb_has_no_device_clear(monkeypatch):
    simulator = resistor(bus="usb", assumptions=Assumptions(usb_clear_supported=False))
    with open_bench(simulator) as bench:
        bench.smu.write(":SOUR:VOLT 0.1;:OUTP ON;:OUTP?;:TRIG:STAT?;*IDN?")
    monkeypatch.setattr(connection, "new_simulator", lambda *_: simulator)
    switch_off("sim")
    assert not simulator.record.output_on


def test_a_sweep_runs_over_vxi11():
    simulator = resistor()
    with serve(simulator) as server, open_bench(server.vxi11_resource_name, visa_library="@py") as bench:
        run = measure("sweep", bench, high=0.5, low=-0.5, duration=0.4, compliance="1uA")
    assert run.current == pytest.approx([0, 5e-7, 0, -5e-7, 0])


@EITHER_BEHAVIOUR
def test_the_protection_never_caps_a_higher_voltage_limit(assumptions):
    levels = {"high": "10uA", "low": "-10uA", "duration": 0.4, "cycles": 2}
    with open_bench(resistor(assumptions=assumptions)) as bench:
        run = measure("current-sweep", bench, compliance=8, negative_compliance=1.5, **levels)
    assert run.voltage[1::2] == pytest.approx([8, -1.5, 8, -1.5])


@pytest.mark.parametrize("firmware", ["1.0.0i", "1.3.0s"])
def test_early_firmware_runs(firmware):
    assert play_on(resistor(firmware=firmware), pulses()).current[-1] == pytest.approx(2e-7)


def test_a_refusal_and_a_garbled_reply_are_not_blamed_on_a_timeout():
    for fault, cause in ("refuse", "refused a command"), ("garble", "does not fit"):
        simulator = resistor()
        simulator.inject(fault, matching="LFR")
        with pytest.raises(InstrumentError, match=cause) as failure:
            play_on(simulator, pulses())
        assert "did not answer" not in str(failure.value)


def test_a_second_client_cannot_round_the_readings():
    simulator = resistor(1.234567e5)
    waveform = Waveform([Step(1, 5, 1e-5, 50)])
    run = play_on(simulator, waveform, on_rows=lambda _: simulator.write(":FORM:ASC:PREC 1"))
    assert run.current == pytest.approx(8.1e-6, rel=1e-4)


def test_a_closed_port_is_named_as_windows_reports_it(monkeypatch):
    def refuse(*_, **__):
        raise Exception("could not connect: -1073807339")

    simulator = resistor()
    monkeypatch.setattr("pyvisa.ResourceManager.open_resource", refuse)
    with pytest.raises(InstrumentError, match="nothing accepted the connection"):
        Link(simulator.resource_name, simulator.visa_library)


def _saved_as_new(path):
    path.with_suffix(".new").write_text("edited", encoding="utf-8")
    path.with_suffix(".new").replace(path)


ACCIDENTS = {
    "deleted": (Path.unlink, "run.csv"),
    "saved as a new file": (_saved_as_new, "run_recovered.csv"),
    "saved in place": (lambda path: path.write_bytes(b"edited"), "run_recovered.csv"),
    "one digit changed": (
        lambda path: path.write_bytes(path.read_bytes().replace(b",10.0,", b",11.0,", 1)),
        "run_recovered.csv",
    ),
}


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_a_run_whose_file_is_lost_still_ends_with_its_rows_on_disk(accident, tmp_path, caplog):
    (damage, name), batches = ACCIDENTS[accident], count()

    def meddle(_):
        try:
            if next(batches) == 1:
                damage(tmp_path / "run.csv")
        except PermissionError:  # Windows lets nobody delete or replace an open file.
            (tmp_path / "protected").touch()

    run = play_on(resistor(), pulses(), out=tmp_path / "run.csv", on_rows=meddle)
    is_protected = (tmp_path / "protected").exists()
    saved = read_run(run.info.path)
    assert run.info.path.name == ("run.csv" if is_protected else name)
    assert (saved.info.status, saved.info.sha256) == ("complete", run.info.sha256)
    assert saved.set_voltage.tolist() == [10] * 3 + [0.2] * 5 + [10] * 3 + [0.2] * 5
    assert is_protected or "All its rows are in" in caplog.text


@pytest.mark.parametrize("trouble", [errno.ENOSPC, errno.EACCES, "killed"])
def test_a_fault_at_every_write_leaves_the_old_run_or_the_new(trouble, tmp_path, monkeypatch):
    monkeypatch.setattr("memrig.data.util.files._RETRY_PAUSE", 0)
    monkeypatch.setattr("memrig.data.util.files._JOURNAL_LIFE", 0)
    replace, outcomes = os.replace, set()
    for at in count():
        folder, writes = tmp_path / str(at), count()
        out = folder / "run.csv"
        measure("read", out=out, duration=0.1, read_voltage=0.1)

        def struck(action, writes=writes, at=at, folder=folder):
            def act(*arguments):
                if (number := next(writes)) == at and trouble == "killed":
                    shutil.copytree(folder, f"{folder}-killed")  # All that a kill would leave.
                # A file that is held open stays so through every retry.
                elif trouble != "killed" and at <= number <= at + (20 if trouble == errno.EACCES else 0):
                    raise OSError(trouble, os.strerror(trouble))
                action(*arguments)

            return act

        with monkeypatch.context() as disk, suppress(MemrigError):
            disk.setattr(os, "fsync", struck(lambda _: None))
            disk.setattr(os, "replace", struck(replace))
            measure("read", out=out, force=True, duration=0.3, read_voltage=0.2)
        if next(writes) <= at:
            break
        left = Path(f"{folder}-killed", "run.csv") if trouble == "killed" else out
        outcomes.add(what_is_in(left))
    assert {"old", "new"} == outcomes


def what_is_in(path):
    """Which run the pair of files holds. A mixture fails."""
    with suppress(MemrigError):
        read_run(path)  # Any reader finishes a replacement that a kill cut short.
    text, record = path.read_text("utf-8"), json.loads(path.with_suffix(".run.json").read_text("utf-8"))
    rows, is_old = sum(line[0].isdigit() for line in text.splitlines()), "read_voltage: 0.1 V" in text
    assert ("held at 100 mV" if is_old else "held at 200 mV") in record["method"]
    assert record["status"] != "complete" or rows == record["rows"] == (1 if is_old else 3)
    assert record["status"] == "complete" or not is_old
    return "old" if is_old else "new"


@pytest.mark.parametrize("name", ["w.csv", "x" * 300 + ".csv", "w.csv/run.csv"])
def test_a_name_that_cannot_work_is_refused_before_the_output_goes_on(name, tmp_path):
    waveform, simulator = tmp_path / "w.csv", resistor()
    waveform.write_text("Voltage (V)\n0.1\n", encoding="utf-8")
    with open_bench(simulator) as bench, pytest.raises(MemrigError, match="another name"):
        measure("custom-waveform", bench, file=waveform, out=tmp_path / name, force=True)
    assert (simulator.record.on_intervals, waveform.read_text("utf-8")) == ([], "Voltage (V)\n0.1\n")


def test_a_comma_that_may_mark_thousands_is_refused_in_a_waveform(tmp_path):
    path = tmp_path / "w.txt"
    path.write_text("Time (s)\tVoltage (mV)\n1\t1,500\n2\t200\n", encoding="utf-8")
    with pytest.raises(MemrigError, match="Line 2 .* 1,500"):
        measure("custom-waveform", file=path)
    path.write_text("Time (s)\tVoltage (mV)\n0,5\t1,500\n", encoding="utf-8")
    assert measure("custom-waveform", file=path).set_voltage.tolist() == [0.0015]


def test_a_custom_waveform_takes_arrays(tmp_path):
    voltages = np.sin(np.linspace(0, 6, 500))
    measure("custom-waveform", voltages=voltages, compliance=LIMIT, out=tmp_path / "run.csv")
    assert read_run(tmp_path / "run.csv").set_voltage.tolist() == voltages.tolist()
    run = measure("custom-waveform", voltages=[1, 2], times=np.array([0.1, 0.6]))
    assert run.time == pytest.approx([0.1, 0.6])
    with pytest.raises(MemrigError, match="1 times and 2 voltages"):
        measure("custom-waveform", voltages=[1, 2], times=[0.1])
