"""Cuts a waveform into segments: stretches under one limit that each fit one trigger model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.waveform import Repeat, Step, Waveform
from ..playing.plan import Plan, Segment, Setup
from ..specification import Specification
from .patterns import MOST_LEVELS, Loop, Part, counted_steps, edge, fold
from .specification import LOWEST_LIMIT, SHORTEST_FLOAT, SPECIFICATION, stop_threshold
from .trigger_model import FRAME_BLOCKS, MOST_BLOCKS, blocks_needed, levels_of


class ModelSegment(Segment):
    level_delay = SPECIFICATION.level_delay

    def __init__(self, parts: Sequence[Part]) -> None:
        steps = list(counted_steps(parts))
        slots = {step.slot for step, _ in steps}
        self.parts = parts
        self.levels = levels_of(parts)
        self.limit = steps[0][0].limit
        self.duration = sum(step.duration * times for step, times in steps)
        self.readings = 1 + sum(max(step.samples, 1) * times for step, times in steps)
        self.shortest_slot, self.longest_slot = min(slots), max(slots)


@dataclass(frozen=True)
class Schedule:
    """Segments and schedules in order, played `count` times."""

    items: Sequence["ModelSegment | Schedule"]
    count: int = 1

    def written(self) -> Iterator[ModelSegment]:
        for item in self.items:
            yield from item.written() if isinstance(item, Schedule) else [item]

    def played(self) -> Iterator[ModelSegment]:
        for _ in range(self.count):
            for item in self.items:
                yield from item.played() if isinstance(item, Schedule) else [item]


class Plan2450(Plan[ModelSegment]):
    def __init__(self, specification: Specification, waveform: Waveform, nplc: float | None = None) -> None:
        super().__init__(specification, waveform, nplc)
        if brief := [step for step in self.steps if step.floating and step.duration < SHORTEST_FLOAT]:
            raise MemrigError(
                f"The relay cannot float the device for only {format_quantity(brief[0].duration, 's')}. "
                f"Give it {format_quantity(SHORTEST_FLOAT, 's')} or more, or rest at 0 V."
            )
        self.schedule = schedule(waveform.steps)

    def segments(self) -> Iterator[ModelSegment]:
        return self.schedule.played()

    def meets_stop(self, step: Step, net_reading: float, in_compliance: bool) -> bool:
        if step.stop is None:
            return False
        is_below = abs(net_reading) <= stop_threshold(step, self.waveform.source)
        return is_below == (step.stop.when == "below")

    def lowest_limit(self, setup: Setup) -> float:
        return max(super().lowest_limit(setup), LOWEST_LIMIT * setup.measure_range.nominal)


def schedule(steps: Sequence[Step | Repeat], count: int = 1) -> Schedule:
    """As few segments as will do, with no repeat expanded."""
    items: list[ModelSegment | Schedule] = []
    for is_schedule, pieces in groupby(_pieces(steps), lambda piece: isinstance(piece, Schedule)):
        if is_schedule:
            items += [piece for piece in pieces if isinstance(piece, Schedule)]
        else:
            parts = (piece for piece in pieces if not isinstance(piece, Schedule))
            for _, same_limit in groupby(parts, lambda part: edge(part, 0).limit):
                items += _pack(list(same_limit))
    return Schedule(items, count)


def _unwrapped(steps: Sequence[Step | Repeat]) -> Iterator[Step | Repeat]:
    for item in steps:
        yield from _unwrapped(item.steps) if isinstance(item, Repeat) and item.count == 1 else [item]


def _pieces(steps: Sequence[Step | Repeat]) -> Iterator[Part | Schedule]:
    """A repeat is a loop if one segment holds it. Otherwise the host repeats its segments."""
    waiting: list[Step] = []
    for item in _unwrapped(steps):
        if isinstance(item, Step):
            waiting.append(item)
            continue
        yield from fold(waiting)
        waiting = []
        inner = schedule(item.steps, item.count)
        only = inner.items[0] if len(inner.items) == 1 else None
        loop = Loop(only.parts, item.count) if isinstance(only, ModelSegment) else None
        yield loop if loop and _fitting([loop]) else inner
    yield from fold(waiting)


def _fitting(parts: Sequence[Part]) -> int:
    """How many of these parts, from the first, fit one segment."""
    blocks, levels, level = FRAME_BLOCKS, 0, 0.0
    for number, part in enumerate(parts):
        blocks += blocks_needed(part, level)
        levels += len(levels_of([part])) - 1
        level = edge(part, -1).level
        if blocks > MOST_BLOCKS or levels > MOST_LEVELS:
            return number
    return len(parts)


def _pack(parts: Sequence[Part]) -> Iterator[ModelSegment]:
    start = 0
    while start < len(parts):
        end = start + _fitting(parts[start : start + MOST_BLOCKS])
        if end < len(parts):
            end = _quietest_cut(parts, start, end)
        yield ModelSegment(parts[start:end])
        start = end


def _quietest_cut(parts: Sequence[Part], start: int, latest: int) -> int:
    """A gap disturbs least in the longest rest, where the device is at zero anyway."""

    def rest_at(cut: int) -> float:
        beside = edge(parts[cut - 1], -1), edge(parts[cut], 0)
        return sum(step.duration for step in beside if step.level == 0)

    return max(range(latest, (start + latest) // 2, -1), key=rest_at)
