"""How a cell was written and read on the bench, so that a circuit can do the same."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.cycles import applied_voltage
from ...data.run import Run
from ...data.util.errors import MemrigError
from ..assessment.assessing import assess
from ..assessment.core.result import Assessment
from ..assessment.core.values import Metric
from ..scoring.features import Feature

# Shares of a write's peak, between which its rise is timed.
_FOOT, _TOP = 0.05, 0.98
_SHORTEST_RISE = 0.01
"""Of a pulse's width. A circuit simulator cannot follow an ideal step."""
_READS_BELOW = 0.2
"""A polarity that stays below this share of the other's peak only reads."""


class Write(NamedTuple):
    """A trapezoid: a sweep has a long `rise`, and a pulse a long `hold`. Its fall is as long as its rise."""

    voltage: float
    rise: float
    hold: float
    current: float
    """The largest that flowed, which is the compliance if that was reached."""
    measured: bool = True

    @property
    def corners(self) -> list[tuple[float, float]]:
        """Times and voltages."""
        top = self.rise + self.hold
        return [(0.0, 0.0), (self.rise, self.voltage), (top, self.voltage), (top + self.rise, 0.0)]


class Written(NamedTuple):
    """One run's SET, and what it led to."""

    run: Run
    write: Write
    found: Mapping[str, Metric]
    """The run's metrics. A resistance that it does not show is that of all the runs, if they have one SET."""


@dataclass(frozen=True, eq=False)
class Operation:
    """The SET at the runs' median compliance, their RESET, and the resistances that `assess` finds."""

    sets: Sequence[Written]
    """Every run that SETs, by rising compliance."""
    reset: Write
    reset_voltage: Metric | None = None
    after_reset: Metric | None = None
    """The resistance on the RESET's way back."""

    @property
    def usual(self) -> Written:
        return self.sets[(len(self.sets) - 1) // 2]

    @property
    def set(self) -> Write:
        return self.usual.write

    @property
    def read_voltage(self) -> float:
        return self.usual.found["read_voltage"].value

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Operation":
        whole = assess(runs)
        assessed = whole.runs if len(whole.runs) == len(runs) else [whole]
        pairs = [pair for pair in zip(runs, assessed, strict=True) if pair[0].info.source == "voltage"]
        sets = sorted(_sets(pairs, whole), key=lambda each: each.write.current)
        if not sets:
            raise MemrigError(
                "A data sheet needs a run in which a voltage SETs the cell, and these show none. Give the "
                "sweeps or pulses that the model was fitted to."
            )
        usual = sets[(len(sets) - 1) // 2]
        sharp = [
            (run, found.values["reset_voltage"]) for run, found in pairs if "reset_voltage" in found.values
        ]
        # A gradual RESET has no one voltage.
        candidates: Sequence[tuple[Run, Metric | None]] = sharp or [(run, None) for run, _ in pairs]
        resets = [
            (write, run, at)
            for run, at in candidates
            if (write := _write(run, at.value if at else -usual.write.voltage))
            and abs(write.voltage) > _READS_BELOW * abs(usual.write.voltage)
        ]
        if not resets:
            return cls(sets, usual.write._replace(voltage=-usual.write.voltage, measured=False))
        write, run, at = sorted(resets, key=lambda each: abs(each[0].voltage))[len(resets) // 2]
        returning = assess(run, read_voltage=math.copysign(usual.found["read_voltage"].value, write.voltage))
        return cls(sets, write, at, returning.values.get("r_off"))

    def against(self, r_on: float, r_off: float) -> Iterator[Feature]:
        """A model's resistances after the SET and the RESET, each beside the device's, if that is known.

        A RESET may leave the cell far from where its SET began, so the nearer of the two is given.
        """
        found = self.usual.found
        if "r_on" in found:
            yield Feature("r_on", found["r_on"], Metric(r_on))
        offs = [
            Feature("r_off", each, Metric(r_off)) for each in (found.get("r_off"), self.after_reset) if each
        ]
        yield from sorted(offs, key=lambda each: each.factor)[:1]


def _sets(pairs: Sequence[tuple[Run, Assessment]], whole: Assessment) -> Iterator[Written]:
    """The runs with a SET voltage. Failing those, the ones that show two states in another way."""
    read = [pair for pair in pairs if "read_voltage" in pair[1].values]
    sharp = [pair for pair in read if "set_voltage" in pair[1].values]
    gradual = [pair for pair in read if {"r_on", "r_off"} <= pair[1].values.keys()]
    chosen = sharp or [pair for pair in gradual if "reset_voltage" not in pair[1].values] or gradual
    for run, found in chosen:
        if write := _write(run, found.values["set_voltage" if sharp else "read_voltage"].value):
            yield Written(run, write, {**(whole.values if len(chosen) == 1 else {}), **found.values})


def _write(run: Run, polarity: float) -> Write | None:
    """The run's first excursion to its peak in this polarity."""
    level = np.nan_to_num(np.sign(polarity) * applied_voltage(run))
    if level.max() <= 0:
        return None
    at_top = level >= _TOP * level.max()
    first = int(at_top.argmax())
    last = first + int(np.append(at_top[first:], False).argmin()) - 1
    foot = first
    while foot > 0 and _FOOT * level.max() < level[foot - 1] < level[foot]:
        foot -= 1
    began = np.where(np.isfinite(run.level_start), run.level_start, np.append(run.time[0], run.time[:-1]))
    hold = float(run.time[last] - began[first]) or float(np.ptp(run.time)) / len(run) or 1.0
    # A single step up from a read is no ramp.
    rise = float(began[first] - began[foot]) if first - foot > 1 else 0.0
    own = np.abs(run.net_current[level > 0])
    limited = own[run.compliance[level > 0]]
    current = float(np.nanmedian(limited) if len(limited) else np.nanmax(own))
    return Write(float(np.sign(polarity) * level.max()), max(rise, _SHORTEST_RISE * hold), hold, current)
