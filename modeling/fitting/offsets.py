"""The offsets of a meter that remain in its readings.

They are small, but a run of a thousand rows determines some parameters more finely still. Fitting them,
within what the datasheet allows, keeps them out of the parameters and puts them into the intervals.
"""

from dataclasses import dataclass

import numpy as np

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


def offsets_of(data: FitData) -> list[Offset]:
    """None unless every run sourced voltage, on one meter whose accuracy they record."""
    meters = {run.info.accuracy if run.info.source == "voltage" else None for run in data.runs}
    meter = meters.pop()
    if meters or meter is None:
        return []
    limits = data.column("limit")
    peak = np.abs(np.nan_to_num(data.column("set_voltage"))).max()
    if not (meter.voltage[-1].holds(peak) and meter.current[-1].holds(limits.max())):
        return []
    offsets = [Offset(volts=meter.voltage_range(peak).offset)]
    # Each run measured its own zero on each range. Over many runs, the errors of those zeros average out.
    zeros = np.unique(np.column_stack([data.run_index, limits]), axis=0)
    if len(zeros) <= _MOST_CURRENT_OFFSETS:
        for index, limit in zeros:
            own = (data.run_index == index) & (limits == limit)
            offsets.append(Offset(amperes=own * meter.current_range(limit).offset))
    return offsets
