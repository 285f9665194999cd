"""Checking the parts of a model file's "fit" that later commands read. Any other entry is kept as it is."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...data.util.errors import MemrigError

_NUMBER = int | float
# A list stands for any number of its one item, and a table for one with all of these keys.
_SHAPES: dict[str, Any] = {
    **dict.fromkeys(("nrmse", "voltage_nrmse"), _NUMBER | None),
    **dict.fromkeys(("intervals", "settings", "range", "profiles", "starts"), dict),
    **dict.fromkeys(("undetermined", "findings", "warnings"), [str]),
    "inseparable": [{"first": str, "second": str}],
    "inputs": [{"name": str}],
    "ranking": [dict],
}
_INNER_SHAPES: dict[str, dict[str, Any]] = {
    "inputs": {"notes": [str]},
    "settings": {"cost": str, "fix": dict},
}
"""Keys that the tables in an entry may lack."""


def _faults(value: Any, shape: Any, place: str, optional: Mapping[str, Any]) -> Iterator[str]:
    if not isinstance(value, type(shape) if isinstance(shape, list | dict) else shape):
        yield place
    elif isinstance(shape, list):
        for index, item in enumerate(value):
            yield from _faults(item, shape[0], f"{place}.{index}", optional)
    elif isinstance(value, dict):
        present = {key: optional[key] for key in optional if key in value}
        for key, inner in ((shape if isinstance(shape, dict) else {}) | present).items():
            yield from _faults(value.get(key), inner, f"{place}.{key}", {})


def check_record(record: Mapping[str, Any]) -> None:
    for key in (key for key in _SHAPES if key in record):
        for place in _faults(record[key], _SHAPES[key], key, _INNER_SHAPES.get(key, {})):
            raise MemrigError(f'"{place}" in "fit" is not as a fit writes it. Remove "{key}", or fit again.')
