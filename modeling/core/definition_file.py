"""A model's definition as a TOML file."""

from ...data.util.types import PathLike
from .definition import Definition
from .registry import MODELS


def find_definition(model: Definition | PathLike) -> Definition:
    """The definition with this name."""
    return model if isinstance(model, Definition) else MODELS.find(str(model))
