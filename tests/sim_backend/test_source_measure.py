import json
import math
import statistics

import pytest
from pytest import approx

from memrig.data.util.errors import MemrigError
from memrig.modeling.simulation.device import Device
from memrig.sim_backend import Simulated2450

READ = ':READ? "defbuffer1", SOUR, READ, SOURSTAT'


@pytest.mark.parametrize(
    ("device", "level", "expected"),
    [
        ("resistor:1e6", 0.5, [0.5, 5e-7, 136]),
        ("resistor:1e6", 10, [1, 1e-6, 168]),
        ("resistor:1 MΩ", -10, [-1, -1e-6, 168]),
        ("short", 10, [0, 1e-6, 168]),
        ("open", 10, [10, 0, 136]),
    ],
)
def test_voltage_source(make, device, level, expected):
    unit = make(device)
    unit.send(f":SOUR:VOLT:ILIM 1e-6; :SENS:CURR:RANG 1e-6; :SOUR:VOLT {level}; :OUTP ON")
    assert unit.numbers(READ) == approx(expected)
    assert unit.number(":SOUR:VOLT:ILIM:TRIP?") == (expected[2] == 168)
    assert (unit.record.peak_voltage, unit.record.peak_current) == approx(
        (abs(expected[0]), abs(expected[1]))
    )


def test_current_source_and_resistance(unit):
    unit.send(':SOUR:FUNC CURR; :SENS:FUNC "VOLT"; :SOUR:CURR:VLIM 2; :SOUR:CURR 1e-3; :OUTP ON')
    assert unit.numbers(READ) == approx([1e-3, 1, 136])
    unit.send(":SOUR:CURR -5e-3")
    assert unit.numbers(READ) == approx([-2e-3, -2, 168])
    assert unit.number(":MEAS:RES?") == approx(1e3)


def test_without_readback_the_set_level_is_stored_even_in_compliance(unit):
    unit.send(":SOUR:VOLT:READ:BACK OFF; :SOUR:VOLT 10; :OUTP ON")
    assert unit.numbers(READ) == approx([10, 105e-6, 160])


@pytest.mark.parametrize(
    ("limit", "range_", "moved"), [(105e-6, 1e-2, 1.06e-3), (1e-6, 1e-3, 106e-6), (1e-3, 1e-6, 1.05e-6)]
)
def test_a_fixed_range_moves_the_limit_with_only_a_warning(make, limit, range_, moved):
    unit = make("short")
    unit.send(f":SOUR:VOLT:ILIM {limit}; :SENS:CURR:RANG {range_}; :SOUR:VOLT 1; :OUTP ON")
    assert [event.severity for event in unit.record.events] == [2]
    assert unit.query("SYST:ERR:CODE?") == "0"
    assert unit.number(":SOUR:VOLT:ILIM?") == approx(moved) == unit.record.peak_current


@pytest.mark.parametrize(("refused", "limit"), [(True, 1e-3), (False, 106e-6)])
def test_an_unsuitable_limit_after_the_range(make, refused, limit):
    unit = make(unsuitable_limit_refused=refused)
    assert unit.send(":SOUR:VOLT:ILIM 1e-3; :SENS:CURR:RANG 1e-3; :SOUR:VOLT:ILIM 1e-6") == [-221]
    assert unit.number(":SOUR:VOLT:ILIM?") == approx(limit)


@pytest.mark.parametrize(("rebound", "peak"), [("OFF", 10.5e-9), ("ON", 1e-7)])
def test_autorange_lowers_the_limit_until_the_next_reading(make, rebound, peak):
    unit = make("resistor:1e8")
    unit.send(f":SENS:CURR:RANG:AUTO:REB {rebound}; :SOUR:VOLT:RANG 20; ILIM 1e-6; LEV 0.2; :OUTP ON")
    assert unit.numbers(":READ?; :SENS:CURR:RANG?") == approx([2e-9, 1e-8])
    unit.send(":SOUR:VOLT 10")
    assert unit.record.peak_current == approx(peak)
    assert unit.number(":READ?") == approx(1e-7)


def test_older_firmware_has_no_rebound(make):
    assert make(rebound_available=False).send(":SENS:CURR:RANG:AUTO:REB ON") == [-113]


def test_a_level_must_fit_a_fixed_source_range(unit):
    assert unit.send(":SOUR:VOLT:RANG 1.5; LEV 2.1", ":SOUR:VOLT 2.2", ":SOUR:VOLT:RANG 0.2") == [-222, -221]
    assert unit.numbers(":SOUR:VOLT:LEV?; RANG?; RANG:AUTO?") == [2.1, 2, 0]


def test_a_range_change_overshoots_only_with_the_output_on(make):
    unit = make("resistor:1e5")
    unit.send(":SENS:CURR:RANG 1e-4; :SOUR:VOLT 0.2; :OUTP ON")
    assert (unit.record.peak_voltage, unit.record.range_changes) == (0.2, 0)
    unit.send(":SOUR:VOLT:RANG 20")
    assert (unit.record.peak_voltage, unit.record.range_changes) == (approx(0.45), 1)


def test_four_wire_sensing_is_per_function_and_removes_only_the_leads(make, fast):
    unit = make("resistor:100", lead_resistance=25, series_resistor=100)
    unit.send(fast, ":SENS:RES:RSEN ON; :SOUR:VOLT 0.9; :OUTP ON")
    assert unit.number(":READ?") == approx(0.9 / 225)
    unit.send(":SENS:CURR:RSEN ON")
    assert unit.query(":OUTP?") == "0"
    assert unit.number(":OUTP ON; :READ?") == approx(0.9 / 200)
    assert unit.record.peak_voltage == approx(0.45)
    unit.series_resistor = 800
    assert unit.number(":READ?") == approx(1e-3)


@pytest.mark.parametrize(
    ("line", "codes"), [(":ROUT:TERM REAR", []), (":SOUR:FUNC CURR", [5073]), ("*RST", [])]
)
def test_what_switches_the_output_off(unit, line, codes):
    assert unit.send(":OUTP ON", line) == codes
    assert not unit.record.output_on


def test_interlock_and_protection(make):
    for options, protection, volts in [
        ({}, "NONE", 42),
        ({"interlock_closed": True}, "NONE", 100),
        ({}, "PROT10", 10.5),
        ({"protection_clips_early": True}, "PROT10", 9.5),
    ]:
        unit = make("open", **options)
        codes = unit.send(f":SOUR:VOLT:PROT {protection}; :SOUR:VOLT 100; :OUTP ON")
        assert (unit.record.peak_voltage, codes) == (volts, [5074] * (volts == 42))
        assert unit.number(":SOUR:VOLT:PROT:TRIP?") == (protection != "NONE")
    blocked = make(interlock_required=True)
    assert blocked.send("*RST; :OUTP ON") == [5074]
    assert blocked.query(":OUTP?; :OUTP:INT:TRIP?") == "0;0"


@pytest.mark.parametrize(("signed", "mark"), [(False, 9.9e37), (True, -9.9e37)])
def test_over_range(make, signed, mark):
    unit = make(overrange_signed=signed, ideal=False, worst_case=True, seed=4)
    unit.send(':SENS:FUNC "VOLT"; :SOUR:VOLT:RANG 0.02; :OUTP ON')
    assert unit.number(":READ?") < 0
    assert unit.number(":SOUR:VOLT -0.021; :READ?") == mark


def test_reading_with_the_output_off(make):
    assert make().numbers(READ) == [0, 0, 8]
    assert make(read_with_output_off_refused=True).send(":READ?") == [-221]


@pytest.mark.parametrize(
    ("settings", "device", "period"),
    [
        (":SENS:CURR:RANG 1e-4; AZER OFF; :SOUR:VOLT:READ:BACK OFF", "resistor:2e4", 0.1 + 1 / 60 + 0.0004),
        (":SENS:CURR:RANG 1e-4; AZER OFF", "resistor:2e4", 0.1 + 2 / 60 + 0.0008),
        ("", "resistor:2e4", 0.1693),
        ("", "resistor:2e7", 0.3826),
    ],
)
def test_time_per_point_is_that_of_real_sweeps(make, settings, device, period):
    unit = make(device, line_frequency=60)
    unit.run(settings, ":SOUR:VOLT:DEL 0; :SOUR:SWE:VOLT:LIN 1, 1.5, 3, 0.1")
    assert unit.column("REL") == approx([0, period, 2 * period], abs=3e-4)


def test_an_autorange_step_up_and_a_fixed_low_range_cost_time(make):
    unit = make("resistor:1e6")
    unit.run(":SOUR:VOLT:DEL 0; :SOUR:SWE:VOLT:LIN 0.5, 5, 2, 0")
    assert unit.column("REL")[1] == approx(0.3 + 0.0827)
    for settles, period in (False, 0.08235), (True, 0.39565):
        unit = make("open", fixed_low_range_settles=settles)
        unit.run(":SOUR:VOLT:ILIM 1e-8; DEL 0; :SENS:CURR:RANG 1e-8; :SOUR:SWE:VOLT:LIN 1, 2, 2, 0")
        assert unit.column("REL")[1] == approx(period)


def open_circuit_readings(make, **options):
    unit = make("open", ideal=False, **options)
    unit.write(":SOUR:VOLT:ILIM 1e-6; :SENS:CURR:RANG 1e-6; :SENS:COUN 400; :OUTP ON; :TRAC:TRIG")
    return unit.column("READ")


def test_noise_offset_and_resolution_follow_the_datasheet(make):
    readings = open_circuit_readings(make, seed=1)
    assert readings == open_circuit_readings(make, seed=1) != open_circuit_readings(make, seed=2)
    assert statistics.stdev(readings) == approx(5e-12, rel=0.15)
    assert 0 < abs(statistics.fmean(readings)) < 31e-12
    assert all(math.isclose(each / 1e-12, round(each / 1e-12), abs_tol=1e-6) for each in readings)
    assert abs(statistics.fmean(open_circuit_readings(make, worst_case=True))) == approx(300e-12, rel=0.01)


def test_behaviour_recorded_on_real_units(make):
    unit = make(ideal=False)
    unit.write("*RST; :OUTP ON")
    readings = [unit.query(":MEASure? 'defbuffer1'") for _ in range(3)]
    assert all(1e-10 < abs(float(each)) < 3e-8 for each in readings)
    assert unit.query(":TRACe:ACTual? 'defbuffer1'; :FETCh? 'defbuffer1'") == f"3;{readings[-1]}"
    assert unit.query(":SENS:VOLT:RANG 20; RANG?") == "0.02"
    assert unit.query(":SENS:CURR:AVER:TCON?; TCON MOVING; TCON?; :OUTP:VOLT:SMOD?") == "REP;MOV;NORM"
    for header, value in [
        ("SOUR:VOLT:ILIM", 1e-8),
        ("SOUR:VOLT:ILIM", 1.05),
        ("TRAC:POIN", 10),
        ("TRAC:POIN", 5211488),
    ]:
        assert unit.number(f"*RST; :{header} {value}; :{header}?") == value
    assert unit.send("*RST; :TRAC:MAKE 'userbuff1', 10; DEL 'userbuff1'") == []
    with pytest.raises(TimeoutError):
        unit.query(":TRACe:POINts? 'userbuff1'")


def test_recorded_status_words_and_sweep_past_the_limit(make):
    unit = make("open")
    unit.send(":SENS:CURR:RSEN ON; :SENS:COUN 2; :OUTP ON; :TRAC:TRIG")
    assert (unit.column("SOURSTAT"), unit.column("STAT")) == ([200, 200], [264, 8])
    unit.run(
        '*RST; :SOUR:FUNC CURR; :SENS:FUNC "VOLT"; :SOUR:CURR:VLIM 20; READ:BACK OFF',
        ":SOUR:SWE:CURR:LIN 1e-3, 3e-3, 3, 0, 1, BEST, OFF",
    )
    assert (unit.column("SOUR"), unit.column("READ")) == ([1e-3, 2e-3, 3e-3], [20] * 3)


SET = ":SOUR:VOLT:RANG 20; ILIM 1e-6; :SENS:CURR:RANG 1e-6; :SOUR:VOLT 10; :OUTP ON"


@pytest.mark.parametrize("off_mode", ["NORM", "HIMP"])
def test_the_device_relaxes_while_the_output_is_off(make, off_mode):
    unit = make("tio2-volatile")
    unit.send(f":OUTP:VOLT:SMOD {off_mode}", SET)
    unit.clock.sleep(1)
    unit.send(":OUTP OFF")
    states = []
    for pause in 0, 2, 1e4:
        unit.clock.sleep(pause)
        states.append(unit.save_state()["device"]["state"][0])
    assert states[1] / states[0] == approx(math.exp(-2 / 4.2), rel=0.01)
    assert states[2] < 1e-3 * states[0]


def test_a_saved_state_goes_on_as_the_original_does(make):
    first, second = (make("tio2-volatile", ideal=False, seed=5) for _ in range(2))
    first.query(SET + "; :READ?; :OUTP OFF")
    second.send(SET, ":OUTP OFF")
    second.restore_state(json.loads(json.dumps(first.save_state())))
    read = ":SOUR:VOLT 0.2; :OUTP ON; :READ?"
    assert second.number(read) == approx(first.number(read), abs=1e-12)
    with pytest.raises(MemrigError, match="not a saved state"):
        make().restore_state(first.save_state())


def test_a_model_that_cannot_be_solved_reads_as_over_range(make, monkeypatch, caplog):
    def fail(*arguments, **options):
        raise MemrigError("No solution.")

    unit = make("tio2-volatile")
    monkeypatch.setattr(Device, "hold", fail)
    assert unit.send(SET) == [-300]
    assert unit.numbers(READ)[:2] == [9.9e37, 9.9e37]
    assert unit.query(":OUTP OFF; :OUTP?") == "0"
    assert caplog.messages == ["No solution."]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "resistor:-1"}, "0 or more"),
        ({"device": "resistor:nan"}, "finite"),
        ({"device": "resistor"}, "resistor:OHMS"),
        ({"device": "tio2"}, "tio2-volatile"),
        ({"series_resistor": math.nan}, "finite"),
        ({"language": "scpi"}, "SCPI"),
        ({"line_frequency": 55}, "50 or 60"),
        ({"ideal": True, "worst_case": True}, "one of the two"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(MemrigError, match=message):
        Simulated2450(**{"device": "open"} | options)
