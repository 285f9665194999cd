"""What can sit on the terminals: a resistor or a model's device."""

import math
import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from ...data.util.errors import MemrigError
from ...data.util.quantities import parse_quantity

if TYPE_CHECKING:
    from ...modeling.core.model import Model

DeviceName: TypeAlias = "str | os.PathLike[str] | Model"
"""A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`."""
Response = tuple[float, float, bool]
"""The voltage that the source senses, the current, and whether the source is at its limit."""

_PLAIN_LOADS = {"open": math.inf, "short": 0.0}


class Excitation(NamedTuple):
    level: float
    limit: float
    sources_voltage: bool
    series: float
    """Ohms between the point where the source senses its voltage and the device."""


class Load(Protocol):
    def step(self, duration: float, excitation: Excitation, *, noisy: bool = False) -> Response:
        """Hold the excitation, and respond at the end. `noisy` adds the device's own reading noise."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, snapshot: Mapping[str, Any]) -> None: ...


class Resistor:
    def __init__(self, ohms: float) -> None:
        self._ohms = ohms

    def step(self, duration: float, excitation: Excitation, *, noisy: bool = False) -> Response:
        level, limit, sources_voltage, series = excitation
        if not level:
            return 0.0, 0.0, False
        ohms = self._ohms + series
        ratio = (1 / ohms if ohms else math.inf) if sources_voltage else ohms
        result = level * ratio
        if limited := abs(result) > limit:
            result = math.copysign(limit, level)
            level = result / ratio
        return (level, result, limited) if sources_voltage else (result, level, limited)

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        if snapshot:
            raise ValueError("a resistor has no state")


class ModelLoad:
    def __init__(self, model: "Model", seed: int | None) -> None:
        from ...modeling.simulation.device import Device

        self._make = partial(Device, model, seed)
        self._series = 0.0
        self._device = self._make()

    def step(self, duration: float, excitation: Excitation, *, noisy: bool = False) -> Response:
        level, limit, sources_voltage, series = excitation
        if series != self._series:
            snapshot = self.snapshot()
            self._device, self._series = self._make(series_resistor=series), series
            self.restore(snapshot)
        return self._device.hold(
            level, limit, duration, "voltage" if sources_voltage else "current", noisy=noisy
        )

    def snapshot(self) -> dict[str, Any]:
        return self._device.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._device.restore(snapshot)


def open_load(device: DeviceName, seed: int | None) -> Load:
    """Without a seed, a model shows no variability. Only a model needs the solver's slow imports."""
    if isinstance(device, str):
        kind, _, value = device.partition(":")
        if device in _PLAIN_LOADS:
            return Resistor(_PLAIN_LOADS[device])
        if kind == "resistor":
            if (ohms := parse_quantity(value, "ohm", "the resistance in resistor:OHMS")) < 0:
                raise MemrigError(f"A resistor cannot have {value} Ω. Give 0 or more, as in resistor:1e6.")
            return Resistor(ohms)
    from ...modeling.core.model_file import load_model

    return ModelLoad(load_model(device), seed)
