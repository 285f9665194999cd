"""Finding the spikes in a simulated current."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import find_peaks

from ...data.util.types import Floats

_LEAST_CURRENT = 1e-13
_LEAST_SHARE_OF_TALLEST = 1e-4
_LEAST_SPIKES = 3


@dataclass(frozen=True, eq=False)
class Spikes:
    """The peaks of a current's magnitude from which it falls to half on both sides."""

    time: Floats
    height: Floats
    """Amperes, as magnitudes."""
    energy: Floats
    """Joules that the device took, from the trough before each spike to the trough after it."""
    rate: float
    """Spikes a second in the later half of the train; 0 if it dies away or stops before the end."""

    def __len__(self) -> int:
        return len(self.time)


def _rate(times: Floats, heights: Floats, end: float) -> float:
    if len(times) < _LEAST_SPIKES:
        return 0.0
    later = slice((len(times) - 1) // 2, None)
    intervals = np.diff(times[later])
    lasting = end - times[-1] < 2 * intervals.max() and heights[-1] > 0.5 * np.median(heights[later])
    return float(1 / intervals.mean()) if lasting else 0.0


def find_spikes(time: Floats, voltage: Floats, current: Floats) -> Spikes:
    size = np.abs(current)
    least = max(_LEAST_SHARE_OF_TALLEST * size.max(), _LEAST_CURRENT)
    peaks, _ = find_peaks(size, height=least, prominence=(size / 2, None))
    edges = [0, *peaks, len(size)]
    troughs = [first + size[first:stop].argmin() for first, stop in zip(edges, edges[1:], strict=False)]
    taken = cumulative_trapezoid(voltage * current, time, initial=0)
    return Spikes(
        time[peaks], size[peaks], np.diff(taken[troughs]), _rate(time[peaks], size[peaks], time[-1])
    )
