"""Assessing runs: each on its own, then those of one device together, then the devices."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from statistics import median_low

import numpy as np

from ...data.cycles import cycle_numbers
from ...data.run import Run
from ...data.states import is_state_table
from ...data.stimulus import with_read_voltage
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from .core.conduction import draws_no_current, is_short, judge_no_current, judge_short
from .core.result import Assessment, inconclusive, with_metrics, with_reasons, with_response, without_metrics
from .core.signals import Signals
from .core.values import Metric
from .grades import graded
from .metrics.registry import adders_for
from .pooling import across_devices, across_runs
from .pulses.reads import Reads
from .pulses.verdict import assess_pulses, may_be_charge, read_states
from .sweeps.lobes import find_ramps, is_staircase
from .sweeps.verdict import assess_sweep
from .tables.states import States
from .tables.verdict import assess_states, assess_table

_PRISTINE_OHMS = {"": 100e6, ">": 10e6}
"""By the resistance's bound. A lower bound than this may be a formed cell that is read on a coarse range."""
_UNFINISHED = ("interrupted", "failed", "incomplete")
_TOP_LEVELS = 0.99
"""Levels above this share of the highest count as the highest."""


def assess(
    runs: Run | Iterable[Run], *, read_voltage: float | str | None = None, separate_devices: bool = False
) -> Assessment:
    """Say whether the runs show a memristor, and measure it.

    Runs of one sample and cell are one device, and the cycles of those with the same settings are pooled.

    Args:
        runs: One run or several: sweeps, pulses or tables of states.
        read_voltage: Where a sweep's resistances are read. By default it is 0.2 V, or less in a small sweep,
            in the polarity that SETs; a threshold switch is read inside its loop. A run's own READs come
            first. For a run of currents alone, it is the voltage at which they were read.
        separate_devices: Whether to take each run for a device of its own.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not runs:
        raise MemrigError("There is no run to assess. Give at least one.")
    volts = None if read_voltage is None else parse_quantity(read_voltage, "V", "the read voltage")
    if volts == 0:
        raise MemrigError("No resistance can be read at 0 V. Give a small read voltage, such as 0.2V.")
    runs = [with_read_voltage(run, volts) for run in runs] if volts else runs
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
    if not len(run):
        found = inconclusive("The run has no rows.")
    elif is_state_table(run):
        found = assess_table(run)
    elif signals := Signals.of(run):
        found = _assess_signals(signals, read_voltage)
    else:
        found = assess_table(run) if np.isfinite(run.resistance).any() else _judge_missing(run)
    if run.info.status in _UNFINISHED:
        found = with_reasons(_without_denial(found, run), f"The run is marked as {run.info.status}.")
    return graded(replace(found, name=run.name, simulated=run.info.simulated))


def _judge_missing(run: Run) -> Assessment:
    missing = [name for name in ("voltage", "current") if not np.isfinite(getattr(run, name)).any()]
    reason = (
        f"The run holds no {' and no '.join(missing) or 'row with both voltage and current'}, so no loop can "
        f"be judged. If the file has that column, name it with {option('columns')}."
    )
    if missing == ["voltage"]:
        reason += (
            f" Otherwise give {option('read_voltage')} for a constant bias, or {option('pulse_voltage')}, "
            f"{option('pulse_width')} and {option('pulse_period')} for pulses."
        )
    return inconclusive(reason)


def _without_denial(found: Assessment, run: Run) -> Assessment:
    """A cell may switch in the part of its first cycle that was never measured."""
    if found.verdict != "not-memristive" or found.kind in ("short", "source") or np.ptp(cycle_numbers(run)):
        return found
    reason = "No memory shows so far, but the run ends within its first cycle. Measure it again, to its end."
    return replace(found, verdict="inconclusive", kind="unknown", reasons=(reason,))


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
        found = _with_resistance(judge_no_current(signals, only_read), signals)
    elif not found and is_staircase(signals.level) and not (signals.run.role == "READ").any():
        return inconclusive("The sweep has too few steps. Give it ten or more from zero to each end.")
    found = found or _assess_reads(reads or Reads.of(signals))
    insulates = _insulates(found) and not (signals.by_voltage and signals.run.compliance.any())
    return _with_more_metrics(replace(found, pristine=insulates), signals, reads)


def _assess_reads(reads: Reads) -> Assessment:
    found, run = assess_pulses(reads), reads.signals.run
    info = run.info
    if info.metrics or not len(reads.rows):
        return found
    if reads.writing.any():
        return found if info.procedure else _with_table_of_reads(found, reads)
    states = States.of(run.select(reads.rows))
    over_time = assess_states(states, without_metrics(found)) if len(states) else found
    # memrig's own reads only check a state, and their few seconds are no retention test.
    return over_time if not info.procedure or "delay_time" in over_time.values else found


def _with_table_of_reads(found: Assessment, reads: Reads) -> Assessment:
    """Another lab's log of writes and reads in turn is a table of states, and gives that table's findings."""
    is_bipolar = {1, -1} <= set(reads.write_polarity.tolist())
    if not is_bipolar or found.verdict == "not-memristive" or found.traits.get("volatility") == "volatile":
        return found
    table = assess_states(States.after_writes(reads), found)
    if table.verdict != "memristive":
        return found
    if found.verdict != "memristive":
        return found if may_be_charge(reads) else replace(table, traits={"switching": "bipolar"})
    if "endurance" not in table.values or "endurance" in found.values:
        return found
    found = with_response(found, table.responses[-1], table.reasons[-1])
    return with_metrics(found, {}, {name: table.values[name] for name in ("endurance", "failed_cycles")})


def _with_more_metrics(found: Assessment, signals: Signals, reads: Reads | None) -> Assessment:
    """A run that declares no metrics, such as another lab's file, goes by the pattern of its pulses."""
    has_trains = (
        reads and found.verdict == "memristive" and reads.has_trains
    ) and not found.values.keys() & {"loop_area", "dynamic_range"}
    declared = signals.run.info.metrics or ("potentiation" if has_trains else "")
    for add in adders_for(declared):
        reads = reads or Reads.of(signals)
        found = add(found, reads)
    return found


def _with_resistance(found: Assessment, signals: Signals) -> Assessment:
    """The resistance at the highest level, for an open or a short. Mostly it is a bound."""
    size = np.abs(signals.level)
    finest = signals.select(size >= _TOP_LEVELS * size.max())
    row = finest.current_accuracy.argmin(axis=0, keepdims=True)
    on_its_range = signals.current_accuracy == finest.current_accuracy[row]
    floor = 0.0 if found.kind == "short" else 1.001 * float(np.abs(signals.current[on_its_range]).max())
    return with_metrics(found, {}, {"resistance": finest.resistance(row, floor).at(0)})


def _insulates(found: Assessment) -> bool:
    if found.verdict == "memristive" or "set_voltage" in found.values or "resistance" not in found.values:
        return False
    ohms, bound = found.values["resistance"]
    return ohms > _PRISTINE_OHMS.get(bound, math.inf)
