"""The protocols that test a cell as a synapse: trains of pulses, paired pulses and spike timing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from ....data.util.options import option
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
from ..core.values import Metric, Series, by_name, ratio
from ..pulses import decay
from ..pulses.reads import SHORTEST_TRAIN, Reads
from .registry import adds_metrics

CONDUCTANCE = "Conductance (S)"
_STEEPEST = 50.0
"""With a larger ν, the first 2 % of a train do most of its work."""
_STEEPEST_PER_PULSE = 3.0
"""With more, one pulse does 95 % of the work, and the train cannot show ν."""
_LEVELS_APART = 3.0
"""Standard deviations between two states that can be told apart."""
_TREND_CHANCE = 0.002
"""How seldom scatter may pass for a trend. Seven gaps reach it with at most one pair out of order."""
_SAME_GAP = 0.02
"""Gaps within this share are repeats of one, apart from the instrument's timing."""


@dataclass(frozen=True, eq=False)
class Updates:
    """The state before the first pulse of some trains, and after each pulse."""

    conductance: Floats
    resistance: Series
    pulse: Floats
    polarity: Ints
    """+1 or -1 by the kind of the pulse before, and 0 before the first."""
    names: Mapping[int, str]
    """What to call each polarity."""
    change: Callable[[Floats, Floats], Ints]
    """+1 or -1 where a conductance really moved from one value to another, else 0."""
    accuracy: float = 0.0

    def trains(self) -> list[slice]:
        """Each begins with the state before its first pulse."""
        edges = [*(np.flatnonzero(np.diff(self.polarity)) + 1).tolist(), len(self.polarity)]
        return [slice(first - 1, stop) for first, stop in pairwise(edges)]

    def share(self, train: slice) -> Floats:
        """How far through a train each of its states is, from 0 to 1."""
        pulse = self.pulse[train]
        return np.asarray(
            (pulse - pulse[0]) / np.ptp(pulse) if np.ptp(pulse) else np.linspace(0, 1, len(pulse))
        )


def update_curve(share: Floats, nonlinearity: float) -> Floats:
    """(1 - exp(-ν·n/N)) / (1 - exp(-ν)), which is a straight line for ν = 0."""
    return np.asarray(share * exprel(-nonlinearity * share) / exprel(-nonlinearity))


def best_nonlinearity(share: Floats, train: Floats) -> float:
    """The ν whose curve, with a free start and end, fits a train's conductances best."""
    centred = (train - train.mean()) / np.ptp(train)

    def misfit(nonlinearity: float) -> float:
        shape = update_curve(share, nonlinearity)
        shape -= shape.mean()
        return -abs(float(shape @ centred / np.linalg.norm(shape)))

    return float(minimize_scalar(misfit, bounds=(-_STEEPEST, _STEEPEST), method="bounded").x)


def _nonlinearity(share: Floats, train: Floats) -> float:
    """NaN if one pulse does it all."""
    best = best_nonlinearity(share, train)
    return best if abs(best) < min(0.98 * _STEEPEST, _STEEPEST_PER_PULSE * len(train)) else np.nan


def _levels(train: Floats, accuracy: float) -> int:
    """How many of a rising train's states each lie three times the scatter above the last one counted."""
    apart = max(_LEVELS_APART * white_noise(train), accuracy)
    count, last = 1, train[0]
    for value in train.tolist():
        if value - last > apart:
            count, last = count + 1, value
    return count


@adds_metrics("potentiation")
def with_potentiation(found: Assessment, reads: Reads) -> Assessment:
    if not len(reads.rows):
        return found
    ends, polarity = reads.stops - 1, reads.write_polarity
    updates = Updates(
        reads.conductance[ends],
        reads.resistance.select(ends),
        np.cumsum(polarity != 0).astype(float),
        polarity,
        reads.polarity_names,
        reads.change,
        reads.least_conductance,
    )
    return with_updates(found, updates)


def with_updates(found: Assessment, updates: Updates) -> Assessment:
    """Add the metrics of potentiation and depression. Two trains make a cycle."""
    values, trains = updates.conductance, updates.trains()
    senses = [updates.change(values[rows][:1], values[rows][-1:])[0] for rows in trains]
    spanning = 1 if 1 in senses else -1
    cycles: dict[int, dict[str, Metric]] = {}
    for number, (rows, sense) in enumerate(zip(trains, senses, strict=True)):
        train, metrics = values[rows], cycles.setdefault(1 + number // 2, {})
        if sense and len(train) >= SHORTEST_TRAIN:
            name = "potentiation" if sense > 0 else "depression"
            metrics[f"{name}_nonlinearity"] = Metric(_nonlinearity(updates.share(rows), train))
        if sense == spanning:
            ends = updates.resistance.at(rows.start), updates.resistance.at(rows.stop - 1)
            metrics["dynamic_range"] = ratio(*ends[::sense])
        if sense > 0:
            metrics["levels"] = Metric(_levels(train, updates.accuracy))
    for metrics in cycles.values():
        up, down = (metrics.get(f"{name}_nonlinearity") for name in ("potentiation", "depression"))
        if up and down and np.isfinite(up.value + down.value):
            share = np.linspace(0, 1, 101)
            apart = update_curve(share, up.value) - (1 - update_curve(1 - share, down.value))
            metrics["asymmetry"] = Metric(np.abs(apart).max())
    # The state before the first pulse is drawn with the first train.
    drawn = np.where(updates.polarity, updates.polarity, np.roll(updates.polarity, -1))
    parts = {name: drawn == polarity for polarity, name in updates.names.items()}
    traces = tuple(Trace(label, updates.pulse[rows], values[rows]) for label, rows in parts.items())
    return with_metrics(
        with_response(found, Response("potentiation", "Pulse", CONDUCTANCE, traces)), by_name(cycles)
    )


def _ends(signals: Signals, role: str) -> tuple[Ints, Ints]:
    """The first and last row of this role in each cycle that has both spikes."""
    cycles = np.intersect1d(*(signals.cycle[signals.run.role == each] for each in ("PRE", "POST")))
    rows = np.flatnonzero((signals.run.role == role) & np.isin(signals.cycle, cycles))
    own = signals.cycle[rows]
    return rows[np.diff(own, prepend=-1) != 0], rows[np.diff(own, append=-1) != 0]


def _fitted(label: str, time: Floats, fit: decay.Decay, sign: int = 1) -> Trace:
    smooth = np.geomspace(time[0], time[-1], 100)
    return Trace(label, sign * smooth, fit(smooth), fitted=True)


@adds_metrics("paired-pulse")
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
    gaps, ratios = gaps[usable], signals.current[second[usable]] / signals.current[first[usable]]
    repeats = np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(gaps) > _SAME_GAP * gaps[1:]) + 1)
    usual_gaps, usual = (np.array([np.median(each[rows]) for rows in repeats]) for each in (gaps, ratios))
    metrics, traces = {"facilitation": Metric(usual[0])}, [Trace("measured", gaps, ratios)]
    falls = usual[0] - max(usual[-1], 1) > SMALLEST_CHANGE
    fit = decay.single(usual_gaps, usual) if falls else None
    if fit:
        metrics["facilitation_tau"] = Metric(fit.constants[0])
        traces.append(_fitted("exponential", gaps, fit))
    if fit or (falls and _falls_with_gap(usual_gaps, repeats, ratios)):
        reason = "A second pulse draws more current than the first, and the less so the later it comes."
        found = memristive(reason, traits={"volatility": "volatile"})
    elif found.kind == "unknown":
        doubt = f"The ratio falls from {usual[0]:.3g} to {usual[-1]:.3g}, but scatters too much to be sure."
        found = replace(
            found, reasons=(doubt if falls else "No facilitation that fades with the gap shows.",)
        )
    if falls and not fit:
        remarks.append(
            f"The scatter hides the decay time. Repeat the gaps more often, with {option('cycles')}."
        )
    response = Response("paired-pulse", "Gap (s)", "Second current / first", tuple(traces), log_x=True)
    return with_metrics(with_response(found, response, *remarks), {}, metrics)


def _falls_with_gap(gaps: Floats, repeats: list[Ints], ratios: Floats) -> bool:
    """Kendall's rank test, which asks for no law of the decay."""
    from scipy.stats import kendalltau

    each_gap = np.repeat(gaps, [len(rows) for rows in repeats])
    return bool(kendalltau(each_gap, ratios, alternative="less").pvalue < _TREND_CHANCE)


@adds_metrics("stdp")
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
