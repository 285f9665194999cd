"""Segments for meters that play a flat list of levels, with one reading at the end of each point."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np

from ...data.util.types import Bools
from ...data.waveform import Step, Waveform
from .plan import Segment

PointsPerSlot = Callable[[Step], int]
"""How many points of the list make up one slot of a step."""

_MOST_ZEROS_AHEAD = 100_000


class Cut(IntEnum):
    """How little a pause at zero would disturb the device at some place."""

    HARMFUL = 0
    AT_REST = 1
    BETWEEN_CYCLES = 2


class ListSegment(Segment):
    def __init__(self, steps: list[Step], points_per_slot: PointsPerSlot, level_delay: float) -> None:
        self.steps = steps
        self.limit = steps[0].limit
        self.duration = sum(step.duration for step in steps)
        self.level_delay = level_delay
        self.runs = [
            (step, step.slot / (n := points_per_slot(step)), n * max(step.samples, 1)) for step in steps
        ]
        """Each step, with the length and the number of its points."""
        self.shortest_slot = min(seconds for _, seconds, _ in self.runs)
        per_slot = np.repeat([points_per_slot(s) for s in steps], [max(s.samples, 1) for s in steps])
        self.kept: Bools = np.zeros(1 + per_slot.sum(), dtype=bool)
        """For the first point, at zero, and each after it: whether its reading ends a slot."""
        self.kept[[0, *np.cumsum(per_slot)]] = True


def split(waveform: Waveform, per_slot: PointsPerSlot, capacity: int) -> Iterator[tuple[list[Step], Cut]]:
    """Stretches of one limit and at most `capacity` points, each with the kind of cut that ends it.

    An unsampled rest at the end of a stretch counts as one point, since the output can be off for the rest.
    A single slot of more points is a stretch of its own, which ends in a harmful cut.
    """

    def points(step: Step) -> int:
        return per_slot(step) * max(step.samples, 1)

    steps: list[Step] = []
    cuts: list[Cut] = []
    size = 0
    for step, cut in _pieces(waveform, per_slot, capacity):
        if steps and step.limit != steps[-1].limit:
            yield steps, cut
            steps, cuts, size = [], [], 0
        steps.append(step)
        cuts.append(cut)
        size += points(step)
        while steps and size - (0 if step.samples else points(step) - 1) > capacity:
            # Of cuts that are alike, one before a write leaves that write with its READs.
            places = ((cuts[k], steps[k].role != "READ", k) for k in range(1, len(steps)))
            best, _, at = max(places, default=(Cut.HARMFUL, False, 1))
            yield steps[:at], best
            steps, cuts = steps[at:], cuts[at:]
            size = sum(map(points, steps))
    if steps:
        yield steps, Cut.BETWEEN_CYCLES


def _pieces(waveform: Waveform, per_slot: PointsPerSlot, capacity: int) -> Iterator[tuple[Step, Cut]]:
    """As `_with_cuts`, but a step of too many samples comes in pieces."""
    for step, cut in _with_cuts(waveform):
        most = max(capacity // per_slot(step), 1)
        if step.samples <= most:
            yield step, cut
            continue
        for first in range(0, step.samples, most):
            samples = min(most, step.samples - first)
            piece = replace(step, duration=samples * step.slot, samples=samples)
            yield piece, Cut.HARMFUL if first and step.level else cut


def _with_cuts(waveform: Waveform) -> Iterator[tuple[Step, Cut]]:
    """Each step as played, with the kind of cut that could precede it."""
    zeros: list[Step] = []
    before: Step | None = None
    cycle_before, is_pulsed = 0, False
    for cycle, step in waveform.played_steps():
        if not step.level and len(zeros) < _MOST_ZEROS_AHEAD:
            zeros.append(step)
            continue
        is_new_cycle = before is not None and cycle != cycle_before
        reads_a_write = before is not None and before.role != "READ" and step.role == "READ"
        is_pulsed &= not is_new_cycle
        # The rests between the pulses and READs of one cycle are part of what is being measured.
        if not zeros or reads_a_write or is_pulsed:
            cut = Cut.HARMFUL
        else:
            cut = Cut.BETWEEN_CYCLES if is_new_cycle else Cut.AT_REST
        yield from ((each, cut) for each in (*zeros, step))
        zeros, before, cycle_before = [], step, cycle
        is_pulsed |= bool(step.level) and step.role not in ("SWEEP", "READ")
    yield from ((each, Cut.BETWEEN_CYCLES) for each in zeros)
