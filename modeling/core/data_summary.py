"""The scales of a measurement, from which a model guesses its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError


@dataclass(frozen=True, kw_only=True)
class DataSummary:
    """Positive magnitudes in SI units. A polarity that the data lack takes the other's values."""

    v_pos: float
    v_neg: float
    """The largest voltage across the device, in each polarity."""
    i_pos: float
    i_neg: float
    """The largest current, in each polarity."""
    g_on: float
    g_off: float
    """A high and a low value of I/V, away from 0 V."""
    interval: float
    """The usual time between rows."""
    stress_time: float
    """How long one excursion stays beyond half the largest voltage."""
    duration: float
    """The length of the longest run."""

    @property
    def v_peak(self) -> float:
        return max(self.v_pos, self.v_neg)

    @property
    def i_peak(self) -> float:
        return max(self.i_pos, self.i_neg)


def summarize(runs: Sequence[Run]) -> DataSummary:
    """The scales of these runs taken together."""
    voltage = np.concatenate([run.device_voltage for run in runs])
    current = np.concatenate([run.net_current for run in runs])
    spacing = np.concatenate([np.diff(run.time, prepend=run.time[:1]) for run in runs])
    known = np.isfinite(voltage) & np.isfinite(current)
    voltage, current, spacing = voltage[known], np.abs(current[known]), spacing[known]
    if not (current[voltage != 0].any() and (spacing > 0).any()):
        raise MemrigError("The data hold no current at any voltage, so no model fits. Check the columns.")

    v_peak = np.abs(voltage).max()
    away = (np.abs(voltage) > 0.02 * v_peak) & (current > 0)
    conductance = current[away] / np.abs(voltage[away]) if away.any() else current.max() / v_peak
    sides = [(sign * voltage > 0.02 * v_peak) & (current > 0) for sign in (1, -1)]
    positive, negative = (side if side.any() else voltage != 0 for side in sides)
    stressed = np.abs(voltage) > v_peak / 2
    excursions = max(np.count_nonzero(stressed[1:] & ~stressed[:-1]) + stressed[0], 1)
    interval = float(np.median(spacing[spacing > 0]))
    return DataSummary(
        v_pos=float(np.abs(voltage[positive]).max()),
        v_neg=float(np.abs(voltage[negative]).max()),
        i_pos=float(current[positive].max()),
        i_neg=float(current[negative].max()),
        g_on=float(np.percentile(conductance, 98)),
        g_off=float(np.percentile(conductance, 10)),
        interval=interval,
        stress_time=max(float(spacing[stressed].sum() / excursions), interval),
        duration=max(float(np.ptp(run.time)) for run in runs if len(run)),
    )
