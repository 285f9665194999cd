"""Programming a cell to a resistance."""

import math
from collections.abc import Iterator
from itertools import chain, islice, repeat

from ...data.accuracy import Accuracy
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.waveform import Repeat, Step, Waveform
from .parameters import count, quantity
from .protocol import Segments, refuse_too_many, whole_number
from .switching import Switching


class WriteVerify(Switching):
    """Pulse and read until the cell has a target resistance.

    A cell above the target gets a SET, and one below it a RESET. Each pulse is one `step` larger than the
    last, up to its maximum. After an overshoot the other polarity starts from its first voltage.
    """

    metrics = "write-verify"
    outcomes = {
        "stopped": "The cell reached its target.",
        "complete": "The cell did not reach its target within the pulses allowed.",
    }

    target: float = quantity("ohm", "The resistance to reach, at the READ voltage.", simulated="20Mohm")
    tolerance: float = quantity("", "How far from the target is close enough.", default="5%")
    set_voltage: float = quantity("V", "Voltage of the first SET.", simulated=1, sign="other than zero")
    max_set_voltage: float = quantity("V", "The largest SET.", simulated=6, sign="other than zero")
    reset_voltage: float = quantity("V", "Voltage of the first RESET.", simulated=-1, sign="other than zero")
    max_reset_voltage: float = quantity("V", "The largest RESET.", simulated=-6, sign="other than zero")
    step: float = quantity("V", "How much each pulse grows.", default="50mV")
    max_pulses: int = count("Give up after this many pulses.", default=200)

    def waveform(self) -> Waveform:
        """One course that it may take: as long as any, and with the largest pulse of each polarity."""
        if self.tolerance >= 1:
            raise MemrigError(f"{option('tolerance')} is 100 % or more. Give a share, such as 5% or 0.05.")
        refuse_too_many(self.max_pulses)
        sets, resets = self._levels("set"), self._levels("reset")
        half = math.ceil(self.max_pulses / 2)
        pulses = [self._pulse("set", level) for level in _climb(sets, half)]
        pulses += [self._pulse("reset", level) for level in _climb(resets, max(self.max_pulses - half, 1))]
        return Waveform([self.read(), *(Repeat([pulse, self.read()], 1) for pulse in pulses)])

    def segments(self) -> Segments:
        needed = self._needed((yield Waveform([self.read()])))
        left = self.max_pulses
        while left and (way := needed):
            for level in islice(_ladder(self._levels(way)), left):
                needed = self._needed((yield Waveform([Repeat([self._pulse(way, level), self.read()], 1)])))
                left -= 1
                if needed != way:
                    break
        return None if needed else "stopped"

    def in_words(self) -> str:
        return self.fill(
            f"The cell was set to within {100 * self.tolerance:g} % of {{target}} at {{read_voltage}}, "
            "by SETs of {set_time} from {set_voltage} up to {max_set_voltage} and RESETs of {reset_time} "
            "from {reset_voltage} up to {max_reset_voltage}, which grew by {step} a pulse."
        )

    def check_accuracy(self, accuracy: Accuracy) -> None:
        """Pulses that noise decides would wear the cell, and might end on a false success."""
        current = abs(self.read_voltage) / self.target
        floor = accuracy.current_range(self.read().limit).offset
        if current < floor:
            raise MemrigError(
                f"On target a READ draws {format_quantity(current, 'A')}, and under this compliance a "
                f"{accuracy.meter} is only good to {format_quantity(floor, 'A')}. "
                f"Give a lower {option('read_compliance')}."
            )

    def _needed(self, run: Run) -> str | None:
        """Which way the cell must go after this READ, or None if it is on target."""
        conductance = self.conductances(run)[-1]
        if math.isnan(conductance):
            raise MemrigError("A READ gave no value, so the next pulse is unknown. Check the contacts.")
        if conductance * self.target * (1 + self.tolerance) < 1:
            return "set"
        return "reset" if conductance * self.target * (1 - self.tolerance) > 1 else None

    def _levels(self, way: str) -> list[float]:
        names = f"{way}_voltage", f"max_{way}_voltage"
        first, last = (getattr(self, name) for name in names)
        span = " to ".join(map(option, names))
        if last / first < 1:
            raise MemrigError(f"The pulses cannot grow from {span}. Give both one sign, the second larger.")
        steps = whole_number(
            abs(last - first) / self.step, f"From {span}", f"{option('step')} ({self.step:g} V)"
        )
        refuse_too_many(steps)
        return [first + (last - first) * k / steps for k in range(steps)] + [last]

    def _pulse(self, way: str, level: float) -> Step:
        return self.hold(level, getattr(self, f"{way}_time"), way.upper())


def _ladder(levels: list[float]) -> Iterator[float]:
    return chain(levels, repeat(levels[-1]))


def _climb(levels: list[float], pulses: int) -> list[float]:
    """That many rungs of the ladder, ending on its top."""
    return [*islice(_ladder(levels), pulses - 1), levels[-1]]
