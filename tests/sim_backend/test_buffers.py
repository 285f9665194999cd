import re
import struct

import pytest
from pytest import approx


def fill(unit, fast, buffer):
    unit.run(fast, f':SOUR:SWE:VOLT:LIN 0.1, 1.3, 13, 0, 1, BEST, ON, OFF, "{buffer}"')


def test_a_user_buffer_fills_once(unit, fast):
    unit.send(':TRAC:MAKE "run", 10')
    fill(unit, fast, "run")
    assert unit.column("SOUR", "run") == approx([0.1 * n for n in range(1, 11)])
    assert unit.numbers(':TRAC:STAT:MIN? "run"; MAX? "run"; AVER? "run"') == approx([1e-4, 1e-3, 5.5e-4])
    assert unit.query(':TRAC:FILL:MODE? "run"; MODE CONT, "run"; :TRAC:ACT? "run"') == "ONCE;0"


@pytest.mark.parametrize(("follows", "first"), [(False, 10), (True, 7)])
def test_a_default_buffer_wraps(make, fast, follows, first):
    unit = make(relative_time_follows_wrap=follows)
    unit.send(":TRAC:POIN 10")
    fill(unit, fast, "defbuffer1")
    assert unit.query(":TRAC:ACT?; ACT:STAR?; END?") == "10;4;3"
    assert unit.column("SOUR")[:4] == approx([1.1, 1.2, 1.3, 0.4])
    assert unit.column("REL")[0] == approx(first * 0.6e-3)
    assert unit.number(":FETC?") == approx(1.3e-3)


def test_reading_what_is_not_there(make):
    strict, other = make(), make(data_past_end_answered=True, empty_buffer_index_zero=False)
    assert (strict.query(":TRAC:ACT:END?"), other.query(":TRAC:ACT:END?")) == ("0", "1")
    with pytest.raises(TimeoutError, match="-222"):
        strict.query(":TRAC:TRIG; DATA? 1, 2")
    assert other.numbers(":TRAC:TRIG; DATA? 1, 2; :SYST:ERR:CODE?") == [0, 9.91e37, -222]


@pytest.mark.parametrize(("deleted", "codes"), [(True, []), (False, [1115])])
def test_a_name_in_use(make, deleted, codes):
    unit = make(reset_deletes_buffers=deleted)
    assert unit.send(*[':TRAC:MAKE "run", 10'] * 2) == [1115]
    assert unit.send('*RST; :TRAC:MAKE "run", 10') == codes


def test_memory_runs_out(unit):
    assert unit.send(*(f':TRAC:MAKE "run{n}", 1000000' for n in range(5))) == [-225]
    assert unit.send(':TRAC:DEL "run0"; MAKE "again", 1000000') == []
    assert unit.send(*(f':SOUR:CONF:LIST:CRE "list{n}"' for n in range(501))) == [-225]


def test_elements_read_as_on_a_real_unit(make):
    unit = make(status_as_float=True)
    unit.send(":SOUR:VOLT -16.084e-6; :OUTP ON; :TRAC:TRIG")
    assert unit.query(':FETC? "defbuffer1", READ, FORM, SOURFORM, UNIT, SOURSTAT') == (
        "-1.608400E-08,-016.084 nA,-00.01608 mV,Amp DC,1.360000E+02"
    )
    times = unit.query(':FETC? "defbuffer1", DATE, TIME, TST, FRAC')
    assert re.fullmatch(r"(\d\d/\d\d/\d{4}),(\d\d:\d\d:\d\d),\1 \2(\.\d{9}),0\3", times)
    assert unit.query(":FORM:ASC:PREC 3; :FETC?") == "-1.61E-08"


@pytest.mark.parametrize(("settings", "layout"), [("REAL", "<2d"), ("SRE; :FORM:BORD NORM", ">2f")])
def test_binary_replies(unit, fast, settings, layout):
    unit.send(fast, f":SOUR:VOLT 2; :OUTP ON; :FORM {settings}")
    reply = unit.query(':READ? "defbuffer1", SOUR, READ').encode("latin-1")
    assert reply == b"#0" + struct.pack(layout, 2, 2e-3)
    assert unit.send(':TRAC:DATA? 1, 1, "defbuffer1", SOURSTAT') == [1133]
