"""Any waveform, from a file."""

from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path

from ...data.util.errors import MemrigError
from ...data.waveform import Repeat, Step, Waveform
from .parameters import count, file
from .protocol import Protocol, rest
from .waveform_file import Row, read_waveform_file

_TIME_DIGITS = 9


class CustomWaveform(Protocol):
    """Play the voltages of a CSV file, with one reading for each of its rows.

    The file has the columns "Time (s)" and "Voltage (V)". Each voltage is held from the row before until
    its own time; a first row at time 0 lasts as long as the second. With no time, each lasts one --interval.
    """

    file: Path = file("The file of times and voltages.")
    cycles: int = count("How many times to play it.", default=1)

    def waveform(self) -> Waveform:
        return self._waveform

    def in_words(self) -> str:
        repeats = " {cycles} times" if self.cycles > 1 else ""
        return self.fill("The voltages of {file} were played" + repeats + ".")

    @cached_property
    def _waveform(self) -> Waveform:
        """Read once, so that what is played is what was checked."""
        rows = read_waveform_file(self.file)
        lengths = self._lengths(rows)
        holds = ((row.voltage, length, row.gap, row.role) for row, length in zip(rows, lengths, strict=True))
        limit = self.limit_for(next((row.voltage for row in rows if row.voltage), 0.0))
        steps: list[Step] = []
        for (level, length, gap, role), equal in groupby(holds):
            limit = self.limit_for(level) if level else limit
            samples = len(list(equal))
            together = 1 if gap else samples
            step = Step(level, length * together, limit, together, role or "SWEEP")
            steps += [*rest(step, gap), step] * (samples // together)
        return Waveform([Repeat(steps, self.cycles)])

    def _lengths(self, rows: list[Row]) -> list[float]:
        times = [row.time for row in rows if row.time is not None]
        if not times:
            return [self.interval] * len(rows)
        spans = zip(rows, pairwise([0.0, *times]), strict=True)
        lengths = [round(end - start - row.gap, _TIME_DIGITS) for row, (start, end) in spans]
        if not times[0]:
            lengths[0] = lengths[1] if len(rows) > 1 else self.interval
        for row, length in zip(reversed(rows), reversed(lengths), strict=True):
            if length <= 0:
                raise MemrigError(
                    f"The time does not advance on line {row.line} of {self.file}. "
                    "Give times that start at 0 or later, and rise from row to row."
                )
        return lengths
