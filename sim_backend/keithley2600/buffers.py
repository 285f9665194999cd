"""A 2600's reading buffers."""

from typing import NamedTuple

DEDICATED_CAPACITY = 60_000
_TICKS = 2**32
"""A timestamp is a count of this many steps of its resolution, and then starts again."""


class Reading(NamedTuple):
    value: float
    time: float
    source_value: float
    status: int
    measure_function: str
    measure_range: float
    source_function: str
    source_range: float
    output_state: str


class Buffer:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.readings: list[Reading] = []
        self.cache: dict[tuple[str, int], float | str] = {}
        """What a script has read. A sweep that refills the buffer leaves it stale."""
        self.reset()

    def reset(self) -> None:
        self.append_mode = self.collects_timestamps = self.collects_source_values = 0
        self.fill_mode = self.fill_count = 0
        self.cache_mode = 1
        self.timestamp_resolution = 1e-6
        self.clear()

    def clear(self) -> None:
        self.cache.clear()
        self._empty()

    def begin(self) -> None:
        """A measurement or a sweep starts."""
        if not self.append_mode:
            self._empty()

    def append(self, reading: Reading) -> None:
        if not self._stored:
            self.first_time = reading.time
        window = min(self.fill_count or self.capacity, self.capacity) if self.fill_mode else self.capacity
        if len(self.readings) < window:
            self.readings.append(reading)
        elif self.fill_mode:
            self.readings[self._stored % window] = reading
        self._stored += 1

    def recall(self, column: str, index: int) -> float | str | None:
        """A field of `Reading`, or None where there is none. Indices count from 1."""
        collected = {"time": self.collects_timestamps, "source_value": self.collects_source_values}
        if not (1 <= index <= len(self.readings) and collected.get(column, True)):
            return None
        value: float | str = getattr(self.readings[index - 1], column)
        if column == "time":
            ticks = round((self.readings[index - 1].time - self.first_time) / self.timestamp_resolution)
            value = ticks % _TICKS * self.timestamp_resolution
        return self.cache.setdefault((column, index), value) if self.cache_mode else value

    def _empty(self) -> None:
        self.readings.clear()
        self.first_time = 0.0
        self._stored: int = 0
