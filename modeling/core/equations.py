"""The text of a model's equations: its grammar and its checks."""

import ast
import inspect
import re
from collections import Counter
from collections.abc import Collection, Sequence

from ...data.util.errors import MemrigError

MAX_STATES = 6
MAX_CONSTANTS = 128

_ONE_ARGUMENT = ("exp", "sinh", "tanh", "sqrt", "abs", "sigmoid")
_ARGUMENT_COUNTS = {**dict.fromkeys(_ONE_ARGUMENT, (1,)), "min": (2,), "max": (2,), "choose": range(3, 20)}
_RESERVED = {"u", "i", "series_resistance", "parallel_leak", *_ARGUMENT_COUNTS}


def rate_name(state: str) -> str:
    return f"d{state}_dt"


def assignments(equations: str) -> list[tuple[str, ast.expr]]:
    """Each line's name and right-hand side."""
    lines = []
    for line in ast.parse(inspect.cleandoc(equations)).body:
        match line:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                lines.append((name, value))
            case _:
                raise SyntaxError(f"{ast.unparse(line)!r} is not of the form name = expression")
    return lines


def check_equations(model: str, equations: str, parameters: Sequence[str], states: Sequence[str]) -> None:
    """Refuse equations that the solver or a circuit simulator could not run."""
    try:
        if not 1 <= len(states) <= MAX_STATES:
            raise SyntaxError(f"a model has 1 to {MAX_STATES} states")
        lines = assignments(equations)
        _check_names([*parameters, *states, *(name for name, _ in lines if name != "i")])
        known = {"u", "i", *parameters, *states}
        for name, value in lines:
            _check_expression(value, known)
            known.add(name)
        defined = [name for name, _ in lines]
        for needed in ("i", *map(rate_name, states)):
            if defined.count(needed) != 1:
                raise SyntaxError(f"exactly one line must define {needed}")
    except SyntaxError as error:
        raise MemrigError(f"Cannot use the equations of {model}: {error.msg}. Correct them.") from error


def _check_names(names: Sequence[str]) -> None:
    # SPICE ignores case.
    counts = Counter(name.lower() for name in names)
    for name in names:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name.lower() in _RESERVED:
            raise SyntaxError(f"{name!r} is reserved or is not a plain name")
        if counts[name.lower()] > 1:
            raise SyntaxError(f"{name!r} is defined twice, counting upper and lower case alike")


def _check_expression(node: ast.expr, known: Collection[str]) -> None:
    parts: Sequence[ast.expr]
    match node:
        case ast.Constant(value=int() | float()):
            parts = []
        case ast.Name(id=name):
            if name not in known:
                raise SyntaxError(f"{name!r} is no parameter, state or earlier line")
            parts = []
        case ast.UnaryOp(op=ast.USub()):
            parts = [node.operand]
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
            parts = [node.left, node.right]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if len(node.args) in _ARGUMENT_COUNTS.get(
            name, ()
        ):
            parts = node.args
        case _:
            raise SyntaxError(
                f"{ast.unparse(node)!r} is outside + - * / ** and the functions {', '.join(_ARGUMENT_COUNTS)}"
            )
    for part in parts:
        _check_expression(part, known)
