"""How a cell was written and read on the bench, so that a circuit can do the same."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.cycles import applied_voltage, split_cycles
from ...data.run import Run
from ...data.util.errors import MemrigError
from ..assessment.assessing import assess
from ..assessment.core.result import Assessment
from ..assessment.core.values import Metric
from ..scoring.features import Feature

OPEN = 1e12
"""Ohms beyond which all resistances are alike. A model may carry no current at all when OFF."""

# Shares of a write's peak, between which its rise is timed.
_FOOT, _TOP = 0.05, 0.98
_SHORTEST_RISE = 0.01
"""Of a pulse's width. A circuit simulator cannot follow an ideal step."""
_READS_BELOW = 0.2
"""A polarity that stays below this share of the other's peak only reads."""
_ALIKE = 0.05
"""Writes whose levels or currents differ by less than this share are repeats of one."""


class Write(NamedTuple):
    """A trapezoid: a sweep has a long `rise`, and a pulse a long `hold`. Its fall is as long as its rise."""

    voltage: float
    rise: float
    hold: float
    current: float
    """The largest that flowed, which is the compliance if that was reached."""
    measured: bool = True
    """False for a RESET that the runs do not show, which then mirrors the SET."""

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
    usual: Written
    """The SET at the median compliance, with the medians of all the runs at that compliance."""
    reset: Write
    reset_found: Mapping[str, Metric]
    """The metrics of the runs with that RESET, read on its way back. Without one, those of a first cycle."""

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
        usual = _usual(sets)
        read = usual.found["read_voltage"].value
        # A threshold switch SETs in both polarities, and turns off by itself.
        resets = [] if whole.traits.get("switching") == "threshold" else _resets(pairs, usual.write)
        if not resets:
            mirrored = usual.write._replace(voltage=-usual.write.voltage, measured=False)
            unwritten = assess(split_cycles(usual.run)[0], read_voltage=read)
            return cls(sets, usual, mirrored, unwritten.values)
        reset = resets[len(resets) // 2][0]
        alike = [run for write, run in resets if math.isclose(write.voltage, reset.voltage, rel_tol=_ALIKE)]
        return cls(sets, usual, reset, assess(alike, read_voltage=math.copysign(read, reset.voltage)).values)

    def against(self, r_on: float, r_off: float) -> Iterator[Feature]:
        """A model's two resistances, each beside the device's, if that is known.

        A RESET may leave the cell far from where its SET began, so the nearer of the two is given.
        """
        if "r_on" in self.usual.found:
            yield Feature("r_on", self.usual.found["r_on"], Metric(r_on))
        known = (found["r_off"] for found in (self.usual.found, self.reset_found) if "r_off" in found)
        yield from sorted((Feature("r_off", it, Metric(r_off)) for it in known), key=lambda it: it.factor)[:1]


def _sets(pairs: Sequence[tuple[Run, Assessment]], whole: Assessment) -> Iterator[Written]:
    """The runs with a SET voltage. Failing those, the ones that show two states in another way."""
    read = [pair for pair in pairs if "read_voltage" in pair[1].values]
    sharp = [pair for pair in read if "set_voltage" in pair[1].values]
    gradual = [pair for pair in read if {"r_on", "r_off"} <= pair[1].values.keys()]
    chosen = sharp or [pair for pair in gradual if "reset_voltage" not in pair[1].values] or gradual
    for run, found in chosen:
        if write := _write(run, found.values["set_voltage" if sharp else "read_voltage"].value):
            yield Written(run, write, {**(whole.values if len(chosen) == 1 else {}), **found.values})


def _usual(sets: Sequence[Written]) -> Written:
    middle = sets[(len(sets) - 1) // 2]
    alike = [it.run for it in sets if math.isclose(it.write.current, middle.write.current, rel_tol=_ALIKE)]
    if len(alike) == 1:
        return middle
    pooled = assess(alike, read_voltage=middle.found["read_voltage"].value)
    return middle._replace(found={**middle.found, **pooled.values})


def _resets(pairs: Sequence[tuple[Run, Assessment]], set_: Write) -> list[tuple[Write, Run]]:
    """By rising voltage. A gradual RESET has no one voltage, so then any write against the SET counts."""
    sharp = [(run, found.metrics["reset_voltage"]) for run, found in pairs if "reset_voltage" in found.values]
    writes = ((_write(run, volts), run) for run, volts in sharp or [(run, -set_.voltage) for run, _ in pairs])
    resets = [(it, run) for it, run in writes if it and abs(it.voltage) > _READS_BELOW * abs(set_.voltage)]
    return sorted(resets, key=lambda each: abs(each[0].voltage))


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
