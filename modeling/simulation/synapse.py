"""A device's response to identical pulses as a step size against the weight, which training simulators take.

The weight w runs from -1 at the lowest conductance to 1 at the highest. A pulse moves it by a broken line
in w, and it is then clipped. That rule has one state, so it is checked on pulses that it was not fitted to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats, Ints
from ..assessment.core.signals import Signals
from ..assessment.pulses.reads import Reads
from ..core.model import Model
from .pulses import read_currents, steps

_TRAINS = np.repeat([1, -1, 1, -1, 1, -1], [200, 200, 50, 50, 50, 50])
"""The pulses that a model is fitted under. The first train sets the highest conductance."""
_UNSEEN = 500
_MODEL_NODES, _RUN_NODES = 17, 9
"""Measured steps are noisy, so that they bear fewer nodes."""
_SMOOTHING = 0.03
"""The weight of the nodes' curvature. It decides only those that the pulses hardly visit."""
_LEAST_RANGE = 0.01
_FEWEST_PULSES = 5


@dataclass(frozen=True, eq=False)
class StepCurves:
    """The size of a step at evenly spaced weights, and how well that describes the device."""

    up: Floats
    down: Floats
    lowest: float
    highest: float
    """The conductances at weights of -1 and 1."""
    error: float
    """The rms error of the weight, as a share of its range."""
    unseen: bool
    """Whether `error` is of pulses that were left out of the fit."""


def follow(nodes: Floats, start: float, directions: Ints) -> Floats:
    """The weight after each pulse, with a column for each rule in `nodes` (rule, up or down, node)."""
    rules, _, count = nodes.shape
    weight, path, each = np.full(rules, start), np.empty((len(directions), rules)), np.arange(rules)
    for pulse, direction in enumerate(directions.tolist()):
        place = (weight + 1) / 2 * (count - 1)
        left = np.minimum(place.astype(int), count - 2)
        own = nodes[:, int(direction < 0)]
        size = own[each, left] + (place - left) * (own[each, left + 1] - own[each, left])
        path[pulse] = weight = np.clip(weight + direction * size, -1, 1)
    return path


def _fitted(weights: Floats, directions: Ints, count: int) -> Floats:
    """The nodes whose path is closest to `weights`, which has one entry more than there are pulses."""
    grid, sizes = np.linspace(-1, 1, count), np.maximum(np.diff(weights) * directions, 0)
    first = []
    for own in directions > 0, directions < 0:
        order = np.argsort(weights[:-1][own])
        first.append(np.interp(grid, weights[:-1][own][order], sizes[own][order]))
    delta = 1e-7

    def residuals(rules: Floats) -> Floats:
        nodes = rules.reshape(len(rules), 2, count)
        misses = follow(nodes, weights[0], directions).T - weights[1:]
        return np.hstack([misses, _SMOOTHING * np.diff(nodes, 2).reshape(len(rules), -1)])

    def slopes(rule: Floats) -> Floats:
        found = residuals(rule + delta * np.eye(len(rule) + 1, len(rule), -1))
        return np.asarray((found[1:] - found[0]).T / delta)

    start = np.maximum(np.ravel(first), sizes.mean() / 100)
    best = least_squares(lambda rule: residuals(rule[None])[0], start, slopes, (0, np.inf), max_nfev=40)
    return np.asarray(best.x.reshape(2, count))


def _error(nodes: Floats, weights: Floats, directions: Ints) -> float:
    misses = follow(nodes[None], float(np.clip(weights[0], -1, 1)), directions)[:, 0] - weights[1:]
    return float(np.sqrt(np.mean(misses**2)) / 2)


def _range(conductances: Floats, directions: Ints, cure: str) -> tuple[float, float]:
    lowest, highest = float(conductances.min()), float(conductances.max())
    changes = np.diff(conductances)
    least = _LEAST_RANGE * max(highest - lowest, _LEAST_RANGE * highest)
    for name, direction, change in ("SET", 1, "raise"), ("RESET", -1, "lower"):
        if not direction * changes[directions == direction].sum() > least:
            raise MemrigError(f"The {name} pulses do not {change} the conductance. {cure}")
    return lowest, highest


def curves_of_model(
    model: Model, set_pulse: tuple[float, float], reset_pulse: tuple[float, float], read: tuple[float, float]
) -> StepCurves:
    """Each pulse, and the read that follows it, is a voltage and a time."""

    def conductances(directions: Ints) -> Floats:
        pulses = np.vstack([[0, 0], np.where(directions[:, None] > 0, set_pulse, reset_pulse)])
        levels, times = (np.column_stack([pulses[:, k], np.full(len(pulses), read[k])]) for k in (0, 1))
        return read_currents(model, steps(levels, times, [False, True])) / read[0]

    trained = conductances(_TRAINS)
    cure = f"Check {option('set_voltage')} and {option('reset_voltage')}, or give longer pulses."
    lowest, highest = _range(trained, _TRAINS, cure)
    nodes = _fitted(2 * (trained - lowest) / (highest - lowest) - 1, _TRAINS, _MODEL_NODES)
    random = np.random.default_rng(0).choice([-1, 1], _UNSEEN)
    error = _error(nodes, 2 * (conductances(random) - lowest) / (highest - lowest) - 1, random)
    return StepCurves(nodes[0], nodes[1], lowest, highest, error, unseen=True)


def curves_of_run(run: Run) -> StepCurves:
    """From trains of SET and RESET pulses, each one read. Of several cycles, the last is left out."""
    cure = "Give a potentiation run: trains of SET and of RESET pulses, each followed by a read."
    signals = Signals.of(run)
    reads = Reads.of(signals) if len(signals) else None
    if reads is None or min(np.count_nonzero(reads.write_polarity == it) for it in (1, -1)) < _FEWEST_PULSES:
        raise MemrigError(f"{run.name} has too few pulses of each kind. {cure}")
    kept = (reads.write_polarity != 0) | (np.arange(len(reads.starts)) == 0)
    conductances, directions = reads.settled[kept], reads.write_polarity[kept][1:]
    # A file without roles names its pulses by their sign, and a cell may SET at either.
    directions = directions * (1 if np.diff(conductances) @ directions > 0 else -1)
    lowest, highest = _range(conductances, directions, cure)
    weights = 2 * (conductances - lowest) / (highest - lowest) - 1
    trains = np.flatnonzero(np.diff(directions)) + 1
    held_out = int(trains[-2]) if len(trains) >= 3 else 0
    nodes = _fitted(weights[: held_out + 1 if held_out else None], directions[: held_out or None], _RUN_NODES)
    error = _error(nodes, weights[held_out:], directions[held_out:])
    return StepCurves(nodes[0], nodes[1], lowest, highest, error, unseen=bool(held_out))
