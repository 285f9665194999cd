"""How a device scatters: between readings, between cycles and between devices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...data.util.errors import MemrigError

WIDEST = 10
MOST_JUMPS = 1000
MOST_SAMPLES = 2000
_FARTHEST_SAMPLE = 50

Samples = Mapping[str, Sequence[float]]


@dataclass(frozen=True, kw_only=True)
class Variability:
    """A model's randomness. Every spread is the standard deviation of a natural logarithm: 0.1 is 10 %."""

    noise: float = 0.0
    """The spread of the conductance from reading to reading."""
    cycle_to_cycle: Mapping[str, float] = field(default_factory=dict)
    """The spread of each named parameter, drawn anew for each cycle."""
    device_to_device: Mapping[str, float] = field(default_factory=dict)
    """The spread of each named parameter, drawn once for each seed."""
    cycle_voltage: float = 0.5
    """A cycle begins whenever the applied voltage passes this value, going away from 0 V."""
    jump_rate: float = 0.0
    """Sudden jumps of the state, per second."""
    jump_size: float = 0.0
    """The spread of the factor by which a jump multiplies the state."""
    redraw_voltage: float | None = None
    """The next cycle's values blend in as the voltage comes back from twice this value to this value.

    Without it they take over at once, when a cycle begins.
    """
    cycle_samples: Samples = field(default_factory=dict)
    """Each measured cycle's logarithms, in units of `cycle_to_cycle`, and in the order measured.

    Draws keep their shapes and correlations. A parameter that has none is log-normal and independent.
    """
    device_samples: Samples = field(default_factory=dict)
    """The same for each measured device, in units of `device_to_device`."""
    smoothing: float = 1.0
    """Scales the noise that a draw adds to its sample. With 0, draws only repeat the samples."""

    def __post_init__(self) -> None:
        spreads = [("noise", self.noise), ("jump_size", self.jump_size), ("smoothing", self.smoothing)]
        for name, spread in (*spreads, *self.cycle_to_cycle.items(), *self.device_to_device.items()):
            if not 0 <= spread <= WIDEST:
                raise MemrigError(
                    f"{name} cannot have a spread of {spread}. Give 0 to {WIDEST}; 0.1 is 10 %."
                )
        if not 0 <= self.jump_rate <= MOST_JUMPS:
            raise MemrigError(f"jump_rate cannot be {self.jump_rate}. Give 0 to {MOST_JUMPS} per second.")
        for name in "cycle_voltage", "redraw_voltage":
            if (volts := getattr(self, name)) is not None and not 0 < abs(volts) < math.inf:
                raise MemrigError(f"{name} cannot be {volts}. Give a voltage other than 0.")
        for name in "cycle_samples", "device_samples":
            object.__setattr__(self, name, _checked(getattr(self, name), name))


def _checked(samples: Samples, key: str) -> dict[str, tuple[float, ...]]:
    lengths = {len(column) for column in samples.values()}
    if len(lengths) > 1 or not all(2 <= length <= MOST_SAMPLES for length in lengths):
        raise MemrigError(f"{key} needs equally long lists, of 2 to {MOST_SAMPLES} numbers. Correct them.")
    if not all(abs(value) <= _FARTHEST_SAMPLE for column in samples.values() for value in column):
        raise MemrigError(f"{key} is in standard deviations. Give numbers within ±{_FARTHEST_SAMPLE}.")
    return {name: tuple(map(float, column)) for name, column in samples.items()}
