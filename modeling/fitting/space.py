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
from ..core.model import Model

SLOW_BRANCH = ("slow_capacitance", "slow_resistance")
PARASITICS = ("series_resistance", "parallel_leak", "capacitance", *SLOW_BRANCH)

_REACH = {"log": math.log(1e9), "signed": math.log(1e9), "linear": 5.0}
"""How far beyond its plausible range a coordinate may go."""
_PRIOR_TAIL = 3.0
"""Beyond this many half-widths of the plausible range, a value is not much less plausible for going on."""
_FROM_ZERO = ("series_resistance", "parallel_leak", "capacitance")
"""Their coordinates are linear near zero, so that a descent can switch them on and off."""


def _parasitic_guesses(data: DataSummary) -> dict[str, Guess]:
    # A capacitance shows once its current is a share of the OFF state's.
    capacitance = data.g_off * data.stress_time
    return {
        "series_resistance": Guess.around(0.2 / data.g_on, 4),
        "parallel_leak": Guess.around(0.2 * data.g_off, 5),
        "capacitance": Guess.around(0.03 * capacitance, 10),
        "slow_capacitance": Guess.around(0.1 * capacitance, 10),
        "slow_resistance": Guess.around(2 / data.g_off, 10),
    }


@dataclass(frozen=True, eq=False)
class Space:
    """A definition, the values that are held, and a coordinate for each free parameter."""

    definition: Definition
    held: Mapping[str, float]
    guesses: Mapping[str, Guess]
    """For every parameter that could be free."""
    summary: DataSummary

    @classmethod
    def of(
        cls, definition: Definition, data: DataSummary, fix: Mapping[str, float], free: Sequence[str] = ()
    ) -> "Space":
        """Free the definition's continuous parameters. Those held by default must be named in `free`."""
        as_felt = data.mirrored() if fix.get("polarity") == -1 else data
        guesses = {**_parasitic_guesses(data), **definition.guess(as_felt)}
        held = {}
        for each in definition.all_parameters:
            guess = guesses.get(each.name)
            if each.choices:
                held[each.name] = each.choices[0] if each.default is None else each.default
            elif guess and guess.low == guess.high > 0:
                held[each.name], guesses[each.name] = guess.start, Guess.around(guess.start, 3)
            elif (each.held or each.name in PARASITICS) and each.default is not None:
                held[each.name] = each.default
                guesses[each.name] = guess or Guess.around(each.default or 0.01, 3)
            elif not guess and each.name not in fix:
                raise MemrigError(f"{definition.name} has no guess for {each.name}. Add one, or fix it.")
        return cls(definition, held, guesses, data).freeing([it for it in free if it in guesses]).holding(fix)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [each for each in self.definition.all_parameters if each.name not in self.held]

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    def holding(self, values: Mapping[str, float]) -> "Space":
        return replace(self, held={**self.held, **values})

    def freeing(self, names: Sequence[str]) -> "Space":
        return replace(self, held={name: value for name, value in self.held.items() if name not in names})

    def free_values(self, position: Floats) -> Floats:
        """The free parameters in SI units. Like `values`, it takes one position or a row for each."""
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
        values = np.empty((*position.shape[:-1], len(self._template)))
        values[:] = self._template
        values[..., self._slots] = self.free_values(position)
        return values

    def model(self, position: Floats) -> Model:
        return Model.from_values(self.definition, self.values(position))

    def position(self, model: Model) -> Floats:
        """The coordinates nearest to a model. A term that it has switched off starts at its guess."""
        values = model.values[self._slots]
        usable = np.isfinite(values) & ~(self.is_log & (values == 0))
        return np.clip(np.where(usable, self.coordinates(values), self.start), *self.bounds)

    @cached_property
    def start(self) -> Floats:
        return np.clip(self.coordinates(self._guessed[0]), *self.bounds)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Positions within the plausible ranges, one to a row."""
        positions = random.uniform(*self.plausible, size=(count, len(self.names)))
        either_sign = self._signed & (self._allowed[0] < 0)
        positions *= np.where(either_sign, random.choice([-1, 1], positions.shape), 1)
        return np.clip(positions, *self.bounds)

    def rescaled(self, positions: Floats, factors: Floats) -> Floats:
        """The positions at which the model carries `factors` times the current, going by the units."""
        powers = np.array([{"A": 1, "S": 1, "ohm": -1}.get(each.unit, 0) for each in self.parameters])
        powers *= self.is_log & ~np.isin(self.names, PARASITICS)
        return np.asarray(np.clip(positions + powers * np.log(factors)[:, None], *self.bounds))

    def implausibility(self, position: Floats) -> Floats:
        """For each coordinate, about 1 at the ends of its plausible range, and a logarithm far beyond."""
        centre, half_width = self._prior
        return np.asarray(_PRIOR_TAIL * np.arcsinh((position - centre) / half_width / _PRIOR_TAIL))

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        low, high = self.plausible
        low = np.where(self._signed, -high, low)
        return (low + high) / 2, np.maximum((high - low) / 2, 0.3)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        reach = np.array([_REACH[scale] for scale in self._scales])
        low, high = self.plausible
        lowest, highest = map(self.coordinates, self._allowed)
        low = np.where(self._signed, -high, low)
        return np.clip(low - reach, lowest, highest), np.clip(high + reach, lowest, highest)

    @cached_property
    def is_log(self) -> Bools:
        return np.array([scale == "log" for scale in self._scales], dtype=bool)

    @cached_property
    def _scales(self) -> list[str]:
        return ["signed" if each.name in _FROM_ZERO else each.scale for each in self.parameters]

    @cached_property
    def _signed(self) -> Bools:
        return np.array([scale == "signed" for scale in self._scales], dtype=bool)

    @cached_property
    def _guessed(self) -> Floats:
        return np.array([self.guesses[name] for name in self.names], dtype=float).reshape(-1, 3).T

    @cached_property
    def plausible(self) -> tuple[Floats, Floats]:
        return self.coordinates(self._guessed[1]), self.coordinates(self._guessed[2])

    @cached_property
    def _unit(self) -> Floats:
        start, low, high = self._guessed
        unit = np.where(self.is_log, start, np.where(self._signed, low, high - low))
        return np.where(unit > 0, unit, np.where(high > 0, high, 1.0))

    @cached_property
    def _allowed(self) -> tuple[Floats, Floats]:
        """An initial state also keeps within the state's bounds, as far as those are held."""
        ends = {each.name: (each.low, each.high) for each in self.parameters}
        for state in self.definition.states:
            if state.initial in ends:
                low, high = state.bounds({**dict.fromkeys(self.names, math.nan), **self.held})
                lowest, highest = ends[state.initial]
                ends[state.initial] = np.fmax(lowest, low), np.fmin(highest, high)
        lows, highs = np.array([*ends.values()]).reshape(-1, 2).T
        return lows, highs

    @cached_property
    def _template(self) -> Floats:
        return np.array([self.held.get(name, math.nan) for name in self.definition.all_names])

    @cached_property
    def _slots(self) -> Bools:
        return np.isnan(self._template)
