"""Parameters' names and values, as users type them."""

import math
import re
from collections.abc import Sequence

from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.quantities import parse_quantity
from ..core.definition import Definition, Parameter
from ..core.definition_file import find_definition
from ..core.registry import MODELS


def parameter_named(name: str, model: str) -> Parameter:
    """The parameter of the named model, or of the first in the library that has it."""
    if model != "auto":
        return find_definition(model).parameter(name)
    owners = {each: definition for definition in reversed(auto_models()) for each in definition.all_names}
    if name not in owners:
        raise unknown_name("parameter", name, sorted(owners))
    return owners[name].parameter(name)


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
            raise MemrigError(f"Cannot read {text!r} in {option('fix')}. Write NAME=VALUE, as in tau=4.2s.")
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


def auto_models() -> list[Definition]:
    return [each for each in MODELS.all().values() if each.in_auto]
