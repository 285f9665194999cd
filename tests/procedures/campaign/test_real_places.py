"""Places on a bench that memrig takes for real: a simulator on a loopback port."""

import io
import os
import select
import sys
import threading

import pytest
from plans import QUICK_READ, run_hashes, step, write_plan

from memrig.data import MemrigError
from memrig.instruments import InstrumentError
from memrig.procedures import load_campaign, register_prober, run_campaign
from memrig.procedures.campaign.probers import ask_person
from memrig.sim_backend import Simulated2450, serve

PLACES = "".join(f"[[device]]\nname = 'R{n}'\nplace = '{n}e3'\n" for n in (1, 2, 3))

pytestmark = pytest.mark.usefixtures("in_process", "no_page")


@pytest.fixture
def bench():
    simulator = Simulated2450("open")
    with serve(simulator) as server:
        yield simulator, server.resource_name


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
def test_an_enter_too_many_does_not_answer_the_next_prompt(monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, encoding="utf-8") as typed:
        prompted = threading.Event()
        monkeypatch.setattr("sys.stdin", typed)
        monkeypatch.setattr("builtins.print", lambda *_, **__: prompted.set())
        keys.write(b"\n")
        select.select([typed], [], [])
        asking = threading.Thread(target=ask_person, args=["A2"])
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
