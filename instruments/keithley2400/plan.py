"""A 2400 plays at most 2500 points at a time, all of one length, and gives no reading until the last."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.waveform import Repeat, Step, Waveform
from ..playing.lists import Cut, ListSegment, split
from ..playing.plan import Plan, TooLong
from ..specification import Specification

MOST_POINTS = 2500

# A point at zero comes before the steps and another after them.
_CAPACITY = MOST_POINTS - 2
_LONGEST_POINT = 999.0
_MICROSECONDS = 1_000_000


class Sweep2400(ListSegment):
    pause: float = 0.0
    """Seconds of a final rest that pass with the output off, which holds 0 V too, while the rows are read."""


class Plan2400(Plan[Sweep2400]):
    def __init__(self, specification: Specification, waveform: Waveform, nplc: float | None = None) -> None:
        super().__init__(specification, waveform, nplc)
        self._meter = f"A {specification.model}"
        self.refuse_floating()
        if any(step.stop for step in self.steps):
            raise MemrigError(
                f"{self._meter} gives no reading during a run, and is not known to stop a list by itself, so "
                "it cannot end a ramp at compliance or at a threshold. Use a sweep, which the limit protects."
            )
        self._point = self._common_length()
        specification.choose_nplc(self._point, nplc)
        longest = self._check_cuts()
        self.notes.append(
            f"{self._meter} gives its rows only at the end of each segment, so a crash could lose up to "
            f"{longest:.4g} s of them."
        )

    def segments(self) -> Iterator[Sweep2400]:
        return (self._segment(steps) for steps, _ in split(self.waveform, self._points_per_slot, _CAPACITY))

    def _segment(self, steps: list[Step]) -> Sweep2400:
        pause = 0.0 if steps[-1].samples else steps[-1].duration - self._point
        if pause:
            steps = [*steps[:-1], replace(steps[-1], duration=self._point)]
        segment = Sweep2400(steps, self._points_per_slot, self.specification.level_delay)
        segment.pause, segment.shortest_slot = pause, self._point
        return segment

    def _points_per_slot(self, step: Step) -> int:
        return round(step.slot / self._point)

    def _common_length(self) -> float:
        """The longest point of which every slot is a whole number."""
        slots = {step.slot for step in self.steps}
        shortest = min(slots)
        if all(abs(math.remainder(each, shortest)) < 1e-4 * shortest for each in slots):
            common = shortest
        else:
            common = math.gcd(*(round(each * _MICROSECONDS) for each in slots)) / _MICROSECONDS
        if common < self.specification.shortest_step * (1 - 1e-6):
            lengths = ", ".join(format_quantity(each, "s", 6) for each in sorted(slots)[:4])
            raise MemrigError(
                f"{self._meter} gives all points one length, so every time must be a multiple of one "
                f"that is {format_quantity(self.specification.shortest_step, 's')} or more. Round {lengths}."
            )
        return common / math.ceil(common / _LONGEST_POINT)

    def _check_cuts(self) -> float:
        """Refuse a pause that would disturb the device. Returns the length of the longest segment."""
        sample = Waveform(_shortened(self.waveform.steps), self.waveform.source)
        if len(self.limits) > 1:
            for _, cut in split(sample, lambda _: 1, capacity=2**62):
                if cut is Cut.HARMFUL:
                    raise MemrigError(
                        f"{self._meter} can change its limit only in a pause with the output off, which here "
                        "would come within a lobe, or between a write and its READs. Give one compliance."
                    )
        longest = 0.0
        for steps, cut in split(sample, self._points_per_slot, _CAPACITY):
            if cut is Cut.HARMFUL:
                raise TooLong(
                    f"{self._meter} plays at most {MOST_POINTS} points without a pause, which at "
                    f"{format_quantity(self._point, 's')} each is {MOST_POINTS * self._point:.4g} s. "
                    "It may pause only at 0 V, and not between a write and its READs. "
                    "Give fewer cycles, or a longer "
                    f"{option('interval')} of which every time is a multiple."
                )
            longest = max(longest, self._segment(steps).duration)
        return longest


def _shortened(steps: Sequence[Step | Repeat]) -> list[Step | Repeat]:
    """With no more passes of any repeat than it takes to fill two segments, since the rest are alike."""
    shortened: list[Step | Repeat] = []
    for item in steps:
        if isinstance(item, Repeat):
            inner = _shortened(item.steps)
            size = sum(times for _, times in Waveform(inner).counted_steps())
            item = Repeat(inner, min(item.count, 2 + 2 * MOST_POINTS // size))
        shortened.append(item)
    return shortened
