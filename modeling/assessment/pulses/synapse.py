"""The protocols that test a cell as a synapse: trains of pulses, paired pulses and spike timing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from ....data.util.statistics import white_noise
from ....data.util.types import Floats, Ints
from ..core.result import (
    Assessment,
    Response,
    Trace,
    memristive,
    with_metrics,
    with_reasons,
    with_response,
    without_metrics,
)
from ..core.signals import SMALLEST_CHANGE, Signals
from ..core.values import Metric, by_name
from . import decay
from .reads import SHORTEST_TRAIN, Reads

_STEEPEST = 50.0


def _update_curve(share: Floats, nonlinearity: float) -> Floats:
    """(1 - exp(-ν·n/N)) / (1 - exp(-ν)), which is a straight line for ν = 0."""
    return np.asarray(share * exprel(-nonlinearity * share) / exprel(-nonlinearity))


def _nonlinearity(train: Floats) -> float:
    """The ν of a train of conductances that begins before its first pulse; NaN if one pulse does it all."""
    share = np.linspace(0, 1, len(train))
    scaled = train / np.ptp(train)

    def misfit(nonlinearity: float) -> float:
        shape = _update_curve(share, nonlinearity)
        return -abs(float(np.corrcoef(shape, scaled)[0, 1]))

    best = float(minimize_scalar(misfit, bounds=(-_STEEPEST, _STEEPEST), method="bounded").x)
    return best if abs(best) < min(0.98 * _STEEPEST, 3 * len(train)) else np.nan


def _levels(train: Floats, accuracy: float) -> int:
    """How many of a rising train's states each lie three times the scatter above the last one counted."""
    apart = max(3 * white_noise(train), accuracy)
    count, last = 1, train[0]
    for value in train.tolist():
        if value - last > apart:
            count, last = count + 1, value
    return count


def with_potentiation(found: Assessment, reads: Reads) -> Assessment:
    if not len(reads.rows):
        return found
    values = reads.conductance[reads.stops - 1]
    edges = [*(np.flatnonzero(np.diff(reads.write_polarity)) + 1).tolist(), len(values)]
    cycles: dict[int, dict[str, Metric]] = {}
    for number, (first, stop) in enumerate(pairwise(edges)):
        train, metrics = values[first - 1 : stop], cycles.setdefault(1 + number // 2, {})
        sense = reads.change(train[:1], train[-1:])[0]
        if sense and len(train) >= SHORTEST_TRAIN:
            name = "potentiation" if sense > 0 else "depression"
            metrics[f"{name}_nonlinearity"] = Metric(_nonlinearity(train))
        if sense > 0:
            ends = reads.resistance.select(reads.stops[[first - 1, stop - 1]] - 1)
            metrics["dynamic_range"] = ends.select(slice(1)).over(ends.select(slice(1, 2))).at(0)
            metrics["levels"] = Metric(_levels(train, reads.least_conductance))
    for metrics in cycles.values():
        up, down = (metrics.get(f"{name}_nonlinearity") for name in ("potentiation", "depression"))
        if up and down and np.isfinite(up.value + down.value):
            share = np.linspace(0, 1, 101)
            apart = _update_curve(share, up.value) - (1 - _update_curve(1 - share, down.value))
            metrics["asymmetry"] = Metric(np.abs(apart).max())
    pulses = np.cumsum(reads.write_polarity != 0).astype(float)
    parts = {name: reads.write_polarity == polarity for polarity, name in reads.polarity_names.items()}
    traces = tuple(Trace(label, pulses[rows], values[rows]) for label, rows in parts.items())
    response = Response("potentiation", "Pulse", "Conductance (S)", traces)
    return with_metrics(with_response(found, response), by_name(cycles))


def _ends(signals: Signals, role: str) -> tuple[Ints, Ints]:
    """The first and last row of this role in each cycle that has both spikes."""
    cycles = np.intersect1d(*(signals.cycle[signals.run.role == each] for each in ("PRE", "POST")))
    rows = np.flatnonzero((signals.run.role == role) & np.isin(signals.cycle, cycles))
    own = signals.cycle[rows]
    return rows[np.diff(own, prepend=-1) != 0], rows[np.diff(own, append=-1) != 0]


def _fitted(label: str, time: Floats, fit: decay.Decay, sign: int = 1) -> Trace:
    smooth = np.geomspace(time[0], time[-1], 100)
    return Trace(label, sign * smooth, fit(smooth), fitted=True)


def with_facilitation(found: Assessment, reads: Reads) -> Assessment:
    signals, run = reads.signals, reads.signals.run
    (_, first), (second_begins, second) = _ends(signals, "PRE"), _ends(signals, "POST")
    gaps = run.level_start[second_begins] - run.time[first]
    measured = np.abs(signals.current[first]) > np.maximum(3 * signals.current_accuracy[first], 0.0)
    limited = run.compliance[first] | run.compliance[second]
    usable = np.flatnonzero(measured & ~limited & (gaps > 0))
    remarks = []
    if limited.any():
        remarks.append(f"{limited.sum()} of {len(limited)} pairs reached the compliance, and give no ratio.")
    if not len(usable):
        return with_reasons(found, *remarks)
    usable = usable[np.argsort(gaps[usable])]
    gaps = gaps[usable]
    ratios = signals.current[second[usable]] / signals.current[first[usable]]
    metrics, traces = {"facilitation": Metric(ratios[0])}, [Trace("measured", gaps, ratios)]
    if ratios[0] - max(ratios[-1], 1) > SMALLEST_CHANGE and (fit := decay.single(gaps, ratios)):
        metrics["facilitation_tau"] = Metric(fit.constants[0])
        traces.append(_fitted("exponential", gaps, fit))
        reason = "A second pulse draws more current than the first, and the less so the later it comes."
        found = memristive(reason, traits={"volatility": "volatile"})
    elif found.kind == "unknown":
        found = replace(found, reasons=("No facilitation that fades with the gap shows.",))
    response = Response("paired-pulse", "Gap (s)", "Second current / first", tuple(traces), log_x=True)
    return with_metrics(with_response(found, response, *remarks), {}, metrics)


def with_stdp(found: Assessment, reads: Reads) -> Assessment:
    signals = reads.signals
    (pre, _), (post, _) = _ends(signals, "PRE"), _ends(signals, "POST")
    following = np.searchsorted(reads.starts, np.searchsorted(reads.rows, pre))
    whole = (following > 0) & (following < len(reads.starts))
    delays = (signals.run.level_start[post] - signals.run.level_start[pre])[whole]
    before, after = (reads.stops[following[whole] - back] - 1 for back in (1, 0))
    exact = (reads.resistance.bound[before] == "") & (reads.resistance.bound[after] == "")
    # A spike pair is neither a SET nor a RESET, and the states that it leaves are neither ON nor OFF.
    found = without_metrics(found, keep=("read_voltage",) if exact.any() else ("read_voltage", "resistance"))
    if not exact.any():
        return with_reasons(found, "No weight can be given, since no pair of READs is above the accuracy.")
    delays = delays[exact]
    changes = signals.conductance(reads.rows[after[exact]]) / reads.conductance[before[exact]] - 1
    metrics, traces = {}, [Trace("measured", delays, changes)]
    for sign, side in (1, "positive"), (-1, "negative"):
        rows = np.flatnonzero(sign * delays > 0)
        if not len(rows):
            continue
        rows = rows[np.argsort(sign * delays[rows])]
        metrics[f"stdp_{side}"] = Metric(changes[rows[0]])
        moved = abs(changes[rows[0]]) > SMALLEST_CHANGE
        if moved and (fit := decay.single(sign * delays[rows], changes[rows], to_zero=True)):
            metrics[f"stdp_tau_{side}"] = Metric(fit.constants[0])
            traces.append(_fitted(f"{side} fit", sign * delays[rows], fit, sign))
    response = Response(
        "stdp", "Delay from pre- to post-spike (s)", "Relative change of conductance", tuple(traces)
    )
    if len(traces) > 1 and found.verdict == "inconclusive":
        reason = "A pair of spikes changes what is read, and the less so the further apart they are."
        found = replace(found, verdict="memristive", kind="memristor", reasons=(reason,))
    return with_metrics(with_response(found, response), {}, metrics)
