"""TRACe, and the queries that take or fetch a reading."""

import statistics
from collections.abc import Callable, Sequence
from functools import partial

from ...core import events
from ...core.events import Refusal
from ...core.parameters import Choice, Parameter, integer, name
from ...core.scpi import Command
from .. import event_codes
from ..buffers import DEFAULT_BUFFER, LARGEST_BUFFER, SMALLEST_BUFFER, Buffer, Reading
from ..elements import ELEMENT
from ..instrument import Instrument
from ..meter import take_reading
from .sense import SENSE_KEYWORDS, choose_function

_ELEMENTS: tuple[Parameter, ...] = (name, *[ELEMENT] * 14)
_SIZE = integer(SMALLEST_BUFFER, LARGEST_BUFFER)
_INDEX = integer(1, LARGEST_BUFFER)

_STATISTICS: dict[str, Callable[[Sequence[float]], float]] = {
    "AVERage": statistics.fmean,
    "MAXimum": max,
    "MINimum": min,
    "PK2Pk": lambda values: max(values) - min(values),
    "STDDev": lambda values: statistics.stdev(values) if len(values) > 1 else 0.0,
}


def _trigger(unit: Instrument, buffer: str = DEFAULT_BUFFER) -> Reading:
    target = unit.buffers[buffer]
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
    unit.buffers[buffer] = Buffer(unit.buffers[buffer].capacity, wraps=mode == "CONT")


def _statistic(of: Callable[[Sequence[float]], float], unit: Instrument, buffer: str = DEFAULT_BUFFER) -> str:
    source = _filled(unit, buffer)
    return f"{of([reading.value for reading in source.readings(1, len(source))]):E}"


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
        lambda unit, buffer, size, style="STAN": unit.buffers.make(buffer, size),
        (name, _SIZE),
        (Choice("STANdard", "COMPact", "FULL"),),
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
    Command(":TRACe:TRIGger", _trigger_silently, (), (name,)),
    *(
        Command(f":TRACe:STATistics:{keyword}?", partial(_statistic, of), (), (name,))
        for keyword, of in _STATISTICS.items()
    ),
]
