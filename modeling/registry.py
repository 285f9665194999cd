"""The models that can be named: bundled, installed by an entry point, or registered in Python."""

import importlib
import logging
import pkgutil
from functools import cache
from importlib.metadata import entry_points

from ..data.errors import MemrigError, unknown_name
from . import library
from .definition import Definition

ENTRY_POINT_GROUP = "memrig.models"

log = logging.getLogger(__name__)
_registered: dict[str, Definition] = {}


def register(definition: Definition) -> Definition:
    """Make a model of your own known by its name, to model files and to `fit`."""
    if definition.name in _bundled():
        raise MemrigError(f"{definition.name} is a bundled model. Give yours another name.")
    _registered[definition.name] = definition
    return definition


def definitions() -> dict[str, Definition]:
    """Every known model by name."""
    return _bundled() | _installed() | _registered


def definition_of(name: str) -> Definition:
    """The model with this name."""
    known = _bundled() if name in _bundled() else definitions()
    if name not in known:
        raise unknown_name("model", name, known)
    return known[name]


@cache
def _bundled() -> dict[str, Definition]:
    names = (f"{library.__name__}.{module.name}" for module in pkgutil.iter_modules(library.__path__))
    found = (importlib.import_module(name).DEFINITION for name in names)
    return {definition.name: definition for definition in found}


@cache
def _installed() -> dict[str, Definition]:
    found = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            definition = entry.load()
        except Exception as error:  # One broken plug-in must not take the other models with it.
            log.warning("The model %s cannot be loaded (%s). Repair or remove it.", entry.value, error)
            continue
        if isinstance(definition, Definition) and definition.name not in _bundled():
            found[definition.name] = definition
        else:
            log.warning("%s is left out: it must be a Definition with a name of its own.", entry.value)
    return found
