"""The phi functions of a matrix. They are compiled apart, since a model with one state never needs them."""

from typing import Any

import numpy as np

from .cache import compiled_module
from .phi import INVERSE_FACTORIALS, SMALL
from .workspace import MAX_SIZE, compiled, inlined

_ENTRY_POINT = f"""\
from numba import carray
from {__name__} import fill
from {__package__}.workspace import callback

SQUARE = {MAX_SIZE}, {MAX_SIZE}


@callback
def matrix_phi(n, jacobian, product, h, part, phi):
    fill(n, carray(jacobian, SQUARE), carray(product, SQUARE), h, int(part), carray(phi, (2, 5, *SQUARE)))
"""


def address() -> int:
    """Where the kernel finds `fill`."""
    return int(compiled_module("matrix phi", lambda: _ENTRY_POINT).matrix_phi.address)


@inlined
def fill(n: int, jacobian: Any, product: Any, h: float, part: int, phi: Any) -> None:
    """Fill `phi[part]`. Part 1 is for the first half of the step that part 0 was last filled for."""
    # A size that the compiler knows lets it unroll the loops, which is several times faster.
    if n == 2:
        _fill(np.int64(2), jacobian, product, h, part, phi)
    elif n == 3:
        _fill(np.int64(3), jacobian, product, h, part, phi)
    else:
        _fill(n, jacobian, product, h, part, phi)


@compiled
def _fill(n: Any, jacobian: Any, product: Any, h: float, part: int, both: Any) -> None:
    """A series for a halved step, then doubling. phi[0] holds exp - 1, which keeps slow modes exact."""
    size = 0.0
    for row in range(n):
        for column in range(n):
            size += abs(h * jacobian[row, column])
    if part and 2 * size > SMALL:
        return  # The whole step passed through its half.
    doublings = 0
    while size > SMALL and doublings < 1100:
        size, h, doublings = size / 2, h / 2, doublings + 1

    _series(n, jacobian, product, h, 12 if size > 0.01 else 8, both[part])
    for left in range(doublings, 0, -1):
        if left == 1:
            _copy(n, both[0], both[1])
        _double(n, product, both[0])


@compiled
def _series(n: int, jacobian: Any, product: Any, h: float, terms: int, phi: Any) -> None:
    for row in range(n):
        for column in range(n):
            phi[4, row, column] = 0.0
    for k in range(terms, -1, -1):
        _multiply(n, product, jacobian, phi[min(k + 1, 4)])
        for row in range(n):
            for column in range(n):
                constant = INVERSE_FACTORIALS[k] if row == column and k else 0.0
                phi[min(k, 4), row, column] = h * product[row, column] + constant


@compiled
def _double(n: int, product: Any, phi: Any) -> None:
    for k in range(4, -1, -1):
        _multiply(n, product, phi[0], phi[k])
        for row in range(n):
            for column in range(n):
                total = product[row, column] + 2 * phi[k, row, column]
                for j in range(1, k):
                    total += phi[j, row, column] * INVERSE_FACTORIALS[k - j]
                phi[k, row, column] = total / (1 << k)


@compiled
def _copy(n: int, source: Any, target: Any) -> None:
    for k in range(5):
        for row in range(n):
            for column in range(n):
                target[k, row, column] = source[k, row, column]


@compiled
def _multiply(n: int, product: Any, left: Any, right: Any) -> None:
    for row in range(n):
        for column in range(n):
            total = 0.0
            for k in range(n):
                total += left[row, k] * right[k, column]
            product[row, column] = total
