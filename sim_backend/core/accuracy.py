"""A meter's ranges, and how far one simulated unit's source and meter are from the truth."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_TYPICAL = 0.1
"""The share of the datasheet's bounds that real units were seen to use."""
_LIMIT_GAIN = 0.003
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Range:
    """One range, in volts, amperes or ohms. An accuracy is ±(gain × value + offset)."""

    nominal: float
    source_step: float = 0.0
    source_gain: float = 0.0
    source_offset: float = 0.0
    noise: float = 0.0
    """The rms noise at one mains cycle."""
    measure_step: float = 0.0
    measure_gain: float = 0.0
    measure_offset: float = 0.0
    reach: float = 1.05
    """The largest level, as a multiple of `nominal`."""

    @property
    def maximum(self) -> float:
        return self.reach * self.nominal

    def holds(self, value: float) -> bool:
        return abs(value) <= self.reach * self.nominal * _ROUNDING


def specified_range(
    nominal: float, source: tuple[float, float], measure: tuple[float, float], reach: float = 1.05
) -> Range:
    """A range from its accuracies, each a percentage and an offset. Resolution and noise are a 2450's."""
    return Range(
        nominal,
        source_step=2.5e-5 * nominal,
        source_gain=source[0] / 100,
        source_offset=source[1],
        noise=5e-6 * nominal,
        measure_step=1e-6 * nominal,
        measure_gain=measure[0] / 100,
        measure_offset=measure[1],
        reach=reach,
    )


def smallest_range(ranges: Sequence[Range], value: float) -> Range:
    """The smallest range that holds the value, or else the largest."""
    for each in ranges:
        if each.holds(value):
            break
    return each


class Accuracy:
    """An ideal unit: no offset, noise or rounding."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def snapshot(self) -> list[Any]:
        version, words, spare = self.random.getstate()
        return [version, list(words), spare]

    def restore(self, snapshot: list[Any]) -> None:
        version, words, spare = snapshot
        self.random.setstate((version, tuple(words), spare))

    def sourced(self, level: float, on: Range) -> float:
        return level

    def limited(self, limit: float, on: Range) -> float:
        return limit

    def noise(self, on: Range, cycles: float) -> float:
        return 0.0

    def measured(self, value: float, on: Range) -> float:
        return value


class RealAccuracy(Accuracy):
    """Each range has its own fixed gain and offset errors, drawn from the seed."""

    def __init__(self, seed: int, ranges: Sequence[Range], *, worst_case: bool) -> None:
        super().__init__(seed)
        self._worst_case = worst_case
        self._source = {each: self._draw(each.source_gain, each.source_offset) for each in ranges}
        self._measure = {each: self._draw(each.measure_gain, each.measure_offset) for each in ranges}

    def _draw(self, gain: float, offset: float) -> tuple[float, float]:
        shares = [self.random.uniform(-_TYPICAL, _TYPICAL) for _ in range(2)]
        if self._worst_case:
            shares = [math.copysign(1, share) for share in shares]
        return 1 + gain * shares[0], offset * shares[1]

    def sourced(self, level: float, on: Range) -> float:
        gain, offset = self._source[on]
        return round(level / on.source_step) * on.source_step * gain + offset

    def limited(self, limit: float, on: Range) -> float:
        return limit * (1 + _LIMIT_GAIN + on.source_gain) + on.source_offset if self._worst_case else limit

    def noise(self, on: Range, cycles: float) -> float:
        """White noise, averaged over this many mains cycles."""
        return self.random.gauss(0.0, on.noise / math.sqrt(cycles))

    def measured(self, value: float, on: Range) -> float:
        gain, offset = self._measure[on]
        return round((value * gain + offset) / on.measure_step) * on.measure_step
