"""A definition's equations as SymPy expressions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from .definition import Definition, State
from .equations import ARITHMETIC, TEMPERATURE, Operations, evaluate, evaluate_lines, expression, rate_name

# A state whose range is this wide suits a solver's tolerances as it is.
_PLAIN_SPANS = 0.1, 1e4


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(value) if math.isfinite(value) and value == int(value) else sympy.Float(value)


def _choose(index: sympy.Expr, *alternatives: sympy.Expr) -> sympy.Expr:
    return sum(sympy.Max(0, 1 - abs(index - k)) * each for k, each in enumerate(alternatives))


SPICE_SAFE: Operations = {
    **ARITHMETIC,
    **{
        name: getattr(sympy, name)
        for name in ["exp", "log", "sqrt", "sinh", "cosh", "tanh", "asinh", "sin", "cos", "asin", "atan"]
    },
    "number": _number,
    "log10": lambda z: sympy.log(z) / math.log(10),
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "sigmoid": lambda z: (1 + sympy.tanh(z / 2)) / 2,
    "choose": _choose,
}
"""The grammar in terms that every SPICE dialect reads alike."""


@dataclass(frozen=True)
class Equations:
    """`i = current` and `d states[k] / dt = rates[k]`, with every helper line written out.

    Each state here is the definition's divided by `scales[k]`, which makes it of order one. So are its rate,
    its bounds and its initial value.
    """

    u: sympy.Symbol
    i: sympy.Symbol
    temperature: sympy.Symbol
    states: tuple[sympy.Symbol, ...]
    parameters: Mapping[str, sympy.Symbol]
    current: sympy.Expr
    rates: tuple[sympy.Expr, ...]
    scales: tuple[sympy.Expr, ...]
    low: tuple[sympy.Expr, ...]
    high: tuple[sympy.Expr, ...]
    initial: tuple[sympy.Expr, ...]
    unknown: sympy.Symbol | None
    """If there is one, `unknown = unknown_value`, somewhere between the two of `unknown_range`."""
    unknown_value: sympy.Expr
    unknown_range: tuple[sympy.Expr, ...]

    @property
    def implicit(self) -> bool:
        return bool(self.current.has(self.i) or self.unknown_value.has(self.i))


def symbolic(
    definition: Definition, fixed: Mapping[str, float] | None = None, operations: Operations = SPICE_SAFE
) -> Equations:
    """The equations, with the `fixed` parameters as numbers: a choice is made, and 1/inf drops its term."""
    states, unknown = definition.states, definition.unknown
    names = [
        "u",
        "i",
        *(state.name for state in states),
        *definition.names,
        *([unknown.name] if unknown else []),
    ]
    symbols = {name: sympy.Symbol(name, real=True) for name in names}
    temperature = sympy.Dummy(TEMPERATURE)
    if definition.uses_temperature:
        temperature = symbols[TEMPERATURE] = sympy.Symbol(TEMPERATURE, positive=True)
    numbers = {name: _number(value) for name, value in (fixed or {}).items() if name in symbols}
    known = symbols | numbers

    def scaled(values: list[float | str]) -> tuple[sympy.Expr, ...]:
        plain = (known[each] if isinstance(each, str) else _number(each) for each in values)
        return tuple(it if it.is_infinite else it / scale for it, scale in zip(plain, scales, strict=True))

    scales = tuple(_scale(state, known) for state in states)
    known |= {state.name: scale * symbols[state.name] for state, scale in zip(states, scales, strict=True)}
    defined = evaluate_lines(definition.lines, known, operations)
    ends = (unknown.low, unknown.high) if unknown else ()
    return Equations(
        u=symbols["u"],
        i=symbols["i"],
        temperature=temperature,
        states=tuple(symbols[state.name] for state in states),
        parameters={name: symbols[name] for name in definition.names if name not in numbers},
        current=defined["i"],
        rates=tuple(defined[rate_name(it.name)] / scale for it, scale in zip(states, scales, strict=True)),
        scales=scales,
        low=scaled([state.low for state in states]),
        high=scaled([state.high for state in states]),
        initial=scaled([state.initial for state in states]),
        unknown=symbols[unknown.name] if unknown else None,
        unknown_value=defined[unknown.name] if unknown else sympy.S.Zero,
        unknown_range=tuple(evaluate(expression(end, known), known, operations) for end in ends),
    )


def _scale(state: State, known: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The width of a state's range. Between numbers it is a power of ten, so a gap in metres is in nm."""
    low, high = (known[it] if isinstance(it, str) else _number(it) for it in (state.low, state.high))
    if low.is_infinite or high.is_infinite:
        return sympy.S.One
    if isinstance(state.low, str) or isinstance(state.high, str):
        return high - low
    span = float(high - low)
    is_plain = _PLAIN_SPANS[0] <= span <= _PLAIN_SPANS[1]
    return sympy.S.One if is_plain else sympy.Float(10.0 ** math.floor(math.log10(span) + 1e-9))
