import gc
import socket

import numpy as np
import pytest
import pyvisa
from pytest import approx
from pyvisa import VisaIOError

from memrig.data.util.errors import MemrigError
from memrig.sim_backend import Assumptions2400, Simulated2400, serve, simulator_for

SET_UP = [
    ":SOUR:FUNC VOLT;:SOUR:VOLT:RANG 2;:SOUR:VOLT 0;:SOUR:DEL 0.095",
    ':SENS:FUNC "VOLT","CURR";:SENS:CURR:PROT 1.5e-3;:SENS:CURR:RANG 1e-2;:SENS:CURR:NPLC 0.1',
    ":SYST:AZER:STAT OFF;:SYST:AZER:STAT ONCE;:FORM:ELEM STAT,TIME,CURR,VOLT;:SYST:TIME:RES:AUTO ON",
    ":SOUR:VOLT:MODE LIST;:SOUR:SWE:RANG FIX;:SOUR:CLE:AUTO ON;:SOUR:CLE:AUTO:MODE TCO",
    ":SOUR:LIST:VOLT 0,1,2,1,0;:SOUR:LIST:VOLT:APP -1,-2,-1,0;:TRIG:COUN 9",
]
LEVELS = np.array([0, 1, 2, 1, 0, -1, -2, -1, 0])


def make(*lines, device="resistor:1e3", **options):
    switches = {name: options.pop(name) for name in list(options) if hasattr(Assumptions2400, name)}
    meter = Simulated2400(device, ideal=True, assumptions=Assumptions2400(**switches), **options)
    for line in lines:
        meter.write(line)
    return meter


def codes(meter):
    return [event.code for event in meter.record.events]


def rows(reply, width=4):
    return np.array(reply.split(","), float).reshape(-1, width)


def connect(meter, **options):
    return pyvisa.ResourceManager(meter.visa_library).open_resource(meter.resource_name, **options)


def serial(meter, **options):
    return connect(meter, read_termination="\r", write_termination="\r", **options)


def test_a_list_reads_a_resistor_and_switches_itself_off():
    meter = make(*SET_UP)
    volts, amperes, times, status = rows(meter.query(":READ?")).T
    assert volts == approx(LEVELS.clip(-1.5, 1.5)) and amperes == approx(volts / 1e3)
    assert np.diff(times) == approx(0.095 + 2 * 2.185e-3 + 0.5e-3, abs=1e-3)
    assert list(status) == [4 + 2048 + 4096 + 16384 + 8 * (abs(level) == 2) for level in LEVELS]
    assert meter.record.on_intervals == [(0, approx(0.8988, abs=1e-3))] and codes(meter) == []


def test_the_default_auto_off_mode_switches_after_every_point():
    meter = make(*SET_UP, ":SOUR:CLE:AUTO:MODE ALW")
    meter.query(":READ?")
    assert len(meter.record.on_intervals) == 9


def test_a_fixed_range_below_the_limit_clamps_and_a_fixed_source_range_clips():
    meter = make(*SET_UP, ":SENS:CURR:RANG 1e-4;:SOUR:VOLT:RANG 0.2;:SENS:FUNC:OFF 'VOLT'")
    assert meter.query(":SOUR:VOLT:RANG?;:SENS:CURR:RANG?") == "2.100000E-01;1.050000E-04"
    volts, amperes, _, status = rows(meter.query(":READ?"))[1]
    assert (volts, amperes, int(status) & (8 | 65536)) == (0.21, 1.05e-4, 65536)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (":READ?", 803),
        (":SENS:CURR:RANG 1e-3", 824),
        (":SENS:CURR:RANG 1e-4;PROT 1e-8", 822),
        (":SENS:CURR:PROT 1;:SOUR:VOLT 30", 826),
        (":TRAC:FEED:CONT NEXT;:TRAC:POIN 5", 800),
        (":TRIG:COUN 2500;:ARM:COUN 2", -221),
        (":SOUR:VOLT 211", -222),
        (":SOUR:LIST:VOLT " + "0," * 100 + "0", -108),
        (":FETC?", -230),
        (":SOUR:VOLT:ILIM 1e-3", -113),
    ],
)
def test_errors(line, code):
    meter = make(line)
    assert meter.query(":SYST:ERR?").startswith(f"{code:+d},")
    assert meter.query(":SYST:ERR?") == '0,"No error"'


def test_a_triggered_level_waits_for_the_run():
    meter = make(":SOUR:VOLT:TRIG 0.05;:OUTP ON;:FORM:ELEM CURR")
    assert meter.record.peak_current == 0
    assert float(meter.query(":READ?")) == approx(5e-5)


def test_the_error_queue_holds_ten():
    assert make(*[":BAD"] * 12).query(":SYST:ERR:ALL?").split(",")[::2] == ["-113"] * 9 + ["-350"]


def test_models_differ():
    assert codes(make(":SOUR:VOLT 22", model="2401")) == [-222]
    assert make(model="2410").query(":OUTP:SMOD?;:SOUR:VOLT:RANG? MAX") == "GUAR;1.100000E+03"
    assert simulator_for("2401", "open").query("*IDN?").startswith("KEITHLEY INSTRUMENTS INC.,MODEL 2401,SIM")
    with pytest.raises(MemrigError, match="2636B"):
        simulator_for("2636C")


@pytest.mark.parametrize("overtakes", [False, True])
def test_output_off_waits_for_the_run_and_a_device_clear_does_not(overtakes):
    meter = make(*SET_UP, abort_overtakes_queue=overtakes)
    with connect(meter) as link:
        for line in ":TRAC:FEED:CONT NEXT;:INIT", ":OUTP OFF":
            link.write(line)
        meter.clock.sleep(0.25)
        link.write(":ABOR")
        assert meter.record.output_on != overtakes
        link.clear()
        assert link.query(":OUTP?;:TRAC:POIN:ACT?") == f"{int(not overtakes)};2\n"
        assert rows(link.query(":TRAC:DATA?"))[:, 2] == approx([0, 0.1], abs=1e-3)


@pytest.mark.parametrize(
    ("mode", "switches", "count", "on"),
    [
        ("LATE", {}, 3, False),
        ("EARL", {}, 2, False),
        ("LATE", {"compliance_abort_switches_off": False}, 3, True),
        ("LATE", {"compliance_abort_on_list": False}, 9, False),
    ],
)
def test_stopping_in_compliance(mode, switches, count, on):
    meter = make(*SET_UP, f":SOUR:SWE:CAB {mode}", **switches)
    assert (len(rows(meter.query(":READ?"))), meter.record.output_on) == (count, on)


def test_a_staircase_on_the_arm_timer_in_binary():
    meter = make(":SENS:CURR:PROT 0.1;:SOUR:VOLT:MODE SWE;STAR 1;STOP 2;STEP 0.5;:TRIG:COUN 3;:OUTP ON")
    meter.write(":ARM:COUN 2;SOUR TIM;TIM 5;:FORM:ELEM CURR,TIME;DATA SRE")
    with connect(meter, timeout=10_000) as link:
        values = link.query_binary_values(":READ?", is_big_endian=True, data_points=12)
    assert values[::2] == approx([1e-3, 1.5e-3, 2e-3] * 2)
    assert values[7] - values[1] == approx(5, abs=0.01) and meter.record.output_on


def test_rs232_takes_its_time_and_can_be_interrupted():
    meter = make(*SET_UP, ":TRIG:COUN 900;:SOUR:DEL 0", baud_rate=9600)
    with serial(meter, timeout=100_000) as link:
        assert link.query(":INIT;*OPC?") == "1"
        start = meter.clock.now()
        assert len(rows(link.query(":FETC?"))) == 900
        assert meter.clock.now() - start == approx(900 * 56 / 960, rel=1e-3)
        link.write(":FETC?")
        meter.clock.sleep(1)
        link.write_raw(b"\x03")
        assert link.bytes_in_buffer == approx(960, abs=40)
        link.flush(pyvisa.constants.BufferOperation.discard_read_buffer)
        assert link.query(":OUTP?") == "0"


def test_rs232_needs_its_baud_rate_and_carriage_return():
    meter = make(baud_rate=19200, terminator="\r\n")
    for options in {"write_termination": "\r"}, {"write_termination": "\n", "baud_rate": 19200}:
        with connect(meter, **options) as link, pytest.raises(VisaIOError, match="TMO"):
            link.query("*IDN?")
    with connect(meter, write_termination="\r", baud_rate=19200) as link:
        assert link.query("\x03:OUTP?") == "0\r\n"


def test_served_rs232_and_a_clear_on_the_raw_socket():
    meter = make(*SET_UP, ":SOUR:DEL 100", baud_rate=57600)
    with serve(meter) as server, socket.create_connection((server.host, server.port), timeout=20) as client:
        client.sendall(b":READ?\r\x03:OUTP OFF;:OUTP?\r")
        assert client.recv(100) == b"0\r"
    assert len(meter.record.on_intervals) == 1


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_stock_pymeasure_reads_a_resistor():
    from pymeasure.instruments.keithley import Keithley2400

    meter = Simulated2400("resistor:1e3")
    smu = Keithley2400(meter.resource_name, visa_library=meter.visa_library)
    smu.reset()
    smu.apply_voltage(compliance_current=5e-3)
    smu.measure_current(nplc=0.1)
    smu.enable_source()
    for volts, amperes in (4, 4e-3), (-10, -5e-3):
        smu.source_voltage = volts
        assert smu.current == approx(amperes, rel=1e-3)
    everything = smu.measure_all()
    assert (everything["voltage"], everything["resistance"]) == approx((-5, 1e3), rel=1e-3)
    smu.config_buffer(5)
    smu.start_buffer()
    smu.wait_for_buffer()
    assert smu.mean_current == approx(-5e-3, rel=1e-3) and len(smu.buffer_data) == 25
    smu.apply_current(compliance_voltage=3)
    for amperes, volts in (1e-3, 1), (1e-2, 3):
        smu.source_current = amperes
        assert smu.voltage == approx(volts, rel=1e-3)
    smu.resistance_mode_auto_enabled = True
    assert smu.resistance == approx(1e3, rel=1e-3)
    smu.disable_source()
    assert not smu.source_enabled and codes(meter) == []
    smu.adapter.close()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore:unclosed database:ResourceWarning")
def test_stock_qcodes_reads_a_resistor():
    from qcodes.instrument_drivers.Keithley import Keithley2400

    gc.collect()  # Importing QCoDeS leaves a database open, which must not fail a later test.
    meter = Simulated2400("resistor:1e3")
    with serve(meter) as server:
        smu = Keithley2400("smu2400", server.vxi11_resource_name, visalib="@py")
        try:
            smu.mode("VOLT")
            smu.nplci(0.01)
            smu.compliancei(2e-3)
            smu.output(True)
            for volts, amperes in (1, 1e-3), (5, 2e-3):
                smu.volt(volts)
                assert smu.curr() == approx(amperes, rel=1e-3)
            # The voltage is the set one unless it is measured too.
            assert smu.volt() == 5
            smu.sense("VOLT")
            assert smu.resistance() == approx(1e3, rel=1e-3)
        finally:
            smu.close()
    assert codes(meter) == []
