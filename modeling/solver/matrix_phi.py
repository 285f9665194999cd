"""The phi functions of a matrix. They are compiled apart, since a model with one state never needs them."""

from typing import Any

from .cache import compiled_module
from .phi import INVERSE_FACTORIALS, SMALL
from .workspace import MAX_SIZE, compiled, inlined

_ENTRY_POINT = f"""\
from numba import carray
from {__name__} import fill
from {__package__}.workspace import callback

SQUARE = {MAX_SIZE}, {MAX_SIZE}


@callback
def matrix_phi(n, jacobian, product, h, _, phi):
    fill(n, carray(jacobian, SQUARE), carray(product, SQUARE), h, carray(phi, (5, *SQUARE)))
"""


def address() -> int:
    """Where the kernel finds `fill`."""
    return int(compiled_module("matrix phi", lambda: _ENTRY_POINT).matrix_phi.address)


@inlined
def fill(n: int, jacobian: Any, product: Any, h: float, phi: Any) -> None:
    """A series for a halved step, then doubling. phi[0] holds exp - 1, which keeps slow modes exact."""
    size = 0.0
    for row in range(n):
        for column in range(n):
            size += abs(h * jacobian[row, column])
            phi[4, row, column] = 0.0
    doublings = 0
    while size > SMALL and doublings < 1100:
        size, h, doublings = size / 2, h / 2, doublings + 1

    for k in range(12 if size > 0.01 else 8, -1, -1):
        _multiply(n, product, jacobian, phi[min(k + 1, 4)])
        for row in range(n):
            for column in range(n):
                constant = INVERSE_FACTORIALS[k] if row == column and k else 0.0
                phi[min(k, 4), row, column] = h * product[row, column] + constant

    for _ in range(doublings):
        for k in range(4, -1, -1):
            _multiply(n, product, phi[0], phi[k])
            for row in range(n):
                for column in range(n):
                    total = product[row, column] + 2 * phi[k, row, column]
                    for j in range(1, k):
                        total += phi[j, row, column] * INVERSE_FACTORIALS[k - j]
                    phi[k, row, column] = total / (1 << k)


@compiled
def _multiply(n: int, product: Any, left: Any, right: Any) -> None:
    for row in range(n):
        for column in range(n):
            total = 0.0
            for k in range(n):
                total += left[row, k] * right[k, column]
            product[row, column] = total
