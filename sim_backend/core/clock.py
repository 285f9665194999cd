"""The time that a simulated instrument lives in."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...data.util.errors import MemrigError


class Clock:
    """Seconds since power-on. Sleeping jumps ahead, except while the instrument is served over TCP."""

    def __init__(self) -> None:
        self._jumped = 0.0
        self._real_since: float | None = None

    @property
    def is_real(self) -> bool:
        return self._real_since is not None

    def now(self) -> float:
        """Seconds since power-on."""
        since = self._real_since
        return self._jumped if since is None else self._jumped + time.perf_counter() - since

    def sleep(self, seconds: float) -> None:
        """Let time pass for the instrument and its device."""
        if not math.isfinite(seconds):
            raise MemrigError(f"Cannot sleep for {seconds} s. Give a finite time.")
        if self.is_real:
            time.sleep(max(seconds, 0.0))
        else:
            self._jumped += max(seconds, 0.0)

    @contextmanager
    def real_time(self) -> Iterator[None]:
        """Follow the real clock for a while."""
        self._real_since = time.perf_counter()
        try:
            yield
        finally:
            self._jumped, self._real_since = self.now(), None
