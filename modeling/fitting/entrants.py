"""The models that a fit tries, each with the parameters that it holds and frees."""

from collections.abc import Mapping, Sequence

from ...data.util.errors import MemrigError
from ..core.data_summary import DataSummary
from ..core.definition import Definition
from ..core.model import CIRCUIT, Model
from ..core.registry import MODELS
from .request import auto_models, parameter_named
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
    for definition in auto_models():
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
