"""What a measurement would do, found without an instrument."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...data.run import Run
from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from .bench_file import SIMULATOR, load_bench_file
from .checks import check_protocol
from .connection import is_virtual, model_of, simulated_bench
from .exposure import ExposureTotals
from .measuring import measure

# Judging a prediction solves the model again for each of its rivals.
_MOST_JUDGED_ROWS = 20_000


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
    notes: list[str] = field(default_factory=list)
    """What to know before the run, such as how many seconds of rows a crash could lose."""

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

    The result has the `waveform`, `notes` on what the meter makes of it, and a `prediction` with
    `peak_current`, `peak_voltage`, `energy`, `time_in_compliance`, `duration` and `rows`.

    Args:
        protocol: Its name, as `memrig measure` lists it.
        instrument: As for `open_bench`. A real one is taken for the bench file's `model`, or for any meter.
        bench_file: A bench file, beside the lab's.
        device: A model file or a preset. With one, the protocol is also run on an ideal simulated meter.
        progress: Called with the seconds played and the most that the run can take.
        **parameters: As for `measure`.
    """
    bench = load_bench_file(bench_file)
    declared = PROTOCOLS.find(protocol).from_values(parameters, simulated=is_virtual(instrument, bench))
    checked = check_protocol(declared, bench, model_of(instrument, bench))
    if device is None:
        return Rehearsal(declared, checked.waveform, None, checked.notes)
    totals = ExposureTotals()
    values = {name: value for name, value in parameters.items() if value is not None}
    values.setdefault("series_resistor", bench.series_resistor or None)
    is_short = checked.waveform.rows <= _MOST_JUDGED_ROWS
    with simulated_bench(device, ideal=True, instrument=f"{SIMULATOR}:{checked.model}") as simulator:
        run = measure(
            protocol, simulator, keep_rows=is_short, on_rows=totals.add, progress=progress, **values
        )
    return Rehearsal(declared, checked.waveform, totals, checked.notes + _doubts(device, run))


def _doubts(device: PathLike, run: Run) -> list[str]:
    """Warn if a fitted model is poor or is taken beyond its data. Returns how far its rivals differ."""
    if not (len(run) and Path(device).is_file()):
        return []
    from ...modeling.core.model_file import load_model
    from ...modeling.simulation.prediction import warned_prediction

    model = load_model(device)
    return [str(band) for band in warned_prediction(model, [run]).bands if band] if model.fit else []
