"""TRIGger, INITiate and ABORt."""

import math
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

from ...core import events
from ...core.commands import query, setting
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, name, show, string
from ...core.scpi import Command
from .. import blocks, event_codes
from ..buffers import DEFAULT_BUFFER
from ..instrument import Instrument
from ..trigger import Block
from .lists import INDEX

_LAST_BLOCK = 63
_EVENT_NAMES = (
    *("COMMand", "DISPlay", "SLIMit"),
    *(f"NOTify{number}" for number in range(1, 9)),
    *(f"TIMer{number}" for number in range(1, 5)),
)
_EVENT = Choice(*_EVENT_NAMES)
# A timer is started only by events that the model or the host raise.
_STIMULUS = Choice("NONE", *(event for event in _EVENT_NAMES if not event.startswith(("TIM", "SLIM"))))
_DELAY = Number(167e-9, 10_000, also=(0,))
_ANY_NUMBER = Number(-math.inf, math.inf)


def _target(text: str) -> int:
    """A block to branch to, where 0 ends the model."""
    number = int(integer(0)(text))
    if number > _LAST_BLOCK:
        raise Refusal(event_codes.BLOCK_TOO_HIGH)
    return number


def _block_number(text: str) -> int:
    if not (number := _target(text)):
        raise Refusal(event_codes.BLOCK_TOO_HIGH)
    return number


def _reading_count(text: str) -> float:
    return math.inf if text.upper() in ("INF", "INFINITE") else integer(0, 2**31 - 1)(text)


def _block(
    header: str,
    make: Callable[..., Block],
    required: tuple[Parameter, ...] = (),
    optional: tuple[Parameter, ...] = (),
) -> Command:
    def define(unit: Instrument, number: int, *arguments: Any) -> None:
        block = make(*arguments)
        # A branch may point to a block that is defined later.
        if not header.startswith("BRAN"):
            block.check(unit.trigger)
        unit.trigger.load(unit.trigger.blocks | {number: block})

    return Command(f":TRIGger:BLOCk:{header}", define, (_block_number, *required), optional)


def _describe(block: Block) -> str:
    assert is_dataclass(block)
    kind = re.sub(r"(?<=.)(?=[A-Z])", "_", type(block).__name__).upper()
    details = [
        f"{each.name.upper()}: {show(getattr(block, each.name))}" for each in fields(block) if each.repr
    ]
    return " ".join([kind, *details])


def _list_blocks(unit: Instrument) -> str:
    listed = [f"{number}) {_describe(block)}" for number, block in sorted(unit.trigger.blocks.items())]
    return " ".join(listed) or "EMPTY"


def _load(unit: Instrument, template: str, *arguments: str) -> None:
    if unit.early_firmware:
        raise Refusal(events.UNDEFINED_HEADER)
    if template.lower() == "empty":
        _EMPTY.action(unit, *_EMPTY.read_parameters(",".join(arguments)))
    elif template.lower() == "simpleloop":
        _SIMPLE_LOOP.action(unit, *_SIMPLE_LOOP.read_parameters(",".join(arguments)))
    else:
        raise Refusal(events.ILLEGAL_VALUE)


def _simple_loop(unit: Instrument, count: int, delay: float = 0.0, buffer: str = DEFAULT_BUFFER) -> None:
    measure = blocks.Measure(buffer)
    measure.check(unit.trigger)
    model: list[Block] = [blocks.BufferClear(buffer), blocks.DelayConstant(delay), measure]
    unit.trigger.load(dict(enumerate([*model, blocks.BranchCounter(count, 2)], start=1)))


def _old_load(unit: Instrument) -> None:
    if not (unit.early_firmware or unit.assume.old_load_spelling_accepted):
        raise Refusal(events.UNDEFINED_HEADER)
    unit.trigger.load({})


_EMPTY = Command("Empty", lambda unit: unit.trigger.load({}))
_SIMPLE_LOOP = Command("SimpleLoop", _simple_loop, (integer(1, 2**31 - 1),), (_DELAY, name))


def _abort(unit: Instrument) -> None:
    if unit.trigger.running and unit.assume.abort_switches_off:
        unit.smu.switch(False)
    unit.trigger.abort()


def _state(unit: Instrument) -> str:
    words = unit.trigger.state, unit.trigger.shown_state()
    shown = [word if word == "IDLE" or unit.assume.state_upper_case else word.lower() for word in words]
    return f"{shown[0]};{shown[1]};{unit.trigger.number}"


def _timer(number: int) -> list[Command]:
    stem, key = f":TRIGger:TIMer{number}", f"TIM{number}"

    def field(header: str, kind: Parameter, attribute: str) -> list[Command]:
        def put(unit: Instrument, value: object) -> None:
            if unit.trigger.timers[key].enabled:
                raise Refusal(events.CONFLICT, "disable the timer before changing it")
            setattr(unit.trigger.timers[key], attribute, value)

        return setting(
            f"{stem}:{header}", kind, lambda unit: getattr(unit.trigger.timers[key], attribute), put
        )

    def enable(unit: Instrument, on: bool) -> None:
        unit.trigger.timers[key].enable(on, unit.smu.time)

    def clear(unit: Instrument) -> None:
        unit.trigger.take(key, all_at_once=True)

    return [
        *field("DELay", Number(8e-6, 100_000, 10e-6), "delay"),
        *field("COUNt", integer(0, 1_048_575, 1), "count"),
        *field("STARt:STIMulus", _STIMULUS, "stimulus"),
        *field("STARt:GENerate", boolean, "generate"),
        *setting(f"{stem}:STATe", boolean, lambda unit: unit.trigger.timers[key].enabled, enable),
        Command(f"{stem}:CLEar", clear),
    ]


COMMANDS = [
    Command(":INITiate[:IMMediate]", lambda unit: unit.trigger.start()),
    Command(":ABORt", _abort, in_run=True),
    Command(":TRIGger:LOAD", _load, (string,), (str, str, str)),
    Command(":TRIGger:LOAD:EMPTy", _old_load),
    query(":TRIGger:STATe", _state),
    query(":TRIGger:BLOCk:LIST", _list_blocks),
    _block("NOP", blocks.Nop),
    _block("BUFFer:CLEar", blocks.BufferClear, (), (name,)),
    _block("SOURce:STATe", blocks.SourceOutput, (boolean,)),
    _block("CONFig:RECall", blocks.ConfigRecall, (name,), (INDEX,)),
    _block("CONFig:NEXT", blocks.ConfigNext, (name,)),
    _block("CONFig:PREVious", blocks.ConfigPrev, (name,)),
    _block("DELay:CONStant", blocks.DelayConstant, (_DELAY,)),
    _block("MEASure", blocks.Measure, (), (name, _reading_count)),
    _block("MDIGitize", blocks.Measure, (), (name, _reading_count)),
    _block("NOTify", blocks.Notify, (integer(1, 8),)),
    _block("WAIT", blocks.Wait, (_EVENT,), (Choice("ENTer", "NEVer"),)),
    _block("BRANch:ALWays", blocks.BranchAlways, (_target,)),
    _block("BRANch:COUNter", blocks.BranchCounter, (integer(1, 2**31 - 1), _target)),
    _block("BRANch:EVENt", blocks.BranchEvent, (_EVENT, _target)),
    _block(
        "BRANch:LIMit:CONStant",
        blocks.BranchLimitConstant,
        (Choice("ABOVe", "BELow", "INside", "OUTside"), _ANY_NUMBER, _ANY_NUMBER, _target),
        (_target,),
    ),
    *(command for number in range(1, 5) for command in _timer(number)),
]
