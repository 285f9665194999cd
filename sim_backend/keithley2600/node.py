"""The instrument as a whole, as a script sees it: printing, errors, time, triggers and the front panel."""

import math
import struct
from collections.abc import Callable
from functools import partial
from typing import Any

from ..core import events
from ..core.channel import CURR, Hardware
from ..core.events import ERROR, Refusal, Status
from ..core.scheduler import UNTIL_WOKEN, Pauses, Scheduler, Timed
from . import errors
from .arguments import between, bind, constants, keep, nothing, number, numbers, switch, target, truth, whole
from .buffers import Buffer
from .errors import ScriptError
from .lua import MEMORY, Interpreter, Key, Object
from .smu import OVERFLOW, Smu
from .smu_api import EVENT, ChannelApi, Column, buffer_object
from .trigger import Blender, Detector, Events, EventSource, Input, Sweep, Timer

_TIMERS, _BLENDERS, _GENERATORS, _DIGITAL_LINES = 8, 6, 2, 14
_ASCII, _REAL32, _REAL64 = 1, 2, 3
_BYTES_PER_READING = 15
_MOST_PRINTED = 500_000
_RECOVERABLE = 20
_SHORTEST_MEAN_DELAY = 50e-6
_TIMER_DELAY = 0.5e-6, 100_000
_SECONDS = between(0, math.inf)


class Node:
    """Owns one interpreter, and defines the instrument's names in it."""

    def __init__(
        self,
        hardware: Hardware,
        channels: dict[str, Smu],
        scheduler: Scheduler,
        status: Status,
        send: Callable[[bytes], Pauses],
    ) -> None:
        self._hardware, self._channels, self._scheduler, self._status = hardware, channels, scheduler, status
        self._send = send
        first = channels["smua"]
        self._assume = first.assume
        self._events = Events(scheduler)
        self.bus_trigger = EventSource(self._events)
        self.sweeps = {name: Sweep(smu, self._events) for name, smu in channels.items()}
        self._apis = {
            name: ChannelApi(channels[name], each, self._make_buffer) for name, each in self.sweeps.items()
        }
        restarts = self._assume.delay_list_restarts
        self._timers = [Timer(self._events, list_restarts=restarts) for _ in range(_TIMERS)]
        self._blenders = [Blender(self._events) for _ in range(_BLENDERS)]
        self._stored: dict[str, Any] = {}
        self._timer_origin = scheduler.time
        self.prompts = self.show_errors = 0
        self.reset()
        self.lua = Interpreter(scheduler, status.log)
        self.lua.define({name: api.table() for name, api in self._apis.items()})
        self.lua.define(self._functions() | self._system() | self._panel())
        self.lua.define({"trigger": self._trigger(first.specification.has_trigger_model)})
        self.lua.define_print(self._print)
        self.lua.load_library("factory_scripts.lua")

    @property
    def sweeping(self) -> bool:
        return any(sweep.running for sweep in self.sweeps.values())

    def reset(self) -> None:
        """Prompts, the error queue and a script's variables survive it."""
        for api in self._apis.values():
            api.reset()
        for smu in self._channels.values():
            for buffer in smu.buffers:
                buffer.reset()
        for timer in self._timers:
            timer.reset()
        for blender in self._blenders:
            blender.reset()
        self.bus_trigger.detector.clear()
        self._stored.clear()
        self.precision, self.data_format, self.little_endian = 6, _ASCII, 1

    def _functions(self) -> dict[str, Any]:
        def delay(seconds: Any) -> Pauses:
            yield number(seconds, 0, 100_000)

        def wait_complete() -> Pauses:
            while self.sweeping:
                yield UNTIL_WOKEN

        return {
            "reset": self.reset,
            "delay": delay,
            "waitcomplete": wait_complete,
            "opc": self._signal_completion,
            "printnumber": lambda *values: self._print_data([number(each) for each in values]),
            "printbuffer": self._print_buffer,
        }

    def _signal_completion(self) -> None:
        def task() -> Pauses:
            while self.sweeping:
                yield UNTIL_WOKEN
            self._status.standard.event |= events.OPERATION_COMPLETE

        self._scheduler.cancel(self._stored.get("opc"))
        self._stored["opc"] = self._scheduler.start(task())

    def _text(self, value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:.{self.precision - 1}e}"

    def _print(self, *values: float | str) -> Pauses:
        return self._send("\t".join(map(self._text, values)).encode("latin-1"))

    def _print_data(self, values: list[Any]) -> Pauses:
        if self.data_format == _ASCII:
            return self._send(", ".join(map(self._text, values)).encode("latin-1"))
        layout = (
            f"{'<' if self.little_endian else '>'}{len(values)}{'f' if self.data_format == _REAL32 else 'd'}"
        )
        try:
            return self._send(b"#0" + struct.pack(layout, *values))
        except (struct.error, OverflowError):
            raise ScriptError("these values have no binary form") from None

    def _print_buffer(self, first: Any, last: Any, *tables: Any) -> Pauses:
        columns = [each if isinstance(each, list) else _column(each) for each in tables]
        indices = range(int(number(first)), int(number(last)) + 1)
        for column in columns:
            while isinstance(column, Column) and self._is_to_come(column.buffer, indices.stop - 1):
                yield UNTIL_WOKEN
        if self._assume.printbuffer_stops_at_end and columns:
            lengths = (len(each.buffer.readings if isinstance(each, Column) else each) for each in columns)
            indices = range(max(indices.start, 1), min(indices.stop, min(lengths) + 1))
        if not columns or (indices.stop - indices.start) * len(columns) > _MOST_PRINTED:
            raise Refusal(errors.NO_SUCH_READING)
        values = [_entry(column, index) for index in indices for column in columns]
        if None in values or not values:
            self._status.log(errors.NO_SUCH_READING)
        yield from self._print_data([OVERFLOW if each is None else each for each in values])

    def _is_to_come(self, buffer: Buffer, index: int) -> bool:
        filling = any(sweep.running and buffer in sweep.buffers for sweep in self.sweeps.values())
        return self._assume.printbuffer_waits and filling and len(buffer.readings) < index

    def _make_buffer(self, size: Any) -> Object:
        capacity = whole(1, math.inf)(size)
        buffers = [each.target for each in self.lua.live_objects() if isinstance(each.target, Buffer)]
        dedicated = [buffer for smu in self._channels.values() for buffer in smu.buffers]
        taken = sum(buffer.capacity for buffer in buffers if buffer not in dedicated)
        if (taken + capacity) * _BYTES_PER_READING > MEMORY:
            raise ScriptError("not enough memory")
        return buffer_object(Buffer(capacity), self._hardware.powered_on)

    def next_error(self) -> tuple[int, str, int, int]:
        """Code, text, severity and node."""
        if not (logged := self._status.next()):
            return 0, "Queue Is Empty", 0, 1
        return logged[0].code, logged[0].text, _RECOVERABLE, 1

    def _system(self) -> dict[str, Any]:
        hardware, scheduler = self._hardware, self._scheduler

        def reset_timer() -> None:
            self._timer_origin = scheduler.time

        queue = Object(members={"next": self.next_error, "clear": lambda: self._status.unread.clear()})
        queue.add("count", lambda: self._status.count(ERROR))
        node = Object(members={"reset": self.reset})
        node.add("model", lambda: hardware.model)
        node.add("serialno", lambda: hardware.serial_number)
        node.add("revision", lambda: hardware.firmware)
        node.add("linefreq", lambda: hardware.line_frequency, self._set_line_frequency)
        bind(node, "prompts", self, "prompts", switch)
        bind(node, "showerrors", self, "show_errors", switch)
        formats = Object(members={"ASCII": _ASCII, "SREAL": _REAL32, "REAL32": _REAL32})
        formats.members |= {"REAL": _REAL64, "REAL64": _REAL64, "DREAL": _REAL64, "NETWORK": 0}
        formats.members |= constants("NORMAL", "SWAPPED") | constants("BIGENDIAN", "LITTLEENDIAN")
        bind(formats, "asciiprecision", self, "precision", whole(1, 16))
        bind(formats, "data", self, "data_format", whole(_ASCII, _REAL64))
        bind(formats, "byteorder", self, "little_endian", switch)
        elapsed = Object(members={"t": lambda: scheduler.time - self._timer_origin})
        return {
            "errorqueue": queue,
            "localnode": keep(node, self._stored, autolinefreq=True, prompts4882=1),
            "format": formats,
            "timer": Object(members={"reset": reset_timer, "measure": elapsed}),
            "os": Object(
                members={
                    "clock": lambda: scheduler.time,
                    "time": lambda: hardware.powered_on + int(scheduler.time),
                }
            ),
            "status": self._status_registers(),
        }

    def _set_line_frequency(self, value: Any) -> None:
        hertz = int(between(50, 50, also=60)(value))
        for hardware in self._hardware, *(smu.hardware for smu in self._channels.values()):
            hardware.line_frequency = hertz

    def _status_registers(self) -> Object:
        def register(condition: Callable[[], int], **members: Any) -> Object:
            table = Object(members=dict(members.items()))
            table.add("condition", condition)
            return keep(table, self._stored, enable=0, ptr=0, ntr=0)

        def limits(smu: Smu) -> int:
            """1 at the voltage limit, and 2 at the current limit."""
            return smu.in_compliance() * (1 if smu.function == CURR else 2)

        def sweeping() -> int:
            return sum(2 << index for index, sweep in enumerate(self.sweeps.values()) if sweep.running)

        def any_limits() -> int:
            return sum({limits(smu) for smu in self._channels.values()})

        by_channel = Object(
            members={name: register(partial(limits, smu)) for name, smu in self._channels.items()}
        )
        operation = register(
            lambda: 8 * self.sweeping, sweeping=register(sweeping, SMUA=2, SMUB=4), SWEEPING=8
        )
        table = Object(members={"operation": operation, "reset": self._status.clear_registers})
        table.members["measurement"] = register(any_limits, instrument=by_channel, VLMT=1, ILMT=2)
        table.add("condition", lambda: self._status.byte(message_available=False))
        bind(table, "request_enable", self._status, "service_enable", whole(0, 255))
        return table

    def _trigger(self, has_trigger_model: bool) -> Object:
        table = _waitable(self.bus_trigger)
        if has_trigger_model:
            generators = [EventSource(self._events) for _ in range(_GENERATORS)]
            table.members |= {
                "timer": _numbered([_timer(each) for each in self._timers]),
                "blender": _numbered([_blender(each) for each in self._blenders]),
                "generator": _numbered(
                    [Object(members={"EVENT_ID": each.event, "assert": each.fire}) for each in generators]
                ),
            }
        return table

    def _panel(self) -> dict[str, Any]:
        """The display, the beeper and the digital port. Nothing is connected to the port."""
        stored = self._stored
        display = Object(members=constants("SMUA", "SMUB", "SMUA_SMUB", "USER"))
        display.members |= constants("DCAMPS", "DCVOLTS", "OHMS", "WATTS", prefix="MEASURE_")
        display.members |= {f"DIGITS_{digits}_5": digits for digits in (4, 5, 6)}
        display.members |= dict.fromkeys(("clear", "settext", "setcursor", "sendkey"), nothing)
        for name in self._channels:
            parts: dict[Key, Any] = {part: keep(Object(), stored, func=0) for part in ("measure", "limit")}
            display.members[name] = keep(Object(members=parts), stored, digits=5)
        lines = []
        for _ in range(_DIGITAL_LINES):
            line = _waitable(EventSource(self._events))
            line.members |= dict.fromkeys(("assert", "release", "reset"), nothing)
            lines.append(keep(line, stored, mode=0, stimulus=0, pulsewidth=10e-6))
        modes = "BYPASS", "FALLING", "RISING", "EITHER", "SYNCHRONOUSA", "SYNCHRONOUS", "SYNCHRONOUSM"
        port = Object(members=constants(*modes, "RISINGA", "RISINGM", prefix="TRIG_"))
        port.members |= {"trigger": _numbered(lines), **self._digital_levels()}
        return {
            "display": keep(display, stored, screen=0, locallockout=0),
            "beeper": keep(Object(members=constants("OFF", "ON") | {"beep": nothing}), stored, enable=1),
            "digio": keep(port, stored, writeprotect=0),
        }

    def _digital_levels(self) -> dict[Key, Any]:
        all_high, line = 2**_DIGITAL_LINES - 1, whole(1, _DIGITAL_LINES)

        def read() -> int:
            return int(self._stored.get("digio", all_high))

        def write(levels: Any) -> None:
            self._stored["digio"] = whole(0, all_high)(levels)

        def write_bit(index: Any, level: Any) -> None:
            bit = 1 << line(index) - 1
            write(read() | bit if number(level) else read() & ~bit)

        return {
            "readport": read,
            "writeport": write,
            "readbit": lambda index: read() >> line(index) - 1 & 1,
            "writebit": write_bit,
        }


def _column(table: Any) -> Column:
    if isinstance(table, Object) and isinstance(table.target, Buffer):
        return Column(table.target, "value")
    return target(table, Column, "reading buffer")


def _entry(column: Column | list[Any], index: int) -> float | str | None:
    if isinstance(column, Column):
        return column.buffer.recall(column.name, index)
    value = column[index - 1] if 1 <= index <= len(column) else None
    return value if isinstance(value, (int, float, str)) else None


def _numbered(objects: list[Object]) -> Object:
    return Object(members=dict(enumerate(objects, start=1)))


def _waitable(source: EventSource) -> Object:
    detector: Detector = source.detector

    def wait(timeout: Any) -> Timed[bool]:
        return detector.wait(_SECONDS(timeout))

    table = Object(members={"EVENT_ID": source.event, "clear": detector.clear, "wait": wait})
    table.add("overrun", lambda: detector.overrun)
    return table


def _stimulus(table: Object, name: Key, listener: Input) -> None:
    bind(table, name, listener, "stimulus", EVENT)


def _timer(timer: Timer) -> Object:
    def use_list(given: Any) -> None:
        delays = numbers(given, *_TIMER_DELAY)
        if len(delays) > 1 and sum(delays) < _SHORTEST_MEAN_DELAY * len(delays) * (1 - 1e-9):
            raise Refusal(errors.TOO_SMALL)
        timer.use_delays(delays)

    table = _waitable(timer)
    table.members["reset"] = timer.reset
    table.add("delay", lambda: timer.delays[timer.position], lambda seconds: use_list([seconds]))
    table.add("delaylist", lambda: timer.delays, use_list)
    bind(table, "count", timer, "count", whole(0, 1_048_575))
    bind(table, "passthrough", timer, "passthrough", truth)
    _stimulus(table, "stimulus", timer.input)
    return table


def _blender(blender: Blender) -> Object:
    table, stimuli = _waitable(blender), Object()
    for index, listener in enumerate(blender.inputs, start=1):
        _stimulus(stimuli, index, listener)
    table.members |= {"reset": blender.reset, "clear": blender.clear, "stimulus": stimuli}
    bind(table, "orenable", blender, "any_input", truth)
    return table
