"""`smua` and `smub`, and their reading buffers, as a script sees them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..core.channel import CURR, VOLT
from ..core.events import Refusal
from ..core.scheduler import Timed
from . import errors
from .arguments import Check, between, constants, keep, number, numbers, switch, target, whole
from .buffers import Buffer
from .lua import Key, Object
from .smu import AUTO_DELAY, AUTOZERO_OFF, AUTOZERO_ONCE, LETTERS, OFF_HIGH_Z, QUANTITIES, Smu
from .trigger import Levels, Sweep

_MEASURABLE = (*QUANTITIES, "iv")
_FUNCTIONS = (CURR, VOLT)
_MOST_PASSES = 2**31 - 1
EVENT = whole(0, 255)
_DELAY = between(0, math.inf, also=AUTO_DELAY)
_COLUMNS = {
    "readings": "value",
    "timestamps": "time",
    "sourcevalues": "source_value",
    "statuses": "status",
    "measurefunctions": "measure_function",
    "measureranges": "measure_range",
    "sourcefunctions": "source_function",
    "sourceranges": "source_range",
    "sourceoutputstates": "output_state",
}
_CONSTANTS: dict[Key, Any] = {
    **constants("DCAMPS", "DCVOLTS", prefix="OUTPUT_"),
    **constants("OFF", "ON", "HIGH_Z", prefix="OUTPUT_"),
    **constants("NORMAL", "ZERO", prefix="OUTPUT_"),
    **constants("OFF", "ON", "FOLLOW_LIMIT", prefix="AUTORANGE_"),
    **constants("OFF", "ONCE", "AUTO", prefix="AUTOZERO_"),
    **constants("LOCAL", "REMOTE", prefix="SENSE_"),
    **constants("OFF", "ON", prefix="FILTER_"),
    **constants("MOVING_AVG", "REPEAT_AVG", "MEDIAN", prefix="FILTER_"),
    **constants("OFF", "ON", prefix="REL_"),
    **constants("ONCE", "WINDOW", prefix="FILL_"),
    **constants("IDLE", "HOLD", prefix="SOURCE_"),
    **constants("SMOOTH", "FAST_RANGE", "FAST_POLARITY", "DIRECT_IRANGE", prefix="SETTLE_"),
    **constants("DISABLE", "ENABLE", "ASYNC"),
    "SETTLE_FAST_ALL": 128,
    "DELAY_OFF": 0,
    "DELAY_AUTO": AUTO_DELAY,
    "LIMIT_AUTO": 0,
}


class Column(NamedTuple):
    buffer: Buffer
    name: str


def buffer_object(buffer: Buffer, powered_on: int) -> Object:
    def column(name: str) -> Object:
        def item(index: Any) -> float | str | None:
            return buffer.recall(name, int(number(index)))

        table = Object("synchronous_table", {"getreading": item}, item=item, target=Column(buffer, name))
        table.add("n", lambda: len(buffer.readings))
        return table

    def setting(name: str, attribute: str, check: Check, *, while_empty: bool = True) -> None:
        def put(value: Any) -> None:
            if while_empty and buffer.readings and check(value) != getattr(buffer, attribute):
                raise Refusal(errors.BUFFER_NOT_EMPTY)
            setattr(buffer, attribute, check(value))

        table.add(name, lambda: getattr(buffer, attribute), put)

    def resolution(seconds: Any) -> float:
        return 1e-6 * 2.0 ** math.ceil(math.log2(number(seconds, 1e-6, 1e6) / 1e-6) - 1e-9)

    members: dict[Key, Any] = {name: column(field) for name, field in _COLUMNS.items()}
    table = Object("reading_buffer", members, item=members["readings"].item, target=buffer)
    table.members |= {"clear": buffer.clear, "clearcache": lambda: buffer.cache.clear()}
    table.add("n", lambda: len(buffer.readings))
    table.add("capacity", lambda: buffer.capacity)
    table.add("basetimestamp", lambda: powered_on + buffer.first_time if buffer.readings else 0)
    setting("appendmode", "append_mode", switch, while_empty=False)
    setting("cachemode", "cache_mode", switch, while_empty=False)
    setting("collecttimestamps", "collects_timestamps", switch)
    setting("collectsourcevalues", "collects_source_values", switch)
    setting("timestampresolution", "timestamp_resolution", resolution)
    setting("fillmode", "fill_mode", switch)
    setting("fillcount", "fill_count", whole(0, math.inf))
    return table


class ChannelApi:
    """Builds the tables of one channel. During a sweep, nothing in them can be changed."""

    def __init__(self, smu: Smu, sweep: Sweep, make_buffer: Callable[[Any], Object]) -> None:
        self._smu, self._sweep, self._make_buffer = smu, sweep, make_buffer
        self._stored: dict[str, Any] = {}

    def reset(self) -> None:
        self._sweep.reset()
        self._smu.reset()
        self._stored.clear()

    def table(self) -> Object:
        smu = self._smu
        table = Object(members=_CONSTANTS | {"source": self._source(), "measure": self._measure()})
        table.members |= {"reset": self.reset, "abort": self._sweep.abort, "makebuffer": self._make_buffer}
        for index, buffer in enumerate(smu.buffers, start=1):
            table.members[f"nvbuffer{index}"] = buffer_object(buffer, smu.hardware.powered_on)
        for letters in _MEASURABLE:
            table.members[f"measure{letters}andstep"] = partial(self._measure_and_step, letters)
        if smu.specification.has_trigger_model:
            table.members["trigger"] = self._trigger()
        self._bind(table, "sense", lambda: smu, "sense", switch)
        return table

    def _require_idle(self) -> None:
        if self._sweep.running:
            raise Refusal(errors.SWEEP_RUNNING)

    def _add(self, table: Object, name: str, get: Callable[[], Any], put: Callable[[Any], Any]) -> None:
        def put_if_idle(value: Any) -> Any:
            self._require_idle()
            return put(value)

        table.add(name, get, put_if_idle)

    def _bind(
        self, table: Object, name: str, owner: Callable[[], object], attribute: str, check: Check
    ) -> None:
        """`owner` is a function, since a reset replaces some of them."""
        self._add(
            table,
            name,
            lambda: getattr(owner(), attribute),
            lambda value: self._smu.change(owner(), **{attribute: check(value)}),
        )

    def _top(self, function: str) -> float:
        return self._smu.ranges[function][-1].maximum

    def _source(self) -> Object:
        smu, table = self._smu, Object()

        def function(name: str, attribute: str) -> None:
            def put(value: Any) -> None:
                smu.change(smu, **{attribute: _FUNCTIONS[switch(value)]}, swept=None)

            self._add(table, name, lambda: _FUNCTIONS.index(getattr(smu, attribute)), put)

        for each in LETTERS:
            self._source_quantity(table, each)
        function("func", "function")
        function("offfunc", "off_function")
        table.add("output", lambda: int(smu.output), self._set_output)
        table.add("compliance", smu.in_compliance)
        self._bind(table, "offmode", lambda: smu, "off_mode", whole(0, 2))
        self._bind(table, "delay", lambda: smu, "source_delay", _DELAY)
        return keep(table, self._stored, highc=0, settling=0, sink=0, outputenableaction=0, limitp=0)

    def _source_quantity(self, table: Object, function: str) -> None:
        smu, letter, top = self._smu, LETTERS[function], self._top(function)

        def of() -> Any:
            return smu.quantities[function]

        def put_range(value: Any) -> None:
            chosen = smu.source_range_for(function, number(value, -top, top))
            smu.change(of(), source_range=chosen, source_autorange=0)

        def put_auto(value: Any) -> None:
            smu.change(
                of(), source_range=smu.range_to_source(function, of().level), source_autorange=switch(value)
            )

        def put_lowest(value: Any) -> None:
            smu.change(of(), lowest_source_range=smu.source_range_for(function, number(value, -top, top)))

        limit = between(smu.specification.lowest_limits[function], top)
        self._add(table, f"level{letter}", lambda: of().level, partial(self._set_level, function))
        self._bind(table, f"limit{letter}", of, "limit", limit)
        self._bind(table, f"offlimit{letter}", of, "off_limit", limit)
        self._add(
            table, f"range{letter}", lambda: smu.range_to_source(function, of().level).nominal, put_range
        )
        self._add(table, f"autorange{letter}", lambda: of().source_autorange, put_auto)
        self._add(table, f"lowrange{letter}", lambda: of().lowest_source_range.nominal, put_lowest)

    def _set_level(self, function: str, value: Any) -> Timed[None]:
        smu, top = self._smu, self._top(function)
        smu.change(smu.quantities[function], level=number(value, -top, top))
        if function == smu.function:
            smu.change(smu, swept=None)
            if smu.output and (seconds := smu.delay(smu.source_delay)):
                yield seconds

    def _set_output(self, value: Any) -> None:
        state = whole(0, 2)(value)
        if state == 1 or not self._smu.assume.output_off_obeyed_in_run:
            self._require_idle()
        self._smu.set_output(state == 1, open_relay=state == OFF_HIGH_Z)

    def _measure(self) -> Object:
        smu, table = self._smu, Object()
        for letters in _MEASURABLE:
            table.members[letters] = partial(self._read, letters)
            table.members[f"overlapped{letters}"] = partial(self._read_in_background, letters)
        for each in LETTERS:
            self._measure_quantity(table, each)

        def autozero(value: Any) -> int:
            mode = whole(0, 2)(value)
            return AUTOZERO_OFF if mode == AUTOZERO_ONCE else mode

        table.members |= {"filter": (averaging := Object()), "rel": (relative := Object())}
        for owner, name, attribute, check in (
            (table, "nplc", "nplc", between(0.001, 25)),
            (table, "count", "count", whole(1, _MOST_PASSES)),
            (table, "interval", "interval", between(0, math.inf)),
            (table, "delay", "measure_delay", _DELAY),
            (table, "delayfactor", "delay_factor", between(0, 1000)),
            (table, "autozero", "autozero", autozero),
            (table, "analogfilter", "analog_filter", switch),
            (averaging, "enable", "filtered", switch),
            (averaging, "count", "filter_count", whole(1, 100)),
            (averaging, "type", "filter_type", whole(0, 2)),
        ):
            self._bind(owner, name, lambda: smu, attribute, check)
        for letter in QUANTITIES:
            of = partial(lambda each: smu.relative[each], letter)
            self._bind(relative, f"enable{letter}", of, "enabled", switch)
            self._bind(relative, f"level{letter}", of, "level", number)
        return keep(table, self._stored, highcrangedelayfactor=10)

    def _measure_quantity(self, table: Object, function: str) -> None:
        smu, letter, top = self._smu, LETTERS[function], self._top(function)

        def of() -> Any:
            return smu.quantities[function]

        def put_range(value: Any) -> None:
            of().measure_range, of().measure_autorange = smu.range_for(function, number(value, -top, top)), 0

        def put_lowest(value: Any) -> None:
            of().lowest_measure_range = smu.range_for(function, number(value, -top, top))

        self._add(table, f"range{letter}", lambda: smu.measure_range(function).nominal, put_range)
        self._bind(table, f"autorange{letter}", of, "measure_autorange", switch)
        self._add(table, f"lowrange{letter}", lambda: of().lowest_measure_range.nominal, put_lowest)

    def _buffers(self, letters: str, given: tuple[Any, ...]) -> list[Buffer]:
        """One for each quantity."""
        self._require_idle()
        buffers = [target(each, Buffer, "reading buffer") for each in (*given, None, None)[: len(letters)]]
        for buffer in buffers:
            buffer.cache.clear()
        return buffers

    def _read(self, letters: str, *given: Any) -> Timed[tuple[float, ...]]:
        self._require_idle()
        buffers = [None if each is None else self._buffers("i", (each,))[0] for each in given[: len(letters)]]
        for buffer in filter(None, buffers):
            buffer.begin()
        return tuple((yield from self._smu.measure(letters, buffers)))

    def _read_in_background(self, letters: str, *given: Any) -> None:
        buffers = self._buffers(letters, given)
        for buffer in buffers:
            buffer.begin()
        self._sweep.measure_in_background(letters, buffers)

    def _measure_and_step(self, letters: str, level: Any) -> Timed[tuple[float, ...]]:
        values = yield from self._read(letters)
        yield from self._set_level(self._smu.function, level)
        return values

    def _trigger(self) -> Object:
        sweep = self._sweep

        def initiate() -> None:
            self._require_idle()
            sweep.initiate()

        def measure(letters: str, *given: Any) -> None:
            sweep.buffers, sweep.letters = self._buffers(letters, given), letters

        parts = {name: Object(members={"set": gate.action}) for name, gate in sweep.gates.items()}
        for name, gate in sweep.gates.items():
            self._bind(parts[name], "stimulus", partial(lambda each: each, gate), "stimulus", EVENT)
        parts["endsweep"] = Object()
        parts["measure"].members |= {letters: partial(measure, letters) for letters in _MEASURABLE}
        for function in LETTERS:
            self._sweep_levels(parts["source"], function)
        table = Object(members={"initiate": initiate})
        table.members |= parts.items()
        table.members |= {f"{name}_EVENT_ID": event for name, event in sweep.event_ids.items()}
        for owner, name, attribute, check in (
            (table, "count", "count", whole(0, _MOST_PASSES)),
            (parts["arm"], "count", "arm_count", whole(0, _MOST_PASSES)),
            (parts["source"], "action", "source_action", switch),
            (parts["measure"], "action", "measure_action", whole(0, 2)),
            (parts["endpulse"], "action", "end_pulse_action", switch),
            (parts["endsweep"], "action", "end_sweep_action", switch),
        ):
            self._bind(owner, name, lambda: sweep, attribute, check)
        return keep(table, self._stored, autoclear=0)

    def _sweep_levels(self, table: Object, function: str) -> None:
        sweep, letter, top = self._sweep, LETTERS[function], self._top(function)

        def use(points: int, ends: list[float], at: Callable[[int], float]) -> None:
            self._require_idle()
            sweep.levels = Levels(function, points, max(map(abs, ends)), at)

        def listed(given: Any) -> None:
            levels = numbers(given, -top, top)
            use(len(levels), levels, levels.__getitem__)

        def linear(first: Any, last: Any, count: Any) -> None:
            (start, stop), points = numbers([first, last], -top, top), whole(1, _MOST_PASSES)(count)
            use(points, [start, stop], lambda index: start + (stop - start) * index / max(points - 1, 1))

        def logarithmic(first: Any, last: Any, count: Any, asymptote: Any) -> None:
            (start, stop), points = numbers([first, last], -top, top), whole(2, _MOST_PASSES)(count)
            zero = number(asymptote)
            ratio = number((stop - zero) / (start - zero) if start != zero else 0, 1e-300)
            use(points, [start, stop], lambda index: zero + (start - zero) * ratio ** (index / (points - 1)))

        limit = between(self._smu.specification.lowest_limits[function], top, also=0)
        table.members |= {f"list{letter}": listed, f"linear{letter}": linear, f"log{letter}": logarithmic}
        self._add(
            table,
            f"limit{letter}",
            lambda: sweep.limits[function],
            lambda value: sweep.limits.update({function: limit(value)}),
        )
