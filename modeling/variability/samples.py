"""From each cycle's factors to the spreads and samples that a model keeps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.util.types import Floats, Ints
from ..core.variability import MOST_SAMPLES

# One parameter has no correlations, and fewer samples than this show no shape.
_FEWEST_FOR_A_SHAPE = 10


class Effects(NamedTuple):
    """Each cycle's part of the logarithms and each device's, as rows, and the centre that they add to."""

    cycles: Floats
    devices: Floats
    centre: Floats


def effects_of(logarithms: Floats, device_of: Ints) -> Effects:
    """A one-way analysis of variance. Each part is scaled to have the variance of its level."""
    _, device_of, counts = np.unique(device_of, return_inverse=True, return_counts=True)
    means = np.array([logarithms[device_of == k].mean(axis=0) for k in range(len(counts))])
    repeated = counts[device_of] > 1
    sizes = counts[device_of][repeated, None]
    cycles = (logarithms - means[device_of])[repeated] * np.sqrt(sizes / (sizes - 1))
    devices = means - means.mean(axis=0)
    if len(counts) > 1:
        within = np.mean(cycles**2, axis=0) if len(cycles) else 0
        between = np.maximum(devices.var(axis=0, ddof=1) - within * np.mean(1 / counts), 0)
        devices *= np.sqrt(between / np.maximum(devices.var(axis=0), np.finfo(float).tiny))
    return Effects(cycles, devices, means.mean(axis=0))


def samples_of(effects: Floats, names: Sequence[str], kept: Sequence[str]) -> dict[str, list[float]]:
    """The columns of the `kept` parameters, in units of their own spread."""
    effects = effects[:MOST_SAMPLES]
    if len(effects) < (2 if len(kept) > 1 else _FEWEST_FOR_A_SHAPE):
        return {}
    columns = {name: effects[:, names.index(name)] for name in kept}
    return {
        name: ((it - it.mean()) / it.std()).round(3).tolist() for name, it in columns.items() if np.ptp(it)
    }
