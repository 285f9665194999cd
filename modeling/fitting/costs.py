"""What counts as a misfit. Every cost is a sum of squared residuals, one for each reading."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.statistics import white_noise
from ...data.util.types import Bools, Floats
from ..scoring.errors import CONDUCTANCE_CUTOFF
from .fit_data import FitData

_OUTLIER = 0.1
_BALANCED_OUTLIER = 0.2
"""The relative errors beyond which a reading counts in proportion, and no longer with the square."""
_LINEAR = 2.0
"""The weight of the error over the rms, beside the relative error. Most rows of a sweep carry little."""


@dataclass(frozen=True, eq=False)
class Cost:
    """A residual is `weight * soften(shape(prediction / scale) - shape(reading / scale))`."""

    name: str
    data: FitData
    scale: Floats
    weight: Floats
    logarithmic: bool = False
    """Whether the shape is asinh: linear below `scale`, and a logarithm above."""
    softness: Floats | None = None
    """The error beyond which the cost grows in proportion, and no longer with the square."""
    peak: Floats | None = None
    gain: Floats | None = None
    """If given, the shape also has a linear part, which levels off at `peak` with the height `gain`."""

    def errors(self, predicted: Floats) -> Floats:
        return self._shape(predicted) - self._target

    def residuals(self, predicted: Floats) -> Floats:
        errors = self.errors(predicted)
        if self.softness is not None:
            errors *= np.sqrt(2 / (1 + np.sqrt(1 + (errors / self.softness) ** 2)))
        return errors * self.weight

    def curvature_share(self, residuals: Floats) -> float:
        """The cost's true curvature over that of plain squares with the same slopes."""
        if self.softness is None:
            return 1.0
        counted = self.weight > 0
        stretch = 1 + (residuals[counted] / self.weight[counted] / self.softness[counted]) ** 2 / 2
        return float(np.sum(stretch**-3) / np.sum((1 + stretch) / (2 * stretch**2)))

    def on(self, part: FitData) -> "Cost":
        """The same cost on some of the readings."""
        places = self.data.places_shared_with(part)
        weight = self.weight[places] * np.sqrt(part.counts / self.data.counts[places])
        columns = {name: getattr(self, name) for name in ("scale", "softness", "peak", "gain")}
        own: dict[str, Any] = {
            name: None if column is None else column[places] for name, column in columns.items()
        }
        return replace(self, data=part, weight=weight, **own)

    def _shape(self, values: Floats) -> Floats:
        shape = np.arcsinh(values / self.scale) if self.logarithmic else values / self.scale
        if self.peak is not None and self.gain is not None:
            shape += self.gain * np.arcsinh(values / self.peak)
        return shape

    @cached_property
    def _target(self) -> Floats:
        return self._shape(self.data.response)


def _knee(stimulus: Floats, response: Floats, margin: float) -> float:
    """The reading that is `margin` times the noise, or a tenth of that times the offset."""
    size = np.abs(response)
    low, quarter, high = np.quantile(size, [0.05, 0.25, 0.98])
    peak = high or size.max() or 1.0
    at_zero = size[np.abs(stimulus) <= 1e-3 * np.abs(stimulus).max()]
    offset = np.median(at_zero) if at_zero.size else 0.0
    floor = margin * max(white_noise(response[size <= quarter]), offset / 10)
    return float(np.clip(max(floor, low), 1e-7 * peak, 0.1 * peak))


def _knees(data: FitData, margin: float) -> Floats:
    # The limit fixes the range, and the range the noise.
    decade = np.round(np.log10(np.nan_to_num(data.column("limit"), nan=1e9).clip(1e-30, 1e9)))
    ranges = decade + 100 * data.by_current
    knee = np.empty(len(data))
    for each in np.unique(ranges):
        own = ranges == each
        knee[own] = _knee(data.stimulus[own], data.response[own], margin)
    return knee


def _log(data: FitData) -> Cost:
    """Weighs each reading by its noise, which is best if noise is all that the model misses."""
    return Cost(
        "log",
        data,
        _knees(data, 100),
        np.ones(len(data)),
        logarithmic=True,
        softness=np.full(len(data), _OUTLIER),
    )


def _balanced(data: FitData) -> Cost:
    """The relative error plus the error over the run's rms, so that a misfit is shared by both scales."""
    knee = _knees(data, 10)
    peak, gain, slope = np.empty((3, len(data)))
    for index in range(len(data.runs)):
        own = data.places_of(index)
        size = np.maximum(np.abs(data.response[own]), knee[own])
        # The median of three rows has no lone outlier.
        size = np.median([np.roll(size, 1), size, np.roll(size, -1)], axis=0)
        peak[own], gain[own] = size.max(), _LINEAR * size.max() / np.sqrt(np.mean(size**2))
        slope[own] = 1 + gain[own] * size / peak[own]
    softness = _BALANCED_OUTLIER * slope
    weight = np.full(len(data), 1 / (1 + _LINEAR))
    return Cost("balanced", data, knee, weight, logarithmic=True, softness=softness, peak=peak, gain=gain)


def _typical(data: FitData, values: Floats, kept: Bools) -> Floats:
    """The rms of the kept values, apart for readings of current and of voltage."""
    sizes = np.ones(len(data))
    for own in data.by_current, ~data.by_current:
        if (own & kept).any():
            sizes[own] = np.sqrt(np.mean(values[own & kept] ** 2)) or 1.0
    return sizes


def _current(data: FitData) -> Cost:
    every = np.ones(len(data), dtype=bool)
    return Cost("current", data, _typical(data, data.response, every), np.ones(len(data)))


def _stimuli(data: FitData) -> list[Floats]:
    return [data.stimulus[data.places_of(index)] for index in range(len(data.runs))]


def _conductance(data: FitData) -> Cost:
    sizes = map(np.abs, _stimuli(data))
    kept = np.concatenate([size > CONDUCTANCE_CUTOFF * size.max() for size in sizes])
    divisor = np.where(kept, np.abs(data.stimulus), 1.0)
    scale = divisor * _typical(data, data.response / divisor, kept)
    return Cost("conductance", data, scale, kept.astype(float))


def _area(data: FitData) -> Cost:
    widths = []
    for run, level in zip(data.runs, _stimuli(data), strict=True):
        width = np.abs(np.gradient(level)) if len(level) > 1 else np.zeros(1)
        if np.sort(width)[-len(width) // 4 :].sum() >= 0.95 * width.sum():
            raise MemrigError(
                f"{run.name} is no sweep, so its I-V curve encloses no area. "
                f"Use {option('cost', 'log')}, or fit the sweeps alone."
            )
        widths.append(width)
    weight = np.concatenate(widths)
    # The area is the sum of |error| dV. Rounding its corner at 0.3 % of the rms keeps it differentiable.
    return replace(
        _current(data),
        name="area",
        weight=np.sqrt(weight / weight.mean()),
        softness=np.full(len(data), 0.003),
    )


COSTS: dict[str, Callable[[FitData], Cost]] = {
    "balanced": _balanced,
    "log": _log,
    "current": _current,
    "conductance": _conductance,
    "area": _area,
}


def cost_of(name: str, data: FitData) -> Cost:
    if name not in COSTS:
        raise unknown_name("cost", name, COSTS)
    return COSTS[name](data)
