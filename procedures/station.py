"""A bench with a queue of measurements, for a person who watches and may stop them at any moment."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from ..data.errors import MemrigError
from ..data.run import Run, RunInfo
from ..data.types import PathLike
from ..instruments.clock import Clock
from ..instruments.errors import InstrumentError, Interrupted, OutputUnconfirmed
from .bench import SIMULATOR, Bench, joined, open_bench, switch_off
from .measuring import measure

if TYPE_CHECKING:
    from ..modeling.model import Model

logger = logging.getLogger(__name__)

_IDLE_POLL = 1.0


@dataclass(eq=False)
class Job:
    """One call of `measure`. Any thread may read it while the station's thread fills it in."""

    protocol: str
    options: Mapping[str, Any]
    status: str = "queued"
    """Then running or cancelled, and in the end the run's own status."""
    share: float = 0.0
    stop: threading.Event = field(default_factory=threading.Event)
    batches: list[Run] = field(default_factory=list)

    @property
    def is_pending(self) -> bool:
        return self.status in ("queued", "running")

    def rows(self) -> Run:
        """The rows so far."""
        batches = list(self.batches)
        info = batches[0].info if batches else RunInfo()
        return batches[0] if len(batches) == 1 else joined(batches, info)


class Station:
    """Owns the one thread that talks to the bench. Only `make_safe` and `close` take time."""

    def __init__(self, bench_file: PathLike | None = None, visa_library: str | None = None) -> None:
        self.bench_file = bench_file
        self.bench: Bench | None = None
        self.instrument = ""
        """What it is connected to, or last tried to connect to."""
        self.output: Literal["on", "off", "unknown"] = "unknown"
        self.problem = ""
        """Why the last action failed, if it did."""
        self.speed = 10.0
        """How many times faster than real time the simulator runs."""
        self._visa_library = visa_library
        self._was_connected = False
        self._jobs: list[Job] = []
        self._opened = ExitStack()
        self._actions: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._thread = threading.Thread(target=self._serve, name="memrig station", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return bool(self._actions.unfinished_tasks)

    def connect(self, instrument: str, device: "PathLike | Model | None" = None) -> None:
        """Leave the present bench for another. `device` is for the simulator."""
        if any(job.is_pending for job in self._jobs):
            raise MemrigError("Measurements are queued for this bench. Let them end, or press Output off.")
        self._actions.put(lambda: self._connect(instrument, device))

    def submit(self, protocol: str, **options: Any) -> Job:
        """Queue a measurement. `options` are those of `measure`."""
        job, bench = Job(protocol, options), self.bench
        self._jobs = [each for each in self._jobs if each.is_pending] + [job]
        self._actions.put(lambda: self._measure(job, bench))
        return job

    def output_off(self) -> None:
        """Stop the measurement, cancel those that wait, switch the output off and confirm it."""
        self._stop_jobs()
        self._actions.put(self._switch_off)

    def make_safe(self) -> bool:
        """Stop, switch off and wait. Returns whether that was confirmed.

        An instrument that never connected is left alone, since it may be running someone else's measurement.
        """
        self._stop_jobs()
        self._actions.join()
        if self._was_connected:
            self.output_off()
            self._actions.join()
        return self.output == "off" or not self._was_connected

    def close(self) -> None:
        """Let go of the instrument. Raises if its output could not be confirmed off."""
        is_safe = self.make_safe()
        self._actions.put(self._disconnect)
        self._actions.put(None)
        self._thread.join()
        if not is_safe:
            raise OutputUnconfirmed("")

    def _stop_jobs(self) -> None:
        for job in self._jobs:
            job.stop.set()

    def _serve(self) -> None:
        while True:
            try:
                action = self._actions.get(timeout=_IDLE_POLL)
            except queue.Empty:
                self._watch_output()
                continue
            try:
                if action is None:
                    return
                action()
            except Exception as error:  # The thread must live on, or nothing could switch off any more.
                self._report(error)
            finally:
                self._actions.task_done()

    def _report(self, error: Exception) -> None:
        self._stop_jobs()
        self.problem = str(error)
        if isinstance(error, OutputUnconfirmed):
            self.output = "unknown"
        logger.error("%s", error, exc_info=not isinstance(error, MemrigError))

    def _watch_output(self) -> None:
        """Someone at the front panel can switch the output, and a cable can be pulled, between runs."""
        if self.bench is None:
            return
        try:
            self.output = "off" if self.bench.smu.is_off() else "on"
        except InstrumentError as error:
            self._disconnect()
            self.output = "unknown"
            self._report(error)

    def _connect(self, instrument: str, device: "PathLike | Model | None") -> None:
        if self.bench:
            self._switch_off()
        self._disconnect()
        self.instrument, self.output, self.problem = instrument, "unknown", ""
        self._was_connected = False
        opened = open_bench(
            instrument, device=device, bench_file=self.bench_file, visa_library=self._visa_library
        )
        self.bench = self._opened.enter_context(opened)
        self._was_connected = True
        self._watch_output()

    def _disconnect(self) -> None:
        self.bench = None
        self._opened.close()

    def _switch_off(self) -> None:
        if self.bench:
            self.bench.smu.shutdown()
        elif self.instrument not in ("", SIMULATOR):
            switch_off(self.instrument, bench_file=self.bench_file, visa_library=self._visa_library)
        self.output = "off"

    def _measure(self, job: Job, bench: Bench | None) -> None:
        if job.stop.is_set() or bench is None or bench is not self.bench:
            job.status = "cancelled"
            return
        job.status, self.problem, ending = "running", "", "failed"
        try:
            ending = self._run(job, bench).info.status
        except Interrupted as interruption:
            ending = "interrupted"
            self._stop_jobs()
            logger.info("%s", interruption)
        finally:
            rows = job.rows()
            job.batches, job.status = [replace(rows, info=replace(rows.info, status=ending))], ending

    def _run(self, job: Job, bench: Bench) -> Run:
        def progress(done: float, total: float) -> None:
            job.share = done / total

        def on_output(is_on: bool) -> None:
            self.output = "on" if is_on else "off"

        if bench.simulator:
            bench.smu.clock = _paced(bench.simulator.clock.now, bench.simulator.clock.sleep, self.speed)
        return measure(
            job.protocol,
            bench,
            keep_rows=False,
            on_rows=job.batches.append,
            on_output=on_output,
            should_stop=job.stop.is_set,
            progress=progress,
            **job.options,
        )


def _paced(now: Callable[[], float], jump: Callable[[float], None], speed: float) -> Clock:
    """A simulator's clock, slowed from jumping to `speed` times real time so that a run can be watched."""

    def sleep(seconds: float) -> None:
        time.sleep(seconds / speed)
        jump(seconds)

    return Clock(now, sleep, Clock.longest_sleep * speed, Clock.longest_poll * speed)
