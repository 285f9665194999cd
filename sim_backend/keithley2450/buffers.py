"""Reading buffers and configuration lists, in a memory that runs out."""

import math
import struct
from typing import Generic, NamedTuple, TypeVar

from ..core import events
from ..core.events import Refusal
from . import event_codes

DEFAULT_BUFFER = "defbuffer1"
DEFAULT_BUFFERS = (DEFAULT_BUFFER, "defbuffer2")
SMALLEST_BUFFER = 10
LARGEST_BUFFER = 5_211_488
"""A real unit lets a default buffer grow to this, which is more than the documented total."""
_DEFAULT_SIZE = 100_000
_TOTAL_READINGS = 4_500_000
_TOTAL_ENTRIES = 300_000
_MOST_NAMES = 500


class Reading(NamedTuple):
    time: float
    source: float
    value: float
    source_range: float
    range: float
    source_status: int
    status: int
    source_function: bytes
    """The first letter of the function."""
    function: bytes
    """A letter for the unit."""


_PACKED = struct.Struct("=dddffHHcc")


class Statistics:
    """Of all readings since it was made, also those that the buffer has dropped. Welford's method."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, 0.0, 0.0
        self.lowest, self.highest = math.inf, -math.inf

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self._squares += step * (value - self.mean)
        if not self.lowest <= value <= self.highest:
            self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)

    @property
    def deviation(self) -> float:
        return math.sqrt(self._squares / max(self.count - 1, 1))


class Buffer:
    """Indices are places in memory: once the buffer has wrapped, its oldest reading is not at 1."""

    def __init__(self, capacity: int, *, wraps: bool, writable: bool = False) -> None:
        self.capacity = capacity
        self.wraps = wraps
        self.writable = writable
        """Whether it holds a client's values, in place of readings."""
        self.clear()

    def clear(self) -> None:
        self._packed = bytearray()
        self._stored = 0
        self.first_time = 0.0
        self.statistics = Statistics()

    def __len__(self) -> int:
        return min(self._stored, self.capacity)

    @property
    def start(self) -> int:
        return self._stored % self.capacity + 1 if self._stored > self.capacity else 1

    @property
    def end(self) -> int:
        return (self._stored - 1) % self.capacity + 1

    def append(self, reading: Reading) -> None:
        if not self._stored:
            self.first_time = reading.time
        if self._stored < self.capacity:
            self._packed += _PACKED.pack(*reading)
        elif self.wraps:
            _PACKED.pack_into(self._packed, self._stored % self.capacity * _PACKED.size, *reading)
        else:
            return
        self._stored += 1
        self.statistics.add(reading.value)

    def readings(self, first: int, last: int) -> list[Reading]:
        packed = self._packed[(first - 1) * _PACKED.size : last * _PACKED.size]
        return list(map(Reading._make, _PACKED.iter_unpack(packed)))


class Buffers(dict[str, Buffer]):
    def __missing__(self, name: str) -> Buffer:
        raise Refusal(event_codes.NO_SUCH_BUFFER)

    def restore_defaults(self) -> None:
        self.update({name: Buffer(_DEFAULT_SIZE, wraps=True) for name in DEFAULT_BUFFERS})

    def make(self, name: str, capacity: int, *, writable: bool) -> None:
        """A capacity of 0 takes all the memory that is left."""
        if name in self:
            raise Refusal(event_codes.NAME_IN_USE)
        if len(self) >= _MOST_NAMES:
            raise Refusal(events.OUT_OF_MEMORY)
        self[name] = Buffer(self._granted(name, capacity), wraps=False, writable=writable)

    def resize(self, name: str, capacity: int) -> None:
        self[name].capacity = self._granted(name, capacity)
        self[name].clear()

    def for_readings(self, name: str) -> Buffer:
        if self[name].writable:
            raise Refusal(events.CONFLICT, "a writable buffer takes no readings")
        return self[name]

    def delete(self, name: str) -> None:
        if name not in self:
            raise Refusal(event_codes.NO_SUCH_BUFFER)
        if name in DEFAULT_BUFFERS:
            raise Refusal(events.ILLEGAL_VALUE, "a default buffer cannot be deleted")
        del self[name]

    def _granted(self, name: str, capacity: int) -> int:
        total = LARGEST_BUFFER + _DEFAULT_SIZE if name in DEFAULT_BUFFERS else _TOTAL_READINGS
        room = total - sum(buffer.capacity for other, buffer in self.items() if other != name)
        if max(capacity, SMALLEST_BUFFER) > room:
            raise Refusal(events.OUT_OF_MEMORY)
        return capacity or room


Entry = TypeVar("Entry")


class Lists(dict[str, list[Entry]], Generic[Entry]):
    """Configuration lists of one kind. Indices count from 1."""

    def __missing__(self, name: str) -> list[Entry]:
        raise Refusal(event_codes.NO_SUCH_ENTRY)

    def create(self, name: str) -> None:
        if len(self) >= _MOST_NAMES:
            raise Refusal(events.OUT_OF_MEMORY)
        self[name] = []

    def entry(self, name: str, index: int) -> Entry:
        if index > len(self[name]):
            raise Refusal(event_codes.NO_SUCH_ENTRY)
        return self[name][index - 1]

    def store(self, name: str, entry: Entry, index: int | None = None) -> None:
        if index is not None and index != len(self[name]) + 1:
            self.entry(name, index)
            self[name][index - 1] = entry
        elif sum(map(len, self.values())) >= _TOTAL_ENTRIES:
            raise Refusal(events.OUT_OF_MEMORY)
        else:
            self[name].append(entry)
