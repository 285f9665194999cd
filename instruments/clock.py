"""The time that the host waits in: real, or a simulator's."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Clock:
    """Seconds from any origin, and a way to let them pass."""

    now: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    longest_sleep: float = 0.02
    """How long a request to stop may go unnoticed."""
    longest_poll: float = 0.2
    """How long a reading may wait in the instrument."""

    def wait(self, seconds: float, should_stop: Callable[[], bool]) -> None:
        """Let `seconds` pass, or less if `should_stop` says so."""
        end = self.now() + seconds
        while not should_stop():
            left = end - self.now()
            self.sleep(max(0.0, min(left, self.longest_sleep)))
            if left <= self.longest_sleep:
                return
