"""The scales of a measurement, from which a model guesses its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats

_NEAR_ZERO = 0.02
"""Below this share of the largest voltage, I/V shows offsets more than it shows the device."""
_READ_SHARE = 0.3
"""Up to this share of its polarity's largest voltage, a reading shows the state and seldom moves it."""
_LEVEL_BINS = 16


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
    g_read: tuple[float, float] = (0.0, 0.0)
    """A low and a high value of I/V, at the lowest voltages only."""
    i_limit: float = 0.0
    """The least current that flowed in compliance, or 0 if no row is in it."""
    set_polarity: int = 1
    """The sign of the voltage that raises the conductance more."""

    @property
    def v_peak(self) -> float:
        return max(self.v_pos, self.v_neg)

    @property
    def i_peak(self) -> float:
        return max(self.i_pos, self.i_neg)

    def mirrored(self) -> "DataSummary":
        """The same data with the terminals swapped."""
        return replace(
            self,
            v_pos=self.v_neg,
            v_neg=self.v_pos,
            i_pos=self.i_neg,
            i_neg=self.i_pos,
            set_polarity=-self.set_polarity,
        )


def summarize(runs: Sequence[Run]) -> DataSummary:
    """The scales of these runs taken together."""
    voltage = np.concatenate([run.device_voltage for run in runs])
    current = np.concatenate([run.net_current for run in runs])
    spacing = np.concatenate([np.diff(run.time, prepend=run.time[:1]) for run in runs])
    known = np.isfinite(voltage) & np.isfinite(current)
    voltage, current, spacing = voltage[known], np.abs(current[known]), spacing[known]
    if lack := _lack(runs, voltage, current, spacing):
        raise MemrigError(lack)

    v_peak = np.abs(voltage).max()
    away = (np.abs(voltage) > _NEAR_ZERO * v_peak) & (current > 0)
    away = away if away.any() else (voltage != 0) & (current > 0)
    size = np.abs(voltage[away])
    conductance = current[away] / size
    reach = np.where(voltage[away] > 0, voltage.max(), -voltage.min())
    read_low, read_high = np.percentile(
        conductance[size <= np.maximum(_READ_SHARE * reach, 1.1 * size.min())], [10, 98]
    )
    sides = [(sign * voltage > _NEAR_ZERO * v_peak) & (current > 0) for sign in (1, -1)]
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
        g_read=(float(read_low), float(read_high)),
        i_limit=min(
            (float(np.nanmin(np.abs(it.current[it.compliance]))) for it in runs if _limited(it)), default=0.0
        ),
        set_polarity=_set_polarity(voltage[away], np.log(conductance)),
    )


def _limited(run: Run) -> bool:
    return run.info.source == "voltage" and bool(np.isfinite(run.current[run.compliance]).any())


def _lack(runs: Sequence[Run], voltage: Floats, current: Floats, spacing: Floats) -> str:
    """Why no model can be fitted to these rows, if that is so."""
    if sum(run.compliance.sum() for run in runs) > 1 and not voltage.any():
        return (
            "Every reading away from 0 V is in compliance, so the data show the limit and not the device. "
            "It may be shorted. Check the probes, or measure at a lower voltage."
        )
    if current.any() and not voltage.any():
        return (
            "The voltage is 0 in every row although a current flows, as it does through a short. "
            f"Check the probes, or name the voltage's column with {option('columns')}."
        )
    if len(voltage) < 2 or not (spacing > 0).any():
        return "The data hold one instant, and a model needs a course in time. Fit a sweep or pulses."
    if not current[voltage != 0].any():
        return "The data hold no current at any voltage, so no model fits. Check the columns."
    return ""


def _set_polarity(voltage: Floats, log_conductance: Floats) -> int:
    """Each change between two visits of a level is put down to the furthest voltage in between."""
    bins = np.floor(_LEVEL_BINS * voltage / np.abs(voltage).max())
    lead = 0.0
    for each in np.unique(bins):
        visits = np.flatnonzero(bins == each)
        furthest = np.maximum.reduceat(voltage, visits) + np.minimum.reduceat(voltage, visits)
        lead += np.sign(furthest[:-1]) @ np.diff(log_conductance[visits])
    return -1 if lead < 0 else 1
