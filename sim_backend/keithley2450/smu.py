"""The source: its settings, its limit, and what it puts on the terminals."""

import math
from collections import defaultdict
from collections.abc import Callable

from ..core import events
from ..core.accuracy import Range
from ..core.channel import CURR, LIMITED, VOLT, Channel, Hardware
from ..core.circuit import FLOATING, SHORTED
from ..core.events import Refusal, Status
from ..core.loads import DeviceName, Excitation
from ..core.scheduler import Scheduler
from . import event_codes
from .assumptions import Assumptions
from .settings import DEFAULT_SENSES, DEFAULT_SOURCES, RANGES, SenseSettings, SourceSettings, range_for

_LOWEST_LIMIT = 0.106
"""On a fixed measure range, the instrument raises any limit below this fraction of it."""
_RELAY_SECONDS = 0.03
_INTERLOCK_VOLTS = 42.0
_ENVELOPE = {VOLT: (21.0, 0.105), CURR: (0.105, 21.0)}
"""Above this level, the limit is at most that."""
_AUTO_DELAYS = {1e-8: (0.05, 0.1), 1e-7: (0.05, 0.1), 1e-6: (3e-3, 0.02), 1e-5: (2e-3, 0.01)}
_AUTO_DELAYS |= {1e-4: (1e-3, 0.01), 1e-3: (1e-3, 0.01)} | dict.fromkeys((1e-2, 1e-1, 1.0), (1e-3, 5e-3))
"""Per current range: normally, and in high-capacitance mode."""


class Smu(Channel):
    def __init__(
        self,
        hardware: Hardware,
        device: DeviceName,
        scheduler: Scheduler,
        status: Status,
        assume: Assumptions,
        interlock_required: bool,
    ) -> None:
        super().__init__(hardware, device, RANGES, scheduler, status)
        self.assume = assume
        self.interlock_required = interlock_required
        self.on_limit: Callable[[], None] = lambda: None
        self.changed_at = self.settled_at = 0.0
        self._clipped = self._interlock_tripped = False

    @property
    def four_wire(self) -> bool:
        return self.sense.four_wire

    @property
    def level(self) -> float:
        return self.source.level

    def reset(self) -> None:
        self.switch(False)
        self.settled_at = self.time
        self.sources, self.senses = dict(DEFAULT_SOURCES), dict(DEFAULT_SENSES)
        self.source, self.sense = self.sources[VOLT], self.senses[CURR]
        self.terminals = "FRON"
        self._set_aside: SourceSettings | None = None
        self.filter_stack: list[float] = []
        self.limit_failures: defaultdict[tuple[str, int], set[str]] = defaultdict(set)
        """For each function and limit test, the sides on which a reading has failed it."""
        self.apply()

    def switch(self, on: bool) -> None:
        if on == self.output:
            return
        if on and self.interlock_required and not self.hardware.interlock_closed:
            raise Refusal(event_codes.INTERLOCK._replace(severity=events.ERROR))
        super().switch(on)
        if on:
            self._start_settling(_RELAY_SECONDS if self.source.off_mode == "HIMP" else 0.0)

    def use_source(self, new: SourceSettings) -> None:
        """Make these the active source settings."""
        old = self.source
        if new.function != old.function and self.output:
            self.switch(False)
            self.status.log(event_codes.OUTPUT_FORCED_OFF)
        self.source = self.sources[new.function] = new
        self.apply(range_changed=new.range is not old.range)
        if new.level != old.level:
            self._start_settling()

    def use_sense(self, new: SenseSettings) -> None:
        """Make these the active sense settings."""
        old = self.sense
        if new.four_wire != old.four_wire:
            self.switch(False)
        self.sense = self.senses[new.function] = new
        self.apply(range_changed=new.range is not old.range and new.function == old.function)

    def choose_sense(self, new: SenseSettings) -> None:
        """Make them active, and move the limit if their range calls for that."""
        self.filter_stack = []
        self.use_sense(new)
        self.match_limit()

    def source_briefly(self, settings: SourceSettings) -> None:
        """Source something else for one resistance reading. The stored settings stay as they are."""
        self._set_aside = self._set_aside or self.source
        self.source = settings
        self.apply()

    def resume_source(self) -> None:
        if self._set_aside:
            self.source, self._set_aside = self._set_aside, None
            self.apply()

    def source_test_current(self) -> None:
        self.find_test_current(
            lambda amperes: self.source_briefly(DEFAULT_SOURCES[CURR].at(amperes)),
            None if self.sense.auto_range else self.sense.range,
        )

    def store_source(self, new: SourceSettings) -> None:
        if new.function == self.source.function:
            self.use_source(new)
        else:
            self.sources[new.function] = new

    def store_sense(self, new: SenseSettings) -> None:
        if new.function == self.sense.function:
            self.filter_stack = []
            self.use_sense(new)
        else:
            self.senses[new.function] = new

    def measure_range(self, function: str) -> Range:
        return self.source.range if function == self.source.function else self.senses[function].range

    def suited_limit(self, source: SourceSettings) -> float:
        """The nearest limit that a fixed measure range allows."""
        sense = self.sense
        if sense.auto_range or sense.function != LIMITED[source.function]:
            return source.limit
        suited = min(max(source.limit, _LOWEST_LIMIT * sense.range.nominal), sense.range.maximum)
        return source.limit if math.isclose(suited, source.limit) else suited

    def match_limit(self) -> None:
        suited = self.suited_limit(self.source)
        if suited != self.source.limit:
            self.source = self.sources[self.source.function] = self.source._replace(limit=suited)
            self.status.log(event_codes.LIMIT_CHANGED)

    def auto_delay(self) -> float:
        return _AUTO_DELAYS[self.measure_range(CURR).nominal][self.source.high_capacitance]

    def overvoltage(self) -> bool:
        """Whether overvoltage protection is holding the output down."""
        return self._clipped and self.in_compliance() == (self.source.function == CURR)

    def _start_settling(self, extra: float = 0.0) -> None:
        self.changed_at = self.time
        if self.output:
            self.settled_at = (
                self.time + extra + (self.auto_delay() if self.source.auto_delay else self.source.delay)
            )

    def _on_compliance(self, limited: bool) -> None:
        self.status.signal(event_codes.ENTERED_COMPLIANCE if limited else event_codes.LEFT_COMPLIANCE)
        if limited:
            self.on_limit()

    def _off_state(self) -> Excitation:
        self._clipped = self._interlock_tripped = False
        return FLOATING if self.source.off_mode == "HIMP" else SHORTED

    def _excitation(self, series: float) -> Excitation:
        source = self.source
        level, limit = self.accuracy.sourced(source.level, source.range), self._effective_limit()
        if source.function == VOLT:
            return Excitation(math.copysign(self._allowed_volts(abs(level)), level), limit, True, series)
        return Excitation(level, self._allowed_volts(limit), False, series)

    def _effective_limit(self) -> float:
        source, sense = self.source, self.sense
        limit = self.suited_limit(source)
        if sense.function == LIMITED[source.function] and sense.auto_range and not sense.rebound:
            limit = min(limit, sense.range.maximum)
        level, ceiling = _ENVELOPE[source.function]
        if abs(source.level) > level:
            limit = min(limit, ceiling)
        return self.accuracy.limited(limit, range_for(LIMITED[source.function], limit))

    def _allowed_volts(self, wanted: float) -> float:
        """What overvoltage protection and the interlock leave of a voltage."""
        volts = min(
            wanted, self.source.protection_volts * (0.95 if self.assume.protection_clips_early else 1.05)
        )
        self._clipped = volts < wanted
        tripped = volts > _INTERLOCK_VOLTS and not self.hardware.interlock_closed
        if tripped and not self._interlock_tripped:
            self.status.log(event_codes.INTERLOCK)
        self._interlock_tripped = tripped
        return _INTERLOCK_VOLTS if tripped else volts
