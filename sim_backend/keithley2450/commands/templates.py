"""The trigger models that `:TRIGger:LOAD` builds."""

from collections.abc import Callable
from typing import Any

from ...core import events
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, integer, name, string
from ...core.scpi import Command
from .. import blocks
from ..buffers import DEFAULT_BUFFER
from ..instrument import Instrument
from ..trigger import Block
from ..trigger_events import DIGITAL_LINES
from .trigger import ANY_NUMBER, CLEARING, DELAY, EVENT

_COUNT = integer(1, 2**31 - 1)
_LINE = integer(1, len(DIGITAL_LINES))
_PATTERN = integer(1, 15)
_READING_BLOCK = Choice("ACTive", "MEASure")
_STORING: tuple[Parameter, ...] = (DELAY, name, _READING_BLOCK)
_STORING_OPTIONS = Command("", lambda: None, (), _STORING)
_ALL_PATTERN = 15
_MOST_PARAMETERS = 18


def _load(
    unit: Instrument, buffer: str, body: Callable[[int], list[Block]], *, switches: bool = True
) -> None:
    """`body` is given the number of its first block."""
    model: list[Block] = [blocks.BufferClear(buffer), *[blocks.SourceOutput(True)] * switches]
    model += body(len(model) + 1)
    model.append(blocks.SourceOutput(False) if switches and unit.assume.template_ends_off else blocks.Nop())
    for block in model:
        if not isinstance(block, blocks.Branch):
            block.check(unit.trigger)
    unit.trigger.load(dict(enumerate(model if switches else model[:-1], start=1)))


def _reading(delay: float, buffer: str) -> list[Block]:
    return [blocks.DelayConstant(delay), blocks.Measure(buffer)]


def _simple_loop(
    unit: Instrument, count: int, delay: float = 0.0, buffer: str = DEFAULT_BUFFER, *_: str
) -> None:
    _load(
        unit,
        buffer,
        lambda start: [*_reading(delay, buffer), blocks.BranchCounter(count, start)],
        switches=unit.assume.simple_loop_switches_output,
    )


def _duration_loop(
    unit: Instrument, seconds: float, delay: float = 0.0, buffer: str = DEFAULT_BUFFER, *_: str
) -> None:
    _load(unit, buffer, lambda start: [*_reading(delay, buffer), blocks.BranchUntilTime(seconds, start)])


def _config_list(
    unit: Instrument, measure: str, source: str, delay: float = 0.0, buffer: str = DEFAULT_BUFFER, *_: str
) -> None:
    count = max(len(unit.trigger.sense_lists[measure]), len(unit.trigger.source_lists[source]), 1)
    recall = blocks.ConfigNext(source, measure)
    recall.check(unit.trigger)
    blocks.Measure(buffer).check(unit.trigger)
    # The first level is recalled before the output goes on.
    model: list[Block] = [
        blocks.BufferClear(buffer),
        recall,
        blocks.SourceOutput(True),
        *_reading(delay, buffer),
    ]
    model.append(blocks.BranchCounter(count, 2))
    model.append(blocks.SourceOutput(False) if unit.assume.template_ends_off else blocks.Nop())
    unit.trigger.load(dict(enumerate(model, start=1)))


def _after_clearing(options: tuple[str, ...], default: str) -> tuple[str, float, str]:
    """The parameters `[clear][, delay[, buffer]]`, of which the first may be left out."""
    clear = default
    if options and options[0][:1].isalpha():
        clear, options = CLEARING(options[0]), options[1:]
    given = _STORING_OPTIONS.read_parameters(",".join(options))
    return clear, given[0] if given else 0.0, given[1] if len(given) > 1 else DEFAULT_BUFFER


def _loop_until_event(unit: Instrument, event: str, position: float, *options: str) -> None:
    """Events from before `:INIT` are always dropped, so `clear` makes no difference."""
    _, delay, buffer = _after_clearing(options, "ENT")
    after = round(unit.buffers[buffer].capacity * (1 - position / 100))
    unit.buffers[buffer].wraps = True

    def body(start: int) -> list[Block]:
        waiting = [*_reading(delay, buffer), blocks.BranchEvent(event, start + 4), blocks.BranchAlways(start)]
        return [
            *waiting,
            *([*_reading(delay, buffer), blocks.BranchCounter(after, start + 4)] if after else []),
        ]

    _load(unit, buffer, body)


def _logic_trigger(unit: Instrument, line_in: int, line_out: int, count: int, *options: str) -> None:
    clear, delay, buffer = _after_clearing(options, "NEV")
    wait, answer = blocks.Wait(f"DIG{line_in}", clear), blocks.Notify(1)
    _load(
        unit,
        buffer,
        lambda start: [wait, *_reading(delay, buffer), answer, blocks.BranchCounter(count, start)],
    )
    lines = unit.trigger.events.lines
    lines[line_in].mode, lines[line_out].mode = ("TRIG", "IN"), ("TRIG", "OUT")
    lines[line_out].stimulus = "NOT1"


def _binning(sorts: bool) -> Callable[..., None]:
    def load(unit: Instrument, count: int, line: int, before: float, after: float, *given: Any) -> None:
        defaults: list[Any] = [0, 0, 1, _ALL_PATTERN, -1, 1, 2, -1, 1, 4, -1, 1, 8, DEFAULT_BUFFER]
        *values, buffer = [*given, *defaults[len(given) :]]
        other = values.pop(3)
        limits = [(values[at + 1], values[at], values[at + 2]) for at in range(0, len(values), 3)]
        # A limit whose high value is below its low one is unused.
        bins = blocks.Binning(sorts, other, [each for each in limits if each[0] <= each[1]])
        steps = [blocks.Wait(f"DIG{line}"), *_reading(before, buffer), bins, blocks.DelayConstant(after)]
        _load(unit, buffer, lambda start: [*steps, blocks.BranchCounter(count, start)])
        lines = unit.trigger.events.lines
        lines[line].mode = "TRIG", "IN"
        for number in range(1, 5):
            lines[number].mode = "DIG", "OUT"

    return load


_BINNING = (
    (_COUNT, integer(5, 6), DELAY, DELAY, ANY_NUMBER, ANY_NUMBER),
    (_PATTERN, _PATTERN, *(ANY_NUMBER, ANY_NUMBER, _PATTERN) * 3, name),
)
_TEMPLATES = {
    each.header.lower(): each
    for each in (
        Command("Empty", lambda unit: unit.trigger.load({})),
        Command("SimpleLoop", _simple_loop, (_COUNT,), _STORING),
        Command("DurationLoop", _duration_loop, (Number(167e-9, 100_000),), _STORING),
        Command("ConfigList", _config_list, (name, name), _STORING),
        Command("LoopUntilEvent", _loop_until_event, (EVENT, Number(0, 100)), (str,) * 4),
        Command("LogicTrigger", _logic_trigger, (_LINE, _LINE, _COUNT), (str,) * 4),
        Command("GradeBinning", _binning(sorts=False), *_BINNING),
        Command("SortBinning", _binning(sorts=True), *_BINNING),
    )
}
_OLD_SPELLINGS = {
    "EMPTy": "empty",
    "LOOP:SIMPle": "simpleloop",
    "LOOP:DURation": "durationloop",
    "CONFiguration:LIST": "configlist",
    "TRIGger:EXTernal": "logictrigger",
}


def _load_by_name(unit: Instrument, title: str, *arguments: str) -> None:
    if unit.early_firmware:
        raise Refusal(events.UNDEFINED_HEADER)
    if not (template := _TEMPLATES.get(title.lower())):
        raise Refusal(events.ILLEGAL_VALUE)
    template.action(unit, *template.read_parameters(",".join(arguments)))


def _old_spelling(header: str, template: Command) -> Command:
    def load(unit: Instrument, *arguments: Any) -> None:
        if not (unit.early_firmware or unit.assume.old_load_spelling_accepted):
            raise Refusal(events.UNDEFINED_HEADER)
        template.action(unit, *arguments)

    return Command(f":TRIGger:LOAD:{header}", load, template.required, template.optional)


COMMANDS = [
    Command(":TRIGger:LOAD", _load_by_name, (string,), (str,) * _MOST_PARAMETERS),
    *(_old_spelling(header, _TEMPLATES[title]) for header, title in _OLD_SPELLINGS.items()),
]
