"""The user's choice of models and parameters, checked and turned into spaces to search."""

import math
import re
from collections.abc import Mapping, Sequence

from ...data.util.errors import MemrigError, unknown_name
from ...data.util.quantities import parse_quantity
from ..core.data_summary import DataSummary
from ..core.definition import Definition, Parameter
from ..core.model import CIRCUIT, Model
from ..core.registry import MODELS
from .space import Space, parameter_of

Choices = dict[str, Sequence[float]]


def spaces_for(
    model: str | Definition | Model, data: DataSummary, fix: Mapping[str, float | str], free: Sequence[str]
) -> list[tuple[Space, Choices]]:
    """Each model to fit, with the values to try for the discrete parameters that are searched."""
    for name in fix.keys() & set(free):
        raise MemrigError(f"{name} cannot be both fixed and free. Name it once.")
    if model != "auto":
        if isinstance(model, Model):
            return [_around(model, data, fix, free)]
        return [_space(MODELS.find(model) if isinstance(model, str) else model, data, fix, free)]

    for name in (*fix, *free):
        parameter_named(name, "auto")
    spaces = []
    for definition in _library():
        own = (*definition.names, *CIRCUIT)
        # Which way round a device was wired is no reason to reject a model.
        polarities = [
            it.name for it in definition.parameters if set(it.choices) == {1, -1} and it.name not in fix
        ]
        own_fix = {name: value for name, value in fix.items() if name in own}
        spaces.append(
            _space(definition, data, own_fix, [name for name in (*free, *polarities) if name in own])
        )
    return spaces


def parameter_named(name: str, model: str) -> Parameter:
    """The parameter of the named model, or of the first in the library that has it."""
    if model != "auto":
        return parameter_of(MODELS.find(model), name)
    owners = {
        each: definition for definition in reversed(_library()) for each in (*definition.names, *CIRCUIT)
    }
    if name not in owners:
        raise unknown_name("parameter", name, sorted(owners))
    return parameter_of(owners[name], name)


def split_names(texts: Sequence[str]) -> list[str]:
    """Options that may each hold several names or settings. A comma before a digit is no separator."""
    parts = (part.strip() for text in texts for part in re.split(r"[,;](?=\s*[A-Za-z_])", text))
    return [part for part in parts if part]


def fixed_values(texts: Sequence[str], model: str) -> dict[str, float | str]:
    """The `fix` of a fit, from texts such as "tau=4.2s" or "x0=0, x_eq=0"."""
    fixed: dict[str, float | str] = {}
    for text in split_names(texts):
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise MemrigError(f"Cannot read --fix {text!r}. Write NAME=VALUE, as in --fix tau=4.2s.")
        if name in fixed:
            raise MemrigError(f"{name} is fixed twice. Give it one value.")
        parameter = parameter_named(name, model)
        if value.lower() == "inf":
            fixed[name] = math.inf
        elif parameter.labels and value[0].isalpha():
            fixed[name] = value
        else:
            fixed[name] = parse_quantity(value, parameter.unit, name)
    return fixed


def _library() -> list[Definition]:
    return [each for each in MODELS.all().values() if each.in_auto]


def _space(
    definition: Definition, data: DataSummary, fix: Mapping[str, float | str], free: Sequence[str]
) -> tuple[Space, Choices]:
    held = {name: parameter_of(definition, name).checked(value) for name, value in fix.items()}
    freed = [parameter_of(definition, name) for name in free]
    return Space.of(definition, data, held, free), {it.name: it.choices for it in freed if it.choices}


def _around(
    model: Model, data: DataSummary, fix: Mapping[str, float | str], free: Sequence[str]
) -> tuple[Space, Choices]:
    """A known model keeps its discrete values, and the series resistance and leak that it has."""
    discrete = {it.name: model.parameters[it.name] for it in model.definition.parameters if it.choices}
    present = [name for name in CIRCUIT if getattr(model, name) and name not in fix]
    return _space(model.definition, data, {**discrete, **fix}, [*free, *present])
