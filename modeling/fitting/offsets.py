"""The offsets of a 2450 that remain in its readings.

They are small, but a run of a thousand rows determines some parameters more finely still. Fitting them,
within what the datasheet allows, keeps them out of the parameters and puts them into the intervals.
"""

from dataclasses import dataclass

import numpy as np

from ...data.accuracy import CURRENT_RANGES, VOLTAGE_RANGES, current_range, voltage_range
from ...data.util.types import Floats, Ints
from .fit_data import FitData

_MOST_CURRENT_OFFSETS = 4


@dataclass(frozen=True, eq=False)
class Offset:
    """The most by which every voltage, or each current, may read too high."""

    volts: float = 0.0
    amperes: Floats | float = 0.0

    def at(self, places: Ints) -> "Offset":
        """The offset of some of the readings."""
        return self if isinstance(self.amperes, float) else Offset(self.volts, self.amperes[places])


def offsets_of(readings: FitData) -> list[Offset]:
    """None unless memrig measured every run, sourcing voltage: only then is the instrument known."""
    if not all(run.info.procedure and run.info.source == "voltage" for run in readings.runs):
        return []
    limits = readings.column("limit")
    peak = np.abs(np.nan_to_num(readings.column("set_voltage"))).max()
    if not (VOLTAGE_RANGES[-1].holds(peak) and CURRENT_RANGES[-1].holds(limits.max())):
        return []
    offsets = [Offset(volts=voltage_range(peak).measure_offset)]
    # Each run measured its own zero on each range. Over many runs, the errors of those zeros average out.
    zeros = np.unique(np.column_stack([readings.run_index, limits]), axis=0)
    if len(zeros) <= _MOST_CURRENT_OFFSETS:
        for index, limit in zeros:
            own = (readings.run_index == index) & (limits == limit)
            offsets.append(Offset(amperes=own * current_range(limit).measure_offset))
    return offsets
