"""Collects readings from the instrument's buffer, which wraps, while a trigger model fills it."""

from collections.abc import Iterator

import numpy as np

from ...data.util.types import Floats
from ..errors import InstrumentError
from ..playing.player import Readings, table_of
from ..scpi import ScpiMeter
from ..source_meter import garbled, is_close

BUFFER_SIZE = 100_000
READINGS_PER_QUERY = 1000

# The relative time would not do: it starts anew in each segment, and moves when the buffer wraps.
_ELEMENTS = ("SEC", "FRAC", "SOUR", "READ", "SOURSTAT")
_PRECISION, _DIGITS = ":FORM:ASC:PREC", 12
_PROTECTED, _TOO_HOT, _IN_COMPLIANCE, _OUTPUT_ON = 4, 16, 32, 128


def _fault(status: int) -> InstrumentError:
    if status & _TOO_HOT:
        return InstrumentError("The instrument overheated. Clear its vents, and let it cool.")
    if status & _PROTECTED:
        return InstrumentError(
            "The output rose above every level of the run, and the overvoltage protection clamped it. "
            "With four wires, check that both sense probes are in contact."
        )
    return InstrumentError(
        "The output was off during a reading. Check that nobody pressed the OUTPUT key, and that the "
        "interlock is closed if the instrument's Interlock setting is on."
    )


class Buffer:
    def __init__(self, smu: ScpiMeter) -> None:
        self._smu = smu
        self._origin: float | None = None
        self._last_time = -np.inf
        self._expected = 0
        self.collected = 0

    def configure(self) -> None:
        self._smu.apply({":TRAC:POIN": BUFFER_SIZE, ":TRAC:FILL:MODE": "CONT", _PRECISION: _DIGITS})

    def clear(self, expected: int) -> None:
        """Make ready for a segment that takes at most this many readings."""
        self._smu.send(":TRAC:CLE")
        self._smu.confirm({":TRAC:ACT": 0})
        self._expected, self.collected = expected, 0

    @property
    def will_wrap(self) -> bool:
        return self._expected > BUFFER_SIZE

    def time_to_fill(self, seconds_per_reading: float) -> float:
        return BUFFER_SIZE * seconds_per_reading if self.will_wrap else np.inf

    def collect(self, stored: int) -> Iterator[Readings]:
        """The readings not yet collected, given the number that the buffer now holds."""
        if self.will_wrap and stored >= BUFFER_SIZE:
            newest = int(self._smu.numbers(":TRAC:ACT:END?")[0])
            stored = self.collected + (newest - self.collected) % BUFFER_SIZE
        if stored > self._expected:
            raise garbled(f"{stored} readings where at most {self._expected} were taken")
        while self.collected < stored:
            first = self.collected % BUFFER_SIZE + 1
            count = min(stored - self.collected, READINGS_PER_QUERY, BUFFER_SIZE - first + 1)
            time, source, measured, status = self._fetch(first, count)
            if self.will_wrap:
                self._check_none_lost()
            if (np.diff(time, prepend=self._last_time) <= 0).any():
                raise garbled("readings out of order")
            flags = status.astype(np.int64)
            is_good = flags & (_PROTECTED | _TOO_HOT | _OUTPUT_ON) == _OUTPUT_ON
            good = count if is_good.all() else int(is_good.argmin())
            if good:
                self.collected += good
                self._last_time = time[good - 1]
                yield Readings(time[:good], source[:good], measured[:good], flags[:good] & _IN_COMPLIANCE > 0)
            if good < count:
                raise _fault(flags[good])

    def _fetch(self, first: int, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        query = f':TRAC:DATA? {first},{first + count - 1},"defbuffer1",{",".join(_ELEMENTS)}'
        # A second client may have lowered the precision. It is only asked, since a run may bar setting it.
        digits, _, reply = self._smu.ask(f"{_PRECISION}?;{query}").partition(";")
        if not reply:
            raise garbled(digits)
        if not is_close(digits, _DIGITS):
            reply = self._smu.ask(f"{_PRECISION} {_DIGITS};{query}")
        table = table_of(reply, len(_ELEMENTS))
        if table is None or len(table) != count:
            raise garbled(reply)
        seconds, fraction, source, measured, status = table.T
        if np.isnan(seconds + fraction + status).any():
            raise garbled(reply)
        if self._origin is None:
            self._origin = seconds[0]
        return seconds - self._origin + fraction, source, measured, status

    def _check_none_lost(self) -> None:
        """If the last reading collected has not been overwritten, none after it has."""
        if self.collected:
            lost = self._fetch((self.collected - 1) % BUFFER_SIZE + 1, 1)[0][0] != self._last_time
        else:
            lost = self._smu.numbers(":TRAC:ACT?")[0] >= BUFFER_SIZE
        if lost:
            raise InstrumentError(
                f"The PC fell more than {BUFFER_SIZE:,} readings behind, and the instrument overwrote some. "
                "Lengthen the interval, or keep the PC from sleeping."
            )
