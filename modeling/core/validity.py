"""What a model was fitted to, and whether a use of it stays within that."""

import hashlib
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.cycles import source_level
from ...data.run import Run
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from .fit_record import FitRecord
from .grade import Basis
from .model import Model

log = logging.getLogger(__name__)

_MARGINS = {"voltage": 0.1, "current": 0.25}
"""Of the tested peak. Noise moves a peak voltage a little; the error of a fair fit moves a current more."""
_TIME_FACTOR = 10
"""A few more cycles, or somewhat finer rows, are no extrapolation."""
_EXACT_TIME_FACTOR, _EXACT_MARGINS = 30, {"voltage": 0.2, "current": 0.5}
"""A model that leaves only noise has the device's laws, as far as its rivals agree."""
_NEARBY = {"peak": (1.07, "V", "peak voltages"), "stress_time": (2.5, "s", "times near the peak")}
"""A model that misses its data systematically is trusted only within this factor of their stimuli."""
_NEARBY_KELVIN = 10
"""A laboratory's own temperature varies by about this much."""
_UNDRIVEN = 0.05
"""A polarity that stays below this share of the other's peak shows no switching."""
UNITS = {"voltage": "V", "current": "A", "time": "s", "temperature": "K"}
"""The quantities of a tested range."""


def fingerprint(run: Run) -> str:
    """Identifies a run by its readings, whatever file or name they have."""
    readings = np.nan_to_num([run.voltage, run.current])
    # Single precision, so that a copy whose last digits were rounded is still the same run.
    return hashlib.sha256((readings + 0.0).astype("<f4").tobytes()).hexdigest()[:16]


def fit_inputs(model: Model) -> list[Mapping[str, Any]]:
    """What the model's fit recorded of each of its runs."""
    return list(model.fit.get("inputs", []))


def place_in_fit(model: Model, run: Run) -> int | None:
    """Which of the fit's inputs this run is, by its readings or else by the content of its file."""
    inputs, own = fit_inputs(model), fingerprint(run)
    same = (place for place, each in enumerate(inputs) if each.get("fingerprint") == own)
    by_file = (place for place, each in enumerate(inputs) if _is_same_file(each, run))
    return next(same, next(by_file, None))


def _is_same_file(recorded: Mapping[str, Any], run: Run) -> bool:
    if run.info.sha256:
        same_trace = not run.info.trace or recorded["name"].endswith(f"[{run.info.trace}]")
        return recorded.get("sha256") == run.info.sha256 and same_trace
    known_by = recorded.get("sha256"), recorded.get("fingerprint"), recorded["name"], recorded.get("rows")
    return known_by == (None, None, run.name, len(run))


def basis_of(model: Model, run: Run) -> Basis:
    """Whether the model was fitted to this run. Other cycles of a fitted file count as "mixed"."""
    inputs, place = fit_inputs(model), place_in_fit(model, run)
    if place is None:
        return "left out" if inputs else "unknown"
    return "fitted" if inputs[place].get("fingerprint") in (None, fingerprint(run)) else "mixed"


def chaining_for(model: Model, runs: Sequence[Run], consecutive: bool | None) -> bool | None:
    """Unless `consecutive` says otherwise, the fit's own runs in its order are chained as it did."""
    places = [place for run in runs if (place := place_in_fit(model, run)) is not None]
    if consecutive is None and len(places) == len(runs) and places == sorted(set(places)):
        chained: bool | None = model.fit.get("settings", {}).get("consecutive")
        return chained
    return consecutive


def range_of(runs: Sequence[Run]) -> dict[str, list[float]]:
    """The lowest and highest device voltage and current; and as "time", row spacing and longest run.

    It also holds `stimuli_of`, and the temperatures that the runs state.
    """
    kelvins = [run.info.temperature for run in runs if run.info.temperature]
    spacings = [np.median(np.diff(run.time)) for run in runs if len(run) > 1]
    return {
        "voltage": _span(run.device_voltage for run in runs),
        "current": _span(run.net_current for run in runs),
        "time": [float(min(spacings, default=0)), max(float(np.ptp(run.time)) for run in runs)],
        **({"temperature": [min(kelvins), max(kelvins)]} if kelvins else {}),
        **stimuli_of(runs),
    }


def stimuli_of(runs: Sequence[Run]) -> dict[str, list[float]]:
    """The span of the runs' peak voltages, and of how long each typically stays above half of its peak."""
    peaks, times = [], []
    for run in runs:
        size = np.abs(source_level(run))
        if run.info.source == "voltage" and size.any():
            edges = np.flatnonzero(np.diff(size > size.max() / 2, prepend=False, append=False))
            clock = np.append(run.time[0], run.time)
            peaks.append(size.max())
            times.append(np.median(clock[edges[1::2]] - clock[edges[::2]]))
    return {"peak": _span([np.array(peaks)]), "stress_time": _span([np.array(times)])}


def unlike_the_fitted(model: Model, runs: Sequence[Run]) -> Iterator[str]:
    """A model that only approximates its data interpolates between their stimuli, and can do no more."""
    if not model.fit.get("systematic"):
        return
    used = stimuli_of(runs)
    for key, (factor, unit, name) in _NEARBY.items():
        fitted, (low, high) = _recorded_span(model, key), used[key]
        if fitted and fitted[1] and high and (low < fitted[0] / factor or high > fitted[1] * factor):
            yield (
                f"The model only approximates its data, whose {name} were {_span_text(fitted, unit)}. Here "
                f"they are {_span_text((low, high), unit)}. Treat the result as an extrapolation, or fit "
                "such runs too."
            )
            return


def _span_text(span: Sequence[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(format_quantity(each, unit, 2) for each in span))


def extrapolations(model: Model, used: Mapping[str, Sequence[float]]) -> Iterator[str]:
    """A sentence for each quantity that leaves the tested range. `used` is a table like `range_of`'s."""
    is_exact = model.fit.get("systematic") is False
    for quantity, (low, high) in used.items():
        tested = tested_range(model).get(quantity)
        if tested is None:
            continue
        if quantity == "time":
            factor = _EXACT_TIME_FACTOR if is_exact else _TIME_FACTOR
            outside = 0 < low < tested[0] / factor or high > tested[1] * factor
        elif quantity == "temperature":
            outside = low < tested[0] - _NEARBY_KELVIN or high > tested[1] + _NEARBY_KELVIN
        else:
            margin = (_EXACT_MARGINS if is_exact else _MARGINS)[quantity] * max(map(abs, tested))
            outside = low < min(tested[0], 0) - margin or high > max(tested[1], 0) + margin
        if outside:
            ends = [format_quantity(value, UNITS[quantity]) for value in (*tested, low, high)]
            name = "time scale" if quantity == "time" else quantity
            yield (
                f"The model was tested for a {name} from {ends[0]} to {ends[1]}, "
                f"and is used here from {ends[2]} to {ends[3]}. "
                "Treat the result as an extrapolation, or fit data that cover this range."
            )


def warn_outside_range(model: Model, used: Mapping[str, Sequence[float]]) -> None:
    for sentence in extrapolations(model, used):
        log.warning("%s", sentence)


def tested_range(model: Model) -> dict[str, tuple[float, float]]:
    """What the model's fit recorded of "voltage", "current", "time" and "temperature"."""
    return {quantity: span for quantity in UNITS if (span := _recorded_span(model, quantity))}


def assumptions(model: Model) -> Iterator[str]:
    """What a designer will ask of a fitted model, and its data do not answer."""
    record, tested = FitRecord.of(model.fit), tested_range(model)
    if record.holds_state:
        watched = f"the {record.rest_time:.3g} s" if record.rest_time else "the time"
        yield f"The state holds at rest. That is assumed beyond {watched} measured."
    elif record.decay_shown is False:
        yield "The data show no decay, yet this model may lose its state at rest. Its retention is a guess."
    if record.rate_shown is False:
        yield "The data do not show how switching depends on time, so the response to pulses is a guess."
    elif times := tested.get("time"):
        yield f"The response to pulses shorter than {times[0]:.3g} s was not measured, and is a guess."
    if (interval := record.assumed_interval) is not None:
        yield f"The data had no time, so every rate rests on an assumed {interval:.3g} s a row."
    low, high = tested.get("voltage", (0, 0))
    for side, own, other in ("negative", -low, high), ("positive", high, -low):
        if own < _UNDRIVEN * other:
            yield f"The data do not drive the cell at {side} voltage, so its response there is a guess."
    coldest, hottest = tested.get("temperature", (0, 0))
    if tested and model.definition.uses_temperature and hottest - coldest < _NEARBY_KELVIN:
        yield "The data are at one temperature, so the response to any other is a guess."


def _recorded_span(model: Model, key: str) -> tuple[float, float] | None:
    recorded = model.fit.get("range")
    match recorded.get(key) if isinstance(recorded, Mapping) else None:
        case [int() | float() as low, int() | float() as high] if math.isfinite(low + high):
            return float(low), float(high)
    return None


def _span(arrays: Iterable[Floats]) -> list[float]:
    values = np.concatenate(list(arrays))
    values = values[np.isfinite(values)]
    return [float(values.min()), float(values.max())] if values.size else [0.0, 0.0]
