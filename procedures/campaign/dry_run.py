"""What a plan would do, found on the simulator."""

import tempfile
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from ...data.util.types import PathLike, Progress
from ..bench import simulated_bench
from .device_measurement import DeviceMeasurement
from .devices import Device, Files, Simulated
from .folder import DeviceFolder
from .plan import Plan, load_plan
from .rig import Rig


@dataclass(frozen=True)
class RehearsedDevice:
    """One device that was played for all the devices like it."""

    name: str
    devices: int
    runs: int
    duration: float
    """Seconds on the bench."""
    peak_voltage: float
    peak_current: float
    notes: list[str]


@dataclass(frozen=True)
class CampaignRehearsal:
    """What `rehearse_campaign` found. The times leave out moving the probes, and the analyses."""

    rehearsed: list[RehearsedDevice]
    files: int
    """How many devices are existing files. Each was read."""
    longest: float
    """Seconds of waveforms and waits, if every step runs on every device and none ends early."""

    @property
    def duration(self) -> float:
        """Seconds on the bench, if the devices behave like those that were rehearsed."""
        return sum(each.duration * each.devices for each in self.rehearsed)


def rehearse_campaign(
    plan: PathLike,
    *,
    device: PathLike | None = None,
    bench_file: PathLike | None = None,
    progress: Progress | None = None,
    instrument: str | None = None,
) -> CampaignRehearsal:
    """Check a plan, and play its bench steps on the simulator. It touches no instrument and keeps no file.

    Args:
        plan: A plan file, or the name of a bundled one.
        device: A model file or a preset that stands in for the real places; by default the paper's cell.
        bench_file: A bench file whose caps hold besides the lab's.
        progress: Called with the number of kinds of device that are rehearsed, and of all.
        instrument: As for `run_campaign`. It only decides which meter is simulated.
    """
    checked = load_plan(plan, bench_file, instrument=instrument)
    first: dict[str, Device] = {}
    counts: Counter[str] = Counter()
    for each in checked.devices:
        if isinstance(each, Files):
            each.read()
        else:
            kind = repr(each.load) if isinstance(each, Simulated) else ""
            first.setdefault(kind, each)
            counts[kind] += 1
    rehearsed = []
    for kind, each in first.items():
        rehearsed.append(_rehearse(checked, each, counts[kind], device))
        if progress:
            progress(len(rehearsed), len(first))
    longest = counts.total() * sum(step.duration for step in checked.bench_steps)
    return CampaignRehearsal(rehearsed, len(checked.devices) - counts.total(), longest)


def _rehearse(plan: Plan, device: Device, count: int, stand_in: PathLike | None) -> RehearsedDevice:
    load, seed = (device.drawn(), device.seed) if isinstance(device, Simulated) else (stand_in, plan.seed)
    with (
        tempfile.TemporaryDirectory() as scratch,
        simulated_bench(load, seed=seed, instrument=plan.simulator) as bench,
    ):
        assert bench.simulator
        if not isinstance(device, Simulated):
            bench.simulator.series_resistor = plan.bench_file.series_resistor
        start = bench.now()
        measurement = DeviceMeasurement(
            plan, device, DeviceFolder(Path(scratch), device.folder), nullcontext(Rig(bench, plan.controls))
        )
        measurement.run()
        record, measured = bench.simulator.record, measurement.measured
        seconds = (bench.now() - start).total_seconds()
    name = (
        device.name
        if isinstance(device, Simulated)
        else f"{device.name} as {stand_in or 'the default device'}"
    )
    return RehearsedDevice(
        name, count, len(measured.runs), seconds, record.peak_voltage, record.peak_current, measured.notes
    )
