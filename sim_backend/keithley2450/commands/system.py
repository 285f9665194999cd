"""SYSTem, STATus, FORMat and DISPlay, and saved set-ups."""

import calendar
import time
from collections.abc import Callable

from ...core import events
from ...core.commands import attribute, ignored, query, register, setting, stored
from ...core.events import ERROR, INFORMATION, WARNING, Event, Refusal, Register
from ...core.parameters import Choice, Number, integer, name, string
from ...core.scpi import Command
from .. import event_codes
from ..instrument import Instrument
from .functions import per_sense_function

_SEVERITIES = {"ERR": ERROR, "WARN": WARNING, "INF": INFORMATION, "ALL": ERROR | WARNING | INFORMATION}
_FILTERS = (Choice("ERRor", "WARNing", "INFormational", "ALL"),) * 3
_BIT, _EVENT_NUMBER = integer(0, 14), integer(-999, 99_999)


def _mask(names: tuple[str, ...]) -> int:
    mask = 0
    for each in names or ("ALL",):
        mask |= _SEVERITIES[each]
    return mask


def _next_event(unit: Instrument, severities: int = ERROR) -> str:
    if not (logged := unit.status.next(severities)):
        return '0,"No error;0;0 0"'
    event, date = logged
    stamp = time.strftime("%Y/%m/%d %H:%M:%S", time.gmtime(date))
    return f'{event.code},"{event.text};{event.severity};{stamp}.{int(date % 1 * 1000):03}"'


def _register(header: str, of: Callable[[Instrument], Register]) -> list[Command]:
    def assign(unit: Instrument, bit: int, sets: int, clears: int = 0) -> None:
        of(unit).mapping[bit] = sets, clears

    def assigned(unit: Instrument, bit: int) -> str:
        return ",".join(map(str, of(unit).mapping.get(bit, (0, 0))))

    return [
        *register(header, of, in_run=True),
        Command(f"{header}:MAP", assign, (_BIT, _EVENT_NUMBER), (_EVENT_NUMBER,), in_run=True),
        Command(f"{header}:MAP?", assigned, (_BIT,)),
    ]


def _format(header: str, kind: Choice | Number, field: str) -> list[Command]:
    def put(unit: Instrument, value: object) -> None:
        if unit.trigger.running and not unit.assume.format_obeyed_in_run:
            raise Refusal(event_codes.BUSY)
        setattr(unit.format, field, value)

    return setting(":FORMat" + header, kind, lambda unit: getattr(unit.format, field), put, in_run=True)


def _post(unit: Instrument, message: str, kind: str = "INF") -> None:
    code, severity = event_codes.POSTED[kind]
    unit.status.log(Event(code, f"User: {message}", severity))


def _set_time(unit: Instrument, *parts: int) -> None:
    """Year, month and day may be left out."""
    today = time.gmtime(unit.hardware.powered_on + unit.smu.time)[:3]
    try:
        date = time.strptime(" ".join(map(str, (*today, *parts)[-6:])), "%Y %m %d %H %M %S")
    except ValueError:
        raise Refusal(events.OUT_OF_RANGE) from None
    if len(parts) not in (3, 6) or date.tm_year < 1970:
        raise Refusal(events.OUT_OF_RANGE)
    unit.hardware.powered_on = calendar.timegm(date) - int(unit.smu.time)


def _time(unit: Instrument, as_text: int = 0) -> str:
    seconds = unit.hardware.powered_on + int(unit.smu.time)
    return time.asctime(time.gmtime(seconds)) if as_text else str(seconds)


def _save(unit: Instrument, number: int) -> None:
    smu = unit.smu
    unit.setups[number] = [*smu.sources.values(), smu.source], [*smu.senses.values(), smu.sense]


def _recall(unit: Instrument, number: int) -> None:
    if number not in unit.setups:
        raise Refusal(events.ILLEGAL_VALUE, "no such set-up was saved")
    unit.reset()
    sources, senses = unit.setups[number]
    for source in sources:
        unit.smu.use_source(source)
    for sense in senses:
        unit.smu.use_sense(sense)


_SCREENS = Choice(
    *("HOME", "HOME_LARGe_reading", "READing_table", "GRAPh", "HISTogram", "PROCessing"),
    *(f"SWIPE_{page}" for page in ("GRAPh", "SETTings", "SOURce", "STATistics", "USER")),
    *("USER", "SOURce", "PLOT", "STATistics", "SETTings", "DATAsheet"),  # Those of firmware 1.0.
)
_DISPLAY = [
    ignored(":DISPlay:CLEar", in_run=True),
    *stored(":DISPlay:SCReen", _SCREENS, "HOME", in_run=True),
    *stored(
        ":DISPlay:LIGHt:STATe",
        Choice("ON100", "ON75", "ON50", "ON25", "OFF", "BLACkout"),
        "ON50",
        in_run=True,
    ),
    *stored(":DISPlay:READing:FORMat", Choice("PREFix", "EXPonent"), "PREF", in_run=True),
    *stored(":DISPlay:BUFFer:ACTive", name, "defbuffer1", in_run=True),
    *stored(":DISPlay:USER[1]:TEXT[:DATA]", string, "", in_run=True),
    *stored(":DISPlay:USER2:TEXT[:DATA]", string, "", in_run=True),
    *per_sense_function(lambda keyword, _: stored(f":DISPlay:{keyword}:DIGits", integer(3, 6, 5), 5)),
]

COMMANDS = [
    *_DISPLAY,
    Command("*SAV", _save, (integer(0, 4),)),
    Command("*RCL", _recall, (integer(0, 4),)),
    *stored(":SYSTem:POSetup", Choice("RST", *(f"SAV{number}" for number in range(5))), "RST"),
    *attribute(":SYSTem:GPIB:ADDRess", integer(1, 30), lambda unit: unit, "gpib_address"),
    *stored(":SYSTem:COMMunication:LAN:CONFigure", string, "AUTO,0.0.0.0,0.0.0.0,0.0.0.0"),
    query(":SYSTem:COMMunication:LAN:MACaddress", lambda unit: "00:00:00:00:00:00"),
    ignored(":SYSTem:PASSword:NEW", string),
    query(":SYSTem:VERSion", lambda unit: "1996.0"),
    Command(":SYSTem:TIME", _set_time, (integer(0, 2100),) * 3, (integer(0, 59),) * 3),
    Command(":SYSTem:TIME?", _time, (), (integer(0, 1),)),
    Command(
        ":SYSTem:EVENtlog:POST", _post, (string,), (Choice("ERRor", "WARNing", "INFormational"),), in_run=True
    ),
    Command(":SYSTem:EVENtlog:SAVE", lambda unit, *given: None, (string,), _FILTERS),
    query(":SYSTem:ERRor[:NEXT]", _next_event),
    query(":SYSTem:ERRor:CODE[:NEXT]", lambda unit: _next_event(unit).partition(",")[0]),
    query(":SYSTem:ERRor:COUNt", lambda unit: unit.status.count(ERROR)),
    Command(":SYSTem:EVENtlog:NEXT?", lambda unit, *names: _next_event(unit, _mask(names)), (), _FILTERS),
    Command(
        ":SYSTem:EVENtlog:COUNt?", lambda unit, *names: str(unit.status.count(_mask(names))), (), _FILTERS
    ),
    Command(":SYSTem:CLEar", lambda unit: unit.status.unread.clear(), in_run=True),
    query(":SYSTem:LFRequency", lambda unit: unit.smu.hardware.line_frequency),
    ignored(":SYSTem:BEEPer[:IMMediate]", Number(20, 8000), Number(0.001, 100), in_run=True),
    *attribute(
        ":SYSTem:ACCess", Choice("FULL", "EXCLusive", "PROTected", "LOCKout"), lambda unit: unit, "access"
    ),
    Command(":STATus:PRESet", lambda unit: unit.status.preset(), in_run=True),
    Command(":STATus:CLEar", lambda unit: unit.status.clear_registers(), in_run=True),
    *_register(":STATus:OPERation", lambda unit: unit.status.operation),
    *_register(":STATus:QUEStionable", lambda unit: unit.status.questionable),
    *_format("[:DATA]", Choice("ASCii", "REAL", "SREal"), "data"),
    *_format(":BORDer", Choice("NORMal", "SWAPped"), "byte_order"),
    *_format(":ASCii:PRECision", integer(0, 16, 0), "precision"),
]
