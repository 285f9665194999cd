"""Loads segments into the instrument, starts each, and collects its readings. It times nothing itself."""

import math
from collections.abc import Callable

import numpy as np

from ...data.waveform import Step
from ..errors import InstrumentError, Interrupted
from .driver import Keithley2450, is_busy
from .patterns import MOST_LEVELS, Pattern
from .program import Program, Setup
from .readings import READINGS_PER_QUERY, Buffer, Readings
from .segments import Segment
from .timing import RECALL_TIME, reading_time
from .trigger_model import Context, TriggerModel, compile_model

Receiver = Callable[[Readings], bool]
"""Takes readings, and tells whether the last of them met its step's stop condition."""

_MOST_LISTS = 32
_LEVELS_PER_LINE = 13
_INTERLOCK_VOLTS = 42.0
_ZERO_READINGS = 16
_ZERO_INTERVAL = 0.05
# A reading at 0 V beyond this many times the datasheet's offset is the device's own current.
_LARGEST_ZERO = 1.5
_SHORTEST_POLL, _USUAL_POLL = 0.005, 0.05
_FEWEST_POLLS = 8
# The instrument updates the state that it reports only every 0.1 s.
_STATE_LAG = 0.5
_LONGEST_SILENCE = 3.0


class Player:
    """The instrument during one run. Whoever uses it calls `smu.shutdown` if anything raises."""

    def __init__(
        self,
        smu: Keithley2450,
        *,
        wires: int,
        terminals: str,
        should_stop: Callable[[], bool],
        on_output: Callable[[bool], None],
    ) -> None:
        self._smu = smu
        self._should_stop = should_stop
        self._on_output = on_output
        self._wires, self._terminals = wires, terminals
        self._applied: dict[str, str | float] = {}
        self._lists: dict[tuple[Setup, tuple[float, ...]], str] = {}
        self._model: TriggerModel | None = None
        self._receiver: Receiver | None = None
        self._autozeroed: set[tuple[float, float]] = set()
        self._zero_offsets: dict[float, float] = {}
        self._read_back: list[dict[str, str]] = []
        self._buffer = Buffer(smu)
        self._mains = math.nan

    def reset(self) -> None:
        self._smu.reset()
        self._buffer.configure()
        (self._mains,) = self._smu.numbers(":SYST:LFR?")

    def details(self) -> dict[str, object]:
        """Each set-up as the instrument read it back, and each range's zero: 0 if the device hid it."""
        zeros = {f"{nominal:g}": zero for nominal, zero in self._zero_offsets.items()}
        return {"settings": self._read_back, "zero_offsets": zeros, "line_frequency": self._mains}

    def prepare(self, program: Program) -> None:
        """Do all that can be done before the first level, so that gaps are short and refusals come early."""
        if program.volts > _INTERLOCK_VOLTS and not self._smu.numbers(":OUTP:INT:TRIP?")[0]:
            raise InstrumentError(
                f"{program.volts:g} V needs the safety interlock, which is open. "
                f"Close the fixture's lid, or stay within {_INTERLOCK_VOLTS:g} V."
            )
        if program.waveform.source == "voltage":
            for limit in program.limits:
                self._measure_zero(limit)
        segments = list(program.schedule.written())
        if self._has_room(segments):
            for segment in reversed(segments):
                self._load_levels(program.setup(segment), segment)

    def zero_offset(self, setup: Setup) -> float:
        return self._zero_offsets.get(setup.measure_range.nominal, 0.0)

    def play(self, setup: Setup, segment: Segment, receiver: Receiver) -> None:
        """Play one segment. On return the instrument has confirmed that its output is off."""
        replies = self._play(setup, segment, receiver, _FEWEST_POLLS)
        if replies not in self._read_back:
            self._read_back.append(replies)

    def collect_rest(self) -> None:
        """After a segment was cut short, pass on the readings that can still be had."""
        if self._receiver:
            for readings in self._buffer.collect(int(self._smu.numbers(":TRAC:ACT?")[0])):
                self._receiver(readings)

    def _measure_zero(self, limit: float) -> None:
        # The lowest source range has the smallest voltage offset, which drives a current through the device.
        setup = Setup(source="voltage", peak=0.0, limit=limit, nplc=1.0)
        on = setup.measure_range
        if on.nominal in self._zero_offsets:
            return
        values: list[float] = []

        def keep(readings: Readings) -> bool:
            values.extend(readings.measured)
            return False

        step = Step(0.0, _ZERO_READINGS * _ZERO_INTERVAL, limit, _ZERO_READINGS)
        self._play(setup, Segment([Pattern([step], 1)]), keep, polls=1)
        # The first readings may hold the transient of switching on.
        zero = float(f"{np.mean(values[3:]):.4g}")
        self._zero_offsets[on.nominal] = zero if abs(zero) <= _LARGEST_ZERO * on.measure_offset else 0.0

    def _play(self, setup: Setup, segment: Segment, receiver: Receiver, polls: int) -> dict[str, str]:
        levels = self._load_levels(setup, segment)
        self._apply(setup)
        context = Context(
            levels, setup.source, reading_time(setup.nplc, self._mains), self.zero_offset(setup)
        )
        self._load_model(compile_model(segment.parts, context))
        self._buffer.clear(segment.readings)
        replies = self._confirm()
        self._stop_if_asked()
        self._receiver = receiver
        self._on_output(True)
        self._smu.send(":INIT")
        self._follow(segment, context.reading_time, receiver, polls)
        self._receiver = None
        self._on_output(False)
        return replies

    def _apply(self, setup: Setup) -> None:
        sense = f":SENS:{setup.measured}"
        settings = {
            ":ROUT:TERM": "FRON" if self._terminals == "front" else "REAR",
            **setup.settings(),
            f"{sense}:RSEN": self._wires == 4,
        }
        if settings != self._applied:
            # A fixed range would move a new limit that does not suit it.
            self._smu.send(":SOUR:FUNC " + setup.sourced, f"{sense}:RANG:AUTO ON")
            self._smu.apply(settings)
            self._applied = settings
        if (reference := (setup.measure_range.nominal, setup.nplc)) not in self._autozeroed:
            self._smu.send(":SENS:AZER:ONCE")
            self._autozeroed.add(reference)

    def _confirm(self) -> dict[str, str]:
        return self._smu.confirm({**self._applied, ":OUTP": 0})

    def _has_room(self, segments: list[Segment]) -> bool:
        lists = [levels for _, levels in self._lists] + [segment.levels for segment in segments]
        return len(lists) <= _MOST_LISTS and sum(map(len, lists)) <= 2 * MOST_LEVELS

    def _load_levels(self, setup: Setup, segment: Segment) -> str:
        """The name of a configuration list with the segment's levels. Each entry holds the limit too."""
        if name := self._lists.get((setup, segment.levels)):
            return name
        if not self._has_room([segment]):
            self._smu.send(
                ':TRIG:LOAD "Empty"', *(f':SOUR:CONF:LIST:DEL "{n}"' for n in self._lists.values())
            )
            self._lists, self._model = {}, None
        self._apply(setup)
        self._confirm()
        name = f"levels{len(self._lists)}"
        source, store = f":SOUR:{setup.sourced}", f':SOUR:CONF:LIST:STOR "{name}"'
        self._smu.send(f':SOUR:CONF:LIST:CRE "{name}"')
        for first in range(0, len(segment.levels), _LEVELS_PER_LINE):
            self._stop_if_asked()
            levels = segment.levels[first : first + _LEVELS_PER_LINE]
            # Each line ends at zero, so that a broken link leaves no level for the OUTPUT key to apply.
            self._smu.send(*(f"{source} {level:.9g};{store}" for level in levels), f"{source} 0")
        (size,) = self._smu.numbers(f':SOUR:CONF:LIST:SIZE? "{name}"')
        if size != len(segment.levels):
            raise self._smu.garbled(f"{size:g} levels stored of {len(segment.levels)}")
        self._lists[setup, segment.levels] = name
        return name

    def _load_model(self, model: TriggerModel) -> None:
        commands = [":TRIG:TIM1:STAT OFF", ":TRIG:TIM1:CLE"]
        if model != self._model:
            commands += [':TRIG:LOAD "Empty"', *model.blocks]
        if model.tick:
            # An endless timer, since a finite one could run out and leave the model waiting with a level on.
            timer = (f"DEL {model.tick:.12g}", "COUN 0", "STAR:STIM NOT1", "STAR:GEN OFF", "STAT ON")
            commands += [f":TRIG:TIM1:{setting}" for setting in timer]
        self._smu.send(*commands)
        self._model = model

    def _stop_if_asked(self) -> None:
        if self._should_stop():
            raise Interrupted("The run was interrupted.")

    def _follow(self, segment: Segment, reading_seconds: float, receiver: Receiver, polls: float) -> None:
        """Poll until the segment ends, `polls` times or more. An abort would have to wait behind `*OPC?`."""
        clock = self._smu.clock
        last_news = clock.now()
        length = segment.duration + reading_seconds + 2 * RECALL_TIME + _SHORTEST_POLL
        due, polls = last_news + length, max(polls, segment.readings / READINGS_PER_QUERY)
        longest = min(clock.longest_poll, self._buffer.time_to_fill(segment.shortest_slot) / 4)
        interval = min(max(length / polls, _USUAL_POLL), longest)
        stopped, idle_since = False, math.inf
        while True:
            clock.wait(min(interval, max(abs(due - clock.now()), _SHORTEST_POLL)), self._should_stop)
            self._stop_if_asked()
            asked = clock.now()
            busy, output_on, stored = self._poll()
            for readings in self._buffer.collect(stored):
                stopped, last_news = receiver(readings), clock.now()
                self._stop_if_asked()
            if not (busy or output_on) and (stopped or self._buffer.collected == segment.readings):
                return
            idle_since = math.inf if busy else min(idle_since, asked)
            is_stuck = asked - last_news > 1.5 * segment.longest_slot + _LONGEST_SILENCE
            if asked - idle_since > _STATE_LAG or is_stuck:
                self._stop_if_asked()
                raise InstrumentError(
                    f"The instrument {'stalled' if busy else 'ended the run'} after {self._buffer.collected} "
                    f"of {segment.readings} readings. Check that no other program or person is using it."
                )

    def _poll(self) -> tuple[bool, bool, int]:
        """Whether the model runs, whether the output is on, and the number of readings in the buffer."""
        replies = self._smu.send(":TRIG:STAT?", ":OUTP?", ":TRAC:ACT?")
        try:
            *state, output, stored = replies
            return is_busy(";".join(state)), float(output) != 0, int(float(stored))
        except (ValueError, OverflowError):
            raise self._smu.garbled(";".join(replies)) from None
