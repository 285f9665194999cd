"""The range in which a fitted model was tested, and the warning for a use outside it."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...data.run import Run
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from .model import Model

log = logging.getLogger(__name__)

# Noise and the error of a fit move a peak by this much, and a few more cycles are no extrapolation.
_MARGIN = 0.1
_TIME_FACTOR = 10
_UNITS = {"voltage": "V", "current": "A", "time": "s"}


def range_of(runs: Sequence[Run]) -> dict[str, list[float]]:
    """The lowest and highest device voltage and current; and as "time", row spacing and longest run."""
    spacings = [np.median(np.diff(run.time)) for run in runs if len(run) > 1]
    return {
        "voltage": _span(run.device_voltage for run in runs),
        "current": _span(run.net_current for run in runs),
        "time": [float(min(spacings, default=0)), max(float(np.ptp(run.time)) for run in runs)],
    }


def warn_outside_range(model: Model, used: Mapping[str, Sequence[float]]) -> None:
    """Warn of each quantity in `used`, a table like that of `range_of`, that leaves the tested range."""
    for quantity, (low, high) in used.items():
        tested = tested_range(model).get(quantity)
        if tested is None:
            continue
        if quantity == "time":
            outside = 0 < low < tested[0] / _TIME_FACTOR or high > tested[1] * _TIME_FACTOR
        else:
            margin = _MARGIN * max(map(abs, tested))
            outside = low < min(tested[0], 0) - margin or high > max(tested[1], 0) + margin
        if outside:
            log.warning(
                "The model was tested for a %s from %s to %s, and is used here from %s to %s. "
                "Treat the result as an extrapolation, or fit data that cover this range.",
                "time scale" if quantity == "time" else quantity,
                *(format_quantity(value, _UNITS[quantity]) for value in (*tested, low, high)),
            )


def tested_range(model: Model) -> dict[str, tuple[float, float]]:
    """What the model's fit recorded of "voltage", "current" and "time"."""
    recorded, tested = model.fit.get("range"), {}
    for quantity in _UNITS:
        match recorded.get(quantity) if isinstance(recorded, Mapping) else None:
            case [int() | float() as low, int() | float() as high] if math.isfinite(low + high):
                tested[quantity] = (float(low), float(high))
    return tested


def _span(arrays: Iterable[Floats]) -> list[float]:
    values = np.concatenate(list(arrays))
    values = values[np.isfinite(values)]
    return [float(values.min()), float(values.max())] if values.size else [0.0, 0.0]
