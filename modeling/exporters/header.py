"""What an export says about itself: its origin, how far to trust it, and how to use it."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from ..core.model import Model
from ..core.validity import tested_range
from .devices import settable
from .text import RATE_LIMIT, identifiers

_MOST_INPUTS = 10
_ERRORS = {"nrmse": "Fit error (nrmse)", "voltage_nrmse": "Fit error of the voltage (nrmse)"}
_RANGE_UNITS = {"voltage": "V", "current": "A", "time": "s"}
_ADDED_MEANINGS = {
    "series_resistance": "(ohm): resistance in series",
    "parallel_leak": "(S): conductance across the switching element",
    RATE_LIMIT: "(1/s): no state moves faster. Lower it if a long transient ends in a time step too small.",
}


def _listed(record: Mapping[str, Any], key: str) -> list[Any]:
    """A list in the fit's record, which a user may have edited."""
    value = record.get(key)
    return list(value) if isinstance(value, list | tuple) else []


def _origin(model: Model) -> Iterator[str]:
    yield f"Equations: {model.definition.source}"
    if model.description:
        yield f"Description: {model.description}"
    if not model.fit:
        yield "Parameters: given, not fitted. No fit error or tested range is known."
    inputs = _listed(model.fit, "inputs")
    for each in inputs[:_MOST_INPUTS]:
        if isinstance(each, Mapping):
            digest = f", SHA-256 {str(each['sha256'])[:16]}" if each.get("sha256") else ""
            mark = " (SIMULATED data)" if each.get("simulated") else ""
            yield f"Fitted to: {each.get('name')}{mark}{digest}"
    if len(inputs) > _MOST_INPUTS:
        yield f"  and {len(inputs) - _MOST_INPUTS} more runs, which the model file lists"


def _trust(model: Model) -> Iterator[str]:
    for key, label in _ERRORS.items():
        if isinstance(error := model.fit.get(key), int | float):
            yield f"{label}: {error:.3g}"
    if "undetermined" in model.fit:
        yield f"Undetermined by the data: {', '.join(map(str, _listed(model.fit, 'undetermined'))) or 'none'}"
    spans = [
        f"{quantity} {low:.3g} to {high:.3g} {_RANGE_UNITS[quantity]}"
        for quantity, (low, high) in tested_range(model).items()
    ]
    if spans:
        yield f"Tested range: {', '.join(spans)}. Outside it the model is an extrapolation."
    if isinstance(interval := model.fit.get("assumed_interval"), int | float):
        yield f"Caution: the data had no time, so every rate rests on an assumed {interval:.3g} s a row."
    yield from (f"Caution: {warning}" for warning in _listed(model.fit, "warnings"))


def _parameters(model: Model) -> Iterator[str]:
    names, values = identifiers(model), settable(model)
    yield "Parameters, which each instance can set (1e30 stands for infinity):"
    for each in model.definition.parameters:
        if each.name in values:
            yield f"  {names[each.name]}{f' ({each.unit})' if each.unit else ''}: {each.meaning}"
    yield from (f"  {name} {meaning}" for name, meaning in _ADDED_MEANINGS.items() if name in values)
    for each in model.definition.parameters:
        if each.name not in values:
            label = each.labels[each.choices.index(model.parameters[each.name])]
            yield f"Built in: {each.name} = {label}"


def header(model: Model, name: str, simulator: str, remarks: list[str]) -> list[str]:
    """The paragraphs of an export's opening comment."""
    return [
        f"{name}: the {model.name} memristor model for {simulator}, written by memrig {version('memrig')}",
        *_origin(model),
        *_trust(model),
        *remarks,
        "",
        "Pins: TE and BE. Positive current flows into TE. A transient starts from the initial state.",
        "Operating points and DC sweeps hold the device in that state.",
        *_parameters(model),
        "",
    ]
