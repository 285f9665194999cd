"""The readings of a table of states, as resistances."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....data.run import Run
from ....data.states import STATE, WRITE
from ....data.util.types import Bools, Floats
from ..core.values import Series
from ..pulses.reads import Reads

_OTHER_POLARITY = 0.45
"""A share of negative readings that only a state read at the opposite polarity gives."""


@dataclass(frozen=True, eq=False)
class States:
    """Each array has an entry per reading."""

    resistance: Series
    """By the run's cycle, which is 0 if it has none."""
    time: Floats
    role: NDArray[np.object_]
    pulse: Floats
    write: Floats
    """The level of the last pulse before, or NaN."""
    timed: bool
    counts: str
    """What the run declares as its metrics, and so what its rows count."""
    read_voltage: float = np.nan
    in_ohms: bool = True
    """False for currents at an unknown voltage. `resistance` is then 1/I, and only its ratios count."""

    @classmethod
    def of(cls, run: Run) -> "States":
        has_ohms, has_current = np.isfinite(run.resistance), np.isfinite(run.current)
        rows = np.flatnonzero(has_ohms & (run.resistance != 0) if has_ohms.any() else has_current)
        voltage = np.abs(run.voltage[rows])
        biased = voltage > 0
        if has_ohms.any():
            conductance = 1 / run.resistance[rows]
        elif biased.any():
            rows, voltage = rows[biased], voltage[biased]
            conductance = run.net_current[rows] / voltage
        else:
            conductance = run.current[rows]
        in_ohms = bool(has_ohms.any() or biased.any())
        resistance = _resistance(conductance, run, rows, in_ohms)

        writes = run.role == WRITE
        timed, declared = run.info.assumed_interval is None, run.info.metrics
        if writes.any():
            pulse = np.cumsum(writes)[rows].astype(float)
        elif declared == "potentiation" and not timed:
            pulse = np.round(run.time[rows] / (run.info.assumed_interval or 1.0))
        else:
            pulse = np.arange(len(rows), dtype=float)
        write = np.append(np.nan, run.voltage[writes])[np.cumsum(writes)[rows]]
        read = run.voltage[rows][np.isfinite(run.voltage[rows])]
        # The states may be read at opposite polarities, whose median is no voltage that was applied.
        volts = float(f"{np.quantile(read, 0.5, method='higher'):.3g}") if len(read) else np.nan
        time = run.time[rows] - np.nan_to_num(run.level_start[0]) * (not writes.any())
        states = cls(resistance, time, run.role[rows], pulse, write, timed, declared, volts, in_ohms)
        return states.select(resistance.value > 0)

    @classmethod
    def after_writes(cls, reads: Reads) -> "States":
        """The last reading after each write of a pulsed run."""
        ends, signals = reads.stops[reads.written] - 1, reads.signals
        write, count = signals.level[reads.write_rows[reads.written]], len(ends)
        time, role = signals.run.time[reads.rows[ends]], np.full(count, STATE, dtype=object)
        resistance = reads.resistance.select(ends)
        states = cls(
            resistance, time, role, np.arange(1, count + 1, dtype=float), write, False, "", reads.voltage
        )
        return states.select(resistance.value > 0)

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def conductance(self) -> Floats:
        return 1 / self.resistance.value

    def select(self, rows: Bools) -> "States":
        if rows.all():
            return self
        arrays = {name: getattr(self, name)[rows] for name in ("time", "role", "pulse", "write")}
        return replace(self, resistance=self.resistance.select(rows), **arrays)


def _resistance(conductance: Floats, run: Run, rows: NDArray[np.intp], in_ohms: bool) -> Series:
    """Readings that noise takes through zero show its size, and all that are smaller give only a bound."""
    if not len(rows):
        return Series.of([], [])
    is_faint = np.zeros(len(rows), dtype=bool)
    # Each state may be read at a polarity of its own, but a faint one has no clear sign.
    strongest = np.sign(conductance[np.abs(conductance).argmax()])
    signed = conductance * strongest
    backward = -signed[signed <= 0]
    if np.mean(signed < 0) > _OTHER_POLARITY:
        signed = np.abs(signed)
    elif len(backward) and signed.max() > 0:
        floor = float(np.quantile(backward, 0.9)) or float(signed[signed > 0].min())
        is_faint = signed < floor
        signed = np.where(is_faint, np.maximum(signed, 0) + floor, signed)
    with np.errstate(divide="ignore"):
        ohms = np.where(signed > 0, 1 / signed, np.nan) - run.info.series_resistor * in_ohms
    bound = np.where(is_faint, ">", np.where(run.compliance[rows] & (not run.info.voltage_measured), "<", ""))
    return Series.of(run.cycle[rows], ohms, bound)
