"""The instrument's settings for one segment, and the checks that a waveform has valid ones."""

from dataclasses import dataclass

from ...data.accuracy import LOWEST_LIMIT, Range, current_range, voltage_range
from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.util.types import Source
from ...data.waveform import Waveform
from .segments import Segment, schedule
from .timing import check_floating_time, choose_nplc

_PROTECTION_VOLTS = (2, 5, 10, *range(20, 200, 20))
# The protection is only good to 5 %, and must never clip a wanted level.
_PROTECTION_MARGIN = 1.1
_LOWEST_VOLTAGE_LIMIT = 0.02
_ENVELOPE_VOLTS, _ENVELOPE_AMPERES = 21.0, 0.105


@dataclass(frozen=True, kw_only=True)
class Setup:
    source: Source
    peak: float
    """The largest level of the whole waveform. It fixes the source range, so no level changes that."""
    limit: float
    nplc: float
    floats: bool = False

    @property
    def sourced(self) -> str:
        return "VOLT" if self.source == "voltage" else "CURR"

    @property
    def measured(self) -> str:
        return "CURR" if self.source == "voltage" else "VOLT"

    @property
    def source_range(self) -> Range:
        return voltage_range(self.peak) if self.source == "voltage" else current_range(self.peak)

    @property
    def measure_range(self) -> Range:
        return current_range(self.limit) if self.source == "voltage" else voltage_range(self.limit)

    def settings(self) -> dict[str, str | float]:
        """Each SCPI header with its value, in an order that the instrument accepts without moving any."""
        source, sense = f":SOUR:{self.sourced}", f":SENS:{self.measured}"
        return {
            ":SOUR:FUNC": self.sourced,
            ":SENS:FUNC": f'"{self.measured}"',
            source: 0,
            f"{source}:RANG": self.source_range.nominal,
            f"{source}:ILIM" if self.source == "voltage" else f"{source}:VLIM": self.limit,
            f"{sense}:RANG": self.measure_range.nominal,
            f"{sense}:RANG:AUTO": 0,
            f"{sense}:NPLC": self.nplc,
            f"{sense}:AZER": 0,
            f"{source}:READ:BACK": 1,
            f"{source}:DEL": 0,
            f":OUTP:{self.sourced}:SMOD": "HIMP" if self.floats else "NORM",
            ":SOUR:VOLT:PROT": self._protection(),
        }

    def _protection(self) -> str:
        """With four wires, a lifted sense probe would otherwise let the output rise as far as it can."""
        needed = _PROTECTION_MARGIN * (self.peak if self.source == "voltage" else self.limit)
        return next((f"PROT{volts}" for volts in _PROTECTION_VOLTS if volts >= needed), "NONE")


def _check_limit(setup: Setup) -> None:
    unit = "A" if setup.source == "voltage" else "V"
    lowest = max(LOWEST_LIMIT * setup.measure_range.nominal, _LOWEST_VOLTAGE_LIMIT if unit == "V" else 0)
    if setup.limit < lowest * (1 - 1e-9):
        raise MemrigError(
            f"No range of a 2450 holds a compliance of {format_quantity(setup.limit, unit, 6)}: it would "
            f"raise it to {format_quantity(lowest, unit)}. Give that, or what the next lower range holds."
        )


class Program:
    """A waveform as a 2450 will play it. Making one refuses what the instrument cannot do."""

    def __init__(self, waveform: Waveform, nplc: float | None = None) -> None:
        steps = [step for step, _ in waveform.counted_steps()]
        if not waveform.rows:
            raise MemrigError("This waveform takes no readings. Give at least one step a sample.")
        for step in steps:
            check_floating_time(step)
        self.waveform = waveform
        self._nplc = nplc
        self._peak = max(abs(step.level) for step in steps)
        self._floats = any(step.floating for step in steps)
        self.limits = sorted({step.limit for step in steps})
        extremes = (self._peak, self.limits[-1])
        self.volts, self.amperes = extremes if waveform.source == "voltage" else extremes[::-1]
        self._check_envelope()
        self.schedule = schedule(waveform.steps)
        for segment in self.schedule.written():
            _check_limit(self.setup(segment))

    def setup(self, segment: Segment) -> Setup:
        nplc = choose_nplc(segment.shortest_slot, self._nplc)
        return Setup(
            source=self.waveform.source, peak=self._peak, limit=segment.limit, nplc=nplc, floats=self._floats
        )

    def _check_envelope(self) -> None:
        volts, amperes = voltage_range(self.volts), current_range(self.amperes)
        if volts.nominal > _ENVELOPE_VOLTS and amperes.nominal > _ENVELOPE_AMPERES:
            raise MemrigError(
                f"A 2450 cannot give {self.volts:g} V with {format_quantity(self.amperes, 'A')}. "
                f"Stay within {_ENVELOPE_VOLTS:g} V, or within {format_quantity(_ENVELOPE_AMPERES, 'A')}."
            )
