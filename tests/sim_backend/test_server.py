import gc
import random
import socket
import struct
import subprocess
import sys
import time

import numpy as np
import pytest
import scpi_runs
from pytest import approx

from memrig.data.util.errors import MemrigError
from memrig.sim_backend import serve

QUICK = ":SENS:CURR:NPLC 0.01"


@pytest.fixture
def unit(make):
    return make(ideal=False)


@pytest.fixture
def server(unit):
    with serve(unit) as address:
        yield address


def connect(server):
    return socket.create_connection((server.host, server.port), timeout=20)


def ask(client, line):
    client.sendall(line.encode() + b"\n")
    with client.makefile("rb") as replies:
        return replies.readline().decode().strip()


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_plain_socket_reads_a_resistor(server):
    with connect(server) as client:
        client.sendall(f"*RST\r\n{QUICK}\n:SOUR:VOLT:ILIM 2e-3\n:SOUR:VOLT 1\n:OUTP".encode())
        assert float(ask(client, " ON\n:READ?")) == approx(1e-3, rel=1e-3)
        limited = ask(client, ':SOUR:VOLT 5; :READ? "defbuffer1", SOUR, READ, SOURSTAT')
        assert list(map(float, limited.split(","))) == approx([2, 2e-3, 168], rel=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_stock_pymeasure_reads_a_resistor(unit, server):
    from pymeasure.instruments.keithley import Keithley2450

    smu = Keithley2450(
        server.resource_name, visa_library="@py", read_termination="\n", write_termination="\n"
    )
    smu.reset()
    smu.apply_voltage(compliance_current=5e-3)
    smu.measure_current(nplc=0.1, current=5e-3, auto_range=False)
    smu.enable_source()
    for volts, amperes in (4, 4e-3), (-10, -5e-3):
        smu.source_voltage = volts
        assert smu.current == approx(amperes, rel=1e-3)
    smu.apply_current(compliance_voltage=3)
    smu.measure_voltage(nplc=0.1)
    smu.enable_source()
    for amperes, volts in (1e-3, 1), (1e-2, 3):
        smu.source_current = amperes
        assert smu.voltage == approx(volts, rel=1e-3)
    assert [event.code for event in unit.record.events] == [5073]
    smu.config_buffer(10)
    assert {event.code for event in unit.record.events[1:]} == {-113}
    smu.shutdown()
    assert not smu.source_enabled
    smu.adapter.close()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore:unclosed database:ResourceWarning")
def test_stock_qcodes_reads_and_sweeps_a_resistor(unit, server):
    from qcodes.instrument_drivers.Keithley import Keithley2450

    gc.collect()  # Importing QCoDeS leaves a database open, which must not fail a later test.
    smu = Keithley2450("smu", server.resource_name, visalib="@py")
    try:
        smu.reset()
        smu.source.function("voltage")
        smu.sense.function("current")
        smu.sense.nplc(0.1)
        smu.source.limit(2e-3)
        with smu.output_enabled.set_to(True):
            for volts, amperes in (1, 1e-3), (5, 2e-3):
                smu.source.voltage(volts)
                assert smu.sense.current() == approx(amperes, rel=1e-3)
                assert smu.source.limit_tripped() == (volts == 5)
        smu.source.sweep_setup(0, 3, 7, fail_abort="OFF")
        assert smu.sense.sweep() == approx(np.minimum(np.linspace(0, 3e-3, 7), 2e-3), abs=2e-6)
        smu.source.user_number(2)
        smu.source.user_delay(0.5)
        assert smu.source.user_delay() == 0.5
    finally:
        smu.close()
    assert unit.record.events == []


def test_the_model_runs_on_in_real_time_with_no_client(unit, server):
    with connect(server) as client:
        lines = scpi_runs.model("SOUR:STAT ON; DEL:CONS 0.2; SOUR:STAT OFF")
        start = time.monotonic()
        assert ask(client, "\n".join([*lines, ":INIT; :OUTP?"])) == "1"
    wait_until(lambda: not unit.record.output_on)
    assert time.monotonic() - start >= 0.2


def test_it_survives_rubbish_and_vanishing_clients(unit, server):
    endless = "\n".join([*scpi_runs.model("BRAN:ALW 1"), ":INIT", "*OPC?", ""]).encode()
    with connect(server) as steady:
        for data in random.Random(0).randbytes(50_000), b"x" * 500_000, b"*IDN?\n" * 500, b":OUTP ON":
            with connect(server) as client:
                client.sendall(data)
        with connect(server) as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.sendall(endless)
            wait_until(lambda: "*OPC?" in unit.record.commands)
        assert ask(steady, ":ABOR; :OUTP?") == "0"


def test_a_hang_up_frees_a_command_that_already_waits(unit, server):
    endless = "\n".join([*scpi_runs.model("BRAN:ALW 1"), ":INIT", "*OPC?", ""]).encode()
    with connect(server) as second:
        with connect(server) as first:
            first.sendall(endless)
            wait_until(lambda: "*OPC?" in unit.record.commands)
            second.sendall(b":ABOR; :OUTP?\n")
            wait_until(lambda: ":ABOR; :OUTP?" in unit.record.commands)
        assert second.recv(100) == b"0\n"


def test_a_client_that_closes_its_sending_side_is_still_answered(server):
    with connect(server) as client:
        client.sendall(b":READ?\n")
        client.shutdown(socket.SHUT_WR)
        with client.makefile("rb") as replies:
            assert float(replies.read()) == approx(0, abs=1e-9)


def test_faults_over_tcp(unit, server):
    unit.inject("split")
    unit.inject("drop", at=2)
    unit.inject("disconnect", at=4)
    unit.inject("unplug", at=6)
    with connect(server) as client:
        assert ask(client, "*IDN?") == unit.query("*IDN?")
        assert ask(client, "*IDN?\n*LANG?") == "SCPI"
        assert ask(client, "*LANG?") == ""
    with connect(server) as client:
        assert (ask(client, "*LANG?"), ask(client, "*LANG?")) == ("SCPI", "")
    with connect(server) as client:
        assert client.recv(1) == b""


def test_a_port_in_use_is_explained(make, server):
    with pytest.raises(MemrigError, match="Choose another"), serve(make(), port=server.port):
        pass


@pytest.mark.parametrize(
    ("model", "line", "reply"),
    [
        ("2450", ":SOUR:VOLT 0.1; :OUTP ON; :READ?", "5.000000E-05"),
        ("2400", ":SOUR:VOLT 0.1; :OUTP ON; :FORM:ELEM CURR; :READ?", "+5.000000E-05"),
        ("2636b", "smua.source.levelv = 0.1 smua.source.output = 1 print(smua.measure.i())", "5.00000e-05"),
    ],
)
def test_the_command_prints_its_address_and_serves(model, line, reply):
    options = f"serve --port 0 --device resistor:2k --ideal --temperature 85C --model {model}"
    command = [sys.executable, "-P", "-m", "memrig", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            _, host, port, _ = process.stdout.readline().split("::")
            assert host == "127.0.0.1" and process.stdout.readline().endswith("::INSTR\n")
            with socket.create_connection((host, int(port)), timeout=20) as client:
                assert ask(client, line) == reply
        finally:
            process.terminate()
        assert "Traceback" not in process.stderr.read()


@pytest.mark.parametrize(
    ("options", "advice"),
    [("--device resistor:big", "resistor:OHMS"), ("--model 2460", "2636B"), ("--channel b", "for a 2600")],
)
def test_the_command_refuses_bad_options(memrig, options, advice):
    outcome = memrig("serve", "--port", 0, *options.split())
    assert (outcome.code, outcome.out) == (1, "")
    assert advice in outcome.err
