"""Runs that follow each other on one cell, so that the state carries from one to the next."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import UTC

import numpy as np

from ...data.drive import Drive
from ...data.run import Run
from ...data.run_details import RunDetails

# Headers may give a start only to the second.
_CLOCK_SLACK = 1.0


def consecutive_groups(runs: Sequence[Run], consecutive: bool | None = None) -> list[list[Run]]:
    """The runs in groups, each in playing order and each starting from the model's initial state.

    True chains all runs in the order given, and False none. None goes by the headers: runs on one named cell,
    or on one simulated device, are chained in the order of their starts, unless they overlap.
    """
    if consecutive is not None:
        return [list(runs)] if consecutive else [[run] for run in runs]
    by_cell = defaultdict(list)
    for index, run in enumerate(runs):
        by_cell[_cell(run) or index].append(run)
    groups: list[list[Run]] = []
    for members in by_cell.values():
        members.sort(key=_started)
        groups.append(members[:1])
        for before, run in zip(members, members[1:], strict=False):
            if _started(run) > _started(before) and _gap(before, run) >= -_CLOCK_SLACK:
                groups[-1].append(run)
            else:
                groups.append([run])
    return groups


def device_numbers(runs: Sequence[Run]) -> list[int]:
    """Which device each run is of, counted from 0. A run that does not say is of a device of its own."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(_device(run) or index, len(numbers)) for index, run in enumerate(runs)]


def latest_run(runs: Sequence[Run]) -> Run:
    """The run that started last, or the last one given if the headers do not tell."""
    return max(reversed(runs), key=_started)


def latest_group(runs: Sequence[Run], consecutive: bool | None = None) -> list[Run]:
    """The runs whose state a fit would carry into the next run on the same cell. There may be none."""
    if consecutive is not None:
        return list(runs) if consecutive else []
    latest = latest_run(runs)
    groups = consecutive_groups(runs) if _cell(latest) else []
    return next((group for group in groups if latest in group), [])


def drives_with_gaps(group: Sequence[Run]) -> list[Drive]:
    """Each run's drive, led by the time at zero since the run before. An unknown gap has no length."""
    drives = [run.drive() for run in group]
    for index in range(1, len(group)):
        drive, gap = drives[index], _gap(group[index - 1], group[index])
        if gap > 0:
            drives[index] = replace(
                drive,
                start=drive.start - gap,
                end=np.insert(drive.end, 0, drive.start),
                level=np.insert(drive.level, 0, 0.0),
                limit=np.insert(drive.limit, 0, drive.limit[0]),
                sampled=np.insert(drive.sampled, 0, False),
            )
    return drives


def _device(run: Run) -> Hashable:
    """What identifies the run's device, or None. Two simulations are two devices, whatever their names."""
    info = run.info
    device = RunDetails.of(info).simulated_device
    return (info.sample, info.cell, device) if (device if info.simulated else info.cell) else None


def _cell(run: Run) -> Hashable:
    """The same, if the run can also be placed in time."""
    return _device(run) if run.info.started else None


def _started(run: Run) -> float:
    return run.info.started.timestamp() if run.info.started else 0.0


def _gap(before: Run, run: Run) -> float:
    if not (before.info.started and run.info.started):
        return 0.0
    began = np.fmin(before.time[0], before.level_start[0])
    # Timestamps would round, and a fit's last digits would then depend on the day.
    apart = run.info.started.astimezone(UTC) - before.info.started.astimezone(UTC)
    return apart.total_seconds() - float(before.time[-1] - began)
