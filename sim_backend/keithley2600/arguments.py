"""Checks of what a script passes to the instrument, and attributes that apply them."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from ..core.events import Refusal
from . import errors
from .errors import ScriptError
from .lua import Object

Check = Callable[[Any], Any]
Target = TypeVar("Target")


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A wrong type ends the script. A value out of bounds is only refused."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        result = math.nan
    if math.isnan(result):
        raise ScriptError("bad argument (number expected)")
    if not low <= result <= high or math.isinf(result):
        raise Refusal(errors.TOO_BIG if result > max(low, 0) else errors.TOO_SMALL)
    return result


def numbers(values: Any, low: float, high: float) -> list[float]:
    if not isinstance(values, list) or not values:
        raise ScriptError("bad argument (table of numbers expected)")
    return [number(each, low, high) for each in values]


def between(low: float, high: float, *, also: float | None = None) -> Callable[[Any], float]:
    return lambda value: number(value) if number(value) == also else number(value, low, high)


def whole(low: int, high: float) -> Callable[[Any], int]:
    return lambda value: int(number(value, low, high))


switch = whole(0, 1)


def truth(value: Any) -> bool:
    return value if isinstance(value, bool) else bool(number(value))


def target(value: Any, kind: type[Target], name: str) -> Target:
    if not (isinstance(value, Object) and isinstance(value.target, kind)):
        raise ScriptError(f"bad argument ({name} expected)")
    return value.target


def bind(table: Object, name: str | int, owner: object, attribute: str, check: Check) -> None:
    """An attribute of the table that is one of `owner`'s."""
    table.add(name, lambda: getattr(owner, attribute), lambda value: setattr(owner, attribute, check(value)))


def keep(table: Object, store: dict[Any, Any], **defaults: Any) -> Object:
    """Attributes that are kept in `store` and read back, and change nothing else."""

    def add(name: str, default: Any) -> None:
        key, check = f"{id(table)}.{name}", truth if isinstance(default, bool) else number
        table.add(name, lambda: store.get(key, default), lambda value: store.update({key: check(value)}))

    for name, default in defaults.items():
        add(name, default)
    return table


def constants(*names: str, prefix: str = "") -> dict[str | int, Any]:
    """Numbered from 0."""
    return {prefix + name: value for value, name in enumerate(names)}


def nothing() -> None:
    """For a function that has no effect on anything that is simulated."""
