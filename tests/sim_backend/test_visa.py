import subprocess
import sys

import pytest
import scpi_runs
from pytest import approx
from pyvisa import VisaIOError

from memrig.data.util.errors import MemrigError

USB = "USB0::0x05E6::0x2450::04400000::INSTR"


def test_two_simulators_stay_apart(make):
    with make().open() as first, make().open() as second:
        first.write(":SOUR:VOLT 1")
        assert (first.query(":SOUR:VOLT?"), second.query(":SOUR:VOLT?")) == ("1", "0")


def test_a_socket_needs_its_terminator_and_usb_does_not(unit):
    with unit.open(read_termination=None) as link, pytest.raises(VisaIOError, match="TMO"):
        link.query("*IDN?")
    assert unit.clock.now() == approx(2, abs=0.01)
    with unit.open(USB, read_termination=None, write_termination="") as link:
        assert link.query("*LANG?") == "SCPI\n"
        with pytest.raises(VisaIOError, match="TMO"):
            link.read()
        assert (link.read_stb(), link.query(":SYST:ERR:CODE?")) == (4, "-420\n")


def test_a_long_reply_and_a_poll_that_never_sleeps(unit, fast):
    with unit.open() as link:
        link.write(fast + "; :SOUR:SWE:VOLT:LIN 0, 1, 3000, 0; :INIT")
        while link.query(":TRIG:STAT?").startswith("RUNNING"):
            pass
        assert link.query_ascii_values(":TRAC:DATA? 1, 3000")[-1] == approx(1e-3)
        link.write(":FORM REAL")
        assert link.query_binary_values(":TRAC:DATA? 1, 3000", "d", data_points=3000)[-1] == approx(1e-3)


@pytest.mark.parametrize("freed", [False, True])
@pytest.mark.parametrize("way_out", ["clear_frees_queue", "hang_up_frees_queue"])
def test_getting_out_from_behind_opc(make, way_out, freed):
    unit = make(**{"hang_up_frees_queue": False, way_out: freed})
    with unit.open() as link:
        for line in *scpi_runs.model("SOUR:STAT ON; DEL:CONS 15"), ":INIT":
            link.write(line)
        with pytest.raises(VisaIOError, match="TMO"):
            link.query("*OPC?")
        link.clear()
    with unit.open() as link:
        link.write(":ABOR; :OUTP OFF")
    assert unit.record.output_on != freed


def test_a_second_client_and_an_unread_reply(make):
    unit = make(second_client_served=False, unread_reply_discarded=True)
    with unit.open() as link:
        with pytest.raises(VisaIOError):
            unit.open()
        link.write("*IDN?")
        assert link.query(":SYST:ERR:CODE?") == "-410"


def test_drop_and_refuse(unit):
    unit.inject("drop", at=2, times=2)
    unit.inject("refuse", matching="ilim [0-9]")
    with unit.open() as link:
        link.write(":SOUR:VOLT 1")
        link.write(":SOUR:VOLT 2")
        with pytest.raises(VisaIOError, match="TMO"):
            link.query(":SENS:COUN 3; COUN?")
        link.write(":SOUR:VOLT:ILIM 1")
        assert (
            link.query(":SOUR:VOLT?; :SENS:COUN?; :SOUR:VOLT:ILIM?; :SYST:ERR:CODE?") == "1;3;0.000105;-200"
        )
    assert (unit.record.exchanges, unit.record.commands[0]) == (5, ":SOUR:VOLT 1")


def test_a_late_reply_shifts_the_later_ones(unit):
    unit.inject("delay", seconds=3)
    with unit.open() as link:
        with pytest.raises(VisaIOError, match="TMO"):
            link.query("*LANG?")
        link.clear()
        assert (link.query(":OUTP?"), link.read()) == ("SCPI", "0")


def test_a_late_command_holds_up_the_later_ones(unit):
    unit.inject("delay", seconds=1)
    with unit.open() as link:
        link.write(":OUTP ON")
        assert not unit.record.output_on
        assert link.query(":OUTP?") == "1"
    assert unit.record.on_intervals == [(approx(1, abs=0.01), None)]
    unit.clear_record()
    assert (unit.record.exchanges, unit.record.on_intervals[0][1]) == (0, None)


@pytest.mark.parametrize("kind", ["disconnect", "unplug"])
def test_a_lost_link(unit, kind):
    unit.inject(kind, at=2)
    with unit.open() as link:
        link.write(":OUTP ON")
        link.write(":OUTP OFF")
        with pytest.raises(VisaIOError, match="CONN_LOST"):
            link.query(":OUTP?")
    if kind == "unplug":
        with pytest.raises(VisaIOError):
            unit.open()
        unit.clear_faults()
    with unit.open() as link:
        assert link.query(":OUTP?") == "1"


@pytest.mark.parametrize("options", [{"kind": "dorp"}, {"at": 0}, {"matching": "*IDN"}, {"seconds": -1}])
def test_a_fault_that_makes_no_sense_is_refused(unit, options):
    with pytest.raises(MemrigError):
        unit.inject(**{"kind": "drop"} | options)


def test_a_resistor_needs_no_heavy_import():
    code = "import sys, memrig.sim_backend as s; s.Simulated2450('open').query('*IDN?'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, check=True)
    assert not {"numba", "pyvisa", "scipy", "sympy"} & set(loaded.stdout.split())
