"""The functions phi_k(z) = (phi_(k-1)(z) - 1/(k-1)!) / z, with phi_0 = exp, of a step's Jacobian."""

import math

import numpy as np

from .workspace import Workspace, call, compiled, inlined

INVERSE_FACTORIALS = tuple(1 / math.factorial(k) for k in range(13))
# Below this size, the series up to the last factorial is exact to rounding.
SMALL = 0.15
_LARGEST_EXPONENT = 300.0


@inlined
def fill_phi(w: Workspace, part: np.int64, h: float) -> None:
    """Put phi_k(h J) in `w.phi[part, k]`, for k = 1 to 4."""
    if w.coupled:
        call(w.matrix_phi, w.n, w.jacobian, w.product, h, float(part), w.phi)
        return
    for row in range(w.n):
        values = _of_number(h * w.jacobian[row, row])
        for column in range(w.n):
            for k in range(4):
                w.phi[part, k + 1, row, column] = values[k] if row == column else 0.0


@compiled
def _of_number(z: float) -> tuple[float, float, float, float]:
    if abs(z) < SMALL:
        fourth = 0.0
        for k in range(12, 3, -1):
            fourth = fourth * z + INVERSE_FACTORIALS[k]
        third = 1 / 6 + z * fourth
        second = 1 / 2 + z * third
        return 1 + z * second, second, third, fourth
    z = min(z, _LARGEST_EXPONENT)
    inverse = 1 / z
    first = (math.exp(z) - 1) * inverse
    second = (first - 1) * inverse
    third = (second - 1 / 2) * inverse
    return first, second, third, (third - 1 / 6) * inverse
