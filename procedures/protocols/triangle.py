"""The staircase that voltage and current sweeps share."""

import math
from itertools import accumulate, pairwise
from typing import Any

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.waveform import Repeat, Step
from .parameters import choice, count, quantity
from .protocol import Protocol, refuse_too_many, rest, whole_number

DEFAULT_DURATION = 72.0
DEFAULT_INTERVAL = 0.1


class Triangle(Protocol):
    """Goes from zero to each vertex and back at one rate. Subclasses declare the levels, in their unit."""

    high: float
    low: float
    step: float | None
    rate: float | None

    duration: float = quantity(
        "s", f"Length of one cycle; {DEFAULT_DURATION:g} s unless a rate or a step sets it.", optional=True
    )
    cycles: int = count("Number of cycles.", default=1)
    first: str = choice("The polarity that comes first.", ("positive", "negative"))
    rest: float = quantity("s", "Time at zero between cycles.", default=0, sign="zero or above")
    interval: float = quantity(
        "s", f"Time per level; {DEFAULT_INTERVAL:g} s unless a step and a rate set it.", optional=True
    )

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        travel = 2 * (self.high - self.low)
        if not travel:
            raise MemrigError(
                f"{option('high')} and {option('low')} are both zero, so nothing is swept. Give at least one."
            )
        if self.rate:
            self.duration = _agreed("duration", self.duration, travel / self.rate, "rate")
        if self.step and self.duration:
            self.interval = _agreed("interval", self.interval, self.duration * self.step / travel, "step")
        self.interval = self.interval or DEFAULT_INTERVAL
        if not self.duration:
            self.duration = self.interval * travel / self.step if self.step else DEFAULT_DURATION

    def in_words(self) -> str:
        vertices = [field for field, level in (("{high}", self.high), ("{low}", self.low)) if level]
        path = " to ".join(vertices if self.first == "positive" else reversed(vertices))
        sweep = f"The source was swept from zero to {path} and back in {{duration}}"
        if self.cycles > 1:
            sweep += ", {cycles} times with {rest} at zero between" if self.rest else ", {cycles} times"
        return self.fill(sweep + ", with a reading every {interval}.")

    def cycles_of(self, after_half: list[Step]) -> list[Step | Repeat]:
        """A first row at zero, then the cycles, with `after_half` following each polarity."""
        order = (self.high, self.low) if self.first == "positive" else (self.low, self.high)
        vertices = [level for level in order if level]
        legs = self._legs([abs(vertex) for vertex in vertices for _ in ("out", "back")])
        cycle: list[Step] = []
        for vertex, out, back in zip(vertices, legs[::2], legs[1::2], strict=True):
            shares = [k / out for k in range(1, out + 1)] + [k / back for k in reversed(range(back))]
            limit = self.limit_for(vertex)
            cycle += [Step(vertex * share or 0.0, self.interval, limit) for share in shares] + after_half
        start = Step(0.0, self.interval, cycle[0].limit)
        if self.rest and self.cycles > 1:
            return [start, Repeat(cycle + rest(cycle[-1], self.rest), self.cycles - 1), Repeat(cycle, 1)]
        return [start, Repeat(cycle, self.cycles)]

    def _legs(self, lengths: list[float]) -> list[int]:
        """The number of levels in each leg of a cycle."""
        refuse_too_many(self.duration / self.interval)
        if self.step:
            step = f"{option('step')} ({self.step:g})"
            return [whole_number(each / self.step, f"The vertex at {each:g}", step) for each in lengths]
        levels = self.intervals_in(self.duration, f"A cycle of {self.duration:g} s")
        # Each vertex is reached exactly, at the reading nearest to its time.
        ends = [round(levels * done / sum(lengths)) for done in accumulate(lengths, initial=0.0)]
        legs = [end - start for start, end in pairwise(ends)]
        if not all(legs):
            raise MemrigError(
                f"A cycle of {levels} readings is too coarse to reach each vertex and come back. "
                f"Give a longer {option('duration')} or a shorter {option('interval')}."
            )
        return legs


def _agreed(name: str, given: float | None, implied: float, cause: str) -> float:
    if given and not math.isclose(given, implied, rel_tol=1e-9):
        raise MemrigError(
            f"{option(name)} is {given:g} s, but {option(cause)} makes it {implied:g} s. Leave one out."
        )
    return given or implied
