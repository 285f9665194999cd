"""Every protocol is broken at every exchange in turn, with each kind of fault."""

import csv
import json
from dataclasses import fields
from itertools import count
from pathlib import Path

import pytest
from benches import LIMIT, play_on, pulses, resistor
from tiny_protocols import TINY

from memrig.data import MemrigError, Step, Stop, Waveform
from memrig.instruments import InstrumentError, Interrupted
from memrig.modeling import load_model
from memrig.procedures import measure, open_bench, play
from memrig.procedures.protocols.registry import PROTOCOLS
from memrig.sim_backend import Assumptions, Simulated2450

FAULTS = ["drop", "delay", "refuse", "disconnect", "unplug", "interrupt"]
TWO_LIMITS = TINY["sweep"] | {"negative_compliance": "5uA"}
RUNS = {name: (name, TINY[name]) for name in PROTOCOLS.all()} | {"two-limits": ("sweep", TWO_LIMITS)}
MODEL = load_model("tio2-volatile")


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


def saved_rows(path):
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def assert_right(rows, reference):
    assert len(rows) <= len(reference)
    for row, right in zip(rows, reference, strict=False):
        for column, cell in row.items():
            assert cell == right[column] or float(cell) == pytest.approx(float(right[column]), rel=1e-4)


def run_on(simulator, name, out, **options):
    protocol, parameters = RUNS[name]
    with open_bench(simulator) as bench:
        measure(protocol, bench, out=out, **parameters, **options)


def break_everywhere(name, fault, assumptions, folder):
    whole = Simulated2450(MODEL, assumptions=assumptions, bus="usb")
    asked = count()
    run_on(whole, name, folder / "whole.csv", should_stop=lambda: next(asked) < 0)
    reference, unbroken = saved_rows(folder / "whole.csv"), whole.record
    for at in range(1, 1 + (next(asked) if fault == "interrupt" else unbroken.exchanges)):
        simulator, out = Simulated2450(MODEL, assumptions=assumptions, bus="usb"), folder / f"{at}.csv"
        if fault != "interrupt":
            simulator.inject(fault, at=at, seconds=7)
        looks = count(1)
        with pytest.raises(Interrupted if fault == "interrupt" else InstrumentError) as failure:
            run_on(simulator, name, out, should_stop=lambda: fault == "interrupt" and next(looks) >= at)  # noqa: B023

        assert not simulator.record.output_on or "MAY STILL BE ON" in str(failure.value)
        assert fault == "unplug" or "MAY STILL BE ON" not in str(failure.value)
        simulator.clock.sleep(60)
        record = simulator.record
        assert not record.output_on
        assert record.peak_current <= 1.001 * unbroken.peak_current
        assert record.peak_voltage <= 1.001 * unbroken.peak_voltage
        assert record.range_changes == 0
        assert_right(saved_rows(out), reference)
        if out.exists():
            status = json.loads(out.with_suffix(".run.json").read_text(encoding="utf-8"))["status"]
            assert status == ("interrupted" if fault == "interrupt" else "failed")
    return reference, unbroken


@pytest.mark.parametrize("turn", [0, 1, 2])
@pytest.mark.parametrize("name", PROTOCOLS.all())
def test_a_protocol_broken_anywhere_ends_safely(name, turn, tmp_path):
    # Each protocol meets half of the faults, and both settings of the simulator's switches.
    number = list(RUNS).index(name)
    fault, flipped = FAULTS[2 * turn + number % 2], (turn + number // 2) % 2
    rows, unbroken = break_everywhere(
        name, fault, Assumptions().opposite() if flipped else Assumptions(), tmp_path
    )
    assert rows
    assert unbroken.peak_current <= 1.01 * LIMIT


@pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions().opposite()], ids=["likely", "opposite"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_change_of_limit_broken_anywhere_ends_safely(fault, assumptions, tmp_path):
    rows, unbroken = break_everywhere("two-limits", fault, assumptions, tmp_path)
    assert {float(row["Limit"]) for row in rows} == {1e-6, 5e-6}
    assert unbroken.peak_current <= 1.01 * 5e-6


@pytest.mark.parametrize("fault", FAULTS[:5])
def test_the_command_fails_with_one_message(memrig, monkeypatch, fault):
    simulator = resistor()
    simulator.inject(fault, matching="TRAC:DATA", at=4, seconds=7)
    monkeypatch.setattr("memrig.procedures.bench.connection.new_simulator", lambda *_, **__: simulator)
    outcome = memrig("measure", "pulses", "--out", "run.csv")
    assert outcome.code == 1
    assert outcome.err.count("Error:") == 1
    assert ("MAY STILL BE ON" if fault == "unplug" else "The output is off") in outcome.err
    assert f"The {len(saved_rows(Path('run.csv')))} rows so far are in run.csv" in outcome.err


@pytest.mark.parametrize("accident", ["press_output_switch", "reboot"])
def test_an_accident_at_the_instrument_makes_no_false_row(accident):
    whole = resistor()
    reference, failures = play_on(whole, pulses(read_limit=5e-7)), 0
    for at in range(1, whole.record.exchanges + 1):
        simulator, received = resistor(), []
        with open_bench(simulator) as bench:
            before_line(bench, at, getattr(simulator, accident))
            try:
                play(bench, pulses(read_limit=5e-7), on_rows=received.append)
            except InstrumentError as error:
                failures += 1
                assert "The output is off" in str(error)
        currents = [current for rows in received for current in rows.current]
        assert currents == pytest.approx(reference.current[: len(currents)])
        assert not simulator.record.output_on
        assert simulator.record.peak_current <= 1.001 * LIMIT
    assert failures > 10


def before_line(bench, at, action):
    link, lines = bench.smu.adapter, count(1)
    write = link.write
    link.write = lambda line: (next(lines) == at and action(), write(line))


@pytest.mark.parametrize(
    "mangle", [lambda reply: reply[: len(reply) // 2], lambda reply: reply.replace("0", "?")]
)
def test_a_mangled_reply_anywhere_makes_no_false_row(mangle):
    whole = resistor()
    reference = play_on(whole, pulses())
    for at in range(1, whole.record.exchanges - 1):
        simulator, received = resistor(), []
        with open_bench(simulator) as bench, pytest.raises(InstrumentError, match="The output is off"):
            mangle_reply(bench, at, mangle)
            play(bench, pulses(), on_rows=received.append)
        currents = [current for rows in received for current in rows.current]
        assert currents == pytest.approx(reference.current[: len(currents)])
        assert not simulator.record.output_on


def mangle_reply(bench, at, mangle):
    link, replies = bench.smu.adapter, count(1)
    read = link.read
    link.read = lambda: mangle(read()) if next(replies) == at else read()


@pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions().opposite()], ids=["likely", "opposite"])
def test_forming_stops_at_compliance_with_the_pc_gone(assumptions):
    simulator = resistor(assumptions=assumptions)
    simulator.inject("unplug", matching="TRAC:DATA", at=2)
    with open_bench(simulator) as bench, pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        measure("forming", bench, compliance="5uA", max_voltage=10, step=0.1, read_voltage=0.1)
    assert simulator.record.output_on
    assert simulator.record.time_in_compliance == 0
    simulator.clock.sleep(60)
    assert not simulator.record.output_on
    assert simulator.record.peak_current == pytest.approx(5e-6)
    assert simulator.record.time_in_compliance <= 0.101


def test_replies_in_pieces_change_nothing():
    simulator = resistor()
    simulator.inject("split", times=None)
    assert play_on(simulator, pulses()).current.tolist() == play_on(resistor(), pulses()).current.tolist()


@pytest.mark.parametrize("fault", FAULTS[:4])
@pytest.mark.parametrize("at", [1, 2, 3])
def test_a_second_fault_during_the_shutdown_is_overcome(fault, at):
    simulator = resistor()
    with pytest.raises(Interrupted, match="The output is off"):
        play_on(
            simulator,
            pulses(read_time=60),
            should_stop=lambda: simulator.record.peak_voltage > 0.5 and not simulator.inject(fault, at=at),
        )
    assert not simulator.record.output_on


def test_an_instrument_that_will_not_switch_off_is_reported_loudly():
    simulator = resistor()
    simulator.inject("refuse", matching="ABOR", times=None)
    states = []
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        play_on(
            simulator,
            pulses(read_time=60),
            should_stop=lambda: simulator.record.peak_voltage > 0.5,
            on_output=states.append,
        )
    assert simulator.record.output_on
    assert states[-1] is True


@pytest.mark.parametrize("switch", [field.name for field in fields(Assumptions)])
def test_each_unverified_behaviour_alone_changes_nothing(switch):
    simulator = resistor(assumptions=Assumptions(**{switch: not getattr(Assumptions(), switch)}))
    simulator.write(":SOUR:VOLT:ILIM 1e-6;:SOUR:SWE:VOLT:LIN 0,0.1,10,0.1,0,BEST,OFF;:INIT")
    steps = [Step(10, 0.5, 1e-6), Step(0.05, 0.5, 1e-7), Step(-5, 1, 1e-5, 2, stop=Stop("above", 1e-6))]
    run = play_on(simulator, Waveform(steps))
    assert run.current == pytest.approx([1e-6, 5e-8, -5e-6])
    assert run.compliance.tolist() == [True, False, False]

    with pytest.raises(MemrigError, match="interrupted. The output is off"):
        play_on(simulator, pulses(read_time=60), should_stop=lambda: simulator.clock.now() > 20)
    assert not simulator.record.output_on
