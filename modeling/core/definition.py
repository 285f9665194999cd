"""What a model is: its equations, parameters, states, first guess and source, written once."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from ...data.util.errors import MemrigError, unknown_name
from .data_summary import DataSummary
from .equations import check_equations

_SCALES = ("log", "linear", "signed")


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

    def __post_init__(self) -> None:
        if self.scale not in _SCALES:
            raise unknown_name(f"scale for {self.name}:", self.scale, _SCALES)
        if self.labels and len(self.labels) != len(self.choices):
            raise MemrigError(f"{self.name} has labels for only some of its choices. Give each one.")
        if self.default is not None:
            self.checked(self.default)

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


@dataclass(frozen=True)
class State:
    """One state variable. It starts at the parameter named by `initial`, and stops at its bounds."""

    name: str
    initial: str
    low: float = 0.0
    high: float = 1.0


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
    state `x`, its rate `dx_dt`, from the voltage `u`, the states, the parameters and the lines above. Rates
    may use `i`, and so may `i` itself, which makes the current implicit. The current must be zero at 0 V and
    have the voltage's sign. The operators are `+ - * / **` (of a base that is not negative), and the
    functions `exp`, `sinh`, `tanh`, `sqrt`, `abs`, `min`, `max`, `sigmoid` and `choose(k, a, b, ...)`, which
    is its k-th alternative, counted from 0, for a discrete parameter k.
    """

    name: str
    summary: str
    source: str
    equations: str
    parameters: Sequence[Parameter]
    states: Sequence[State]
    guess: Callable[[DataSummary], Mapping[str, Guess]]
    """A guess for each parameter that is not discrete."""
    in_auto: bool = True
    """Whether `memrig fit --model auto` tries it."""
    conversion: str = ""
    """Sentences on how to turn a published set of values into these parameters, where they differ."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9-]*", self.name) or self.name == "auto":
            raise MemrigError(f"A model cannot be called {self.name!r}. Use a-z, digits and hyphens.")
        check_equations(self.name, self.equations, self.names, [state.name for state in self.states])
        for state in self.states:
            self.parameter(state.initial)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters' names, in the order of the solver's array."""
        return tuple(parameter.name for parameter in self.parameters)

    def parameter(self, name: str) -> Parameter:
        """The parameter with this name."""
        if name not in self.names:
            raise unknown_name(f"{self.name} parameter", name, self.names)
        return self.parameters[self.names.index(name)]
