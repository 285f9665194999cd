"""The blocks of a trigger model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ..core import events
from ..core.events import Event, Refusal
from ..core.scheduler import Pauses
from . import event_codes
from .buffers import DEFAULT_BUFFER
from .settings import SourceSettings
from .trigger import Aborted, TriggerModel

_RECALL_SECONDS = 1.5e-3


class _Step:
    """A block after which the next one always runs."""

    def check(self, model: TriggerModel) -> None:
        """Refuse a block that names something which does not exist."""

    def successors(self, number: int) -> tuple[int, ...]:
        return (number + 1,)


def _settle(model: TriggerModel) -> Pauses:
    if model.smu.settled_at > model.smu.time:
        yield model.smu.settled_at - model.smu.time


@dataclass
class Nop(_Step):
    def run(self, model: TriggerModel) -> None:
        pass


@dataclass
class BufferClear(_Step):
    buffer: str = DEFAULT_BUFFER

    def check(self, model: TriggerModel) -> None:
        model.buffers[self.buffer]

    def run(self, model: TriggerModel) -> None:
        model.buffers[self.buffer].clear()


@dataclass
class SourceOutput(_Step):
    on: bool

    def run(self, model: TriggerModel) -> Pauses | None:
        model.smu.switch(self.on)
        return _settle(model) if self.on else None


def _list_length(model: TriggerModel, name: str) -> int:
    return len(model.source_lists[name] if name in model.source_lists else model.sense_lists[name])


def _recall(model: TriggerModel, indices: dict[str, int]) -> Pauses:
    """Source settings come first, as the manual advises."""
    for name, index in indices.items():
        model.positions[name] = index
    yield _RECALL_SECONDS
    for name in sorted(indices, key=lambda name: name not in model.source_lists):
        if name in model.source_lists:
            model.smu.use_source(model.source_lists[name][indices[name] - 1])
        else:
            model.smu.choose_sense(model.sense_lists[name][indices[name] - 1])
    if indices.keys() & model.source_lists.keys():
        yield from _settle(model)


@dataclass
class ConfigRecall(_Step):
    list: str
    index: int = 1
    second_list: str = ""
    second_index: int = 1

    def _indices(self) -> dict[str, int]:
        return {self.list: self.index} | ({self.second_list: self.second_index} if self.second_list else {})

    def check(self, model: TriggerModel) -> None:
        if any(index > _list_length(model, name) for name, index in self._indices().items()):
            raise Refusal(event_codes.NO_SUCH_ENTRY)
        if self.second_list and (self.list in model.source_lists) == (self.second_list in model.source_lists):
            raise Refusal(events.CONFLICT, "one list must be a source list and the other a measure list")

    def run(self, model: TriggerModel) -> Pauses:
        return _recall(model, self._indices())


@dataclass
class ConfigNext(_Step):
    list: str
    second_list: str = ""

    def check(self, model: TriggerModel) -> None:
        ConfigRecall(self.list, 1, self.second_list).check(model)

    def run(self, model: TriggerModel) -> Pauses:
        names = filter(None, (self.list, self.second_list))
        return _recall(
            model, {name: self._after(model.positions[name], _list_length(model, name)) for name in names}
        )

    def _after(self, position: int, length: int) -> int:
        return position % length + 1


@dataclass
class ConfigPrev(ConfigNext):
    def _after(self, position: int, length: int) -> int:
        return max(position - 1, 0) or length


@dataclass
class SweepPoint(_Step):
    """The next point of a built-in sweep. Unlike a recall it takes no time, and no list is stored."""

    points: int
    settings: Callable[[int], SourceSettings] = field(repr=False)

    def run(self, model: TriggerModel) -> Pauses:
        model.smu.use_source(self.settings(model.passes[model.number] % self.points))
        model.passes[model.number] += 1
        return _settle(model)


@dataclass
class DelayConstant(_Step):
    seconds: float

    def run(self, model: TriggerModel) -> Pauses:
        yield self.seconds


@dataclass
class DelayDynamic(_Step):
    delay: str
    """Such as `SOUR1` or `MEAS5`."""

    def run(self, model: TriggerModel) -> Pauses:
        settings = model.smu.source if self.delay.startswith("SOUR") else model.smu.sense
        yield getattr(settings, f"user_delay{self.delay[-1]}")


@dataclass
class DigitalIo(_Step):
    pattern: int
    mask: int = 63

    def run(self, model: TriggerModel) -> None:
        model.events.write_port(self.pattern, self.mask)


@dataclass
class Binning(_Step):
    """Puts the last reading's bin on digital lines 1 to 4. A real unit does so with several blocks."""

    sorts: bool
    """Whether a bin is that of the first limit which the reading passes. Otherwise, of the first it fails."""
    other_pattern: int
    limits: list[tuple[float, float, int]] = field(repr=False)

    def run(self, model: TriggerModel) -> None:
        value = model.latest(0)[1]
        bins = (pattern for low, high, pattern in self.limits if (low <= value <= high) == self.sorts)
        model.events.write_port(next(bins, self.other_pattern), 15)


@dataclass
class LogEvent(_Step):
    event: str
    """Such as `INFO1`, `WARN2` or `ERR4`, or `ABOR`."""
    message: str

    def run(self, model: TriggerModel) -> None:
        if self.event == "ABOR":
            raise Aborted
        code, severity = event_codes.LOGGED_BY_BLOCK[self.event[:-1]]
        model.smu.status.log(Event(code + int(self.event[-1]) - 1, self.message, severity))


@dataclass
class Measure(_Step):
    buffer: str = DEFAULT_BUFFER
    count: float = 1

    def check(self, model: TriggerModel) -> None:
        model.buffers.for_readings(self.buffer)

    def run(self, model: TriggerModel) -> Pauses | None:
        endless = self.count == math.inf
        model.measure_in_background(self.buffer if endless else None)
        return None if endless else model.measure(self.buffer, int(self.count))


@dataclass
class Notify(_Step):
    number: int

    def run(self, model: TriggerModel) -> None:
        model.events.raise_event(f"NOT{self.number}")


@dataclass
class Wait(_Step):
    event: str
    clear: str = "NEV"
    logic: str = ""
    others: tuple[str, ...] = ()

    def run(self, model: TriggerModel) -> Pauses:
        names = self.event, *self.others
        for name in names if self.clear == "ENT" else ():
            model.events.take(name, all_at_once=True)
        return model.wait_for(names, every=self.logic == "AND")


class Branch:
    to: int

    def check(self, model: TriggerModel) -> None:
        if self.to and self.to not in model.blocks:
            raise Refusal(event_codes.MODEL_FAILED, f"there is no block {self.to} to branch to")

    def successors(self, number: int) -> tuple[int, ...]:
        return number + 1, self.to


@dataclass
class BranchAlways(Branch):
    to: int

    def successors(self, number: int) -> tuple[int, ...]:
        return (self.to,)

    def run(self, model: TriggerModel) -> Pauses:
        return model.jump(self.to)


@dataclass
class BranchCounter(Branch):
    passes: int
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        # As on a real unit, the count is one more than its target once the loop is over.
        done = model.passes[model.number] % (self.passes + 1) + 1
        model.passes[model.number] = done + (done == self.passes)
        return model.jump(self.to, counted=True) if done < self.passes else None


@dataclass
class ResetBranchCount(_Step):
    counter: int

    def run(self, model: TriggerModel) -> None:
        if isinstance(model.blocks.get(self.counter), BranchCounter):
            model.passes[self.counter] = 0


@dataclass
class BranchOnce(Branch):
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        model.passes[model.number] += 1
        return model.jump(self.to) if self._branches(model.passes[model.number] == 1) else None

    def _branches(self, first: bool) -> bool:
        return first


@dataclass
class BranchOnceExcluded(BranchOnce):
    def _branches(self, first: bool) -> bool:
        return not first


@dataclass
class BranchUntilTime(Branch):
    """The loop of the template DurationLoop."""

    seconds: float
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        return model.jump(self.to, counted=True) if model.smu.time < model.started_at + self.seconds else None


@dataclass
class BranchEvent(Branch):
    event: str
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        return model.jump(self.to) if model.events.take(self.event) else None


class _BranchOnReading(Branch):
    measure_block: int

    def check(self, model: TriggerModel) -> None:
        super().check(model)
        candidates = [model.blocks.get(self.measure_block)] if self.measure_block else model.blocks.values()
        if not any(isinstance(block, Measure) for block in candidates):
            raise Refusal(event_codes.MODEL_FAILED, "a branch on a reading has no measure block")

    def _jump_if(self, model: TriggerModel, test: str, low: float, high: float) -> Pauses | None:
        value, (least, most) = model.latest(self.measure_block)[1], sorted((low, high))
        met = {"ABOV": value > high, "BEL": value < low, "IN": least <= value <= most}
        met["OUT"] = value < least or value > most
        return model.jump(self.to) if met[test] else None


@dataclass
class BranchLimitConstant(_BranchOnReading):
    test: str
    low: float
    high: float
    to: int
    measure_block: int = 0

    def run(self, model: TriggerModel) -> Pauses | None:
        return self._jump_if(model, self.test, self.low, self.high)


@dataclass
class BranchLimitDynamic(_BranchOnReading):
    test: str
    limit: int
    to: int
    measure_block: int = 0

    def run(self, model: TriggerModel) -> Pauses | None:
        return self._jump_if(model, self.test, *model.smu.sense.limit_bounds(self.limit))


@dataclass
class BranchDelta(_BranchOnReading):
    difference: float
    to: int
    measure_block: int = 0

    def run(self, model: TriggerModel) -> Pauses | None:
        previous, last = model.latest(self.measure_block)
        return model.jump(self.to) if previous - last <= self.difference else None


@dataclass
class BranchInCompliance(Branch):
    """A built-in sweep's failAbort. Unlike SLIMit, it overlooks a limit that autorange has lifted."""

    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        return model.jump(self.to) if model.smu.in_compliance() else None
