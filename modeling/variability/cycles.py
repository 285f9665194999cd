"""Runs, cut into cycles where the applied voltage passes the cycle voltage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...data.cycles import applied_voltage, threshold_crossings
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


def cycle_starts(data: FitData, cycle_voltage: float) -> Bools:
    """The first reading at or after each row in which the applied voltage has passed `cycle_voltage`."""
    passed = np.cumsum(np.concatenate([threshold_crossings(run, cycle_voltage) for run in data.runs]))
    return np.diff(passed[data.rows], prepend=0) > 0


def applied_voltages(data: FitData) -> Floats:
    return np.concatenate([applied_voltage(run) for run in data.runs])[data.rows]


def cycles_of(data: FitData, starts: Bools) -> list[Cycle]:
    """In playing order. The readings before a cell's first start make a cycle too."""
    cycles: list[Cycle] = []
    for run_drive in data.run_drives:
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
    return (part_of(drive, first, last) for first, last in pairwise([0, *ends, len(drive.end)]))


def part_of(drive: Drive, first: int, last: int) -> Drive:
    """The intervals from `first` up to `last`."""
    own = slice(first, last)
    return replace(
        drive,
        start=drive.end[first - 1] if first else drive.start,
        end=drive.end[own],
        level=drive.level[own],
        limit=drive.limit[own],
        sampled=drive.sampled[own],
    )
