"""A model's equations as text that means the same in every SPICE dialect and in Verilog-A.

Dialects disagree on `**`, `^`, `pwr`, `log`, `limit`, `if` and the step function, so none of them is used.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ...core.definition import State
from ...core.model import Model
from ...core.symbolic import SPICE_SAFE, Operations, symbolic
from ...core.validity import tested_range
from .text import RATE_LIMIT, built_in, number

# So large because a fit may multiply an exponential by a tiny state.
_ABSURD_CURRENT = 1e9
# Newton's method comes down an exponential by one e-fold a step, and SPICE allows it 100 steps.
_STRAIGHT_FROM = (30, 80)
_LARGEST_EXPONENT = 200
_SMALLEST_BASE = 1e-30

# Undefined functions keep SymPy from rewriting what the simulator is to see.
_min, _max, _abs, _exp, _sinh, _pow = map(sympy.Function, ("min", "max", "abs", "exp", "sinh", "pow"))
_bracket = sympy.Function("")


class _Printer(StrPrinter):  # type: ignore[misc]
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__()
        self._names = names

    def _print_Symbol(self, symbol: Any) -> str:
        return self._names[symbol.name]

    def _print_Function(self, call: Any) -> str:
        name = call.func.__name__
        return f"{self._names.get(f'{name}()', name)}({self.stringify(call.args, ', ')})"

    def _print_Float(self, value: Any) -> str:
        return number(float(value))

    # A large whole number would overflow in Verilog-A.
    _print_Integer = _print_Rational = _print_Half = _print_Float

    def _print_Pow(self, power: Any) -> str:
        """Only whole exponents come here. The result is safe as a factor."""
        base, exponent = power.args
        product = "*".join([self.parenthesize(base, 100)] * abs(int(exponent)))
        return f"({product})" if exponent > 0 else f"(1/({product}))"


def _clip(value: sympy.Expr, low: float, high: float) -> sympy.Expr:
    value = _max(value, low) if math.isfinite(low) else value
    return _min(value, high) if math.isfinite(high) else value


def _nested(function: Any, first: sympy.Expr, *others: sympy.Expr) -> sympy.Expr:
    return _nested(function, function(first, others[0]), *others[1:]) if others else first


def _absurd_exponent(model: Model) -> int:
    """The exponent by which even the smallest current scale has grown absurd.

    A stray step of Newton's method much further leaves a conductance so large that the matrix is singular.
    """
    amperes = (abs(model.parameters[each.name]) for each in model.definition.parameters if each.unit == "A")
    smallest, (low, high) = min(filter(None, amperes), default=None), _STRAIGHT_FROM
    return round(min(max(math.log(_ABSURD_CURRENT / smallest), low), high)) if smallest else high


def _tested_exponent(model: Model) -> int:
    """A bound on the current's exponents to a quarter beyond the tested voltages, where it is exact."""
    equations, states = symbolic(model.definition, model.parameters), model.definition.states
    corners = itertools.product(
        [1.25 * each for each in tested_range(model).get("voltage", ())],
        [0.0],
        *([each for each in (state.low, state.high) if math.isfinite(each)] or [0.0] for state in states),
    )
    points = [dict(zip((equations.u, equations.i, *equations.states), each, strict=True)) for each in corners]
    calls = equations.current.atoms(sympy.exp, sympy.sinh)
    exponents = (abs(call.args[0].subs(point)) for call in calls for point in points)
    return min(math.ceil(max((each for each in exponents if each.is_finite), default=0)), _LARGEST_EXPONENT)


def _operations(values: Mapping[str, float], straight_from: int | None) -> Operations:
    """The grammar in forms that stay finite wherever Newton's method strays.

    Beyond `straight_from`, exponentials go on as straight lines, so that a current never loses its slope.
    """
    straight, top = straight_from is not None, straight_from or _LARGEST_EXPONENT

    def is_constant(z: sympy.Expr) -> bool:
        return all(symbol.name in values for symbol in z.free_symbols)

    def exp(z: sympy.Expr) -> sympy.Expr:
        if not {"u", "i"} & {symbol.name for symbol in z.free_symbols}:
            return _exp(_min(z, _LARGEST_EXPONENT))
        return _exp(_min(z, top)) * (_max(z - (top - 1), 1) if straight else 1)

    def sinh(z: sympy.Expr) -> sympy.Expr:
        return _sinh(_clip(z, -top, top)) * (_max(_abs(z) - (top - 1), 1) if straight else 1)

    def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if exponent.is_Integer:
            return base**exponent
        value = exponent.xreplace({symbol: values.get(symbol.name, 0.0) for symbol in exponent.free_symbols})
        if is_constant(base) or (sympy.sympify(value).is_Number and value >= 1):
            return _pow(_max(base, _SMALLEST_BASE), exponent)
        # The floor keeps a root's slope finite at zero, where the first factor keeps its value exact.
        return _max(base, 0) * _pow(_max(base, _SMALLEST_BASE), exponent - 1)

    def minimum(*arguments: sympy.Expr) -> sympy.Expr:
        if straight and arguments[1:] == (0,):
            # At a tie, min and max may both have no slope, which would leave no conductance at 0 V.
            return _bracket(arguments[0] - _max(*arguments))
        return _nested(_min, *arguments)

    def choose(index: sympy.Expr, *alternatives: sympy.Expr) -> sympy.Expr:
        return sum(
            (int(index == k) if index.is_number else _max(1 - _abs(index - k), 0)) * each
            for k, each in enumerate(alternatives)
        )

    return {
        **SPICE_SAFE,
        "Pow": power,
        "exp": exp,
        "sinh": sinh,
        "sqrt": lambda z: power(z, sympy.Float(0.5)),
        "abs": _abs,
        "min": minimum,
        "max": lambda *arguments: _nested(_max, *arguments),
        "sigmoid": lambda z: 1 / (1 + _exp(_min(-z, _LARGEST_EXPONENT))),
        "choose": choose,
    }


def _bounded(rate: sympy.Expr, symbol: sympy.Symbol, state: State) -> sympy.Expr:
    """The rate, cut off by steep lines through the bounds: they stop the state there, and bring it back."""
    if math.isfinite(state.low):
        rate = _max(rate, sympy.Symbol(RATE_LIMIT) * _bracket(state.low - symbol))
    if math.isfinite(state.high):
        rate = _min(rate, sympy.Symbol(RATE_LIMIT) * _bracket(state.high - symbol))
    return rate


class Formulas:
    """The switching element's current and each state's rate."""

    def __init__(self, model: Model) -> None:
        definition, values, fixed = model.definition, model.parameters, built_in(model)
        straight_from = max(_absurd_exponent(model), _tested_exponent(model))
        smooth = symbolic(definition, fixed, _operations(values, straight_from))
        self._current = smooth.current.xreplace(
            {
                symbol: _clip(symbol, state.low, state.high)
                for symbol, state in zip(smooth.states, definition.states, strict=True)
            }
        )
        rates = symbolic(definition, fixed, _operations(values, None)).rates
        self._rates = list(map(_bounded, rates, smooth.states, definition.states))
        self.needs_current = any(each.has(smooth.i) for each in (self._current, *self._rates))

    def current(self, names: Mapping[str, str]) -> str:
        """The current, with `u`, `i`, the states and the parameters written as `names` says.

        A key such as "pow()" renames a function.
        """
        return str(_Printer(names).doprint(self._current))

    def rates(self, names: Mapping[str, str]) -> list[str]:
        return [_Printer(names).doprint(rate) for rate in self._rates]
