"""SYSTem, STATus and FORMat."""

import time
from collections.abc import Callable

from ...core.commands import attribute, query, register
from ...core.events import ERROR, INFORMATION, WARNING, Register
from ...core.parameters import Choice, Number, integer
from ...core.scpi import Command
from ..instrument import Instrument

_SEVERITIES = {"ERR": ERROR, "WARN": WARNING, "INF": INFORMATION, "ALL": ERROR | WARNING | INFORMATION}
_FILTERS = (Choice("ERRor", "WARNing", "INFormational", "ALL"),) * 3
_BIT, _EVENT_NUMBER = integer(0, 14), integer(-999, 99_999)


def _mask(names: tuple[str, ...]) -> int:
    mask = 0
    for name in names or ("ALL",):
        mask |= _SEVERITIES[name]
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


def _format(header: str, kind: Choice | Number, name: str) -> list[Command]:
    return attribute(":FORMat" + header, kind, lambda unit: unit.format, name, in_run=True)


COMMANDS = [
    query(":SYSTem:ERRor[:NEXT]", _next_event),
    query(":SYSTem:ERRor:CODE[:NEXT]", lambda unit: _next_event(unit).partition(",")[0]),
    query(":SYSTem:ERRor:COUNt", lambda unit: unit.status.count(ERROR)),
    Command(":SYSTem:EVENtlog:NEXT?", lambda unit, *names: _next_event(unit, _mask(names)), (), _FILTERS),
    Command(
        ":SYSTem:EVENtlog:COUNt?", lambda unit, *names: str(unit.status.count(_mask(names))), (), _FILTERS
    ),
    Command(":SYSTem:CLEar", lambda unit: unit.status.unread.clear(), in_run=True),
    query(":SYSTem:LFRequency", lambda unit: unit.smu.hardware.line_frequency),
    Command(":SYSTem:BEEPer[:IMMediate]", lambda unit, *tone: None, (Number(20, 8000), Number(0.001, 100))),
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
