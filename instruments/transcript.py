"""A record of all that passed between PC and instrument, one JSON object per line, and how to compare it."""

import json
import logging
import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from queue import SimpleQueue

from ..data.util.errors import MemrigError
from ..data.util.files import check_writable, decode_text, read_bytes, write_error
from ..data.util.options import option
from ..data.util.types import PathLike
from .clock import Clock
from .errors import NoReply
from .link import Link

log = logging.getLogger(__name__)

SILENCE = "no reply"

_SIZE_LIMIT = 500_000_000
_KINDS = ("opened", "sent", "received", "cleared", "failed")
_IDENTITY = re.compile(r"KEITHLEY[^,]*, ?(MODEL \w+),[^;]*", re.IGNORECASE)
_TIME_TOLERANCE = 0.1


class TranscriptWriter:
    """Writes in a thread of its own, since the command to switch off must not wait for the disk."""

    def __init__(self, path: PathLike, clock: Clock, force: bool) -> None:
        check_writable(path, force)
        self._clock, self._start = clock, clock.now()
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = Path(path).open("w", encoding="utf-8", buffering=1)  # noqa: SIM115
        except OSError as error:
            raise write_error(path, error) from error
        self._entries: SimpleQueue[dict[str, object] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="memrig transcript", daemon=True)
        self._thread.start()

    def record(self, kind: str, text: str) -> None:
        if self._thread.is_alive():
            self._entries.put({"time": round(self._clock.now() - self._start, 6), kind: text})

    def close(self) -> None:
        self._entries.put(None)
        self._thread.join()

    def _write(self) -> None:
        try:
            while entry := self._entries.get():
                print(json.dumps(entry), file=self._file)
        except OSError as error:
            log.warning("The transcript ends here. %s", write_error(self._file.name, error))
        with suppress(OSError):
            self._file.close()


@dataclass(frozen=True)
class Entry:
    line: int
    time: float
    kind: str
    text: str


def read_transcript(path: PathLike) -> Iterator[Entry]:
    for number, line in enumerate(decode_text(read_bytes(path, _SIZE_LIMIT)).split("\n"), 1):
        if not line.strip():
            continue
        try:
            values = json.loads(line)
            (kind,) = values.keys() & _KINDS
            entry = Entry(number, float(values["time"]), kind, str(values[kind]))
            if not 0 <= entry.time < 1e9:
                raise ValueError(entry.time)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise MemrigError(
                f"{path}, line {number}, is no line of a transcript. "
                f"Give a file that {option('transcript')} wrote."
            ) from None
        yield entry


class Comparison:
    """Puts a transcript's commands to a simulator. Each family knows which of its replies may differ.

    Args:
        link: To the simulator.
        clock: The simulator's.
        peek: Asks the simulator past the link.
    """

    mains_query = ""

    def __init__(self, link: Link, clock: Clock, peek: Callable[[str], str]) -> None:
        self._link, self._clock, self._peek = link, clock, peek

    @staticmethod
    def channel_in(commands: Iterable[str]) -> str:
        """The channel on which these commands measure, if the family has several."""
        return ""

    def catch_up(self, command: str, recorded: str) -> float:
        """Give the simulator a moment to get as far as the instrument had. Returns the seconds that took."""
        return 0.0

    def ask(self, command: str, recorded: str, reads: int) -> str:
        """The simulator's reply, read in as many lines as were tried on the instrument."""
        lines = []
        try:
            self._link.write(command)
            for _ in range(reads):
                lines.append(self._link.read())
        except NoReply:
            self._link.reopen()
        return " ".join(lines) or SILENCE

    def agree(self, command: str, recorded: str, simulated: str) -> bool:
        return self.fields(recorded) == self.fields(simulated)

    def fields(self, reply: str) -> list[str | float]:
        """A reply less what always differs: serial number, firmware and the spelling of numbers."""
        return [_number_or_text(field) for field in re.split("[;\t]", _IDENTITY.sub(r"\1", reply))]


def same_pace(times: Sequence[float], others: Sequence[float]) -> bool:
    """Whether two series of timestamps are equally many, and equally spaced."""
    return len(times) == len(others) and all(
        math.isclose(b - a, d - c, rel_tol=_TIME_TOLERANCE)
        for (a, b), (c, d) in zip(pairwise(times), pairwise(others), strict=True)
    )


def _number_or_text(field: str) -> str | float:
    try:
        return float(f"{float(field):.5g}")
    except ValueError:
        return field.strip()
