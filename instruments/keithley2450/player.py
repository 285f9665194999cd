"""Plays segments on a 2450: levels in configuration lists, timed by a trigger model."""

import math
from collections.abc import Callable

from ..errors import InstrumentError
from ..playing.plan import Plan, Setup
from ..playing.player import SHORTEST_POLL, USUAL_POLL, Player, Receiver, Session
from ..scpi import ScpiMeter, Settings, functions
from ..source_meter import garbled
from .patterns import MOST_LEVELS
from .plan import ModelSegment, Plan2450
from .readings import READINGS_PER_QUERY, Buffer
from .specification import SPECIFICATION
from .trigger_model import Context, TriggerModel, compile_model, is_busy

INTERLOCK_VOLTS = 42.0

_MOST_LISTS = 32
_LEVELS_PER_LINE = 13
_PROTECTION_VOLTS = (2, 5, 10, *range(20, 200, 20))
# The protection is only good to 5 %, and must never clip a wanted level.
_PROTECTION_MARGIN = 1.1
# The instrument updates the state that it reports only every 0.1 s.
_STATE_LAG = 0.5
_LONGEST_SILENCE = 3.0


def settings_of(setup: Setup, session: Session) -> Settings:
    """In an order that the instrument accepts without moving any."""
    sourced, measured = functions(setup.source)
    source, sense = f":SOUR:{sourced}", f":SENS:{measured}"
    return {
        ":ROUT:TERM": "FRON" if session.terminals == "front" else "REAR",
        ":SOUR:FUNC": sourced,
        ":SENS:FUNC": f'"{measured}"',
        source: 0,
        f"{source}:RANG": setup.source_range.nominal,
        f"{source}:ILIM" if setup.source == "voltage" else f"{source}:VLIM": setup.limit,
        f"{sense}:RANG": setup.measure_range.nominal,
        f"{sense}:RANG:AUTO": 0,
        f"{sense}:NPLC": setup.nplc,
        f"{sense}:AZER": 0,
        f"{source}:READ:BACK": 1,
        f"{source}:DEL": 0,
        f":OUTP:{sourced}:SMOD": "HIMP" if setup.floats else "NORM",
        ":SOUR:VOLT:PROT": _protection(setup),
        f"{sense}:RSEN": session.wires == 4,
    }


def _protection(setup: Setup) -> str:
    """With four wires, a lifted sense probe would otherwise let the output rise as far as it can."""
    needed = _PROTECTION_MARGIN * (setup.peak if setup.source == "voltage" else setup.limit)
    return next((f"PROT{volts}" for volts in _PROTECTION_VOLTS if volts >= needed), "NONE")


class Player2450(Player[ModelSegment]):
    def __init__(self, smu: ScpiMeter, session: Session, empty_model: Callable[[], str]) -> None:
        super().__init__(smu.clock, session)
        self._smu, self._empty_model = smu, empty_model
        self._applied: Settings = {}
        self._lists: dict[tuple[Setup, tuple[float, ...]], str] = {}
        self._model: TriggerModel | None = None
        self._autozeroed: set[tuple[float, float]] = set()
        self._buffer = Buffer(smu)

    def reset(self) -> None:
        self._smu.reset()
        self._buffer.configure()
        self._mains = self._smu.line_frequency

    def prepare(self, plan: Plan[ModelSegment]) -> None:
        assert isinstance(plan, Plan2450)
        if plan.volts > INTERLOCK_VOLTS and not self._smu.interlock_closed:
            raise InstrumentError(
                f"{plan.volts:g} V needs the safety interlock, which is open. "
                f"Close the fixture's lid, or stay within {INTERLOCK_VOLTS:g} V."
            )
        super().prepare(plan)
        segments = list(plan.schedule.written())
        if self._has_room(segments):
            for segment in reversed(segments):
                self._load_levels(plan.setup(segment), segment)

    def _load(self, setup: Setup, segment: ModelSegment) -> dict[str, str]:
        levels = self._load_levels(setup, segment)
        self._apply(setup)
        context = Context(levels, setup.source, self._reading_time(setup), self.zero_offset(setup))
        self._load_model(compile_model(segment.parts, context))
        self._buffer.clear(segment.readings)
        return self._confirm()

    def _run(self, setup: Setup, segment: ModelSegment, receiver: Receiver, polls: int) -> None:
        self._announce_start()
        self._smu.send(":INIT")
        self._follow(segment, self._reading_time(setup), receiver, polls)
        self._session.on_output(False)

    def _collect_rest(self, receiver: Receiver) -> None:
        for readings in self._buffer.collect(int(self._smu.numbers(":TRAC:ACT?")[0])):
            receiver(readings)

    def _reading_time(self, setup: Setup) -> float:
        return SPECIFICATION.reading_time(setup.nplc, self._mains)

    def _apply(self, setup: Setup) -> None:
        sourced, measured = functions(setup.source)
        settings = settings_of(setup, self._session)
        if settings != self._applied:
            # A fixed range would move a new limit that does not suit it, and the protection would cap it.
            self._smu.send(f":SOUR:FUNC {sourced}", f":SENS:{measured}:RANG:AUTO ON", ":SOUR:VOLT:PROT NONE")
            self._smu.apply(settings)
            self._applied = settings
        if (reference := (setup.measure_range.nominal, setup.nplc)) not in self._autozeroed:
            self._smu.send(":SENS:AZER:ONCE")
            self._autozeroed.add(reference)

    def _confirm(self) -> dict[str, str]:
        return self._smu.confirm({**self._applied, ":OUTP": 0})

    def _has_room(self, segments: list[ModelSegment]) -> bool:
        lists = [levels for _, levels in self._lists] + [segment.levels for segment in segments]
        return len(lists) <= _MOST_LISTS and sum(map(len, lists)) <= 2 * MOST_LEVELS

    def _load_levels(self, setup: Setup, segment: ModelSegment) -> str:
        """The name of a configuration list with the segment's levels. Each entry holds the limit too."""
        if name := self._lists.get((setup, segment.levels)):
            return name
        if not self._has_room([segment]):
            self._smu.send(self._empty_model(), *(f':SOUR:CONF:LIST:DEL "{n}"' for n in self._lists.values()))
            self._lists, self._model = {}, None
        self._apply(setup)
        self._confirm()
        name = f"levels{len(self._lists)}"
        source, store = f":SOUR:{functions(setup.source)[0]}", f':SOUR:CONF:LIST:STOR "{name}"'
        self._smu.send(f':SOUR:CONF:LIST:CRE "{name}"')
        for first in range(0, len(segment.levels), _LEVELS_PER_LINE):
            self._stop_if_asked()
            levels = segment.levels[first : first + _LEVELS_PER_LINE]
            # Each line ends at zero, so that a broken link leaves no level for the OUTPUT key to apply.
            self._smu.send(*(f"{source} {level:.9g};{store}" for level in levels), f"{source} 0")
        (size,) = self._smu.numbers(f':SOUR:CONF:LIST:SIZE? "{name}"')
        if size != len(segment.levels):
            raise garbled(f"{size:g} levels stored of {len(segment.levels)}")
        self._lists[setup, segment.levels] = name
        return name

    def _load_model(self, model: TriggerModel) -> None:
        commands = [":TRIG:TIM1:STAT OFF", ":TRIG:TIM1:CLE"]
        if model != self._model:
            commands += [self._empty_model(), *model.blocks]
        if model.tick:
            # An endless timer, since a finite one could run out and leave the model waiting with a level on.
            timer = (f"DEL {model.tick:.12g}", "COUN 0", "STAR:STIM NOT1", "STAR:GEN OFF", "STAT ON")
            commands += [f":TRIG:TIM1:{setting}" for setting in timer]
        self._smu.send(*commands)
        self._model = model

    def _follow(self, segment: ModelSegment, reading_time: float, receiver: Receiver, polls: float) -> None:
        """Poll until the segment ends. An abort would have to wait behind `*OPC?`."""
        clock = self._clock
        last_news = clock.now()
        length = segment.duration + reading_time + 2 * segment.level_delay + SHORTEST_POLL
        due, polls = last_news + length, max(polls, segment.readings / READINGS_PER_QUERY)
        longest = min(clock.longest_poll, self._buffer.time_to_fill(segment.shortest_slot) / 4)
        interval = min(max(length / polls, USUAL_POLL), longest)
        stopped, idle_since = False, math.inf
        while True:
            self._wait(min(interval, max(abs(due - clock.now()), SHORTEST_POLL)))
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
            raise garbled(";".join(replies)) from None
