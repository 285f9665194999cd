"""The meters that memrig drives."""

from dataclasses import dataclass

from ..data.accuracy import KEITHLEY_2450, Accuracy


@dataclass(frozen=True)
class Specification:
    accuracy: Accuracy
    shortest_step: float


def specification_of(accuracy: Accuracy | None) -> Specification:
    """That of the meter which measured a run, from its `info.accuracy`. For any other run, a 2450's."""
    return Specification(accuracy or KEITHLEY_2450, 3e-3)
