"""The logarithmically spaced READs that retention and relaxation share."""

import math
from itertools import pairwise

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.waveform import Step
from .parameters import choice, count, quantity
from .protocol import refuse_too_many
from .reading import ReadingProtocol


class Decay(ReadingProtocol):
    """Follows a cell's state for `duration` after any SET. Subclasses declare both."""

    duration: float
    set_voltage: float | None

    set_time: float = quantity("s", "Length of the SET.", default=1)
    per_decade: int = count("READs in each decade of time.", default=10)
    between: str = choice("What the cell feels between READs.", ("zero", "bias", "floating"))
    bias: float | None = quantity(
        "V", "The voltage between READs, if `between` is bias.", sign="other than zero", optional=True
    )

    def in_words(self) -> str:
        lead = "After a pulse of {set_voltage} for {set_time}, the" if self.set_voltage else "The"
        between = {"zero": "held at 0 V", "bias": "held at {bias}", "floating": "left floating"}[self.between]
        return self.fill(
            f"{lead} cell was read at {{read_voltage}} for {{duration}}, up to {{per_decade}} times in each "
            f"decade of time, and {between} between the READs."
        )

    def spaced_reads(self) -> list[Step]:
        if (self.between == "bias") != (self.bias is not None):
            raise MemrigError(
                f"{option('bias')} and {option('between', 'bias')} need each other. Give both or neither."
            )
        read = self.read()
        steps = []
        for before, end in pairwise([0.0, *self._ends(read.duration)]):
            if end - before > 1.5 * read.duration:
                steps.append(self._wait(end - before - read.duration, read.limit))
            steps.append(read)
        return steps

    def _ends(self, read_time: float) -> list[float]:
        """When each READ ends. All but the last lie on a grid of `read_time`, so no wait is shorter."""
        slots = self.duration / read_time
        if slots < 3:
            raise MemrigError(
                f"{option('duration')} leaves no room for spaced READs. Give at least three READ times."
            )
        points = self.per_decade * math.log10(slots)
        refuse_too_many(points)
        wanted = {round(10 ** (k / self.per_decade)) for k in range(math.ceil(points))}
        return [slot * read_time for slot in sorted(wanted) if slot <= slots - 2] + [self.duration]

    def _wait(self, duration: float, read_limit: float) -> Step:
        if self.bias:
            return Step(self.bias, duration, self.limit_for(self.bias), role="BIAS")
        return Step(0.0, duration, read_limit, samples=0, role="REST", floating=self.between == "floating")
