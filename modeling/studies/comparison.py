"""Whether groups differ. The device is the unit: each counts once, with the median of its cycles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special, stats

from ...data.util.types import Floats
from ..assessment.core.catalogue import METRICS
from ..assessment.core.values import Metric, Series, ratio
from .groups import Group

LEVEL = 0.05
COMPARED = (
    *("r_on", "r_off", "on_off", "set_voltage", "reset_voltage", "hold_voltage", "forming_voltage"),
    *("resistance", "tau", "switching_time", "endurance", "retention_time", "dynamic_range", "facilitation"),
)
"""Each further metric would cost the others some of their power."""

_MOST_FOR_ALL_PAIRS = 10
_DRAWS = 4000
_NO_SPREAD = 1e-9


@dataclass(frozen=True)
class Comparison:
    """One metric in a second group, against a first."""

    metric: str
    first: int
    second: int
    """The groups' places."""
    devices: tuple[int, int]
    kind: str
    """Whether the effect is a "ratio", second over first, or a "difference"."""
    effect: Metric
    interval: tuple[float, float] = (math.nan, math.nan)
    test: str = ""
    """Its name, or empty if none could be made."""
    p: float = math.nan
    p_adjusted: float = math.nan
    """The chance of so small a p in any of the study's tests, if all groups were equal."""
    rises: bool = False
    """Whether the test puts the second group above the first. Bounds may keep `effect` from saying."""
    note: str = ""

    @property
    def differs(self) -> bool:
        return self.p_adjusted < LEVEL


def critical_t(freedom: float, level: float = LEVEL) -> float:
    """Student's t for a two-sided interval."""
    return float(special.stdtrit(freedom, 1 - level / 2))


def compare(groups: Sequence[Group]) -> list[Comparison]:
    """Compare the groups in each main metric that they have at the same conditions."""
    found = []
    residuals: dict[str, dict[tuple[int, int], float]] = {}
    for name in COMPARED:
        series = {
            n: it.series(name) for n, it in enumerate(groups) if name not in it.apart and it.giving(name)
        }
        logarithmic = METRICS[name].unit != "V" and all((each.value > 0).all() for each in series.values())
        blur = {number: _unresolved(each, groups[number].resolution(name)) for number, each in series.items()}
        pairs = _pairs(series, groups)
        found += [
            _compared(name, (a, b), series[a], series[b], logarithmic, blur[a] + blur[b]) for a, b in pairs
        ]
        for number, each in series.items():
            values = np.log(each.value) if logarithmic else each.value
            centred = zip(each.index.tolist(), (values - values.mean()).tolist(), strict=True)
            residuals.setdefault(name, {}).update({(number, device): it for device, it in centred})
    count = _independent_tests([each for each in found if each.test], residuals)
    return [replace(each, p_adjusted=_sidak(each.p, count)) if each.test else each for each in found]


def _pairs(series: Mapping[int, Series], groups: Sequence[Group]) -> list[tuple[int, int]]:
    """All pairs of a few groups, or else each with the first. One with a lone device is listed untested.

    Groups are paired only if they differ in one key, since a difference in two could be due to either.
    """
    alike: dict[tuple[object, ...], list[int]] = {}
    for number in series:
        values = list(groups[number].key.values())
        for place in range(len(values)):
            alike.setdefault((place, *values[:place], *values[place + 1 :]), []).append(number)
    rows = [row for row in alike.values() if len(row) > 1] or [list(series)]
    pairs: list[tuple[int, int]] = []
    for row in rows:
        testable = [number for number in row if len(series[number]) > 1]
        paired = (testable if len(testable) <= _MOST_FOR_ALL_PAIRS else testable[:1]) or row[:1]
        pairs += [*combinations(paired, 2), *((paired[0], number) for number in row if number not in paired)]
    return pairs


def _sidak(p: float, count: float) -> float:
    return -math.expm1(count * math.log1p(-p)) if p < 1 else 1.0


def _unresolved(values: Series, step: float) -> float:
    """The variance of a mean that a sweep's steps leave. They average out if the devices span several."""
    spread = float(values.value.std()) / step if step else math.inf
    return (step / 2) ** 2 * math.exp(-((2 * math.pi * spread) ** 2))


def _compared(
    name: str, pair: tuple[int, int], first: Series, second: Series, logarithmic: bool, blur: float
) -> Comparison:
    shared, of_first, of_second = np.intersect1d(first.index, second.index, return_indices=True)
    paired = 2 * len(shared) >= min(len(first), len(second))
    if paired:
        first, second = first.select(of_first), second.select(of_second)
    elif len(shared):
        first, second = (each.select(~np.isin(each.index, shared)) for each in (first, second))
    effect = _of_medians(first, second, logarithmic)
    found = Comparison(
        name, *pair, (len(first), len(second)), "ratio" if logarithmic else "difference", effect
    )
    if min(found.devices) < 2:
        return replace(found, note="a group of one device gets no test")
    if np.count_nonzero(first.bound) or np.count_nonzero(second.bound):
        return _by_order(found, first, second, paired)
    x, y = (np.log(each.value) if logarithmic else each.value for each in (first, second))
    spread = np.ptp(y - x) if paired else np.ptp(x) + np.ptp(y)
    if not blur and spread <= _NO_SPREAD * max(np.abs(x).max(), np.abs(y).max()):
        return replace(found, note="the devices show no spread to test against")
    if paired:
        error, freedom = math.sqrt(np.var(y - x, ddof=1) / len(x) + blur), len(x) - 1
    else:
        parts = [each.var(ddof=1) / len(each) + blur / 2 for each in (x, y)]
        error = math.sqrt(sum(parts))
        freedom = error**4 / (parts[0] ** 2 / (len(x) - 1) + parts[1] ** 2 / (len(y) - 1))
    shift, half = y.mean() - x.mean(), error * critical_t(freedom)
    ends = np.array([shift, shift - half, shift + half])
    middle, low, high = (np.exp(np.minimum(ends, 700)) if logarithmic else ends).tolist()
    p = float(2 * special.stdtr(freedom, -abs(shift) / error))
    test = "paired t" if paired else "Welch's t"
    return replace(found, effect=Metric(middle), interval=(low, high), test=test, p=p, rises=bool(shift > 0))


def _of_medians(first: Series, second: Series, logarithmic: bool) -> Metric:
    bottom, top = first.median(), second.median()
    if not (bottom and top):
        return Metric(math.nan)
    # A difference is bounded on the same side as a ratio would be.
    sides = ratio(Metric(1.0, top.bound), Metric(1.0, bottom.bound))
    return Metric(
        sides.value * (top.value / bottom.value if logarithmic else top.value - bottom.value), sides.bound
    )


def _by_order(found: Comparison, first: Series, second: Series, paired: bool) -> Comparison:
    """Where some values are only bounds, all that is known is which devices certainly lie above which."""
    both = Series.joined([first, second])
    least = np.where(both.bound == "<", -np.inf, both.value)
    most = np.where(both.bound == ">", np.inf, both.value)
    count = len(first)
    if paired:
        rises, falls = int((least[count:] > most[:count]).sum()), int((least[:count] > most[count:]).sum())
        test, p = "sign", stats.binomtest(rises, rises + falls).pvalue if rises + falls else math.nan
    else:
        below = np.searchsorted(np.sort(most), least, "left")
        above = len(both) - np.searchsorted(np.sort(least), most, "right")
        scores = (below - above).astype(float)
        rises, falls = int(scores[count:].sum()), 0
        test, p = "Gehan's", _permutation_p(scores[:count], scores[count:]) if scores.any() else math.nan
    if math.isnan(p):
        return replace(found, note="the values are bounds that cannot be ordered")
    return replace(
        found,
        test=test,
        p=float(p),
        rises=rises > falls,
        note="some values are bounds, so there is no interval",
    )


def _permutation_p(first: Floats, second: Floats) -> float:
    def total(own: Floats, _: Floats, axis: int) -> Floats:
        return np.asarray(own.sum(axis=axis))

    options = {"n_resamples": _DRAWS, "batch": 500, "random_state": 0}
    return float(stats.permutation_test((first, second), total, vectorized=True, **options).pvalue)


def _independent_tests(
    tests: Sequence[Comparison], residuals: dict[str, dict[tuple[int, int], float]]
) -> float:
    """How many independent tests would give a false finding as often as these, which are correlated.

    R_off and ON/OFF mostly say the same, and so do two pairs that share a group. Equal groups are drawn with
    the correlations that the devices show.
    """
    if len(tests) < 2:
        return 1.0
    names = list(dict.fromkeys(each.metric for each in tests))
    rows = list({row: None for name in names for row in residuals[name]})
    table = np.array([[residuals[name].get(row, 0.0) for name in names] for row in rows])
    scaled = table / np.maximum(np.linalg.norm(table, axis=0), _NO_SPREAD)
    correlation = scaled.T @ scaled
    np.fill_diagonal(correlation, 1.0)
    generator = np.random.default_rng(0)

    def draw() -> Floats:
        return generator.multivariate_normal(np.zeros(len(names)), correlation, _DRAWS, method="eigh")

    means = {group: draw() for group in sorted({n for each in tests for n in (each.first, each.second)})}
    largest = np.zeros(_DRAWS)
    for each in tests:
        column = names.index(each.metric)
        largest = np.maximum(largest, np.abs(means[each.first][:, column] - means[each.second][:, column]))
    smallest_p = 2 * stats.norm.sf(np.quantile(largest, 1 - LEVEL) / math.sqrt(2))
    return float(np.clip(math.log1p(-LEVEL) / math.log1p(-smallest_p), 1, len(tests)))
