"""A 2400's SOURce, SENSe, OUTPut and ROUTe commands."""

import math
from collections.abc import Callable
from typing import Any

from ..core import events
from ..core.channel import CURR, LIMITED, RES, VOLT
from ..core.commands import attribute, query, setting, stored
from ..core.events import Refusal
from ..core.parameters import Choice, Number, Parameter, boolean, integer, string
from ..core.scpi import Command
from .instrument import Instrument
from .trigger import MOST_READINGS

SENSE_KEYWORDS = {VOLT: "VOLTage[:DC]", CURR: "CURRent[:DC]", RES: "RESistance"}
_SOURCE_KEYWORDS = {VOLT: "VOLTage", CURR: "CURRent"}
_FUNCTION = Choice("VOLTage", "VOLTage:DC", "CURRent", "CURRent:DC", "RESistance")
_FUNCTION_REPLIES = {VOLT: '"VOLT:DC"', CURR: '"CURR:DC"', RES: '"RES"'}
_LARGEST = {VOLT: 1100.0, CURR: 1.05, RES: 2.1e8}
"""Of any model. `_within_model` holds a value to this one's."""
_DEFAULT_RANGES = {VOLT: 21.0, CURR: 105e-6, RES: 2.1e5}
_VALUES_PER_COMMAND = 100
DELAY = Number(0, 999.9999, 0)


def _within_model(unit: Instrument, function: str, value: float) -> float:
    """MIN and MAX give the bound of the largest model, which stands for that of this one."""
    top = unit.smu.ranges[function][-1]
    if abs(value) == _LARGEST[function]:
        return math.copysign(top.maximum, value)
    if not top.holds(value):
        raise Refusal(events.OUT_OF_RANGE)
    return value


def _quantity(
    header: str,
    function: str,
    get: Callable[[Instrument], float],
    put: Callable[[Instrument, float], None],
    default: float = 0.0,
) -> list[Command]:
    """A setting in volts, amperes or ohms, whose bounds depend on the model."""
    kind = Number(-_LARGEST[function], _LARGEST[function], default)

    def ask(unit: Instrument, bound: float | None = None) -> str:
        return unit.show(float(get(unit) if bound is None else _within_model(unit, function, bound)))

    return [
        Command(header, lambda unit, value: put(unit, _within_model(unit, function, value)), (kind,)),
        Command(f"{header}?", ask, (), (kind.bound,)),
    ]


def _applied(header: str, kind: Parameter, name: str, *, switches_off: bool = False) -> list[Command]:
    """An attribute of the channel that bears on the terminals."""

    def put(unit: Instrument, value: object) -> None:
        if switches_off and value != getattr(unit.smu, name):
            unit.smu.switch(False)
        setattr(unit.smu, name, value)
        unit.smu.update()

    return setting(header, kind, lambda unit: getattr(unit.smu, name), put)


def _level_and_range(function: str) -> list[Command]:
    stem = f":SOURce[1]:{_SOURCE_KEYWORDS[function]}"

    def of(unit: Instrument) -> Any:
        return unit.smu.sources[function]

    def put_level(unit: Instrument, level: float) -> None:
        unit.smu.set_source(function, level, None if of(unit).auto_range else of(unit).range)
        of(unit).triggered_level = None

    def triggered(unit: Instrument) -> float:
        level: float | None = of(unit).triggered_level
        return of(unit).level if level is None else level

    def put_triggered(unit: Instrument, level: float) -> None:
        if not (of(unit).auto_range or of(unit).range.holds(level)):
            raise Refusal(events.OUT_OF_RANGE)
        of(unit).triggered_level = level

    def put_range(unit: Instrument, value: float) -> None:
        on = unit.smu.range_for(function, value)
        unit.smu.set_source(function, min(max(of(unit).level, -on.maximum), on.maximum), on)

    def put_auto(unit: Instrument, on: bool) -> None:
        unit.smu.set_source(function, of(unit).level, None if on else of(unit).range)

    default = _DEFAULT_RANGES[function]
    return [
        *_quantity(
            f"{stem}[:LEVel][:IMMediate][:AMPLitude]", function, lambda unit: of(unit).level, put_level
        ),
        *_quantity(f"{stem}[:LEVel]:TRIGgered[:AMPLitude]", function, triggered, put_triggered),
        *_quantity(f"{stem}:RANGe", function, lambda unit: of(unit).range.maximum, put_range, default),
        *setting(f"{stem}:RANGe:AUTO", boolean, lambda unit: of(unit).auto_range, put_auto),
        *attribute(f"{stem}:MODE", Choice("FIXed", "LIST", "SWEep"), of, "mode"),
    ]


def _staircase(function: str) -> list[Command]:
    stem = f":SOURce[1]:{_SOURCE_KEYWORDS[function]}"

    def span(unit: Instrument) -> float:
        return unit.smu.sources[function].stop - unit.smu.sources[function].start

    def center(unit: Instrument) -> float:
        return unit.smu.sources[function].start + span(unit) / 2

    def place(unit: Instrument, middle: float, width: float) -> None:
        ends = [_within_model(unit, function, middle + side * width / 2) for side in (-1, 1)]
        unit.smu.sources[function].start, unit.smu.sources[function].stop = ends

    def put_step(unit: Instrument, step: float) -> None:
        steps = abs(span(unit) / step) if step else math.inf
        if steps > MOST_READINGS - 0.5:
            raise Refusal(events.CONFLICT)
        unit.trigger.points = round(steps) + 1

    def end(keyword: str, name: str) -> list[Command]:
        return _quantity(
            f"{stem}:{keyword}",
            function,
            lambda unit: getattr(unit.smu.sources[function], name),
            lambda unit, level: setattr(unit.smu.sources[function], name, level),
        )

    width = Number(-2 * _LARGEST[function], 2 * _LARGEST[function], 0)
    return [
        *end("STARt", "start"),
        *end("STOP", "stop"),
        *_quantity(f"{stem}:CENTer", function, center, lambda unit, level: place(unit, level, span(unit))),
        *setting(f"{stem}:SPAN", width, span, lambda unit, value: place(unit, center(unit), value)),
        *setting(f"{stem}:STEP", width, lambda unit: span(unit) / max(unit.trigger.points - 1, 1), put_step),
    ]


def _list(function: str) -> list[Command]:
    stem = f":SOURce[1]:LIST:{_SOURCE_KEYWORDS[function]}"

    def replace(unit: Instrument, *levels: float) -> None:
        if len(levels) > MOST_READINGS:
            raise Refusal(events.TOO_MUCH_DATA)
        if not unit.smu.ranges[function][-1].holds(max(map(abs, levels))):
            raise Refusal(events.OUT_OF_RANGE)
        unit.smu.sources[function].levels = list(levels)

    def append(unit: Instrument, *levels: float) -> None:
        replace(unit, *unit.smu.sources[function].levels, *levels)

    level = Number(-_LARGEST[function], _LARGEST[function])
    more = (level,) * (_VALUES_PER_COMMAND - 1)
    return [
        Command(stem, replace, (level,), more),
        Command(f"{stem}:APPend", append, (level,), more),
        query(stem, lambda unit: ",".join(f"{level:+E}" for level in unit.smu.sources[function].levels)),
        query(f"{stem}:POINts", lambda unit: len(unit.smu.sources[function].levels)),
    ]


def _sense(function: str) -> list[Command]:
    stem, default = f"[:SENSe[1]]:{SENSE_KEYWORDS[function]}", _DEFAULT_RANGES[function]

    def put_auto(unit: Instrument, on: bool) -> None:
        unit.smu.senses[function].auto_range = on
        unit.smu.update()

    def put_lowest(unit: Instrument, value: float) -> None:
        unit.smu.senses[function].lowest_range = unit.smu.range_for(function, value)

    return [
        *_quantity(
            f"{stem}:RANGe[:UPPer]",
            function,
            lambda unit: unit.smu.measure_range(function).maximum,
            lambda unit, value: unit.smu.set_measure_range(function, value),
            default,
        ),
        *setting(f"{stem}:RANGe:AUTO", boolean, lambda unit: unit.smu.senses[function].auto_range, put_auto),
        *_quantity(
            f"{stem}:RANGe:AUTO:LLIMit",
            function,
            lambda unit: unit.smu.senses[function].lowest_range.maximum,
            put_lowest,
        ),
        query(f"{stem}:RANGe:AUTO:ULIMit", lambda unit: unit.smu.top_range(function).maximum),
        # One integration time serves all functions.
        *attribute(f"{stem}:NPLCycles", Number(0.01, 10, 1), lambda unit: unit.smu, "nplc"),
    ]


def _limit(function: str) -> list[Command]:
    stem = f"[:SENSe[1]]:{SENSE_KEYWORDS[function]}:PROTection"
    return [
        *_quantity(
            f"{stem}[:LEVel]",
            function,
            lambda unit: unit.smu.senses[function].limit,
            lambda unit, limit: unit.smu.set_limit(function, limit),
            _DEFAULT_RANGES[function],
        ),
        query(
            f"{stem}:TRIPped",
            lambda unit: function == LIMITED[unit.smu.function] and unit.smu.in_compliance(),
        ),
        *stored(f"{stem}:RSYNchronize", boolean, False),
    ]


def _function_name(text: str) -> str:
    return _FUNCTION(string(text)).removesuffix(":DC")


def enable_functions(unit: Instrument, *functions: str) -> None:
    if not unit.smu.concurrent and len(functions) > 1:
        raise Refusal(events.CONFLICT)
    unit.smu.measured = {*functions, *(unit.smu.measured if unit.smu.concurrent else ())}


def _enable_all(unit: Instrument) -> None:
    unit.smu.measured = set(SENSE_KEYWORDS) if unit.smu.concurrent else {RES}


def _set_concurrent(unit: Instrument, on: bool) -> None:
    if unit.smu.concurrent and not on:
        unit.smu.measured = {VOLT}
    unit.smu.concurrent = on


def _functions(unit: Instrument, *, measured: bool) -> str:
    replies = [text for each, text in _FUNCTION_REPLIES.items() if (each in unit.smu.measured) == measured]
    return ",".join(replies) or '""'


def _set_delay(unit: Instrument, seconds: float) -> None:
    unit.smu.delay, unit.smu.auto_delay = seconds, False


def _protection_level(text: str) -> float:
    return math.inf if text.upper() in ("NONE", "DEF", "DEFAULT") else abs(Number(-1100, 1100)(text))


def _protect(unit: Instrument, volts: float) -> None:
    steps = (
        (20, 40, 100, 200, 300, 400, 500)
        if unit.hardware.model == "2410"
        else (20, 40, 60, 80, 100, 120, 160)
    )
    unit.smu.protection = (
        math.inf if volts > steps[-1] else max(step for step in steps if step <= max(volts, 20))
    )
    unit.smu.update()


def _switch(unit: Instrument, on: bool) -> None:
    if not on:
        unit.smu.switch(False)
    if not unit.smu.output:
        unit.smu.sweep_to(None)
    unit.smu.switch(on)


def _sweep(header: str, kind: Parameter, name: str) -> list[Command]:
    return attribute(f":SOURce[1]:{header}", kind, lambda unit: unit.trigger, name)


def _channel(header: str, kind: Parameter, name: str) -> list[Command]:
    return attribute(header, kind, lambda unit: unit.smu, name)


_FUNCTIONS = "[:SENSe[1]]:FUNCtion"
_PROTECTION = ":SOURce[1]:VOLTage:PROTection"

COMMANDS = [
    *setting(
        ":SOURce[1]:FUNCtion[:MODE]",
        Choice(*_SOURCE_KEYWORDS.values()),
        lambda unit: unit.smu.function,
        lambda unit, function: unit.smu.choose_function(function),
    ),
    *(
        command
        for function in (VOLT, CURR)
        for group in (_level_and_range, _staircase, _list, _limit)
        for command in group(function)
    ),
    *(command for function in SENSE_KEYWORDS for command in _sense(function)),
    *setting(":SOURce[1]:DELay", DELAY, lambda unit: unit.smu.source_delay(), _set_delay),
    *stored(":SOURce[1]:SOAK", Number(0, 9999.999, 0), 0.0),
    *stored(":SOURce[1]:FUNCtion:SHAPe", Choice("DC"), "DC"),
    *_channel("[:SENSe[1]]:NPLCycles", Number(0.01, 10, 1), "nplc"),
    *_channel(":SOURce[1]:DELay:AUTO", boolean, "auto_delay"),
    *setting(
        f"{_PROTECTION}[:LEVel]",
        _protection_level,
        lambda unit: float(min(unit.smu.protection, unit.smu.ranges[VOLT][-1].maximum)),
        _protect,
    ),
    query(f"{_PROTECTION}:TRIPped", lambda unit: unit.smu.overvoltage()),
    *_sweep("SWEep:POINts", integer(1, MOST_READINGS, MOST_READINGS), "points"),
    *_sweep("SWEep:SPACing", Choice("LINear", "LOGarithmic"), "spacing"),
    *_sweep("SWEep:DIRection", Choice("UP", "DOWn"), "direction"),
    *_sweep("SWEep:RANGing", Choice("BEST", "AUTO", "FIXed"), "ranging"),
    *_sweep("SWEep:CABort", Choice("NEVer", "EARLy", "LATE"), "compliance_abort"),
    *_sweep("CLEar:AUTO", boolean, "auto_off"),
    *_sweep("CLEar:AUTO:MODE", Choice("ALWays", "TCOunt"), "auto_off_mode"),
    Command(":SOURce[1]:CLEar[:IMMediate]", lambda unit: _switch(unit, False)),
    Command(f"{_FUNCTIONS}[:ON]", enable_functions, (_function_name,), (_function_name,) * 2),
    Command(
        f"{_FUNCTIONS}:OFF",
        lambda unit, *functions: unit.smu.measured.difference_update(functions),
        (_function_name,),
        (_function_name,) * 2,
    ),
    query(f"{_FUNCTIONS}[:ON]", lambda unit: _functions(unit, measured=True)),
    query(f"{_FUNCTIONS}:OFF", lambda unit: _functions(unit, measured=False)),
    query(f"{_FUNCTIONS}[:ON]:COUNt", lambda unit: len(unit.smu.measured)),
    Command(
        f"{_FUNCTIONS}:STATe?", lambda unit, each: unit.show(each in unit.smu.measured), (_function_name,)
    ),
    Command(f"{_FUNCTIONS}[:ON]:ALL", _enable_all),
    Command(f"{_FUNCTIONS}:OFF:ALL", lambda unit: unit.smu.measured.clear()),
    *setting(f"{_FUNCTIONS}:CONCurrent", boolean, lambda unit: unit.smu.concurrent, _set_concurrent),
    *_channel("[:SENSe[1]]:RESistance:MODE", Choice("MANual", "AUTO"), "ohms_mode"),
    *stored("[:SENSe[1]]:RESistance:OCOMpensated", boolean, False),
    *_channel("[:SENSe[1]]:AVERage[:STATe]", boolean, "averaging"),
    *_channel("[:SENSe[1]]:AVERage:COUNt", integer(1, 100, 10), "average_count"),
    *_channel("[:SENSe[1]]:AVERage:TCONtrol", Choice("REPeat", "MOVing"), "average_type"),
    *setting(":OUTPut[1][:STATe]", boolean, lambda unit: unit.smu.output, _switch),
    *_applied(":OUTPut[1]:SMODe", Choice("NORMal", "HIMPedance", "ZERO", "GUARd"), "off_mode"),
    *stored(":OUTPut[1]:ENABle[:STATe]", boolean, False),
    *stored(":OUTPut[1]:INTerlock[:STATe]", boolean, False),
    *_applied(":ROUTe:TERMinals", Choice("FRONt", "REAR"), "terminals", switches_off=True),
    *_applied(":SYSTem:FRSWitch", Choice("FRONt", "REAR"), "terminals", switches_off=True),
    *_applied(":SYSTem:RSENse", boolean, "remote_sense", switches_off=True),
]
