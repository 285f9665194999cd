"""Any waveform, from a file or an array."""

from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.waveform import Repeat, Step, Waveform
from .parameters import count, file, quantities
from .protocol import Protocol, refuse_too_many, rest
from .waveform_file import Row, read_waveform_file

_TIME_DIGITS = 9
_LISTS, _MOST_IN_HEADER = ("voltages", "times"), 100


class CustomWaveform(Protocol):
    """Play the voltages of a CSV file, with one reading for each of its rows.

    The file has the columns "Time (s)" and "Voltage (V)". Each voltage is held from the row before until
    its own time; a first row at time 0 lasts as long as the second. With no time, each lasts one `interval`.
    In place of a file, `voltages` and `times` take the same as lists.
    """

    file: Path | None = file("The file of times and voltages.", optional=True)
    voltages: tuple[float, ...] | None = quantities(
        "V", "The voltages, in place of a file.", sign="any", optional=True
    )
    times: tuple[float, ...] | None = quantities(
        "s", "When each of those ends.", sign="zero or above", optional=True
    )
    cycles: int = count("How many times to play it.", default=1)

    def waveform(self) -> Waveform:
        return self._waveform

    def in_words(self) -> str:
        repeats = " {cycles} times" if self.cycles > 1 else ""
        what = "The voltages of {file}" if self.file else f"{len(self.voltages or ())} given voltages"
        return self.fill(f"{what} were played{repeats}.")

    def texts(self) -> dict[str, str]:
        """Long lists are left out of the header. The rows hold them."""
        is_long = len(self.voltages or ()) > _MOST_IN_HEADER
        return {name: text for name, text in super().texts().items() if not (is_long and name in _LISTS)}

    def _rows(self) -> list[Row]:
        if bool(self.file) == bool(self.voltages) or (self.file and self.times):
            raise MemrigError(
                f"The levels are needed once. Give {option('file')} or {option('voltages')}, not both."
            )
        if self.file:
            return read_waveform_file(self.file)
        voltages = self.voltages or ()
        refuse_too_many(len(voltages))
        times = self.times or [None] * len(voltages)
        if len(times) != len(voltages):
            raise MemrigError(
                f"There are {len(times)} times and {len(voltages)} voltages. Give one for each."
            )
        return [Row(line, *row, 0.0, "") for line, row in enumerate(zip(times, voltages, strict=True), 1)]

    @cached_property
    def _waveform(self) -> Waveform:
        """Read once, so that what is played is what was checked."""
        rows = self._rows()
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
                place = f"on line {row.line} of {self.file}" if self.file else f"at its value {row.line}"
                raise MemrigError(
                    f"The time does not advance {place}. "
                    "Give times that start at 0 or later, and rise from row to row."
                )
        return lengths
