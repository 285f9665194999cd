"""A Drive as the corners of a piecewise linear source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....data.drive import Drive
from ....data.util.types import Floats
from ...core.model import Model
from .text import rounded

# ngspice searches a source's corners from the first at every iteration, so their cost is quadratic.
MOST_INTERVALS = 250
# Its shortest step is a fixed share of its longest, so an analysis cannot hold every time scale.
_WIDEST_RATIO = 1e3
_LONGEST_EDGE = 1e-4
"""As a share of the shorter of the two intervals that it joins."""
_INSTANT = 1e-12


@dataclass(frozen=True)
class Steps:
    """How a circuit simulator, which cannot jump, stands in for an ideal step of the level and follows it."""

    edge: float
    """How long a step takes, as a share of the analysis's longest interval."""
    fastest: float | None = None
    """The most e-folds in that interval by which a state may move, if the device is to be slowed."""
    tolerance: float = 1e-6
    """The simulator's relative tolerance."""
    least_state: float = 1e-3
    """That tolerance is absolute below this state, or the simulator would stall on one that reaches zero."""
    parts: int = 8
    """The fewest time steps in that interval."""
    adaptive: bool = True
    """False turns VACASK's error control off."""


USUAL_STEPS = Steps(1e-6)
STEPS = (
    USUAL_STEPS,
    # For a state that stays tiny, as a fit may leave it when the data fix only a product.
    Steps(1e-6, least_state=1e-10, parts=64),
    # For a device that magnifies small errors, as one does that leaves the edge of its window.
    Steps(1e-7, tolerance=1e-8, parts=32),
    # For a sample that falls within a thermal runaway, which magnifies them a thousandfold.
    Steps(1e-7, tolerance=1e-10, parts=32),
    # For a runaway that ends in picoseconds, between samples that are milliseconds apart.
    Steps(1e-6, fastest=1e4),
    # Sharp even to a device that switches faster than the simulator can follow.
    Steps(1e-8, fastest=1e6),
    # Leaves such a device its speed, which matters when two of its states race.
    Steps(1e-4),
    # Under a current source, the voltage of a nearly open device jumps, which VACASK tries to resolve.
    Steps(1e-4, parts=64, adaptive=False),
)
"""What `validate` tries in turn, until the simulator agrees."""


@dataclass(frozen=True)
class Stimulus:
    """A drive's corners: times from 0, each with its level and limit."""

    drive: Drive
    time: Floats
    level: Floats
    limit: Floats
    longest_step: float
    steps: Steps
    rate_limit: float | None

    @property
    def stop(self) -> float:
        return float(self.time[-1])

    @property
    def first_step(self) -> float:
        """Short, since no simulator checks the error of its first step."""
        return rounded(1e-7 * self.longest_step)


def _lengths(drive: Drive) -> Floats:
    """Each interval's length. What rounding left between two equal times counts as none."""
    lengths = np.diff(drive.end, prepend=drive.start)
    return np.where(lengths > 8 * np.spacing(np.abs(drive.end)), lengths, 0.0)


def played_on(model: Model, drive: Drive) -> Drive:
    """The drive as steps, unless the model has a capacitance that would feel its ramps."""
    return replace(drive, continuous=drive.continuous and model.parasitics.capacitive)


class Before(NamedTuple):
    """The source's level and its voltage, which has charged a capacitive device, as an analysis begins."""

    level: float = 0.0
    voltage: float = 0.0


def stimulus(drive: Drive, steps: Steps = USUAL_STEPS, before: Before | None = None) -> Stimulus:
    """The source's corners. An interval of no length is played only if it is the first, at time 0."""
    lengths = _lengths(drive)
    if not lengths.any():
        lengths[-1] = _INSTANT
    played = lengths > 0
    lengths, level, limit = lengths[played], drive.level[played], drive.limit[played]
    ends, longest = np.cumsum(lengths), float(lengths.max())
    first_level, first_limit = drive.level[0], drive.limit[0]
    # The level at which each interval sets out, once its edge has passed.
    onset = np.append(before.level if before else first_level, level[:-1]) if drive.continuous else level
    if before:
        first_level = before.level
        if drive.source == "voltage":
            first_level, first_limit = before.voltage, np.inf
    changes = (onset != np.append(first_level, level[:-1])) | (limit != np.append(first_limit, limit[:-1]))
    shorter = np.minimum(lengths, np.concatenate([lengths[:1], lengths[:-1]]))
    edges = np.minimum(steps.edge * longest, _LONGEST_EDGE * shorter)
    kept = np.column_stack([changes, np.ones_like(changes)])

    def corners(first: float, after_edge: Floats, at_end: Floats) -> Floats:
        return np.append(first, np.column_stack([after_edge, at_end])[kept])

    return Stimulus(
        drive=drive,
        time=corners(0.0, np.append(0.0, ends[:-1]) + edges, ends),
        level=corners(first_level, onset, level),
        limit=corners(first_limit, limit, limit),
        longest_step=rounded(longest / steps.parts),
        steps=steps,
        rate_limit=steps.fastest and rounded(steps.fastest / longest),
    )


def _cuts(lengths: list[float]) -> Iterator[slice]:
    first, shortest, longest = 0, np.inf, 0.0
    for index, length in enumerate(lengths):
        if index > first and (
            length == 0
            or index - first == MOST_INTERVALS
            or max(longest, length) > _WIDEST_RATIO * min(shortest, length)
        ):
            yield slice(first, index)
            first, shortest, longest = index, np.inf, 0.0
        if length:
            shortest, longest = min(shortest, length), max(longest, length)
    yield slice(first, len(lengths))


def pieces(drive: Drive) -> list[Drive]:
    """`drive` in consecutive parts, each of which one analysis can play quickly and exactly."""
    lengths = _lengths(drive)
    kept = np.flatnonzero((lengths > 0) | drive.sampled)
    parts = [kept[cut] for cut in _cuts(lengths[kept].tolist())]
    return [
        replace(
            drive,
            start=0.0,
            end=np.cumsum(lengths[part]),
            level=drive.level[part],
            limit=drive.limit[part],
            sampled=drive.sampled[part],
        )
        for part in parts
    ]
