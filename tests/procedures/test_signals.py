"""Real processes get real signals in the middle of a SET, with `memrig serve` as their instrument."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from benches import served, wait_until

from memrig.data import read_run
from memrig.procedures.bench.lock import InstrumentLock
from memrig.sim_backend import simulator_for

MEMRIG = [sys.executable, "-P", "-m", "memrig"]
WINDOWS = sys.platform == "win32"
SIGNALS = [signal.CTRL_BREAK_EVENT] if WINDOWS else [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]

WORKER = """
import sys, time
from pymeasure.experiment import Results, Worker
from memrig.procedures import Pulses

procedure = Pulses(instrument=sys.argv[1], compliance="1uA", set_voltage=10, set_time=600, read_voltage=0.2)
worker = Worker(Results(procedure, "run.csv"))
worker.start()
while worker.is_alive():
    time.sleep(0.05)
"""

BLOCKED = """
import sys
from memrig.procedures import measure, open_bench

def flood(rows):
    if "SET" in rows.role:
        print("rows", flush=True)
        print("." * 10_000_000)

with open_bench(sys.argv[1]) as bench:
    levels = {"compliance": "1uA", "set_voltage": 10, "read_voltage": 0.2}
    measure("pulses", bench, set_time=600, out="run.csv", on_rows=flood, **levels)
"""


class Instrument:
    """A second client, which looks at the instrument through a plain socket."""

    def __init__(self, resource):
        self.resource = resource

    def ask(self, line):
        with socket.create_connection(("127.0.0.1", int(self.resource.split("::")[2])), timeout=60) as link:
            link.sendall(line.encode() + b"\n")
            with link.makefile() as replies:
                return replies.readline().strip()

    @property
    def is_on(self):
        return self.ask(":OUTP?") == "1"


@contextmanager
def process(*command):
    flags = subprocess.CREATE_NEW_PROCESS_GROUP if WINDOWS else 0
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, creationflags=flags, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture(scope="module")
def instrument():
    with process(*MEMRIG, "serve", "--port", "0", "--device", "resistor:1e6", "--ideal") as server:
        yield Instrument(server.stdout.readline().strip())


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_signal_is_ignored():
    """Under `nohup` or in the background, a child would inherit that."""
    ignored = [] if WINDOWS else [each for each in SIGNALS if signal.getsignal(each) is signal.SIG_IGN]
    for number in ignored:
        signal.signal(number, lambda *_: None)
    yield
    for number in ignored:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def in_a_set(*command):
    """The process, once a row of its SET is on the disk."""
    with process(*command) as child:
        path = Path("run.csv")
        wait_until(lambda: child.poll() is not None or (path.exists() and b",SET," in path.read_bytes()))
        assert child.poll() is None, child.stderr.read()
        yield child


def pulses(instrument, set_time="600"):
    levels = ["--set-voltage", "10", "--read-voltage", "0.2", "--compliance", "1uA"]
    times = ["--set-time", set_time, "--read-time", "0.1", "--cycles", "1"]
    return ["measure", "pulses", *levels, *times, "--instrument", instrument.resource, "--out", "run.csv"]


def assert_saved_as(status):
    run = read_run("run.csv")
    assert run.info.status == status
    assert run.voltage[run.role == "SET"] == pytest.approx(1.0)
    assert run.current[run.role == "SET"] == pytest.approx(1e-6)
    assert len(run)


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.wine_lacks("Ctrl-Break")
def test_a_signal_switches_off_and_keeps_the_rows(instrument, number):
    with in_a_set(*MEMRIG, *pulses(instrument)) as child:
        assert instrument.is_on
        child.send_signal(number)
        _, err = child.communicate()
    assert not instrument.is_on
    assert child.returncode == 1
    assert "interrupted. The output is off" in err
    assert "Traceback" not in err
    assert_saved_as("interrupted")
    assert json.loads(Path("run.run.json").read_text(encoding="utf-8"))["output_confirmed_off"]


@pytest.mark.parametrize("number", SIGNALS[:2])
@pytest.mark.wine_lacks("Ctrl-Break")
def test_a_signal_reaches_a_run_in_a_workers_thread(instrument, number):
    with in_a_set(sys.executable, "-P", "-c", WORKER, instrument.resource) as child:
        child.send_signal(number)
        child.communicate()
    assert not instrument.is_on
    assert child.returncode


def test_after_a_kill_the_instrument_ends_the_run_by_itself(instrument, memrig):
    with in_a_set(*MEMRIG, *pulses(instrument, set_time="3")) as child:
        child.kill()
    wait_until(lambda: not instrument.is_on)
    assert instrument.ask(":TRIG:STAT?").startswith("IDLE")
    assert float(instrument.ask(":SOUR:VOLT?")) == 0
    assert_saved_as("incomplete")
    assert memrig(*pulses(instrument, set_time="0.1"), "--force").code == 0  # The lock died with it.


def test_off_ends_what_a_killed_run_left_going(instrument, memrig):
    with in_a_set(*MEMRIG, *pulses(instrument)) as child:
        child.kill()
    assert instrument.is_on
    outcome = memrig("off", "--instrument", instrument.resource)
    assert (outcome.code, instrument.is_on) == (0, False)
    assert "The output is off" in outcome.out


@pytest.mark.parametrize("model", ["2400", "2636B"])
def test_after_a_kill_the_other_meters_switch_off_by_themselves_too(model):
    simulator = simulator_for(model, "resistor:1e6")
    with served(simulator) as resource, process(*MEMRIG, *pulses(Instrument(resource), "3")) as child:
        wait_until(lambda: simulator.record.peak_voltage > 0.9 or child.poll() is not None)
        child.kill()
        assert "Error" not in child.communicate()[1]
        wait_until(lambda: not simulator.record.output_on)
    began, ended = simulator.record.on_intervals[-1]
    assert ended - began == pytest.approx(3.3, abs=0.2)


@pytest.mark.parametrize("way", ["off"] if WINDOWS else [*SIGNALS[:2], "off", signal.SIGTSTP])
def test_the_output_goes_off_while_nobody_reads_the_programs_output(instrument, way):
    with process(sys.executable, "-P", "-c", BLOCKED, instrument.resource) as child:
        assert child.stdout.readline() == "rows\n"
        assert instrument.is_on
        if way == "off":
            InstrumentLock(instrument.resource).request_stop()  # The holder alone must do it.
        else:
            child.send_signal(way)
        wait_until(lambda: not instrument.is_on, 60)
        assert child.poll() is None
        child.communicate()
    assert_saved_as("interrupted")


def test_a_second_run_is_locked_out_and_off_is_not(instrument, memrig):
    with in_a_set(*MEMRIG, *pulses(instrument)) as child:
        other_spelling = Instrument(instrument.resource.replace("TCPIP0::127.0.0.1", "tcpip::localhost"))
        second = memrig(*pulses(other_spelling)[:-1], "second.csv")
        assert (second.code, instrument.is_on, child.poll()) == (1, True, None)
        assert "in use by another memrig run" in second.err

        assert memrig("off", "--instrument", instrument.resource).code == 0
        assert not instrument.is_on
        _, err = child.communicate()
    assert child.returncode == 1
    assert "`memrig off` was given" in err
    assert_saved_as("interrupted")
