"""Sends the commands of a transcript to the simulator of its meter, and lists the replies that differ."""

import re
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...data.util.types import PathLike
from ...instruments.meters import DEFAULT_MODEL, DRIVERS, model_in
from ...instruments.transcript import SILENCE, Entry, read_transcript
from .bench_file import SIMULATOR, BenchFile
from .connection import clock_of, link_to, new_simulator

if TYPE_CHECKING:
    from ...modeling.core.model import Model

_SIXTY = re.compile(r"\+?6(0|\.0+e\+01)", re.IGNORECASE)


@dataclass(frozen=True)
class Difference:
    """One command that the instrument and the simulator answered differently."""

    line: int
    command: str
    recorded: str
    simulated: str


def replay(transcript: PathLike, *, device: "PathLike | Model" = "open") -> list[Difference]:
    """Play a transcript against the simulator, at its recorded times, and return the differences.

    Settings, states, event numbers and the time between readings are compared. Measured values are not, since
    they belong to the device.

    Args:
        transcript: A file that `open_bench` wrote.
        device: What is on the simulator. It matters only if the run had a stop condition.
    """
    entries = list(read_transcript(transcript))
    exchanges = _exchanges(entries)
    # A bus that marks the end of each message tells the instrument when nobody is answered.
    marks_ends = any(it.kind == "opened" and not it.text.upper().endswith("SOCKET") for it in entries)
    options: dict[str, Any] = {"bus": "gpib"} if marks_ends else {}
    models = (model_in(reply.text) for _, replies in exchanges for reply in replies)
    model = next((each for each in models if each in DRIVERS), DEFAULT_MODEL)
    rules = DRIVERS[model].comparison
    on_60_hz = any(rules.mains_query in sent.text and _SIXTY.match(_text(got)) for sent, got in exchanges)
    channel = rules.channel_in(sent.text for sent, _ in exchanges)
    options["line_frequency"] = 60 if on_60_hz else 50
    simulator = new_simulator(f"{SIMULATOR}:{model}", device, channel, **options)
    differences, clock, lag = [], clock_of(simulator), 0.0
    with closing(link_to(simulator, BenchFile())) as link:
        comparison = rules(link, clock, simulator.query)
        for sent, replies in exchanges:
            clock.sleep(sent.time + lag - clock.now())
            if sent.kind == "cleared":
                link.clear()
                continue
            recorded = _text(replies)
            lag += comparison.catch_up(sent.text, recorded)
            simulated = comparison.ask(sent.text, recorded, len(replies))
            if not comparison.agree(sent.text, recorded, simulated):
                differences.append(Difference(sent.line, sent.text, recorded, simulated))
    return differences


def _exchanges(entries: list[Entry]) -> list[tuple[Entry, list[Entry]]]:
    """Each line that was sent, with every attempt to read that followed it."""
    exchanges: list[tuple[Entry, list[Entry]]] = []
    for entry in entries:
        if entry.kind in ("sent", "cleared"):
            exchanges.append((entry, []))
        elif exchanges:
            exchanges[-1][1].append(entry)
    return exchanges


def _text(replies: list[Entry]) -> str:
    return " ".join(reply.text for reply in replies if reply.kind == "received") or SILENCE
