"""Runs, cut into cycles where a simulated device would draw its parameters anew."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Bools, Floats, Ints
from ..fitting.fit_data import FitData


@dataclass(frozen=True, eq=False)
class Cycle:
    """Its drives sample the readings at `places`, in that order."""

    drives: Sequence[Drive]
    places: Ints
    follows: bool
    """Whether the state carries on from the cycle before."""


def cycle_starts(readings: FitData, cycle_voltage: float) -> Bools:
    """The readings at which the applied voltage has just passed `cycle_voltage`."""
    beyond = applied_voltage(readings) / cycle_voltage >= 1
    starts = beyond & (~np.roll(beyond, 1) | (readings.column("gap") > 0))
    firsts = [run_drive.places.start for run_drive in readings.run_drives]
    starts[firsts] = beyond[firsts]
    return starts


def applied_voltage(readings: FitData) -> Floats:
    level = readings.column("set_voltage")
    return np.where(np.isfinite(level), level, readings.voltage)


def cycles_of(readings: FitData, starts: Bools) -> list[Cycle]:
    """In playing order. The readings before a cell's first start make a cycle too."""
    cycles: list[Cycle] = []
    for run_drive in readings.run_drives:
        places = np.arange(run_drive.places.start, run_drive.places.stop)
        cuts = np.flatnonzero(starts[places][1:]) + 1
        parts = zip(split(run_drive.drive, cuts), np.split(places, cuts), strict=True)
        for number, (drive, own) in enumerate(parts):
            if run_drive.follows and not starts[own[0]]:
                last = cycles.pop()
                cycles.append(Cycle([*last.drives, drive], np.append(last.places, own), last.follows))
            else:
                cycles.append(Cycle([drive], own, run_drive.follows or number > 0))
    return cycles


def split(drive: Drive, cuts: Ints) -> Iterator[Drive]:
    """The drive in parts, each cut made after that many samples."""
    ends = np.flatnonzero(drive.sampled)[cuts - 1] + 1
    for first, last in pairwise([0, *ends, len(drive.end)]):
        own = slice(first, last)
        yield replace(
            drive,
            start=drive.end[first - 1] if first else drive.start,
            end=drive.end[own],
            level=drive.level[own],
            limit=drive.limit[own],
            sampled=drive.sampled[own],
        )
