"""Turns the instrument's readings into the rows of a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...data.run import COLUMNS, Run, RunInfo
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from ...data.waveform import Repeat, Step, Waveform
from ...instruments.playing.plan import MOST_STRETCH, Plan
from ...instruments.playing.player import Readings

# Timestamps resolve less than this, and rounding keeps sums such as 0.30000000000000004 out of the file.
_TIME_DIGITS = 8


class _Slot(NamedTuple):
    """What one reading belongs to."""

    step: Step
    cycle: int
    seconds: float
    begins_step: bool


@dataclass
class Flaws:
    """What the user must be told after a run."""

    over_range: int = 0
    stretched: int = 0
    shortened: int = 0
    worst_asked: float = 1.0
    worst_taken: float = 0.0

    def note_stretch(self, asked: float, taken: float) -> None:
        self.stretched += 1
        if taken / asked > self.worst_taken / self.worst_asked:
            self.worst_asked, self.worst_taken = asked, taken

    def warnings(self) -> list[str]:
        found = []
        if self.over_range:
            found.append(f"{self.over_range} readings were over range. Their cells are empty.")
        if self.stretched:
            asked, taken = format_quantity(self.worst_asked, "s"), format_quantity(self.worst_taken, "s")
            found.append(
                f"{self.stretched} steps were stretched, at worst from {asked} to {taken}. The rows hold "
                f"the true times. Use longer steps, a lower {option('nplc')}, or a compliance above 105 nA."
            )
        elif self.shortened:
            found.append(
                f"{self.shortened} steps took less than half their time. The rows hold the true times."
            )
        return found


def _slots(waveform: Waveform, cycles_before: int) -> Iterator[_Slot]:
    for cycle, step in waveform.played_steps(cycles_before):
        yield _Slot(step, cycle, step.slot, True)
        later = _Slot(step, cycle, step.slot, False)
        for _ in range(step.samples - 1):
            yield later


class RowMaker:
    """Follows a run reading by reading. Time 0 is the end of the first reading, which makes no row."""

    def __init__(self, info: RunInfo) -> None:
        self.flaws = Flaws()
        self.seconds_played = 0.0
        self.stopped = False
        """Whether a reading of this plan has met its step's stop condition."""
        self._info = info
        self._slots: Iterator[_Slot] = iter(())
        self._cycle = 0
        self._zero_offset = self._level_delay = 0.0
        self._begins_segment = True
        self._origin = math.nan
        self._last_reading = self._last_row = self._level_start = 0.0
        self._has_cycles = False

    def begin_plan(self, plan: Plan[Any]) -> None:
        self._plan, waveform = plan, plan.waveform
        # Cycles count as if all the waveforms of a run were one.
        self._slots = _slots(waveform, self._cycle if self._has_cycles else 0)
        self._has_cycles |= any(isinstance(item, Repeat) for item in waveform.steps)
        self.stopped = False

    def begin_segment(self, zero_offset: float, level_delay: float) -> None:
        self._zero_offset, self._level_delay = zero_offset, level_delay
        self._begins_segment = True

    def rows_of(self, readings: Readings) -> Run:
        if math.isnan(self._origin):
            self._origin = readings.time[0]
        times = np.round(readings.time - self._origin, _TIME_DIGITS)
        rows = []
        for index, time in enumerate(times.tolist()):
            if self._begins_segment:
                self._begins_segment = False
                # A step that goes on from the segment before begins anew.
                self._level_start = time + self._level_delay
            else:
                current = next(self._slots)
                if row := self._row(current, time):
                    rows.append((index, *row))
                if current.step.stop:
                    net_reading = readings.measured[index] - self._zero_offset
                    self.stopped |= self._plan.meets_stop(
                        current.step, net_reading, readings.compliance[index]
                    )
            self._last_reading = time
        return self._table(readings, times, rows) if rows else Run.of([], self._info)

    def _row(self, current: _Slot, time: float) -> tuple[float, float, float, float, int, str] | None:
        step, self._cycle, asked, begins_step = current
        self.seconds_played += asked
        taken = time - self._last_reading
        if begins_step:
            self._level_start = self._last_reading + self._level_delay
        allowance = self._level_delay if begins_step and step.samples > 1 else 0.0
        if taken > MOST_STRETCH * asked + allowance and not step.floating:
            self.flaws.note_stretch(asked, taken)
        if not step.samples:
            return None
        self.flaws.shortened += taken < asked / 2
        gap, self._last_row = self._last_reading - self._last_row, time
        return step.level, step.limit, self._level_start, gap, self._cycle, step.role

    def _table(self, readings: Readings, times: Floats, rows: Sequence[tuple[object, ...]]) -> Run:
        indices, level, limit, level_start, gap, cycle, role = map(np.array, zip(*rows, strict=True))
        source, measured = readings.source[indices], readings.measured[indices]
        self.flaws.over_range += int(np.isnan(source + measured).sum())
        if self._info.source == "voltage":
            values = {"set_voltage": level, "voltage": source, "current": measured}
        else:
            values = {"set_current": level, "current": source, "voltage": measured}
        return Run.of(
            times[indices],
            self._info,
            **values,
            compliance=readings.compliance[indices],
            level_start=level_start.round(_TIME_DIGITS),
            limit=limit,
            cycle=cycle,
            role=role,
            gap=gap.round(_TIME_DIGITS),
            zero_offset=self._zero_offset,
        )


def joined(parts: Sequence[Run], info: RunInfo) -> Run:
    """The rows of all the parts, in order."""
    if not parts:
        return Run.of([], info)
    return Run.of(info=info, **{name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS})
