"""The readings that a model is judged on, and the drives that bring its state to each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.cycles import cycle_numbers, source_level, terminal_voltage
from ...data.drive import Drive
from ...data.run import Run
from ...data.states import is_state_table
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Bools, Floats, Ints
from ..scoring.errors import is_floating
from ..simulation.consecutive import consecutive_groups, drives_with_gaps
from .thinning import merge_intervals, outline_rows

_SUBSAMPLE_ROWS = 1000
_LEAST_ROWS, _LEAST_ROWS_PER_RUN = 60, 20
_SUBSAMPLE_GROUPS = 8
_STILL = 1e-4
"""A level that moves by less than this share of its peak is held."""
_LEAP = 5.0


@dataclass(frozen=True, eq=False)
class RunDrive:
    """The drive of one run. Its samples are the readings at `places`."""

    drive: Drive
    places: slice
    follows: bool
    """Whether the state carries on from the run before."""


@dataclass(frozen=True, eq=False)
class FitData:
    """Some rows of some runs. Each array has an entry for every reading.

    The response is the current, or the voltage where the current was sourced. A model is read at the
    measured stimulus with no limit, whatever the source was set to. So a row in compliance is judged by its
    voltage, in the same terms as any other row.
    """

    runs: Sequence[Run]
    groups: Sequence[Sequence[int]]
    """The indices of consecutive runs, in playing order."""
    rows: Ints
    """Each reading's index among the rows of all runs, end to end."""
    counts: Floats
    """How many rows each reading stands for."""
    detail: int | None = None
    """How finely a subsample follows the runs. None if this is no subsample."""

    @classmethod
    def of(cls, runs: Sequence[Run], consecutive: bool | None = None) -> "FitData":
        """Every row that has a reading."""
        usable = [_has_reading(run) for run in runs]
        for run, own in zip(runs, usable, strict=True):
            if is_state_table(run):
                run.drive()  # It says what a table lacks.
            if not own.any():
                raise _without_readings(run)
        rows = np.flatnonzero(np.concatenate(usable))
        # Copies, so that a run that is given twice is told apart.
        index = {replace(run): k for k, run in enumerate(runs)}
        groups = [[index[run] for run in group] for group in consecutive_groups(list(index), consecutive)]
        return cls(runs, groups, rows, np.ones(len(rows)))

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Floats:
        """One array of the runs, at these readings."""
        return np.concatenate([getattr(run, name) for run in self.runs])[self.rows]

    @cached_property
    def run_index(self) -> Ints:
        return np.searchsorted(self._first_rows, self.rows, side="right") - 1

    @cached_property
    def by_current(self) -> Bools:
        return np.array([run.info.source == "current" for run in self.runs])[self.run_index]

    @cached_property
    def voltage(self) -> Floats:
        return np.concatenate([terminal_voltage(run) for run in self.runs])[self.rows]

    @cached_property
    def stimulus(self) -> Floats:
        current = self.column("net_current")
        current = np.where(np.isfinite(current), current, self.column("set_current"))
        return np.where(self.by_current, current, self.voltage)

    @cached_property
    def level(self) -> Floats:
        """What the source aimed at, which unlike the stimulus does not fall in compliance."""
        return np.concatenate([source_level(run) for run in self.runs])[self.rows]

    @cached_property
    def durations(self) -> Floats:
        """The time since the run's reading before."""
        time = self.column("time")
        return np.where(np.diff(self.run_index, prepend=-1) == 0, np.diff(time, prepend=0), 0.0)

    @cached_property
    def response(self) -> Floats:
        return np.where(self.by_current, self.voltage, self.column("net_current"))

    @cached_property
    def censored(self) -> Bools:
        """Rows in compliance with no measured voltage. They tell only that the limit was reached."""
        return np.concatenate([run.compliance & ~_is_measured(run) for run in self.runs])[self.rows]

    @cached_property
    def cycle(self) -> Ints:
        """A number for each cycle of each run, counted from 0."""
        numbers = np.concatenate([cycle_numbers(run) for run in self.runs])[self.rows]
        return np.unique(self.run_index * (numbers.max() + 1) + numbers, return_inverse=True)[1]

    @cached_property
    def voltage_step(self) -> float:
        """The usual step of the finest voltage sweep, or 0 if there is none."""
        steps = []
        for index in range(len(self.runs)):
            own = self.places_of(index)
            level = self.level[own][~self.by_current[own]]
            sizes = np.abs(np.diff(level))
            moves = sizes[sizes > _STILL * np.abs(level).max(initial=0)]
            if len(moves) > len(sizes) / 4:
                steps.append(float(np.median(moves)))
        return min(steps, default=0.0)

    @cached_property
    def switches_abruptly(self) -> bool:
        """Whether the conductance ever leaps to or from a large current within one step of a sweep."""
        for own in map(self.places_of, range(len(self.runs))):
            level, size = np.abs(self.level[own]), np.abs(self.response[own])
            step = np.abs(np.diff(level))
            sweeping = (step > _STILL * level.max()) & (step < 0.3 * level[1:])
            large = np.maximum(size[1:], size[:-1]) > 0.2 * np.quantile(size, 0.99)
            with np.errstate(all="ignore"):
                leaps = np.diff(np.log(size / np.abs(self.stimulus[own])))
                # A lone outlier leaps back at once.
                lasting = np.minimum(np.abs(leaps + np.roll(leaps, 1)), np.abs(leaps + np.roll(leaps, -1)))
            if (sweeping & large & (np.minimum(np.abs(leaps), lasting) > np.log(_LEAP))).any():
                return True
        return False

    @cached_property
    def run_drives(self) -> list[RunDrive]:
        measured = np.concatenate([_is_measured(run) for run in self.runs])[self.rows]
        probe = np.where(measured, self.stimulus, np.nan)
        run_drives = []
        for group in self.groups:
            needed = np.trim_zeros(np.isin(group, self.run_index), "b")
            drives = drives_with_gaps([_as_felt(self.runs[index]) for index in group[: len(needed)]])
            for number, (index, drive) in enumerate(zip(group, drives, strict=False)):
                places = self.places_of(index)
                drive = _sampling(
                    drive, self.rows[places] - self._first_rows[index], number == len(drives) - 1
                )
                drive = merge_intervals(drive, self.detail) if self.detail else drive
                run_drives.append(RunDrive(_probed(drive, probe[places]), places, follows=number > 0))
        return run_drives

    def places_of(self, run_index: int) -> slice:
        """Where the readings of one run are."""
        return slice(*np.searchsorted(self.run_index, [run_index, run_index + 1]))

    def places_shared_with(self, part: "FitData") -> Ints:
        """Where the readings of a subsample are among these."""
        return np.searchsorted(self.rows, part.rows)

    def subsample(self, detail: int) -> "FitData":
        """Readings that outline the rest: a few hundred, times `detail`."""
        if detail not in self._subsamples:
            self._subsamples[detail] = self._outline(detail)
        return self._subsamples[detail]

    @cached_property
    def _subsamples(self) -> dict[int, "FitData"]:
        return {}

    def _outline(self, detail: int) -> "FitData":
        counts = np.zeros(len(self))
        least = max(_LEAST_ROWS // len(self.runs), _LEAST_ROWS_PER_RUN) * detail
        for index in range(len(self.runs)):
            own = self.places_of(index)
            counts[own] = outline_rows(self.stimulus[own], self.response[own], detail, least)
        groups = self.groups[:: -(-len(self.groups) // (_SUBSAMPLE_GROUPS * detail))]
        kept = []
        for group in groups:
            playing = np.concatenate([np.arange(len(self))[self.places_of(index)] for index in group])
            kept.append(playing[counts[playing] > 0][: _SUBSAMPLE_ROWS * detail // len(groups)])
        places = np.sort(np.concatenate(kept))
        return replace(self, rows=self.rows[places], counts=counts[places], detail=detail)

    @cached_property
    def _first_rows(self) -> Ints:
        return np.cumsum([0, *(len(run) for run in self.runs)])


def _has_reading(run: Run) -> Bools:
    if run.info.source == "current":
        known = np.isfinite(run.voltage) & (np.isfinite(run.current) | np.isfinite(run.set_current))
        return known & ~is_floating(run)
    return np.isfinite(run.current) & (np.isfinite(run.voltage) | np.isfinite(run.set_voltage))


def _without_readings(run: Run) -> MemrigError:
    columns = {"voltage": (run.voltage, run.set_voltage), "current": (run.current, run.set_current)}
    absent = [name for name, arrays in columns.items() if not np.isfinite(arrays).any()]
    lacking = " and no ".join(absent) or "row with both a voltage and a current"
    otherwise = (
        f" Otherwise give {option('read_voltage')} for a constant bias, or {option('pulse_voltage')}, "
        f"{option('pulse_width')} and {option('pulse_period')} for pulses."
    )
    return MemrigError(
        f"{run.name} has no {lacking}, so it cannot be fitted. If the file does hold both a voltage and a "
        f"current, name its columns with {option('columns')}.{otherwise * (absent == ['voltage'])}"
    )


def _is_measured(run: Run) -> Bools:
    """The rows whose stimulus is a reading, and not just the programmed value."""
    if run.info.source == "current":
        return np.asarray(np.isfinite(run.current) & (run.current != run.set_current))
    return np.isfinite(run.voltage) & run.info.voltage_measured


def _as_felt(run: Run) -> Run:
    """The run with its set levels and limits replaced by their readings, which lack the source's errors."""
    if run.info.source == "current":
        return run
    level = run.set_voltage
    if run.info.voltage_measured:
        # A reading far from its set level is more likely a glitch than the truth.
        close = np.abs(run.voltage - level) <= 0.02 * np.abs(np.nan_to_num(level)).max()
        level = np.where(close & ~run.compliance, run.voltage, level)
    else:
        level = np.where(np.isfinite(level), level, run.voltage)
    reached = np.abs(run.net_current)
    believable = run.compliance & (reached > 0) & ~(np.abs(reached - run.limit) > 0.05 * run.limit)
    return replace(run, set_voltage=level, limit=np.where(believable, reached, run.limit))


def _sampling(drive: Drive, rows: Ints, is_last: bool) -> Drive:
    """The drive with only these rows sampled. The last of a group ends at its last sample."""
    at = np.flatnonzero(drive.sampled)[rows]
    sampled = np.zeros_like(drive.sampled)
    sampled[at] = True
    used = slice(at[-1] + 1 if is_last else None)
    return replace(
        drive, end=drive.end[used], level=drive.level[used], limit=drive.limit[used], sampled=sampled[used]
    )


def _probed(drive: Drive, probe: Floats) -> Drive:
    """The drive with each sample moved to an interval of no length, at the probe's level and unlimited."""
    at = np.flatnonzero(drive.sampled)
    needed = np.isfinite(probe) & ((probe != drive.level[at]) | np.isfinite(drive.limit[at]))
    at = at[needed]
    sampled = drive.sampled.copy()
    sampled[at] = False
    return replace(
        drive,
        end=np.insert(drive.end, at + 1, drive.end[at]),
        level=np.insert(drive.level, at + 1, probe[needed]),
        limit=np.insert(drive.limit, at + 1, np.inf),
        sampled=np.insert(sampled, at + 1, True),
    )
