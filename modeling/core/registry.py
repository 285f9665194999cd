"""The models that can be named: bundled, installed by an entry point, or registered in Python."""

from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry, modules_of
from .definition import Definition


def _bundled() -> dict[str, Definition]:
    return {module.DEFINITION.name: module.DEFINITION for module in modules_of("memrig.modeling.library")}


def _name_of(definition: object) -> str:
    if not isinstance(definition, Definition):
        raise MemrigError(f"{definition!r} is no model. Give a Definition.")
    return definition.name


MODELS = Registry("model", "memrig.models", _bundled, _name_of)


def register(definition: Definition) -> Definition:
    """Make a model of your own known by its name, to model files and to `fit`.

    Args:
        definition: The model. Its name must not be that of a bundled one.
    """
    MODELS.register(_name_of(definition), definition)
    return definition
