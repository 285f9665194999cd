"""A record of all that passed between PC and instrument: one JSON object per line."""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..data.util.errors import MemrigError
from ..data.util.files import decode_text, read_bytes, refuse_existing, write_error
from ..data.util.types import PathLike
from .clock import Clock

log = logging.getLogger(__name__)

_SIZE_LIMIT = 500_000_000
_KINDS = ("sent", "received", "failed")


class TranscriptWriter:
    def __init__(self, path: PathLike, clock: Clock, force: bool) -> None:
        refuse_existing(path, force)
        self._clock, self._start = clock, clock.now()
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._file = Path(path).open("w", encoding="utf-8", buffering=1)  # noqa: SIM115
        except OSError as error:
            raise write_error(path, error) from error

    def record(self, kind: str, text: str) -> None:
        """Never raises, since the command to switch off must go out even when the disk is full."""
        if self._file.closed:
            return
        try:
            print(
                json.dumps({"time": round(self._clock.now() - self._start, 6), kind: text}), file=self._file
            )
        except OSError as error:
            log.warning("The transcript ends here. %s", write_error(self._file.name, error))
            self.close()

    def close(self) -> None:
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
                f"{path}, line {number}, is no line of a transcript. Give a file that --transcript wrote."
            ) from None
        yield entry
