"""A pulsed run as writes, and the blocks of READs between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....data.cycles import train_cycles
from ....data.util.statistics import robust_sigma, white_noise
from ....data.util.types import Bools, Floats, Ints
from ..core.signals import SIGMAS, SMALLEST_CHANGE, TINY_CURRENT, Signals
from ..core.values import Series

LONG_BLOCK = 5
"""With this many readings, a block shows whether the state holds."""
SHORTEST_TRAIN = 5
"""Fewer pulses of one kind do not fix a curve with three parameters."""
_FEWEST_FOR_NOISE = 8
_FLOOR_SIGMAS = 3
"""A current counts once it is this many standard deviations from zero."""
_BACKWARD = 0.02
"""The most backward share of the readings shows how far noise and offset reach."""
_RESTING = 0.25
"""A coarse meter repeats its last reading in more than this share of the rows."""
_DEAD_BAND = 0.002, 0.01
"""Of the peak. Levels below the noise, held between these shares, are 0 V."""
_READ_BELOW, _FEWEST_READS = 0.6, 0.05
"""A read level is below the first share of the peak, and has the second share of the rows."""
_STEADY_ROWS, _STEADY_SPAN = 0.9, 0.1
"""A constant bias is on in the first share of the rows, and moves by less than the second."""
_SAME_READ, _WRITES_ABOVE = 0.05, 1.5
"""A row within the first share of the read level reads, and one above the factor writes."""

_QUIET_ROLES = ("READ", "REST", "BIAS")
_PULSE_ROLES = ("READ", "SET", "RESET", "PRE", "POST")


@dataclass(frozen=True, eq=False)
class Reads:
    """Every reading at the read level. A read block is the readings between two writes, within one cycle."""

    signals: Signals
    rows: Ints
    starts: Ints
    """Where each block begins in `rows`."""
    write_rows: Ints
    """The last row of the write before each block, or -1 if the block follows none."""
    writing: Bools

    @classmethod
    def of(cls, signals: Signals) -> "Reads":
        reading, writing = _read_and_write_rows(signals)
        rows = np.flatnonzero(reading)
        last_write = np.maximum.accumulate(np.where(writing, np.arange(len(signals)), -1))[rows]
        after_write = np.diff(last_write, prepend=-1) != 0
        starts = np.flatnonzero(after_write | (np.diff(signals.run.cycle[rows], prepend=-1) != 0))
        reads = cls(signals, rows, starts, np.where(after_write, last_write, -1)[starts], writing)
        return reads._with_cycles_of_trains() if reads.has_trains and not signals.run.cycle.any() else reads

    def _with_cycles_of_trains(self) -> "Reads":
        """By the levels alone each pulse would be a cycle. A train of each kind makes one."""
        cycle = train_cycles(np.where(self.writing, self.signals.level, 0.0))
        return replace(self, signals=replace(self.signals, cycle=cycle))

    @property
    def has_trains(self) -> bool:
        """True if writes of each kind come in trains."""
        kinds = self.write_polarity[self.written]
        changes = np.count_nonzero(np.diff(kinds))
        return bool(changes and len(kinds) >= SHORTEST_TRAIN * (changes + 1))

    @cached_property
    def stops(self) -> Ints:
        return np.append(self.starts[1:], len(self.rows))[: len(self.starts)]

    @cached_property
    def cycle(self) -> Ints:
        return self.signals.cycle[self.rows[self.starts]]

    @property
    def voltage(self) -> float:
        signals = self.signals
        return float(
            f"{np.median((signals.level if signals.by_voltage else signals.voltage)[self.rows]):.3g}"
        )

    @cached_property
    def conductance(self) -> Floats:
        """Of each reading."""
        return self.signals.conductance(self.rows)

    @cached_property
    def first(self) -> Floats:
        """Each block's first conductance."""
        return self.conductance[self.starts]

    @cached_property
    def settled(self) -> Floats:
        """Each block's last conductance; in a long one the last but one, clear of the next pulse's edge."""
        return self.conductance[self.stops - 1 - (self.stops - self.starts >= LONG_BLOCK)]

    @cached_property
    def written(self) -> Bools:
        """The blocks that follow a write."""
        return self.write_rows >= 0

    @cached_property
    def floor(self) -> float:
        """The least current that can be told from the noise of the weaker readings."""
        current = np.sign(self.signals.level[self.rows]) * self.signals.current[self.rows]
        block = np.repeat(np.arange(len(self.starts)), self.stops - self.starts)
        usable = (block[2:] == block[:-2]) & (current[1:-1] <= np.median(current))
        bends = np.diff(current, 2)[usable]
        noise = robust_sigma(bends) / 6**0.5 if len(bends) >= _FEWEST_FOR_NOISE else 0.0
        steps = np.diff(current)[block[1:] == block[:-1]]
        # A coarse meter rests on one digit, and flickers to the next and back.
        flickers = len(steps) and np.mean(steps == 0) > _RESTING and steps.min() < 0 < steps.max()
        digit = float(np.abs(steps[steps != 0]).min()) if flickers else 0.0
        return max(_FLOOR_SIGMAS * noise, digit, -float(np.quantile(current, _BACKWARD)), TINY_CURRENT)

    @cached_property
    def least_conductance(self) -> float:
        floor = max(self.floor, float(np.median(self.signals.current_accuracy[self.rows])))
        return floor / max(abs(self.voltage), 1e-9)

    @cached_property
    def noise(self) -> float:
        """Of the conductance, from neighbouring readings or, where two states alternate, from every other."""
        values = self.conductance
        if len(values) < _FEWEST_FOR_NOISE:
            return np.inf
        return min(white_noise(values), robust_sigma(values[2:] - values[:-2]) / 2**0.5)

    @cached_property
    def resistance(self) -> Series:
        """Of each reading."""
        return self.signals.resistance(self.rows, self.floor)

    @cached_property
    def write_polarity(self) -> Ints:
        """For each block: +1 after a SET or else a positive write, -1 after the opposite, 0 after none."""
        role = self.signals.run.role[self.write_rows]
        sign = np.sign(self.signals.level[self.write_rows]).astype(np.int64)
        return np.where(
            self.write_rows < 0, 0, np.where(role == "SET", 1, np.where(role == "RESET", -1, sign))
        )

    @property
    def polarity_names(self) -> dict[int, str]:
        named = (self.signals.run.role[self.write_rows] == "SET").any()
        return {1: "after SET", -1: "after RESET"} if named else {1: "positive pulses", -1: "negative pulses"}

    def change(self, before: Floats, after: Floats) -> Ints:
        """+1 where a conductance really rose, -1 where it really fell, and 0 where it may not have moved."""
        step, larger = np.abs(after - before), np.maximum(before, after)
        clear = (step > SIGMAS * 2**0.5 * self.noise) | (step > larger / 2)
        real = clear & (step > SMALLEST_CHANGE * larger) & (step > 2 * self.least_conductance)
        return np.where(real, np.sign(after - before), 0).astype(np.int64)

    def read_block(self, index: int) -> slice:
        """Where a block's readings are in `rows`."""
        return slice(self.starts[index], self.stops[index])

    def elapsed(self, index: int) -> Floats:
        """The times of a block's readings since its write ended, or else since it began."""
        run, rows = self.signals.run, self.rows[self.read_block(index)]
        began = np.fmin(run.level_start[0], run.time[0])
        elapsed: Floats = run.time[rows] - (
            began if self.write_rows[index] < 0 else run.time[self.write_rows[index]]
        )
        return elapsed


def _read_and_write_rows(signals: Signals) -> tuple[Bools, Bools]:
    """By their roles; or else the commonest level well below the highest is the read level."""
    role, level = signals.run.role, signals.level
    if any((role == each).any() for each in _PULSE_ROLES):
        return role == "READ", np.logical_and.reduce([level != 0, *(role != quiet for quiet in _QUIET_ROLES)])
    size = np.abs(level)
    peak = size.max()
    # Pulses of a single row look like noise, which is never that large.
    live = size > np.clip(SIGMAS * white_noise(level), _DEAD_BAND[0] * peak, _DEAD_BAND[1] * peak)
    low = level[live & (size < _READ_BELOW * peak)]
    if len(low) < _FEWEST_READS * np.count_nonzero(live) or not len(low):
        steady = live.mean() > _STEADY_ROWS and np.ptp(level[live]) < _STEADY_SPAN * peak
        return live & steady, live & ~steady
    levels, counts = np.unique(np.round(low / peak, 2), return_counts=True)
    read = np.median(low[np.round(low / peak, 2) == levels[counts.argmax()]])
    return np.abs(level - read) < _SAME_READ * abs(read), size > _WRITES_ABOVE * abs(read)
