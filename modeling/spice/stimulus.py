"""A Drive as the corners of a piecewise linear source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...data.drive import Drive
from ...data.types import Floats

EDGE = 1e-4
"""A change of level takes this share of the shorter of the two intervals that it joins."""

# ngspice searches a source's corners from the first at every iteration, so their cost is quadratic.
_MOST_INTERVALS = 250
# Its shortest step is a fixed share of its longest, so an analysis cannot hold every time scale.
_WIDEST_RATIO = 1e3
_INSTANT = 1e-12


@dataclass(frozen=True)
class Stimulus:
    """Times from 0, each with its level and limit. `ends` holds the time at which each interval ends."""

    time: Floats
    level: Floats
    limit: Floats
    ends: Floats

    @property
    def stop(self) -> float:
        """How long to simulate. An interval of no length needs only the operating point."""
        return float(self.ends[-1]) or _INSTANT

    @property
    def longest_step(self) -> float:
        return float(f"{(np.diff(self.ends, prepend=0.0).max() or _INSTANT) / 8:.3g}")

    @property
    def first_step(self) -> float:
        """Short, since no simulator checks the error of its first step."""
        return float(f"{1e-6 * self.longest_step:.3g}")


def _lengths(drive: Drive) -> Floats:
    """Each interval's length. What rounding left between two equal times counts as none."""
    lengths = np.diff(drive.end, prepend=drive.start)
    return np.where(lengths > 8 * np.spacing(np.abs(drive.end)), lengths, 0.0)


def stimulus(drive: Drive) -> Stimulus:
    """The source's corners. An interval of no length is played only if it is the first."""
    lengths = _lengths(drive)
    ends = np.cumsum(lengths)
    played = lengths > 0
    lengths, level, limit = lengths[played], drive.level[played], drive.limit[played]
    level_before = np.concatenate([drive.level[:1], level[:-1]])
    limit_before = np.concatenate([drive.limit[:1], limit[:-1]])
    changes = (level != level_before) | (limit != limit_before)
    edges = EDGE * np.minimum(lengths, np.concatenate([lengths[:1], lengths[:-1]]))
    corners = np.column_stack([ends[played] - lengths + edges, ends[played]])
    kept = np.column_stack([changes, np.ones_like(changes)])
    return Stimulus(
        time=np.concatenate([[0.0], corners[kept]]),
        level=np.concatenate([drive.level[:1], np.repeat(level, changes + 1)]),
        limit=np.concatenate([drive.limit[:1], np.repeat(limit, changes + 1)]),
        ends=ends,
    )


def _cuts(lengths: list[float]) -> Iterator[slice]:
    first, shortest, longest = 0, np.inf, 0.0
    for index, length in enumerate(lengths):
        if index > first and (
            length == 0
            or index - first == _MOST_INTERVALS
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
