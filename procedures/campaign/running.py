"""Running a plan."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
from .devices import Device, Files, Probed
from .folder import DeviceFolder, claimed, load_campaign, write_summaries
from .plan import Plan, load_plan
from .pools import open_pool
from .probers import Choice, Retry, Skip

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

    A device that fails gets the status "failed", and is tried again by the next call, which also measures
    devices that were skipped or added to the plan. A fault of the instrument, an accessory, the prober or the
    disk raises `MemrigError`, with the output off and the accessories safe.

    Args:
        plan: A plan file, or the name of a bundled one.
        out: The campaign's folder.
        instrument: The VISA resource for the plan's places; by default the plan's, or the bench file's. For a
            plan with none, a simulated meter such as "sim:2636B".
        bench_file: A bench file whose caps hold besides the lab's.
        workers: How many processes analyse beside the measuring; one per core by default.
        scheduler: The address of a Dask scheduler, whose cluster then does the analyses.
        force: If the folder holds another plan's campaign, move that into a subfolder and start afresh.
        progress: Called with the number of devices that are done, and of all.
    """
    folder = Path(out)
    checked = load_plan(plan, bench_file, folder, instrument)
    connector = Connector(checked, bench_file)
    with open_pool(workers, scheduler) as pool, claimed(folder, checked, force), keep_awake():
        due = [it for it in checked.devices if _is_due(it, DeviceFolder(folder, it.folder))]
        done = _DoneCount(due, len(checked.devices), progress)
        analyses = AnalysisQueue(checked, folder, pool, done.add)
        with _resumable(done), signals_like_ctrl_c():
            with _analysed_after_a_fault(analyses), connector:
                _measure(due, checked, folder, connector, analyses)
            analyses.finish()
            campaign = load_campaign(folder)
            write_summaries(campaign)
    return campaign


def _is_due(device: Device, folder: DeviceFolder) -> bool:
    result = folder.result()
    if result is None or result.status == "failed" or result.spice == "not checked":
        return True
    if isinstance(device, Files) or folder.holds_runs_of(result):
        return False
    log.warning("A run of %s is gone or was edited, so its result no longer stands.", device.name)
    folder.discard_result()
    return True


def _measure(
    devices: Sequence[Device], plan: Plan, folder: Path, connector: Connector, analyses: AnalysisQueue
) -> None:
    waiting, prompt = deque(devices), connector.prompt
    last: Device | None = None
    while True:
        try:
            if not waiting:
                return prompt.finish() if prompt else None
            device = waiting[0]
            with suppress(Skip):
                measurement = _measure_one(device, plan, folder, connector, analyses)
                if prompt and isinstance(device, Probed) and measurement.was_connected:
                    last, prompt.last = device, (device.full_name, measurement.status())
            waiting.popleft()
        except Retry:
            assert last and prompt
            analyses.withdraw(last)
            DeviceFolder(folder, last.folder).set_aside()
            waiting.appendleft(last)
            prompt.last = None


def _measure_one(
    device: Device, plan: Plan, folder: Path, connector: Connector, analyses: AnalysisQueue
) -> DeviceMeasurement:
    measurement = DeviceMeasurement(
        plan, device, DeviceFolder(folder, device.folder), connector.connected(device)
    )
    try:
        if not isinstance(device, Files):
            measurement.run()
    except (InstrumentError, Interrupted, WriteError, Choice):
        raise
    except Exception as error:
        analyses.add_failed(device, measurement.measured, error)
    else:
        analyses.add(device, measurement.measured)
    connector.park()
    return measurement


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
    def __init__(self, due: Sequence[Device], total: int, progress: Progress | None) -> None:
        self._left, self._total, self._progress = {device.folder for device in due}, total, progress
        self._names = {device.folder: device.full_name for device in due}
        if len(due) < total:
            log.info("Resuming. %s", self)

    def add(self, result: DeviceResult) -> None:
        self._left.discard(result.folder)
        level = logging.WARNING if result.error else logging.INFO
        log.log(
            level,
            "%s: %s",
            self._names[result.folder],
            ". ".join(filter(None, [result.status, result.error])),
        )
        if self._progress:
            self._progress(self._total - len(self._left), self._total)

    def __str__(self) -> str:
        return f"{self._total - len(self._left)} of {self._total} devices are done."
