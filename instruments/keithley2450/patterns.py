"""Steps folded into the loops that a trigger model can hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...data.waveform import Step

MOST_LEVELS = 100_000
"""Levels in one configuration list. The instrument holds about 300,000 in all."""

_LONGEST_PERIOD = 8


@dataclass(frozen=True)
class Pattern:
    """Steps that repeat every `period` but for their level and role, as those of a ramp do."""

    steps: Sequence[Step]
    period: int


@dataclass(frozen=True)
class Loop:
    parts: Sequence["Pattern | Loop"]
    count: int


Part = Pattern | Loop


def _shape(step: Step) -> object:
    # Durations that come from a file's time column differ in their last digits.
    return round(step.duration, 7), step.limit, step.samples, step.stop, step.floating


def fold(steps: Sequence[Step]) -> Iterator[Pattern]:
    """These steps as few patterns, in order."""
    numbers: dict[object, int] = {}  # A million shapes take far less memory as numbers.
    shapes = [numbers.setdefault(_shape(step), len(numbers)) for step in steps]
    start = 0
    while start < len(steps):
        length, period = 1, 1
        last = min(len(steps), start + MOST_LEVELS)
        for candidate in range(1, _LONGEST_PERIOD + 1):
            end = start + candidate
            if end >= last or steps[end - 1].limit != steps[start].limit or start + length == last:
                break
            while end < last and shapes[end] == shapes[end - candidate]:
                end += 1
            passes = (end - start) // candidate
            if passes > 1 and passes * candidate > length:
                length, period = passes * candidate, candidate
        yield Pattern(steps[start : start + length], period)
        start += length


def counted_steps(parts: Sequence[Part], times: int = 1) -> Iterator[tuple[Step, int]]:
    """Each step as written, with the number of times that it plays."""
    for part in parts:
        if isinstance(part, Loop):
            yield from counted_steps(part.parts, times * part.count)
        else:
            yield from ((step, times) for step in part.steps)


def edge(part: Part, index: int) -> Step:
    """The first step of a part for index 0, and its last for -1."""
    return edge(part.parts[index], index) if isinstance(part, Loop) else part.steps[index]
