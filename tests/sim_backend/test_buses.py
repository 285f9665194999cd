"""What differs between a raw socket, VXI-11, USB and GPIB, and between firmware versions."""

import socket
import struct
from contextlib import contextmanager, suppress

import pytest
import pyvisa
from pytest import approx
from pyvisa import VisaIOError

from memrig.data.util.errors import MemrigError
from memrig.procedures import measure, open_bench
from memrig.sim_backend import Simulated2450, serve

BLOCKED = ':OUTP ON; :TRIG:LOAD "SimpleLoop", 1, 1000; :INIT; *WAI'


@pytest.mark.parametrize(
    ("bus", "stale"), [("usb", True), ("gpib", True), ("vxi11", False), ("socket", False)]
)
def test_an_unread_reply_outlives_its_session(make, bus, stale):
    unit = make(bus=bus)
    with unit.open() as link:
        link.write("*LANG?")
    with unit.open() as link:
        assert link.query(":OUTP?") == ("SCPI" if stale else "0")
        link.clear()
        assert link.query(":SOUR:FUNC?") == "VOLT"


def test_the_rest_of_a_half_read_reply_stays_too(make):
    unit = make(bus="usb")
    with unit.open() as link:
        link.write("*LANG?")
        assert link.read_bytes(2) == b"SC"
    with unit.open() as link:
        assert link.read() == "PI"


@pytest.mark.parametrize("bus", ["usb", "gpib"])
def test_only_a_device_clear_frees_a_unit_behind_wai(make, bus):
    unit = make(bus=bus)
    with unit.open() as link:
        link.write(BLOCKED)
    with unit.open() as link:
        with pytest.raises(VisaIOError, match="TMO"):
            link.query(":ABOR; :OUTP OFF; :OUTP?")
        link.clear()
        assert unit.record.output_on
        assert link.query(":ABOR; :OUTP OFF; :OUTP?") == "0"


def test_pyvisa_py_has_no_clear_for_usb(make):
    with make(bus="usb", usb_clear_supported=False).open() as link, pytest.raises(VisaIOError, match="NSUP"):
        link.clear()


def test_an_unknown_bus_is_refused(make):
    with pytest.raises(MemrigError, match="gpib"):
        make(bus="serial")


def test_a_garbled_reply(unit):
    unit.inject("garble")
    with unit.open() as link, pytest.raises(UnicodeDecodeError):
        link.query("*LANG?")


@pytest.mark.parametrize(("refused", "limit"), [(True, 1), (False, 2)])
def test_the_protection_caps_the_voltage_limit(make, refused, limit):
    unit = make(unsuitable_limit_refused=refused)
    assert unit.send(":SOUR:CURR:VLIM 1; :SOUR:VOLT:PROT PROT2; :SOUR:CURR:VLIM 8") == [-221]
    assert unit.number(":SOUR:CURR:VLIM?") == limit
    assert unit.number(":SOUR:VOLT:PROT PROT10; :SOUR:CURR:VLIM 8; VLIM?") == 8


def test_early_firmware(make):
    early, late = make(firmware="1.0.0i"), make(old_load_spelling_accepted=False)
    assert early.query("*IDN?") == "KEITHLEY INSTRUMENTS INC.,MODEL 2450,SIM00001,1.0.0i"
    assert early.send(':TRIG:LOAD "Empty"', ":SENS:CURR:RANG:AUTO:REB ON") == [-113, -113]
    assert early.send(":TRIG:LOAD:EMPTY", ":TRIG:LOAD:LOOP:SIMP 3") == []
    assert late.send(":TRIG:LOAD:EMPTY") == [-113]


@contextmanager
def vxi11(server, **options):
    with pyvisa.ResourceManager("@py").open_resource(server.vxi11_resource_name, **options) as link:
        yield link


def test_vxi11_with_pyvisa_py(make, fast):
    unit = make()
    with serve(unit) as server, vxi11(server, timeout=20_000) as link:
        link.write(fast + '; :SOUR:VOLT 1; :OUTP ON; :TRIG:LOAD "Empty"; :TRIG:BLOC:WAIT 1, COMM')
        link.write(':TRIG:BLOC:MEAS 2, "defbuffer1", 300; :INIT; *WAI; :FORM REAL; :TRAC:DATA? 1, 300')
        link.clear()
        link.assert_trigger()
        assert link.query("*OPC?") == "1\n"
        link.write(":FORM REAL; :TRAC:DATA? 1, 300")
        assert link.read_stb() == 16
        link.chunk_size = 100
        assert struct.unpack("<2x300dx", link.read_raw()) == approx([1e-3] * 300)
        link.timeout = 100
        with pytest.raises(VisaIOError, match="TMO"):
            link.read()


def test_a_device_clear_over_vxi11_frees_what_another_client_blocked(unit):
    with serve(unit) as server, vxi11(server) as first, vxi11(server, timeout=20_000) as second:
        first.write(BLOCKED)
        second.clear()
        assert second.query(":ABOR; :OUTP OFF; :OUTP?") == "0\n"


@pytest.mark.parametrize("rubbish", [b"*IDN?\n", b"\x80\x00\x00\x04abcd", b"\xff" * 64])
def test_vxi11_hangs_up_on_rubbish(unit, rubbish):
    with serve(unit) as server:
        with socket.create_connection((server.host, server.vxi11_port), timeout=20) as client:
            client.sendall(rubbish)
            with suppress(ConnectionError):  # The server may close with bytes unread.
                assert client.recv(100) == b""
        with vxi11(server, timeout=20_000) as link:
            assert link.query(":OUTP?") == "0\n"


def test_memrig_runs_a_sweep_over_vxi11():
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator) as server, open_bench(server.vxi11_resource_name, visa_library="@py") as bench:
        run = measure("sweep", bench, high=1, low=-1, step=0.25, rate=20, compliance=1e-5, cycles=1)
    assert run.info.status == "complete" and not simulator.record.output_on
    assert run.current == approx(run.voltage / 1e6, abs=2e-9) and run.voltage.max() == approx(1, abs=1e-3)
