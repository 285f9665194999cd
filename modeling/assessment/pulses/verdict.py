"""The verdict on a pulsed run: do writes change what is read?"""

import numpy as np

from ....data.util.quantities import format_quantity
from ....data.util.types import Bools, Floats, Ints
from ..core.result import Assessment, inconclusive, memristive, not_memristive, with_metrics
from ..core.signals import BEYOND_HEAT, SMALLEST_CHANGE
from ..core.values import Metric, Series
from ..sweeps.hysteresis import STRONG_RATIO
from .reads import LONG_BLOCK, Reads
from .relaxation import with_relaxation

_MANY_TRAINS = 8
"""So many changes in step with the writes are no chance, however small they are."""
_SUBLINEAR = 1.25
"""A cell conducts at least as well under a write as under a read, within this factor."""
_TWOFOLD = 2.0
"""No drift changes a conductance by this factor between one write and the next."""
_STILL_DECAYING = 0.05
"""The share of a decay that must be left at its second reading."""
_BACKWARD_SIGMAS = 7
"""A backward current denies a memristor, so it must stand further out of the noise than usual."""
_NOISY_BACKWARD = 0.3
"""Of the largest conductance. Reads that go further below zero are noise or charge, and no states."""


def assess_pulses(reads: Reads) -> Assessment:
    if not len(reads.rows):
        return inconclusive("The run is no sweep, and holds no readings at a small bias to compare.")
    relaxing = _relaxing(reads)
    found = _judge(reads, relaxing)
    values = {"read_voltage": Metric(reads.voltage)}
    if found.verdict != "memristive" and found.kind != "drift":
        last_of_each_cycle = reads.stops[np.diff(reads.cycle, append=-1) != 0] - 1
        return with_metrics(found, {"resistance": reads.resistance.select(last_of_each_cycle)}, values)
    found = with_metrics(found, read_states(reads) | _energies(reads), values)
    return with_relaxation(found, reads, np.flatnonzero(relaxing).tolist())


def _mostly(flags: Bools) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _apart(one: Floats, other: Floats, factor: float) -> Bools:
    return np.maximum(one, other) >= factor * np.minimum(one, other)


def _relaxing(reads: Reads) -> Bools:
    """The blocks in which the conductance returns, in a way that a circuit's own transient cannot mimic."""
    first, last, signals = reads.first, reads.settled, reads.signals
    # The second reading must show it too: one alone may have caught the pulse's edge.
    second = reads.conductance[np.minimum(reads.starts + 1, reads.stops - 1)]
    drift = reads.change(first, last)
    drift *= (drift == reads.change(second, last)) & (
        np.abs(second - last) > _STILL_DECAYING * np.abs(first - last)
    )
    # A capacitor gives its charge back, against the pulse. A memristor's extra current flows with it.
    with_the_pulse = -drift * np.sign(signals.level[reads.write_rows]) * np.sign(reads.voltage) > 0
    # A slow meter still shows the pulse's current, which is far more than the read voltage could drive.
    possible = (first <= 2 * signals.conductance(reads.write_rows)) | signals.overstated[reads.write_rows]
    passive = np.minimum(first, last) > -2 * reads.least_conductance
    return np.asarray(reads.written & with_the_pulse & (possible | (drift > 0)) & passive)


def _judge(reads: Reads, relaxing: Bools) -> Assessment:
    if not reads.written.any():
        return inconclusive("The run only reads. Write to the cell or sweep it to see whether it switches.")
    if _discharges(reads):
        return not_memristive(
            "capacitor", "After a pulse the current flows against the voltage, as a capacitor's does."
        )
    if not _writes_agree(reads):
        return inconclusive(
            "The reads show states that the writes do not see, as with a capacitance or with noise. "
            "Sweep the cell to tell."
        )
    compared = np.flatnonzero(reads.written[1:]) + 1
    volatility = _volatility(reads, compared, relaxing)
    relaxes = _mostly(relaxing[reads.written]) and _is_undone(reads, compared, relaxing)
    relaxation = (
        f"After {relaxing.sum()} of {reads.written.sum()} writes, the conductance read at "
        f"{format_quantity(reads.voltage, 'V')} is changed beyond the noise and then relaxes."
    )
    if relaxes and _apart(reads.first, reads.settled, BEYOND_HEAT)[relaxing].any():
        return memristive(relaxation, traits=volatility)
    if _is_reversible(reads):
        reason = "Writes of one kind raise the conductance that is read, and those of the other lower it."
        return memristive(reason, traits=_polarity(reads) | volatility)
    if _jumps(reads, compared):
        reason = "A single write changes the conductance that is read twofold or more, and the change lasts."
        return memristive(reason, traits=volatility)
    if _climbs(reads):
        reason = f"Write by write, the conductance that is read rises {STRONG_RATIO:g}-fold or more."
        return memristive(reason, traits=volatility)
    if relaxes:
        doubt = "The change is so small that a resistor which warms and cools looks the same. Write harder."
        return inconclusive(f"{relaxation} {doubt}", "drift")
    return _judge_no_change(reads, compared)


def _discharges(reads: Reads) -> bool:
    """True if blocks mostly begin with a backward current beyond the noise, or beyond what they settle to."""
    first, last = reads.first[reads.written], reads.settled[reads.written]
    return _mostly(
        first
        < -np.minimum(2 * reads.least_conductance, np.maximum(np.abs(last), _BACKWARD_SIGMAS * reads.noise))
    )


def _writes_agree(reads: Reads) -> bool:
    """True if the writes see the states that are read. Noise or a stored charge shows in the reads alone."""
    signals = reads.signals
    size = np.abs(signals.level) * reads.writing
    rows = np.flatnonzero(size > 0.5 * size.max())
    met = signals.conductance(rows)
    if np.quantile(reads.conductance, 0.05) < -_NOISY_BACKWARD * reads.conductance.max():
        return False
    if _SUBLINEAR * met.max() < reads.settled.max() and not signals.overstated[rows].any():
        return False
    along = np.sign(signals.level[reads.write_rows[1:]] * reads.voltage) * reads.written[1:]
    against = along * reads.change(reads.settled[:-1], reads.first[1:])
    return bool(against.sum() >= 0 or met.max() > BEYOND_HEAT * met.min())


def may_be_charge(reads: Reads) -> bool:
    """Whether a capacitance could explain two states in a log of one or a few readings after each write.

    Its charge lowers the reading after a write of the same polarity. Longer blocks show the charge itself.
    """
    if np.median(reads.stops - reads.starts) >= LONG_BLOCK:
        return True
    along = reads.signals.level[reads.write_rows[1:]] * reads.voltage * reads.written[1:]
    if np.sign(along) @ np.diff(reads.settled) > 0:
        return False
    return bool(np.count_nonzero(reads.resistance.bound) or not _writes_agree(reads))


def _is_undone(reads: Reads, compared: Ints, relaxing: Bools) -> bool:
    """Drift goes one way only, but the next write undoes a relaxation. With no next one, it must be large."""
    if not len(compared):
        large = _apart(reads.first, reads.settled, STRONG_RATIO)[relaxing].any()
        return bool(large and np.isfinite(reads.noise))
    jumps = reads.change(reads.settled[compared - 1], reads.first[compared])
    return _mostly(jumps * np.sign(reads.settled - reads.first)[compared] < 0)


def _is_reversible(reads: Reads) -> bool:
    """Judged by the change that each train of like writes leaves."""
    firsts = np.flatnonzero(np.diff(reads.write_polarity, prepend=reads.write_polarity[0]) != 0)
    lasts = np.append(firsts[1:], len(reads.write_polarity))[: len(firsts)] - 1
    before, after = reads.settled[firsts - 1], reads.settled[lasts]
    polarity, change = reads.write_polarity[firsts], reads.change(before, after)
    # A few small changes may fall in step with the writes by chance.
    change *= _apart(before, after, BEYOND_HEAT) | (len(firsts) >= _MANY_TRAINS)
    return any(
        _mostly(change[polarity > 0] == sense) and _mostly(change[polarity < 0] == -sense)
        for sense in (1, -1)
    )


def _jumps(reads: Reads, compared: Ints) -> bool:
    """True if some write moves the reading twofold, and further than it strays in the blocks around it."""
    before, after = reads.settled[compared - 1], reads.settled[compared]
    values, starts = reads.conductance, reads.starts
    stray = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    steady = np.abs(after - before) > stray[compared - 1] + stray[compared]
    passive = np.minimum(before, after) > -2 * reads.least_conductance
    return bool(
        ((reads.change(before, after) != 0) & _apart(before, after, _TWOFOLD) & steady & passive).any()
    )


def _climbs(reads: Reads) -> bool:
    """Only under writes of the read's polarity: a capacitor's charge could raise the others."""
    start, end = reads.settled[:1], reads.settled[-1:]
    rows = reads.write_rows[reads.written]
    along = _mostly(reads.signals.level[rows] * reads.voltage > 0)
    return along and bool(reads.change(start, end) > 0) and end[0] >= STRONG_RATIO * abs(start[0])


def _polarity(reads: Reads) -> dict[str, str]:
    signs = np.sign(reads.signals.level[reads.write_rows[reads.written]])
    return {"switching": "bipolar" if np.ptp(signs) else "unipolar"}


def _volatility(reads: Reads, compared: Ints, relaxing: Bools) -> dict[str, str]:
    """Volatile if half of a write's effect is gone by the next; non-volatile if it stays while watched."""
    first, last = reads.first, reads.settled
    if relaxing.any():
        mostly_gone = np.abs(last - first) >= np.abs(first - reads.conductance.min()) / 2
        return {"volatility": "volatile"} if _mostly(mostly_gone[relaxing]) else {}
    watched = compared[(reads.stops - reads.starts)[compared] >= LONG_BLOCK]
    return {"volatility": "non-volatile"} if _mostly(reads.change(first, last)[watched] == 0) else {}


def _judge_no_change(reads: Reads, compared: Ints) -> Assessment:
    values = reads.conductance
    lowest, highest = np.quantile(values, [0.05, 0.95], keepdims=True)
    if reads.change(lowest, highest).any():
        return inconclusive(
            "What is read changes, but not so as to show that the writes cause it: a drifting resistance "
            "or a capacitance can look the same. Sweep the cell to tell."
        )
    if not len(compared):
        return inconclusive("What is read holds steady, but no reading before the write shows what that did.")
    written = np.median(reads.signals.conductance(reads.write_rows[reads.written]))
    ohmic = abs(np.median(values) - written) <= SMALLEST_CHANGE * written
    return inconclusive(
        "The writes do not change what is read. The cell has no memory, or it needs a stronger write, or it "
        "is already in the state that they write. Sweep it to tell.",
        "resistor" if ohmic else "unknown",
    )


def read_states(reads: Reads) -> dict[str, Series]:
    """Each cycle's lowest and highest resistance, among the first and last readings of its blocks."""
    ends = reads.resistance.select(np.unique(np.concatenate([reads.starts, reads.stops - 1]))).known()
    # Readings before the first write may make a cycle of their own, which shows only one state.
    ends = ends.select(np.isin(ends.index, reads.cycle[reads.written]))
    ordered = ends.select(np.lexsort((ends.value, ends.index)))
    lowest = np.flatnonzero(np.diff(ordered.index, prepend=-1))
    highest = np.append(lowest[1:], len(ordered))[: len(lowest)] - 1
    on, off = (ordered.select(rows[highest > lowest]) for rows in (lowest, highest))
    return {"r_on": on, "r_off": off, "on_off": off.over(on)}


def _energies(reads: Reads) -> dict[str, Series]:
    """The mean energy of a write of each kind, in each cycle."""
    signals = reads.signals
    if not signals.timed:
        return {}
    energy = np.cumsum(reads.writing * signals.voltage * signals.current * signals.dwell)
    doubtful = np.cumsum(reads.writing & signals.overstated)
    rows = reads.write_rows[reads.written]
    each, bounded = np.diff(energy[rows], prepend=0), np.diff(doubtful[rows], prepend=0)
    polarity = reads.write_polarity[reads.written]
    if len(rows) and np.isin(signals.run.role[rows], ("", "SWEEP")).all():
        # Without roles, a SET is the only polarity, or else the one that raises the conductance.
        rise = np.diff(reads.first, prepend=reads.first[0]) @ reads.write_polarity
        polarity = polarity * (np.sign(rise) if np.ptp(polarity) else polarity[0])
    if reads.writing[0] and not signals.held[0]:
        polarity[:1] = 0  # Nothing tells when the first write began.
    energies = {}
    for name, chosen in ("set_energy", polarity > 0), ("reset_energy", polarity < 0):
        cycles, group, counts = np.unique(
            signals.cycle[rows][chosen], return_inverse=True, return_counts=True
        )
        bound = np.where(np.bincount(group, bounded[chosen]) > 0, "<", "")
        energies[name] = Series.of(cycles, np.bincount(group, each[chosen]) / counts, bound)
    return energies
