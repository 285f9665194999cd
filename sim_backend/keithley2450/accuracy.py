"""How far one simulated unit's source and meter are from the truth."""

import math
import random
from typing import Any

from ...data.accuracy import CURRENT_RANGES, VOLTAGE_RANGES, Range

_TYPICAL = 0.1
"""The share of the datasheet's bounds that real units were seen to use."""
_LIMIT_GAIN = 0.003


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

    def __init__(self, seed: int, *, worst_case: bool) -> None:
        super().__init__(seed)
        self._worst_case = worst_case
        ranges = VOLTAGE_RANGES + CURRENT_RANGES
        self._source = {each.nominal: self._draw(each.source_gain, each.source_offset) for each in ranges}
        self._measure = {each.nominal: self._draw(each.measure_gain, each.measure_offset) for each in ranges}

    def _draw(self, gain: float, offset: float) -> tuple[float, float]:
        shares = [self.random.uniform(-_TYPICAL, _TYPICAL) for _ in range(2)]
        if self._worst_case:
            shares = [math.copysign(1, share) for share in shares]
        return 1 + gain * shares[0], offset * shares[1]

    def sourced(self, level: float, on: Range) -> float:
        gain, offset = self._source[on.nominal]
        return round(level / on.source_step) * on.source_step * gain + offset

    def limited(self, limit: float, on: Range) -> float:
        return limit * (1 + _LIMIT_GAIN + on.source_gain) + on.source_offset if self._worst_case else limit

    def noise(self, on: Range, cycles: float) -> float:
        """White noise, with the datasheet's figure at one mains cycle."""
        return self.random.gauss(0.0, on.noise / math.sqrt(cycles))

    def measured(self, value: float, on: Range) -> float:
        gain, offset = self._measure[on.nominal]
        return round((value * gain + offset) / on.measure_step) * on.measure_step
