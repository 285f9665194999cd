import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memrig.sim_backend import Assumptions, Assumptions2400, Simulated2400, Simulated2450
from memrig.sim_backend.core.parameters import short_form
from memrig.sim_backend.keithley2400.commands import COMMANDS as COMMANDS_2400
from memrig.sim_backend.keithley2450.commands.languages import TABLES


@pytest.mark.parametrize(
    "line",
    [
        ":SOUR:VOLT 1.5",
        "source:voltage 1.5\r",
        ":SOURce1:VOLTage:LEVel:IMMediate:AMPLitude +15e-1;",
        "  sour:volt:ampl\t1.50",
        "*RST;:stat:pres;:*CLS;:SOUR:VOLT:ILIM 1e-3;*CLS;LEV 1.5",
        "SENS:FUNC 'curr:dc';SOUR:VOLT 1.5",
    ],
)
def test_spellings(unit, line):
    assert unit.send(line) == []
    assert unit.query(":SOUR:VOLT?") == "1.5"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (":SOURC:VOLT 1", -113),
        (":SOUR2:VOLT 1", -113),
        (":SOUR:CURR:ILIM 1e-3", -113),
        (":OUTP:STATUS ON", -113),
        (":TRAC:FEED:CONT NEV", -113),
        (":STAT:MEAS:ENAB 512", -113),
        (":FORM:ELEM CURR", -113),
        (":SENS:CURR:AZER:ONCE", -113),
        (":SENS:CURR:RANG:AUTO:ULIM 1", -113),
        (":SOUR:VOLT", -109),
        (":TRIG:LOAD", -109),
        (":TRAC:DATA?", -109),
        (":TRAC:DATA? 1,,2", -109),
        (":SOUR:VOLT 1, 2", -108),
        (':TRIG:LOAD "Empty", 1', -108),
        (":SOUR:LIST:VOLT " + "0," * 100 + "0", -108),
        (":SOUR:VOLT 211", -222),
        (":SOUR:VOLT 1e999", -222),
        (":SOUR:VOLT:ILIM 5", -222),
        (":SOUR:VOLT:ILIM -1e-6", -222),
        (":SENS:CURR:NPLC 0.001", -222),
        (":SYST:BEEP 10, 1", -222),
        (":TRAC:POIN 3", -222),
        (":TRIG:BLOC:DEL:CONS 1, 1e-9", -222),
        (":SOUR:VOLT nan", -224),
        (":OUTP 2", -224),
        (':TRAC:MAKE "a b", 10', -224),
        (":SOUR:VOLT 1V", -104),
        (":SENS:FUNC CURR", -104),
        (":TRIG:LOAD Empty", -104),
        (":SENS:COUN 1.5", -104),
        (':SENS:FUNC "CURR', -102),
        ("*CLS;;*CLS", -102),
        (":SOUR:VOLT 1µ", -101),
        ("*CLS;" * 300, -363),
        (":TRIG:BLOC:NOP 64", 1130),
        (':SOUR:CONF:LIST:REC "none"', 2790),
        (':TRAC:CLE "none"', 4909),
        (":FETC?", 4917),
    ],
)
def test_a_bad_line_logs_its_error_and_gets_no_reply(unit, line, code):
    with pytest.raises(TimeoutError):
        unit.query(line)
    assert unit.query(":SYST:ERR:CODE?;:SYST:ERR:COUN?") == f"{code};0"


def test_a_bad_command_ends_its_line(unit):
    assert unit.query(":SOUR:VOLT 1;:SOUR:VOLT?;:BAD;:SOUR:VOLT 2;:SOUR:VOLT?") == "1"
    assert unit.query(":SOUR:VOLT?") == "1"


def test_defaults_and_bounds(unit):
    unit.write(":SOUR:VOLT 3; :SENS:CURR:NPLC MAX; :SOUR:FUNC CURR; *RST")
    assert unit.query(":SOUR:FUNC?;:SENS:FUNC?;:OUTP?;:ROUT:TERM?") == 'VOLT;"CURR:DC";0;FRON'
    assert unit.numbers(":SOUR:VOLT:LEV?; RANG?; ILIM?; :SOUR:CURR:VLIM?") == [0, 0.02, 105e-6, 21]
    assert unit.numbers(":SENS:CURR:RANG?; NPLC?; NPLC? MIN; NPLC? MAX; AZER?") == [1e-4, 1, 0.01, 10, 1]


def test_error_query_hides_warnings_for_good(unit):
    unit.send(":SENS:CURR:RANG 0.01", ":BAD", ":SENS:CURR:RANG 1")
    assert unit.query(":SYST:EVEN:COUN?; COUN? WARN; :SYST:ERR:COUN?; *STB?") == "3;2;1;20"
    assert re.fullmatch(
        r'-113,"Undefined SCPI header;1;\d{4}/\d\d/\d\d [\d:]{8}\.\d{3}"', unit.query("SYST:ERR?")
    )
    assert unit.query("SYST:ERR?") == '0,"No error;0;0 0"'
    assert ";2;" in unit.query(":SYST:EVEN:NEXT?")
    assert unit.query(":SYST:EVEN:COUN?") == "0"


def test_the_log_holds_a_thousand(unit):
    unit.write(":BAD\n" * 1100)
    assert unit.query(":SYST:ERR:COUN?") == "1000"


def test_status_registers_follow_mapped_events(unit):
    assert unit.query("*ESR?;*ESR?") == "128;0"
    unit.send(":STAT:OPER:MAP 0, 2732, 2731; ENAB 1; *SRE 128", ':TRIG:LOAD "SimpleLoop", 2, 1; :INIT; *OPC')
    assert unit.query("*STB?;*ESR?") == "0;0"
    unit.clock.sleep(10)
    assert unit.query("*STB?;*ESR?;:STAT:OPER:COND?;EVEN?;EVEN?") == "192;1;1;1;0"


def test_other_command_sets(make):
    tsp = make(language="TSP")
    assert tsp.send(":OUTP ON", "SYST:ERR?", "*LANG SCPI") == [-285, -285]
    assert tsp.query("*LANG?") == "TSP"
    tsp.reboot()
    assert tsp.query("*LANG?;:OUTP?") == "SCPI;0"
    old = make(language="SCPI2400")
    assert "MODEL 2400" in old.query("*IDN?")
    assert old.send(":SOUR:VOLT 1", ':TRIG:LOAD "Empty"') == [-113]
    assert make(model="2460").query("*IDN?") == "KEITHLEY INSTRUMENTS,MODEL 2460,SIM00001,1.7.16a"


COMMANDS = TABLES["SCPI"]
WORDS = [
    *[
        "0",
        "1",
        "2",
        "3",
        "5",
        "10",
        "100",
        "-1",
        "0.01",
        "1e-6",
        "1e-320",
        "-200",
        "1e999",
        "MAX",
        "MIN",
        "DEF",
    ],
    *[
        "ON",
        "OFF",
        "INF",
        "TIM1",
        "NOT1",
        "SLIM",
        "COMM",
        "VOLT",
        "CURR",
        "HIMP",
        "PROT2",
        "REAL",
        "IN",
        "ALL",
    ],
    *["AUTO", "FIX", "ONCE", "REAR", "REL", "FORM", "SOURFORM", "FULL", "SCPI", "REP", "NORM", "NONE"],
    *["ENT", "SWAP"],
    *['"a"', '"defbuffer1"', '"RES"', '"VOLT"', '"Empty"', '"SimpleLoop"'],
]


def accepts(parameter, word):
    try:
        # The largest counts and delays are valid, and only slow.
        return not (word == "MAX" and parameter(word) > 300) and parameter(word) is not None
    except Exception:
        return False


def words_for(parameter):
    return getattr(parameter, "keywords", None) or [word for word in WORDS if accepts(parameter, word)]


@st.composite
def well_formed(draw, commands=COMMANDS):
    """A command of the tables in any spelling, with parameters that are each valid."""
    command = draw(st.sampled_from(commands))
    header = command.header.replace("[1]", draw(st.sampled_from(["", "1"])))
    header = re.sub(r"\[(.*?)\]", draw(st.sampled_from(["", r"\1"])), header)
    header = draw(st.sampled_from([short_form, str.upper, str.lower]))(header)
    parameters = command.required + command.optional[: draw(st.integers(0, 6))]
    words = [draw(st.sampled_from(words_for(each))) for each in parameters]
    return f"{header} {', '.join(words)}".strip()


@st.composite
def certainly_bad(draw):
    line = draw(well_formed())
    header, _, parameters = line.partition(" ")
    cut = draw(st.integers(0, len(header)))
    return draw(
        st.sampled_from(
            [
                f"{header[:cut]}{draw(st.sampled_from('#$%&(=@~'))}{header[cut:]} {parameters}",
                f"{header[:cut]}{draw(st.sampled_from([chr(0), chr(27), 'é', '€']))}{header[cut:]}",
                f"{header}:QQ {parameters}",
                f'{line} "',
                f"{line} {', 1' * 101}",
                f"{line}{' ' * 1024}",
            ]
        )
    )


@st.composite
def mangled(draw):
    line = draw(well_formed())
    start = draw(st.integers(0, len(line)))
    return line[:start] + draw(st.text(max_size=3)) + line[start + draw(st.integers(0, 3)) :]


@settings(max_examples=200)
@given(certainly_bad())
def test_every_bad_line_logs_one_error(line):
    unit = Simulated2450("resistor:1e3")
    unit.write(line)
    assert [event.severity for event in unit.record.events] == [1]
    assert not unit.record.output_on


@pytest.mark.parametrize(
    ("make_unit", "commands"),
    [
        (lambda: Simulated2450("resistor:1e3"), COMMANDS),
        (lambda: Simulated2400("resistor:1e3"), COMMANDS_2400),
        (
            lambda: Simulated2400("open", model="2410", assumptions=Assumptions2400().opposite()),
            COMMANDS_2400,
        ),
    ],
)
def test_every_command_in_turn_is_understood_and_leaves_it_able_to_read(make_unit, commands):
    chance, unit = random.Random(0), make_unit()
    for command in chance.sample(commands, len(commands)):
        parameters = command.required + command.optional[: chance.randrange(4)]
        words = ", ".join(chance.choice(words_for(each)) for each in parameters)
        unit.write(f"{re.sub(r'[][]', '', command.header)} {'SCPI' if command.header == '*LANG' else words}")
        unit.write(":OUTP ON; :READ?")
        unit.clock.sleep(0.01)
        assert not {event.code for event in unit.record.events} & {-101, -102, -113}, command.header
        unit.clear_record()
        if chance.random() < 0.05:
            unit.reboot()


@settings(max_examples=200)
@given(well_formed())
def test_every_well_formed_line_is_understood(line):
    unit = Simulated2450("resistor:1e3")
    unit.write(line)
    assert not {event.code for event in unit.record.events} & {-101, -102, -113}


@given(
    st.lists(well_formed() | mangled() | st.sampled_from([":OUTP ON", ":INIT", ":READ?"]), max_size=25),
    st.sampled_from(["resistor:1e3", "open", "short"]),
    st.sampled_from([Assumptions(), Assumptions().opposite()]),
)
def test_no_sequence_of_lines_crashes_or_hangs_it(lines, device, assumptions):
    unit = Simulated2450(device, assumptions=assumptions)
    for line in lines:
        unit.write(line.encode(errors="replace").decode())
        unit.clock.sleep(0.05)
    unit.reboot()
    assert unit.query("*IDN?").startswith("KEITHLEY")
    assert not unit.record.output_on
