"""Experiments on what no source says about a 2450, and how to compare its replies with the simulator's."""

import re
from contextlib import suppress

from ..source_meter import PROBE_AMPERES, PROBE_VOLTS, Probe
from ..transcript import SILENCE, Comparison, same_pace
from .trigger_model import is_busy

LIST_BLOCKS = ":TRIG:BLOC:LIST?"
_LIMIT_AND_RANGE = ":SOUR:VOLT:ILIM?;:SENS:CURR:RANG?"
_STATE: Probe = [":TRIG:STAT?", ":OUTP?"]
_SMALL_SOURCE: Probe = [":SOUR:VOLT:RANG 0.2", f":SOUR:VOLT:ILIM {PROBE_AMPERES}"]

_MODEL_STATE = re.compile(r"([A-Za-z]+);[A-Za-z]+;\d+")
_EVENT_TEXT = re.compile(r',"[^"]*;[^"]*"')
_DATA_QUERY = re.compile(r":TRAC:DATA\? \d+,(\d{1,9})\b(.*)")
_IN_COMPLIANCE = 32
_CATCH_UP_STEP, _CATCH_UP_STEPS = 0.02, 25


def _model(*blocks: str) -> Probe:
    """Load and start a trigger model between output on and output off."""
    numbered = enumerate(["SOUR:STAT {},ON", *blocks, "SOUR:STAT {},OFF"], 1)
    return [':TRIG:LOAD "Empty"', *(f":TRIG:BLOC:{block.format(n)}" for n, block in numbered), ":INIT"]


def _during_a_run(command: str) -> Probe:
    return [*_SMALL_SOURCE, *_model("DEL:CONS {},1"), 0.2, *_STATE, command, 0.2, *_STATE, ":SOUR:VOLT?"]


def _time_per_point(amperes: float) -> Probe:
    return [
        f":SOUR:VOLT:RANG 0.2;:SOUR:VOLT:ILIM {amperes};:SENS:CURR:RANG {amperes}",
        ":SENS:CURR:AZER OFF;:SOUR:VOLT:DEL 0",
        f":SOUR:LIST:VOLT 0,{PROBE_VOLTS},0",
        ":SOUR:SWE:VOLT:LIST 1,0,1,OFF",
        ":INIT",
        1.5,
        ':TRAC:DATA? 1,3,"defbuffer1",REL,SOURSTAT',
    ]


def _line_of(length: int) -> Probe:
    return [":SOUR:LIST:VOLT " + ",".join(["0." + "0" * (length // 100 - 3)] * 100), ":SOUR:LIST:VOLT:POIN?"]


PROBES: dict[str, Probe] = {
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
        LIST_BLOCKS,
    ],
    "The model of a dual sweep": [
        *_SMALL_SOURCE,
        f":SOUR:SWE:VOLT:LIN 0,{PROBE_VOLTS},3,0,1,FIX,OFF,ON",
        LIST_BLOCKS,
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


class Comparison2450(Comparison):
    mains_query = ":SYST:LFR?"

    def catch_up(self, command: str, recorded: str) -> float:
        wanted = _DATA_QUERY.search(command)
        had_ended = _MODEL_STATE.search(recorded) and not is_busy(recorded)
        for step in range(_CATCH_UP_STEPS if wanted or had_ended else 0):
            *state, stored = self._peek(":TRIG:STAT?;:TRAC:ACT?").split(";")
            if not is_busy(";".join(state)) or (wanted and float(stored) >= int(wanted[1])):
                return step * _CATCH_UP_STEP
            self._clock.sleep(_CATCH_UP_STEP)
        return 0.0

    def ask(self, command: str, recorded: str, reads: int) -> str:
        reply = super().ask(command, recorded, reads)
        if "?" in command:  # A reply that is left over would pass for the next one.
            self._link.reopen()
        return reply

    def agree(self, command: str, recorded: str, simulated: str) -> bool:
        if (query := _DATA_QUERY.search(command)) and SILENCE not in (recorded, simulated):
            with suppress(ValueError):
                elements = query[2].split(",")[2:] or ["READ"]
                (times, statuses), (others, other_statuses) = (
                    _columns(elements, reply) for reply in (recorded, simulated)
                )
                return statuses == other_statuses and same_pace(times, others)
        if ":TRAC:ACT?" in command and is_busy(recorded):
            # How far a running model has come depends on the moment of asking.
            return self.fields(recorded)[-1] == self.fields(simulated)[-1]
        return super().agree(command, recorded, simulated)

    def fields(self, reply: str) -> list[str | float]:
        """Dates and block numbers always differ too."""
        return super().fields(_MODEL_STATE.sub(r"\1", _EVENT_TEXT.sub("", reply)))


def _columns(elements: list[str], reply: str) -> tuple[list[float], list[tuple[bool, int]]]:
    """Each time, and each status: whether it has the form of an integer, and all but compliance."""
    cells = reply.rpartition(";")[2].split(",")
    rows = [
        dict(zip(elements, cells[first : first + len(elements)], strict=True))
        for first in range(0, len(cells), len(elements))
    ]
    times = [sum(float(row.get(name, 0)) for name in ("SEC", "FRAC", "REL")) for row in rows]
    statuses = [row.get("SOURSTAT", "0").strip() for row in rows]
    return times, [(text.isdigit(), int(float(text)) & ~_IN_COMPLIANCE) for text in statuses]
