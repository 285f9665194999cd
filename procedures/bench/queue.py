"""A bench with a queue of measurements, for a person who watches and may stop them at any moment."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.types import PathLike
from ...instruments.clock import Clock
from ...instruments.discovery import Listing, list_instruments
from ...instruments.errors import InstrumentError, Interrupted, OutputUnconfirmed
from . import Bench, ask_to_stop, is_simulated, joined, load_bench_file, open_bench, switch_off

if TYPE_CHECKING:
    from ...modeling.core.model import Model

logger = logging.getLogger(__name__)

_IDLE_POLL = 1.0
_SECOND_LINK_AFTER = 0.5
"""Seconds that the usual link gets to switch off before a second one is tried."""


@dataclass(eq=False)
class Job:
    """One run in the queue. Any thread may read it while the queue's thread fills it in.

    Args:
        protocol: The protocol's name.
        values: Its parameters, as they were given.
        take: Measures it. It gets the bench, and the callbacks of `measure` as keywords.
        reason_to_skip: Asked when its turn has come.
        on_end: Called on the queue's thread however the job ends, even if it never ran.
    """

    protocol: str
    values: Mapping[str, Any]
    take: Callable[..., Run]
    _: KW_ONLY
    reason_to_skip: Callable[[], str] = str
    on_end: Callable[[], None] = lambda: None
    info: RunInfo = field(default_factory=RunInfo)
    bench: Bench | None = None
    """The one that it was queued for. It runs on no other."""
    status: str = "queued"
    """Then running, skipped or cancelled, and in the end the run's own status."""
    remark: str = ""
    """Why it was skipped."""
    share: float = 0.0
    stop: threading.Event = field(default_factory=threading.Event)
    """Interrupts it, and cancels the queue if it is running."""
    finish: threading.Event = field(default_factory=threading.Event)
    """Ends it early or skips it, and the queue goes on."""
    run: Run | None = None
    """All its rows, once it has ended with any."""
    row_count: int = 0
    _parts: tuple[Run, ...] = ()

    @property
    def is_pending(self) -> bool:
        return self.status in ("queued", "running")

    def rows(self) -> Run:
        """The rows so far."""
        parts = self._parts
        return self.run or joined(parts, self.info)

    def add(self, rows: Run) -> None:
        # Parts of like size are merged, so that a night of single rows leaves few parts and little copying.
        parts = [*self._parts, rows]
        while len(parts) > 1 and len(parts[-2]) < 2 * len(parts[-1]):
            parts[-2:] = [joined(parts[-2:], rows.info)]
        self.info, self._parts = rows.info, tuple(parts)
        self.row_count += len(rows)

    def end(self, info: RunInfo) -> None:
        self.run = joined(self._parts, info) if self.row_count else None
        self.info, self._parts, self.status = info, (), info.status


class MeasurementQueue:
    """Owns the thread that talks to the bench. No method but `close` waits for the instrument."""

    def __init__(self, bench_file: PathLike | None = None, visa_library: str | None = None) -> None:
        self.bench_file = bench_file
        self.bench: Bench | None = None
        self.instrument = ""
        """What it is connected to, or last tried to connect to."""
        self.device: PathLike | Model | None = None
        self.attached = ""
        """The name of a simulated device that has taken the place of `device`."""
        self.output: Literal["on", "off", "unknown"] = "unknown"
        self.problem = ""
        """Why the last action failed, if it did."""
        self.speed = 10.0
        """How many times faster than real time the simulator runs."""
        self._visa_library = visa_library
        self._was_connected = False
        self._idle_since = time.monotonic()
        self._jobs: list[Job] = []
        self._jobs_lock = threading.Lock()
        self._backups: set[threading.Timer] = set()
        self._opened = ExitStack()
        self._actions: queue.Queue[Callable[[], None] | None] = queue.Queue()
        self._thread = threading.Thread(target=self._serve, name="memrig queue", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return bool(self._actions.unfinished_tasks)

    @property
    def is_measuring(self) -> bool:
        return bool(self.pending)

    @property
    def pending(self) -> list[Job]:
        """The running job, then those that wait, in order."""
        return [job for job in self._jobs if job.is_pending]

    @property
    def is_switching_off(self) -> bool:
        return bool(self._backups) and self.output != "off"

    @property
    def is_safe(self) -> bool:
        """Whether the output is confirmed off, or was never this queue's to answer for."""
        return self.output == "off" or not self._was_connected

    def list_instruments(self) -> Listing:
        """What is on USB and GPIB. It waits for the buses, and does not search the network."""
        return list_instruments(self._visa_library or load_bench_file(self.bench_file).visa_library)

    def connect(self, instrument: str, device: "PathLike | Model | None" = None) -> None:
        """Switch the present bench off, and leave it for another. `device` is for the simulator."""
        if self.is_measuring:
            raise MemrigError("Measurements are queued for this bench. Let them end, or press Output off.")
        self._actions.put(lambda: self._connect(instrument, device))

    def submit(self, *jobs: Job, first: bool = False) -> None:
        """Queue jobs for the present bench and no other: last, or `first` of those that wait."""
        for job in jobs:
            job.bench = self.bench
        with self._jobs_lock:
            pending = self.pending
            place = sum(job.status == "running" for job in pending) if first else len(pending)
            self._jobs = [*pending[:place], *jobs, *pending[place:]]
        for _ in jobs:
            self._actions.put(self._take_next)

    def attach(self, device: "PathLike | Model", seed: int, name: str = "") -> None:
        """Put a fresh device on the simulator, when the jobs before this call are done."""

        def attach() -> None:
            if self.bench:
                self.bench.attach(device, seed=seed)
                self.attached = name

        self._actions.put(attach)

    def output_off(self) -> None:
        """Stop the measurement, cancel those that wait, switch the output off and confirm it."""
        self._stop_jobs()
        ask_to_stop(self._thread)  # That reaches a run that is stuck on a slow disk, too.
        if self._backups:  # More tries behind a dead link would only keep the queue busy for minutes.
            return
        backup = threading.Timer(_SECOND_LINK_AFTER, self._switch_off_by_second_link)
        self._backups.add(backup)
        backup.start()
        self._actions.put(lambda: self._switch_off_before(backup))

    def wind_down(self) -> None:
        """Like `output_off`, but an instrument that never connected is left alone: it may be in other use."""
        if self._was_connected:
            self.output_off()

    def close(self) -> None:
        """Stop, switch off, and let go of the instrument. `is_safe` then tells whether that was confirmed."""
        if not self._thread.is_alive():
            return
        if self.is_measuring or self.output != "off":
            self.wind_down()
        self._actions.put(self._disconnect)
        self._actions.put(None)
        self._thread.join()

    def _stop_jobs(self) -> None:
        for job in self._jobs:
            job.stop.set()

    def _serve(self) -> None:
        while True:
            try:
                action = self._actions.get(timeout=_IDLE_POLL)
            except queue.Empty:
                self._attempt(self._watch_output)
                continue
            if action:
                self._attempt(action)
            self._actions.task_done()
            if action is None:
                return

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:  # The thread must live on, or nothing could switch off any more.
            self._stop_jobs()
            self.problem = str(error)
            if isinstance(error, OutputUnconfirmed):
                self.output = "unknown"
            logger.error("%s", error, exc_info=not isinstance(error, MemrigError))

    def _note_output(self, is_on: bool) -> None:
        if self.output == "unknown" and not is_on:
            self.problem = ""
        self.output = "on" if is_on else "off"

    def _watch_output(self) -> None:
        """Someone at the front panel can switch the output, and a cable can be pulled, between runs."""
        if self.bench is None:
            return
        self.bench.off_requested()  # A `memrig off` that found nothing to stop must not stop a later run.
        try:
            self._note_output(not self.bench.smu.is_off())
        except InstrumentError as error:
            was_off, self.output = self.output == "off", "unknown"
            self._disconnect()
            if was_off:
                raise
            raise OutputUnconfirmed(error) from error

    def _connect(self, instrument: str, device: "PathLike | Model | None") -> None:
        if self.bench:
            self._switch_off()
        self._disconnect()
        self._was_connected = False
        self.instrument, self.device, self.attached, self.problem = instrument, device, "", ""
        self.output = "off" if is_simulated(instrument) else "unknown"
        opened = open_bench(
            instrument, device=device, bench_file=self.bench_file, visa_library=self._visa_library
        )
        bench = self._opened.enter_context(opened)
        self._was_connected, self._idle_since, self.bench = True, time.monotonic(), bench
        self._watch_output()

    def _disconnect(self) -> None:
        self.bench = None
        self._opened.close()

    def _switch_off(self) -> None:
        if self.bench:
            self.bench.smu.shutdown()
        elif self.instrument and not is_simulated(self.instrument):
            switch_off(self.instrument, bench_file=self.bench_file, visa_library=self._visa_library)
        self._note_output(False)

    def _switch_off_before(self, backup: threading.Timer) -> None:
        try:
            self._switch_off()
        finally:
            # It must be over before the next run starts, or it could stop that one.
            backup.cancel()
            backup.join()
            self._backups.discard(backup)
            if self.bench:
                self.bench.off_requested()

    def _switch_off_by_second_link(self) -> None:
        """A hung link holds the queue's thread until it times out. Only the LAN offers a way past it."""
        if self.bench and self.output != "off" and self.instrument.upper().startswith("TCPIP"):
            with suppress(MemrigError):  # The queue's thread still tries, and reports.
                switch_off(self.instrument, bench_file=self.bench_file, visa_library=self._visa_library)
                self._note_output(False)

    def _take_next(self) -> None:
        with self._jobs_lock:
            job = self.pending[0]
            is_cancelled = job.stop.is_set() or job.bench is None or job.bench is not self.bench
            job.status = "cancelled" if is_cancelled else "skipped" if job.finish.is_set() else "running"
        if (bench := job.bench) and job.status == "running":
            self._attempt(lambda: self._measure(job, bench))
        try:
            job.on_end()
        except MemrigError as error:  # It must not hide that the run failed, or that the output may be on.
            raise MemrigError(f"{self.problem} {error}".strip()) from error

    def _measure(self, job: Job, bench: Bench) -> None:
        self.problem, info = "", None
        try:
            if reason := job.reason_to_skip():
                job.remark, info = reason, replace(job.info, status="skipped")
                logger.info("%s", reason)
                return
            info = self._run(job, bench).info
            if info.path:
                logger.info("Saved %s.", info.path)
        except Interrupted as interruption:
            if interruption.run is None and job.finish.is_set() and not job.stop.is_set():
                info = replace(job.info, status="skipped")
                return
            info = (
                replace(job.info, status="cancelled") if interruption.run is None else interruption.run.info
            )
            self._stop_jobs()
            logger.info("%s", interruption)
        finally:
            job.end(info or replace(job.info, status="failed"))
            self._idle_since = time.monotonic()

    def _run(self, job: Job, bench: Bench) -> Run:
        def progress(done: float, total: float) -> None:
            job.share = done / total

        if bench.simulator:
            clock = bench.simulator.clock
            clock.sleep(time.monotonic() - self._idle_since)  # The device rested meanwhile.
            bench.smu.clock = self._paced(clock.now, clock.sleep, job.stop)
        return job.take(
            bench,
            on_rows=job.add,
            on_output=self._note_output,
            should_stop=job.stop.is_set,
            should_finish=job.finish.is_set,
            progress=progress,
        )

    def _paced(self, now: Callable[[], float], jump: Callable[[float], None], stop: threading.Event) -> Clock:
        """A simulator's clock, slowed from jumping to `speed` so that a run can be watched."""

        def sleep(seconds: float) -> None:
            stop.wait(seconds / self.speed)
            jump(seconds)

        return Clock(now, sleep, Clock.longest_sleep * self.speed, Clock.longest_poll * self.speed)
