"""The usual tasks of reservoir computing: NARMA2, NARMA10 and memory capacity, with a linear readout."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.util.types import Floats

HIGHEST_INPUT = 0.5
"""NARMA's inputs are uniform from 0 to this."""

_WASHOUT, _TRAIN, _VALIDATE, _TEST = 100, 1500, 400, 1000
"""Samples that are dropped, that train the readout, that choose its penalty, and that score it."""
_PENALTIES = 10.0 ** np.arange(-10, 3)
_DELAYS = 30
_LINEAR_TAPS, _CUBIC_TAPS = 20, 10
_INPUT_SEED = 0
"""One input for all devices, so that their figures compare. NARMA10 diverges on some, and not on this one."""


class Scores(NamedTuple):
    """NARMA errors are the mean square over the variance. Capacity sums the R² of delays from 1 to 30."""

    narma2: float
    narma10: float
    memory_capacity: float


def inputs() -> Floats:
    count = _WASHOUT + _TRAIN + _VALIDATE + _TEST
    return np.random.default_rng(_INPUT_SEED).uniform(0, HIGHEST_INPUT, count)


def narma2(u: Floats) -> Floats:
    return _recurrence(u, 2, lambda y, k: 0.4 * y[k - 1] + 0.4 * y[k - 1] * y[k - 2] + 0.6 * u[k] ** 3 + 0.1)


def narma10(u: Floats) -> Floats:
    """After Atiya and Parlos (2000)."""
    return _recurrence(
        u, 10, lambda y, k: y[k - 1] * (0.3 + 0.05 * y[k - 10 : k].sum()) + 1.5 * u[k - 9] * u[k] + 0.1
    )


def _recurrence(u: Floats, order: int, step: Callable[[Floats, int], float]) -> Floats:
    y = np.zeros(len(u))
    for k in range(order, len(u)):
        y[k] = step(y, k)
    return y


def _delayed(u: Floats, delays: range) -> Floats:
    return np.column_stack([np.roll(u, delay) for delay in delays])


def linear_delay_line(u: Floats) -> Floats:
    """The last 20 inputs, which need no device."""
    return _delayed(u, range(_LINEAR_TAPS))


def cubic_delay_line(u: Floats) -> Floats:
    """The last 10 inputs, with their squares and cubes."""
    return np.hstack([_delayed(u, range(_CUBIC_TAPS)) ** power for power in (1, 2, 3)])


def scores_of(nodes: Floats, u: Floats) -> Scores:
    """Of a reservoir whose readings are `nodes`: a row for each input, and a column for each node."""
    errors = _readout_errors(
        nodes, np.column_stack([narma2(u), narma10(u), _delayed(u, range(1, _DELAYS + 1))])
    )
    return Scores(float(errors[0]), float(errors[1]), float(np.clip(1 - errors[2:], 0, 1).sum()))


def _readout_errors(nodes: Floats, targets: Floats) -> Floats:
    """Each target's test error under ridge regression, with the penalty that validates best."""
    parts = np.cumsum([_WASHOUT, _TRAIN, _VALIDATE])
    _, train, validate, test = np.split(nodes, parts)
    _, known, checked, unseen = np.split(targets, parts)
    mean, scale = train.mean(axis=0), np.where(train.std(axis=0) > 0, train.std(axis=0), 1)
    left, values, right = np.linalg.svd((train - mean) / scale, full_matrices=False)
    projected = left.T @ (known - known.mean(axis=0))
    weights = [
        right.T @ ((values / (values**2 + each * len(train)))[:, None] * projected) for each in _PENALTIES
    ]

    def errors(readings: Floats, wanted: Floats) -> Floats:
        outputs = (readings - mean) / scale @ np.array(weights) + known.mean(axis=0)
        return np.asarray(np.mean((outputs - wanted) ** 2, axis=1) / wanted.var(axis=0))

    return np.asarray(np.choose(errors(validate, checked).argmin(axis=0), errors(test, unseen)))
