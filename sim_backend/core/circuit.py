"""The device on the terminals: what is applied to it, and the record of its exposure."""

import logging
import math
from collections import deque
from collections.abc import Callable

from ...data.util.errors import MemrigError
from .loads import Excitation, Load, Response

logger = logging.getLogger(__name__)

SHORTED = Excitation(0.0, 1e-5, True, 0.0)
FLOATING = Excitation(0.0, 21.0, False, 0.0)
_KEPT_INTERVALS = 100_000


class Circuit:
    """The device is integrated only when the source changes or it is read, so a long wait is one step."""

    def __init__(
        self, load: Load, on_compliance: Callable[[bool], None], on_failure: Callable[[], None]
    ) -> None:
        self.load = load
        self.time = 0.0
        self.excitation = SHORTED
        self.response: Response = (0.0, 0.0, False)
        self.limit_reached = False
        """Latched until the trigger model takes it."""
        self.on_intervals: deque[tuple[float, float | None]] = deque(maxlen=_KEPT_INTERVALS)
        self._on_compliance, self._on_failure = on_compliance, on_failure
        self._failing = self._is_on = False
        self.clear_record()
        # The first step may compile the solver, which must not make a client time out.
        self._step(0.0)

    def clear_record(self) -> None:
        self.peak_voltage = self.peak_current = self.time_in_compliance = 0.0
        self.range_changes = 0
        self.on_intervals.clear()
        if self._is_on:
            self.on_intervals.append((self.time, None))

    def attach(self, load: Load) -> None:
        self.load = load
        self._step(0.0)

    def note_output(self, on: bool, now: float) -> None:
        self.advance(now)
        if self.response[2] and not on:
            self._on_compliance(False)
        self._is_on = on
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
        """The response with the device's own noise, which is left out of the record."""
        self.advance(now)
        return self.response if self._failing else self._respond(0.0, noisy=True)

    def _respond(self, duration: float, *, noisy: bool = False) -> Response:
        """A model that cannot be solved gives NaN, so that the instrument can still be switched off."""
        try:
            response = self.load.step(duration, self.excitation, noisy=noisy)
        except MemrigError as error:
            if not self._failing:
                logger.warning("%s", error)
                self._on_failure()
            self._failing = True
            return math.nan, math.nan, False
        self._failing = False
        return response

    def _step(self, duration: float) -> None:
        was_limited = self.response[2]
        self.response = voltage, current, limited = self._respond(duration)
        across = abs(voltage - current * self.excitation.series)
        if across > self.peak_voltage:
            self.peak_voltage = across
        if abs(current) > self.peak_current:
            self.peak_current = abs(current)
        # With the output off, a capacitor that discharges at the limit is not the source in compliance.
        if (limited or was_limited) and self._is_on:
            self.limit_reached |= limited
            self.time_in_compliance += duration * (limited + was_limited) / 2
            if limited != was_limited:
                self._on_compliance(limited)
