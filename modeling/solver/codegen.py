"""Writes a definition's equations and their derivatives as the source of one C-callable function.

PREPARE  appends to the parameters and the temperature in `c` every subexpression that depends on them alone;
         out = the states' scales, then their lower bounds, upper bounds and initial values over those scales
CURRENT  out = the current, and its derivatives by u and by i
RATES    out = the rates
SLOPES   out = the rates, their derivatives by u and by i, the current's by x, and the rates' by x

An inner unknown is solved for before each of the last three, and their derivatives include its response.
"""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ...data.util.errors import MemrigError
from ..core.definition import Definition
from ..core.equations import MAX_CONSTANTS, Operations
from ..core.symbolic import SPICE_SAFE, symbolic
from .workspace import CURRENT, PREPARE, RATES, SLOPES

_HEAD = f"""\
import math

from {__package__}.elementary import cosh, newton_step, power, power_slope, sinh
from {__package__}.workspace import callback


@callback
def evaluate(task, c, x, u, i, out):
"""

# The search starts from the last solution, which has the last place in `c`. An unknown that is stuck at an
# end of its range responds to nothing.
_SEARCH = """\
{ends}    low, high = min(out[0], out[1]), max(out[0], out[1])
    z, last = min(max(c[{place}], low), high), math.inf
    for _ in range(200):
{sides}        z, low, high, last = newton_step(z, z - out[0], 1 - out[1], low, high, last)
        if last <= 0:
            break
    c[{place}] = z if last == 0 else 0.0
    _responds = 1.0 if last == 0 else 0.0
"""

# SymPy's own forms of these have derivatives that are 0/0 or ambiguous at the state's bounds and at 0 V.
power_slope = sympy.Function("power_slope")
above = sympy.Function("above")


class power(sympy.Function):  # type: ignore[misc]
    def fdiff(self, index: int = 1) -> sympy.Expr:
        base, exponent = self.args
        return power_slope(base, exponent) if index == 1 else self * sympy.log(base)


class larger(sympy.Function):  # type: ignore[misc]
    def fdiff(self, index: int = 1) -> sympy.Expr:
        return above(*self.args) if index == 1 else 1 - above(*self.args)


class sigmoid(sympy.Function):  # type: ignore[misc]
    def fdiff(self, index: int = 1) -> sympy.Expr:
        return self * (1 - self)


_OPERATIONS: Operations = {
    **SPICE_SAFE,
    "Pow": lambda base, exponent: base**exponent if exponent.is_Integer else power(base, exponent),
    "sqrt": lambda z: power(z, 0.5),
    "max": larger,
    "min": lambda a, b: -larger(-a, -b),
    "abs": lambda z: larger(z, -z),
    "sigmoid": sigmoid,
}
_CALLS = {
    "power": "power(float({}), float({}))",
    "power_slope": "power_slope(float({}), float({}))",
    "sinh": "sinh(float({}))",
    "cosh": "cosh(float({}))",
    "larger": "max(float({}), float({}))",
    "above": "(1.0 if {} > {} else 0.0)",
    "sigmoid": "(1 / (1 + math.exp(-({}))))",
}


class _Printer(PythonCodePrinter):  # type: ignore[misc]
    def _print(self, expression: Any, **options: Any) -> Any:
        if call := _CALLS.get(type(expression).__name__):
            return call.format(*map(self._print, expression.args))
        return super()._print(expression, **options)

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))

    def _print_Integer(self, number: sympy.Integer) -> str:
        # Numba's integers have 64 bits.
        return str(number.p) if abs(number.p) < 2**53 else repr(float(number))

    def _print_Rational(self, number: sympy.Rational) -> str:
        return repr(float(number))

    def _print_Infinity(self, _: Any) -> str:
        return "math.inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-math.inf"


def function_source(definition: Definition) -> str:
    """A Python module that defines `evaluate` and `IMPLICIT`."""
    model = symbolic(definition, operations=_OPERATIONS)
    given = [*model.parameters.values(), model.temperature]
    places = {symbol: sympy.Symbol(f"c[{k}]") for k, symbol in enumerate(given)}
    constants = dict(places)
    current, *rates, unknown = (
        _hoist(each, places, set(given)) for each in (model.current, *model.rates, model.unknown_value)
    )
    if len(places) >= MAX_CONSTANTS:
        raise MemrigError(f"{definition.name} has over {MAX_CONSTANTS} constants. Simplify its equations.")

    def slope(of: sympy.Expr, by: sympy.Symbol) -> sympy.Expr:
        if model.unknown is None:
            return of.diff(by)
        response = sympy.Symbol("_responds") * unknown.diff(by) / (1 - unknown.diff(model.unknown))
        return of.diff(by) + of.diff(model.unknown) * response

    slopes = [
        *(slope(rate, by) for by in (model.u, model.i) for rate in rates),
        *(slope(each, state) for each in (current, *rates) for state in model.states),
    ]
    names = constants | {state: sympy.Symbol(f"x[{k}]") for k, state in enumerate(model.states)}
    search = ""
    if model.unknown is not None:
        names[model.unknown] = sympy.Symbol("z")
        search = _SEARCH.format(
            ends=_lines(model.unknown_range, names, indent=4),
            sides=_lines([unknown, unknown.diff(model.unknown)], names),
            place=MAX_CONSTANTS - 1,
        )

    def task(number: Any, lines: str) -> str:
        return f"    if task == {number}:\n{lines}        return\n"

    hoisted = _lines(list(places)[len(given) :], names, "c", len(given))
    ranges = _lines([*model.scales, *model.low, *model.high, *model.initial], names)
    body = [
        task(PREPARE, f"{hoisted}{ranges}        c[{MAX_CONSTANTS - 1}] = 0.0\n"),
        search,
        task(CURRENT, _lines([current, slope(current, model.u), slope(current, model.i)], names)),
        task(RATES, _lines(rates, names)),
        task(SLOPES, _lines([*rates, *slopes], names)),
    ]
    return f"{_HEAD}{''.join(body)}\n\nIMPLICIT = {model.implicit}\n"


def _hoist(expression: sympy.Expr, places: dict[sympy.Expr, sympy.Symbol], constant: set[Any]) -> sympy.Expr:
    """`expression`, with each part that holds only `constant` symbols read from its place in `c`."""
    if expression.is_number:
        return expression
    if expression.free_symbols <= constant:
        return places.setdefault(expression, sympy.Symbol(f"c[{len(places)}]"))
    parts = [_hoist(part, places, constant) for part in expression.args]
    return expression.func(*parts) if parts else expression


def _lines(
    values: Sequence[sympy.Expr], names: dict[Any, Any], array: str = "out", first: int = 0, indent: int = 8
) -> str:
    """Statements that put the `values` in `array`, from its place `first` on."""
    shared, values = sympy.cse([value.xreplace(names) for value in values], sympy.numbered_symbols("t"))
    targets = [*shared, *((f"{array}[{k}]", value) for k, value in enumerate(values, first))]
    return "".join(f"{' ' * indent}{target} = {_Printer().doprint(value)}\n" for target, value in targets)
