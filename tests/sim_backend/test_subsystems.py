"""The 2450's calculations, trigger templates, digital lines, and the settings that it only keeps."""

import gc

import numpy as np
import pytest
from pytest import approx
from scpi_runs import model

from memrig.sim_backend import serve


@pytest.fixture
def sourcing(unit, fast):
    """2 V across 1 kΩ."""
    assert unit.send(fast, ":SOUR:VOLT 2; :OUTP ON") == []
    return unit


def test_a_command_without_its_function_sets_them_all(unit):
    lines = ":OUTP:SMOD HIMP", ":SENS:NPLC 2", ":AVER ON", ":AVER:COUN 3", ":AVER:TCON MOV", ":SOUR:DEL 0.1"
    assert unit.send(*lines) == []
    assert unit.query(":OUTP:CURR:SMOD?;:RES:NPLC?;:VOLT:AVER?;:RES:AVER:COUN?;TCON?") == "HIMP;2;1;3;MOV"
    assert unit.query(":CURR:NPLC 5;:NPLC?;:SOUR:CURR:DEL?") == "5;0.1"


@pytest.mark.parametrize(
    ("line", "value", "name"),
    [
        (":CURR:UNIT OHM", 1e3, "Ohm"),
        (":SENS:UNIT WATT", 4e-3, "Watt DC"),
        (":CURR:REL 5e-4; REL:STAT ON", 1.5e-3, "Amp DC"),
        (":SOUR:VOLT 0.5; :CURR:REL:ACQ; STAT ON; :SOUR:VOLT 2", 1.5e-3, "Amp DC"),
        (":CALC:CURR:MATH:FORM MXB; MMF 100; MBF 1; STAT ON", 1.2, "MX+B"),
        (":CALC:CURR:MATH:PERC 1.6e-3; STAT ON", 25, "%"),
        (":CURR:REL 1e-3; REL:STAT ON; :CALC:CURR:MATH:FORM REC; STAT ON", 1e3, "Reciprocal"),
        (
            ":AVER:COUN 2; TCON MOV; STAT ON; :TRAC:TRIG; :SOUR:VOLT 4; :TRAC:TRIG; :SOUR:VOLT 6",
            5e-3,
            "Amp DC",
        ),
    ],
)
def test_what_is_worked_out_from_a_reading(sourcing, line, value, name):
    assert sourcing.send(line) == []
    reading, shown, _ = sourcing.query(':READ? "defbuffer1", READ, UNIT, FORM').split(",")
    assert (float(reading), shown) == (approx(value), name)


def test_automatic_ohms_and_offset_compensation(make):
    unit = make("resistor:0.1", ideal=False, worst_case=True, lead_resistance=1)
    unit.send(':FUNC "RES"; :RES:RANG 2; RSEN ON; :OUTP ON')
    assert unit.query(":RES:RANG?") == "2"
    plain, compensated = unit.number(":READ?"), unit.number(":RES:OCOM ON; :READ?")
    assert abs(compensated - 0.1) < 2e-4 < abs(plain - 0.1) < 5e-3
    assert unit.record.peak_current == approx(0.1, rel=1e-3) and unit.query(":SOUR:FUNC?") == "VOLT"


@pytest.mark.parametrize(
    ("nplc", "readback", "autozero", "milliseconds"),
    # As pyHegel's authors measured them on a real unit, at 60 Hz.
    [
        (1, 0, 0, 17.0),
        (1, 1, 0, 34.25),
        (1, 0, 1, 52.0),
        (1, 1, 1, 69.3),
        (0.01, 0, 1, 2.37),
        (0.01, 1, 1, 3.15),
    ],
)
def test_reading_times(make, fast, nplc, readback, autozero, milliseconds):
    unit = make(line_frequency=60)
    unit.send(fast, f":NPLC {nplc}; :AZER {autozero}; :SOUR:READ:BACK {readback}; :COUN 2; :TRAC:TRIG")
    assert unit.column("REL")[1] * 1e3 == approx(milliseconds, abs=0.4)


def test_limit_tests(sourcing):
    sourcing.send(
        ":CALC2:CURR:LIM1:LOW 1e-3; UPP 3e-3; STAT ON; CLE:AUTO OFF; :CALC2:CURR:LIM2:UPP 1e-3; STAT ON"
    )
    asked = ':SOUR:VOLT {}; :READ? "defbuffer1", STAT; :CALC2:CURR:LIM1:FAIL?; :CALC2:CURR:LIM2:FAIL?'
    replies = [sourcing.query(asked.format(volts)) for volts in (2, 4, 0.5)]
    assert replies == [f"{264 + 32};NONE;HIGH", f"{264 + 160};HIGH;HIGH", f"{264 + 64};BOTH;NONE"]
    assert sourcing.query(":CALC2:CURR:LIM1:CLE; FAIL?") == "NONE"


def test_statistics_outlast_a_wrap_and_can_be_cleared(sourcing):
    sourcing.run(":TRAC:POIN 10; :SOUR:SWE:VOLT:LIN 1, 5, 21, 0")
    currents = np.linspace(1e-3, 5e-3, 21)
    expected = [currents.mean(), currents.std(ddof=1), 4e-3]
    assert sourcing.numbers(":TRAC:STAT:AVER?; STDD?; PK2P?") == approx(expected)
    assert sourcing.numbers(":TRAC:STAT:CLE; :OUTP ON; :TRAC:TRIG; :TRAC:STAT:MIN?; :TRAC:ACT?") == [5e-3, 10]


def test_a_writable_buffer(unit):
    assert unit.send(':TRAC:MAKE "w", 10, WRIT; WRIT:FORM "w", WATT, 4; READ "w", 2.5', ':READ? "w"') == [
        -221
    ]
    assert unit.column("READ", "w") == [2.5]


def test_duration_loop(unit, fast):
    unit.run(fast, ':SOUR:VOLT 1; :TRIG:LOAD "DurationLoop", 10.05, 0.0994')
    assert unit.column("READ") == approx([1e-3] * 101)
    assert unit.record.on_intervals == [(0, approx(10.1))]


def test_loop_until_event_keeps_what_came_before(sourcing):
    sourcing.send(':TRAC:POIN 20; :TRIG:LOAD "LoopUntilEvent", DISP, 75, ENT, 0.0994; :INIT')
    sourcing.clock.sleep(4.95)
    sourcing.press_trigger_key()
    sourcing.query("*OPC?")
    assert sourcing.record.on_intervals == [(0, approx(5.5))] and sourcing.query(":TRAC:ACT?") == "20"


def test_config_list_steps_through_both_lists(unit):
    unit.send(':SOUR:VOLT:ILIM 0.01; :SOUR:CONF:LIST:CRE "s"; :SENS:CONF:LIST:CRE "m"')
    for volts, name in (1, "AMP"), (2, "WATT"), (3, "OHM"):
        unit.send(
            f':SOUR:VOLT {volts}; :SOUR:CONF:LIST:STOR "s"; :CURR:UNIT {name}; :SENS:CONF:LIST:STOR "m"'
        )
    unit.run(':TRIG:LOAD "ConfigList", "m", "s"')
    assert unit.column("READ") == approx([1e-3, 4e-3, 1e3])
    assert unit.send(':TRIG:BLOC:CONF:NEXT 1, "s", "s"') == [-221]


def pulse(unit, line):
    for high in False, True:
        unit.set_digital_input(line, high)
    unit.clock.sleep(1)


def test_logic_trigger_answers_each_pulse(sourcing):
    assert sourcing.send(':TRIG:LOAD "LogicTrigger", 2, 3, 2, 0.1; :INIT') == []
    sourcing.clock.sleep(1)
    assert sourcing.query(":TRIG:STAT?").startswith("RUNNING;WAITING")
    for _ in range(3):
        pulse(sourcing, 2)
    assert sourcing.digital_triggers == [(approx(1.1006), 3), (approx(2.1006), 3)]


@pytest.mark.parametrize(("template", "pattern"), [("GradeBinning", 7), ("SortBinning", 5)])
def test_binning(sourcing, template, pattern):
    assert sourcing.send(f':TRIG:LOAD "{template}", 1, 5, 0, 0, 3e-3, 1e-3, 5, 15, 1e-3, 0, 7; :INIT') == []
    pulse(sourcing, 5)
    assert sourcing.numbers(";".join(f":DIG:LINE{line}:STAT?" for line in (1, 2, 3, 4))) == [
        pattern >> bit & 1 for bit in range(4)
    ]


def test_the_digital_port(unit):
    unit.send(":DIG:LINE1:MODE DIG, OUT; :DIG:LINE2:MODE DIG, OPEN; :DIG:WRIT 2")
    assert unit.query(":DIG:READ?; :DIG:LINE1:MODE?") == "62;DIG,OUT"
    unit.set_digital_input(2, False)
    assert unit.query(":DIG:READ?") == "60"
    assert unit.send(":DIG:LINE3:MODE TRIG, IN", ":DIG:READ?") == [-221]


def test_timers_blenders_and_lines_pass_events_on(unit):
    lines = [
        f":TRIG:TIM1:STAR:SEC {int(unit.query(':SYST:TIME?')) + 10}; FRAC 0.5",
        ":TRIG:TIM1:DEL 1; COUN 3; STAT ON",
        ":TRIG:TIM2:DEL 0.25; STAR:STIM TIM1; :TRIG:TIM2:STAT ON",
        ":TRIG:BLEN1:MODE AND; STIM1 TIM2; STIM2 COMM",
        ":DIG:LINE4:MODE TRIG, OUT; :TRIG:DIG4:OUT:STIM BLEN1; PULS 1e-3; *TRG",
    ]
    assert unit.send(*lines) == []
    unit.clock.sleep(13)
    unit.write("*TRG")
    assert unit.digital_triggers == [(approx(11.75), 4), (13, 4)]


@pytest.mark.parametrize(
    ("blocks", "readings"),
    [
        ("BRAN:ONCE 3; MEAS; BRAN:COUN 4, 1", 3),
        ("BRAN:ONCE:EXCL 3; MEAS; BRAN:COUN 4, 1", 1),
        ("MEAS; BRAN:DELT 1e-6, 0; BRAN:ALW 1", 2),
        ("MEAS; BRAN:LIM:DYN IN, 1, 0; MEAS", 1),
        ("MEAS; BRAN:LIM:CONS IN, 1, -1, 0; MEAS", 1),
        ("MEAS; BRAN:ONCE 4; BRAN:ONCE 6; BRAN:COUN 3, 1; BRAN:ALW 0; BRAN:COUN:RES 4; BRAN:ALW 4", 4),
        ("NOT 1; WAIT NOT2, OR, DIG2, NOT1; NOT 2; NOT 3; WAIT NOT2, NEV, AND, NOT3; MEAS", 1),
    ],
)
def test_branches(sourcing, blocks, readings):
    sourcing.run(*model(blocks))
    assert len(sourcing.column("READ")) == readings


def test_counter_dynamic_delay_log_and_pause(sourcing):
    sourcing.send(
        ":SOUR:VOLT:DEL:USER2 1", *model('DEL:DYN SOUR2; BRAN:COUN 5, 1; LOG:EVEN WARN1, "done"'), ":INIT"
    )
    sourcing.clock.sleep(2.5)
    assert sourcing.query(":TRIG:BLOC:BRAN:COUN:COUN? 2; :TRIG:PAUS") == "2"
    sourcing.clock.sleep(10)
    assert (
        sourcing.query(":TRIG:STAT?; :TRIG:RES; *WAI; :TRIG:BLOC:BRAN:COUN:COUN? 2") == "RUNNING;PAUSED;1;6"
    )
    assert sourcing.record.events[-1][1:] == ("done", 2) and sourcing.clock.now() == approx(14.5)


def test_settings_that_are_only_kept(unit):
    lines = ":DISP:SCR SWIPE_GRAPh", ":DISP:LIGH:STAT BLAC", ":DISP:DIG 4", ":SYST:GPIB:ADDR 5"
    assert unit.send(*lines, ':DISP:USER1:TEXT "hi"', ":SYST:TIME 2024, 2, 29, 1, 2, 3") == []
    asked = ":DISP:SCR?; :DISP:LIGH:STAT?; :DISP:CURR:DIG?; :SYST:GPIB:ADDR?; :SYST:TIME? 1"
    assert unit.query(asked) == "SWIPE_GRAP;BLAC;4;5;Thu Feb 29 01:02:03 2024"
    assert unit.query("*RST;" + asked).startswith("HOME;ON50;5;5;")


def test_saved_set_ups(unit):
    assert unit.send(":SOUR:FUNC CURR; :SOUR:CURR 1e-3; :RES:NPLC 3; *SAV 1; *RST; *RCL 1", "*RCL 2") == [
        -224
    ]
    assert unit.query(":SOUR:FUNC?; :SOUR:CURR?; :RES:NPLC?; :FUNC?") == 'CURR;0.001;3;"CURR:DC"'


SETTINGS = {
    "source": {"range": 2, "auto_range": True, "limit": 0.01, "delay": 0.002, "auto_delay": True},
    "sense": {"four_wire_measurement": True, "auto_range": True, "nplc": 0.01, "auto_zero_enabled": False},
}
SETTINGS["source"] |= {
    "user_number": 2,
    "user_delay": 0.5,
    "read_back_enabled": False,
    "block_during_ramp": True,
}
SETTINGS["sense"] |= {"user_number": 3, "user_delay": 0.25, "count": 2}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore:unclosed database:ResourceWarning")
def test_every_parameter_and_the_buffers_of_qcodes(unit):
    from qcodes.instrument_drivers.Keithley import Keithley2450

    def set_and_read_all(part, values):
        assert {name for name, each in part.parameters.items() if each.settable} == set(values)
        for name, value in values.items():
            part.parameters[name](value)
            assert float(part.parameters[name]()) == value, name

    gc.collect()  # Importing QCoDeS leaves a database open, which must not fail a later test.
    with serve(unit) as server:
        smu = Keithley2450("every", server.vxi11_resource_name, visalib="@py")
        try:
            for function, values in ("current", {"range": 1e-3, "limit": 5}), ("voltage", {}):
                smu.source_function(function)
                set_and_read_all(smu.source, SETTINGS["source"] | values | {function: 1e-3})
                assert (smu.source_function(), smu.source.limit_tripped()) == (function, False)
            # A measure range follows the source's if their functions are the same.
            for function, size in ("resistance", 2000), ("voltage", 0.02), ("current", 0.01):
                smu.sense_function(function)
                set_and_read_all(smu.sense, {"range": size} | SETTINGS["sense"])
                smu.output_enabled(True)
                expected = {"resistance": 1e3, "voltage": 1e-3, "current": 1e-6}[function]
                assert (smu.sense_function(), smu.sense.parameters[function]()) == (
                    function,
                    approx(expected),
                )
            smu.terminals("rear")
            assert (smu.terminals(), smu.line_frequency(), smu.output_enabled()) == ("REAR", "50", False)
            with smu.buffer("b", 100) as buffer:
                buffer.size(50)
                buffer.elements(sorted(buffer.available_elements))
                buffer.trigger_start()
                assert (buffer.size(), buffer.number_of_readings()) == (50, 2)
                assert len(buffer.get_last_reading().split(",")) == len(buffer.available_elements)
                buffer.clear_buffer()
                smu.source.sweep_setup(0, 0.01, 3, buffer_name="b")
                assert smu.sense.sweep() == approx([0, 5e-6, 1e-5])
                assert len(smu.sense.sweep.get_selected()) == 3 * len(buffer.available_elements)
        finally:
            smu.close()
    assert unit.record.events == []
