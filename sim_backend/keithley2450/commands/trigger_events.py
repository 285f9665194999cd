"""The sources of trigger events: timers, blenders, and the digital, LAN and TSP-Link lines."""

from collections.abc import Callable

from ...core import events
from ...core.commands import attribute, query, setting, stored
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, string
from ...core.scpi import Command
from ..instrument import Instrument
from ..trigger_events import BLENDER_INPUTS, BLENDERS, DIGITAL_LINES, TIMERS, DigitalLine
from .trigger import EVENT_NAMES

_STIMULUS = Choice("NONE", *EVENT_NAMES)
_EDGE = Choice("FALLing", "RISing", "EITHer")
_LOGIC = Choice("POSitive", "NEGative")
_LINE_TYPE = Choice("DIGital", "TRIGger", "SYNChronous")
_LINE_DIRECTION = Choice("IN", "OUT", "OPENdrain", "MASTer", "ACCeptor")


def _stimulus(
    header: str, get: Callable[[Instrument], str], put: Callable[[Instrument, str], None]
) -> list[Command]:
    def wire(unit: Instrument, event: str) -> None:
        put(unit, event)
        unit.trigger.events.relay_timers()

    return setting(header, _STIMULUS, get, wire)


def _detector(stem: str, event: str) -> list[Command]:
    return [
        Command(f"{stem}:CLEar", lambda unit: unit.trigger.events.clear(event)),
        query(f"{stem}:OVERrun", lambda unit: event in unit.trigger.events.overruns),
    ]


def _timer(number: int) -> list[Command]:
    stem, key = f":TRIGger:TIMer{number}", f"TIM{number}"

    def field(header: str, kind: Parameter, name: str) -> list[Command]:
        def put(unit: Instrument, value: object) -> None:
            if unit.trigger.events.timers[key].enabled:
                raise Refusal(events.CONFLICT, "disable the timer before changing it")
            setattr(unit.trigger.events.timers[key], name, value)

        return setting(
            f"{stem}:{header}", kind, lambda unit: getattr(unit.trigger.events.timers[key], name), put
        )

    def enable(unit: Instrument, on: bool) -> None:
        unit.trigger.events.timers[key].enable(on, unit.smu.time, unit.hardware.powered_on)
        unit.trigger.events.relay_timers()

    return [
        *field("DELay", Number(8e-6, 100_000, 10e-6), "delay"),
        *field("COUNt", integer(0, 1_048_575, 1), "count"),
        *field("STARt:STIMulus", _STIMULUS, "stimulus"),
        *field("STARt:GENerate", boolean, "generate"),
        *field("STARt:SEConds", integer(0, 2**31 - 1, 0), "alarm_seconds"),
        *field("STARt:FRACtional", Number(0, 1, 0), "alarm_fraction"),
        query(f"{stem}:STARt:OVERrun", lambda unit: key in unit.trigger.events.overruns),
        *setting(f"{stem}:STATe", boolean, lambda unit: unit.trigger.events.timers[key].enabled, enable),
        Command(f"{stem}:CLEar", lambda unit: unit.trigger.events.clear(key)),
    ]


def _blender(number: int) -> list[Command]:
    stem, key = f":TRIGger:BLENder{number}", f"BLEN{number}"

    def stimulus(index: int) -> list[Command]:
        return _stimulus(
            f"{stem}:STIMulus{index + 1}",
            lambda unit: unit.trigger.events.blenders[key].stimuli[index],
            lambda unit, event: unit.trigger.events.blenders[key].stimuli.__setitem__(index, event),
        )

    return [
        *attribute(
            f"{stem}:MODE", Choice("OR", "AND"), lambda unit: unit.trigger.events.blenders[key], "mode"
        ),
        *(command for index in range(BLENDER_INPUTS) for command in stimulus(index)),
        *_detector(stem, key),
    ]


def _digital_line(number: int) -> list[Command]:
    stem, trigger = f":DIGital:LINE{number}", f":TRIGger:DIGital{number}"

    def of(unit: Instrument) -> DigitalLine:
        return unit.trigger.events.lines[number]

    def put_mode(unit: Instrument, kind: str, direction: str) -> None:
        if (kind == "SYNC") != (direction in ("MAST", "ACC")):
            raise Refusal(events.ILLEGAL_VALUE)
        of(unit).mode = kind, direction

    return [
        Command(f"{stem}:MODE", put_mode, (_LINE_TYPE, _LINE_DIRECTION)),
        query(f"{stem}:MODE", lambda unit: ",".join(of(unit).mode)),
        *setting(
            f"{stem}:STATe",
            boolean,
            lambda unit: of(unit).level,
            lambda unit, high: setattr(of(unit), "written", high),
            in_run=True,
        ),
        *attribute(f"{trigger}:IN:EDGE", _EDGE, of, "edge"),
        *_detector(f"{trigger}:IN", f"DIG{number}"),
        *_stimulus(
            f"{trigger}:OUT:STIMulus",
            lambda unit: of(unit).stimulus,
            lambda unit, event: setattr(of(unit), "stimulus", event),
        ),
        *stored(f"{trigger}:OUT:LOGic", _LOGIC, "NEG"),
        *stored(f"{trigger}:OUT:PULSewidth", Number(0, 100_000, 10e-6), 10e-6),
    ]


def _lan_line(number: int) -> list[Command]:
    """No packet is sent or received."""
    stem = f":TRIGger:LAN{number}"
    return [
        *_detector(f"{stem}:IN", f"LAN{number}"),
        *stored(f"{stem}:IN:EDGE", _EDGE, "EITH"),
        *stored(f"{stem}:OUT:CONNect:STATe", boolean, False),
        *stored(f"{stem}:OUT:IP:ADDRess", string, "0.0.0.0"),
        *stored(f"{stem}:OUT:LOGic", _LOGIC, "NEG"),
        *stored(f"{stem}:OUT:PROTocol", Choice("TCP", "UDP", "MULTicast"), "TCP"),
        *stored(f"{stem}:OUT:STIMulus", _STIMULUS, "NONE"),
    ]


def _digital_lines(unit: Instrument) -> dict[int, DigitalLine]:
    lines = unit.trigger.events.lines
    if any(line.mode[0] != "DIG" for line in lines.values()):
        raise Refusal(events.CONFLICT, "a line is set up for triggers")
    return lines


def _write_port(unit: Instrument, pattern: int) -> None:
    _digital_lines(unit)
    unit.trigger.events.write_port(pattern)


COMMANDS = [
    *(command for number in TIMERS for command in _timer(number)),
    *(command for number in BLENDERS for command in _blender(number)),
    *(command for number in DIGITAL_LINES for command in _digital_line(number)),
    *(command for number in range(1, 9) for command in _lan_line(number)),
    query(
        ":DIGital:READ", lambda unit: sum(line.level << at - 1 for at, line in _digital_lines(unit).items())
    ),
    Command(":DIGital:WRITe", _write_port, (integer(0, 63),), in_run=True),
]
