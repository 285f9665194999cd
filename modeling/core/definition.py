"""What a model is: its equations, parameters, states, first guess and source, written once."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ...data.drive import ROOM_TEMPERATURE
from ...data.util.errors import MemrigError, unknown_name
from .data_summary import DataSummary
from .equations import (
    MAX_STATES,
    TEMPERATURE,
    DefinitionError,
    Line,
    assignments,
    check_lines,
    evaluate,
    evaluate_lines,
    expression,
    names_in,
    rate_name,
)

_SCALES = ("log", "linear", "signed")
# A current at 0 V below this share of that at 0.1 V is rounding.
_NO_CURRENT = 1e-9
_BISECTIONS = 70


@dataclass(frozen=True)
class Parameter:
    """One number in a model's equations."""

    name: str
    unit: str
    meaning: str
    scale: Literal["log", "linear", "signed"] = "log"
    """How a fit moves it: by factors, by sums, or by factors with either sign."""
    low: float = 0.0
    high: float = math.inf
    """The bounds are allowed values, but for zero on the log scale, which needs `allows`."""
    allows: tuple[float, ...] = ()
    """Zero or infinity, where that switches a term off. A fit never reaches them."""
    default: float | None = None
    """The value that a model file may leave out."""
    choices: tuple[float, ...] = ()
    """The values of a discrete parameter. A fit keeps it fixed unless asked to search."""
    labels: tuple[str, ...] = ()
    """A word for each choice, which users may write in its place."""
    held: bool = False
    """Whether a fit keeps it at its default unless it is named in `free`. It then needs no guess."""

    def __post_init__(self) -> None:
        if self.scale not in _SCALES:
            raise unknown_name(f"scale for {self.name}:", self.scale, _SCALES)
        if self.labels and len(self.labels) != len(self.choices):
            raise MemrigError(f"{self.name} has labels for only some of its choices. Give each one.")
        if self.default is not None:
            self.checked(self.default)
        elif self.held:
            raise MemrigError(f"{self.name} is held but has no value. Give it a default.")

    def checked(self, value: float | str) -> float:
        """`value` as a number that this parameter can take."""
        if isinstance(value, str):
            if value not in self.labels:
                if self.labels:
                    raise unknown_name(self.name, value, self.labels)
                raise MemrigError(f"{self.name} cannot be {value!r}. Give a number in SI units.")
            return float(self.choices[self.labels.index(value)])
        if self.choices:
            if value not in self.choices:
                listed = ", ".join(self.labels or (f"{choice:g}" for choice in self.choices))
                raise MemrigError(f"{self.name} cannot be {value:g}. Choose from: {listed}.")
        elif value not in self.allows and not self._within_bounds(value):
            raise MemrigError(
                f"{self.name} cannot be {value:g}. Give {self._range_in_words()} ({self.meaning})."
            )
        return float(value)

    def _within_bounds(self, value: float) -> bool:
        return math.isfinite(value) and self.low <= value <= self.high and (self.scale != "log" or value > 0)

    def _range_in_words(self) -> str:
        words = ["a finite number"]
        if self.scale == "log" and self.low == 0 and 0 not in self.allows:
            words.append("above 0")
        elif math.isfinite(self.low):
            words.append(f"from {self.low:g}")
        if math.isfinite(self.high):
            words.append(f"up to {self.high:g}")
        return " ".join(words) + (', or "inf"' if math.inf in self.allows else "")


PARASITIC_PARAMETERS = tuple(
    Parameter(name, unit, meaning, allows=(0,), default=0)
    for name, unit, meaning in (
        ("series_resistance", "ohm", "resistance in series"),
        ("parallel_leak", "S", "conductance in parallel"),
        ("capacitance", "F", "capacitance in parallel"),
        ("slow_capacitance", "F", "capacitance of the slow branch"),
        ("slow_resistance", "ohm", "resistance of the slow branch"),
    )
)
_OF_CAPACITORS = "capacitance", "slow_capacitance", "slow_resistance"
POLARITY = Parameter("polarity", "", "-1 swaps the terminals", choices=(1, -1), default=1)
SHARED_PARAMETERS = (*PARASITIC_PARAMETERS, POLARITY)
"""What every model takes besides the parameters of its equations."""


@dataclass(frozen=True)
class State:
    """One state variable, of any scale.

    Args:
        name: Its name in the equations, where `d<name>_dt` is its rate.
        initial: The parameter at which it starts.
        low: The bound at which it stops, as a number or the name of a parameter.
        high: Likewise, the upper bound.
    """

    name: str
    initial: str
    low: float | str = 0.0
    high: float | str = 1.0

    def bounds(self, parameters: Mapping[str, float]) -> tuple[float, float]:
        """The bounds as numbers, for a model with these parameters."""
        low, high = (parameters[it] if isinstance(it, str) else it for it in (self.low, self.high))
        return low, high


@dataclass(frozen=True)
class Unknown:
    """An inner quantity that has no closed form, such as the voltage across a diode behind a resistor.

    Any line may use it. Its own line, `name = ...`, is solved for it, and must have one solution.

    Args:
        name: Its name in the equations.
        low: One end of the range that holds the solution: an expression in `u`, `i`, states and parameters.
        high: The other end.
    """

    name: str
    low: float | str = 0.0
    high: float | str = "u"


class Guess(NamedTuple):
    """Where a fit starts a parameter, and the plausible range from which it draws more starts.

    For a signed parameter the range is of magnitudes, and either sign is plausible.
    """

    start: float
    low: float
    high: float

    @classmethod
    def around(cls, start: float, factor: float) -> "Guess":
        """`start`, give or take a factor."""
        return cls(start, abs(start) / factor, abs(start) * factor)


@dataclass(frozen=True, kw_only=True)
class Definition:
    """A compact model. The solver, the simulated device and every export derive from it.

    `equations` holds one assignment per line, in Python's syntax. It defines the current `i` and, for each
    state `x`, its rate `dx_dt`, from the voltage `u`, the ambient `temperature` in kelvin, the states, the
    parameters and the lines above. Rates may use `i`, and so may `i` itself, which makes the current
    implicit. The current must be zero at 0 V and have the voltage's sign. The operators are `+ - * / **` (of
    a base that is not negative), and the functions `exp`, `log`, `log10`, `sqrt`, `sinh`, `cosh`, `tanh`,
    `asinh`, `sin`, `cos`, `asin`, `atan`, `abs`, `min`, `max`, `sigmoid` and `choose(k, a, b, ...)`, which is
    its k-th alternative, counted from 0, for a discrete parameter k.
    """

    name: str
    summary: str
    source: str
    equations: str
    parameters: Sequence[Parameter]
    states: Sequence[State]
    guess: Callable[[DataSummary], Mapping[str, Guess]]
    """A guess for each parameter that is neither discrete nor held."""
    in_auto: bool = True
    """Whether `memrig fit --model auto` tries it."""
    conversion: str = ""
    """Sentences on how to turn a published set of values into these parameters, where they differ."""
    unknown: Unknown | None = None
    """An inner quantity that the equations give only implicitly."""
    table: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)
    """The content of the definition file that this came from, which its model files carry."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9-]*", self.name) or self.name == "auto":
            message = f"A model cannot be called {self.name!r}. Use a-z, digits and hyphens."
            raise DefinitionError(message, ["name"])
        try:
            self._check_equations()
        except SyntaxError as error:
            message = f"Cannot use the equations of {self.name}: {error.msg}. Correct them."
            raise DefinitionError(message, ["equations", *filter(None, [error.lineno])]) from error
        for state in self.states:
            try:
                self._check_state(state)
            except MemrigError as error:
                raise DefinitionError(str(error), ["states", state.name]) from None
        self._check_unknown()
        self._check_current_at_zero()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the equations' parameters, in order."""
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """The equations' parameters, then the parasitics and the polarity: the order of the solver's array.

        Where the definition uses one of those names itself, the shared one becomes `device_<name>`.
        """
        taken = {name.lower() for name in self._declared}
        shared = (
            replace(it, name=f"device_{it.name}") if it.name in taken else it for it in SHARED_PARAMETERS
        )
        return (*self.parameters, *shared)

    @cached_property
    def all_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.all_parameters)

    @cached_property
    def capacitor_names(self) -> tuple[str, ...]:
        """What this model calls the shared capacitance, slow_capacitance and slow_resistance."""
        own = dict(zip(SHARED_PARAMETERS, self.all_names[len(self.names) :], strict=True))
        return tuple(name for each, name in own.items() if each.name in _OF_CAPACITORS)

    def parameter(self, name: str) -> Parameter:
        """The parameter, parasitic or polarity with this name."""
        if name not in self.all_names:
            raise unknown_name(f"{self.name} parameter", name, self.all_names)
        return self.all_parameters[self.all_names.index(name)]

    @cached_property
    def lines(self) -> list[Line]:
        return assignments(self.equations)

    @cached_property
    def uses_temperature(self) -> bool:
        """Whether the ambient temperature acts on the model."""
        own = (*self._declared, *(line.name for line in self.lines))
        return TEMPERATURE not in own and any(TEMPERATURE in names_in(line.value) for line in self.lines)

    @property
    def _declared(self) -> tuple[str, ...]:
        return (*self.names, *(state.name for state in self.states))

    @property
    def _inputs(self) -> tuple[str, ...]:
        return ("u", "i", *self._declared, *[TEMPERATURE] * self.uses_temperature)

    def _check_equations(self) -> None:
        if not 1 <= len(self.states) <= MAX_STATES:
            raise SyntaxError(f"a model has 1 to {MAX_STATES} states")
        unknown = self.unknown.name if self.unknown else ""
        needed = ["i", *(rate_name(state.name) for state in self.states), *filter(None, [unknown])]
        check_lines(self.lines, self._declared, needed, unknown)

    def _check_state(self, state: State) -> None:
        named = [bound for bound in (state.low, state.high) if isinstance(bound, str)]
        for name in (state.initial, *named):
            if name not in self.names:
                raise unknown_name(f"{self.name} parameter", name, self.names)
        for name in named:
            if not np.isfinite(self.parameter(name).allows).all():
                raise MemrigError(f"{name} bounds {state.name}, so it must be finite. Do not allow infinity.")
        if not named and not np.less(*state.bounds({})):
            raise MemrigError(f"{state.name} cannot go from {state.low} to {state.high}. Put low below high.")

    def _check_unknown(self) -> None:
        try:
            for end in (self.unknown.low, self.unknown.high) if self.unknown else ():
                expression(end, self._inputs)
        except SyntaxError as error:
            message = f"Cannot use the range of the unknown of {self.name}: {error.msg}. Correct it."
            raise DefinitionError(message, ["unknown"]) from error

    def _check_current_at_zero(self) -> None:
        """The solver takes every device to be passive. Trial values, all different, stand in for a model."""
        known = {TEMPERATURE: ROOM_TEMPERATURE} if self.uses_temperature else {}
        for number, each in enumerate(self.parameters):
            trial = min(max(0.6 + 0.01 * number, each.low), each.high)
            known[each.name] = (each.default or each.choices[0]) if each.choices else trial
        for state in self.states:
            low, high = state.bounds(known)
            known[state.name] = (
                low + 0.3 * (high - low) if math.isfinite(high - low) else known[state.initial]
            )
        with np.errstate(all="ignore"):
            current = abs(self._current(known, 0.0))
            if current > 0 and current > _NO_CURRENT * abs(self._current(known, 0.1)):
                raise DefinitionError(
                    f"{self.name} draws a current at 0 V, as a battery would, and only passive devices can "
                    "be solved. Make i vanish with u, as exp(b*u) - 1 or sinh(b*u) does.",
                    ["equations", next(line.number for line in self.lines if line.name == "i")],
                )

    def _current(self, known: Mapping[str, float], voltage: float) -> float:
        """The line of `i` at this voltage, with no current on its right-hand side. It may be NaN."""
        given = {name: np.float64(value) for name, value in {**known, "u": voltage, "i": 0}.items()}
        if self.unknown:
            name, ends = self.unknown.name, (self.unknown.low, self.unknown.high)
            low, high = sorted(evaluate(expression(end, given), given) for end in ends)
            for _ in range(_BISECTIONS):
                given[name] = (low + high) / 2
                excess = given[name] - evaluate_lines(self.lines, given)[name]
                if np.isnan(excess):
                    return math.nan
                if excess == 0:
                    break
                low, high = (low, given[name]) if excess > 0 else (given[name], high)
        return float(evaluate_lines(self.lines, given)["i"])
