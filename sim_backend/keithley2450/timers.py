"""The trigger timers. Ticks are worked out when someone asks, so a fast timer costs nothing."""

import math
from dataclasses import dataclass

_ROUNDING = 1e-9


@dataclass
class Timer:
    enabled: bool = False
    delay: float = 10e-6
    count: int = 1
    stimulus: str = "NONE"
    generate: bool = False
    """Whether the start itself is a tick."""
    _started: float | None = None
    _taken: int = 0
    """The number of the last tick that was used up. Tick k comes k delays after the start."""
    _left_over: bool = False
    """A tick from before the last start that nothing has used up."""

    def enable(self, on: bool, now: float) -> None:
        self.enabled, self._started, self._left_over = on, None, False
        if self.stimulus == "NONE":
            self.start(now)

    def start(self, now: float) -> None:
        """A timer that is still counting ignores this."""
        counting = self._started is not None and (not self.count or self._latest(now) < self.count)
        if self.enabled and not counting:
            self._left_over = self.take(now, all_at_once=True)
            self._started, self._taken = now, -1 if self.generate else 0

    def take(self, now: float, *, all_at_once: bool) -> bool:
        """Use up a tick, if one has come."""
        if self._left_over and not all_at_once:
            self._left_over = False
            return True
        left_over, self._left_over = self._left_over, False
        if self._started is None or (latest := self._latest(now)) <= self._taken:
            return left_over
        self._taken = latest if all_at_once else self._taken + 1
        return True

    def next_tick(self) -> float:
        if self._started is None or 0 < self.count <= self._taken:
            return math.inf
        return self._started + (self._taken + 1) * self.delay

    def _latest(self, now: float) -> int:
        assert self._started is not None
        ticks = math.floor((now - self._started + _ROUNDING + 4 * math.ulp(now)) / self.delay)
        return min(ticks, self.count) if self.count else ticks
