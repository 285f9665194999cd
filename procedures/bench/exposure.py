"""What a device went through, summed up as the rows arrive."""

from dataclasses import dataclass, field

import numpy as np

from ...data.run import Run
from ...data.util.types import Floats


@dataclass
class ExposureTotals:
    """Totals over a run, from its readings alone. Each reading stands for all the time at its level."""

    rows: int = 0
    duration: float = 0.0
    """Seconds."""
    peak_current: float = 0.0
    """Amperes, as a magnitude."""
    peak_voltage: float = 0.0
    """Volts across the device, as a magnitude."""
    energy: float = 0.0
    """Joules in the device."""
    time_in_compliance: float = 0.0
    """Seconds."""
    _last_row: tuple[float, bool] = field(default=(0.0, False), init=False, repr=False, compare=False)
    """Its power, and whether it was in compliance."""

    def add(self, rows: Run) -> None:
        """Count the next rows of the run."""
        if not len(rows):
            return
        before = np.concatenate([[self.duration], rows.time[:-1]])
        began = np.fmax(before, rows.level_start)
        lengths = rows.time - began
        # A level stays on after its reading until the next is ready: half of a 2450's shortest pulse.
        overhangs = np.fmax(began - rows.gap - before, 0.0)
        current, voltage = rows.net_current, rows.device_voltage
        power = np.append(self._last_row[0], current * voltage)
        limited = np.append(self._last_row[1], rows.compliance)
        self._last_row = power[-1], limited[-1]
        self.rows += len(rows)
        self.duration = float(rows.time[-1])
        self.peak_current = _peak(current, self.peak_current)
        self.peak_voltage = _peak(voltage, self.peak_voltage)
        self.energy += float(np.nansum(power[1:] * lengths) + np.nansum(power[:-1] * overhangs))
        self.time_in_compliance += float(lengths[limited[1:]].sum() + overhangs[limited[:-1]].sum())


def _peak(values: Floats, so_far: float) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=so_far))
