"""The solver's memory, and its calls into a model's compiled function.

All that a solve needs is in one NumPy record, which compiled functions pass as a single pointer.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import cfunc, njit, types
from numba.extending import intrinsic

from ..core.equations import MAX_CONSTANTS, MAX_STATES

# What a model's function is asked for; codegen.py lists what each task puts out.
# Numba would compile a function anew for each plain int that it is called with.
PREPARE, CURRENT, RATES, SLOPES = map(np.int64, range(4))
# What the capacitors' function is asked for, besides RATES and SLOPES.
BEGIN, SETTLE, END = map(np.int64, range(4, 7))

# Newton's method squares its error, so a relative step this small lands within rounding.
CONVERGED = 3e-8

MAX_SIZE = MAX_STATES + 2
"""The model's states, and the voltages of two capacitors."""
_VECTOR = (np.float64, MAX_SIZE)
_MATRIX = (np.float64, (MAX_SIZE, MAX_SIZE))

WORKSPACE = np.dtype(
    [
        # The model. It has `states` of the `n` variables that are integrated, each over its `scale`.
        ("function", np.intp),
        ("matrix_phi", np.intp),
        ("capacitors", np.intp),
        ("states", np.int64),
        ("n", np.int64),
        ("implicit", np.int64),
        ("constants", np.float64, MAX_CONSTANTS),
        ("low", *_VECTOR),
        ("high", *_VECTOR),
        ("scale", *_VECTOR),
        ("initial", *_VECTOR),
        ("size", *_VECTOR),  # What an error is compared with. 0 for a state that lacks a bound.
        ("out", np.float64, MAX_STATES * (MAX_STATES + 4)),
        # The drive.
        ("by_current", np.int64),
        ("continuous", np.int64),
        ("series_resistor", np.float64),
        ("temperature", np.float64),
        # The circuit. `gain` multiplies the element's current, and `leak` is all conductance across it.
        ("resistance", np.float64),
        ("leak", np.float64),
        ("gain", np.float64),
        ("sign", np.float64),
        ("max_voltage", np.float64),
        ("max_current", np.float64),
        # The capacitors, and the source as they see it: a target voltage and a range of currents.
        ("capacitive", np.int64),
        ("own_leak", np.float64),
        ("capacitance", np.float64),
        ("slow_capacitance", np.float64),
        ("slow_conductance", np.float64),
        ("node_voltage", np.float64),
        ("slow_voltage", np.float64),
        ("plain_current", np.float64),
        ("injected", np.float64),
        ("target", np.float64),
        ("lowest", np.float64),
        ("highest", np.float64),
        ("supplied", np.float64),
        ("longest_step", np.float64),
        ("by_u", *_VECTOR),
        ("u_by", *_VECTOR),
        # The operating point, the load line's direction through it, and d(element current - i) along that.
        ("u", np.float64),
        ("i", np.float64),
        ("at_max_current", np.int64),
        ("du", np.float64),
        ("di", np.float64),
        ("stiffness", np.float64),
        # The integration. A pair holds one entry for the whole step and one for its first half.
        ("tolerance", np.float64),
        ("step_tolerance", np.float64),
        ("most_steps", np.int64),
        ("steps_left", np.int64),
        ("x", *_VECTOR),
        ("rate", *_VECTOR),
        ("rate_at_end", *_VECTOR),
        ("held", np.int64, MAX_SIZE),
        ("jacobian", *_MATRIX),
        ("coupled", np.int64),
        ("phi", np.float64, (2, 5, MAX_SIZE, MAX_SIZE)),
        ("move", np.float64, (2, MAX_SIZE)),
        ("defect", np.float64, (2, MAX_SIZE)),
        ("product", *_MATRIX),
        ("trial", *_VECTOR),
        ("error", *_VECTOR),
    ],
    align=True,
)

Workspace = Any
"""A record of type WORKSPACE."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
# These may change a last digit, but keep infinity and NaN, which the other fast-math flags would assume away.
ARITHMETIC = {"contract", "arcp", "nsz"}
# Division by zero gives infinity or NaN, which the step control rejects.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": ARITHMETIC,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: _Function) -> _Function:
    """For functions that only compiled code calls."""
    return cast(_Function, njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Each level of calls compiles all the code beneath it once more, so some join their one caller."""
    return cast(_Function, njit(**_OPTIONS, inline="always")(function))


_ARRAY = types.CPointer(types.float64)
callback = cfunc(
    types.void(types.int64, _ARRAY, _ARRAY, types.float64, types.float64, _ARRAY),
    cache=True,
    error_model="numpy",
    fastmath=ARITHMETIC,
)
"""Compiles a function that `call` can reach by its address."""


def _call(_: Any, address: Any, task: Any, constants: Any, x: Any, u: Any, i: Any, out: Any) -> Any:
    """Call a C function by its address. Unlike a function argument, that lets Numba cache the caller."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(types.intp, types.int64, constants, x, types.float64, types.float64, out), generate


call: Callable[..., None] = intrinsic(_call)


@compiled
def evaluate(w: Workspace, task: np.int64, x: Any, u: float, i: float) -> None:
    """Run one task of the model's function. The results are in `w.out`."""
    call(w.function, task, w.constants, x, u, i, w.out)


@compiled
def on_capacitors(w: Workspace, task: np.int64, x: Any, duration: float) -> None:
    """Run one task of capacitors.py."""
    call(w.capacitors, task, w, x, duration, 0.0, w.out)
