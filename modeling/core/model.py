"""A definition with values, and the JSON file that holds one."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.files import json_text, write_file
from ...data.util.types import Floats, PathLike
from .definition import Definition
from .variability import Variability

FORMAT = 1
CIRCUIT = ("series_resistance", "parallel_leak")
"""The values that every model can take besides its parameters."""


@dataclass(frozen=True)
class Model:
    """A device: a definition and its parameter values, in SI units. `load_model` reads one."""

    definition: Definition = field(repr=False)
    parameters: Mapping[str, float]
    _: KW_ONLY
    series_resistance: float = 0.0
    """Ohms between a terminal and the rest of the device."""
    parallel_leak: float = 0.0
    """Siemens across the switching element, behind the series resistance."""
    variability: Variability = field(default_factory=Variability)
    fit: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What the fit that made this model recorded."""
    description: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", _complete(self.definition, self.parameters))
        for name in CIRCUIT:
            if not 0 <= getattr(self, name) < math.inf:
                raise MemrigError(f"{name} cannot be {getattr(self, name)}. Give a finite number from 0.")
        for name in (*self.variability.cycle_to_cycle, *self.variability.device_to_device):
            if name not in CIRCUIT and self.definition.parameter(name).choices:
                raise MemrigError(f"{name} is discrete and cannot have a spread. Leave it out.")

    @property
    def name(self) -> str:
        """The definition's name."""
        return self.definition.name

    @property
    def values(self) -> Floats:
        """The parameters in the definition's order, then the series resistance and the leak."""
        return np.array([*self.parameters.values(), self.series_resistance, self.parallel_leak])

    def with_values(self, **values: float) -> "Model":
        """A copy with other parameters, series resistance or leak. It drops the fit's record."""
        circuit: dict[str, Any] = {name: values.pop(name) for name in CIRCUIT if name in values}
        return replace(self, parameters={**self.parameters, **values}, fit={}, **circuit)

    def to_dict(self) -> dict[str, Any]:
        """The content of the model file."""
        usual = asdict(Variability())
        optional = {
            "description": self.description,
            "series_resistance": self.series_resistance,
            "parallel_leak": self.parallel_leak,
            "variability": {key: it for key, it in asdict(self.variability).items() if it != usual[key]},
            "fit": dict(self.fit),
        }
        required = {"format": FORMAT, "model": self.name, "parameters": dict(self.parameters)}
        return required | {key: value for key, value in optional.items() if value}

    def save(self, path: PathLike, *, force: bool = False) -> Path:
        """Write the model file. An existing file is replaced only with `force`."""
        return write_file(path, json_text(self.to_dict()), force=force)


def _complete(definition: Definition, given: Mapping[str, float]) -> dict[str, float]:
    """Every parameter, checked and in order."""
    for name in given:
        definition.parameter(name)
    values = {each.name: given.get(each.name, each.default) for each in definition.parameters}
    known = {name: value for name, value in values.items() if value is not None}
    if missing := [f"{it.name} ({it.meaning})" for it in definition.parameters if it.name not in known]:
        raise MemrigError(f"{definition.name} also needs {', '.join(missing)}. Add each to the parameters.")
    return {each.name: each.checked(known[each.name]) for each in definition.parameters}
