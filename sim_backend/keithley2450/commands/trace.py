"""TRACe, and the queries that take or fetch a reading."""

from collections.abc import Callable
from functools import partial

from ...core import events
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, name, string
from ...core.scpi import Command
from .. import event_codes
from ..buffers import (
    DEFAULT_BUFFER,
    DEFAULT_BUFFERS,
    LARGEST_BUFFER,
    SMALLEST_BUFFER,
    Buffer,
    Reading,
    Statistics,
)
from ..elements import ELEMENT
from ..instrument import Instrument
from ..meter import take_reading
from .functions import SENSE_KEYWORDS
from .sense import choose_function

_ELEMENTS: tuple[Parameter, ...] = (name, *[ELEMENT] * 14)
_SIZE = Number(SMALLEST_BUFFER, LARGEST_BUFFER, also=(0,), whole=True)
_INDEX = integer(1, LARGEST_BUFFER)

_STYLE = Choice("STANdard", "COMPact", "FULL", "WRITable", "FULLWRITable")
_VALUE = Number(-9.9e37, 9.9e37)

_STATISTICS: dict[str, Callable[[Statistics], float]] = {
    "AVERage": lambda each: each.mean,
    "MAXimum": lambda each: each.highest,
    "MINimum": lambda each: each.lowest,
    "PK2Pk": lambda each: each.highest - each.lowest,
    "STDDev": lambda each: each.deviation,
}


def _trigger(unit: Instrument, buffer: str = DEFAULT_BUFFER) -> Reading:
    target = unit.buffers.for_readings(buffer)
    if not unit.smu.output and unit.assume.read_with_output_off_refused:
        raise Refusal(events.CONFLICT, "the output is off")
    for index in range(unit.count):
        target.append(reading := unit.scheduler.finish(take_reading(unit.smu, first=index == 0)))
    return reading


def _trigger_silently(unit: Instrument, buffer: str = DEFAULT_BUFFER) -> None:
    _trigger(unit, buffer)


def _read(unit: Instrument, buffer: str = DEFAULT_BUFFER, *elements: str) -> str | bytes:
    return unit.spell(unit.buffers[buffer], [_trigger(unit, buffer)], elements)


def _measure(function: str, unit: Instrument, *arguments: str) -> str | bytes:
    choose_function(unit, function)
    return _read(unit, *arguments)


def _filled(unit: Instrument, buffer: str) -> Buffer:
    if not len(unit.buffers[buffer]):
        raise Refusal(event_codes.BUFFER_EMPTY)
    return unit.buffers[buffer]


def _fetch(unit: Instrument, buffer: str = DEFAULT_BUFFER, *elements: str) -> str | bytes:
    source = _filled(unit, buffer)
    return unit.spell(source, source.readings(source.end, source.end), elements)


def _data(
    unit: Instrument, first: int, last: int, buffer: str = DEFAULT_BUFFER, *elements: str
) -> str | bytes:
    source = unit.buffers[buffer]
    past_end = last > len(source)
    if first > last or last > source.capacity or (past_end and not unit.assume.data_past_end_answered):
        raise Refusal(events.OUT_OF_RANGE, "no such reading")
    if past_end:
        unit.status.log(events.OUT_OF_RANGE)
    readings = source.readings(first, last)
    return unit.spell(source, readings, elements, missing=last - first + 1 - len(readings))


def _index(which: str, unit: Instrument, buffer: str = DEFAULT_BUFFER) -> str:
    source = unit.buffers[buffer]
    return str(getattr(source, which) if len(source) else int(not unit.assume.empty_buffer_index_zero))


def _fill_mode(unit: Instrument, mode: str, buffer: str = DEFAULT_BUFFER) -> None:
    unit.buffers[buffer].wraps = mode == "CONT"
    unit.buffers[buffer].clear()


def _statistic(of: Callable[[Statistics], float], unit: Instrument, buffer: str = DEFAULT_BUFFER) -> str:
    if not (statistics := unit.buffers[buffer].statistics).count:
        raise Refusal(event_codes.BUFFER_EMPTY)
    return f"{of(statistics):E}"


def _clear_statistics(unit: Instrument, buffer: str = DEFAULT_BUFFER) -> None:
    unit.buffers[buffer].statistics = Statistics()


def _writable(unit: Instrument, buffer: str) -> Buffer:
    if not unit.buffers[buffer].writable:
        raise Refusal(events.CONFLICT, "the buffer is not writable")
    return unit.buffers[buffer]


def _set_written_format(unit: Instrument, buffer: str, *_: str) -> None:
    """Units and digits are for the front panel."""
    _writable(unit, buffer)


def _write(unit: Instrument, buffer: str, value: float, *_: float) -> None:
    """The value is kept, with the present time."""
    _writable(unit, buffer).append(Reading(unit.smu.time, 0.0, value, 0.0, 0.0, 0, 0, b"V", b"X"))


def _check_buffer(unit: Instrument, *arguments: str) -> None:
    """There is no flash drive to look at, so nothing is saved."""
    unit.buffers[arguments[1] if len(arguments) > 1 else DEFAULT_BUFFER]


def _log_state(unit: Instrument, on: bool, buffer: str = DEFAULT_BUFFER) -> None:
    unit.stored[f"log state of {buffer}"] = on


def _about(header: str, tell: Callable[[Buffer], object]) -> Command:
    return Command(header, lambda unit, buffer=DEFAULT_BUFFER: str(tell(unit.buffers[buffer])), (), (name,))


READINGS = [
    Command(":READ?", _read, (), _ELEMENTS, in_run=False),
    Command(":MEASure?", _read, (), _ELEMENTS, in_run=False),
    *(
        Command(f":MEASure:{keyword}?", partial(_measure, function), (), _ELEMENTS, in_run=False)
        for function, keyword in SENSE_KEYWORDS.items()
    ),
    Command(":FETCh?", _fetch, (), _ELEMENTS),
]

COMMANDS = [
    Command(
        ":TRACe:MAKE",
        lambda unit, buffer, size, style="STAN": unit.buffers.make(buffer, size, writable="WRIT" in style),
        (name, _SIZE),
        (_STYLE,),
    ),
    Command(":TRACe:DELete", lambda unit, buffer: unit.buffers.delete(buffer), (name,)),
    Command(":TRACe:CLEar", lambda unit, buffer=DEFAULT_BUFFER: unit.buffers[buffer].clear(), (), (name,)),
    Command(
        ":TRACe:POINts",
        lambda unit, size, buffer=DEFAULT_BUFFER: unit.buffers.resize(buffer, size),
        (_SIZE,),
        (name,),
    ),
    _about(":TRACe:POINts?", lambda buffer: buffer.capacity),
    Command(":TRACe:FILL:MODE", _fill_mode, (Choice("CONTinuous", "ONCE"),), (name,)),
    _about(":TRACe:FILL:MODE?", lambda buffer: "CONT" if buffer.wraps else "ONCE"),
    _about(":TRACe:ACTual?", len),
    Command(":TRACe:ACTual:STARt?", partial(_index, "start"), (), (name,)),
    Command(":TRACe:ACTual:END?", partial(_index, "end"), (), (name,)),
    Command(":TRACe:DATA?", _data, (_INDEX, _INDEX), _ELEMENTS),
    Command(":TRACe:STATistics:CLEar", _clear_statistics, (), (name,), in_run=True),
    Command(":TRACe:WRITe:FORMat", _set_written_format, (name, str, str), (str, str)),
    Command(":TRACe:WRITe:READing", _write, (name, _VALUE), (_VALUE,) * 4),
    *(
        Command(f":TRACe:SAVE{form}", _check_buffer, (string,), (name, str, str, str))
        for form in ("", ":APPend")
    ),
    Command(":TRACe:LOG:STATe", _log_state, (boolean,), (name,)),
    Command(
        ":TRACe:LOG:STATe?",
        lambda unit, buffer=DEFAULT_BUFFER: unit.show(
            unit.stored.get(f"log state of {buffer}", buffer in DEFAULT_BUFFERS)
        ),
        (),
        (name,),
    ),
    Command(":TRACe:TRIGger", _trigger_silently, (), (name,)),
    *(
        Command(f":TRACe:STATistics:{keyword}?", partial(_statistic, of), (), (name,))
        for keyword, of in _STATISTICS.items()
    ),
]
