"""SENSe: function, range, integration time, filter and wiring."""

from typing import Any

from ...core import events
from ...core.channel import CURR, LIMITED, RES, VOLT
from ...core.commands import attribute, query, setting
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, string
from ...core.scpi import Command
from ..instrument import Instrument
from ..settings import DEFAULT_SENSES, RANGES, range_for
from .source import user_delays

SENSE_KEYWORDS = {VOLT: "VOLTage[:DC]", CURR: "CURRent[:DC]", RES: "RESistance"}
_FUNCTION = Choice("VOLTage", "VOLTage:DC", "CURRent", "CURRent:DC", "RESistance")
_FUNCTION_REPLIES = {VOLT: '"VOLT:DC"', CURR: '"CURR:DC"', RES: '"RES"'}


def choose_function(unit: Instrument, function: str) -> None:
    unit.smu.choose_sense(unit.smu.senses[function])


def _quoted_function(text: str) -> str:
    return _FUNCTION(string(text)).removesuffix(":DC")


def _change(unit: Instrument, function: str, **changes: Any) -> None:
    unit.smu.store_sense(unit.smu.senses[function]._replace(**changes))


def _field(header: str, kind: Parameter, function: str, name: str) -> list[Command]:
    return setting(
        header,
        kind,
        lambda unit: getattr(unit.smu.senses[function], name),
        lambda unit, value: _change(unit, function, **{name: value}),
    )


def _ranges(stem: str, function: str) -> list[Command]:
    def put(unit: Instrument, value: float) -> None:
        _change(unit, function, range=range_for(function, value), auto_range=False)
        unit.smu.match_limit()

    def put_lowest(unit: Instrument, value: float) -> None:
        _change(unit, function, lowest_range=range_for(function, value))

    def highest(unit: Instrument) -> float:
        limit = unit.smu.sources[LIMITED[function]].limit if function in LIMITED else top.nominal
        return range_for(function, limit).nominal

    bottom, *_, top = RANGES[function]
    any_range = Number(-top.maximum, top.maximum, DEFAULT_SENSES[function].range.nominal)
    lowest = Number(bottom.nominal, top.nominal, bottom.nominal)
    return [
        *setting(f"{stem}[:UPPer]", any_range, lambda unit: unit.smu.measure_range(function).nominal, put),
        *_field(f"{stem}:AUTO", boolean, function, "auto_range"),
        *setting(
            f"{stem}:AUTO:LLIMit",
            lowest,
            lambda unit: unit.smu.senses[function].lowest_range.nominal,
            put_lowest,
        ),
        query(f"{stem}:AUTO:ULIMit", highest),
        *_rebound(f"{stem}:AUTO:REBound", function),
    ]


def _rebound(header: str, function: str) -> list[Command]:
    def known(unit: Instrument) -> Instrument:
        if unit.early_firmware or not unit.assume.rebound_available:
            raise Refusal(events.UNDEFINED_HEADER)
        return unit

    return setting(
        header,
        boolean,
        lambda unit: known(unit).smu.senses[function].rebound,
        lambda unit, on: _change(known(unit), function, rebound=on),
    )


def _per_function(function: str) -> list[Command]:
    stem = f"[:SENSe[1]]:{SENSE_KEYWORDS[function]}"
    return [
        *_ranges(f"{stem}:RANGe", function),
        *user_delays(stem),
        *_field(f"{stem}:NPLCycles", Number(0.01, 10, 1), function, "nplc"),
        *_field(f"{stem}:AZERo[:STATe]", boolean, function, "auto_zero"),
        *_field(f"{stem}:RSENse", boolean, function, "four_wire"),
        *_field(f"{stem}:AVERage[:STATe]", boolean, function, "averaging"),
        *_field(f"{stem}:AVERage:COUNt", integer(1, 100, 10), function, "average_count"),
        *_field(f"{stem}:AVERage:TCONtrol", Choice("REPeat", "MOVing"), function, "average_type"),
    ]


COMMANDS = [
    *setting(
        "[:SENSe[1]]:FUNCtion[:ON]",
        _quoted_function,
        lambda unit: _FUNCTION_REPLIES[unit.smu.sense.function],
        choose_function,
    ),
    *attribute("[:SENSe[1]]:COUNt", integer(1, 300_000, 1), lambda unit: unit, "count"),
    Command("[:SENSe[1]]:AZERo:ONCE", lambda unit: None),
    *(command for function in SENSE_KEYWORDS for command in _per_function(function)),
]
