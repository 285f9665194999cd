"""Devices that are measured and wait for their analysis."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import replace
from pathlib import Path

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...modeling.core.model import Model
from ...modeling.core.registry import MODELS
from ...reporting.tables.campaign import DeviceResult, Source
from .analysis import Job, Outcome, analyse, failed, values_of
from .device_measurement import Measured
from .devices import Device, Files, Simulated
from .folder import DeviceFolder, read_back
from .plan import Plan
from .pools import Pool


class AnalysisQueue:
    """Feeds the pool without ever holding up the bench. Only the jobs under way hold rows in memory."""

    def __init__(
        self, plan: Plan, folder: Path, pool: Pool, on_result: Callable[[DeviceResult], None]
    ) -> None:
        self._plan, self._folder, self._pool, self._on_result = plan, folder, pool, on_result
        self._waiting: deque[tuple[Device, Measured]] = deque()
        self._under_way: dict[Future[Outcome], DeviceResult] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._under_way)

    def add(self, device: Device, measured: Measured) -> None:
        self._waiting.append((device, measured))
        self._advance(timeout=0)

    def add_failed(self, device: Device, measured: Measured, error: Exception) -> None:
        self._save(failed(self._known(device, measured), error), {})

    def withdraw(self, device: Device) -> None:
        """Forget a device that will be measured afresh."""
        self._waiting = deque(each for each in self._waiting if each[0] is not device)
        self._under_way = {job: it for job, it in self._under_way.items() if it.folder != device.folder}

    def finish(self) -> None:
        while self:
            self._advance(timeout=1)  # Windows delivers Ctrl-C only between waits.

    def _advance(self, timeout: float) -> None:
        for future in wait(self._under_way, timeout, FIRST_COMPLETED).done:
            known = self._under_way.pop(future)
            try:
                outcome = future.result()
            except CancelledError:
                raise MemrigError("The cluster went away. Start it again.") from None
            except Exception as error:  # Its worker died.
                outcome = failed(known, error), {}
            self._save(*outcome)
        while self._waiting and len(self._under_way) < 2 * self._pool.size:
            self._submit(*self._waiting.popleft())

    def _submit(self, device: Device, measured: Measured) -> None:
        try:
            runs = (
                device.read() if isinstance(device, Files) else [read_back(path) for _, path in measured.runs]
            )
        except Exception as error:
            self.add_failed(device, measured, error)
            return
        assumed = dict.fromkeys(note for run in runs for note in run.info.notes)
        known = replace(
            self._known(device, measured),
            runs=[self._source(device, run) for run in runs],
            simulated=any(run.info.simulated for run in runs),
            notes=[*measured.notes, *assumed],
        )
        job = Job(
            known=known,
            runs=runs,
            measurements=[measurement for measurement, _ in measured.runs],
            steps=self._plan.analysis,
            seed=self._plan.seed,
            models=list(MODELS.all().values()) if self._plan.analysis.fit else [],
            threads=None if len(self._plan.devices) == 1 else 1,
        )
        self._under_way[self._pool.submit(analyse, job)] = known

    def _known(self, device: Device, measured: Measured) -> DeviceResult:
        drawn = device.drawn() if isinstance(device, Simulated) else None
        return DeviceResult(
            device=device.name,
            folder=device.folder,
            sample=device.sample,
            metadata=device.metadata,
            simulated=isinstance(device, Simulated),
            true_parameters=values_of(drawn) if isinstance(drawn, Model) else {},
            cut_runs=[path.relative_to(self._folder).as_posix() for path in measured.cut],
            notes=measured.notes,
        )

    def _source(self, device: Device, run: Run) -> Source:
        path = run.info.path
        assert path
        name = (
            self._plan.name_of(path)
            if isinstance(device, Files)
            else path.relative_to(self._folder).as_posix()
        )
        return Source(name, run.info.trace, run.info.sha256, len(run), run.info.procedure)

    def _save(self, result: DeviceResult, files: dict[str, bytes]) -> None:
        DeviceFolder(self._folder, result.folder).save(result, files)
        self._on_result(result)
