"""Explicit cleaning. Each step returns a new run and records itself in `info.notes`."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .cycles import cycle_numbers, source_level
from .run import Run, noted
from .util.errors import MemrigError
from .util.options import option
from .util.quantities import format_quantity
from .util.types import Bools, Floats, Ints

_RANGE = re.compile(r"([0-9]{1,9})(?: *([-–]) *([0-9]{1,9})?)?")
_AT_ZERO, _FINE_STEP = 1e-5, 0.1
"""Of the peak voltage: a row that is at 0 V, and the largest step over 0 V that can be interpolated."""
_FILTER_ORDER = 2
"""A higher order rings at a switching event."""
_PAUSE, _EDGE = 5, 0.25
"""A gap of so many intervals, or a step of this share of the level's span, starts the filter afresh."""


def _response_name(run: Run) -> str:
    return "current" if run.info.source == "voltage" else "voltage"


def _without(run: Run, rows: Bools, keep_drive: bool) -> Run:
    if rows.all():
        raise MemrigError(f"Cleaning would leave no row of {run.name}. Leave out less.")
    if not keep_drive:
        return run.select(~rows)
    response = _response_name(run)
    blanked = {response: np.where(rows, np.nan, getattr(run, response))}
    return replace(run, **blanked).select(slice(np.flatnonzero(~rows)[-1] + 1))  # type: ignore[arg-type]


def _chosen(numbers: Ints, cycles: str, name: str) -> Bools:
    chosen = np.zeros(len(numbers), dtype=bool)
    for part in cycles.split(","):
        match = _RANGE.fullmatch(part.strip())
        first = int(match[1]) if match else 0
        last = first if not (match and match[2]) else int(match[3]) if match[3] else np.inf
        if not 1 <= first <= last:
            raise MemrigError(
                f"Cannot read {cycles!r} as {option('cycles')}. Count from 1, as in 3, 2-50, 2- or 1,4-6."
            )
        in_part = (numbers >= first) & (numbers <= last)
        if not in_part.any():
            raise MemrigError(
                f"{name} has no cycle {part.strip()}. "
                f"Choose {option('cycles')} from {numbers.min()} to {numbers.max()}."
            )
        chosen |= in_part
    return chosen


def _ranges(numbers: Ints) -> str:
    numbers = np.unique(numbers)
    stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ",".join(f"{each[0]}-{each[-1]}" if len(each) > 1 else str(each[0]) for each in stretches)


def select_cycles(run: Run, cycles: str, *, keep_drive: bool = False) -> Run:
    """Keep the cycles named as in "2-50", "2-" or "1,4-6". They keep their numbers.

    Args:
        run: The run to choose from.
        cycles: Numbers and ranges, from 1.
        keep_drive: Whether earlier rows stay, with their reading absent. A memristor remembers them, so a
            model is then still driven by them but not judged on them.
    """
    numbers = cycle_numbers(run)
    chosen = _chosen(numbers, cycles, run.name)
    kept = _without(replace(run, cycle=numbers), ~chosen, keep_drive)
    rest = "; earlier ones only drive the state" if len(kept) > chosen.sum() else ""
    return noted(kept, f"Kept cycles {_ranges(numbers[chosen])} of {numbers.max()}{rest}.")


def drop_compliance(run: Run, *, keep_drive: bool = False) -> Run:
    """Leave out the rows in compliance.

    Args:
        run: The run to clean.
        keep_drive: Whether those rows stay, with their reading absent, to drive a model.
    """
    kept = _without(run, run.compliance, keep_drive)
    return noted(kept, f"Left out the readings of {run.compliance.sum()} rows in compliance.")


def _currents_at_zero_volts(run: Run) -> Floats:
    """The current in each row at 0 V, and interpolated wherever a sweep steps over 0 V."""
    usable = np.isfinite(run.voltage) & np.isfinite(run.current) & ~run.compliance
    voltage = (source_level(run) if run.info.source == "voltage" else run.voltage)[usable]
    current = run.net_current[usable]
    peak = np.abs(voltage).max(initial=0.0)
    at_zero = np.abs(voltage) <= _AT_ZERO * peak
    over = np.flatnonzero(
        (voltage[:-1] * voltage[1:] < 0)
        & ~(at_zero[:-1] | at_zero[1:])
        & (np.abs(np.diff(voltage)) < _FINE_STEP * peak)
    )
    share = voltage[over] / (voltage[over] - voltage[over + 1])
    return np.concatenate([current[at_zero], current[over] + share * (current[over + 1] - current[over])])


def remove_offset(run: Run, offset: float | None = None) -> Run:
    """Subtract the recorded zero offset, and then a further one.

    Args:
        run: The run to clean.
        offset: In amperes. By default it is the median current at 0 V.
    """
    if offset is None:
        at_zero = _currents_at_zero_volts(run)
        if not at_zero.size:
            raise MemrigError(
                f"{run.name} has no reading at 0 V, so its offset is unknown. Give it, as in "
                f"{option('offset', '2nA')}."
            )
        offset = float(np.median(at_zero))
    note = f"Subtracted an offset of {format_quantity(offset, 'A')} from the current."
    return noted(replace(run, current=run.net_current - offset, zero_offset=np.zeros(len(run))), note)


def low_pass(run: Run, cutoff: float) -> Run:
    """Smooth the reading with a Butterworth filter run both ways.

    Rows count as evenly spaced. Each stretch between a change of role, a pause, an absent reading or
    compliance is filtered alone, so that a SET pulse does not leak into the READ after it.

    Args:
        run: The run to clean.
        cutoff: The frequency in hertz at which the filter halves the reading.
    """
    from scipy.signal import butter, sosfiltfilt

    steps = np.diff(run.time)
    interval = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
    if not 0 < cutoff < 0.5 / interval:
        raise MemrigError(
            f"{option('cutoff', flag='--low-pass')} must be above 0 and below "
            f"{format_quantity(0.5 / interval, 'Hz')}, "
            f"which is half the sample rate of {run.name}."
        )
    sections = butter(_FILTER_ORDER, cutoff, fs=1 / interval, output="sos")
    values = np.array(getattr(run, _response_name(run)))
    level = source_level(run)
    usable = np.isfinite(values) & ~run.compliance
    breaks = (run.role[1:] != run.role[:-1]) | (steps > _PAUSE * interval) | (usable[1:] != usable[:-1])
    breaks |= np.abs(np.diff(level)) > _EDGE * np.ptp(level)
    for rows in np.split(np.arange(len(run)), np.flatnonzero(breaks) + 1):
        if usable[rows[0]] and len(rows) > _FILTER_ORDER:
            padding = min(len(rows) - 1, round(3 / (cutoff * interval)))
            values[rows] = sosfiltfilt(sections, values[rows], padlen=padding)
    smooth = replace(run, **{_response_name(run): values})  # type: ignore[arg-type]
    return noted(smooth, f"Low-pass filtered the {_response_name(run)} at {format_quantity(cutoff, 'Hz')}.")


def select_file_cycles(runs: Sequence[Run], cycles: str, *, keep_drive: bool = False) -> list[Run]:
    """`select_cycles` on one file's runs. Where each of several holds one cycle, the runs are counted."""
    if len(runs) == 1 or any(np.ptp(cycle_numbers(run)) for run in runs):
        return [select_cycles(run, cycles, keep_drive=keep_drive) for run in runs]
    numbers = np.arange(1, len(runs) + 1)
    chosen = _chosen(numbers, cycles, "The file")
    note = f"Kept cycles {_ranges(numbers[chosen])} of {len(runs)}, each of which is a run of its own."
    return [noted(run, note) for run, keep in zip(runs, chosen, strict=True) if keep]
