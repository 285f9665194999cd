"""The verdict on a pulsed run: do writes change what is read?"""

import numpy as np

from ...data.quantities import format_quantity
from ...data.types import Bools, Ints
from .reads import Reads, conductance
from .relaxation import with_relaxation
from .result import Assessment, inconclusive, memristive, not_memristive, with_metrics
from .signals import SMALLEST_CHANGE
from .values import Metric, Series


def assess_pulses(reads: Reads) -> Assessment:
    if not len(reads.rows):
        return inconclusive("The run is no sweep, and holds no readings at a small bias to compare.")
    relaxing = _relaxing(reads)
    found = _judge(reads, relaxing)
    values = {"read_voltage": Metric(reads.voltage)}
    if found.verdict != "memristive":
        return with_metrics(
            found, {"resistance": reads.resistance.select(_last_of_each_cycle(reads))}, values
        )
    found = with_metrics(found, read_states(reads) | _energies(reads), values)
    return with_relaxation(found, reads, np.flatnonzero(relaxing).tolist())


def _last_of_each_cycle(reads: Reads) -> Ints:
    return reads.stops[np.diff(reads.cycle, append=-1) != 0] - 1


def _mostly(flags: Bools) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _relaxing(reads: Reads) -> Bools:
    """The spells in which the conductance returns, in a way that a circuit's own transient cannot mimic."""
    values, signals = reads.conductance, reads.signals
    first, last = values[reads.starts], values[reads.stops - 1]
    # The second reading must show it too: one alone may have caught the pulse's edge.
    second = values[np.minimum(reads.starts + 1, reads.stops - 1)]
    drift = reads.change(first, last)
    drift *= drift == reads.change(second, last)
    # A capacitor gives its charge back, against the pulse. A memristor's extra current flows with it.
    with_the_pulse = -drift * np.sign(signals.level[reads.write_rows]) * np.sign(reads.voltage) > 0
    # A slow meter still shows the pulse's current, which is far more than the read voltage could drive.
    possible = (first <= 2 * conductance(signals, reads.write_rows)) | signals.overstated[reads.write_rows]
    passive = np.minimum(first, last) > -2 * reads.least_conductance
    return np.asarray((reads.write_rows >= 0) & with_the_pulse & (possible | (drift > 0)) & passive)


def _train_changes(reads: Reads) -> tuple[Ints, Ints]:
    """The push of each train of like writes that has a reading before it, and the change that it left."""
    ends = reads.conductance[reads.stops - 1]
    firsts = np.flatnonzero(np.diff(reads.push, prepend=reads.push[0]) != 0)
    lasts = np.append(firsts[1:], len(ends))[: len(firsts)] - 1
    return reads.push[firsts], reads.change(ends[firsts - 1], ends[lasts])


def _judge(reads: Reads, relaxing: Bools) -> Assessment:
    written = reads.write_rows >= 0
    if not written.any():
        return inconclusive("The run only reads. Write to the cell or sweep it to see whether it switches.")
    first, last = reads.conductance[reads.starts], reads.conductance[reads.stops - 1]
    if _mostly(first[written] < -2 * reads.least_conductance) or _reverses(reads):
        return not_memristive(
            "capacitor", "After a pulse the current flows against the voltage, as a capacitor's does."
        )
    compared = np.flatnonzero(written[1:]) + 1
    jumps = reads.change(last[compared - 1], first[compared])
    halves = np.maximum(first, last) >= 2 * np.minimum(first, last)
    # Drift goes one way only; a relaxation is undone by the next write.
    undone = _mostly(jumps * np.sign(last - first)[compared] < 0) if len(compared) else halves[relaxing].any()
    if _mostly(relaxing[written]) and undone:
        reason = (
            f"After {relaxing.sum()} of {written.sum()} writes, the conductance read at "
            f"{format_quantity(reads.voltage, 'V')} is changed beyond the noise and then relaxes."
        )
        return memristive(reason, traits=_volatility(reads, compared, relaxing))
    if _reversible(reads):
        reason = "Writes of one kind raise the conductance that is read, and those of the other lower it."
        return memristive(reason, traits=_polarity(reads) | _volatility(reads, compared, relaxing))
    before, after = last[compared - 1], last[compared]
    if ((jumps != 0) & (np.maximum(before, after) >= 2 * np.minimum(before, after))).any():
        reason = "A single write changes the conductance that is read twofold or more, and the change lasts."
        return memristive(reason, traits=_volatility(reads, compared, relaxing))
    return _judge_no_change(reads)


def _reverses(reads: Reads) -> bool:
    """True if spells mostly begin with a backward current far beyond what they settle to."""
    written = reads.write_rows >= 0
    first, last = reads.conductance[reads.starts][written], reads.conductance[reads.stops - 1][written]
    return _mostly(first < -np.maximum(np.abs(last), 7 * reads.noise))


def _reversible(reads: Reads) -> bool:
    push, change = _train_changes(reads)
    return any(
        _mostly(change[push > 0] == sense) and _mostly(change[push < 0] == -sense) for sense in (1, -1)
    )


def _polarity(reads: Reads) -> dict[str, str]:
    signs = np.sign(reads.signals.level[reads.write_rows[reads.write_rows >= 0]])
    return {"switching": "bipolar" if np.ptp(signs) else "unipolar"}


def _volatility(reads: Reads, compared: Ints, relaxing: Bools) -> dict[str, str]:
    """Volatile if half of a write's effect is gone by the next; non-volatile if it stays while watched."""
    first, last = reads.conductance[reads.starts], reads.conductance[reads.stops - 1]
    if relaxing.any():
        lowest = reads.conductance.min()
        mostly_gone = np.abs(last - first) >= np.abs(first - lowest) / 2
        return {"volatility": "volatile"} if _mostly(mostly_gone[relaxing]) else {}
    watched = compared[(reads.stops - reads.starts)[compared] >= 5]
    steady = np.abs(last - first)[watched] <= SMALLEST_CHANGE * np.maximum(first, last)[watched]
    return {"volatility": "non-volatile"} if _mostly(steady) else {}


def _judge_no_change(reads: Reads) -> Assessment:
    values = reads.conductance
    lowest, highest = np.quantile(values, [0.05, 0.95], keepdims=True)
    if reads.change(lowest, highest).any():
        return inconclusive(
            "What is read changes, but not so as to show that the writes cause it: a drifting resistance "
            "or a capacitance can look the same. Sweep the cell to tell."
        )
    written = np.median(conductance(reads.signals, reads.write_rows[reads.write_rows >= 0]))
    ohmic = abs(np.median(values) - written) <= SMALLEST_CHANGE * written
    return inconclusive(
        "The writes do not change what is read. The cell has no memory, or it needs a stronger write, or it "
        "is already in the state that they write. Sweep it to tell.",
        "resistor" if ohmic else "unknown",
    )


def read_states(reads: Reads) -> dict[str, Series]:
    """Each cycle's lowest and highest resistance, among the first and last readings of its spells."""
    ends = reads.resistance.select(np.unique(np.concatenate([reads.starts, reads.stops - 1]))).known()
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
    energy = np.cumsum(reads.writing * signals.voltage * signals.current * signals.held)
    doubtful = np.cumsum(reads.writing & signals.overstated)
    rows = reads.write_rows[reads.write_rows >= 0]
    each, bounded = np.diff(energy[rows], prepend=0), np.diff(doubtful[rows], prepend=0)
    push = reads.push[reads.write_rows >= 0]
    if np.all(signals.run.role[rows] == "") and len(rows):
        # Without roles, a SET is the polarity that leaves the higher conductance.
        after = reads.conductance[reads.starts][reads.write_rows >= 0]
        push = push * push[after.argmax()]
    energies = {}
    for name, chosen in ("set_energy", push > 0), ("reset_energy", push < 0):
        cycles, group, counts = np.unique(
            signals.cycle[rows][chosen], return_inverse=True, return_counts=True
        )
        bound = np.where(np.bincount(group, bounded[chosen]) > 0, "<", "")
        energies[name] = Series.of(cycles, np.bincount(group, each[chosen]) / counts, bound)
    return energies
