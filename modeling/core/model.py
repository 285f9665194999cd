"""A definition with values, and the JSON file that holds one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.util.errors import MemrigError, unknown_name
from ...data.util.files import json_text, write_file
from ...data.util.types import Floats, PathLike
from .definition import POLARITY, Definition
from .parasitics import Parasitics
from .variability import Variability

FORMAT = 1


@dataclass(frozen=True, init=False)
class Model:
    """A device: a definition and its parameter values, in SI units. `load_model` reads one.

    Args:
        definition: The equations.
        parameters: A value for each of their parameters that has no default.
        parasitics: The resistances and capacitances around the switching element.
        polarity: -1 swaps the element's terminals, so that it sees minus the applied voltage.
        series_resistance: Ohms, in place of that of `parasitics`.
        parallel_leak: Siemens, in place of that of `parasitics`.
        variability: How the device scatters.
        fit: What the fit that made this model recorded.
        description: Any text.
    """

    definition: Definition = field(repr=False)
    parameters: Mapping[str, float]
    parasitics: Parasitics
    polarity: int
    variability: Variability
    fit: Mapping[str, Any] = field(repr=False)
    description: str

    def __init__(
        self,
        definition: Definition,
        parameters: Mapping[str, float],
        *,
        parasitics: Parasitics | None = None,
        polarity: float = 1,
        series_resistance: float | None = None,
        parallel_leak: float | None = None,
        variability: Variability | None = None,
        fit: Mapping[str, Any] | None = None,
        description: str = "",
    ) -> None:
        apart = {"series_resistance": series_resistance, "parallel_leak": parallel_leak}
        vars(self).update(
            definition=definition,
            parameters=_complete(definition, parameters),
            parasitics=replace(
                parasitics or Parasitics(), **{name: it for name, it in apart.items() if it is not None}
            ),
            polarity=int(POLARITY.checked(polarity)),
            variability=variability or Variability(),
            fit={} if fit is None else fit,
            description=description,
        )
        for state in definition.states:
            if not np.less(*state.bounds(self.parameters)):
                raise MemrigError(f"{state.name} has no room. Put {state.low} below {state.high}.")
        for name in (*self.variability.cycle_to_cycle, *self.variability.device_to_device):
            if definition.parameter(name).choices:
                raise MemrigError(f"{name} is discrete and cannot have a spread. Leave it out.")

    @classmethod
    def from_values(cls, definition: Definition, values: ArrayLike) -> "Model":
        """The model with these `values`."""
        numbers, count = np.asarray(values, float).tolist(), len(definition.names)
        *parasitics, polarity = numbers[count:]
        parameters = dict(zip(definition.names, numbers[:count], strict=True))
        return cls(definition, parameters, parasitics=Parasitics(*parasitics), polarity=polarity)

    @property
    def name(self) -> str:
        """The definition's name."""
        return self.definition.name

    @property
    def series_resistance(self) -> float:
        """Ohms between a terminal and the rest of the device."""
        return self.parasitics.series_resistance

    @property
    def parallel_leak(self) -> float:
        """Siemens across the switching element, behind the series resistance."""
        return self.parasitics.parallel_leak

    @property
    def named_values(self) -> dict[str, float]:
        """The parameters, the parasitics and the polarity, by the names that `with_values` takes."""
        values = (*self.parameters.values(), *vars(self.parasitics).values(), self.polarity)
        return dict(zip(self.definition.all_names, map(float, values), strict=True))

    @property
    def values(self) -> Floats:
        """`named_values` as the solver's array."""
        return np.array([*self.named_values.values()])

    def with_values(self, **values: float) -> "Model":
        """A copy with other parameters, parasitics or polarity. It drops the fit's record."""
        for name in values:
            self.definition.parameter(name)
        merged, count = self.named_values | values, len(self.parameters)
        *parasitics, sign = list(merged.values())[count:]
        polarity = int(POLARITY.checked(sign))
        parameters = {name: merged[name] for name in self.parameters}
        return replace(
            self, parameters=parameters, parasitics=Parasitics(*parasitics), polarity=polarity, fit={}
        )

    def without_capacitors(self) -> "Model":
        """A copy in which a read of no length shows the state, and no charging current."""
        return replace(self, parasitics=replace(self.parasitics, capacitance=0.0, slow_capacitance=0.0))

    def to_dict(self) -> dict[str, Any]:
        """The content of the model file."""
        usual = asdict(Variability())
        optional = {
            "description": self.description,
            **vars(self.parasitics),
            "polarity": self.polarity if self.polarity != POLARITY.default else None,
            "definition": self.definition.table,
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
        if name not in definition.names:
            raise unknown_name(f"{definition.name} parameter", name, definition.names)
    values = {each.name: given.get(each.name, each.default) for each in definition.parameters}
    known = {name: value for name, value in values.items() if value is not None}
    if missing := [f"{it.name} ({it.meaning})" for it in definition.parameters if it.name not in known]:
        raise MemrigError(f"{definition.name} also needs {', '.join(missing)}. Add each to the parameters.")
    return {each.name: each.checked(known[each.name]) for each in definition.parameters}
