"""How a device scatters: between readings, between cycles and between devices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...data.util.errors import MemrigError

WIDEST = 10
MOST_JUMPS = 1000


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

    def __post_init__(self) -> None:
        spreads = [("noise", self.noise), ("jump_size", self.jump_size)]
        for name, spread in (*spreads, *self.cycle_to_cycle.items(), *self.device_to_device.items()):
            if not 0 <= spread <= WIDEST:
                raise MemrigError(
                    f"{name} cannot have a spread of {spread}. Give 0 to {WIDEST}; 0.1 is 10 %."
                )
        if not 0 <= self.jump_rate <= MOST_JUMPS:
            raise MemrigError(f"jump_rate cannot be {self.jump_rate}. Give 0 to {MOST_JUMPS} per second.")
        if not math.isfinite(self.cycle_voltage) or self.cycle_voltage == 0:
            raise MemrigError(f"cycle_voltage cannot be {self.cycle_voltage}. Give a voltage other than 0.")
