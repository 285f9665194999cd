"""The linear circuit around any model's switching element."""

import math
from dataclasses import dataclass

from ...data.util.errors import MemrigError


@dataclass(frozen=True)
class Parasitics:
    """A resistance in series with the switching element and all that lies across it. Zero leaves one out.

    Args:
        series_resistance: Ohms between a terminal and the rest of the device.
        parallel_leak: Siemens across the element.
        capacitance: Farads across the element.
        slow_capacitance: Farads across the element that charge through `slow_resistance`, as mobile ions do.
        slow_resistance: Ohms in series with `slow_capacitance`.
    """

    series_resistance: float = 0.0
    parallel_leak: float = 0.0
    capacitance: float = 0.0
    slow_capacitance: float = 0.0
    slow_resistance: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf:
                raise MemrigError(f"{name} cannot be {value}. Give a finite number from 0.")
        if self.slow_capacitance and not self.slow_resistance:
            raise MemrigError("slow_capacitance needs a slow_resistance. Give one, or use capacitance.")

    @property
    def capacitive(self) -> bool:
        """Whether the device stores charge."""
        return bool(self.capacitance or self.slow_capacitance)
