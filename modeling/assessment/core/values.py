"""Numbers that may be no more than bounds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....data.util.types import Bools, Floats, Ints


class Metric(NamedTuple):
    """A value in SI units. With a `bound` of ">" or "<", the truth lies on that side of it."""

    value: float
    bound: str = ""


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
        return self.select(np.isfinite(self.value))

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
        middle = float(np.median(self.value))
        could_rise = np.median(np.where(self.bound == ">", np.inf, self.value)) > middle
        could_fall = np.median(np.where(self.bound == "<", -np.inf, self.value)) < middle
        if could_rise and could_fall:
            return None
        return Metric(middle, ">" if could_rise else "<" if could_fall else "")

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
