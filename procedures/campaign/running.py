"""Running a plan."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ...data.util.errors import MemrigError
from ...data.util.files import WriteError
from ...data.util.types import PathLike, Progress
from ...instruments.errors import InstrumentError, Interrupted, OutputUnconfirmed
from ...reporting.tables.campaign import Campaign, DeviceResult
from ..bench import keep_awake, signals_like_ctrl_c
from .analysis_queue import AnalysisQueue
from .connecting import Connector
from .device_measurement import DeviceMeasurement
from .devices import Device, Files
from .folder import DeviceFolder, claimed, load_campaign, write_summaries
from .plan import Plan, load_plan
from .pools import open_pool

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
    folder = Path(out)
    checked = load_plan(plan, bench_file, folder)
    connector = Connector(checked, instrument, bench_file)
    with open_pool(workers, scheduler) as pool, claimed(folder, checked, force), keep_awake():
        due = [it for it in checked.devices if _is_due(DeviceFolder(folder, it.folder).result())]
        done = _DoneCount(len(checked.devices) - len(due), len(checked.devices), progress)
        analyses = AnalysisQueue(checked, folder, pool, done.add)
        with _resumable(done), signals_like_ctrl_c():
            with _analysed_after_a_fault(analyses), closing(connector):
                _measure(due, checked, folder, connector, analyses)
            analyses.finish()
            campaign = load_campaign(folder)
            write_summaries(campaign)
    return campaign


def _is_due(result: DeviceResult | None) -> bool:
    return result is None or result.status == "failed" or result.spice == "not checked"


def _measure(
    devices: Sequence[Device], plan: Plan, folder: Path, connector: Connector, analyses: AnalysisQueue
) -> None:
    for device in devices:
        measurement = DeviceMeasurement(
            plan, device, DeviceFolder(folder, device.folder), connector.connected(device)
        )
        try:
            if not isinstance(device, Files):
                measurement.run()
        except (InstrumentError, Interrupted, WriteError):
            raise
        except Exception as error:
            analyses.add_failed(device, measurement.measured, error)
        else:
            analyses.add(device, measurement.measured)


@contextmanager
def _analysed_after_a_fault(analyses: AnalysisQueue) -> Iterator[None]:
    """What was measured is still analysed, unless an output that may be on needs someone at once."""
    try:
        yield
    except InstrumentError as error:
        if analyses and not isinstance(error, OutputUnconfirmed):
            log.warning("%s Measuring has stopped. The devices before this one are still analysed.", error)
            analyses.finish()
        raise


@contextmanager
def _resumable(done: "_DoneCount") -> Iterator[None]:
    """Whatever stops a campaign says how far it came, and how to go on."""
    try:
        yield
    except (MemrigError, KeyboardInterrupt) as error:
        cause = error if isinstance(error, MemrigError) else Interrupted("The campaign was interrupted.")
        cause.args = (f"{str(cause).rstrip('.')}. {done} Run the same command to resume.",)
        raise cause from cause.__cause__


class _DoneCount:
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
