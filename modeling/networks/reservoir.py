"""A volatile device as a reservoir: its best period for bit patterns, and its scores on time series."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp

from ...data.drive import Drive
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import csv_text
from ...data.util.options import option
from ...data.util.quantities import format_quantity, parse_quantity
from ...data.util.types import Floats, PathLike, Progress
from ..core.grade import Grade
from ..core.model import Model
from ..core.model_file import load_model
from ..core.variability import Variability
from ..simulation.pulses import doubts_about, magnitude, read_currents, scatters, steps, voltage
from ..solver.solution import Solver, solve
from . import time_series
from .time_series import Scores

log = logging.getLogger(__name__)

BITS = 4
PATTERNS = (np.arange(2**BITS)[:, None] >> np.arange(BITS)) & 1
"""Each pattern's bits in playing order. The last weighs most, so that the levels tend to rise in order."""

_PULSE_SHARE = 0.05
"""Of the memory time. A pulse this short leaves the device time to forget, and seldom saturates it."""
_WAITS = np.geomspace(1e-10, 1e6, 16 * 20 + 1)
"""The times after a pulse at which its trace is looked for."""
_LEAST_TRACE = 0.01
"""A pulse that changes the read current by less leaves nothing to read."""
_FORGOTTEN = 1e-3
_PERIODS, _SCATTERED_PERIODS = 160, 30
"""Patterns collide at periods only 13 % from the best one. Scatter hides that, and is slow to play."""
_RESOLUTION = 1e-3
"""Of the range of the levels. No readout tells closer ones apart, however quiet the device."""
_BENCH_REPEATS, _SCAN_REPEATS, _FINAL_REPEATS = 5, 8, 64
_PASS_PERIODS = (0.125, 4.0)
"""In memory times. Each pass replays the input at its own period, so one device gives many nodes."""
_MOST_OFFSET = 0.7
"""Of the pulse voltage. An input of zero is coded below this, and the highest input at that voltage."""
_MOST_PASSES = 1000
_METER_DELAY = 0.01
"""The seconds by which a source meter may miss the length of a step."""


@dataclass(frozen=True)
class Timing:
    """A pattern is a rest, four periods of which each 1 begins with a pulse, and a read."""

    pulse_voltage: float
    read_voltage: float
    pulse_time: float
    """Of a pulse, and of a read."""
    memory_time: float
    """How long a pulse's trace takes to fall to 1/e."""
    rest: float
    """The time at 0 V after which a pattern is forgotten."""
    compliance: float

    def patterns(self, period: float, repeats: int) -> Drive:
        bits = np.stack([self.pulse_voltage * PATTERNS, 0 * PATTERNS], axis=-1).reshape(len(PATTERNS), -1)
        levels = np.column_stack([np.zeros(len(bits)), bits, np.full(len(bits), self.read_voltage)])
        durations = [self.rest, *[self.pulse_time, period - self.pulse_time] * BITS, self.pulse_time]
        is_read = np.arange(len(durations)) == len(durations) - 1
        return steps(np.tile(levels, (repeats, 1)), durations, is_read, self.compliance)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reservoir:
    """What a device does as a reservoir, in SI units."""

    period: float
    """The time from one bit to the next at which the 16 patterns of four bits lie furthest apart."""
    accuracy: float
    """The share of patterns that the nearest of `levels` classes rightly, with the model's variability."""
    levels: Floats
    """The mean read current of each pattern. Pattern k has bit n of k in its period n."""
    readings: Floats
    """The simulated read currents: a row for each repeat, and a column for each pattern."""
    timing: Timing
    peak_current: float
    """The highest current in any pulse of the patterns. A compliance on the bench must lie above it."""
    scan: Floats
    """A row for each period tried, with its accuracy and the levels' smallest gap over their range."""
    time_series: dict[str, Scores]
    """The scores of the "device", and of "no_memory", "linear_delay_line" and "cubic_delay_line"."""
    passes: int
    noise: float
    grade: str
    warnings: tuple[str, ...]

    @property
    def bench_time(self) -> float:
        """How long the waveform of `waveform_csv` takes."""
        return float(self.timing.patterns(self.period, _BENCH_REPEATS).end[-1])

    def to_dict(self) -> dict[str, Any]:
        """The form that `memrig reservoir --json` prints."""
        tasks = {
            task: {name: getattr(scores, task) for name, scores in self.time_series.items()}
            for task in Scores._fields
        }
        names = "period", "accuracy", "levels", "peak_current", "passes", "noise", "grade", "warnings"
        return {name: getattr(self, name) for name in names} | vars(self.timing) | tasks

    def waveform_csv(self) -> str:
        """The 16 patterns, five times over, as a file for the protocol `custom-waveform`."""
        drive = self.timing.patterns(self.period, _BENCH_REPEATS)
        roles = np.where(drive.sampled, "READ", np.where(drive.level == 0, "REST", "SET"))
        rows = zip(drive.end.round(9).tolist(), drive.level.tolist(), roles.tolist(), strict=True)
        return csv_text([("Time (s)", "Voltage (V)", "Role"), *rows])

    def read_currents(self, run: Run) -> Floats:
        """The readings of a run of `waveform_csv`, with a row for each whole repeat."""
        wanted = self.timing.patterns(self.period, _BENCH_REPEATS)
        rows = min(len(run), len(wanted.end))
        reads = wanted.sampled[:rows]
        repeats = np.count_nonzero(reads) // len(PATTERNS)
        same_levels = np.allclose(run.set_voltage[:rows], wanted.level[:rows], atol=1e-3)
        held = np.diff(run.level_start[:rows]) - run.gap[1:rows]
        same_times = np.allclose(
            held, np.diff(wanted.end[: rows - 1], prepend=0), rtol=0.05, atol=_METER_DELAY
        )
        if not (repeats and same_levels and same_times):
            raise MemrigError(
                f"{run.name} is no run of this reservoir's waveform, or ended before all 16 patterns. "
                "Give the model and the options with which the waveform was written."
            )
        return run.net_current[:rows][reads][: repeats * len(PATTERNS)].reshape(repeats, -1)

    def accuracy_of(self, run: Run) -> float:
        """The share of a measured run's patterns that the predicted `levels` class rightly.

        Args:
            run: The waveform of `waveform_csv`, played on the device.
        """
        return _accuracy(self.read_currents(run), self.levels)

    def __repr__(self) -> str:
        return f"<Reservoir: period {format_quantity(self.period, 's')}, accuracy {self.accuracy:.2f}>"


def reservoir(
    model: Model | PathLike,
    pulse_voltage: float | str,
    read_voltage: float | str,
    *,
    pulse_time: float | str | None = None,
    compliance: float | str | None = None,
    noise: float | str | None = None,
    passes: int = 32,
    seed: int = 0,
    progress: Progress | None = None,
) -> Reservoir:
    """Find the pulse period that suits a volatile device, and score it on bit patterns and time series.

    Args:
        model: A model, a model file or a preset.
        pulse_voltage: The pulse for a 1, and the highest that codes an input of a time series.
        read_voltage: Where the current is read.
        pulse_time: The length of a pulse and of a read. By default a twentieth of the device's memory time.
        compliance: A current limit for the pulses.
        noise: The spread from reading to reading, such as 0.01 or "1%". By default the model's own.
        passes: How many times a time series is played, each time at another period and gain.
        seed: Draws the noise and the variability.
        progress: Called with the work done and the total.
    """
    model = load_model(model)
    if noise is not None:
        spread = parse_quantity(noise, "", option("noise"))
        model = replace(model, variability=replace(model.variability, noise=spread))
    if not 1 <= passes <= _MOST_PASSES or seed < 0:
        raise MemrigError(f"Give {option('passes')} from 1 to {_MOST_PASSES}, and {option('seed')} from 0.")
    timing = _timing(
        model,
        voltage(pulse_voltage, "pulse_voltage"),
        voltage(read_voltage, "read_voltage"),
        None if pulse_time is None else magnitude(pulse_time, "s", "pulse_time"),
        math.inf if compliance is None else magnitude(compliance, "A", "compliance"),
    )
    volts = timing.pulse_voltage, timing.read_voltage
    warnings = doubts_about(model, volts, timing.pulse_time, timing.rest)
    if noise is None and not model.variability.noise:
        warnings.append(
            f"The model has no read noise, so these figures are the best case. Give {option('noise')}, "
            "or estimate it with `memrig variability`."
        )
    for sentence in warnings:
        log.warning("%s", sentence)

    report = progress or (lambda done, total: None)
    period, scan = _best_period(model, timing, seed, lambda done, total: report(done / total, 2))
    trained, readings = (_readings(model, timing, period, _FINAL_REPEATS, seed + n) for n in (1, 2))
    bench = timing.patterns(period, 1)
    return Reservoir(
        period=period,
        accuracy=_accuracy(readings, trained.mean(axis=0)),
        levels=trained.mean(axis=0),
        readings=readings,
        timing=timing,
        peak_current=float(np.abs(read_currents(model, replace(bench, sampled=bench.level != 0))).max()),
        scan=scan,
        time_series=_time_series(
            model, timing, passes, seed, lambda done, total: report(1 + done / total, 2)
        ),
        passes=passes,
        noise=model.variability.noise,
        grade=str(Grade.of(model)),
        warnings=tuple(warnings),
    )


def _timing(model: Model, pulse: float, read: float, pulse_time: float | None, limit: float) -> Timing:
    """The memory time is found from a pulse, whose length is a share of it. A few rounds settle both."""
    width = pulse_time or 1.0
    for _ in range(1 if pulse_time else 4):
        trace = _trace(model, pulse, read, width, limit)
        falls = int(np.argmax(trace < 1 / math.e))
        memory = float(np.interp(-1 / math.e, -trace[falls - 1 : falls + 1], _WAITS[falls - 1 : falls + 1]))
        width = pulse_time or _rounded(_PULSE_SHARE * memory)
    rest = _WAITS[np.flatnonzero(np.abs(trace) > _FORGOTTEN)[-1] + 1]
    return Timing(pulse, read, width, memory, _rounded(rest), limit)


def _trace(model: Model, pulse: float, read: float, width: float, limit: float) -> Floats:
    """The share of a pulse's fading trace that is left after each of `_WAITS`, from a rested device."""
    # Apart, since a clock that has counted a long rest has no digits left for a nanosecond.
    rested = solve(model, steps([0, read], [_WAITS[-1], 0], [False, True]))
    pulsed = solve(model, steps([pulse], [width], limit=limit), rested.final_state)
    waits = np.column_stack([np.diff(_WAITS, prepend=0), 0 * _WAITS])
    after = Solver(model.definition).play(
        model.values, steps([0, read], waits, [False, True]), pulsed.final_state
    )
    before, first, last = rested.current[0], after.current[0], after.current[-1]
    if not abs(first - before) > _LEAST_TRACE * abs(before):
        raise MemrigError(
            f"A pulse of {format_quantity(pulse, 'V')} leaves no trace in this model's read current. "
            f"Give another {option('pulse_voltage')}, or a longer {option('pulse_time')}."
        )
    if not abs(first - last) > abs(first - before) / 2:
        raise MemrigError(
            "This model keeps its state, and a reservoir must forget. Fit runs that show the device "
            "relaxing, or use memrig crossbar for a non-volatile cell."
        )
    return np.asarray((after.current - last) / (first - last))


def _rounded(seconds: float) -> float:
    return float(f"{seconds:.3g}")


def _readings(model: Model, timing: Timing, period: float, repeats: int, seed: int | None) -> Floats:
    return read_currents(model, timing.patterns(period, repeats), seed).reshape(repeats, -1)


def _accuracy(readings: Floats, levels: Floats) -> float:
    return float(np.mean(np.abs(readings[..., None] - levels).argmin(axis=-1) == np.arange(len(levels))))


def _best_period(model: Model, timing: Timing, seed: int, progress: Progress) -> tuple[float, Floats]:
    """The period with the fewest expected errors. Unlike a count, that still differs where none occurs."""
    quiet = replace(model, variability=replace(model.variability, noise=0))
    shortest = 2 * timing.pulse_time
    longest = max(4 * timing.memory_time, 2 * shortest)
    count = _SCATTERED_PERIODS if scatters(model) else _PERIODS
    periods = np.unique([*map(_rounded, np.geomspace(shortest, longest, count))])
    rows, log_errors = [], []
    for done, period in enumerate(periods):
        progress(done, len(periods))
        readings = _readings(quiet, timing, period, _SCAN_REPEATS, seed)
        order = np.argsort(readings.mean(axis=0))
        levels, scatter = readings.mean(axis=0)[order], readings.std(axis=0)[order]
        span = float(np.ptp(levels)) or math.inf
        spread = np.hypot(np.hypot(scatter, model.variability.noise * levels), _RESOLUTION * span)
        half_gaps = np.diff(levels) / 2
        tails = log_ndtr(-np.concatenate([half_gaps / spread[:-1], half_gaps / spread[1:]]))
        log_errors.append(logsumexp(tails) - math.log(len(levels)))
        rows.append([period, 1 - math.exp(log_errors[-1]), 2 * half_gaps.min() / span])
    return float(periods[np.argmin(log_errors)]), np.array(rows)


def _time_series(
    model: Model, timing: Timing, passes: int, seed: int, progress: Progress
) -> dict[str, Scores]:
    u, random = time_series.inputs(), np.random.default_rng(seed)
    periods = (
        timing.memory_time * np.geomspace(*_PASS_PERIODS, passes) if passes > 1 else [timing.memory_time]
    )
    steady = replace(model, variability=Variability(noise=model.variability.noise))
    nodes, relaxed = np.empty((2, len(u), passes))
    for number, period in enumerate(periods):
        progress(number, passes)
        # Each pass codes the input with its own offset and gain, which gives each node another nonlinearity.
        ends = random.uniform(0, _MOST_OFFSET), 1
        pulses = timing.pulse_voltage * np.interp(u, [0, time_series.HIGHEST_INPUT], ends)
        levels = np.column_stack([pulses, np.full(len(u), timing.read_voltage), np.zeros(len(u))])
        pause = max(period - timing.pulse_time, 0)
        for readings, device, wait in (nodes, model, pause), (relaxed, steady, timing.rest):
            drive = steps(levels, [timing.pulse_time, 0, wait], [False, True, False], timing.compliance)
            readings[:, number] = read_currents(device, drive, int(random.integers(2**32)))
    return {
        "device": time_series.scores_of(nodes, u),
        "no_memory": time_series.scores_of(relaxed, u),
        "linear_delay_line": time_series.scores_of(time_series.linear_delay_line(u), u),
        "cubic_delay_line": time_series.scores_of(time_series.cubic_delay_line(u), u),
    }
