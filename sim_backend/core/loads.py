"""What can sit on the terminals: a resistor or a model's device."""

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from ...data.util.errors import MemrigError
from ...data.util.quantities import parse_quantity
from ...data.util.types import Source

if TYPE_CHECKING:
    from ...modeling.core.model import Model

DeviceName: TypeAlias = "str | os.PathLike[str] | Model"
"""A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`."""
Response = tuple[float, float, bool]
"""The voltage that the source senses, the current, and whether the source is at its limit."""

_INSTANT = 1e-9
"""The length of a reading of a capacitive device, whose voltage a step of no length would not show."""
_PLAIN_LOADS = {"open": math.inf, "short": 0.0}


class Excitation(NamedTuple):
    level: float
    limit: float
    sources_voltage: bool
    series: float
    """Ohms between the point where the source senses its voltage and the device."""


class Load(Protocol):
    def set_temperature(self, kelvin: float | None) -> None: ...

    def step(self, duration: float, excitation: Excitation, *, noisy: bool = False) -> Response:
        """Hold the excitation, and respond at the end. `noisy` adds the device's own reading noise."""

    def snapshot(self) -> dict[str, Any]: ...

    def restore(self, snapshot: Mapping[str, Any]) -> None: ...


class Resistor:
    def __init__(self, ohms: float) -> None:
        self._ohms = ohms

    def set_temperature(self, kelvin: float | None) -> None:
        """It has no temperature coefficient."""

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

        self._device = Device(model, seed)
        self._capacitive = model.parasitics.capacitive
        self._series = 0.0
        self._latest: Response | None = None

    def set_temperature(self, kelvin: float | None) -> None:
        self._device.temperature = kelvin

    def step(self, duration: float, excitation: Excitation, *, noisy: bool = False) -> Response:
        level, limit, sources_voltage, series = excitation
        if series != self._series:
            self._device.connect(series)
            self._series = series
        if self._capacitive and not duration:
            if self._latest and not noisy:
                return self._latest  # The capacitor holds the voltage.
            duration = _INSTANT
        source: Source = "voltage" if sources_voltage else "current"
        response = self._device.hold(level, limit, duration, source, noisy=noisy)
        if not noisy:
            self._latest = response
        return response

    def snapshot(self) -> dict[str, Any]:
        return self._device.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self._device.restore(snapshot)
        self._latest = None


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
