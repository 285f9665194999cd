"""The functions that generated models call, in forms that are finite at a state's bounds, and fast."""

import math

from .workspace import CONVERGED, compiled

# Below this, the series are exact to rounding, and above it the exponentials lose no more than a digit.
_SMALL = 0.1


@compiled
def power(base: float, exponent: float) -> float:
    if exponent == 1:
        return base
    return base * base if exponent == 2 else math.pow(max(base, 0.0), exponent)


@compiled
def power_slope(base: float, exponent: float) -> float:
    return exponent * power(base, exponent - 1) if base > 0 or exponent == 1 else 0.0


@compiled
def sinh(z: float) -> float:
    """The C library's takes several times as long, and shares no exponential with `cosh`."""
    if abs(z) < _SMALL:
        s = z * z
        return z * (1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880)))))
    rise = math.exp(z)
    return 0.5 * (rise - 1 / rise)


@compiled
def cosh(z: float) -> float:
    if abs(z) < _SMALL:
        s = z * z
        return 1 + s * (1 / 2 + s * (1 / 24 + s * (1 / 720 + s * (1 / 40320))))
    rise = math.exp(z)
    return 0.5 * (rise + 1 / rise)


@compiled
def newton_step(
    z: float, residual: float, slope: float, low: float, high: float, last: float
) -> tuple[float, float, float, float]:
    """One step towards the zero of a rising function, by bisection where Newton's method is slow or astray.

    Returns the next `z`, its bracket, and the size of the step: 0 once it has converged, and -1 if the
    bracket has closed on no zero.
    """
    low, high = (z, high) if residual < 0 else (low, z)
    step = -residual / slope
    if abs(step) <= CONVERGED * abs(z) and math.isfinite(slope):
        return z + step, low, high, 0.0
    if not (low <= z + step <= high and 0 < abs(step) < last / 2):
        step = (low + high) / 2 - z
    return z + step, low, high, abs(step) or -1.0
