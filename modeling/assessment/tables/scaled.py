"""Tables of normalised readings, which have lost their scale and perhaps their zero."""

from dataclasses import replace

import numpy as np

from ....data.run import Run
from ....data.util.types import Floats
from ..core.catalogue import METRICS
from ..core.result import Assessment, with_reasons
from ..metrics.memory import RESISTANCE

_NEAR_ONE = 0.9, 1.06
"""No cell reads 1 S, 1 A or 1 Ω at its most, but readings that were divided by their largest do."""
_NEAR_ZERO = 0.05
"""Of the largest. Normalised readings that come this low may have had their smallest taken off."""
_PREFIXED_ONES = 1e-3, 1e-6, 1e-9
"""What a normalised 1 becomes if the user gives it a unit."""
_NEED_ZERO = {
    *("on_off", "dynamic_range", "endurance", "failed_cycles"),
    *("retention_ratio", "retention_time", "drift_exponent"),
}


def _is_normalised(readings: Floats) -> bool:
    largest = readings.max(initial=0.0)
    is_prefixed_one = any(abs(largest / one - 1) < 1e-9 for one in _PREFIXED_ONES)
    return bool(_NEAR_ONE[0] <= largest <= _NEAR_ONE[1] or (is_prefixed_one and readings.min() == 0))


def normalised_readings(run: Run) -> Floats | None:
    """The table's readings as its file had them, if they were normalised."""
    ohms = run.resistance[~np.isnan(run.resistance) & (run.resistance != 0)]
    candidates = (1 / ohms, ohms) if len(ohms) else (run.current[np.isfinite(run.current)],)
    return next(filter(_is_normalised, candidates), None)


def without_scale(found: Assessment, readings: Floats) -> Assessment:
    """Only the metrics that these normalised readings still give."""
    lost = {name for name, entry in METRICS.items() if entry.unit == "ohm"}
    reason = "The readings peak at 1, so they are taken as normalised, and give no resistances."
    if readings.min() < _NEAR_ZERO * readings.max():
        lost |= _NEED_ZERO
        reason = (
            "The readings run from 0 to 1, so they are taken as normalised. Resistances, the dynamic range "
            "and all else that rests on a ratio are left out; they need the readings as measured."
        )
    responses = tuple(
        replace(each, y_label=f"Normalised {'resistance' if each.y_label == RESISTANCE else 'conductance'}")
        for each in found.responses
    )
    values = {name: each for name, each in found.values.items() if name not in lost}
    distributions = {name: each for name, each in found.distributions.items() if name not in lost}
    found = replace(found, values=values, distributions=distributions, responses=responses)
    return with_reasons(found, reason)
