"""The free parameters of a fit, as coordinates that are all of order one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.types import Bools, Floats
from ..core.data_summary import DataSummary
from ..core.definition import Definition, Guess, Parameter
from ..core.model import CIRCUIT, Model

CIRCUIT_PARAMETERS = (
    Parameter("series_resistance", "ohm", "resistance in series", allows=(0,)),
    Parameter("parallel_leak", "S", "conductance in parallel", allows=(0,)),
)

_REACH = {"log": math.log(1e9), "signed": math.log(1e9), "linear": 5.0}
"""How far beyond its plausible range a coordinate may go."""


def parameter_of(definition: Definition, name: str) -> Parameter:
    """A parameter of the definition, or its series resistance or leak."""
    return CIRCUIT_PARAMETERS[CIRCUIT.index(name)] if name in CIRCUIT else definition.parameter(name)


def values_of(model: Model) -> dict[str, float]:
    return dict(zip((*model.definition.names, *CIRCUIT), model.values.tolist(), strict=False))


@dataclass(frozen=True, eq=False)
class Space:
    """A definition, the values that are held, and a coordinate for each free parameter."""

    definition: Definition
    held: Mapping[str, float]
    guesses: Mapping[str, Guess]
    """For every parameter that could be free."""

    @classmethod
    def of(
        cls, definition: Definition, data: DataSummary, fix: Mapping[str, float], free: Sequence[str] = ()
    ) -> "Space":
        """Hold what is fixed or discrete, and a series resistance or leak unless it is named in `free`."""
        guesses = {
            **definition.guess(data),
            "series_resistance": Guess.around(0.1 / data.g_on, 8),
            "parallel_leak": Guess.around(0.2 * data.g_off, 5),
        }
        held = {name: 0.0 for name in CIRCUIT if name not in free}
        for each in definition.parameters:
            if each.choices:
                held[each.name] = each.choices[0] if each.default is None else each.default
            elif each.name not in guesses and each.name not in fix:
                raise MemrigError(f"{definition.name} has no guess for {each.name}. Add one, or fix it.")
        return cls(definition, {**held, **fix}, guesses)

    @cached_property
    def parameters(self) -> list[Parameter]:
        every = (*self.definition.parameters, *CIRCUIT_PARAMETERS)
        return [each for each in every if each.name not in self.held]

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    def holding(self, values: Mapping[str, float]) -> "Space":
        return replace(self, held={**self.held, **values})

    def freeing(self, names: Sequence[str]) -> "Space":
        return replace(self, held={name: value for name, value in self.held.items() if name not in names})

    def free_values(self, position: Floats) -> Floats:
        """The free parameters in SI units."""
        shaped = np.where(self.is_log, np.exp(position), np.where(self._signed, np.sinh(position), position))
        return np.minimum(np.maximum(shaped * self._unit, self._allowed[0]), self._allowed[1])

    def coordinates(self, free_values: Floats) -> Floats:
        ratio = free_values / self._unit
        logarithm = np.log(np.maximum(ratio, 1e-300))
        return np.where(self.is_log, logarithm, np.where(self._signed, np.arcsinh(ratio), ratio))

    def slopes(self, position: Floats) -> Floats:
        """The derivative of each free value by its coordinate."""
        return self._unit * np.where(
            self.is_log, np.exp(position), np.where(self._signed, np.cosh(position), 1)
        )

    def values(self, position: Floats) -> Floats:
        """The solver's array."""
        values = self._template.copy()
        values[self._slots] = self.free_values(position)
        return values

    def model(self, position: Floats) -> Model:
        *own, series_resistance, parallel_leak = self.values(position).tolist()
        parameters = dict(zip(self.definition.names, own, strict=True))
        return Model(
            self.definition, parameters, series_resistance=series_resistance, parallel_leak=parallel_leak
        )

    def position(self, model: Model) -> Floats:
        """The coordinates nearest to a model. A term that it has switched off starts at its guess."""
        values = model.values[self._slots]
        usable = np.isfinite(values) & ~(self.is_log & (values == 0))
        return np.clip(np.where(usable, self.coordinates(values), self.start), *self.bounds)

    @cached_property
    def start(self) -> Floats:
        return np.clip(self.coordinates(self._guessed[0]), *self.bounds)

    def draw(self, random: np.random.Generator) -> Floats:
        """A position within the plausible ranges."""
        position = random.uniform(*self._plausible)
        position *= np.where(self._signed, random.choice([-1, 1], len(position)), 1)
        return np.clip(position, *self.bounds)

    def rescaled(self, position: Floats, factor: float) -> Floats:
        """The position at which the model carries `factor` times the current, going by the units."""
        powers = np.array([{"A": 1, "S": 1, "ohm": -1}.get(each.unit, 0) for each in self.parameters])
        return np.asarray(np.clip(position + self.is_log * powers * math.log(factor), *self.bounds))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        reach = np.array([_REACH[each.scale] for each in self.parameters])
        low, high = self._plausible
        lowest, highest = map(self.coordinates, self._allowed)
        low = np.where(self._signed, -high, low)
        return np.clip(low - reach, lowest, highest), np.clip(high + reach, lowest, highest)

    @cached_property
    def is_log(self) -> Bools:
        return np.array([each.scale == "log" for each in self.parameters], dtype=bool)

    @cached_property
    def _signed(self) -> Bools:
        return np.array([each.scale == "signed" for each in self.parameters], dtype=bool)

    @cached_property
    def _guessed(self) -> Floats:
        return np.array([self.guesses[name] for name in self.names], dtype=float).reshape(-1, 3).T

    @cached_property
    def _plausible(self) -> tuple[Floats, Floats]:
        return self.coordinates(self._guessed[1]), self.coordinates(self._guessed[2])

    @cached_property
    def _unit(self) -> Floats:
        start, low, high = self._guessed
        unit = np.where(self.is_log, start, np.where(self._signed, low, high - low))
        return np.where(unit > 0, unit, np.where(high > 0, high, 1.0))

    @cached_property
    def _allowed(self) -> tuple[Floats, Floats]:
        low, high = np.array([[each.low, each.high] for each in self.parameters]).reshape(-1, 2).T
        return low, high

    @cached_property
    def _template(self) -> Floats:
        return np.array([self.held.get(name, math.nan) for name in (*self.definition.names, *CIRCUIT)])

    @cached_property
    def _slots(self) -> Bools:
        return np.isnan(self._template)
