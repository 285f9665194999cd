"""What a device went through, summed up as the rows arrive."""

from dataclasses import dataclass

import numpy as np

from ...data.run import Run
from ...data.util.types import Floats


@dataclass
class ExposureTotals:
    """Totals over a run, from its readings alone. Each reading stands for the time since the one before."""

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

    def add(self, rows: Run) -> None:
        """Count the next rows of the run."""
        if not len(rows):
            return
        before = np.concatenate([[self.duration], rows.time[:-1]])
        lengths = rows.time - np.fmax(before, rows.level_start)
        current, voltage = rows.net_current, rows.device_voltage
        self.rows += len(rows)
        self.duration = float(rows.time[-1])
        self.peak_current = _peak(current, self.peak_current)
        self.peak_voltage = _peak(voltage, self.peak_voltage)
        self.energy += float(np.nansum(current * voltage * lengths))
        self.time_in_compliance += float(lengths[rows.compliance].sum())


def _peak(values: Floats, so_far: float) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=so_far))
