"""A meter during one run: it loads segments, starts each, and collects its readings. It times nothing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ...data.run_details import RunDetails
from ...data.util.types import Bools, Floats
from ...data.waveform import Step, Waveform
from ..clock import Clock
from ..errors import Interrupted
from .plan import AnySegment, Plan, Setup

_ZERO_READINGS, _ZERO_INTERVAL = 16, 0.05
# The first readings may hold the transient of switching on.
_SETTLING_READINGS = 3
# A reading at 0 V beyond this many times the datasheet's offset is the device's own current.
_LARGEST_ZERO = 1.5
_FEWEST_POLLS = 8
_SMALLEST_MARKER = 9e37
SHORTEST_POLL, USUAL_POLL = 0.005, 0.05


@dataclass(frozen=True)
class Readings:
    """Consecutive readings. A value that was over range is NaN."""

    time: Floats
    """When each ended, in seconds from an origin that stays the same for the whole run."""
    source: Floats
    measured: Floats
    compliance: Bools


Receiver = Callable[[Readings], bool]
"""Takes readings, and tells whether one has met its step's stop condition."""


@dataclass(frozen=True, kw_only=True)
class Session:
    """How one run is wired, and whom its player asks and tells."""

    wires: int
    terminals: str
    should_stop: Callable[[], bool]
    on_output: Callable[[bool], None]
    on_wait: Callable[[float], None]
    """Told the seconds played of a segment whose readings come only at its end."""


def table_of(reply: str, columns: int) -> Floats | None:
    """Comma-separated readings as rows, with NaN for the markers of overflow; None if it is no such table."""
    try:
        table = np.array(reply.split(","), dtype=np.float64).reshape(-1, columns)
    except ValueError:
        return None
    return np.where(abs(table) < _SMALLEST_MARKER, table, np.nan)


class Player(ABC, Generic[AnySegment]):
    """Whoever uses it calls the meter's `shutdown` if anything raises."""

    def __init__(self, clock: Clock, session: Session) -> None:
        self._clock, self._session = clock, session
        self._mains = math.nan
        self._receiver: Receiver | None = None
        self._zero_offsets: dict[float, float] = {}
        self._read_back: list[dict[str, str]] = []
        self._nplc: list[float] = []

    @abstractmethod
    def reset(self) -> None:
        """Return the meter, whose output is off, to known settings."""

    def prepare(self, plan: Plan[AnySegment]) -> None:
        """Do all that can be done before the first level, so that gaps are short and refusals come early."""
        if plan.waveform.source == "voltage":
            for limit in plan.limits:
                self._measure_zero(plan, limit)

    def zero_offset(self, setup: Setup) -> float:
        return self._zero_offsets.get(setup.measure_range.nominal, 0.0)

    def play(self, setup: Setup, segment: AnySegment, receiver: Receiver) -> None:
        """Play one segment. On return the meter has confirmed that its output is off."""
        settings = self._load(setup, segment)
        if settings not in self._read_back:
            self._read_back.append(settings)
        if setup.nplc not in self._nplc:
            self._nplc.append(float(setup.nplc))
        self._receiver = receiver
        self._run(setup, segment, receiver, _FEWEST_POLLS)
        self._receiver = None

    def collect_rest(self) -> None:
        """After a segment was cut short, pass on the readings that can still be had."""
        if self._receiver:
            self._collect_rest(self._receiver)

    def details(self) -> RunDetails:
        return RunDetails(
            wires=self._session.wires,
            terminals=self._session.terminals,
            nplc=self._nplc,
            line_frequency=self._mains if math.isfinite(self._mains) else 0.0,
            settings=self._read_back,
            zero_offsets={f"{nominal:g}": zero for nominal, zero in self._zero_offsets.items()},
        )

    @abstractmethod
    def _load(self, setup: Setup, segment: AnySegment) -> dict[str, str]:
        """Make the segment ready to start, with the output off. Returns the settings as read back."""

    @abstractmethod
    def _run(self, setup: Setup, segment: AnySegment, receiver: Receiver, polls: int) -> None:
        """Start the loaded segment right after `_announce_start`, and look at it `polls` times or more."""

    @abstractmethod
    def _collect_rest(self, receiver: Receiver) -> None: ...

    def _announce_start(self) -> None:
        self._session.on_output(True)
        # Last of all, since the output may have been switched off for a stop while a listener had control.
        self._stop_if_asked()

    def _stop_if_asked(self) -> None:
        if self._session.should_stop():
            raise Interrupted("The run was interrupted.")

    def _wait(self, seconds: float) -> None:
        self._clock.wait(seconds, self._session.should_stop)
        self._stop_if_asked()

    def _measure_zero(self, plan: Plan[AnySegment], limit: float) -> None:
        on = plan.specification.accuracy.current_range(limit)
        if on.nominal in self._zero_offsets:
            return
        # The lowest source range has the smallest voltage offset, which drives a current through the device.
        step = Step(0.0, _ZERO_READINGS * _ZERO_INTERVAL, limit, _ZERO_READINGS)
        at_zero = type(plan)(plan.specification, Waveform([step]), 1.0)
        (segment,) = at_zero.segments()
        values: list[float] = []

        def keep(readings: Readings) -> bool:
            values.extend(readings.measured)
            return False

        self._load(at_zero.setup(segment), segment)
        self._run(at_zero.setup(segment), segment, keep, polls=1)
        zero = float(f"{np.mean(values[_SETTLING_READINGS:]):.4g}")
        self._zero_offsets[on.nominal] = zero if abs(zero) <= _LARGEST_ZERO * on.offset else 0.0
