"""A model's equations as text that means the same in every SPICE dialect and in Verilog-A.

Dialects disagree on `**`, `^`, `limit`, `if` and the step function, so none of them is used. Each names its
own power and natural logarithm.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy
from sympy.printing.str import StrPrinter

from ....data.drive import ROOM_TEMPERATURE
from ...core.equations import Operations
from ...core.model import Model
from ...core.symbolic import SPICE_SAFE, symbolic
from ...core.validity import tested_range
from .text import RATE_LIMIT, built_in, number

# So large because a fit may multiply an exponential by a tiny state.
_ABSURD_CURRENT = 1e9
# Newton's method comes down an exponential by one e-fold a step, and SPICE allows it 100 steps.
_STRAIGHT_FROM = (30, 80)
_LARGEST_EXPONENT = 200
_SMALLEST_BASE = 1e-30
# This root of the smallest base is still below 1e-7.
_DEEPEST_ROOT = 0.25
# SPICE has no variables, so a term that is written twice doubles the work in every line that uses it.
_LONG_TERM = 60
_SMALLEST_LOGARITHM = 1e-100
# The slope of asin is infinite at 1.
_LARGEST_SINE = 1 - 1e-9

# Undefined functions keep SymPy from rewriting what the simulator is to see.
_min, _max, _abs, _exp, _sinh, _pow = map(sympy.Function, ("min", "max", "abs", "exp", "sinh", "pow"))
_ln, _cosh, _asin = map(sympy.Function, ("ln", "cosh", "asin"))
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


def _is_finite(bound: sympy.Expr | float) -> bool:
    return not sympy.sympify(bound).is_infinite


def _clip(value: sympy.Expr, low: sympy.Expr | float, high: sympy.Expr | float) -> sympy.Expr:
    value = _max(value, low) if _is_finite(low) else value
    return _min(value, high) if _is_finite(high) else value


def _is_long(term: sympy.Expr) -> bool:
    return sum(1 for _ in sympy.preorder_traversal(term)) > _LONG_TERM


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
    equations = symbolic(model.definition, model.parameters)
    corners = itertools.product(
        [1.25 * model.polarity * each for each in tested_range(model).get("voltage", ())],
        *(
            list(filter(_is_finite, ends)) or [0.0]
            for ends in zip(equations.low, equations.high, strict=True)
        ),
    )
    rest = {equations.i: 0.0, equations.temperature: ROOM_TEMPERATURE}
    points = [dict(zip((equations.u, *equations.states), each, strict=True)) | rest for each in corners]
    calls = equations.current.atoms(sympy.exp, sympy.sinh)
    exponents = (sympy.Abs(call.args[0].xreplace(point)) for call in calls for point in points)
    known = (each for each in exponents if each.is_number and each.is_finite)
    return min(math.ceil(max(known, default=0)), _LARGEST_EXPONENT)


def _operations(model: Model, straight_from: int | None) -> Operations:
    """The grammar in forms that stay finite wherever Newton's method strays.

    Beyond `straight_from`, exponentials go on as straight lines, so that a current never loses its slope.
    """
    straight, top = straight_from is not None, straight_from or _LARGEST_EXPONENT
    values, unknown = model.parameters, model.definition.unknown
    driving = {"u", "i", unknown.name if unknown else ""}

    def is_constant(z: sympy.Expr) -> bool:
        return all(symbol.name in values for symbol in z.free_symbols)

    def exp(z: sympy.Expr) -> sympy.Expr:
        if not driving & {symbol.name for symbol in z.free_symbols}:
            return _exp(_min(z, _LARGEST_EXPONENT))
        return _exp(_min(z, top)) * (_max(z - (top - 1), 1) if straight and not _is_long(z) else 1)

    def sinh(z: sympy.Expr) -> sympy.Expr:
        return _sinh(_clip(z, -top, top)) * (_max(_abs(z) - (top - 1), 1) if straight else 1)

    def cosh(z: sympy.Expr) -> sympy.Expr:
        return _cosh(_clip(z, -top, top)) * (_max(_abs(z) - (top - 1), 1) if straight else 1)

    def log(z: sympy.Expr) -> sympy.Expr:
        return _ln(_max(z, _SMALLEST_LOGARITHM))

    def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if exponent.is_Integer:
            is_square = exponent % 2 == 0 and _is_long(base)
            return _pow(_max(_abs(base), _SMALLEST_BASE), exponent) if is_square else base**exponent
        value = exponent.xreplace({symbol: values.get(symbol.name, 0.0) for symbol in exponent.free_symbols})
        floor_is_harmless = exponent.is_Number and exponent >= _DEEPEST_ROOT
        if is_constant(base) or floor_is_harmless or (sympy.sympify(value).is_Number and value >= 1):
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
        "cosh": cosh,
        "log": log,
        "log10": lambda z: log(z) / math.log(10),
        "asin": lambda z: _asin(_clip(z, -_LARGEST_SINE, _LARGEST_SINE)),
        **{name: sympy.Function(name) for name in ("asinh", "sin", "cos", "atan")},
        "sqrt": lambda z: power(z, sympy.Float(0.5)),
        "abs": _abs,
        "min": minimum,
        "max": lambda *arguments: _nested(_max, *arguments),
        "sigmoid": lambda z: 1 / (1 + _exp(_min(-z, _LARGEST_EXPONENT))),
        "choose": choose,
    }


def _bounded(rate: sympy.Expr, state: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """The rate, cut off by steep lines through the bounds: they stop the state there, and bring it back."""
    if _is_finite(low):
        rate = _max(rate, sympy.Symbol(RATE_LIMIT) * _bracket(low - state))
    if _is_finite(high):
        rate = _min(rate, sympy.Symbol(RATE_LIMIT) * _bracket(high - state))
    return rate


class StateFormulas(NamedTuple):
    """One state, divided by `scale` so that its node's voltage is of order one."""

    name: str
    rate: str
    initial: str
    scale: str

    def remark(self, node: str) -> str:
        times = "" if self.scale == "1" else f", times {self.scale}"
        return f"The state {self.name} is the voltage of node {node}{times}."


class Formulas:
    """The switching element's current, each state's rate, and the inner unknown if there is one.

    Each method writes `u`, `i`, `temperature`, the states and the parameters as its `names` say. A key such
    as "pow()" renames a function.
    """

    def __init__(self, model: Model) -> None:
        definition, fixed = model.definition, built_in(model)
        straight_from = max(_absurd_exponent(model), _tested_exponent(model))
        smooth = symbolic(definition, fixed, _operations(model, straight_from))
        bounds = list(zip(smooth.states, smooth.low, smooth.high, strict=True))
        clipped = {state: _clip(state, low, high) for state, low, high in bounds}
        self._current, self._unknown = (
            smooth.current.xreplace(clipped),
            smooth.unknown_value.xreplace(clipped),
        )
        rates = symbolic(definition, fixed, _operations(model, None)).rates
        self._rates = [_bounded(rate, *each) for rate, each in zip(rates, bounds, strict=True)]
        self._equations = smooth
        self.needs_current = any(each.has(smooth.i) for each in (self._current, self._unknown, *self._rates))

    def current(self, names: Mapping[str, str]) -> str:
        return str(_Printer(names).doprint(self._current))

    def unknown(self, names: Mapping[str, str]) -> str:
        return str(_Printer(names).doprint(self._unknown))

    def states(self, names: Mapping[str, str]) -> list[StateFormulas]:
        equations, printer = self._equations, _Printer(names)
        parts = zip(equations.states, self._rates, equations.initial, equations.scales, strict=True)
        return [StateFormulas(state.name, *map(printer.doprint, formulas)) for state, *formulas in parts]


def initial_nodes(model: Model) -> list[float]:
    """The voltage at which each state's node starts."""
    return [float(each) for each in symbolic(model.definition, model.parameters).initial]
