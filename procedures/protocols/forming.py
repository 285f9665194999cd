"""The ramp that makes a pristine cell's first filament."""

from ...data.util.options import option
from ...data.waveform import Step, Stop, Waveform
from .parameters import quantity
from .protocol import Segments, refuse_too_many, whole_number
from .reading import ReadingProtocol


class Forming(ReadingProtocol):
    """Ramp the voltage until the current reaches compliance, and read the cell before and after.

    The instrument itself ends the ramp at the first reading in compliance. No compliance can stop the charge
    of the cable, so put a resistor next to the cell and give it as `series_resistor`.
    """

    metrics = "forming"
    outcomes = {
        "stopped": "The ramp stopped at compliance.",
        "complete": "The ramp never reached compliance, so the cell did not form.",
    }

    max_voltage: float = quantity("V", "Where the ramp gives up.", simulated=10, sign="other than zero")
    step: float = quantity("V", "Voltage between levels.", default="50mV")

    def waveform(self) -> Waveform:
        return Waveform([self.read(), *self._ramp(), self.read()])

    def segments(self) -> Segments:
        ramp = yield Waveform([self.read(), *self._ramp()])
        yield Waveform([self.read()])
        return ramp.info.status

    def in_words(self) -> str:
        return self.fill(
            "For forming, the voltage was ramped towards {max_voltage} in steps of {step} and {interval}, "
            "until the first reading in compliance. The cell was read at {read_voltage} before and after."
        )

    def _ramp(self) -> list[Step]:
        step = f"{option('step')} ({self.step:g} V)"
        levels = whole_number(abs(self.max_voltage) / self.step, option("max_voltage"), step)
        refuse_too_many(levels)
        limit, stop = self.limit_for(self.max_voltage), Stop("compliance")
        return [
            Step(self.max_voltage * (k / levels), self.interval, limit, role="FORM", stop=stop)
            for k in range(1, levels + 1)
        ]
