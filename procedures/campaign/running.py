"""Running a plan."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ...data.errors import MemrigError
from ...data.files import WriteError
from ...data.types import PathLike, Progress
from ...instruments.errors import InstrumentError, Interrupted
from ...reporting.campaign.results import Campaign, DeviceResult
from ..bench import SIMULATOR, Bench, keep_awake, open_bench, simulated_bench
from .backlog import Backlog
from .devices import Device, Files, Place, Simulated
from .folder import DeviceFolder, claimed, load_campaign, write_summaries
from .plan import Plan, load_plan
from .pools import open_pool
from .probers import ask_person, find_prober
from .visit import Visit

log = logging.getLogger(__name__)


def run_campaign(
    plan: PathLike,
    out: PathLike,
    *,
    instrument: str | None = None,
    bench_file: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Campaign:
    """Run a plan into the folder `out`, or resume it there, and return the results.

    A device that fails gets the status "failed", and is tried again by the next call. A fault of the
    instrument, the prober or the disk raises `MemrigError`, with the output off.

    Args:
        plan: A plan file, or "paper" or "wafer" for a bundled one.
        out: The campaign's folder.
        instrument: The VISA resource for the plan's places. By default it is the plan's, or the bench file's.
        bench_file: A bench file whose caps hold besides the lab's.
        workers: How many processes analyse beside the measuring; one per core by default.
        scheduler: The address of a Dask scheduler, whose cluster then does the analyses.
        force: If the folder holds another plan's campaign, move that into a subfolder and start afresh.
        progress: Called with the number of devices that are done, and of all.
    """
    checked, folder = load_plan(plan, bench_file), Path(out)
    with ExitStack() as stack:
        station = _Station(checked, instrument, bench_file, stack)
        pool = stack.enter_context(open_pool(workers, scheduler))
        stack.enter_context(claimed(folder, checked, force))
        stack.enter_context(keep_awake())
        due = [it for it in checked.devices if _is_due(DeviceFolder(folder, it.folder).result())]
        tally = _Tally(len(checked.devices) - len(due), len(checked.devices), progress)
        try:
            _work_through(due, checked, folder, station, Backlog(checked, folder, pool, tally.add))
        except (MemrigError, KeyboardInterrupt) as error:
            cause = error if isinstance(error, MemrigError) else Interrupted("The campaign was interrupted.")
            cause.args = (f"{cause} {tally} Run the same command to resume.",)
            raise cause from None
        campaign = load_campaign(folder)
        write_summaries(campaign)
    return campaign


def _is_due(result: DeviceResult | None) -> bool:
    return result is None or result.status == "failed" or result.spice == "not checked"


def _work_through(
    devices: Sequence[Device], plan: Plan, folder: Path, station: "_Station", backlog: Backlog
) -> None:
    for device in devices:
        with ExitStack() as own:
            visit = Visit(
                plan, device, DeviceFolder(folder, device.folder), partial(station.connect, device, own)
            )
            try:
                if not isinstance(device, Files):
                    visit.run()
            except (InstrumentError, Interrupted, WriteError):
                raise
            except Exception as error:
                backlog.add_failed(device, visit.visited, error)
                continue
        backlog.add(device, visit.visited)
    backlog.finish()


class _Station:
    """Puts each device on a bench. The real instrument is opened on first need, and held to the end."""

    def __init__(
        self, plan: Plan, instrument: str | None, bench_file: PathLike | None, stack: ExitStack
    ) -> None:
        resource = instrument or plan.instrument or plan.bench_file.instrument or SIMULATOR
        if plan.places and resource == SIMULATOR:
            raise MemrigError(
                f"{plan.places[0].name!r} is a place on the real bench, and no instrument is named. Give "
                '--instrument, rehearse with --dry-run, or give the device simulate = "PRESET".'
            )
        if not plan.places and (instrument or plan.instrument or SIMULATOR) != SIMULATOR:
            raise MemrigError(
                "An instrument is named, but the plan has no real device. Leave the instrument out, or "
                "take simulate out of a device."
            )
        self._resource, self._bench_file, self._campaign = resource, bench_file, stack
        self._move = find_prober(plan.prober) if plan.prober else ask_person if len(plan.places) > 1 else None
        self._bench: Bench | None = None

    def connect(self, device: Device, stack: ExitStack) -> Bench:
        if isinstance(device, Simulated):
            return stack.enter_context(simulated_bench(device.drawn(), seed=device.seed))
        assert isinstance(device, Place)
        try:
            if self._bench is None:
                opened = open_bench(self._resource, bench_file=self._bench_file)
                self._bench = self._campaign.enter_context(opened)
            # A run that was killed may still be playing.
            self._bench.smu.shutdown()
            if self._move:
                self._move(device.place)
        except InstrumentError:
            raise
        except Exception as error:  # Where the probes are is unknown, so no other device can be measured.
            raise InstrumentError(f"Could not connect {device.place}: {error}") from error
        return self._bench


class _Tally:
    def __init__(self, done: int, total: int, progress: Progress | None) -> None:
        self._done, self._total, self._progress = done, total, progress
        if done:
            log.info("Resuming. %s", self)

    def add(self, result: DeviceResult) -> None:
        self._done += 1
        level = logging.WARNING if result.error else logging.INFO
        log.log(level, "%s: %s", result.device, ". ".join(filter(None, [result.status, result.error])))
        if self._progress:
            self._progress(self._done, self._total)

    def __str__(self) -> str:
        return f"{self._done} of {self._total} devices are done."
