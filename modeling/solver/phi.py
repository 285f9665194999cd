"""The functions phi_k(z) = (phi_(k-1)(z) - 1/(k-1)!) / z, with phi_0 = exp, of a step's Jacobian."""

import math
from typing import Any

from .workspace import Workspace, compiled

_INVERSE_FACTORIALS = tuple(1 / math.factorial(k) for k in range(13))
# Below this size, the series up to the last factorial is exact to rounding.
_SMALL = 0.15
_LARGEST_EXPONENT = 300.0


@compiled
def fill_phi(w: Workspace, part: int, h: float) -> None:
    """Put phi_k(h J) in `w.phi[part, k]`, for k = 1 to 4."""
    if w.coupled:
        _of_matrix(w, w.phi[part], h)
        return
    for row in range(w.n):
        values = _of_number(h * w.jacobian[row, row])
        for column in range(w.n):
            for k in range(4):
                w.phi[part, k + 1, row, column] = values[k] if row == column else 0.0


@compiled
def _of_number(z: float) -> tuple[float, float, float, float]:
    if abs(z) < _SMALL:
        fourth = 0.0
        for k in range(12, 3, -1):
            fourth = fourth * z + _INVERSE_FACTORIALS[k]
        third = 1 / 6 + z * fourth
        second = 1 / 2 + z * third
        return 1 + z * second, second, third, fourth
    z = min(z, _LARGEST_EXPONENT)
    inverse = 1 / z
    first = (math.exp(z) - 1) * inverse
    second = (first - 1) * inverse
    third = (second - 1 / 2) * inverse
    return first, second, third, (third - 1 / 6) * inverse


@compiled
def _of_matrix(w: Workspace, phi: Any, h: float) -> None:
    """A series for a halved step, then doubling. phi[0] holds exp - 1, which keeps slow modes exact."""
    n, size = w.n, 0.0
    for row in range(n):
        for column in range(n):
            size += abs(h * w.jacobian[row, column])
            phi[4, row, column] = 0.0
    doublings = 0
    while size > _SMALL and doublings < 1100:
        size, h, doublings = size / 2, h / 2, doublings + 1

    for k in range(12 if size > 0.01 else 8, -1, -1):
        _multiply(w, w.jacobian, phi[min(k + 1, 4)])
        for row in range(n):
            for column in range(n):
                constant = _INVERSE_FACTORIALS[k] if row == column and k else 0.0
                phi[min(k, 4), row, column] = h * w.product[row, column] + constant

    for _ in range(doublings):
        for k in range(4, -1, -1):
            _multiply(w, phi[0], phi[k])
            for row in range(n):
                for column in range(n):
                    total = w.product[row, column] + 2 * phi[k, row, column]
                    for j in range(1, k):
                        total += phi[j, row, column] * _INVERSE_FACTORIALS[k - j]
                    phi[k, row, column] = total / (1 << k)


@compiled
def _multiply(w: Workspace, left: Any, right: Any) -> None:
    for row in range(w.n):
        for column in range(w.n):
            total = 0.0
            for k in range(w.n):
                total += left[row, k] * right[k, column]
            w.product[row, column] = total
