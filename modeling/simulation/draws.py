"""Drawing devices and cycles from a model's variability."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.util.types import Floats
from ..core.model import Model
from ..core.variability import Samples, Variability

# Over the root of the number of samples. A few get much smoothing, and a hundred keep their fine shape.
_BANDWIDTH = 2.0


class Scatter:
    """Logarithms of factors on some parameters: normal, or a smoothed bootstrap of measured samples."""

    def __init__(self, spreads: Mapping[str, float], samples: Samples, smoothing: float) -> None:
        self._bandwidth = smoothing * _BANDWIDTH
        self.names = sorted(spreads)
        self._spreads = np.array([spreads[name] for name in self.names])
        self._sampled = np.array([name in samples for name in self.names], dtype=bool)
        self._table = np.array([samples[name] for name in self.names if name in samples])
        self.sample_count = self._table.shape[1] if self._table.size else 0

    def draw(self, random: np.random.Generator, sample: int | None = None) -> Floats:
        """One draw near this sample, or near any."""
        deviates = random.standard_normal(len(self.names))
        if count := self.sample_count:
            centre = self._table.mean(axis=1)
            deviations = self._table - centre[:, None]
            # A random sum of the samples has their covariance, and dividing restores their variance.
            noise, width = (
                deviations @ random.standard_normal(count) / count**0.5,
                self._bandwidth / count**0.5,
            )
            chosen = deviations[:, random.integers(count) if sample is None else sample]
            deviates[self._sampled] = centre + (chosen + width * noise) / math.hypot(1, width)
        return np.asarray(self._spreads * deviates)

    def applied(self, model: Model, logarithms: Floats) -> Model:
        """The model with these factors, within its parameters' bounds."""
        values, drawn = model.named_values, {}
        for name, logarithm in zip(self.names, logarithms.tolist(), strict=True):
            drawn[name] = values[name] * math.exp(logarithm)
            parameter = model.definition.parameter(name)
            if values[name] not in parameter.allows:
                drawn[name] = min(max(drawn[name], parameter.low), parameter.high)
        return model.with_values(**drawn) if drawn else model


def draw_device(model: Model, seed: int) -> Model:
    """The device that `seed` picks from the model's device-to-device spread, as `Device` picks it."""
    variability = model.variability
    scatter = Scatter(variability.device_to_device, variability.device_samples, variability.smoothing)
    return scatter.applied(model, scatter.draw(np.random.default_rng(seed)))


def random_streams(seed: int) -> list[np.random.Generator]:
    """One for a device's events and one for its noise, so that how often it is read changes nothing else."""
    return [np.random.default_rng(each) for each in np.random.SeedSequence(seed).spawn(2)]


def arming_voltage(cycle_voltage: float, redraw_voltage: float) -> float:
    """What the voltage must pass before its way back counts, so that a read draws nothing."""
    return cycle_voltage if cycle_voltage / redraw_voltage > 2 else 2 * redraw_voltage


@dataclass
class CycleCounter:
    """Follows the applied voltage. A `phase` of 2.25 is a quarter of the way from draw 2 to draw 3."""

    variability: Variability
    phase: float = 0.0
    armed: bool = False

    def advance(self, voltage: float) -> float:
        onset, redraw = self.variability.cycle_voltage, self.variability.redraw_voltage
        if redraw is None:
            beyond = bool(voltage / onset >= 1)
            self.phase += beyond and not self.armed
            self.armed = beyond
        elif self.armed or voltage / arming_voltage(onset, redraw) >= 1:
            share = min(max(2 - voltage / redraw, 0), 1)
            self.phase = max(self.phase, math.floor(self.phase) + float(share))
            self.armed = bool(share < 1)
        return self.phase


class CycleDraws:
    """The cycles of one device. `model` has the values that hold now."""

    def __init__(self, device: Model, random: np.random.Generator) -> None:
        variability = device.variability
        self._device, self._random = device, random
        self._scatter = Scatter(variability.cycle_to_cycle, variability.cycle_samples, variability.smoothing)
        self._counter = CycleCounter(variability)
        self._unused: list[int] = []
        self._present = self._draw()
        self._next: Floats | None = None
        self.model = self._scatter.applied(device, self._present)

    def advance(self, voltage: float) -> bool:
        """Follow the applied voltage, and say whether that changed `model`."""
        before = self._counter.phase
        if self._counter.advance(voltage) == before:
            return False
        self.blend(self._counter.phase - math.floor(before))
        return True

    def blend(self, share: float) -> Model:
        """Go this share of the way from the present cycle's values to the next one's."""
        following: Floats = self._draw() if self._next is None else self._next
        logarithms = (1 - share) * self._present + share * following
        self._present, self._next = (following, None) if share >= 1 else (self._present, following)
        self.model = self._scatter.applied(self._device, logarithms)
        return self.model

    def snapshot(self) -> dict[str, Any]:
        """All that is remembered, in JSON's types."""
        return {
            "cycle": {name: str(value) for name, value in self.model.named_values.items()},
            "in_cycle": self._counter.armed,
            "phase": self._counter.phase,
            "draws": [each.tolist() for each in (self._present, self._next) if each is not None],
            "unused_samples": list(self._unused),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """An older snapshot has only the first two keys, which suffice where nothing blends."""
        self.model = self._device.with_values(**{name: float(it) for name, it in snapshot["cycle"].items()})
        self._counter.armed, self._counter.phase = snapshot["in_cycle"], snapshot.get("phase", 0.0)
        self._present, *following = map(np.array, snapshot.get("draws", [self._present]))
        self._next = following[0] if following else None
        self._unused = list(snapshot.get("unused_samples", ()))

    def _draw(self) -> Floats:
        if self._scatter.sample_count and not self._unused:
            self._unused = _shuffled_blocks(self._scatter.sample_count, self._random)
        return self._scatter.draw(self._random, self._unused.pop(0) if self._unused else None)


def _shuffled_blocks(count: int, random: np.random.Generator) -> list[int]:
    """Each sample once. Blocks of neighbours keep a cycle's correlation with those before it."""
    blocks = np.array_split(np.roll(np.arange(count), random.integers(count)), math.isqrt(count // 2))
    return [sample for number in random.permutation(len(blocks)) for sample in blocks[number].tolist()]


def draw_histories(model: Model, count: int, seed: int, cycles: int | None = None) -> list[list[Model]]:
    """Each of `count` devices in its first `cycles` cycles. With none, each is in its typical cycle.

    By default that is one cycle. It is none for a model with both spreads and no redraw voltage, whose seeds
    have always meant the devices alone.
    """
    if cycles is None:
        cycles = usual_cycles(model.variability)
    histories = []
    for own in np.random.SeedSequence(seed).generate_state(count).tolist():
        device = draw_device(model, own)
        draws = CycleDraws(device, random_streams(own)[0])
        histories.append([draws.model, *(draws.blend(1) for _ in range(cycles - 1))] if cycles else [device])
    return histories


def usual_cycles(variability: Variability) -> int:
    devices_alone = any(variability.device_to_device.values()) and variability.redraw_voltage is None
    return int(any(variability.cycle_to_cycle.values()) and not devices_alone)


def draw_devices(model: Model, count: int, seed: int) -> list[Model]:
    """The devices that an export's Monte Carlo instances are, for the same seed."""
    return [history[0] for history in draw_histories(model, count, seed)]
