"""Assessing runs: each on its own, then those of one device together, then the devices."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...data.errors import MemrigError
from ...data.quantities import parse_quantity
from ...data.run import Run
from .conduction import draws_no_current, is_short, judge_short, judge_silence
from .lobes import find_ramps, swept_part
from .pooling import across_devices, across_runs, graded
from .protocols import with_protocol
from .pulses import assess_pulses, read_states
from .reads import Reads
from .relaxation import with_resistance_relaxation
from .result import Assessment, inconclusive, with_metrics
from .signals import Signals
from .sweeps import assess_sweep
from .values import Metric

_PRISTINE_OHMS = 100e6


def assess(
    runs: Run | Iterable[Run], *, read_voltage: float | str | None = None, separate_devices: bool = False
) -> Assessment:
    """Say whether the runs show a memristor, and measure it.

    Runs of one sample and cell are one device, and their cycles are pooled; `separate_devices` takes each run
    for a device of its own. `read_voltage` is where a sweep's resistances are read. By default it is 0.2 V, or
    less in a small sweep, in the polarity that SETs. Readings that a run took for the purpose come first.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not runs:
        raise MemrigError("There is no run to assess. Give at least one.")
    volts = None if read_voltage is None else parse_quantity(read_voltage, "V", "the read voltage")
    if volts == 0:
        raise MemrigError("No resistance can be read at 0 V. Give a small read voltage, such as 0.2V.")
    return combine(runs, [assess_run(run, volts) for run in runs], separate_devices=separate_devices)


def combine(runs: list[Run], assessed: list[Assessment], *, separate_devices: bool = False) -> Assessment:
    """One assessment from those of single runs."""
    groups: dict[object, list[tuple[Run, Assessment]]] = {}
    for number, (run, each) in enumerate(zip(runs, assessed, strict=True)):
        groups.setdefault(number if separate_devices else (run.info.sample, run.info.cell), []).append(
            (run, each)
        )
    devices = [across_runs(group) for group in groups.values()]
    return devices[0] if len(devices) == 1 else replace(across_devices(devices), runs=tuple(assessed))


def assess_run(run: Run, read_voltage: float | None) -> Assessment:
    signals = Signals.of(run) if len(run) else None
    found = _assess_signals(signals, read_voltage) if signals else _assess_incomplete(run)
    if run.info.status in ("interrupted", "failed", "incomplete"):
        found = replace(found, reasons=(*found.reasons, f"The run is marked as {run.info.status}."))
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
    swept = swept_part(signals)
    ramps = find_ramps(swept) if swept else []
    reads = Reads.of(signals) if not ramps or (signals.run.role == "READ").any() else None
    if is_short(signals):
        return _with_resistance(judge_short(), signals)
    if draws_no_current(signals):
        found = judge_silence(signals, only_read=not ramps and not (reads and reads.writing.any()))
        return with_protocol(replace(_with_resistance(found, signals), pristine=True), reads)
    if ramps:
        found = assess_sweep(ramps, read_voltage)
        if reads and found.verdict == "memristive" and len((states := read_states(reads))["r_on"]):
            found = with_metrics(found, states, {"read_voltage": Metric(reads.voltage)})
    else:
        assert reads
        found = assess_pulses(reads)
    found = with_protocol(found, reads)
    return replace(found, pristine=_is_pristine(found, signals))


def _with_resistance(found: Assessment, signals: Signals) -> Assessment:
    """The resistance at the highest level, for an open or a short. Mostly it is a bound."""
    floor = float(np.abs(signals.current).max()) * 1.001 if found.kind != "short" else 0.0
    highest = np.abs(signals.level).argmax(keepdims=True)
    return with_metrics(found, {}, {"resistance": signals.resistance(highest, floor).at(0)})


def _is_pristine(found: Assessment, signals: Signals) -> bool:
    switched = found.verdict == "memristive" or found.values.keys() & {"set_voltage", "forming_voltage"}
    resistance = found.values.get("resistance", Metric(math.nan))
    insulates = resistance.bound == ">" or (resistance.value > _PRISTINE_OHMS and not resistance.bound)
    return insulates and not switched and not signals.run.compliance.any()
