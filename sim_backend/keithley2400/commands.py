"""A 2400's command set: triggering, readings, the data store, and the system."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import cache, partial

from ..core import events
from ..core.commands import attribute, common_commands, ignored, query, register, setting, stored
from ..core.events import ERROR, Event, Refusal
from ..core.parameters import Choice, Number, Parameter, boolean, integer, string
from ..core.scpi import Answer, Command, CommandSet, Reply
from . import source_commands
from .instrument import ELEMENTS, Instrument
from .source_commands import DELAY, SENSE_KEYWORDS, enable_functions
from .trigger import BUFFER_FULL, MOST_READINGS, Layer

_STORAGE_ACTIVE = Event(800, "Illegal with storage active")
_ELEMENT = Choice("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_COUNT = integer(1, MOST_READINGS, 1)
_STATISTICS: dict[str, Callable[[Sequence[float]], float]] = {
    "MEAN": statistics.fmean,
    "SDEV": lambda values: statistics.stdev(values) if len(values) > 1 else 0.0,
    "MAX": max,
    "MIN": min,
    "PKPK": lambda values: max(values) - min(values),
}


def _fetch(unit: Instrument) -> Reply:
    return unit.spell(unit.trigger.readings)


def _read(unit: Instrument) -> Answer:
    if unit.trigger.arm.count == math.inf:
        raise Refusal(events.CONFLICT)
    unit.trigger.start()
    return partial(_fetch, unit)


def _configure(function: str | None, unit: Instrument) -> None:
    """Set up for single readings. It turns the output on, unless auto-off will."""
    if function:
        enable_functions(unit, function)
    trigger = unit.trigger
    trigger.arm, trigger.trigger, trigger.trigger_delay, trigger.trace.control = Layer(), Layer(), 0.0, "NEV"
    unit.smu.switch(unit.smu.output or not trigger.auto_off)


def _measure(function: str | None, unit: Instrument) -> Answer:
    _configure(function, unit)
    return _read(unit)


def _arm_count(text: str) -> float:
    return math.inf if text.upper() in ("INF", "INFINITE", "INFINITY") else _COUNT(text)


def _layer(stem: str, name: str, count: Parameter, sources: Choice, outputs: Choice) -> list[Command]:
    def of(unit: Instrument) -> Layer:
        layer: Layer = getattr(unit.trigger, name)
        return layer

    wiring = f"{stem}[:TCONfigure]"
    return [
        *setting(
            f"{stem}:COUNt",
            count,
            lambda unit: min(of(unit).count, 9.9e37),
            lambda unit, value: unit.trigger.set_count(of(unit), value),
        ),
        *attribute(f"{stem}:SOURce", sources, of, "source"),
        *stored(f"{wiring}:DIRection", Choice("SOURce", "ACCeptor"), "ACC"),
        *stored(f"{wiring}[:ASYNchronous]:ILINe", integer(1, 4), 1),
        *stored(f"{wiring}[:ASYNchronous]:OLINe", integer(1, 4), 2),
        *stored(f"{wiring}[:ASYNchronous]:OUTPut", outputs, "NONE"),
    ]


def _trace_setting(header: str, kind: Parameter, name: str) -> list[Command]:
    def put(unit: Instrument, value: object) -> None:
        if unit.trigger.trace.control == "NEXT":
            raise Refusal(_STORAGE_ACTIVE)
        setattr(unit.trigger.trace, name, value)

    return setting(header, kind, lambda unit: getattr(unit.trigger.trace, name), put)


def _clear_trace(unit: Instrument) -> None:
    unit.trigger.trace.readings.clear()
    unit.status.measurement.condition &= ~BUFFER_FULL


def _control_trace(unit: Instrument, control: str) -> None:
    if control == "NEXT":
        _clear_trace(unit)
    unit.trigger.trace.control = control


def _trace_data(unit: Instrument) -> Reply:
    """Its timestamps count from the first reading, or from the one before."""
    trace, readings = unit.trigger.trace, unit.trigger.trace.readings
    origins = readings[:1] * len(readings) if trace.time_format == "ABS" else readings[:1] + readings
    pairs = zip(readings, origins, strict=False)
    return unit.spell([reading._replace(time=reading.time - origin.time) for reading, origin in pairs])


def _statistics(unit: Instrument) -> str:
    """One value for each function that is measured."""
    if not (readings := unit.trigger.trace.readings):
        raise Refusal(events.CONFLICT)
    columns = [index for index, function in enumerate(SENSE_KEYWORDS) if function in unit.smu.measured]
    return ",".join(
        f"{_STATISTICS[unit.statistic]([each[index] for each in readings]):+E}" for index in columns
    )


def _trace(stem: str) -> list[Command]:
    return [
        Command(f"{stem}:DATA?", _trace_data),
        Command(f"{stem}:CLEar", _clear_trace),
        *_trace_setting(f"{stem}:POINts", integer(1, MOST_READINGS, 100), "size"),
        query(f"{stem}:POINts:ACTual", lambda unit: len(unit.trigger.trace.readings)),
        *_trace_setting(f"{stem}:FEED", Choice("SENSe", "SENSe1"), "feed"),
        *setting(
            f"{stem}:FEED:CONTrol",
            Choice("NEXT", "NEVer"),
            lambda unit: unit.trigger.trace.control,
            _control_trace,
        ),
        *attribute(
            f"{stem}:TSTamp:FORMat",
            Choice("ABSolute", "DELTa"),
            lambda unit: unit.trigger.trace,
            "time_format",
        ),
    ]


def _next_error(unit: Instrument) -> str:
    if not (logged := unit.status.next()):
        return '0,"No error"'
    return f'{logged[0].code:+d},"{logged[0].text}"'


def _all_errors(unit: Instrument) -> str:
    return ",".join(_next_error(unit) for _ in range(max(unit.status.count(ERROR), 1)))


def _auto_zero(text: str) -> bool | None:
    return None if text.upper() == "ONCE" else boolean(text)


def _set_auto_zero(unit: Instrument, on: bool | None) -> None:
    if on is not None:
        unit.smu.auto_zero = on


def _set_elements(unit: Instrument, *elements: str) -> None:
    unit.elements = set(elements)


def _set_format(unit: Instrument, name: str, bits: int = 32) -> None:
    unit.data_format = "REAL,32" if name == "REAL" else name


def _reset_time(unit: Instrument) -> None:
    unit.trigger.time_origin = unit.scheduler.time


_ARM, _TRIGGER = ":ARM[:SEQuence[1]][:LAYer[1]]", ":TRIGger[:SEQuence[1]]"
_TRIGGER_EVENTS = Choice("SOURce", "DELay", "SENSe", "NONE")

_RUNNING = [
    Command(":INITiate[:IMMediate]", lambda unit: unit.trigger.start()),
    Command(":ABORt", lambda unit: unit.trigger.abort(), in_run=True),
    Command("*TRG", lambda unit: unit.trigger.bus_trigger(), in_run=True),
    Command(":READ?", _read),
    Command(":FETCh?", _fetch),
    Command("[:SENSe[1]]:DATA[:LATest]?", lambda unit: unit.spell(unit.trigger.readings[-1:])),
    Command(":MEASure?", partial(_measure, None)),
    *(Command(f":MEASure:{word}?", partial(_measure, each)) for each, word in SENSE_KEYWORDS.items()),
    *(Command(f":CONFigure:{word}", partial(_configure, each)) for each, word in SENSE_KEYWORDS.items()),
    *_layer(
        _ARM,
        "arm",
        _arm_count,
        Choice("IMMediate", "TIMer", "MANual", "BUS", "TLINk", "NSTest", "PSTest", "BSTest"),
        Choice("TENTer", "TEXit", "NONE"),
    ),
    *_layer(_TRIGGER, "trigger", _COUNT, Choice("IMMediate", "TLINk"), _TRIGGER_EVENTS),
    *attribute(f"{_ARM}:TIMer", Number(0.001, 99_999.99, 0.1), lambda unit: unit.trigger, "arm_timer"),
    *attribute(f"{_TRIGGER}:DELay", DELAY, lambda unit: unit.trigger, "trigger_delay"),
    *stored(f"{_TRIGGER}[:TCONfigure][:ASYNchronous]:INPut", _TRIGGER_EVENTS, "NONE"),
    *stored(f"{_TRIGGER}:DELay:AUTO", boolean, False),
    ignored(":TRIGger:CLEar"),
]

_DATA = [
    *_trace(":TRACe"),
    *_trace(":DATA"),
    *attribute(
        ":CALCulate3:FORMat",
        Choice("MEAN", "SDEViation", "MAXimum", "MINimum", "PKPK"),
        lambda unit: unit,
        "statistic",
    ),
    query(":CALCulate3:DATA", _statistics),
    Command(":FORMat:ELEMents[:SENSe[1]]", _set_elements, (_ELEMENT,), (_ELEMENT,) * 4),
    query(":FORMat:ELEMents[:SENSe[1]]", lambda unit: ",".join(filter(unit.elements.__contains__, ELEMENTS))),
    Command(":FORMat[:DATA]", _set_format, (Choice("ASCii", "REAL", "SREal"),), (integer(32, 32),)),
    query(":FORMat[:DATA]", lambda unit: unit.data_format),
    *attribute(":FORMat:BORDer", Choice("NORMal", "SWAPped"), lambda unit: unit, "byte_order"),
]

_SYSTEM = [
    *common_commands(in_run=False),
    *(Command(header, lambda unit: unit.reset(), in_run=True) for header in ("*RST", ":SYSTem:PRESet")),
    query("*OPT", lambda unit: 0),
    *(query(header, _next_error) for header in (":SYSTem:ERRor[:NEXT]", ":STATus:QUEue[:NEXT]")),
    query(":SYSTem:ERRor:ALL", _all_errors),
    query(":SYSTem:ERRor:CODE[:NEXT]", lambda unit: _next_error(unit).partition(",")[0]),
    query(":SYSTem:ERRor:COUNt", lambda unit: unit.status.count(ERROR)),
    *(
        Command(header, lambda unit: unit.status.unread.clear())
        for header in (":SYSTem:CLEar", ":STATus:QUEue:CLEar")
    ),
    Command(":STATus:PRESet", lambda unit: unit.status.preset()),
    *register(":STATus:MEASurement", lambda unit: unit.status.measurement, in_run=False),
    *register(":STATus:OPERation", lambda unit: unit.status.operation, in_run=False),
    *register(":STATus:QUEStionable", lambda unit: unit.status.questionable, in_run=False),
    *setting(":SYSTem:AZERo[:STATe]", _auto_zero, lambda unit: unit.smu.auto_zero, _set_auto_zero),
    *stored(":SYSTem:AZERo:CACHing[:STATe]", boolean, False),
    *attribute(
        ":SYSTem:LFRequency",
        Number(50, 50, also=(60,), whole=True),
        lambda unit: unit.smu.hardware,
        "line_frequency",
    ),
    *stored(":SYSTem:LFRequency:AUTO", boolean, True),
    query(":SYSTem:TIME", lambda unit: unit.trigger.timestamp(unit.scheduler.time)),
    Command(":SYSTem:TIME:RESet", _reset_time),
    *attribute(":SYSTem:TIME:RESet:AUTO", boolean, lambda unit: unit.trigger, "time_resets"),
    query(":SYSTem:VERSion", lambda unit: "1996.0"),
    *(ignored(f":SYSTem:AZERo:CACHing:{keyword}") for keyword in ("RESet", "REFResh")),
    *stored(":SYSTem:RCMode", Choice("SINGle", "MULTiple"), "SING"),
    *stored(":SYSTem:POSetup", Choice("RST", "PRESet"), "PRES"),
    *stored(":SYSTem:GUARd", Choice("OHMS", "CABLe"), "CABL"),
    *stored(":SYSTem:BEEPer:STATe", boolean, True),
    ignored(":SYSTem:BEEPer[:IMMediate]", Number(65, 2e6), Number(0, 7.9)),
    ignored(":SYSTem:KEY", integer(1, 32)),
    *(ignored(f":SYSTem:{keyword}") for keyword in ("LOCal", "REMote", "RWLock")),
    *stored(":DISPlay:ENABle", boolean, True),
    *stored(":DISPlay:DIGits", integer(4, 7, 6), 6),
    ignored(":DISPlay:CNDisplay"),
    *(
        command
        for window in (":DISPlay[:WINDow[1]]", ":DISPlay:WINDow2")
        for command in stored(f"{window}:TEXT:DATA", string, "")
        + stored(f"{window}:TEXT:STATe", boolean, False)
    ),
]

COMMANDS = [*source_commands.COMMANDS, *_RUNNING, *_DATA, *_SYSTEM]


@cache
def command_set() -> CommandSet:
    return CommandSet(COMMANDS)
