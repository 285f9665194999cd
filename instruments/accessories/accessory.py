"""What a plan needs of an accessory."""

from abc import ABC, abstractmethod
from typing import ClassVar


class Accessory(ABC):
    """An instrument that holds an outside quantity, such as temperature, light or a gate voltage.

    A subclass connects in its constructor, which gets the plan's `options` as keywords. It may set the class
    attributes `unit` (an SI symbol), `tolerance` (how far a reading may be from its set point) and `settle`
    (for how many seconds it must be that near). Any exception stops the measuring.
    """

    unit: ClassVar[str] = ""
    tolerance: ClassVar[float] = 0.0
    settle: ClassVar[float] = 0.0

    @abstractmethod
    def set(self, value: float) -> None:
        """Start towards this value, and return at once."""

    @abstractmethod
    def read(self) -> float:
        """The quantity as it is now."""

    @abstractmethod
    def make_safe(self) -> None:
        """Go to the state in which it can be left alone, and raise if that is not confirmed."""

    def close(self) -> None:  # noqa: B027
        """Let go of the instrument."""
