"""Sends the commands of a transcript to the simulator, and lists the replies that differ."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from ...data.util.types import PathLike
from ...instruments.errors import NoReply
from ...instruments.keithley2450.driver import Keithley2450, is_busy
from ...instruments.transcript import Entry, read_transcript
from ...sim_backend.keithley2450.simulator import Simulated2450
from .connection import connect

if TYPE_CHECKING:
    from ...modeling.core.model import Model

_SILENCE = "no reply"
_STATE = re.compile(r"([A-Za-z]+);[A-Za-z]+;\d+")
_EVENT_TEXT = re.compile(r',"[^"]*;[^"]*"')
_IDENTITY = re.compile(r"KEITHLEY[^,]*,(MODEL \w+),[^;]*")
_IN_COMPLIANCE = 32
_CATCH_UP_STEP, _CATCH_UP_STEPS = 0.02, 25
_TIME_TOLERANCE = 0.1


@dataclass(frozen=True)
class Difference:
    """One command that the instrument and the simulator answered differently."""

    line: int
    command: str
    recorded: str
    simulated: str


def replay(transcript: PathLike, *, device: "PathLike | Model" = "open") -> list[Difference]:
    """Play a transcript against the simulator, at its recorded times, and return the differences.

    Settings, states, event numbers, status words and the time between readings are compared. Measured values
    are not, since they belong to the device. Give `device` if the run had a stop condition.
    """
    exchanges = _exchanges(transcript)
    on_60_hz = any(
        ":SYST:LFR?" in sent.text and _text(replies).startswith("60") for sent, replies in exchanges
    )
    simulator = Simulated2450(device, line_frequency=60 if on_60_hz else 50)
    differences = []
    lag = 0.0
    with connect(simulator) as smu:
        for sent, replies in exchanges:
            smu.clock.sleep(sent.time + lag - smu.clock.now())
            recorded = _text(replies)
            lag += _catch_up(simulator, sent.text, recorded)
            simulated = _ask(smu, sent.text, len(replies))
            if not _agree(sent.text, recorded, simulated):
                differences.append(Difference(sent.line, sent.text, recorded, simulated))
    return differences


def _exchanges(transcript: PathLike) -> list[tuple[Entry, list[Entry]]]:
    """Each line that was sent, with every attempt to read that followed it."""
    exchanges: list[tuple[Entry, list[Entry]]] = []
    for entry in read_transcript(transcript):
        if entry.kind == "sent":
            exchanges.append((entry, []))
        elif exchanges:
            exchanges[-1][1].append(entry)
    return exchanges


def _text(replies: list[Entry]) -> str:
    return " ".join(reply.text for reply in replies if reply.kind == "received") or _SILENCE


def _ask(smu: Keithley2450, command: str, reads: int) -> str:
    lines = []
    with suppress(NoReply):
        smu.write(command)
        for _ in range(reads):
            lines.append(smu.read())
    if "?" in command:  # A reply that is left over would pass for the next one.
        smu.adapter.reopen()
    return " ".join(lines) or _SILENCE


def _catch_up(simulator: Simulated2450, command: str, recorded: str) -> float:
    """Give the simulator a moment to get as far as the instrument had. Returns the seconds that took."""
    wanted = re.match(r":TRAC:DATA\? \d+,(\d{1,9})\b", command)
    had_ended = _STATE.search(recorded) and not is_busy(recorded)
    for step in range(_CATCH_UP_STEPS if wanted or had_ended else 0):
        *state, stored = simulator.query(":TRIG:STAT?;:TRAC:ACT?").split(";")
        if not is_busy(";".join(state)) or (wanted and float(stored) >= int(wanted[1])):
            return step * _CATCH_UP_STEP
        simulator.clock.sleep(_CATCH_UP_STEP)
    return 0.0


def _agree(command: str, recorded: str, simulated: str) -> bool:
    if command.startswith(":TRAC:DATA?") and _SILENCE not in (recorded, simulated):
        with suppress(ValueError):
            return _readings_agree(command.split(",")[3:] or ["READ"], recorded, simulated)
    if ":TRAC:ACT?" in command and is_busy(recorded):
        # How far a running model has come depends on the moment of asking.
        return _fields(recorded)[-1] == _fields(simulated)[-1]
    return _fields(recorded) == _fields(simulated)


def _fields(reply: str) -> list[str | float]:
    """A reply less what always differs: serial number, dates, block numbers and the spelling of numbers."""
    reply = _STATE.sub(r"\1", _IDENTITY.sub(r"\1", _EVENT_TEXT.sub("", reply)))
    return [_number_or_text(field) for field in reply.split(";")]


def _number_or_text(field: str) -> str | float:
    try:
        return float(f"{float(field):.5g}")
    except ValueError:
        return field.strip()


def _readings_agree(elements: list[str], recorded: str, simulated: str) -> bool:
    (times, statuses), (other_times, other_statuses) = (_columns(elements, r) for r in (recorded, simulated))
    return statuses == other_statuses and all(
        math.isclose(b - a, d - c, rel_tol=_TIME_TOLERANCE)
        for (a, b), (c, d) in zip(pairwise(times), pairwise(other_times), strict=True)
    )


def _columns(elements: list[str], reply: str) -> tuple[list[float], list[tuple[bool, int]]]:
    """Each time, and each status: whether it has the form of an integer, and all but compliance."""
    cells = reply.split(",")
    rows = [
        dict(zip(elements, cells[first : first + len(elements)], strict=True))
        for first in range(0, len(cells), len(elements))
    ]
    times = [sum(float(row.get(name, 0)) for name in ("SEC", "FRAC", "REL")) for row in rows]
    statuses = [row.get("SOURSTAT", "0").strip() for row in rows]
    return times, [(text.isdigit(), int(float(text)) & ~_IN_COMPLIANCE) for text in statuses]
