"""The blocks of a trigger model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.events import Refusal
from ..core.scheduler import Pauses
from . import event_codes
from .buffers import DEFAULT_BUFFER
from .settings import SourceSettings
from .trigger import TriggerModel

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


def _recall(model: TriggerModel, name: str, index: int) -> Pauses:
    model.positions[name] = index
    yield _RECALL_SECONDS
    if name in model.source_lists:
        model.smu.use_source(model.source_lists[name][index - 1])
        yield from _settle(model)
    else:
        model.smu.choose_sense(model.sense_lists[name][index - 1])


@dataclass
class ConfigRecall(_Step):
    list: str
    index: int = 1

    def check(self, model: TriggerModel) -> None:
        if self.index > _list_length(model, self.list):
            raise Refusal(event_codes.NO_SUCH_ENTRY)

    def run(self, model: TriggerModel) -> Pauses:
        return _recall(model, self.list, self.index)


@dataclass
class ConfigNext(_Step):
    list: str

    def check(self, model: TriggerModel) -> None:
        ConfigRecall(self.list).check(model)

    def run(self, model: TriggerModel) -> Pauses:
        return _recall(model, self.list, model.positions[self.list] % _list_length(model, self.list) + 1)


@dataclass
class ConfigPrev(ConfigNext):
    def run(self, model: TriggerModel) -> Pauses:
        before = max(model.positions[self.list] - 1, 0)
        return _recall(model, self.list, before or _list_length(model, self.list))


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
class Measure(_Step):
    buffer: str = DEFAULT_BUFFER
    count: float = 1

    def check(self, model: TriggerModel) -> None:
        model.buffers[self.buffer]

    def run(self, model: TriggerModel) -> Pauses | None:
        endless = self.count == math.inf
        model.measure_in_background(self.buffer if endless else None)
        return None if endless else model.measure(self.buffer, int(self.count))


@dataclass
class Notify(_Step):
    number: int

    def run(self, model: TriggerModel) -> None:
        model.notify(f"NOT{self.number}")


@dataclass
class Wait(_Step):
    event: str
    clear: str = "NEV"

    def run(self, model: TriggerModel) -> Pauses:
        if self.clear == "ENT":
            model.take(self.event, all_at_once=True)
        return model.wait_for(self.event)


class _Branch:
    to: int

    def check(self, model: TriggerModel) -> None:
        if self.to and self.to not in model.blocks:
            raise Refusal(event_codes.MODEL_FAILED, f"there is no block {self.to} to branch to")

    def successors(self, number: int) -> tuple[int, ...]:
        return number + 1, self.to


@dataclass
class BranchAlways(_Branch):
    to: int

    def successors(self, number: int) -> tuple[int, ...]:
        return (self.to,)

    def run(self, model: TriggerModel) -> Pauses:
        return model.jump(self.to)


@dataclass
class BranchCounter(_Branch):
    passes: int
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        done = model.passes[model.number] = (model.passes[model.number] + 1) % self.passes
        return model.jump(self.to, counted=True) if done else None


@dataclass
class BranchEvent(_Branch):
    event: str
    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        return model.jump(self.to) if model.take(self.event) else None


@dataclass
class BranchLimitConstant(_Branch):
    test: str
    low: float
    high: float
    to: int
    measure_block: int = 0

    def check(self, model: TriggerModel) -> None:
        super().check(model)
        candidates = [model.blocks.get(self.measure_block)] if self.measure_block else model.blocks.values()
        if not any(isinstance(block, Measure) for block in candidates):
            raise Refusal(event_codes.MODEL_FAILED, "a limit branch has no measure block")

    def run(self, model: TriggerModel) -> Pauses | None:
        value = model.last_values.get(self.measure_block, math.nan)
        met = {
            "ABOV": value > self.high,
            "BEL": value < self.low,
            "IN": self.low <= value <= self.high,
            "OUT": value < self.low or value > self.high,
        }
        return model.jump(self.to) if met[self.test] else None


@dataclass
class BranchInCompliance(_Branch):
    """A built-in sweep's failAbort. Unlike SLIMit, it overlooks a limit that autorange has lifted."""

    to: int

    def run(self, model: TriggerModel) -> Pauses | None:
        return model.jump(self.to) if model.smu.in_compliance() else None
