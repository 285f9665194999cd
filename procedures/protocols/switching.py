"""What the protocols that pulse a cell both ways have in common."""

from ...data.waveform import Step
from .parameters import quantity
from .reading import ReadingProtocol


class Switching(ReadingProtocol):
    """A protocol whose SETs raise the cell's conductance, and whose RESETs lower it."""

    set_voltage: float = quantity("V", "Voltage of a SET.", simulated=10, sign="other than zero")
    set_time: float = quantity("s", "Length of a SET.", default=0.1)
    reset_voltage: float = quantity("V", "Voltage of a RESET.", simulated=-6, sign="other than zero")
    reset_time: float = quantity("s", "Length of a RESET.", default=0.1)

    def set_pulse(self) -> Step:
        return self.hold(self.set_voltage, self.set_time, "SET")

    def reset_pulse(self) -> Step:
        return self.hold(self.reset_voltage, self.reset_time, "RESET")
