"""What a model would have given in place of a measured run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.drive import Drive
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.types import Bools, Floats
from ..core.model import Model
from ..solver.solution import solve
from .consecutive import consecutive_groups, drives_with_gaps
from .device import Device

_Readings = tuple[Floats, Floats, Bools]


def simulate_runs(
    model: Model, runs: Sequence[Run], *, consecutive: bool | None = None, seed: int | None = None
) -> list[Run]:
    """Play each run, carrying the state between consecutive ones. Group k draws with `seed` + k."""
    if seed is not None and seed < 0:
        raise MemrigError(f"The seed cannot be {seed}. Give a whole number from 0.")
    # Copies, so that a run that is given twice is told apart.
    runs = [replace(run) for run in runs]
    simulated = {}
    for number, group in enumerate(consecutive_groups(runs, consecutive)):
        drives = drives_with_gaps(group)
        own_seed = None if seed is None else seed + number
        played = _exact(model, drives) if own_seed is None else _drawn(Device(model, own_seed), drives)
        for run, readings in zip(group, played, strict=True):
            simulated[run] = _as_run(run, readings, model, own_seed)
    return [simulated[run] for run in runs]


def _exact(model: Model, drives: Sequence[Drive]) -> Iterator[_Readings]:
    state = None
    for drive in drives:
        solution = solve(model, drive, state)
        state = solution.final_state
        yield solution.voltage, solution.current, solution.compliance


def _drawn(device: Device, drives: Sequence[Drive]) -> Iterator[_Readings]:
    for drive in drives:
        device.connect(drive.series_resistor)
        device.temperature = drive.temperature
        intervals = zip(drive.level, drive.limit, np.diff(drive.end, prepend=drive.start), strict=True)
        readings = (
            device.hold(*interval, drive.source, continuous=drive.continuous) for interval in intervals
        )
        rows: NDArray[Any] = np.fromiter(readings, np.dtype((float, 3)))[drive.sampled]
        yield rows[:, 0], rows[:, 1], rows[:, 2] == 1


def _as_run(like: Run, readings: _Readings, model: Model, seed: int | None) -> Run:
    voltage, current, compliance = readings
    manner = "without noise" if seed is None else f"with seed {seed}"
    info = replace(
        like.info,
        simulated=True,
        voltage_measured=True,
        started=None,
        notes=(f"Simulated by the {model.name} model {manner}, under the stimulus of {like.name}.",),
        status="complete",
        details={"model": model.with_values().to_dict(), "seed": seed},
        path=None,
        trace="",
    )
    absent = np.broadcast_to(np.nan, len(like))
    columns = {"resistance": absent, "zero_offset": np.broadcast_to(0.0, len(like))}
    return replace(like, voltage=voltage, current=current, compliance=compliance, info=info, **columns)
