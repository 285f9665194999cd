"""Drawn cycles beside measured ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...data.util.quantities import format_quantity
from ...data.util.text import percent
from ...data.util.types import Floats
from ..core.model import Model
from ..simulation.consecutive import consecutive_groups
from ..simulation.simulating import simulate_runs
from .features import FEATURES, CycleFeatures

_DRAWN_CYCLES = 300
_MOST_DRAWN_ROWS = 200_000
_MOST_KEPT = 500

# How near the drawn cycles must come.
_MEDIAN_SIGMAS = 0.3
_SIGMA_FACTOR = 1.3
_CORRELATION = 0.25
_SHARE_SHOWN = 0.2
# With few cycles, chance alone goes this many standard errors.
_CHANCE = 2.0
# A relative spread this small is noise or the step of the sweep, and matters to no circuit.
_LEAST_SPREAD = 0.02
_FEWEST_PAIRS = 8


class Statistic(NamedTuple):
    """One figure of the measured cycles and of the drawn ones."""

    kind: str
    features: tuple[str, ...]
    measured: float
    drawn: float
    miss: float
    """Their difference, over what is tolerated."""
    chance: float
    """The miss that the number of cycles could explain."""

    @property
    def differs(self) -> bool:
        return self.miss > max(1, self.chance)

    def texts(self) -> tuple[str, str, str]:
        """What it is, as measured and as drawn."""
        unit = FEATURES[self.features[0]][1]
        labels = [FEATURES[name][0] for name in self.features]
        scaled = [("" if FEATURES[it][1] == "V" else "ln ") + FEATURES[it][0] for it in self.features]
        label = {
            "shown": f"Cycles that show the {labels[0]}",
            "median": f"Median {labels[0]}",
            "sigma": f"σ of {scaled[0]}",
            "correlation": f"Correlation of {' with '.join(scaled)}",
        }[self.kind]

        def text(value: float) -> str:
            if self.kind == "shown":
                return percent(value)
            has_unit = self.kind == "median" or (self.kind == "sigma" and unit == "V")
            return format_quantity(value, unit) if has_unit else f"{value:.2f}"

        return label, text(self.measured), text(self.drawn)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two tables with a row for each cycle and a column for each feature, in SI units."""

    names: Sequence[str]
    measured: Floats
    drawn: Floats

    @classmethod
    def draw(cls, model: Model, features: CycleFeatures, consecutive: bool | None) -> "Comparison":
        """Play the runs on the model, with new seeds, until there are some hundreds of cycles."""
        runs = features.runs
        affordable = max(_MOST_DRAWN_ROWS // sum(map(len, runs)), 1)
        repeats = min(math.ceil(_DRAWN_CYCLES / max(len(features.cycles), 1)), affordable)
        groups = len(consecutive_groups(runs, consecutive))
        answers = (
            simulate_runs(model, runs, consecutive=consecutive, seed=k * groups) for k in range(repeats)
        )
        return cls(features.names, features.measured, np.vstack([*map(features.modelled, answers)]))

    @classmethod
    def of(cls, model: Model) -> "Comparison | None":
        """The one that `estimate_variability` recorded, if the model has it."""
        try:
            record = model.fit["spreads"]["comparison"]
            names = [name for name in FEATURES if name in record["measured"]]
            measured, drawn = (
                np.array([record[side][name] for name in names], dtype=float).T
                for side in ("measured", "drawn")
            )
        except (KeyError, TypeError, ValueError):
            return None
        return cls(names, measured, drawn) if measured.ndim == drawn.ndim == 2 else None

    @cached_property
    def statistics(self) -> list[Statistic]:
        """Voltages count as they are, and the others by their logarithms."""
        measured, drawn = (
            {name: column if _is_voltage(name) else np.log(column) for name, column in self._columns(table)}
            for table in (self.measured, self.drawn)
        )
        found = [each for name in self.names for each in _of_one(name, measured[name], drawn[name])]
        scattered = [it for it in self.names if np.nanstd(measured[it]) > 2 * _least_sigma(it, measured[it])]
        for pair in combinations(scattered, 2):
            (ours, count), (theirs, _) = (
                _correlation(*map(side.__getitem__, pair)) for side in (measured, drawn)
            )
            if count >= _FEWEST_PAIRS:
                chance = _CHANCE / math.sqrt(count) / _CORRELATION
                found.append(
                    Statistic("correlation", pair, ours, theirs, abs(ours - theirs) / _CORRELATION, chance)
                )
        return found

    @property
    def miss(self) -> float:
        """The worst statistic's. Up to 1, the drawn cycles pass for measured ones."""
        return max((each.miss for each in self.statistics), default=0.0)

    @property
    def differences(self) -> list[str]:
        return ["{} is {} measured and {} drawn".format(*it.texts()) for it in self.statistics if it.differs]

    @property
    def beside_the_grade(self) -> str:
        """What a reader of the model's grade must know too."""
        verdict = "agree with the measured ones"
        if self.differences:
            verdict = f"DIFFER from the measured ones: {'; '.join(self.differences)}"
        return f"The grade holds one typical cycle against cycles that scatter. Drawn cycles {verdict}."

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows of text."""
        headings = ["", f"Measured ({len(self.measured)})", f"Drawn ({len(self.drawn)})", ""]
        shown = (each for each in self.statistics if each.kind != "shown" or each.differs)
        return headings, [[*each.texts(), "DIFFERS" * each.differs] for each in shown]

    def to_dict(self) -> dict[str, Any]:
        """What a model file keeps."""
        statistics = [
            {"kind": it.kind, "features": list(it.features), "measured": it.measured, "drawn": it.drawn}
            | {"differs": it.differs}
            for it in self.statistics
        ]
        tables = {"measured": self.measured, "drawn": self.drawn}
        cycles = {side: self._kept(table) for side, table in tables.items()}
        return {"agrees": not self.differences, "statistics": statistics, **cycles}

    def _columns(self, table: Floats) -> Iterator[tuple[str, Floats]]:
        return zip(self.names, table.T, strict=True)

    def _kept(self, table: Floats) -> Mapping[str, list[float | None]]:
        return {
            name: [float(f"{it:.4g}") if math.isfinite(it) else None for it in column]
            for name, column in self._columns(table[:: math.ceil(len(table) / _MOST_KEPT) or 1])
        }


def _is_voltage(name: str) -> bool:
    return FEATURES[name][1] == "V"


def _least_sigma(name: str, values: Floats) -> float:
    return _LEAST_SPREAD * (float(np.nanmedian(np.abs(values))) if _is_voltage(name) else 1)


def _of_one(name: str, measured: Floats, drawn: Floats) -> Iterator[Statistic]:
    shares = [float(np.isfinite(each).mean()) for each in (measured, drawn)]
    yield Statistic("shown", (name,), shares[0], shares[1], (shares[0] - shares[1]) / _SHARE_SHOWN, 0.0)
    known = [each[np.isfinite(each)] for each in (measured, drawn)]
    if min(map(len, known)) < 2:
        return
    least, error = _least_sigma(name, measured), _CHANCE / math.sqrt(len(known[0]))
    medians, sigmas = [float(np.median(it)) for it in known], [float(it.std(ddof=1)) for it in known]
    ours, theirs = (math.hypot(sigma, least) for sigma in sigmas)
    miss = abs(_mid_median(known[1]) - _mid_median(known[0])) / ours / _MEDIAN_SIGMAS
    first, second = medians if _is_voltage(name) else map(math.exp, medians)
    yield Statistic("median", (name,), first, second, miss, error * math.sqrt(math.pi / 2) / _MEDIAN_SIGMAS)
    tolerance = math.log(_SIGMA_FACTOR)
    miss = abs(math.log(theirs / ours)) / tolerance
    yield Statistic("sigma", (name,), sigmas[0], sigmas[1], miss, error / math.sqrt(2) / tolerance)


def _mid_median(values: Floats) -> float:
    """The median with ties interpolated (Parzen's), which does not leap by a whole step of a sweep."""
    levels, counts = np.unique(np.round(values, 3), return_counts=True)
    return float(np.interp(len(values) / 2, np.cumsum(counts) - counts / 2, levels))


def _correlation(first: Floats, second: Floats) -> tuple[float, int]:
    """Pearson's, or 0 if one of the two is constant, and the number of pairs."""
    both = np.array([first, second])[:, np.isfinite(first + second)]
    scatters = both.shape[1] > 2 and (np.ptp(both, axis=1) > 0).all()
    return float(np.corrcoef(both)[0, 1]) if scatters else 0.0, both.shape[1]
