"""Assessing runs: each on its own, then those of one device together, then the devices."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from statistics import median_low

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.quantities import parse_quantity
from .core.conduction import draws_no_current, is_short, judge_short, judge_silence
from .core.result import Assessment, inconclusive, with_metrics, with_reasons
from .core.signals import Signals
from .core.values import Metric
from .pooling import across_devices, across_runs, graded
from .pulses.protocols import with_protocol
from .pulses.reads import Reads
from .pulses.relaxation import with_resistance_relaxation
from .pulses.verdict import assess_pulses, read_states
from .sweeps.lobes import find_ramps, is_staircase
from .sweeps.verdict import assess_sweep

_PRISTINE_OHMS = {"": 100e6, ">": 10e6}
"""By the resistance's bound. A lower bound than this may be a formed cell that is read on a coarse range."""


def assess(
    runs: Run | Iterable[Run], *, read_voltage: float | str | None = None, separate_devices: bool = False
) -> Assessment:
    """Say whether the runs show a memristor, and measure it.

    Runs of one sample and cell are one device, and the cycles of those with the same settings are pooled.
    `separate_devices` takes each run for a device of its own.

    `read_voltage` is where a sweep's resistances are read. By default it is 0.2 V, or less in a small sweep,
    in the polarity that SETs; a threshold switch is read inside its loop. A run's own READs come first.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not runs:
        raise MemrigError("There is no run to assess. Give at least one.")
    volts = None if read_voltage is None else parse_quantity(read_voltage, "V", "the read voltage")
    if volts == 0:
        raise MemrigError("No resistance can be read at 0 V. Give a small read voltage, such as 0.2V.")
    groups: dict[object, list[int]] = {}
    for number, run in enumerate(runs):
        groups.setdefault(number if separate_devices else (run.info.sample, run.info.cell), []).append(number)
    devices = [_assess_device([runs[number] for number in group], volts) for group in groups.values()]
    if len(devices) == 1:
        return devices[0]
    numbered = zip(chain(*groups.values()), chain(*(device.runs for device in devices)), strict=True)
    return replace(across_devices(devices), runs=tuple(each for _, each in sorted(numbered)))


def _assess_device(runs: list[Run], read_voltage: float | None) -> Assessment:
    assessed = [_assess_run(run, read_voltage) for run in runs]
    # Each sweep chose its own read voltage, but their resistances compare only at one for each polarity.
    own = {
        n: each.values["read_voltage"].value for n, each in enumerate(assessed) if "loop_area" in each.values
    }
    for sign in 1, -1:
        alike = {number: volts for number, volts in own.items() if sign * volts > 0}
        shared = sign * median_low([abs(volts) for volts in alike.values()] or [0])
        for number, volts in alike.items():
            if read_voltage is None and volts != shared:
                assessed[number] = _assess_run(runs[number], shared)
    return across_runs(list(zip(runs, assessed, strict=True)))


def _assess_run(run: Run, read_voltage: float | None) -> Assessment:
    signals = Signals.of(run) if len(run) else None
    found = _assess_signals(signals, read_voltage) if signals else _assess_incomplete(run)
    if run.info.status in ("interrupted", "failed", "incomplete"):
        found = with_reasons(found, f"The run is marked as {run.info.status}.")
    return graded(replace(found, name=run.name, simulated=run.info.simulated))


def _assess_incomplete(run: Run) -> Assessment:
    if not len(run):
        return inconclusive("The run has no rows.")
    missing = [name for name in ("voltage", "current") if not np.isfinite(getattr(run, name)).any()]
    found = inconclusive(
        f"The run holds no {' and no '.join(missing) or 'row with both voltage and current'}, so no loop can "
        "be judged. If the file has that column, name it with --columns."
    )
    return with_resistance_relaxation(found, run)


def _assess_signals(signals: Signals, read_voltage: float | None) -> Assessment:
    ramps = find_ramps(signals)
    reads = Reads.of(signals) if not ramps or (signals.run.role == "READ").any() else None
    found = assess_sweep(ramps, read_voltage) if ramps else None
    if found and found.verdict == "memristive":
        if reads and len((states := read_states(reads))["r_on"]):
            found = with_metrics(found, states, {"read_voltage": Metric(reads.voltage)})
    elif is_short(signals):
        return _with_resistance(judge_short(), signals)
    elif draws_no_current(signals):
        only_read = not ramps and not (reads and reads.writing.any())
        found = _with_resistance(judge_silence(signals, only_read), signals)
    elif not found and is_staircase(signals.level) and not (signals.run.role == "READ").any():
        return inconclusive("The sweep has too few steps. Give it ten or more from zero to each end.")
    found = found or assess_pulses(reads or Reads.of(signals))
    insulates = _insulates(found) and not (signals.by_voltage and signals.run.compliance.any())
    return with_protocol(replace(found, pristine=insulates), reads)


def _with_resistance(found: Assessment, signals: Signals) -> Assessment:
    """The resistance at the highest level, for an open or a short. Mostly it is a bound."""
    size = np.abs(signals.level)
    finest = signals.select(size >= 0.99 * size.max())
    row = finest.current_accuracy.argmin(axis=0, keepdims=True)
    on_its_range = signals.current_accuracy == finest.current_accuracy[row]
    floor = 0.0 if found.kind == "short" else 1.001 * float(np.abs(signals.current[on_its_range]).max())
    return with_metrics(found, {}, {"resistance": finest.resistance(row, floor).at(0)})


def _insulates(found: Assessment) -> bool:
    if found.verdict == "memristive" or "set_voltage" in found.values or "resistance" not in found.values:
        return False
    ohms, bound = found.values["resistance"]
    return ohms > _PRISTINE_OHMS.get(bound, math.inf)
