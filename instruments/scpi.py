"""What the meters that speak SCPI share: commands whose errors raise, and settings that are read back."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import ClassVar

from pymeasure.instruments import Instrument

from ..data.util.types import Source
from .errors import InstrumentError
from .source_meter import USUAL_CURE, SourceMeter, garbled, is_close, not_kept

Settings = Mapping[str, str | float]
"""Headers with their values, in the order in which to send them."""

_EVENT = re.compile(r'(?:^|;)([+-]?\d+), ?"(.*?)(?:;(\d)[;,][^;]*)?"$')
_LOG_SIZE = 1000
_INFORMATION = "4"


def functions(source: Source) -> tuple[str, str]:
    """The keywords of what is sourced and of what is measured."""
    return ("VOLT", "CURR") if source == "voltage" else ("CURR", "VOLT")


class ScpiMeter(SourceMeter):
    next_event: ClassVar[str]
    """The query that takes the oldest entry from the log."""
    longest_line: ClassVar[int]
    harmless_events: ClassVar[Collection[int]] = ()
    cures: ClassVar[Mapping[int, str]] = {}

    line_frequency = Instrument.measurement(":SYST:LFR?", "Get the mains frequency in hertz.")

    def send(self, *commands: str) -> list[str]:
        """Send commands and queries, and return the replies. Anything that the instrument objects to raises.

        Each line ends in a query of the event log, so none is sent until the one before it was accepted.
        """
        replies: list[str] = []
        for line in self._lines(commands):
            answer, problems = self._ask_with_events(line)
            if problems:
                cure = next((self.cures[code] for code, _ in problems if code in self.cures), USUAL_CURE)
                raise InstrumentError(f"The instrument reported {_named(problems)}. {cure}")
            replies += answer.split(";") if answer else []
        return replies

    def values(self, command: str, **_: object) -> list[float]:
        """What PyMeasure's properties read through: here, with the log checked in the same exchange."""
        return self.numbers(command)

    def numbers(self, *queries: str) -> list[float]:
        """The reply to each query, as a number."""
        replies = self.send(*queries)
        with suppress(ValueError):
            if len(replies) == len(queries):
                return [float(reply) for reply in replies]
        raise garbled(";".join(replies))

    def apply(self, settings: Settings) -> None:
        self.send(*(f"{header} {_text(value)}" for header, value in settings.items()))

    def confirm(self, settings: Settings) -> dict[str, str]:
        """Read these settings back, and refuse to go on unless each has the given value."""
        replies = self.send(*(f"{header}?" for header in settings))
        if len(replies) != len(settings):
            raise garbled(";".join(replies))
        for (header, wanted), reply in zip(settings.items(), replies, strict=True):
            if not self._agrees(header, wanted, reply):
                raise not_kept(header, reply, _text(wanted))
        return dict(zip(settings, replies, strict=True))

    def logged_problems(self) -> str:
        return _named(self._ask_with_events("")[1])

    def reset(self) -> None:
        self.send("*CLS", "*RST")

    def _agrees(self, header: str, wanted: str | float, reply: str) -> bool:
        if isinstance(wanted, str):
            return reply.upper().replace(":DC", "").strip('"') == wanted.strip('"')
        return is_close(reply, wanted)

    def _replies_to(self, line: str) -> float:
        return int("?" in line)

    def _lines(self, commands: Iterable[str]) -> Iterator[str]:
        line = ""
        for command in commands:
            if line and len(line) + len(command) > self.longest_line:
                yield line
                line = ""
            line += command + ";"
        yield line

    def _ask_with_events(self, line: str) -> tuple[str, list[tuple[int, str]]]:
        answer, problems = "", []
        for _ in range(_LOG_SIZE + 1):
            reply = self.ask(line + self.next_event)
            event = _EVENT.search(reply)
            if not event:
                raise garbled(reply)
            answer, line = answer or reply[: event.start()], ""
            code, text, severity = int(event[1]), event[2], event[3]
            if not code:
                break
            if severity != _INFORMATION and code not in self.harmless_events:
                problems.append((code, text))
        return answer, problems


def _named(problems: list[tuple[int, str]]) -> str:
    return "; ".join(f"{code}, {text}" for code, text in problems[:3])


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"
