"""SOURce: function, level, range, limit, protection and delay."""

from ...core import events
from ...core.channel import CURR, VOLT
from ...core.commands import query, setting
from ...core.events import Refusal
from ...core.parameters import Choice, Number, boolean
from ...core.scpi import Command
from .. import event_codes
from ..instrument import Instrument
from ..settings import DEFAULT_SOURCES, LARGEST_LEVEL, USER_DELAYS, range_for
from .functions import SOURCE_KEYWORDS, per_source_function, source_field

USER_DELAY = Number(167e-9, 10_000, 0, also=(0,))
_LIMITS = {VOLT: ("ILIMit", Number(1e-9, 1.05, 105e-6)), CURR: ("VLIMit", Number(0.02, 210, 21))}
_PROTECTION = Choice("NONE", *(f"PROT{volts}" for volts in (2, 5, 10, *range(20, 181, 20))))


def _choose_function(unit: Instrument, function: str) -> None:
    unit.smu.use_source(unit.smu.sources[function])
    unit.smu.match_limit()


def _level_and_range(stem: str, function: str) -> list[Command]:
    def put_level(unit: Instrument, level: float) -> None:
        new = unit.smu.sources[function].at(level)
        if not new.range.holds(level):
            raise Refusal(events.OUT_OF_RANGE, "the level does not fit the fixed source range")
        unit.smu.store_source(new)

    def put_range(unit: Instrument, value: float) -> None:
        new = unit.smu.sources[function]._replace(range=range_for(function, value), auto_range=False)
        if not new.range.holds(new.level):
            raise Refusal(events.CONFLICT, "the level does not fit this source range")
        unit.smu.store_source(new)

    def put_auto(unit: Instrument, on: bool) -> None:
        old = unit.smu.sources[function]
        unit.smu.store_source(old._replace(auto_range=on).at(old.level))

    top = LARGEST_LEVEL[function]
    levels, ranges = Number(-top, top, 0), Number(-top, top, DEFAULT_SOURCES[function].range.nominal)
    level = f"{stem}[:LEVel][:IMMediate][:AMPLitude]"
    return [
        *setting(level, levels, lambda unit: unit.smu.sources[function].level, put_level),
        *setting(f"{stem}:RANGe", ranges, lambda unit: unit.smu.sources[function].range.nominal, put_range),
        *setting(f"{stem}:RANGe:AUTO", boolean, lambda unit: unit.smu.sources[function].auto_range, put_auto),
    ]


def _limit(stem: str, function: str) -> list[Command]:
    def put(unit: Instrument, limit: float) -> None:
        new = unit.smu.sources[function]._replace(limit=limit)
        suited = unit.smu.suited_limit(new)
        if function == CURR:
            suited = min(suited, new.protection_volts)
        if suited != limit and unit.assume.unsuitable_limit_refused:
            unit.status.log(event_codes.LIMIT_REFUSED)
            return
        if suited != limit:
            unit.status.log(event_codes.LIMIT_CHANGED)
        unit.smu.store_source(new._replace(limit=suited))

    keyword, kind = _LIMITS[function]
    header = f"{stem}:{keyword}[:LEVel]"
    return [
        *setting(header, kind, lambda unit: unit.smu.suited_limit(unit.smu.sources[function]), put),
        query(
            f"{header}:TRIPped",
            lambda unit: unit.smu.source.function == function and unit.smu.in_compliance(),
        ),
    ]


def _delay(stem: str, function: str) -> list[Command]:
    def get(unit: Instrument) -> float:
        source = unit.smu.sources[function]
        return unit.smu.auto_delay() if source.auto_delay else source.delay

    def put(unit: Instrument, seconds: float) -> None:
        unit.smu.store_source(unit.smu.sources[function]._replace(delay=seconds, auto_delay=False))

    return [
        *setting(f"{stem}:DELay", Number(0, 10_000), get, put),
        *source_field(f"{stem}:DELay:AUTO", boolean, function, "auto_delay"),
    ]


def _per_function(keyword: str, function: str) -> list[Command]:
    stem = f":SOURce[1]:{keyword}"
    return [
        *_level_and_range(stem, function),
        *_limit(stem, function),
        *_delay(stem, function),
        *(
            command
            for number in USER_DELAYS
            for command in source_field(
                f"{stem}:DELay:USER{number}", USER_DELAY, function, f"user_delay{number}"
            )
        ),
        *source_field(f"{stem}:READ:BACK", boolean, function, "readback"),
        *source_field(f"{stem}:HIGH:CAPacitance", boolean, function, "high_capacitance"),
    ]


def _protect(unit: Instrument, protection: str) -> None:
    """It is named under voltage, and guards both source functions."""
    for source in list(unit.smu.sources.values()):
        unit.smu.store_source(source._replace(protection=protection))


_FUNCTION, _OVERVOLTAGE = ":SOURce[1]:FUNCtion[:MODE]", ":SOURce[1]:VOLTage:PROTection[:LEVel]"

COMMANDS = [
    *setting(
        _FUNCTION, Choice(*SOURCE_KEYWORDS.values()), lambda unit: unit.smu.source.function, _choose_function
    ),
    *setting(_OVERVOLTAGE, _PROTECTION, lambda unit: unit.smu.source.protection, _protect),
    query(f"{_OVERVOLTAGE}:TRIPped", lambda unit: unit.smu.overvoltage()),
    *per_source_function(_per_function),
]
