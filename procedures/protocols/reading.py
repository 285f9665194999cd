"""What the protocols that read a cell's state have in common."""

from dataclasses import replace

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import Floats
from ...data.waveform import Step
from .parameters import quantity
from .protocol import Protocol


class ReadingProtocol(Protocol):
    """A protocol that reads the cell at a small voltage, on a lower range if asked to."""

    read_voltage: float = quantity("V", "Voltage of a READ.", simulated=0.2, sign="other than zero")
    read_time: float | None = quantity("s", "Length of a READ; one interval if not given.", optional=True)
    read_compliance: float | None = quantity(
        "A", "A lower limit for READs, which puts them on a more sensitive range.", optional=True
    )

    def read(self) -> Step:
        step = self.hold(self.read_voltage, self.read_time or self.interval, "READ")
        if self.read_compliance and self.read_compliance > step.limit:
            raise MemrigError(
                f"{option('read_compliance')} is above the compliance, which it is meant to lower. "
                "Lower it, or leave it out."
            )
        return replace(step, limit=self.read_compliance or step.limit)

    def conductances(self, run: Run) -> Floats:
        """The cell's conductance at the end of each READ in `run`; NaN for an absent reading."""
        samples = self.read().samples
        ends = run.select(run.role == "READ").select(slice(samples - 1, None, samples))
        with np.errstate(divide="ignore", invalid="ignore"):
            return ends.net_current / ends.device_voltage
