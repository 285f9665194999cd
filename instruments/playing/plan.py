"""A waveform as one meter will play it: checked, and cut into segments that the meter times by itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...data.accuracy import MeasureRange
from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.util.types import Source
from ...data.waveform import Step, Waveform
from ..specification import Specification

MOST_STRETCH = 1.1
"""A step may take this many times its length. Beyond that it is refused, or reported if it is too late."""

_ROUNDING = 1 + 1e-9


class TooLong(MemrigError):
    """The meter could play each step, but not so many without a pause."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The settings that stay fixed during one segment."""

    source: Source
    peak: float
    """The largest level of the whole waveform. It fixes the source range, so no level changes that."""
    limit: float
    nplc: float
    floats: bool
    source_range: MeasureRange
    measure_range: MeasureRange


class Segment:
    """Steps under one limit. The output comes on at zero before them, and goes off after them.

    Each sample is one reading, and so is the end of a step without samples. One more at the start, at zero,
    dates the first level. Each level begins `level_delay` after the reading before it.
    """

    limit: float
    duration: float
    shortest_slot: float
    level_delay: float


AnySegment = TypeVar("AnySegment", bound=Segment)


class Plan(ABC, Generic[AnySegment]):
    """Making one refuses what the meter cannot do. It touches no instrument."""

    def __init__(self, specification: Specification, waveform: Waveform, nplc: float | None = None) -> None:
        if not waveform.rows:
            raise MemrigError("This waveform takes no readings. Give at least one step a sample.")
        self.specification, self.waveform = specification, waveform
        self.steps = [step for step, _ in waveform.counted_steps()]
        """Each step as written."""
        self.limits = sorted({step.limit for step in self.steps})
        self.volts, self.amperes = waveform.extremes
        self.notes: list[str] = []
        """What the user should know before the run."""
        self._nplc = nplc
        self._floats = any(step.floating for step in self.steps)
        self._check_envelope()
        shortest = min(step.slot for step in self.steps)
        for limit in self.limits:
            self._check_limit(self._setup(limit, shortest))

    @abstractmethod
    def segments(self) -> Iterator[AnySegment]:
        """The segments in the order of playing."""

    def setup(self, segment: AnySegment) -> Setup:
        return self._setup(segment.limit, segment.shortest_slot)

    def meets_stop(self, step: Step, net_reading: float, in_compliance: bool) -> bool:
        """Whether the meter ends the segment after this reading. NaN stands for one that is over range."""
        if step.stop is None:
            return False
        if step.stop.when == "compliance":
            return in_compliance
        return (abs(net_reading) <= step.stop.threshold) == (step.stop.when == "below")

    def lowest_limit(self, setup: Setup) -> float:
        meter = self.specification
        return meter.lowest_current_limit if setup.source == "voltage" else meter.lowest_voltage_limit

    def refuse_floating(self) -> None:
        if self._floats:
            raise MemrigError(
                f"A {self.specification.model} cannot open its output relay within a timed run, so it cannot "
                "leave the device floating. Rest at 0 V instead."
            )

    def _setup(self, limit: float, shortest_slot: float) -> Setup:
        accuracy, source = self.specification.accuracy, self.waveform.source
        if source == "voltage":
            sourced, measured = accuracy.voltage_range(self.volts), accuracy.current_range(limit)
        else:
            sourced, measured = accuracy.current_range(self.amperes), accuracy.voltage_range(limit)
        return Setup(
            source=source,
            peak=self.volts if source == "voltage" else self.amperes,
            limit=limit,
            nplc=self.specification.choose_nplc(shortest_slot, self._nplc),
            floats=self._floats,
            source_range=sourced,
            measure_range=measured,
        )

    def _check_envelope(self) -> None:
        meter = self.specification
        volts, amperes = meter.accuracy.voltage_range(self.volts), meter.accuracy.current_range(self.amperes)
        if meter.envelope and volts.nominal > meter.envelope[0] and amperes.nominal > meter.envelope[1]:
            raise MemrigError(
                f"A {meter.model} cannot give {self.volts:g} V with {format_quantity(self.amperes, 'A')}. "
                f"Stay within {meter.envelope[0]:g} V, or within {format_quantity(meter.envelope[1], 'A')}."
            )

    def _check_limit(self, setup: Setup) -> None:
        lowest, unit = self.lowest_limit(setup), "A" if setup.source == "voltage" else "V"
        if setup.limit * _ROUNDING < lowest:
            raise MemrigError(
                f"No range of a {self.specification.model} holds a compliance of "
                f"{format_quantity(setup.limit, unit, 6)}. The next higher one that it can keep is "
                f"{format_quantity(lowest, unit)}."
            )
