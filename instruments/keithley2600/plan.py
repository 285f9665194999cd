"""A 2600 plays a list of levels, each for its own time, under one limit."""

import math
from collections.abc import Iterator

from ...data.waveform import Step, Waveform
from ..playing.lists import ListSegment, split
from ..playing.plan import Plan
from ..specification import Specification

# A buffer holds 60,000 readings, but the lists share 24 MB with Lua, and running out can need a power cycle.
MOST_POINTS = 20_000

_LONGEST_DELAY = 100_000.0
# After each reading that may end a segment, the level is held while the script looks at the reading.
_HOLD_SHARE, _LONGEST_HOLD = 0.1, 0.01


class Plan2600(Plan[ListSegment]):
    def __init__(self, specification: Specification, waveform: Waveform, nplc: float | None = None) -> None:
        super().__init__(specification, waveform, nplc)
        self.refuse_floating()
        if sum(max(step.samples, 1) * times for step, times in waveform.counted_steps()) > MOST_POINTS:
            self.notes.append(
                f"A {specification.model} plays at most {MOST_POINTS:,} readings at a time, and switches off "
                "to load the next. The file records those gaps."
            )

    def segments(self) -> Iterator[ListSegment]:
        for steps, _ in split(self.waveform, _points_per_slot, MOST_POINTS):
            segment = ListSegment(steps, _points_per_slot, self.specification.level_delay)
            if has_stop(segment):
                segment.level_delay = min(_HOLD_SHARE * segment.shortest_slot, _LONGEST_HOLD)
            yield segment


def has_stop(segment: ListSegment) -> bool:
    return any(step.stop for step in segment.steps)


def _points_per_slot(step: Step) -> int:
    return math.ceil(step.slot / _LONGEST_DELAY)
