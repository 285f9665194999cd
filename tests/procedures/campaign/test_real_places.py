"""Places on a bench that memrig takes for real: a simulator on a loopback port."""

import io
import os
import select
import sys
import threading

import pytest
from plans import QUICK_READ, run_hashes, step, write_plan

from memrig.data import MemrigError, read_run
from memrig.instruments import InstrumentError
from memrig.procedures import load_campaign, register_prober, run_campaign
from memrig.procedures.campaign.probers import Prompt

PLACES = "".join(f"[[device]]\nname = 'R{n}'\nplace = '{n}e3'\n" for n in (1, 2, 3))

pytestmark = pytest.mark.usefixtures("in_process", "no_page")


def prober_that(simulator, moves, fault=lambda place: None):
    def move(place):
        moves.append((place, simulator.record.output_on))
        fault(place)
        simulator.attach(f"resistor:{place}")

    register_prober("test", move)
    return "prober = 'test'\n"


def test_the_prober_moves_with_the_output_off(bench, tmp_path):
    simulator, resource = bench
    simulator.write(":OUTP ON")
    moves = []
    plan = write_plan(tmp_path, prober_that(simulator, moves), PLACES, QUICK_READ)
    campaign = run_campaign(plan, tmp_path / "out", instrument=resource)
    assert moves == [("1e3", False), ("2e3", False), ("3e3", False)]
    assert [it.metrics["resistance"] for it in campaign.devices] == pytest.approx([1e3, 2e3, 3e3], rel=0.01)
    assert not simulator.record.output_on


@pytest.mark.parametrize("culprit", ["instrument", "prober"])
def test_a_fault_of_the_bench_stops_all_and_the_same_call_resumes(bench, tmp_path, culprit):
    simulator, resource = bench
    moves = []

    def fault(place):
        if len(moves) == 2 and culprit == "prober":
            raise OSError("stuck")
        if len(moves) == 2:
            simulator.inject("refuse", matching="ILIM [0-9]")

    plan = write_plan(tmp_path, prober_that(simulator, moves, fault), PLACES, QUICK_READ)
    with pytest.raises(InstrumentError, match="same command to resume"):
        run_campaign(plan, tmp_path / "out", instrument=resource)
    assert len(moves) == 2 and not simulator.record.output_on
    assert [device.device for device in load_campaign(tmp_path / "out").devices] == ["R1"]
    first = run_hashes(tmp_path / "out")

    assert len(run_campaign(plan, tmp_path / "out", instrument=resource).devices) == 3
    assert [place for place, _ in moves] == ["1e3", "2e3", "2e3", "3e3"]
    assert len(first) == 1 and first.items() <= run_hashes(tmp_path / "out").items()


def test_without_a_prober_it_asks_and_stops_when_nobody_answers(bench, memrig, tmp_path, monkeypatch):
    simulator, resource = bench
    monkeypatch.setattr("sys.stdin", io.StringIO("\n"))
    done = memrig(
        "campaign", write_plan(tmp_path, PLACES, QUICK_READ), "--out", "out", "--instrument", resource
    )
    assert done.code == 1
    assert "Connect 1e3" in done.err and "Nobody is there" in done.err
    assert len(run_hashes(tmp_path / "out")) == 1
    assert load_campaign(tmp_path / "out").planned == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.wine_lacks("a pseudo-terminal")
def test_an_enter_too_many_does_not_answer_the_next_prompt(monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, encoding="utf-8") as typed:
        prompted = threading.Event()
        monkeypatch.setattr("sys.stdin", typed)
        monkeypatch.setattr("builtins.print", lambda *_, **__: prompted.set())
        keys.write(b"\n")
        select.select([typed], [], [])
        asking = threading.Thread(target=Prompt(), args=["A2"])
        asking.start()
        prompted.wait()
        asking.join(0.2)
        waited = asking.is_alive()
        keys.write(b"\n")
        asking.join()
    assert waited


def test_a_cell_that_formed_in_a_cut_run_is_not_formed_again(bench, tmp_path):
    simulator, resource = bench
    simulator.attach("pristine-cell")
    forming = "protocol = 'forming'\nonly_if = 'pristine'\nmax_voltage = 5\nstep = 0.5\nread_voltage = 0.2\n"
    plan = write_plan(
        tmp_path,
        "[[device]]\nname = 'A'",
        QUICK_READ.replace("mA", "uA"),
        step("measure", forming + "compliance = '100 uA'"),
        step("measure", forming.replace("= 5", "= 8", 1) + "compliance = '100 uA'"),
    )
    run_campaign(plan, tmp_path / "out", instrument=resource)
    folder = tmp_path / "out/devices/A"
    (folder / "result.json").unlink()
    sidecar = folder / "02-forming.run.json"
    sidecar.write_text(sidecar.read_text("utf-8").replace('"stopped"', '"incomplete"'), "utf-8")
    simulator.clear_record()

    device = run_campaign(plan, tmp_path / "out", instrument=resource).devices[0]
    assert device.cut_runs == ["devices/A/02-forming.csv"]
    assert simulator.record.on_intervals == []


def test_a_real_place_is_never_simulated_unasked(tmp_path):
    with pytest.raises(MemrigError, match="no instrument is named"):
        run_campaign(write_plan(tmp_path, PLACES, QUICK_READ), tmp_path / "out")


class Person:
    """Stands at the prompt. For each answer, the probes are first put on a load."""

    def __init__(self, simulator, *answers):
        self._simulator, self.answers = simulator, list(answers)

    def isatty(self):
        return True

    def readline(self):
        load, answer = self.answers.pop(0)
        self._simulator.attach(load)
        return answer + "\n"


def test_at_the_prompt_a_cell_is_skipped_or_tried_again(bench, memrig, tmp_path, monkeypatch):
    simulator, resource = bench
    answers = [("open", ""), ("open", "?"), ("open", "r"), ("resistor:1e3", ""), ("open", "S")]
    person = Person(simulator, *answers, ("open", ""), ("open", "retry"), ("resistor:3e3", ""), ("open", ""))
    monkeypatch.setattr("sys.stdin", person)
    monkeypatch.setattr("memrig.procedures.campaign.probers._forget_typed_ahead", lambda: None)
    command = "campaign", write_plan(tmp_path, PLACES, QUICK_READ), "--out", "out", "--instrument", resource
    done = memrig(*command)
    assert done.code == 0 and not person.answers and "Skipped: 1 of 3" in done.out
    assert "R1: no-switching. The output is off. Connect 2e3" in done.err and "r to try R1 again" in done.err
    found = {it.device: it.metrics["resistance"] for it in load_campaign(tmp_path / "out").devices}
    assert found == pytest.approx({"R1": 1e3, "R3": 3e3}, rel=0.01)
    assert abs(read_run(tmp_path / "out/retried/R1-1/01-read.csv").current).max() < 1e-6

    person.answers = [("resistor:2e3", ""), ("open", "")]
    assert memrig(*command).code == 0
    assert [it.device for it in load_campaign(tmp_path / "out").devices] == ["R1", "R2", "R3"]


FORMING = "protocol = 'forming'\nmax_voltage = 5\nstep = 0.5\nread_voltage = 0.2\ninterval = 0.02\n"


@pytest.mark.parametrize(
    ("condition", "left", "ramps"),
    [("only_if = 'pristine'", "formed-cell", False), ("", "formed-cell", False), ("", "pristine-cell", True)],
)
def test_after_a_kill_in_forming_the_cell_is_read_before_any_ramp(bench, tmp_path, condition, left, ramps):
    simulator, resource = bench
    simulator.attach("pristine-cell")
    forming = step("measure", FORMING + "compliance = '100 uA'\n" + condition)
    plan = write_plan(tmp_path, "[[device]]\nname = 'A'", QUICK_READ.replace("mA", "uA"), forming)
    run_campaign(plan, tmp_path / "out", instrument=resource)
    folder = tmp_path / "out/devices/A"
    (folder / "result.json").unlink()
    sidecar, rows = folder / "02-forming.run.json", folder / "02-forming.csv"
    sidecar.write_text(sidecar.read_text("utf-8").replace('"stopped"', '"incomplete"'), "utf-8")
    lines = rows.read_text("utf-8").splitlines(keepends=True)
    rows.write_text("".join(lines[: 3 - len(read_run(rows))]), "utf-8")
    simulator.attach(left)
    simulator.clear_record()

    device = run_campaign(plan, tmp_path / "out", instrument=resource).devices[0]
    assert (simulator.record.peak_voltage > 0.21) == ramps
    assert "02-forming.csv was cut off" in device.notes[0]
    assert ("no longer pristine" in device.notes[-1]) != ramps
    assert device.runs[1].file.endswith("02-forming.check.csv")


@pytest.mark.parametrize("pattern", ["02-*.csv", "01-*"])
def test_a_deleted_run_fails_a_real_device_and_nothing_is_sourced(bench, tmp_path, pattern):
    simulator, resource = bench
    plan = write_plan(tmp_path, "[[device]]\nname = 'A'", QUICK_READ, QUICK_READ)
    run_campaign(plan, tmp_path / "out", instrument=resource)
    for path in (tmp_path / "out/devices/A").glob(pattern):
        path.unlink()
    simulator.clear_record()
    for _ in range(2):
        device = run_campaign(plan, tmp_path / "out", instrument=resource).devices[0]
        assert device.status == "failed" and f"{pattern[:3]}read is missing" in device.error
    assert simulator.record.on_intervals == []


def test_every_step_is_checked_for_the_meter_that_answers_before_the_first_is_run(bench, tmp_path):
    simulator, resource = bench
    plan = write_plan(tmp_path, "[[device]]\nname = 'A'", QUICK_READ, QUICK_READ + "interval = 0.002")
    with pytest.raises(InstrumentError, match="Nothing was sourced, since 02-read"):
        run_campaign(plan, tmp_path / "out", instrument=resource)
    assert not simulator.record.on_intervals


def test_a_simulated_meter_can_be_named_for_simulated_devices_only(tmp_path):
    plan = write_plan(tmp_path, "[[device]]\nname = 'A'\nsimulate = 'short'", QUICK_READ)
    (run,) = run_campaign(plan, tmp_path / "out", instrument="sim:2636B").devices[0].runs
    assert read_run(tmp_path / "out" / run.file).info.accuracy.meter == "2636B"
    with pytest.raises(MemrigError, match="no instrument is named"):
        run_campaign(write_plan(tmp_path, PLACES, QUICK_READ), tmp_path / "real", instrument="sim:2636B")
