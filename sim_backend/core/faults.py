"""Faults that a test plants in the link."""

import math
import re
from typing import Literal, get_args

from ...data.util.errors import MemrigError, unknown_name

FaultKind = Literal["drop", "delay", "split", "garble", "refuse", "disconnect", "unplug"]

_PIECES, _SECONDS_BETWEEN_PIECES = 3, 0.01


class Fault:
    def __init__(
        self, kind: FaultKind, *, at: int, matching: str | None, times: int | None, seconds: float
    ) -> None:
        if kind not in get_args(FaultKind):
            raise unknown_name("fault", kind, get_args(FaultKind))
        if at < 1 or (times is not None and times < 1) or not 0 <= seconds < math.inf:
            raise MemrigError(
                "A fault needs `at` and `times` of 1 or more, and finite `seconds` of 0 or more."
            )
        try:
            self._pattern = re.compile(matching or "", re.IGNORECASE)
        except re.error as error:
            raise MemrigError(f"{matching!r} is no regular expression ({error}). Try re.escape().") from None
        self.kind = kind
        self.seconds = seconds
        self._first = at
        self._last = math.inf if times is None else at + times - 1
        self._seen = 0

    def strikes(self, line: str) -> bool:
        """Count this line if it matches, and say whether its turn has come."""
        if not self._pattern.search(line):
            return False
        self._seen += 1
        return self._first <= self._seen <= self._last

    def spoil(self, reply: bytes) -> list[tuple[float, bytes]]:
        """The pieces in which the reply arrives, each with its delay."""
        if self.kind == "split":
            size = -(-len(reply) // _PIECES)
            starts = enumerate(range(0, len(reply), size))
            return [(index * _SECONDS_BETWEEN_PIECES, reply[start : start + size]) for index, start in starts]
        if self.kind == "garble":
            return [(0.0, b"\xb5" + (reply[1:] or reply))]
        return [] if self.kind == "drop" else [(self.seconds if self.kind == "delay" else 0.0, reply)]
