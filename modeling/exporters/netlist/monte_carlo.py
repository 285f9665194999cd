"""The drawn devices of an export."""

import numpy as np

from ....data.util.errors import MemrigError
from ...core.model import Model
from ...simulation.device import draw_device
from ..exporter import Request

_MOST_INSTANCES = 10_000


def drawn_devices(request: Request, name: str) -> dict[str, Model]:
    """NAME_1 and so on."""
    model, count, seed = request.model, request.monte_carlo, request.seed
    if not 0 <= count <= _MOST_INSTANCES or seed < 0:
        raise MemrigError(f"Give 0 to {_MOST_INSTANCES} Monte Carlo instances, and a seed from 0.")
    if count and not any(model.variability.device_to_device.values()):
        raise MemrigError(
            "The model has no device-to-device spread, so all instances would be the same. Add one to its "
            'file, as in "variability": {"device_to_device": {"PARAMETER": 0.1}}.'
        )
    seeds = np.random.SeedSequence(seed).generate_state(count).tolist()
    return {f"{name}_{number}": draw_device(model, each) for number, each in enumerate(seeds, 1)}
