"""The device on the terminals: what is applied to it, and what it has felt."""

from collections import deque
from collections.abc import Callable

from .loads import Excitation, Load, Response

SHORTED = Excitation(0.0, 1e-5, True, 0.0)
FLOATING = Excitation(0.0, 21.0, False, 0.0)
_KEPT_INTERVALS = 100_000


class Circuit:
    """The device is moved on only when the source changes or someone looks, so a long wait is one step."""

    def __init__(self, load: Load, on_compliance: Callable[[bool], None]) -> None:
        self.load = load
        self.time = 0.0
        self.excitation = SHORTED
        self.response: Response = (0.0, 0.0, False)
        self.limit_reached = False
        """Latched until the trigger model takes it."""
        self.on_intervals: deque[tuple[float, float | None]] = deque(maxlen=_KEPT_INTERVALS)
        self._on_compliance = on_compliance
        self.clear_record()
        # The first step may compile the solver, which must not make a client time out.
        self._step(0.0)

    def clear_record(self) -> None:
        self.peak_voltage = self.peak_current = self.time_in_compliance = 0.0
        self.range_changes = 0
        still_on = bool(self.on_intervals) and self.on_intervals[-1][1] is None
        self.on_intervals.clear()
        if still_on:
            self.on_intervals.append((self.time, None))

    def attach(self, load: Load) -> None:
        self.load = load
        self._step(0.0)

    def note_output(self, on: bool, now: float) -> None:
        self.on_intervals.append((now, None) if on else (self.on_intervals.pop()[0], now))

    def apply(self, excitation: Excitation, now: float) -> None:
        if excitation != self.excitation:
            self.advance(now)
            self.excitation = excitation
            self._step(0.0)

    def advance(self, now: float) -> Response:
        if now > self.time:
            self._step(now - self.time)
            self.time = now
        return self.response

    def read(self, now: float) -> Response:
        """The response with the device's own noise, which is no part of what it has felt."""
        self.advance(now)
        return self.load.step(0.0, self.excitation, noisy=True)

    def _step(self, duration: float) -> None:
        was_limited = self.response[2]
        self.response = voltage, current, limited = self.load.step(duration, self.excitation)
        across = abs(voltage - current * self.excitation.series)
        if across > self.peak_voltage:
            self.peak_voltage = across
        if abs(current) > self.peak_current:
            self.peak_current = abs(current)
        if limited or was_limited:
            self.limit_reached |= limited
            self.time_in_compliance += duration * (limited + was_limited) / 2
            if limited != was_limited:
                self._on_compliance(limited)
