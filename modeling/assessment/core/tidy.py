"""The tidy table beneath every summary: cycles with their device, run and conditions."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from ....data.run_conditions import Conditions, Quantity, Value, aligned, conditions_text, plain_value
from ....data.util.types import Bools, Floats, Ints
from .catalogue import METRICS
from .values import Metric, Series, Trend

if TYPE_CHECKING:
    import pandas

Identity = frozenset[tuple[str, Value]]

_NONE = Series.of([], [])
_OWN_COLUMNS = (
    "group",
    "kind",
    "compared",
    "devices",
    "memristive",
    "sample",
    "device",
    "run",
    "runs",
    "cycle",
    "cycles",
    "verdict",
    "simulated",
    "conditions",
)


@dataclass(frozen=True, eq=False)
class Curve:
    """Points to draw: one cycle of a sweep, or one trace of a protocol's response."""

    kind: str
    label: str
    x: Floats
    y: Floats
    bounded: Bools | None = None
    thinned: bool = False
    axes: tuple[str, str] = ("", "")
    """The labels of x and y."""


@dataclass(frozen=True, kw_only=True)
class Pool:
    """The cycles of one device at one set of conditions, from one run or several."""

    sample: str = ""
    device: str = ""
    runs: tuple[str, ...] = ()
    conditions: Conditions = field(default_factory=dict)
    labels: frozenset[str] = frozenset()
    """The conditions that are no setting of the instrument: temperature, area and the user's metadata."""
    verdict: str = ""
    weight: int = 0
    """How much these runs say about their device. Memristive ones say most."""
    simulated: bool = False
    cycles: int = 1
    values: Mapping[str, Metric] = field(default_factory=dict)
    distributions: Mapping[str, Series] = field(default_factory=dict)
    curves: tuple[Curve, ...] = ()
    step: float = 0.0
    """A sweep's voltage step, which limits the switching voltages. Only a study adds it, and the curves."""
    summaries: Mapping[str, tuple[Mapping[str, float], Trend | None]] = field(default_factory=dict)
    """Each metric's spread and trend, where they were stored in place of its cycles."""

    def spread(self, name: str) -> Mapping[str, float]:
        """From cycle to cycle. It is empty for a single cycle."""
        if name in self.summaries:
            return self.summaries[name][0]
        return cycles.cycle_spread() if len(cycles := self.distributions.get(name, _NONE)) > 1 else {}

    def trend(self, name: str) -> Trend | None:
        return (
            self.summaries[name][1] if name in self.summaries else self.distributions.get(name, _NONE).trend
        )

    @property
    def merit(self) -> tuple[int, bool, bool, int]:
        """What makes it fit to stand for its device: the verdict, both states, a SET voltage, more cycles."""
        has_states = "on_off" in self.values and not self.values["on_off"].bound
        return self.weight, has_states, "set_voltage" in self.values, self.cycles * ("on_off" in self.values)


def identity(conditions: Conditions, without: Collection[str] = ()) -> Identity:
    return frozenset(item for item in conditions.items() if item[0] not in without)


def with_aligned_conditions(groups: Sequence[Sequence[Pool]]) -> list[list[Pool]]:
    """The pools, with one value for estimated conditions that differ only by their error."""
    conditions = iter(aligned([pool.conditions for pool in chain(*groups)]))
    return [[replace(pool, conditions=next(conditions)) for pool in group] for group in groups]


def pooled(rows: Sequence[Pool]) -> list[Pool]:
    """One device's cycles, joined where they were measured and read alike. The latest come last."""
    alike: dict[Hashable, list[Pool]] = {}
    for each in rows:
        reading = "loop_area" in each.values, each.values.get("read_voltage")
        key = identity(each.conditions), each.weight, reading
        alike[key] = alike.pop(key, [])
        alike[key].append(each)
    return [_joined(parts) if len(parts) > 1 else parts[0] for parts in alike.values()]


def _joined(parts: Sequence[Pool]) -> Pool:
    values, distributions = {}, {}
    for name in (name for name in METRICS if any(name in part.values for part in parts)):
        if cycles := [part.distributions[name] for part in parts if name in part.distributions]:
            series = distributions[name] = _chained(cycles)
        else:
            series = over([part.values for part in parts], name)
        if median := series.median():
            values[name] = median
    runs = tuple(run for part in parts for run in part.runs)
    count = sum(part.cycles for part in parts)
    curves = tuple(curve for part in parts for curve in part.curves)
    joined = replace(parts[-1], runs=runs, cycles=count, curves=curves)
    return replace(joined, values=values, distributions=distributions)


def _chained(parts: Sequence[Series]) -> Series:
    """Cycles of several runs, numbered on from one run to the next."""
    firsts = np.cumsum([0, *(part.index.max(initial=0) for part in parts)])
    return Series.joined([replace(part, index=part.index + firsts[n]) for n, part in enumerate(parts)])


def over(values: Sequence[Mapping[str, Metric]], name: str) -> Series:
    """One metric over runs or devices, numbered from 1."""
    return Series.from_metrics({n: each[name] for n, each in enumerate(values, start=1) if name in each})


@dataclass(frozen=True)
class Selection:
    """For each metric, one set of conditions for all devices."""

    conditions: dict[str, Conditions]
    pools: list[dict[str, Pool]]
    """For each device, the pool that gives each metric, if it has the metric at those conditions."""


def select(
    devices: Sequence[Sequence[Pool]], loose: Collection[str] = (), groups: Sequence[Hashable] | None = None
) -> Selection:
    """Choose the conditions at which devices are compared: those that show most of them best.

    Args:
        devices: Each device's pools, with aligned conditions.
        loose: Keys in which the devices may differ.
        groups: Each device's group. Conditions that more groups share come first.
    """
    usage = Counter(key for pools in devices for key in {identity(pool.conditions) for pool in pools})
    candidates: dict[Identity, dict[int, list[Pool]]] = {}
    for number, pools in enumerate(devices):
        for pool in pools:
            key = identity(pool.conditions, loose)
            candidates[key] = candidates.pop(key, {})
            candidates[key].setdefault(number, []).insert(0, pool)
    for pools in chain(*(each.values() for each in candidates.values())):
        pools.sort(key=lambda it: (it.weight, usage[identity(it.conditions)], it.merit), reverse=True)

    def merit(members: dict[int, list[Pool]]) -> list[int]:
        return [sum(each) for each in zip(*(pools[0].merit for pools in members.values()), strict=True)]

    offers: dict[str, list[dict[int, Pool]]] = {}
    for members in reversed(sorted(candidates.values(), key=merit)):  # noqa: C413 (of equal ones, the latest)
        offer: dict[str, dict[int, Pool]] = {}
        for number, pools in members.items():
            for name, pool in ((name, each) for each in pools for name in each.values):
                offer.setdefault(name, {}).setdefault(number, pool)
        for name, given in offer.items():
            offers.setdefault(name, []).append(given)

    chosen = Selection({}, [{} for _ in devices])
    for name in filter(offers.__contains__, METRICS):
        given = _widest(offers[name], groups)
        first = next(iter(given.values())).conditions
        shared = set(first.items()).intersection(*(pool.conditions.items() for pool in given.values()))
        chosen.conditions[name] = {key: value for key, value in first.items() if (key, value) in shared}
        for number, pool in given.items():
            chosen.pools[number][name] = pool
    return chosen


def _widest(offers: Sequence[dict[int, Pool]], groups: Sequence[Hashable] | None) -> dict[int, Pool]:
    """The best conditions, unless others give this metric in more groups, or on over twice the devices."""
    if groups:
        reach = [len({groups[number] for number in offer}) for offer in offers]
        most_groups = max(reach)
        offers = [offer for offer, count in zip(offers, reach, strict=True) if count == most_groups]
    most = max(map(len, offers))
    return next(offer for offer in offers if 2 * len(offer) >= most)


def device_properties(devices: Sequence[Sequence[Pool]]) -> set[str]:
    """The keys that describe a device, such as its area: it has one value of each, whatever is measured."""
    keys = {key for pool in chain(*devices) for key in pool.labels}
    return {key for key in keys if all(len({it.conditions.get(key) for it in own}) < 2 for own in devices)}


def unshared_estimates(devices: Sequence[Sequence[Pool]]) -> set[str]:
    """The keys that were estimated from the rows, and of which no one value was used on every device."""
    items = (item for pool in chain(*devices) for item in pool.conditions.items())
    keys = {key for key, value in items if isinstance(value, Quantity) and value.inferred}
    used = {key: [{pool.conditions.get(key) for pool in own} for own in devices] for key in keys}
    return {key for key, values in used.items() if not set.intersection(*values) - {None}}


def named_conditions(by_metric: Mapping[str, Conditions]) -> str:
    """The conditions of most metrics, then those of the others with their names."""
    names: dict[str, list[str]] = {}
    for name, conditions in by_metric.items():
        names.setdefault(conditions_text(conditions), []).append(name)
    texts = sorted(names, key=lambda text: len(names[text]), reverse=True)
    others = [f"for {', '.join(names[text])}: {text}" for text in texts[1:] if text]
    return "; ".join(filter(None, [*texts[:1], *others]))


def condition_columns(every: Sequence[Conditions]) -> dict[str, list[Any]]:
    """A column for each key: numbers in SI units if all share a unit, and else text."""
    columns: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for each in every for key in each if key != "read_voltage"):
        values = [each.get(key) for each in every]
        units = {it.unit if isinstance(it, Quantity) else None for it in values if it is not None}
        cell = plain_value if len(units) == 1 else str
        heading = f"meta_{key}" if key in METRICS or key in _OWN_COLUMNS else key
        columns[heading] = [None if value is None else cell(value) for value in values]
    return columns


def metric_columns(values: Sequence[Mapping[str, Metric]]) -> dict[str, list[Any]]:
    """A column for each metric that occurs, and `NAME_bound` beside one that is a bound in any row."""
    columns: dict[str, list[Any]] = {}
    for name in filter(set(chain(*values)).__contains__, METRICS):
        columns[name] = [each[name].value if name in each else None for each in values]
        if any(bounds := [each[name].bound or None if name in each else None for each in values]):
            columns[f"{name}_bound"] = bounds
    return columns


def cycle_frame(rows: Sequence[Pool]) -> "pandas.DataFrame":
    """A row for each cycle of these pools."""
    import pandas

    cycles = [cycles_in(pool.distributions) for pool in rows]
    starts = np.cumsum([0, *map(len, cycles)])

    def repeated(columns: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
        return {key: pandas.Series(cells).repeat(np.diff(starts)).array for key, cells in columns.items()}

    names = {"sample": [it.sample for it in rows], "device": [it.device for it in rows]}
    table = repeated(names | {"run": [" to ".join(dict.fromkeys(it.runs[:1] + it.runs[-1:])) for it in rows]})
    table["cycle"] = np.concatenate([np.zeros(0, np.int64), *cycles])
    table |= repeated(condition_columns([pool.conditions for pool in rows]))
    for name in filter(
        {name for it in rows for name in (*it.values, *it.distributions)}.__contains__, METRICS
    ):
        values, bounds = np.full(starts[-1], np.nan), np.full(starts[-1], "")
        for pool, own, start in zip(rows, cycles, starts, strict=False):
            if series := pool.distributions.get(name):
                places = start + np.searchsorted(own, series.index)
                values[places], bounds[places] = series.value, series.bound
            elif metric := pool.values.get(name):
                values[start : start + len(own)], bounds[start : start + len(own)] = metric
        table[name] = values
        if np.count_nonzero(bounds):
            table[f"{name}_bound"] = bounds
    table |= repeated({"verdict": [it.verdict for it in rows], "simulated": [it.simulated for it in rows]})
    return pandas.DataFrame(table)


def cycles_in(distributions: Mapping[str, Series]) -> Ints:
    """The cycles that give any metric. A run that has none counts as one cycle."""
    indices = [series.index for series in distributions.values() if len(series)]
    if not indices:
        return np.ones(1, np.int64)
    # Each is in order already, which a stable sort makes use of and `np.unique` does not.
    every = np.sort(np.concatenate(indices), kind="stable")
    return np.asarray(every[np.append(True, every[1:] != every[:-1])])
