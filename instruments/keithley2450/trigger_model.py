"""Compiles steps to the blocks of a trigger model, which starts at zero and ends with the output off.

Every step ends in a reading, and the next level follows at once. The instrument's own timestamps therefore
tell when each level began, however long a reading really takes. One reading at zero dates the first level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...data.util.types import Source
from ...data.waveform import Step
from .patterns import Loop, Part, Pattern, counted_steps
from .specification import SPECIFICATION, stop_threshold

MOST_BLOCKS = 63
FRAME_BLOCKS = 5
"""Zero, output on and a first reading before the steps; zero and output off after them."""

_LONGEST_DELAY = 10_000.0
_MOST_TICKS = 1000
_BUSY_STATES = {"RUNNING", "WAITING", "PAUSED", "ABORTING"}


@dataclass(frozen=True)
class Context:
    """What the blocks depend on beside the steps."""

    levels: str = ""
    """The name of the configuration list that holds `levels_of` the steps."""
    source: Source = "voltage"
    reading_time: float = 0.0
    zero_offset: float = 0.0
    tick: float | None = None
    """The period of the timer that paces the steps. Without one, delays do."""


@dataclass(frozen=True)
class TriggerModel:
    blocks: Sequence[str]
    tick: float | None


def levels_of(parts: Sequence[Part]) -> tuple[float, ...]:
    """The entries of the configuration list: zero, then the level of each step as written."""
    return (0.0, *(step.level for step, _ in counted_steps(parts)))


def is_busy(state: str) -> bool:
    """Whether a reply to `:TRIG:STAT?` says that a model runs. BUILDING only says that blocks were added."""
    return not _BUSY_STATES.isdisjoint(state.upper().split(";"))


class _Assembler:
    """Appends blocks. `{end}` in one stands for the number of the block that ends the model."""

    def __init__(self, context: Context, level: float | None) -> None:
        self.blocks: list[str] = []
        self._context = context
        self._level = level
        self._entries = 1

    @property
    def next(self) -> int:
        return len(self.blocks) + 1

    def add(self, kind: str, *arguments: object) -> None:
        texts = (f"{each:.12g}" if isinstance(each, float) else str(each) for each in arguments)
        self.blocks.append(f":TRIG:BLOC:{kind} {','.join([str(self.next), *texts])}")

    def recall(self, entry: int) -> None:
        self.add("CONF:REC", f'"{self._context.levels}"', entry)

    def parts(self, parts: Sequence[Part]) -> None:
        for part in parts:
            if isinstance(part, Loop):
                top, self._level = self.next, None
                self.parts(part.parts)
                self._repeat(top, part.count)
            else:
                self._pattern(part)

    def _repeat(self, top: int, count: int) -> None:
        if count > 1:
            self.add("BRAN:COUN", count, top)

    def _pattern(self, pattern: Pattern) -> None:
        first, passes = pattern.steps[0], len(pattern.steps) // pattern.period
        if passes == 1:
            changes = first.level != self._level
            if changes:
                self.recall(self._entries + 1)
            self._step(first, SPECIFICATION.level_delay if changes else 0.0)
        else:
            # The first pass has its level from the recall, and jumps over the move to the next entry.
            self.recall(self._entries + 1)
            self.add("BRAN:ALW", self.next + 2)
            top = self.next
            for step in pattern.steps[: pattern.period]:
                self.add("CONF:NEXT", f'"{self._context.levels}"')
                self._step(step, SPECIFICATION.level_delay)
            self._repeat(top, passes)
        self._entries += len(pattern.steps)
        self._level = pattern.steps[-1].level

    def _step(self, step: Step, time_spent: float) -> None:
        top, readings = self.next, max(step.samples, 1)
        if step.floating:
            self.add("SOUR:STAT", "OFF")
        self._pause(step.slot, time_spent / readings)
        if step.floating:
            self.add("SOUR:STAT", "ON")
        self.add("MEAS")
        if step.stop:
            threshold, zero = stop_threshold(step, self._context.source), self._context.zero_offset
            kind = "IN" if step.stop.when == "below" else "OUT"
            self.add("BRAN:LIM:CONS", kind, zero - threshold, zero + threshold, "{end}", self.next - 1)
        self._repeat(top, readings)

    def _pause(self, seconds: float, time_spent: float) -> None:
        top = self.next
        if self._context.tick:
            count = round(seconds / self._context.tick)
            self.add("WAIT", "TIM1")
        else:
            count = math.ceil(seconds / _LONGEST_DELAY)
            self.add("DEL:CONS", (seconds - time_spent - self._context.reading_time) / count)
        self._repeat(top, count)


def blocks_needed(part: Part, level_before: float | None) -> int:
    assembler = _Assembler(Context(), level_before)
    assembler.parts([part])
    return len(assembler.blocks)


def _common_tick(parts: Sequence[Part]) -> float | None:
    """The shortest slot, if all others are multiples of it."""
    slots = {math.inf if step.floating else step.slot for step, _ in counted_steps(parts)}
    tick = min(slots)
    if tick > _LONGEST_DELAY or max(slots) > _MOST_TICKS * tick:
        return None
    return tick if all(abs(math.remainder(each, tick)) < 1e-4 * tick for each in slots) else None


def _assemble(parts: Sequence[Part], context: Context) -> TriggerModel:
    assembler = _Assembler(context, level=0.0)
    assembler.recall(1)
    assembler.add("SOUR:STAT", "ON")
    if context.tick:
        assembler.add("NOT", 1)
    assembler.add("MEAS")
    assembler.parts(parts)
    end = assembler.next
    assembler.recall(1)
    assembler.add("SOUR:STAT", "OFF")
    return TriggerModel([block.format(end=end) for block in assembler.blocks], context.tick)


def compile_model(parts: Sequence[Part], context: Context) -> TriggerModel:
    """Paced by a timer where one can do it, since errors in the time of a reading then do not add up."""
    timed = _assemble(parts, replace(context, tick=_common_tick(parts)))
    return timed if len(timed.blocks) <= MOST_BLOCKS else _assemble(parts, context)
