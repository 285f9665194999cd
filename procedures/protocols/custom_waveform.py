"""Any waveform, from a file."""

from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from ...data.errors import MemrigError
from ...data.run import Run
from ...data.types import Floats
from ...data.waveform import Repeat, Step, Waveform
from .parameters import count, file
from .protocol import Protocol, refuse_too_many, rest

_TIME_DIGITS = 9


class CustomWaveform(Protocol):
    """Play the voltages of a CSV file, with one reading for each of its rows.

    The file needs the columns "Time (s)" and "Voltage (V)". Each voltage is held from the row before until
    its own time, and the first for as long as the second. With no time column, each lasts one --interval.
    """

    file: Path = file("The file of times and voltages.")
    cycles: int = count("How many times to play it.", default=1)

    def waveform(self) -> Waveform:
        return self._waveform

    @cached_property
    def _waveform(self) -> Waveform:
        """Read once, so that what is played is what was checked."""
        from ...data.reading.reader import read_run

        run = read_run(self.file)
        refuse_too_many(len(run))
        rows = zip(self._levels(run).tolist(), self._lengths(run).tolist(), run.gap, run.role, strict=True)
        steps: list[Step] = []
        for (level, length, gap, role), equal in groupby(rows):
            samples = len(list(equal))
            limit = steps[-1].limit if steps and not level else self.limit_for(level)
            together = 1 if gap else samples
            step = Step(level, length * together, limit, together, role or "SWEEP")
            steps += [*rest(step, float(gap)), step] * (samples // together)
        return Waveform([Repeat(steps, self.cycles)])

    def _levels(self, run: Run) -> Floats:
        levels = np.where(np.isfinite(run.set_voltage), run.set_voltage, run.voltage)
        if run.info.source != "voltage" or np.isnan(levels).all():
            raise MemrigError(f"{self.file} has no voltages to source. Give it a column 'Voltage (V)'.")
        if np.isnan(levels).any():
            row = np.isnan(levels).argmax() + 1
            raise MemrigError(f"Row {row} of {self.file} has no voltage. Fill it in, or remove the row.")
        return levels

    def _lengths(self, run: Run) -> Floats:
        if run.info.assumed_interval or len(run) == 1:
            return np.full(len(run), self.interval)
        lengths = (np.diff(run.time) - run.gap[1:]).round(_TIME_DIGITS)
        if not (lengths > 0).all():
            row = (lengths > 0).argmin() + 2
            raise MemrigError(f"The time does not advance at row {row} of {self.file}. Correct that row.")
        return np.concatenate([lengths[:1], lengths])
