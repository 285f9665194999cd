"""SENSe and CALCulate: how a reading is taken, and what is worked out from it."""

from ...core import events
from ...core.channel import CURR, LIMITED, RES, VOLT
from ...core.commands import attribute, ignored, query, setting, stored
from ...core.events import Refusal
from ...core.parameters import Choice, Number, Parameter, boolean, integer, string
from ...core.scpi import Command
from ..instrument import Instrument
from ..meter import OVER_RANGE_MARK, take_reading
from ..settings import DEFAULT_SENSES, LIMIT_TESTS, RANGES, USER_DELAYS, range_for
from .functions import change_sense, per_sense_function, sense_field
from .source import USER_DELAY

_FUNCTION = Choice("VOLTage", "VOLTage:DC", "CURRent", "CURRent:DC", "RESistance")
_FUNCTION_REPLIES = {VOLT: '"VOLT:DC"', CURR: '"CURR:DC"', RES: '"RES"'}
_UNITS = {VOLT: Choice("VOLT", "OHM", "WATT"), CURR: Choice("AMP", "OHM", "WATT"), RES: Choice("OHM")}
_FILTER = Choice("REPeat", "MOVing")
_MATH = Choice("MXB", "PERCent", "RECiprocal")
_AUDIBLE = Choice("NONE", "FAIL", "PASS")
_LIMIT_RESULTS = {(): "NONE", ("HIGH",): "HIGH", ("LOW",): "LOW", ("HIGH", "LOW"): "BOTH"}


def choose_function(unit: Instrument, function: str) -> None:
    unit.smu.choose_sense(unit.smu.senses[function])


def _quoted_function(text: str) -> str:
    return _FUNCTION(string(text)).removesuffix(":DC")


def _ranges(stem: str, function: str) -> list[Command]:
    def put(unit: Instrument, value: float) -> None:
        change_sense(unit, function, range=range_for(function, value), auto_range=False)
        unit.smu.match_limit()

    def put_lowest(unit: Instrument, value: float) -> None:
        change_sense(unit, function, lowest_range=range_for(function, value))

    bottom, *_, top = RANGES[function]
    any_range = Number(-top.maximum, top.maximum, DEFAULT_SENSES[function].range.nominal)
    lowest = Number(bottom.nominal, top.nominal, bottom.nominal)
    highest = f"{stem}:AUTO:ULIMit"
    return [
        *setting(f"{stem}[:UPPer]", any_range, lambda unit: unit.smu.measure_range(function).nominal, put),
        *sense_field(f"{stem}:AUTO", boolean, function, "auto_range"),
        *setting(
            f"{stem}:AUTO:LLIMit",
            lowest,
            lambda unit: unit.smu.senses[function].lowest_range.nominal,
            put_lowest,
        ),
        *(
            stored(highest, Number(bottom.nominal, top.nominal, top.nominal), top.nominal)
            if function == RES
            else [
                query(
                    highest,
                    lambda unit: range_for(function, unit.smu.sources[LIMITED[function]].limit).nominal,
                )
            ]
        ),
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
        lambda unit, on: change_sense(known(unit), function, rebound=on),
    )


def _acquire_offset(unit: Instrument) -> None:
    """Take a reading without offset or maths, and make it the active function's offset."""
    sense = unit.smu.sense
    change_sense(unit, sense.function, relative=False, math=False)
    value = unit.scheduler.finish(take_reading(unit.smu, first=True)).value
    change_sense(unit, sense.function, relative=sense.relative, math=sense.math)
    if abs(value) == OVER_RANGE_MARK:
        raise Refusal(events.OUT_OF_RANGE, "the reading is over range")
    change_sense(unit, sense.function, offset=value)


def _acquiring(header: str, function: str) -> Command:
    def acquire(unit: Instrument) -> None:
        if function != unit.smu.sense.function:
            raise Refusal(events.CONFLICT, "this function is not the active one")
        _acquire_offset(unit)

    return Command(header, acquire)


def _sense(keyword: str, function: str) -> list[Command]:
    stem, top = f"[:SENSe[1]]:{keyword}", RANGES[function][-1].maximum
    fields: list[tuple[str, Parameter, str]] = [
        ("NPLCycles", Number(0.01, 10, 1), "nplc"),
        ("AZERo[:STATe]", boolean, "auto_zero"),
        ("RSENse", boolean, "four_wire"),
        ("AVERage[:STATe]", boolean, "averaging"),
        ("AVERage:COUNt", integer(1, 100, 10), "average_count"),
        ("AVERage:TCONtrol", _FILTER, "average_type"),
        ("UNIT", _UNITS[function], "unit"),
        ("OCOMpensated", boolean, "offset_compensated"),
        ("RELative", Number(-top, top, 0), "offset"),
        ("RELative:STATe", boolean, "relative"),
        *((f"DELay:USER{number}", USER_DELAY, f"user_delay{number}") for number in USER_DELAYS),
    ]
    return [
        *_ranges(f"{stem}:RANGe", function),
        _acquiring(f"{stem}:RELative:ACQuire", function),
        *(
            each
            for header, kind, name in fields
            for each in sense_field(f"{stem}:{header}", kind, function, name)
        ),
    ]


def _maths(keyword: str, function: str) -> list[Command]:
    stem = f":CALCulate[1]:{keyword}:MATH"
    return [
        *sense_field(f"{stem}:STATe", boolean, function, "math"),
        *sense_field(f"{stem}:FORMat", _MATH, function, "math_format"),
        *sense_field(f"{stem}:MMFactor", Number(-1e12, 1e12, 1), function, "math_m"),
        *sense_field(f"{stem}:MBFactor", Number(-1e12, 1e12, 0), function, "math_b"),
        *sense_field(f"{stem}:PERCent", Number(-1e12, 1e12, 1), function, "math_reference"),
    ]


def _limit_test(keyword: str, function: str, number: int) -> list[Command]:
    stem, name = f":CALCulate2:{keyword}:LIMit{'[1]' if number == 1 else number}", f"limit{number}"
    return [
        *sense_field(f"{stem}:STATe", boolean, function, name),
        *sense_field(f"{stem}:LOWer[:DATA]", Number(-1e12, 1e12, -1), function, f"{name}_low"),
        *sense_field(f"{stem}:UPPer[:DATA]", Number(-1e12, 1e12, 1), function, f"{name}_high"),
        *sense_field(f"{stem}:CLEar:AUTO", boolean, function, f"{name}_auto_clear"),
        *stored(f"{stem}:AUDible", _AUDIBLE, "NONE"),
        Command(f"{stem}:CLEar[:IMMediate]", lambda unit: unit.smu.limit_failures[function, number].clear()),
        query(
            f"{stem}:FAIL",
            lambda unit: _LIMIT_RESULTS[tuple(sorted(unit.smu.limit_failures[function, number]))],
        ),
    ]


def _limit_tests(keyword: str, function: str) -> list[Command]:
    return [command for number in LIMIT_TESTS for command in _limit_test(keyword, function, number)]


COMMANDS = [
    *setting(
        "[:SENSe[1]]:FUNCtion[:ON]",
        _quoted_function,
        lambda unit: _FUNCTION_REPLIES[unit.smu.sense.function],
        choose_function,
    ),
    *attribute("[:SENSe[1]]:COUNt", integer(1, 300_000, 1), lambda unit: unit, "count"),
    ignored("[:SENSe[1]]:AZERo:ONCE"),
    *stored("[:SENSe[1]]:RESistance:MODE", Choice("AUTO", "MANual"), "AUTO"),
    *per_sense_function(_sense),
    *per_sense_function(_maths),
    *per_sense_function(_limit_tests),
    # Without their function, these act on the active one, since each function has its own values.
    Command("[:SENSe[1]]:RELative:ACQuire", _acquire_offset),
    *setting(
        "[:SENSe[1]]:UNIT",
        Choice("VOLT", "AMP", "OHM", "WATT"),
        lambda unit: unit.smu.sense.unit,
        lambda unit, name: change_sense(
            unit, unit.smu.sense.function, unit=_UNITS[unit.smu.sense.function](name)
        ),
    ),
    *setting(
        "[:SENSe[1]]:RELative",
        Number(-2.1e8, 2.1e8, 0),
        lambda unit: unit.smu.sense.offset,
        lambda unit, value: change_sense(unit, unit.smu.sense.function, offset=value),
    ),
]
