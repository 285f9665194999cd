"""Experiments on what no source says about a 2450. They are for an instrument with nothing attached."""

from collections.abc import Iterator

from ..errors import NoReply
from .driver import Keithley2450

PROBE_VOLTS = 0.1
PROBE_AMPERES = 1e-6
"""The most that any probe sources. Higher limits are only set with the output off."""

Script = list[str | float]
"""Lines to send, and seconds to wait."""

_LIST_BLOCKS = ":TRIG:BLOC:LIST?"
_LIMIT_AND_RANGE = ":SOUR:VOLT:ILIM?;:SENS:CURR:RANG?"
_STATE: Script = [":TRIG:STAT?", ":OUTP?"]
_SMALL_SOURCE: Script = [":SOUR:VOLT:RANG 0.2", f":SOUR:VOLT:ILIM {PROBE_AMPERES}"]


def _model(*blocks: str) -> Script:
    """Load and start a trigger model between output on and output off."""
    numbered = enumerate(["SOUR:STAT {},ON", *blocks, "SOUR:STAT {},OFF"], 1)
    return [':TRIG:LOAD "Empty"', *(f":TRIG:BLOC:{block.format(n)}" for n, block in numbered), ":INIT"]


def _during_a_run(command: str) -> Script:
    return [*_SMALL_SOURCE, *_model("DEL:CONS {},1"), 0.2, *_STATE, command, 0.2, *_STATE, ":SOUR:VOLT?"]


def _time_per_point(amperes: float) -> Script:
    return [
        f":SOUR:VOLT:RANG 0.2;:SOUR:VOLT:ILIM {amperes};:SENS:CURR:RANG {amperes}",
        ":SENS:CURR:AZER OFF;:SOUR:VOLT:DEL 0",
        f":SOUR:LIST:VOLT 0,{PROBE_VOLTS},0",
        ":SOUR:SWE:VOLT:LIST 1,0,1,OFF",
        ":INIT",
        1.5,
        ':TRAC:DATA? 1,3,"defbuffer1",REL,SOURSTAT',
    ]


def _line_of(length: int) -> Script:
    return [":SOUR:LIST:VOLT " + ",".join(["0." + "0" * (length // 100 - 3)] * 100), ":SOUR:LIST:VOLT:POIN?"]


PROBES: dict[str, Script] = {
    "A fixed range after a limit that is too low for it": [
        ":SOUR:VOLT:ILIM 1e-6",
        ":SENS:CURR:RANG 1e-3",
        _LIMIT_AND_RANGE,
    ],
    "A limit that is too low, after a fixed range": [
        ":SOUR:VOLT:ILIM 5e-4",
        ":SENS:CURR:RANG 1e-3",
        ":SOUR:VOLT:ILIM 1e-6",
        _LIMIT_AND_RANGE,
    ],
    "Output off during a run": _during_a_run(":OUTP OFF"),
    "Reset during a run": _during_a_run("*RST"),
    "A new level during a run": _during_a_run(f":SOUR:VOLT {PROBE_VOLTS}"),
    "Abort during a run": _during_a_run(":ABOR"),
    "The model of a list sweep": [
        *_SMALL_SOURCE,
        f":SOUR:LIST:VOLT 0,{PROBE_VOLTS}",
        ":SOUR:SWE:VOLT:LIST 1,0,1,OFF",
        _LIST_BLOCKS,
    ],
    "The model of a dual sweep": [
        *_SMALL_SOURCE,
        f":SOUR:SWE:VOLT:LIN 0,{PROBE_VOLTS},3,0,1,FIX,OFF,ON",
        _LIST_BLOCKS,
    ],
    # A current into open terminals reaches any voltage limit.
    "A sweep that stops at its limit": [
        ":SOUR:FUNC CURR",
        ':SENS:FUNC "VOLT"',
        f":SOUR:CURR:VLIM {PROBE_VOLTS}",
        f":SOUR:SWE:CURR:LIN {PROBE_AMPERES / 2},{PROBE_AMPERES},3,0,1,BEST,ON",
        ":INIT",
        1.0,
        *_STATE,
        ":TRAC:ACT?",
    ],
    "An empty buffer": [":TRAC:ACT?;:TRAC:ACT:STAR?;:TRAC:ACT:END?", ":TRAC:DATA? 1,1"],
    "A buffer that wrapped, and an index past its end": [
        *_SMALL_SOURCE,
        ":SENS:CURR:RANG 1e-6;:SENS:CURR:NPLC 0.1;:TRAC:POIN 10",
        *_model('MEAS {},"defbuffer1",13'),
        0.5,
        ":TRAC:ACT?;:TRAC:ACT:STAR?;:TRAC:ACT:END?",
        ':TRAC:DATA? 3,4,"defbuffer1",SEC,FRAC,SOURSTAT',
        ":TRAC:DATA? 10,11",
    ],
    **{f"A line of {length} characters": _line_of(length) for length in (800, 1500, 3000)},
    "Autorange rebound": [":SENS:CURR:RANG:AUTO:REB ON"],
    **{f"Time per point on {amperes:g} A": _time_per_point(amperes) for amperes in (1e-8, 1e-7, 1e-6)},
}


def run_probes(smu: Keithley2450) -> Iterator[tuple[str, list[str]]]:
    """Each probe's title, and what the instrument answered or logged."""
    smu.reset()
    for title, script in PROBES.items():
        try:
            findings = [finding for line in script if (finding := _try(smu, line))]
        finally:
            smu.shutdown()
        smu.reset()
        yield title, findings


def _reply_to(smu: Keithley2450, line: str) -> str:
    lines = []
    try:
        lines.append(smu.read())
        while line == _LIST_BLOCKS:  # Only a timeout tells that the last block has come.
            lines.append(smu.read())
    except NoReply:
        smu.adapter.reopen()
    return " ".join(lines) or "no reply"


def _try(smu: Keithley2450, line: str | float) -> str:
    if not isinstance(line, str):
        smu.clock.sleep(line)
        return ""
    smu.write(line)
    reply = _reply_to(smu, line) if "?" in line else ""
    findings = "; logged ".join(filter(None, [reply, smu.logged_problems()]))
    return f"{line[:60]} -> {findings if reply else 'logged ' + findings}" if findings else ""
