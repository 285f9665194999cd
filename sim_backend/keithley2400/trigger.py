"""A 2400's trigger model: an arm layer around a trigger layer, and the two stores of readings."""

import math
from dataclasses import dataclass, field

from ..core import events
from ..core.accuracy import Range
from ..core.channel import LIMITED
from ..core.events import Event, Refusal
from ..core.scheduler import UNTIL_WOKEN, Pauses, Timed
from .smu import Reading, Smu

MOST_READINGS = 2500
BUFFER_FULL = 512
"""A bit of the measurement register."""
_READING_AVAILABLE = 64

_OUTPUT_OFF = Event(803, "Not permitted with OUTPUT off")
_TICKS_PER_SECOND = 1024
_TIMESTAMP_WRAP = 100_000.0


@dataclass
class Layer:
    count: float = 1
    source: str = "IMM"


@dataclass
class Trace:
    """The data store. `*RST` leaves it alone."""

    size: int = 100
    feed: str = "SENS"
    control: str = "NEV"
    time_format: str = "ABS"
    readings: list[Reading] = field(default_factory=list)


class TriggerModel:
    def __init__(self, smu: Smu) -> None:
        self.smu = smu
        self.scheduler = smu.scheduler
        self.trace = Trace()
        self.time_origin = 0.0
        self._task: Pauses | None = None
        self.reset()

    def reset(self) -> None:
        self.scheduler.cancel(self._task)
        self.arm, self.trigger = Layer(), Layer()
        self.arm_timer, self.trigger_delay = 0.1, 0.0
        self.points, self.spacing, self.direction = MOST_READINGS, "LIN", "UP"
        self.ranging, self.compliance_abort = "BEST", "NEV"
        self.auto_off, self.auto_off_mode = False, "ALW"
        self.time_resets = False
        self.readings: list[Reading] = []
        """Those of the latest run."""
        self._bus_triggered = False

    @property
    def running(self) -> bool:
        return self.scheduler.is_running(self._task)

    def set_count(self, layer: Layer, count: float) -> None:
        other = self.trigger if layer is self.arm else self.arm
        if MOST_READINGS < count * other.count < math.inf:
            raise Refusal(events.CONFLICT)
        layer.count = count

    def start(self) -> None:
        if not (self.smu.output or self.auto_off):
            raise Refusal(_OUTPUT_OFF)
        points = self._points()
        self.readings, self._bus_triggered = [], False
        if self.time_resets:
            self.time_origin = self.scheduler.time
        self._task = self.scheduler.start(self._arm_layer(points))

    def abort(self) -> None:
        if self.running:
            self.scheduler.cancel(self._task)
            if self.auto_off and self.smu.assume.abort_switches_off:
                self.smu.switch(False)
            if not self.smu.assume.aborted_run_keeps_readings:
                self.readings = []

    def bus_trigger(self) -> None:
        self._bus_triggered = True
        self.scheduler.wake()

    def _points(self) -> list[tuple[float, Range]]:
        """The level and source range of each point of the sweep or list. A fixed level has none.

        A triggered level takes effect here, as the run starts.
        """
        smu, source = self.smu, self.smu.source
        if source.mode == "FIX":
            if (level := source.triggered_level) is not None:
                smu.set_source(smu.function, level, None if source.auto_range else source.range)
                smu.source.triggered_level = None
            return []
        levels = source.levels if source.mode == "LIST" else self._staircase()
        peak = max(map(abs, levels))
        smu.check_power(smu.function, peak, smu.senses[LIMITED[smu.function]].limit)
        if self.ranging == "AUTO":
            return [(level, smu.range_for(smu.function, level)) for level in levels]
        on = source.range if self.ranging == "FIX" else smu.range_for(smu.function, peak)
        return [(min(max(level, -on.maximum), on.maximum), on) for level in levels]

    def _staircase(self) -> list[float]:
        start, stop = self.smu.source.start, self.smu.source.stop
        if self.direction == "DOW":
            start, stop = stop, start
        shares = [index / max(self.points - 1, 1) for index in range(self.points)]
        if self.spacing == "LIN":
            return [start + (stop - start) * share for share in shares]
        if start * stop <= 0 or not 0 < stop / start < math.inf:
            raise Refusal(events.CONFLICT)
        return [start * (stop / start) ** share for share in shares]

    def _arm_layer(self, points: list[tuple[float, Range]]) -> Pauses:
        smu, passes, armed_at = self.smu, 0, -math.inf
        while passes < self.arm.count:
            passes += 1
            if self.arm.source == "TIM":
                yield max(armed_at + self.arm_timer - smu.time, 0.0)
            else:
                yield from self._wait_for(self.arm.source)
            armed_at = smu.time
            completed = yield from self._trigger_layer(points)
            if self.auto_off:
                if not (completed or smu.assume.compliance_abort_switches_off):
                    return
                smu.switch(False)
            if not completed:
                break
        if smu.assume.sweep_ends_at_bias_level or not smu.output:
            smu.sweep_to(None)

    def _trigger_layer(self, points: list[tuple[float, Range]]) -> Timed[bool]:
        """False if the run stopped in compliance."""
        smu = self.smu
        watched = smu.source.mode == "SWE" or (points and smu.assume.compliance_abort_on_list)
        abort = self.compliance_abort if watched else "NEV"
        for index in range(int(self.trigger.count)):
            self.scheduler.spins += self.arm.count == math.inf
            yield from self._wait_for(self.trigger.source)
            if self.trigger_delay:
                yield self.trigger_delay
            if points:
                smu.sweep_to(points[index % len(points)])
            smu.switch(True)
            if abort == "EARL" and smu.in_compliance():
                return False
            yield smu.source_delay()
            ranging = smu.autorange()
            started = smu.time + ranging
            yield ranging + smu.reading_time()
            self._store(smu.convert(self.timestamp(started if smu.assume.timestamp_at_start else smu.time)))
            if abort == "LATE" and smu.in_compliance():
                return False
            if self.auto_off and self.auto_off_mode == "ALW":
                smu.switch(False)
        return True

    def _wait_for(self, source: str) -> Pauses:
        """Nothing is wired to the trigger link or the digital port, so their events never come."""
        while source != "IMM" and not (source == "BUS" and self._bus_triggered):
            yield UNTIL_WOKEN
        self._bus_triggered &= source != "BUS"

    def timestamp(self, time: float) -> float:
        ticks = math.floor((time - self.time_origin) * _TICKS_PER_SECOND)
        return ticks / (1000 if self.smu.assume.timestamps_run_fast else _TICKS_PER_SECOND) % _TIMESTAMP_WRAP

    def _store(self, reading: Reading) -> None:
        trace, register = self.trace, self.smu.status.measurement
        if len(self.readings) == MOST_READINGS:
            self.readings.clear()
        self.readings.append(reading)
        register.event |= _READING_AVAILABLE
        if trace.control == "NEXT":
            trace.readings.append(reading)
            if len(trace.readings) >= trace.size:
                trace.control = "NEV"
                register.event |= BUFFER_FULL
                register.condition |= BUFFER_FULL
