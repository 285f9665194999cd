"""What a source is to do: steps, nested in repeats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from .drive import Drive
from .util.errors import MemrigError, unknown_name
from .util.types import Source

Condition = Literal["compliance", "above", "below"]


@dataclass(frozen=True, slots=True)
class Stop:
    """Ends the waveform after a reading that is in compliance, or whose magnitude passes `threshold`."""

    when: Condition
    threshold: float = 0.0

    def __post_init__(self) -> None:
        if self.when not in get_args(Condition):
            raise unknown_name("stop condition", str(self.when), get_args(Condition))
        if self.when != "compliance" and not 0 < self.threshold < math.inf:
            raise MemrigError(f"A threshold of {self.threshold} stops nothing. Give a magnitude above zero.")


@dataclass(frozen=True, slots=True)
class Step:
    """One level, held for `duration` seconds under `limit`.

    Its `samples` readings are evenly spaced, and the last one ends with the step. Only a step at level 0 may
    go unsampled, so that the rows of a run tell all that the device felt. A `floating` step disconnects the
    device.
    """

    level: float
    duration: float
    limit: float
    samples: int = 1
    role: str = "SWEEP"
    stop: Stop | None = None
    floating: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.level):
            raise MemrigError(f"A level of {self.level} cannot be sourced. Give a finite number.")
        if not 0 < self.duration < math.inf:
            raise MemrigError(f"A step cannot last {self.duration} s. Give a time above zero.")
        if not self.limit > 0:
            raise MemrigError(f"A compliance of {self.limit} is not possible. Give a magnitude above zero.")
        if not _is_whole(self.samples) or self.samples < 0:
            raise MemrigError(f"A step cannot have {self.samples!r} samples. Give an integer of 0 or more.")
        if self.samples == 0 and (self.level != 0 or self.stop):
            raise MemrigError("A step with a level or a stop condition needs at least one sample.")
        if self.floating and self.samples:
            raise MemrigError("A floating step cannot be sampled. Give it samples=0 and level 0.")

    @property
    def slot(self) -> float:
        """Seconds per sample, or the whole duration if it has none."""
        return self.duration / max(self.samples, 1)


@dataclass(frozen=True, slots=True)
class Repeat:
    """`steps`, played `count` times. Each pass of an outermost repeat is one cycle of the run."""

    steps: Sequence["Step | Repeat"]
    count: int

    def __post_init__(self) -> None:
        _check_steps(self.steps)
        if not (_is_whole(self.count) and self.count >= 1 and self.steps):
            raise MemrigError("A repeat needs at least one step, and an integer count of 1 or more.")


def _is_whole(number: object) -> bool:
    return isinstance(number, (int, np.integer))


def _check_steps(steps: object) -> None:
    # A generator would be used up by the checks, and play nothing.
    if not (isinstance(steps, Sequence) and all(isinstance(item, (Step, Repeat)) for item in steps)):
        raise MemrigError("Give the steps as a list that holds only Step and Repeat.")


def _walk(steps: Sequence[Step | Repeat]) -> Iterator[Step]:
    for item in steps:
        if isinstance(item, Step):
            yield item
        else:
            for _ in range(item.count):
                yield from _walk(item.steps)


def _counted(steps: Sequence[Step | Repeat], times: int) -> Iterator[tuple[Step, int]]:
    for item in steps:
        if isinstance(item, Step):
            yield item, times
        else:
            yield from _counted(item.steps, times * item.count)


@dataclass(frozen=True)
class Waveform:
    """Steps to play in order. Levels are volts under a current limit, or amperes under a voltage limit."""

    steps: Sequence[Step | Repeat]
    source: Source = "voltage"

    def __post_init__(self) -> None:
        _check_steps(self.steps)
        if self.source not in get_args(Source):  # Volts taken for amperes would destroy any device.
            raise unknown_name("source", str(self.source), get_args(Source))

    def counted_steps(self) -> Iterator[tuple[Step, int]]:
        """Each step as written, with the number of times that it plays."""
        return _counted(self.steps, 1)

    def played_steps(self, cycles_before: int = 0) -> Iterator[tuple[int, Step]]:
        """Each step as played, with its cycle. Cycles count from 1; a step outside them joins the nearest."""
        cycle = cycles_before
        for item in self.steps:
            if isinstance(item, Step):
                yield max(cycle, 1), item
                continue
            for _ in range(item.count):
                cycle += 1
                for step in _walk(item.steps):
                    yield cycle, step

    @property
    def duration(self) -> float:
        """Seconds, if no stop condition ends it early."""
        return math.fsum(step.duration * times for step, times in self.counted_steps())

    @property
    def rows(self) -> int:
        return sum(step.samples * times for step, times in self.counted_steps())

    @property
    def extremes(self) -> tuple[float, float]:
        """The most volts and the most amperes that its levels and limits allow."""
        steps = [step for step, _ in self.counted_steps()]
        peak = max((abs(step.level) for step in steps), default=0.0)
        limit = max((step.limit for step in steps), default=0.0)
        return (peak, limit) if self.source == "voltage" else (limit, peak)

    def drive(self, series_resistor: float = 0.0) -> Drive:
        """The whole waveform as an ideal source plays it. Stop conditions are left out."""
        steps = list(_walk(self.steps))
        samples = np.array([step.samples for step in steps])
        parts = np.maximum(samples, 1)
        lengths = np.array([step.duration for step in steps]) / parts
        return Drive(
            start=0.0,
            end=np.cumsum(np.repeat(lengths, parts)),
            level=np.repeat([float(step.level) for step in steps], parts),
            limit=np.repeat([float(step.limit) for step in steps], parts),
            sampled=np.repeat(samples > 0, parts),
            source=self.source,
            series_resistor=series_resistor,
        )
