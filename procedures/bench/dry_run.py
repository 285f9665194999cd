"""What a measurement would do, found without an instrument."""

from dataclasses import dataclass
from typing import Any

from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from . import load_bench_file, simulated_bench
from .exposure import ExposureTotals
from .measuring import checked_waveform, is_virtual, measure


@dataclass(frozen=True)
class Levels:
    """The steps of a waveform that share a role and a limit."""

    role: str
    limit: float
    lowest: float
    highest: float
    duration: float


@dataclass(frozen=True)
class Rehearsal:
    """A measurement that passed every check that needs no instrument."""

    protocol: Protocol
    waveform: Waveform
    """All that it sources if nothing ends it early."""
    prediction: ExposureTotals | None
    """What the device would go through, if one was named."""

    def levels(self) -> list[Levels]:
        """The waveform in short: the range of levels for each role and limit."""
        groups: dict[tuple[str, float], list[tuple[float, float]]] = {}
        for step, times in self.waveform.counted_steps():
            groups.setdefault((step.role, step.limit), []).append((step.level, step.duration * times))
        return [
            Levels(role, limit, min(steps)[0], max(steps)[0], sum(duration for _, duration in steps))
            for (role, limit), steps in groups.items()
        ]


def rehearse(
    protocol: str,
    *,
    instrument: str | None = None,
    bench_file: PathLike | None = None,
    device: PathLike | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Rehearsal:
    """Check a measurement as `measure` would on that instrument and bench, but touch neither.

    With a `device` (a model file or a preset), also run it on an ideal simulated 2450 around that device.
    The result has the `waveform`, and a `prediction` with `peak_current`, `peak_voltage`, `energy`,
    `time_in_compliance`, `duration` and `rows`.
    """
    bench = load_bench_file(bench_file)
    declared = PROTOCOLS.find(protocol).from_values(parameters, simulated=is_virtual(instrument, bench))
    waveform = checked_waveform(declared, bench)
    if device is None:
        return Rehearsal(declared, waveform, None)
    totals = ExposureTotals()
    values: dict[str, Any] = {"series_resistor": bench.series_resistor, **declared.texts()}
    with simulated_bench(device, ideal=True) as simulator:
        measure(protocol, simulator, keep_rows=False, on_rows=totals.add, progress=progress, **values)
    return Rehearsal(declared, waveform, totals)
