"""What a circuit simulator is asked to play in `validate`, and memrig's own answer to that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...data.drive import Drive
from ...data.run import Run
from ...data.util.types import Floats, Ints
from ..core.model import Model
from ..exporters.netlist.stimulus import played_on
from ..simulation.consecutive import drives_with_gaps
from ..simulation.simulating import simulate_runs
from ..solver.solution import solve

# The solver holds each level, so it follows a ramp only in many small steps.
_STEPS_PER_RUN = 500_000
_STEPS_PER_RAMP = 16, 1024
_FINER = 1e-10


def reference(model: Model, group: Sequence[Run]) -> Iterator[tuple[Drive, Run]]:
    """The drive and the solution for each of some consecutive runs."""
    state, level = None, 0.0
    for drive, run in zip(
        drives_with_gaps(group), simulate_runs(model, group, consecutive=True), strict=True
    ):
        drive = played_on(model, drive)
        if model.parasitics.capacitive:
            drive = _settling(drive)
            fine, rows = _subdivided(drive, level) if drive.continuous else (drive, slice(None))
            found = solve(model, fine, state)
            state, level = found.final_state, float(drive.level[-1])
            columns = {name: getattr(found, name)[rows] for name in ("voltage", "current", "compliance")}
            run = replace(run, **columns)
        yield drive, run


def depends_on_tolerance(model: Model, group: Sequence[Run], share: float) -> bool:
    """Whether the solver's own answer moves by this share of its peak when it is asked for more digits."""
    states: list[Floats | None] = [None, None]
    for drive in drives_with_gaps(group):
        usual, finer = solve(model, drive, states[0]), solve(model, drive, states[1], tolerance=_FINER)
        states = [usual.final_state, finer.final_state]
        for first, second in (usual.voltage, finer.voltage), (usual.current, finer.current):
            if np.abs(first - second).max() > share * np.abs(first).max():
                return True
    return False


def _settling(drive: Drive) -> Drive:
    """The drive with time to reach and hold each level that had none, since no capacitor charges at once."""
    lengths = np.diff(drive.end, prepend=drive.start)
    instant = lengths <= 8 * np.spacing(np.abs(drive.end))
    usual = float(np.median(lengths[~instant])) if not instant.all() else 1.0
    copies = np.repeat(np.arange(len(lengths)), 1 + instant)
    is_last_copy = np.diff(copies, append=len(lengths)) > 0
    return replace(
        drive,
        start=0.0,
        end=np.cumsum(np.where(instant, usual, lengths)[copies]),
        level=drive.level[copies],
        limit=drive.limit[copies],
        sampled=drive.sampled[copies] & is_last_copy,
    )


def _subdivided(drive: Drive, first_level: float) -> tuple[Drive, Ints]:
    """The ramps of a drive as a fine staircase, and the steps at which its samples fall."""
    count = len(drive.end)
    parts = int(np.clip(_STEPS_PER_RUN // count, *_STEPS_PER_RAMP))
    places, corners = np.arange(1, count * parts + 1) / parts, np.arange(count + 1)
    fine = replace(
        drive,
        end=np.interp(places, corners, np.append(drive.start, drive.end)),
        level=np.interp(places, corners, np.append(first_level, drive.level)),
        limit=np.repeat(drive.limit, parts),
        sampled=np.ones(len(places), dtype=bool),
    )
    return fine, (np.flatnonzero(drive.sampled) + 1) * parts - 1
