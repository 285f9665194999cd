"""A definition's equations as SymPy expressions."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from .definition import Definition
from .equations import assignments, rate_name

Operations = Mapping[str, Callable[..., Any]]


def _choose(index: sympy.Expr, *alternatives: sympy.Expr) -> sympy.Expr:
    return sum(sympy.Max(0, 1 - abs(index - k)) * each for k, each in enumerate(alternatives))


SPICE_SAFE: Operations = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
    "exp": sympy.exp,
    "sinh": sympy.sinh,
    "tanh": sympy.tanh,
    "sqrt": sympy.sqrt,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "sigmoid": lambda z: (1 + sympy.tanh(z / 2)) / 2,
    "choose": _choose,
}
"""The grammar in terms that every SPICE dialect reads alike."""


@dataclass(frozen=True)
class Equations:
    """`i = current` and `d states[k] / dt = rates[k]`, with every helper line written out."""

    u: sympy.Symbol
    i: sympy.Symbol
    states: tuple[sympy.Symbol, ...]
    parameters: Mapping[str, sympy.Symbol]
    current: sympy.Expr
    rates: tuple[sympy.Expr, ...]

    @property
    def implicit(self) -> bool:
        return bool(self.current.has(self.i))


def symbolic(
    definition: Definition, fixed: Mapping[str, float] | None = None, operations: Operations = SPICE_SAFE
) -> Equations:
    """The equations, with the `fixed` parameters as numbers: a choice is made, and 1/inf drops its term."""
    states = [state.name for state in definition.states]
    symbols = {name: sympy.Symbol(name, real=True) for name in ("u", "i", *states, *definition.names)}
    numbers = {name: _number(value) for name, value in (fixed or {}).items()}
    known = symbols | numbers
    defined = {}
    for name, value in assignments(definition.equations):
        defined[name] = _expression(value, known, operations)
        if name != "i":
            known[name] = defined[name]
    return Equations(
        u=symbols["u"],
        i=symbols["i"],
        states=tuple(symbols[name] for name in states),
        parameters={name: symbols[name] for name in definition.names if name not in numbers},
        current=defined["i"],
        rates=tuple(defined[rate_name(name)] for name in states),
    )


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(value) if math.isfinite(value) and value == int(value) else sympy.Float(value)


def _expression(node: ast.expr, known: Mapping[str, sympy.Expr], operations: Operations) -> sympy.Expr:
    def convert(node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return _number(value)
            case ast.Name():
                return known[node.id]
            case ast.UnaryOp():
                return -convert(node.operand)
            case ast.BinOp():
                return operations[type(node.op).__name__](convert(node.left), convert(node.right))
            case ast.Call(func=ast.Name(id=name)):
                return operations[name](*map(convert, node.args))
        raise AssertionError(f"A definition's checks let {ast.unparse(node)} through.")

    return convert(node)
