"""The sweeps and pulse trains among which `suggest` chooses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...data.accuracy import current_range, voltage_range
from ...data.drive import Drive
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...instruments.keithley2450.timing import SHORTEST_STEP
from ...modeling.design.safe_envelope import Envelope, rounded_down
from ...modeling.simulation.consecutive import latest_run
from ..protocols.registry import PROTOCOLS

_FEWEST_ROWS = 20
_MOST_ROWS = 1_000_000
_SKETCH_ROWS = 600
_LEG_ROWS = 2

_LEVEL_SHARES = (0.9, 0.82, 0.74, 0.66, 0.58, 0.5, 0.4, 0.3, 0.2, 0.12, 0.05, 0.02)
_SET_SHARES = (0.01, 0.03, 0.1, 0.25, 0.5, 0.8)
_CYCLES = (1, 2, 4, 8, 16, 32, 64)


class Design(NamedTuple):
    protocol: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Designs:
    """A design is a point with one value from each axis of its protocol."""

    envelope: Envelope
    interval: float
    rows: int
    wiring: Mapping[str, Any]

    @classmethod
    def of(cls, runs: Sequence[Run], envelope: Envelope, duration: float | None) -> "Designs":
        """At the pace of the runs, and wired as the latest. `duration` defaults to their own."""
        if not (envelope.peak(1) or envelope.peak(-1)):
            raise MemrigError(
                "No voltage is left to apply. Give --max-voltage or --min-voltage another value."
            )
        for sign in 1, -1:
            for volts, amperes in envelope.stresses[sign]:
                voltage_range(volts), current_range(amperes)  # These refuse what a 2450 cannot give.
        spacings = np.concatenate([np.diff(run.time) for run in runs])
        interval = max(float(f"{np.median(spacings[spacings > 0]):.2g}"), SHORTEST_STEP)
        taken = round(sum(float(np.ptp(run.time)) for run in runs) / interval)
        rows = (
            math.floor(duration / interval + 1e-9) if duration else min(max(taken, _FEWEST_ROWS), _MOST_ROWS)
        )
        if not _FEWEST_ROWS <= rows <= _MOST_ROWS:
            pace, least, most = (format_quantity(k * interval, "s") for k in (1, _FEWEST_ROWS, _MOST_ROWS))
            raise MemrigError(f"At the runs' {pace} per reading, --duration must be {least} to {most}.")
        info = latest_run(runs).info
        wiring: dict[str, Any] = {name: info.parameters.get(name) for name in ("wires", "terminals")}
        wiring["series_resistor"] = info.series_resistor
        return cls(envelope, interval, rows, {name: value for name, value in wiring.items() if value})

    @property
    def stride(self) -> int:
        """How many rows one row of a sketch stands for."""
        return math.ceil(self.rows / _SKETCH_ROWS)

    @property
    def axes(self) -> dict[str, tuple[Sequence[float], ...]]:
        highs, lows = self._levels(1), self._levels(-1)
        return {
            "sweep": ([*highs, 0], [*lows, 0], _CYCLES, (1, -1)),
            "pulses": (highs + lows, highs + lows, _CYCLES, _SET_SHARES),
        }

    @property
    def starts(self) -> list[tuple[str, tuple[float, ...]]]:
        """The usual measurements, from which a search sets out."""
        peaks = self.envelope.peak(1), self.envelope.peak(-1)
        reads = {peak: rounded_down(_LEVEL_SHARES[-1] * peak, 2) for peak in peaks if peak}
        pulses = [("pulses", (read, peak, cycles, 0.1)) for peak, read in reads.items() for cycles in (1, 8)]
        return [("sweep", (*peaks, 2, 1)), *pulses]

    def design(self, protocol: str, point: Sequence[float]) -> Design | None:
        """The design at this point, or None if it is no sensible measurement."""
        first, second, cycles, last = point
        # Both protocols begin with one row at 0 V.
        slots = (self.rows // self.stride - 1) // int(cycles)
        values: dict[str, Any]
        if protocol == "sweep":
            # A leg needs rows of its own, however short it is beside the other polarity's.
            if slots * min(filter(None, (first, -second)), default=0) <= 2 * _LEG_ROWS * (first - second):
                return None
            values = {"high": first, "low": second, "duration": self._seconds(slots)}
            values |= {"first": "negative"} if last < 0 and first and second else {}
        else:
            set_slots = max(round(last * slots), 1)
            # A READ as strong as its SET would be no READ.
            if set_slots >= slots or abs(first) >= abs(second):
                return None
            values = {"set_voltage": second, "set_time": self._seconds(set_slots)}
            values |= {"read_voltage": first, "read_time": self._seconds(slots - set_slots)}
        values |= {"cycles": int(cycles), "interval": self.interval}
        return Design(protocol, {**values, **self._limits(first, second), **self.wiring})

    def drive(self, design: Design) -> Drive:
        declared = PROTOCOLS.find(design.protocol)(**design.values)
        return declared.waveform().drive(self.wiring.get("series_resistor", 0.0))

    def sketch(self, design: Design) -> Drive:
        """The drive with few enough rows to try hundreds."""
        return self.drive(design._replace(values=design.values | {"interval": self._seconds(1)}))

    def _seconds(self, slots: int) -> float:
        return float(f"{slots * self.stride * self.interval:.9g}")

    def _levels(self, sign: int) -> list[float]:
        """Shares of the peak, and each voltage up to which a higher limit holds."""
        peak = self.envelope.peak(sign)
        corners = {sign * each.volts for each in self.envelope.stresses[sign]}
        return sorted((corners | {rounded_down(share * peak, 2) for share in _LEVEL_SHARES}) - {0})

    def _limits(self, *levels: float) -> dict[str, float]:
        positive, negative = max(levels), min(levels)
        limits = {"compliance": self.envelope.limit(positive if positive > 0 else negative)}
        if negative < 0 and self.envelope.limit(negative) != limits["compliance"]:
            limits["negative_compliance"] = self.envelope.limit(negative)
        return limits
