"""Building, starting and stopping a trigger model."""

import math
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

from ...core import events
from ...core.commands import query, stored
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, name, show, string
from ...core.scpi import Command
from .. import blocks, event_codes
from ..instrument import Instrument
from ..settings import USER_DELAYS
from ..trigger import Block
from .lists import INDEX

_LAST_BLOCK = 63
_NUMBERED_EVENTS = {"NOTify": 8, "TIMer": 4, "BLENder": 2, "DIGio": 6, "LAN": 8, "TSPLink": 3}
EVENT_NAMES = (
    *("COMMand", "DISPlay", "SLIMit"),
    *(f"{kind}{number + 1}" for kind, count in _NUMBERED_EVENTS.items() for number in range(count)),
)
EVENT = Choice(*EVENT_NAMES)
CLEARING = Choice("ENTer", "NEVer")
DELAY = Number(167e-9, 10_000, also=(0,))
ANY_NUMBER = Number(-math.inf, math.inf)

_LOGIC = Choice("AND", "OR")
_TEST = Choice("ABOVe", "BELow", "INside", "OUTside")
_USER_DELAY = Choice(*(f"{kind}{number}" for kind in ("SOURce", "MEASure") for number in USER_DELAYS))
_LOGGED = Choice(
    "ABORt", *(f"{kind}{number}" for kind in ("INFO", "WARNing", "ERRor") for number in range(1, 5))
)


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
        if not isinstance(block, blocks.Branch):
            block.check(unit.trigger)
        unit.trigger.load(unit.trigger.blocks | {number: block})

    return Command(f":TRIGger:BLOCk:{header}", define, (_block_number, *required), optional)


def _describe(block: Block) -> str:
    assert is_dataclass(block)
    kind = re.sub(r"(?<=.)(?=[A-Z])", "_", type(block).__name__).upper()
    values = {each.name.upper(): getattr(block, each.name) for each in fields(block) if each.repr}
    details = [
        f"{key}: {' '.join(value) if isinstance(value, tuple) else show(value)}"
        for key, value in values.items()
        if value not in ("", ()) and (key != "SECOND_INDEX" or values["SECOND_LIST"])
    ]
    return " ".join([kind, *details])


def _list_blocks(unit: Instrument) -> str:
    listed = [f"{number}) {_describe(block)}" for number, block in sorted(unit.trigger.blocks.items())]
    return " ".join(listed) or "EMPTY"


def _wait(event: str, *options: str) -> Block:
    """`[clear][, logic, event[, event]]`."""
    clear = "NEV"
    if options and options[0].upper() not in ("AND", "OR"):
        clear, options = CLEARING(options[0]), options[1:]
    if len(options) in (1, 4):
        raise Refusal(events.MISSING_PARAMETER if len(options) == 1 else events.EXTRA_PARAMETER)
    return blocks.Wait(event, clear, _LOGIC(options[0]) if options else "", tuple(map(EVENT, options[1:])))


def _counter(unit: Instrument, number: int | None = None) -> str:
    """Without a number, the last counter's, as in the manual's example."""
    counters = [at for at, block in unit.trigger.blocks.items() if isinstance(block, blocks.BranchCounter)]
    if (number := number or max(counters, default=0)) not in counters:
        raise Refusal(events.ILLEGAL_VALUE, "that block is no counter")
    return str(unit.trigger.passes[number])


def _abort(unit: Instrument) -> None:
    if unit.trigger.running and unit.assume.abort_switches_off:
        unit.smu.switch(False)
    unit.trigger.abort()


def _state(unit: Instrument) -> str:
    words = unit.trigger.state, unit.trigger.shown_state()
    shown = [word if word == "IDLE" or unit.assume.state_upper_case else word.lower() for word in words]
    return f"{shown[0]};{shown[1]};{unit.trigger.number}"


COMMANDS = [
    Command(":INITiate[:IMMediate]", lambda unit: unit.trigger.start()),
    Command(":ABORt", _abort, in_run=True),
    Command(":TRIGger:PAUSe", lambda unit: unit.trigger.pause(True), in_run=True),
    Command(":TRIGger:RESume", lambda unit: unit.trigger.pause(False), in_run=True),
    *stored(":TRIGger:CONTinuous", Choice("OFF", "AUTO", "RESTart"), "AUTO"),
    query(":TRIGger:STATe", _state),
    query(":TRIGger:BLOCk:LIST", _list_blocks),
    Command(":TRIGger:BLOCk:BRANch:COUNter:COUNt?", _counter, (), (_block_number,)),
    _block("NOP", blocks.Nop),
    _block("BUFFer:CLEar", blocks.BufferClear, (), (name,)),
    _block("SOURce:STATe", blocks.SourceOutput, (boolean,)),
    _block("CONFig:RECall", blocks.ConfigRecall, (name,), (INDEX, name, INDEX)),
    _block("CONFig:NEXT", blocks.ConfigNext, (name,), (name,)),
    _block("CONFig:PREVious", blocks.ConfigPrev, (name,), (name,)),
    _block("DELay:CONStant", blocks.DelayConstant, (DELAY,)),
    _block("DELay:DYNamic", blocks.DelayDynamic, (_USER_DELAY,)),
    _block("DIGital:IO", blocks.DigitalIo, (integer(0, 63),), (integer(0, 63),)),
    _block("LOG:EVENt", blocks.LogEvent, (_LOGGED, string)),
    _block("MEASure", blocks.Measure, (), (name, _reading_count)),
    _block("MDIGitize", blocks.Measure, (), (name, _reading_count)),
    _block("NOTify", blocks.Notify, (integer(1, 8),)),
    _block("WAIT", _wait, (EVENT,), (str,) * 4),
    _block("BRANch:ALWays", blocks.BranchAlways, (_target,)),
    _block("BRANch:ONCE", blocks.BranchOnce, (_target,)),
    _block("BRANch:ONCE:EXCLuded", blocks.BranchOnceExcluded, (_target,)),
    _block("BRANch:COUNter", blocks.BranchCounter, (integer(1, 2**31 - 1), _target)),
    _block("BRANch:COUNter:RESet", blocks.ResetBranchCount, (_block_number,)),
    _block("BRANch:EVENt", blocks.BranchEvent, (EVENT, _target)),
    _block("BRANch:DELTa", blocks.BranchDelta, (ANY_NUMBER, _target), (_target,)),
    _block(
        "BRANch:LIMit:CONStant",
        blocks.BranchLimitConstant,
        (_TEST, ANY_NUMBER, ANY_NUMBER, _target),
        (_target,),
    ),
    _block("BRANch:LIMit:DYNamic", blocks.BranchLimitDynamic, (_TEST, integer(1, 2), _target), (_target,)),
]
