"""Cycling a cell until it fails."""

from ...data.waveform import Repeat, Waveform
from .parameters import count, quantity
from .protocol import Segments
from .switching import Switching


class Endurance(Switching):
    """SET, READ, RESET and READ in every cycle, until the two READs no longer differ."""

    metrics = "endurance"
    outcomes = {"stopped": "The cell failed, and cycling stopped.", "complete": "Every cycle was run."}

    cycles: int = count("The most cycles to run.", default=100)
    min_ratio: float = quantity(
        "", "A cycle fails if its ON/OFF ratio is below this; 0 never stops.", default=2, sign="zero or above"
    )
    failures: int = count("Stop after this many failed cycles in a row.", default=3)

    def waveform(self) -> Waveform:
        return self._cycles(self.cycles)

    def segments(self) -> Waveform | Segments:
        return self._until_failure() if self.min_ratio else self.waveform()

    def in_words(self) -> str:
        end = ", until ON/OFF was below {min_ratio} in {failures} cycles in a row" if self.min_ratio else ""
        return self.fill(
            "The cell was cycled up to {cycles} times by a SET of {set_voltage} for {set_time} and a RESET "
            "of {reset_voltage} for {reset_time}, and read at {read_voltage} after every pulse" + end + "."
        )

    def _cycles(self, cycles: int) -> Waveform:
        return Waveform([Repeat([self.set_pulse(), self.read(), self.reset_pulse(), self.read()], cycles)])

    def _until_failure(self) -> Segments:
        left, failed = self.cycles, 0
        while left and failed < self.failures:
            # The longest segment that cannot run past the cycle at which to stop.
            batch = min(left, self.failures - failed)
            reads = self.conductances((yield self._cycles(batch)))
            for on, off in zip(reads[::2], reads[1::2], strict=True):
                failed = 0 if on >= self.min_ratio * abs(off) else failed + 1
            left -= batch
        return "stopped" if failed == self.failures else None
