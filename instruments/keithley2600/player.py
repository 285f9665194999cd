"""Plays segments on a 2600. Its trigger model holds the levels, and a script switches off after the last.

A running script holds the interface, and may block for ever in a `print` that nobody reads. So it prints
only in answer to `*TRG`, which a dead PC never sends.
"""

import math
import re
from dataclasses import replace

import numpy as np

from ...data.run_details import RunDetails
from ...data.waveform import Step
from ..errors import InstrumentError
from ..playing.lists import ListSegment
from ..playing.plan import Setup
from ..playing.player import SHORTEST_POLL, USUAL_POLL, Player, Readings, Receiver, Session, table_of
from ..source_meter import garbled
from .plan import has_stop
from .tsp import Settings, TspMeter, lua

POLL = "*TRG"
DONE = "done"
COLUMNS = 4
TIMERS = (1, 2, 3)
"""Two take turns to pace the readings, and the last holds a level."""

_NO_ROWS = "none"
_ENDING = re.compile(rf"{DONE}\t(.*)")
_TOO_HOT, _IN_COMPLIANCE = 2, 64
# Few enough to fit the output queue, should the PC die between asking and reading.
_ROWS_PER_POLL = 40
_ROWS_PER_QUERY = 1000
_FIRST_POINT_MARGIN = 1e-3
# A sweep that has missed a tick would hold its level. The script gives each point this factor and seconds.
_MOST_OVERRUN, _GRACE = 1.2, 1.0
# With the output off, the script waits for a last poll until this long after the segment was due.
_LINGER = 4.0
_TIMESTAMP_TICKS = 2**32
_ADDITIONS_PER_LINE = 14
# Up to this range a 263x filters the current at 1 Hz by default. That lag would open a loop in any sweep.
_FILTERED_RANGE = 1e-9
_TABLES = ("levels", "times", "kinds", "thresholds")
_WHOLE_NUMBER = re.compile(r" ?[-+.\d]+[eE][-+]\d{2,3}")
_STOP_KINDS = {"compliance": 1, "above": 2, "below": 3}

# Each is sent as one line, which the instrument acknowledges. `S` is the channel; `I` and `U` its buffers.
_FUNCTIONS = """
function memrig.add(level, seconds, count, kind, threshold)
  local m = memrig
  for k = 1, count do
    m.n = m.n + 1  m.levels[m.n] = level  m.times[m.n] = seconds
    m.kinds[m.n] = kind  m.thresholds[m.n] = threshold
  end
end

function memrig.rows(first, last)
  local m = memrig
  format.data = format.ASCII  format.asciiprecision = 12
  printbuffer(first, last, m.I.timestamps, m.U.readings, m.I.readings, m.I.statuses)
end

function memrig.stops(k)
  local m = memrig
  local kind = m.kinds[k]
  if kind == nil then return false end
  if kind == 1 then return bit.test(m.I.statuses[k], 7) end
  return (math.abs(m.measured.readings[k] - m.zero) <= m.thresholds[k]) == (kind == 3)
end

function memrig.follow(pause, overrun, grace, most)
  local m, n, seen, sent, news = memrig, 0, 0, 0, 0
  m.S.trigger.initiate()
  while true do
    m.asked = trigger.wait(pause)
    local stored = math.min(m.I.n, m.U.n)
    if stored > n then n = stored  news = timer.measure.t()
    elseif timer.measure.t() - news > overrun * m.times[n + 1] + grace then return "stalled" end
    while m.watched and seen < n do
      seen = seen + 1
      if m.stops(seen) then return "stopped" end
    end
    if n >= m.n then return "complete" end
    if m.asked then
      local last = math.min(n, sent + most)
      if last > sent then m.rows(sent + 1, last) else print("none") end
      sent = last  m.asked = false
    end
  end
end

function memrig.play(pause, overrun, grace, most, duration, linger)
  local m, S = memrig, memrig.S
  m.asked = false  m.ending = "refused"
  timer.reset()
  if errorqueue.count == 0 then S.source.output = S.OUTPUT_ON end
  if errorqueue.count == 0 then _, m.ending = pcall(m.follow, pause, overrun, grace, most) end
  S.abort()
  S.source.output = S.OUTPUT_OFF
  if m.asked or trigger.wait(math.max(duration - timer.measure.t(), 0) + linger) then
    print("done", m.ending)
  end
end
"""


def settings_of(setup: Setup, session: Session, smu: str) -> Settings:
    sourced, measured = "vi" if setup.source == "voltage" else "iv"
    settings: dict[str, str | float] = {
        "sense": f"{smu}.SENSE_{'REMOTE' if session.wires == 4 else 'LOCAL'}",
        "source.offmode": f"{smu}.OUTPUT_NORMAL",
        "source.func": f"{smu}.OUTPUT_DC{'VOLTS' if setup.source == 'voltage' else 'AMPS'}",
        f"source.level{sourced}": 0,
        f"source.range{sourced}": setup.source_range.nominal,
        f"source.autorange{sourced}": 0,
        f"source.limit{measured}": setup.limit,
        # Any other value would give the sweep a limit of its own.
        f"trigger.source.limit{measured}": 0,
        "source.delay": 0,
        f"measure.range{measured}": setup.measure_range.nominal,
        f"measure.autorange{measured}": 0,
        "measure.nplc": setup.nplc,
        "measure.delay": 0,
        "measure.autozero": f"{smu}.AUTOZERO_OFF",
    }
    if setup.source == "voltage" and setup.measure_range.nominal <= _FILTERED_RANGE:
        settings["measure.analogfilter"] = 0
    return {f"{smu}.{name}": value for name, value in settings.items()}


def _addition(step: Step, seconds: float, count: int) -> str:
    stop = [_STOP_KINDS[step.stop.when], step.stop.threshold] if step.stop else []
    return f"a({','.join(map(lua, [step.level, seconds, count, *stop]))})"


class Player2600(Player[ListSegment]):
    def __init__(self, meter: TspMeter, session: Session) -> None:
        super().__init__(meter.clock, session)
        self._meter, self._smu = meter, meter.smu
        self._applied: Settings = {}
        self._additions: list[str] = []
        self._running: tuple[Setup, ListSegment] | None = None
        self._collected = 0
        self._pacer = TIMERS[0]
        self._origin = self._first_stamp = self._last_time = 0.0

    def reset(self) -> None:
        smu = self._smu
        self._meter.reset()
        if self._meter.numbers("trigger.timer[1].reset and 1 or 0") != [1]:
            raise InstrumentError("This early firmware cannot reset a timer, as memrig must. Update it.")
        self._meter.send(
            f"memrig = {{S = {smu}, I = {smu}.nvbuffer1, U = {smu}.nvbuffer2}}",
            *(" ".join(function.split()) for function in _FUNCTIONS.split("\n\n")),
        )
        self._mains = self._meter.line_frequency

    def details(self) -> RunDetails:
        return replace(super().details(), terminals="", channel=self._meter.channel)

    def _load(self, setup: Setup, segment: ListSegment) -> dict[str, str]:
        smu, settings = self._smu, settings_of(setup, self._session, self._smu)
        if settings != self._applied:
            self._meter.apply(settings)
            self._meter.send(*(f"{smu}.measure.autozero = {smu}.AUTOZERO_{each}" for each in ("ONCE", "OFF")))
            self._applied = settings
        self._load_points(segment)
        self._meter.send(*self._buffers(segment), *self._trigger_model(setup, segment))
        self._meter.confirm({"memrig.n": len(segment.kept), f"{smu}.trigger.count": len(segment.kept)})
        return self._meter.confirm({**settings, f"{smu}.source.output": 0})

    def _load_points(self, segment: ListSegment) -> None:
        additions = [f"a(0,{lua(_FIRST_POINT_MARGIN)},1)", *(_addition(*run) for run in segment.runs)]
        if additions == self._additions:
            return
        self._additions = []
        self._meter.send("memrig.n = 0", *(f"memrig.{name} = {{}}" for name in _TABLES), "collectgarbage()")
        for first in range(0, len(additions), _ADDITIONS_PER_LINE):
            self._stop_if_asked()
            self._meter.send(
                "local a = memrig.add " + "".join(additions[first : first + _ADDITIONS_PER_LINE])
            )
        self._additions = additions

    def _buffers(self, segment: ListSegment) -> list[str]:
        # Timestamps are counted in 32 bits, which at the finest resolution last 71 minutes.
        longest = _MOST_OVERRUN * segment.duration + _GRACE
        coarseness = 2 ** max(math.ceil(math.log2(1e6 * longest / _TIMESTAMP_TICKS)), 0)
        # No reset touches a buffer's settings.
        settings = ("clear()", "clearcache()", "appendmode = 1", "fillmode = 0", "collecttimestamps = 1")
        return [f"memrig.{buffer}.{each}" for buffer in "IU" for each in settings] + [
            f"memrig.I.timestampresolution = {lua(coarseness * 1e-6)}"
        ]

    def _trigger_model(self, setup: Setup, segment: ListSegment) -> list[str]:
        """One timer starts each reading, and the next level follows that reading."""
        smu, points, watched = self._smu, len(segment.kept), has_stop(segment)
        pace, hold = f"trigger.timer[{self._pacer}]", f"trigger.timer[{TIMERS[-1]}]"
        model = (
            f"source.list{'v' if setup.source == 'voltage' else 'i'}(memrig.levels)",
            f"source.action = {smu}.ENABLE",
            "measure.iv(memrig.I, memrig.U)",
            f"measure.action = {smu}.ENABLE",
            f"measure.stimulus = {pace}.EVENT_ID",
            f"endpulse.action = {smu}.SOURCE_HOLD",
            f"endpulse.stimulus = {hold + '.EVENT_ID' if watched else 0}",
            f"endsweep.action = {smu}.SOURCE_IDLE",
            f"count = {points}",
        )
        timers = [
            f"{pace}.reset()",
            f"{pace}.delaylist = memrig.times",
            f"{pace}.count = {points}",
            f"{pace}.passthrough = false",
            f"{pace}.stimulus = {smu}.trigger.ARMED_EVENT_ID",
            f"{hold}.delay = {lua(segment.level_delay)}",
            f"{hold}.count = 1",
            f"{hold}.passthrough = false",
            f"{hold}.stimulus = {smu + '.trigger.MEASURE_COMPLETE_EVENT_ID' if watched else 0}",
        ]
        return [
            "trigger.clear()",
            *timers,
            *(f"{smu}.trigger.{each}" for each in model),
            f"memrig.watched = {str(watched).lower()}",
            f"memrig.measured = memrig.{'I' if setup.source == 'voltage' else 'U'}",
            f"memrig.zero = {lua(self.zero_offset(setup))}",
        ]

    def _run(self, setup: Setup, segment: ListSegment, receiver: Receiver, polls: int) -> None:
        clock, meter = self._clock, self._meter
        lead = _FIRST_POINT_MARGIN + meter.specification.reading_time(setup.nplc, self._mains)
        # The script must see a stop while the level is held. Otherwise it only has to switch off, at 0 V.
        pause = segment.level_delay / 3 if has_stop(segment) else max(segment.duration / 100, USUAL_POLL)
        self._announce_start()
        # The PC's clock dates the segment, and the instrument's each reading within it.
        self._running, self._collected, self._origin = (setup, segment), 0, clock.now() + lead
        arguments = pause, _MOST_OVERRUN, _GRACE, _ROWS_PER_POLL, segment.duration, _LINGER
        meter.write(f"memrig.play({', '.join(map(lua, arguments))})")
        due = self._origin + segment.duration + SHORTEST_POLL
        interval = min(max((due - clock.now()) / polls, USUAL_POLL), clock.longest_poll)
        is_behind, last_poll = False, clock.now()
        while True:
            left = due - clock.now()
            wait = min(interval, max(left if left > 0 else min(-left, _LINGER / 4), SHORTEST_POLL))
            self._wait(0.0 if is_behind else wait)
            # If the PC was held up, the script may have ended, and only a plain query is sure of a reply.
            is_listening, last_poll = clock.now() < max(due, last_poll) + _LINGER / 2, clock.now()
            reply = meter.ask(POLL if is_listening else f'print("{DONE}", memrig.ending)')
            if ending := _ENDING.fullmatch(reply):
                break
            is_behind = reply != _NO_ROWS and self._pass_on(reply, receiver) == _ROWS_PER_POLL
        meter.confirm({f"{self._smu}.source.output": 0})
        self._session.on_output(False)
        self._collect_rest(receiver)
        if ending[1] == "stopped":  # Its timer has ticks left, and no source says that a reset drops them.
            self._pacer = TIMERS[self._pacer == TIMERS[0]]
        elif self._collected != len(segment.kept):
            raise InstrumentError(
                f"The instrument ended the run after {self._collected} of {len(segment.kept)} readings "
                f"({ending[1][:80]}). Check that no other program or person is using it."
            )
        self._running = None

    def _collect_rest(self, receiver: Receiver) -> None:
        if not self._running:
            return
        stored = int(min(self._meter.numbers("memrig.I.n", "memrig.U.n")))
        while self._collected < stored:
            count = min(stored - self._collected, _ROWS_PER_QUERY)
            reply = self._meter.ask(f"memrig.rows({self._collected + 1}, {self._collected + count})")
            self._pass_on(reply, receiver, count)

    def _pass_on(self, reply: str, receiver: Receiver, expected: int | None = None) -> int:
        """Returns the number of readings in the reply."""
        assert self._running
        setup, segment = self._running
        # A reply that was cut short could end in a status that lost its exponent.
        table = table_of(reply, COLUMNS) if _WHOLE_NUMBER.fullmatch(reply.rpartition(",")[2]) else None
        if table is None or expected not in (None, len(table)) or np.isnan(table[:, [0, 3]]).any():
            raise garbled(reply)
        kept = segment.kept[self._collected : self._collected + len(table)]
        if not self._collected:
            self._first_stamp, self._last_time = table[0, 0], -math.inf
        if len(kept) != len(table) or (np.diff(table[:, 0], prepend=self._last_time) <= 0).any():
            raise garbled("readings out of order")
        if (table[:, 3].astype(np.int64) & _TOO_HOT).any():
            raise InstrumentError("The instrument overheated. Clear its vents, and let it cool.")
        self._collected, self._last_time = self._collected + len(table), table[-1, 0]
        if kept.any():
            stamps, voltage, current, status = table[kept].T
            source, measured = (voltage, current) if setup.source == "voltage" else (current, voltage)
            time = self._origin + stamps - self._first_stamp
            receiver(Readings(time, source, measured, status.astype(np.int64) & _IN_COMPLIANCE > 0))
        return len(table)
