"""Source lists and the built-in sweeps. A sweep command builds a trigger model; `:INIT` runs it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ...core import events
from ...core.channel import CURR, VOLT
from ...core.events import Refusal
from ...core.parameters import Choice, Number, boolean, integer, name, show
from ...core.scpi import Command
from .. import blocks, event_codes
from ..buffers import DEFAULT_BUFFER
from ..instrument import Instrument
from ..settings import LARGEST_LEVEL, SourceSettings, range_for
from ..trigger import Block
from .functions import SOURCE_KEYWORDS

_LIST_NAMES = {VOLT: "VoltCustomSweepList", CURR: "CurrCustomSweepList"}
_VALUES_PER_COMMAND, _VALUES_PER_LIST = 100, 2500
_AUTO_DELAY = -1
_POINTS = integer(2, 1_000_000)
_COUNT = integer(0, 268_435_455, 1)
_OPTIONS = (
    Number(50e-6, 10_000, _AUTO_DELAY, also=(0, _AUTO_DELAY)),
    _COUNT,
    Choice("AUTO", "BEST", "FIXed"),
    boolean,
    boolean,
    name,
)


def _append(function: str, unit: Instrument, *levels: float) -> None:
    lists, title = unit.trigger.source_lists, _LIST_NAMES[function]
    if len(lists[title]) + len(levels) > _VALUES_PER_LIST:
        raise Refusal(events.TOO_MUCH_DATA)
    for entry in _entries(unit, function, levels):
        lists.store(title, entry)


def _replace(function: str, unit: Instrument, *levels: float) -> None:
    unit.trigger.source_lists[_LIST_NAMES[function]] = _entries(unit, function, levels)


def _entries(unit: Instrument, function: str, levels: tuple[float, ...]) -> list[SourceSettings]:
    entries = [unit.smu.sources[function].at(level) for level in levels]
    if not all(entry.range.holds(entry.level) for entry in entries):
        raise Refusal(events.OUT_OF_RANGE, "a level does not fit the fixed source range")
    return entries


def _levels(function: str, unit: Instrument) -> list[str]:
    return [show(entry.level) for entry in unit.trigger.source_lists.get(_LIST_NAMES[function], [])]


def _load(
    unit: Instrument, point: blocks.SweepPoint, delay: float, count: int, fail_abort: bool, buffer: str
) -> None:
    assume = unit.assume
    measure = blocks.Measure(buffer)
    measure.check(unit.trigger)
    model: list[Block] = [blocks.BufferClear(buffer)] if assume.sweep_clears_buffer else []
    loop = len(model) + 1
    model += [point, blocks.SourceOutput(True), blocks.DelayConstant(max(delay, 0)), measure]
    if fail_abort:
        model.append(blocks.BranchInCompliance(len(model) + 3 if assume.fail_abort_switches_off else 0))
    model.append(blocks.BranchCounter(point.points * count, loop) if count else blocks.BranchAlways(loop))
    if count or (fail_abort and assume.fail_abort_switches_off):
        model.append(blocks.SourceOutput(False) if assume.sweep_ends_off else blocks.Nop())
    unit.trigger.load(dict(enumerate(model, start=1)))


def _sweep(
    function: str,
    unit: Instrument,
    level_at: Callable[[int], float],
    points: int,
    delay: float = _AUTO_DELAY,
    count: int = 1,
    range_type: str = "BEST",
    fail_abort: bool = True,
    dual: bool = False,
    buffer: str = DEFAULT_BUFFER,
) -> None:
    template = unit.smu.sources[function]._replace(auto_range=range_type == "AUTO")
    if delay == _AUTO_DELAY:
        template = template._replace(auto_delay=True)
    if range_type == "BEST":
        template = template._replace(
            range=range_for(function, max(abs(level_at(0)), abs(level_at(points - 1))))
        )
    top = template.range.maximum if range_type == "FIX" else math.inf
    total = 2 * points - (not unit.assume.dual_repeats_turning_point) if dual else points

    def settings(index: int) -> SourceSettings:
        level = level_at(index if index < points else total - 1 - index)
        return template.at(min(max(level, -top), top))

    _load(unit, blocks.SweepPoint(total, settings), delay, count, fail_abort, buffer)


def _linear(function: str, unit: Instrument, start: float, stop: float, points: int, *options: Any) -> None:
    _sweep(function, unit, lambda index: start + (stop - start) * index / (points - 1), points, *options)


def _stepped(function: str, unit: Instrument, start: float, stop: float, step: float, *options: Any) -> None:
    steps = abs(stop - start) / step * (1 + 1e-9) if step else math.inf
    if not _POINTS.low <= steps + 1 < _POINTS.high + 1:
        raise Refusal(events.OUT_OF_RANGE)
    signed = math.copysign(step, stop - start)
    _sweep(function, unit, lambda index: start + signed * index, int(steps) + 1, *options)


def _logarithmic(
    function: str, unit: Instrument, start: float, stop: float, points: int, *options: Any
) -> None:
    asymptote = options[len(_OPTIONS)] if len(options) > len(_OPTIONS) else 0.0
    first, last = start - asymptote, stop - asymptote
    if first * last <= 0 or not 0 < last / first < math.inf:
        raise Refusal(events.OUT_OF_RANGE, "start and stop must be on one side of the asymptote")

    def level_at(index: int) -> float:
        return asymptote + first * math.pow(last / first, index / (points - 1))

    _sweep(function, unit, level_at, points, *options[: len(_OPTIONS)])


def _listed(
    function: str,
    unit: Instrument,
    start: int,
    delay: float = 0.0,
    count: int = 1,
    fail_abort: bool = True,
    buffer: str = DEFAULT_BUFFER,
    title: str | None = None,
) -> None:
    entries = unit.trigger.source_lists[title or _LIST_NAMES[function]][start - 1 :]
    if not entries:
        raise Refusal(event_codes.NO_SUCH_ENTRY)
    _load(unit, blocks.SweepPoint(len(entries), entries.__getitem__), delay, count, fail_abort, buffer)


def _per_function(function: str) -> list[Command]:
    top = LARGEST_LEVEL[function]
    level = Number(-top, top)
    more = (level,) * (_VALUES_PER_COMMAND - 1)
    values, sweep = (f":SOURce[1]:{kind}:{SOURCE_KEYWORDS[function]}" for kind in ("LIST", "SWEep"))
    list_options = (Number(50e-6, 10_000, 0, also=(0,)), _COUNT, boolean, name, name)
    return [
        Command(values, partial(_replace, function), (level,), more),
        Command(f"{values}:APPend", partial(_append, function), (level,), more),
        Command(f"{values}?", lambda unit: ",".join(_levels(function, unit))),
        Command(f"{values}:POINts?", lambda unit: str(len(_levels(function, unit)))),
        Command(f"{sweep}:LINear", partial(_linear, function), (level, level, _POINTS), _OPTIONS),
        Command(
            f"{sweep}:LINear:STEP", partial(_stepped, function), (level, level, Number(0, 2 * top)), _OPTIONS
        ),
        Command(f"{sweep}:LOG", partial(_logarithmic, function), (level, level, _POINTS), (*_OPTIONS, level)),
        Command(f"{sweep}:LIST", partial(_listed, function), (integer(1),), list_options),
    ]


COMMANDS = [*_per_function(VOLT), *_per_function(CURR)]
