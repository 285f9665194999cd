"""The figures of each cycle, found alike in runs and in a model's answers to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.cycles import cycle_numbers, terminal_voltage
from ...data.run import Run, with_info
from ...data.util.types import Floats
from ..assessment.assessing import assess
from ..assessment.core.result import Assessment

FEATURES = {
    "set_voltage": ("SET voltage", "V"),
    "reset_voltage": ("RESET voltage", "V"),
    "r_off": ("R_off", "ohm"),
    "r_on": ("R_on", "ohm"),
    "tau": ("Relaxation time", "s"),
    "mean_resistance": ("Mean resistance", "ohm"),
}
"""Each one's label and unit. The last stands in where the assessment gives none of the others."""

_FALLBACK = "mean_resistance"
_FEWEST = 3

_Found = dict[int, dict[str, float]]


@dataclass(frozen=True, eq=False)
class CycleFeatures:
    """A table with a row for each cycle and a column for each feature. NaN is one that a cycle lacks."""

    runs: Sequence[Run]
    names: Sequence[str]
    cycles: Sequence[tuple[int, int]]
    """Each row's run, and its cycle in that run."""
    read_voltages: Sequence[float | None]
    measured: Floats
    of_sweeps: bool
    """Whether the features are all of hysteresis loops."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "CycleFeatures":
        whole = assess(runs)
        assessed = whole.runs if len(whole.runs) == len(runs) else [whole]
        found = [_assessed(each) for each in assessed]
        names = [
            name for name in FEATURES if sum(name in it for run in found for it in run.values()) >= _FEWEST
        ]
        if not names:
            names, found = [_FALLBACK], [_mean_resistances(run) for run in runs]
        cycles = [(k, cycle) for k, run in enumerate(found) for cycle, it in run.items() if it.keys() & names]
        read_voltages = [each.metrics.get("read_voltage") or None for each in assessed]
        of_sweeps = _FALLBACK not in names and all("loop_area" in assessed[k].values for k, _ in cycles)
        return cls(runs, names, cycles, read_voltages, _table(found, cycles, names), of_sweeps)

    def modelled(self, answers: Sequence[Run]) -> Floats:
        """The same table for a model's answer to each run, read at the same voltages."""
        found = []
        for run, answer, volts in zip(self.runs, answers, self.read_voltages, strict=True):
            columns = {name: getattr(answer, name) for name in ("voltage", "current", "compliance")}
            twin = with_info(replace(run, zero_offset=np.zeros(len(run)), **columns), voltage_measured=True)
            if _FALLBACK in self.names:
                found.append(_mean_resistances(twin))
            else:
                found.append(_assessed(assess(twin, read_voltage=volts)))
        return _table(found, self.cycles, self.names)


def _assessed(assessment: Assessment) -> _Found:
    found: _Found = {}
    for name in FEATURES.keys() & assessment.values.keys():
        series = assessment.distribution(name)
        pairs = zip(series.index.tolist(), series, strict=True)
        for cycle, metric in pairs if len(series) else [(1, assessment.values[name])]:
            # The spread of a bound is the meter's, and two bounds agree whatever lies behind them.
            if not metric.bound:
                found.setdefault(cycle, {})[name] = metric.value
    return dict(sorted(found.items()))


def _mean_resistances(run: Run) -> _Found:
    sizes = np.abs([terminal_voltage(run), run.net_current])
    usable = np.isfinite(sizes).all(axis=0) & ~run.compliance
    volts, amps = (np.bincount(cycle_numbers(run)[usable], each[usable]) for each in sizes)
    return {cycle: {_FALLBACK: volts[cycle] / amps[cycle]} for cycle in np.flatnonzero(volts * amps).tolist()}


def _table(found: Sequence[_Found], cycles: Sequence[tuple[int, int]], names: Sequence[str]) -> Floats:
    rows = [[found[run].get(cycle, {}).get(name, np.nan) for name in names] for run, cycle in cycles]
    return np.array(rows, dtype=float).reshape(len(cycles), len(names))
