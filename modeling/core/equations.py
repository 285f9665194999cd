"""The text of a model's equations: its grammar, its checks, and its value in any kind of arithmetic."""

import ast
import difflib
import inspect
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ...data.util.errors import MemrigError

MAX_STATES = 6
MAX_CONSTANTS = 128
TEMPERATURE = "temperature"
"""The ambient temperature in kelvin, unless a definition gives this name to something of its own."""

Operations = Mapping[str, Callable[..., Any]]
"""The meaning of each operator and function of the grammar, and of "number"."""

ARITHMETIC: Operations = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
}
_FUNCTIONS: Operations = {
    **{
        name: getattr(np, name)
        for name in ["exp", "log", "log10", "sqrt", "sinh", "cosh", "tanh", "sin", "cos", "abs"]
    },
    "asinh": np.arcsinh,
    "asin": np.arcsin,
    "atan": np.arctan,
    "sigmoid": lambda z: 1 / (1 + np.exp(-z)),
    "min": np.minimum,
    "max": np.maximum,
    "choose": lambda index, *each: sum(np.maximum(0, 1 - abs(index - k)) * it for k, it in enumerate(each)),
}
NUMERIC: Operations = {**ARITHMETIC, **_FUNCTIONS, "number": np.float64}

_ARGUMENT_COUNTS = {**dict.fromkeys(_FUNCTIONS, (1,)), "min": (2,), "max": (2,), "choose": range(3, 20)}
# The other functions' names stay free, since stored models may use them.
_RESERVED = {
    *("u", "i", "series_resistance", "parallel_leak"),
    *("exp", "sinh", "tanh", "sqrt", "abs", "sigmoid", "min", "max", "choose"),
}
_AS_IN_PAPERS = {"v": "u", "t": TEMPERATURE, "temp": TEMPERATURE}
# Differentiating a line of this many terms, with the lines that it uses written out, takes about a minute.
_MOST_TERMS = 20_000
_DEEPEST = 100


class DefinitionError(MemrigError):
    """A fault in a definition. `place` is its key and then its name or line, as in ("equations", 3)."""

    def __init__(self, message: str, place: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.place = tuple(place)


class Line(NamedTuple):
    name: str
    value: ast.expr
    number: int
    """Counted from 1, at the first line that is not blank."""


def rate_name(state: str) -> str:
    return f"d{state}_dt"


def assignments(equations: str) -> list[Line]:
    lines = []
    for line in _parse(inspect.cleandoc(equations)).body:
        with _at(line.lineno):
            match line:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    lines.append(Line(name, value, line.lineno))
                case _:
                    raise SyntaxError(f"{ast.unparse(line)!r:.80} is not of the form name = expression")
    return lines


def expression(text: str | float, known: Collection[str]) -> ast.expr:
    """One expression in these names. A fault is a SyntaxError."""
    match _parse(str(text).strip()).body:
        case [ast.Expr(value=node)]:
            _count_terms(node, dict.fromkeys(known, 1))
            return node
    raise SyntaxError(f"{text!r:.80} is not one expression")


def evaluate(node: ast.expr, known: Mapping[str, Any], operations: Operations = NUMERIC) -> Any:
    """The value of a checked expression. No text is ever run as Python."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=number):
                return operations["number"](number)
            case ast.Name(id=name):
                return known[name]
            case ast.UnaryOp(op=sign, operand=operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left=left, op=kind, right=right):
                return operations[type(kind).__name__](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return operations[name](*map(value, arguments))
        raise AssertionError(f"A definition's checks let {ast.unparse(node)} through.")

    return value(node)


def evaluate_lines(
    lines: Sequence[Line], given: Mapping[str, Any], operations: Operations = NUMERIC
) -> dict[str, Any]:
    """Each line's value. A name that is `given` as well, such as `i`, keeps that value in later lines."""
    known, defined = dict(given), {}
    for name, value, _ in lines:
        defined[name] = evaluate(value, known, operations)
        known.setdefault(name, defined[name])
    return defined


def check_lines(lines: Sequence[Line], declared: Sequence[str], needed: Sequence[str], unknown: str) -> None:
    """Raise a SyntaxError for lines that the solver or a circuit simulator could not run.

    `declared` are the parameters and states. They, and the `unknown` if there is one, may stand in any line.
    """
    names = [*declared, *filter(None, [unknown])]
    for count, name in enumerate(names):
        check_name(name, names[:count])
    terms = dict.fromkeys(["u", "i", *names], 1)
    if TEMPERATURE not in (line.name for line in lines):
        terms[TEMPERATURE] = 1
    defined: list[str] = []
    for name, value, number in lines:
        with _at(number):
            if name in needed and name in defined:
                raise SyntaxError(f"exactly one line must define {name}")
            if name not in ("i", unknown):
                check_name(name, [*names, *defined])
            size = _count_terms(value, terms)
            if size > _MOST_TERMS:
                raise SyntaxError(f"{name} has over {_MOST_TERMS:,} terms once its lines are written out")
            terms.setdefault(name, size)
            defined.append(name)
    for name in needed:
        if name not in defined:
            raise SyntaxError(f"exactly one line must define {name}")


def check_name(name: str, taken: Collection[str]) -> None:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or name.lower() in _RESERVED:
        raise SyntaxError(f"{name!r} is reserved or is not a plain name")
    # SPICE ignores case.
    if name.lower() in map(str.lower, taken):
        raise SyntaxError(f"{name!r} is defined twice, counting upper and lower case alike")


def names_in(node: ast.expr) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def _parse(text: str) -> ast.Module:
    try:
        return ast.parse(text)
    except (ValueError, RecursionError, MemoryError) as error:
        raise SyntaxError("the text is too deeply nested, or is not plain text") from error


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        error.lineno = line
        raise


def _count_terms(node: ast.expr, known: Mapping[str, int], depth: int = 0) -> int:
    """The size of an expression with each known name written out. It must keep to the grammar."""
    if depth > _DEEPEST:
        raise SyntaxError(f"it nests over {_DEEPEST} operations, so split it into several lines")
    parts: Sequence[ast.expr]
    match node:
        case ast.Constant(value=int() | float() as number):
            if not abs(number) < 1e308:
                raise SyntaxError("a number is too large")
            return 1
        case ast.Name(id=name):
            if name not in known:
                spelt = _AS_IN_PAPERS | {it.lower(): it for it in known}
                near = difflib.get_close_matches(name.lower(), spelt, n=1)
                hint = f" (did you mean {spelt[near[0]]!r}?)" if near else ""
                raise SyntaxError(f"{name!r} is no parameter, state or earlier line{hint}")
            return known[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            parts = [node.operand]
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
            parts = [node.left, node.right]
        case ast.Call(func=ast.Name(id=name), keywords=[]) if len(node.args) in _ARGUMENT_COUNTS.get(
            name, ()
        ):
            parts = node.args
        case _:
            hint = "; a power is written **" if isinstance(getattr(node, "op", 0), ast.BitXor) else ""
            functions = ", ".join(_FUNCTIONS)
            raise SyntaxError(
                f"{ast.unparse(node)!r:.80} is outside + - * / ** and the functions {functions}{hint}"
            )
    size = 1 + sum(_count_terms(part, known, depth + 1) for part in parts)
    if names_in(node) <= _FUNCTIONS.keys() - known.keys():
        with np.errstate(all="ignore"):
            if not np.isfinite(evaluate(node, {})):
                raise SyntaxError(f"{ast.unparse(node)!r:.80} has no finite value")
    return size
