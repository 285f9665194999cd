"""Numbers that may be no more than bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....data.util.types import Bools, Floats, Ints

_FEWEST_FOR_TREND = 6
_SMALLEST_TREND = 1.25
"""The ratio between the first and the last cycles below which a drift is not worth the name."""
_TREND_T = 4.5
"""Student's t of the rank correlation. Scatter reaches it in 2 % of runs of 6 cycles, and 0.2 % of 12."""
_TREND_ODDS = 500
"""Scatter alone puts the cycles at one end beyond the whole other half less than once in this many runs."""


class Metric(NamedTuple):
    """A value in SI units. With a `bound` of ">" or "<", the truth lies on that side of it."""

    value: float
    bound: str = ""


class Trend(NamedTuple):
    """The medians of the first and the last few cycles of a metric that drifts or wears."""

    first: Metric
    last: Metric


@dataclass(frozen=True, eq=False)
class Series:
    """One metric over cycles or devices. `index` numbers them, and iterating gives each `Metric`."""

    index: Ints
    value: Floats
    bound: NDArray[np.str_]

    @classmethod
    def of(cls, index: ArrayLike, value: ArrayLike, bound: ArrayLike = "") -> "Series":
        values = np.asarray(value, dtype=float)
        bounds = np.broadcast_to(np.asarray(bound, dtype="U1"), values.shape)
        return cls(np.asarray(index, dtype=np.int64), values, bounds)

    @classmethod
    def from_metrics(cls, metrics: Mapping[int, Metric]) -> "Series":
        each = metrics.values()
        return cls.of(list(metrics), [metric.value for metric in each], [metric.bound for metric in each])

    @classmethod
    def joined(cls, parts: Sequence["Series"]) -> "Series":
        columns = zip(*((part.index, part.value, part.bound) for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Metric]:
        return map(Metric, self.value.tolist(), self.bound.tolist())

    def at(self, position: int) -> Metric:
        return Metric(float(self.value[position]), str(self.bound[position]))

    def select(self, rows: slice | Bools | Ints) -> "Series":
        return Series(self.index[rows], self.value[rows], self.bound[rows])

    def known(self) -> "Series":
        finite = np.isfinite(self.value)
        return self if finite.all() else self.select(finite)

    def over(self, other: "Series") -> "Series":
        """The ratio of positive values. It is unknown where two bounds pull opposite ways."""
        above = (self.bound == ">") | (other.bound == "<")
        below = (self.bound == "<") | (other.bound == ">")
        ratio = np.where(above & below, np.nan, self.value / other.value)
        return Series(self.index, ratio, np.where(above, ">", np.where(below, "<", "")))

    def median(self) -> Metric | None:
        """The median: a bound if the bounds among the values can move it, None if they can both ways."""
        if not len(self):
            return None
        middle = _median(self.value)
        if not np.count_nonzero(self.bound):
            return Metric(middle)
        could_rise = np.median(np.where(self.bound == ">", np.inf, self.value)) > middle
        could_fall = np.median(np.where(self.bound == "<", -np.inf, self.value)) < middle
        if could_rise and could_fall:
            return None
        return Metric(middle, ">" if could_rise else "<" if could_fall else "")

    @cached_property
    def trend(self) -> Trend | None:
        """For cycles: where they begin and end, if they move one way beyond their scatter."""
        count = len(self)
        if count < _FEWEST_FOR_TREND:
            return None
        few = min(max(3, count // 20), count // 3)
        first, last = self.select(slice(few)).median(), self.select(slice(-few, None)).median()
        if not (first and last) or first.value * last.value <= 0:
            return None
        rises = last.value > first.value
        # Two bounds on one side, or a bound that leaves room for no change, show no trend.
        doubtful = first.bound == (">" if rises else "<") or last.bound == ("<" if rises else ">")
        if doubtful or max(first.value / last.value, last.value / first.value) < _SMALLEST_TREND:
            return None
        rising = self.value if rises else -self.value
        _, place, ties = np.unique(rising, return_inverse=True, return_counts=True)
        correlation = float(np.corrcoef((np.cumsum(ties) - ties / 2)[place], np.arange(count))[0, 1])
        steady = correlation * math.sqrt(count - 2) > _TREND_T * math.sqrt(max(1 - correlation**2, 0))
        half = count // 2
        apart = rising[-few:].min() > rising[:half].max() or rising[:few].max() < rising[-half:].min()
        sudden = apart and math.comb(half + few, min(few, 5)) > _TREND_ODDS
        return Trend(first, last) if steady or sudden else None

    def cycle_spread(self) -> dict[str, float]:
        """`spread` for cycles. A trend is no scatter, so it has no coefficient of variation."""
        return {key: value for key, value in self.spread().items() if key != "cv" or not self.trend}

    def spread(self) -> dict[str, float]:
        """The count, and the quartiles and coefficient of variation if no value is a bound."""
        counts = {"count": len(self), "bounds": int(np.count_nonzero(self.bound))}
        if counts["bounds"] or len(self) < 2:
            return dict(counts)
        names = ("min", "lower_quartile", "median", "upper_quartile", "max")
        quartiles = dict(zip(names, np.quantile(self.value, [0, 0.25, 0.5, 0.75, 1]).tolist(), strict=True))
        mean, deviation = float(self.value.mean()), float(self.value.std(ddof=1))
        one_sign = quartiles["min"] * quartiles["max"] > 0
        variation = {"cv": deviation / abs(mean)} if one_sign else {}
        return {**counts, **quartiles, "mean": mean, "sd": deviation, **variation}


def _median(values: Floats) -> float:
    """As `np.median`, whose overhead is most of the cost of assessing many cells with a few cycles each."""
    ordered = np.sort(values)
    low, high, last = ordered[[(len(values) - 1) // 2, len(values) // 2, -1]].tolist()
    return math.nan if math.isnan(last) else float(low + high) / 2


def ratio(top: Metric, bottom: Metric) -> Metric:
    """`Series.over` for one pair."""
    return Series.from_metrics({0: top}).over(Series.from_metrics({0: bottom})).at(0)


def by_cycle(distributions: Mapping[str, Series]) -> dict[int, dict[str, Metric]]:
    """Each metric's cycles, as each cycle's metrics."""
    cycles: dict[int, dict[str, Metric]] = {}
    for name, series in distributions.items():
        for number, metric in zip(series.index.tolist(), series, strict=True):
            cycles.setdefault(number, {})[name] = metric
    return dict(sorted(cycles.items()))


def by_name(cycles: Mapping[int, Mapping[str, Metric]]) -> dict[str, Series]:
    """Each cycle's metrics, as each metric's cycles."""
    columns: dict[str, dict[int, Metric]] = {}
    for cycle, metrics in cycles.items():
        for name, metric in metrics.items():
            columns.setdefault(name, {})[cycle] = metric
    return {name: Series.from_metrics(column) for name, column in columns.items()}
