"""Writes a definition's equations and their derivatives as the source of one C-callable function.

PREPARE  appends to the parameters `c` every subexpression that depends on them alone
CURRENT  out = the current, and its derivatives by u and by i
RATES    out = the rates
SLOPES   out = the rates, their derivatives by u and by i, the current's by x, and the rates' by x
"""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ...data.util.errors import MemrigError
from ..core.definition import Definition
from ..core.equations import MAX_CONSTANTS
from ..core.symbolic import SPICE_SAFE, Operations, symbolic
from .workspace import CURRENT, PREPARE, RATES, SLOPES

_HEAD = f"""\
import math

from {__package__}.elementary import cosh, power, power_slope, sinh
from {__package__}.workspace import callback


@callback
def evaluate(task, c, x, u, i, out):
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


def function_source(definition: Definition) -> str:
    """A Python module that defines `evaluate` and `IMPLICIT`."""
    model = symbolic(definition, operations=_OPERATIONS)
    places = {symbol: sympy.Symbol(f"c[{k}]") for k, symbol in enumerate(model.parameters.values())}
    given = len(places)
    current, *rates = (
        _hoist(each, places, set(model.parameters.values())) for each in (model.current, *model.rates)
    )
    if len(places) > MAX_CONSTANTS:
        raise MemrigError(f"{definition.name} has over {MAX_CONSTANTS} constants. Simplify its equations.")

    slopes = [
        *(rate.diff(by) for by in (model.u, model.i) for rate in rates),
        *(each.diff(state) for each in (current, *rates) for state in model.states),
    ]
    parameters = dict(list(places.items())[:given])
    states = {state: sympy.Symbol(f"x[{k}]") for k, state in enumerate(model.states)}
    tasks = {
        PREPARE: _lines("c", given, [each.xreplace(parameters) for each in list(places)[given:]], {}),
        CURRENT: _lines("out", 0, [current, current.diff(model.u), current.diff(model.i)], states),
        RATES: _lines("out", 0, rates, states),
        SLOPES: _lines("out", 0, [*rates, *slopes], states),
    }
    body = [f"    if task == {task}:\n{''.join(lines)}        return\n" for task, lines in tasks.items()]
    return f"{_HEAD}{''.join(body)}\n\nIMPLICIT = {model.implicit}\n"


def _hoist(expression: sympy.Expr, places: dict[sympy.Expr, sympy.Symbol], constant: set[Any]) -> sympy.Expr:
    """`expression`, with each part that holds only `constant` symbols read from its place in `c`."""
    if expression.is_number:
        return expression
    if expression.free_symbols <= constant:
        return places.setdefault(expression, sympy.Symbol(f"c[{len(places)}]"))
    parts = [_hoist(part, places, constant) for part in expression.args]
    return expression.func(*parts) if parts else expression


def _lines(array: str, first: int, values: Sequence[sympy.Expr], names: dict[Any, Any]) -> Iterator[str]:
    shared, values = sympy.cse([value.xreplace(names) for value in values], sympy.numbered_symbols("t"))
    targets = [*shared, *((f"{array}[{k}]", value) for k, value in enumerate(values, first))]
    for target, value in targets:
        yield f"        {target} = {_Printer().doprint(value)}\n"
