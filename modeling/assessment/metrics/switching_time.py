"""How long a write takes to switch the cell, where the meter samples within the pulse."""

import numpy as np

from ..core.result import Assessment, with_metrics
from ..core.signals import TINY_CURRENT
from ..core.values import Metric, Series
from ..pulses.reads import Reads
from .registry import adds_metrics

_FEWEST_ROWS = 4
_SWITCHED = 2.0
"""The least rise of the conductance that counts as a switch."""
_SETTLED = 0.95
"""The share of its logarithmic rise that must be done before the write's last eighth."""
_FLAT = 0.9
"""A write whose level falls below this share of its peak, away from its edges, is a ramp."""
_MOST_WRITES = 1000


@adds_metrics()
def with_switching_time(found: Assessment, reads: Reads) -> Assessment:
    """In each cycle, the time from a SET's start until the conductance is halfway, on a log scale.

    A conductance that still climbs as the write ends has no such time.
    """
    if "loop_area" in found.values or reads.signals.run.info.metrics == "forming" or not reads.signals.timed:
        return found
    signals, time = reads.signals, reads.signals.run.time
    writing = reads.writing & (signals.run.role != "RESET")
    changes = np.flatnonzero(np.diff(writing * np.sign(signals.level), prepend=0, append=0))
    starts, stops = changes[:-1], changes[1:]
    usable = np.flatnonzero(writing[starts] & (stops - starts >= _FEWEST_ROWS))
    least = reads.least_conductance if len(reads.rows) else TINY_CURRENT
    times: dict[int, Metric] = {}
    for write in usable[:: len(usable) // _MOST_WRITES + 1]:
        rows = np.arange(starts[write], stops[write])
        level = np.abs(signals.level[rows[1:-1]])
        if level.min() < _FLAT * level.max():
            continue
        conductance = np.maximum(signals.conductance(rows), least)
        rise = np.log(conductance / conductance[0])
        if rise[-1] >= np.log(_SWITCHED) and rise[-max(3, len(rows) // 8)] >= _SETTLED * rise[-1]:
            after = int(np.argmax(rise >= rise[-1] / 2))
            pair = slice(after - 1, after + 1)
            began = time[rows[0]] - signals.held[rows[0]]
            halfway = float(np.interp(rise[-1] / 2, rise[pair], time[rows[pair]]))
            times.setdefault(int(signals.cycle[rows[0]]), Metric(halfway - float(began)))
    return with_metrics(found, {"switching_time": Series.from_metrics(times)})
