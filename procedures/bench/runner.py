"""Plays waveforms on a bench. However a run ends, the output is confirmed off and its rows are kept."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ...instruments.errors import InstrumentError, Interrupted, NoReply, OutputUnconfirmed
from ...instruments.playing.plan import Plan
from ...instruments.playing.player import Readings, Session
from .bench import Bench
from .checks import Settings, check_waveform
from .recording import FileOpener, Recording, file_at
from .rows import RowMaker, joined
from .stopping import StopRequest, stoppable
from .watchdog import Watchdog

log = logging.getLogger(__name__)

Waveforms = Generator[Waveform, Run, str | None]
"""Yields each waveform and is sent its rows. What it returns, if anything, is the run's status."""


@dataclass(frozen=True, kw_only=True)
class Listeners:
    """Whom a run tells and asks. They are the arguments of `play` that have these names."""

    keep_rows: bool = True
    on_rows: Callable[[Run], None] | None = None
    on_output: Callable[[bool], None] | None = None
    should_stop: Callable[[], bool] | None = None
    should_finish: Callable[[], bool] | None = None
    progress: Progress | None = None


class Execution:
    """One run, in the three phases of a PyMeasure procedure. Making one refuses what needs no instrument."""

    def __init__(
        self,
        bench: Bench,
        waveforms: Waveform | Waveforms,
        settings: Settings,
        info: RunInfo,
        open_file: FileOpener | None,
        listeners: Listeners,
    ) -> None:
        self._bench, self._settings, self._listeners = bench, settings, listeners
        self._rest = None if isinstance(waveforms, Waveform) else waveforms
        first = waveforms if isinstance(waveforms, Waveform) else next(waveforms, Waveform([]))
        self._first = self._checked(first)
        resistor = settings.series_resistor
        info = replace(
            info,
            simulated=bench.simulated,
            source=first.source,
            series_resistor=bench.file.series_resistor if resistor is None else resistor,
            accuracy=bench.smu.specification.accuracy,
            status="incomplete",
            details={**info.details, **bench.details().to_dict()},
        )
        self._recording = Recording(
            info=info, open_file=open_file, keep_rows=listeners.keep_rows, on_rows=listeners.on_rows
        )
        self._rows = RowMaker(info)
        self._seconds_known = 0.0
        self._latest: list[Run] | None = None
        self._request = StopRequest()
        self._held: ExitStack | None = None
        self._is_playing = self._was_told_off = self._finished_early = False
        self._watchdog = Watchdog(bench.smu.shutdown, self._is_stop_asked)
        lending = self._watchdog.lending
        self._on_output = lending(listeners.on_output or _ignore)
        self._pass_on = lending(self._record)
        self._ask_listeners = lending(self._listeners_say_stop)
        session = Session(
            wires=settings.wires or bench.file.wires,
            terminals=settings.terminals or bench.file.terminals,
            should_stop=self._should_stop,
            on_output=self._on_output,
            on_wait=lending(self._report_progress),
        )
        self._player = bench.smu.player(session)
        self._notes = list(self._first.notes)
        if session.wires == 4 and not (meter := bench.smu.specification).has_protection:
            self._notes.append(f"If a sense probe lifts, nothing on a {meter.model} holds the voltage down.")

    @property
    def run(self) -> Run:
        """The rows so far, if they are kept."""
        return self._recording.run

    def startup(self) -> None:
        """Reserve the bench, configure the meter and begin the file. No level is applied."""
        with ExitStack() as stack:
            self._request = stack.enter_context(stoppable())
            stack.enter_context(self._bench.reserved(self._recording.info))
            stack.enter_context(self._watchdog.watching(self._request))
            with self._switching_off_on_error():
                self._bench.smu.ensure_off()
                self._player.reset()
                for note in self._notes:
                    log.warning("%s", note)
                self._player.prepare(self._first)
                self._recording.begin(started=self._bench.now())
            self._held = stack.pop_all()

    def execute(self) -> None:
        """Play to the end, or switch off and raise."""
        held, self._held, self._is_playing = self._held, None, True
        assert held
        with held:
            try:
                with self._switching_off_on_error():
                    status = self._play(self._first) if self._rest is None else self._play_all(self._rest)
                    self._bench.smu.disarm()
            except Interrupted:
                if not self._finished_early:
                    raise
            else:
                self._finish(status)

    def shutdown(self) -> None:
        """End a run that was started and never executed."""
        if held := self._held:
            self._held = None
            with suppress(Interrupted), held, self._switching_off_on_error():
                raise Interrupted("The run was interrupted.")

    def _checked(self, waveform: Waveform) -> Plan[Any]:
        return check_waveform(waveform, self._settings, self._bench.file, self._bench.smu.specification.model)

    def _play(self, plan: Plan[Any]) -> str:
        self._seconds_known = self._rows.seconds_played + plan.waveform.duration
        self._rows.begin_plan(plan)
        for segment in plan.segments():
            setup = plan.setup(segment)
            self._rows.begin_segment(self._player.zero_offset(setup), segment.level_delay)
            self._player.play(setup, segment, self._receive)
            if self._rows.stopped:
                return "stopped"
        return "complete"

    def _play_all(self, waveforms: Waveforms) -> str:
        plan = self._first
        while True:
            self._latest = []
            status = self._play(plan)
            try:
                waveform = waveforms.send(joined(self._latest, replace(self._recording.info, status=status)))
            except StopIteration as end:
                return end.value if isinstance(end.value, str) else status
            if waveform.source != plan.waveform.source:
                raise MemrigError("One run cannot source both voltage and current. Make two runs of it.")
            plan = self._checked(waveform)
            self._player.prepare(plan)

    def _receive(self, readings: Readings) -> bool:
        self._pass_on(self._rows.rows_of(readings))
        return self._rows.stopped

    def _record(self, rows: Run) -> None:
        if len(rows):
            self._recording.add(replace(rows, info=self._recording.info))
            if self._latest is not None:
                self._latest.append(rows)
        self._report_progress(0.0)

    def _report_progress(self, unread_seconds: float) -> None:
        if self._listeners.progress and self._is_playing:
            done = self._rows.seconds_played + unread_seconds
            self._listeners.progress(min(done, self._seconds_known), self._seconds_known)

    def _should_stop(self) -> bool:
        # Signals first, since a listener may block; and again after, since one may have come meanwhile.
        return self._is_stop_asked() or self._ask_listeners() or self._request.is_set

    def _is_stop_asked(self) -> bool:
        if self._bench.off_requested():
            self._was_told_off = self._request.is_set = True
        return self._request.poll()

    def _listeners_say_stop(self) -> bool:
        if self._listeners.should_stop and self._listeners.should_stop():
            self._request.is_set = True
        elif self._is_playing and self._listeners.should_finish and self._listeners.should_finish():
            self._finished_early = True
        return self._finished_early

    @contextmanager
    def _switching_off_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._end_early(error)
            raise

    def _end_early(self, error: BaseException) -> None:
        """Switch off before all else. An expected error gains what the user needs to know next."""
        self._finished_early &= isinstance(error, Interrupted) and not self._request.is_set
        status = "interrupted" if isinstance(error, Interrupted | KeyboardInterrupt) else "failed"
        cause, confirmed = str(error) or type(error).__name__, False
        try:
            self._bench.smu.shutdown()
            confirmed = True
            if self._was_told_off:
                log.warning("`memrig off` was given for this instrument.")
            with suppress(Interrupted):
                self._on_output(False)
            cause = self._salvage(error) or cause
        except OutputUnconfirmed:
            self._finished_early = False
            raise OutputUnconfirmed(f"{cause} {self._recording.whereabouts}".strip()) from error
        finally:
            if self._finished_early:
                self._finish("complete", finished_early=True)
            else:
                with suppress(MemrigError):  # On a full disk the file stays marked as incomplete.
                    self._finish(status, error=cause, output_confirmed_off=confirmed)
        if isinstance(error, MemrigError):
            error.args = (f"{cause} The output is off. {self._recording.whereabouts}".strip(),)
        if isinstance(error, Interrupted):
            error.run = self.run

    def _salvage(self, error: BaseException) -> str:
        """Collect the last readings. Returns the true cause, if the instrument's log explains its silence."""
        logged = ""
        with suppress(MemrigError):
            logged = self._bench.smu.logged_problems()
            self._bench.smu.disarm()
            if isinstance(error, Interrupted | InstrumentError):
                self._collect_rest()
        if logged and isinstance(error, NoReply) and error.timed_out:
            return f"The instrument refused a command, and so gave no reply: {logged}. Run `memrig doctor`."
        return ""

    def _collect_rest(self) -> None:
        try:
            self._player.collect_rest()
        except NoReply:
            # The device clear of a `memrig off` cuts a long reply short, which may hold a whole segment.
            self._bench.smu.shutdown()
            self._bench.smu.logged_problems()
            self._player.collect_rest()

    def _finish(self, status: str, output_confirmed_off: bool = True, **ending: Any) -> None:
        warnings = self._rows.flaws.warnings()
        details = self._player.details()
        self._recording.finish(
            status, replace(details, output_confirmed_off=output_confirmed_off, warnings=warnings, **ending)
        )
        for warning in warnings:
            log.warning("%s", warning)


def _ignore(*_: object) -> None:
    """Stands in for a listener."""


def play(
    bench: Bench,
    waveforms: Waveform | Waveforms,
    *,
    settings: Settings | None = None,
    info: RunInfo | None = None,
    out: PathLike | None = None,
    force: bool = False,
    keep_rows: bool = True,
    on_rows: Callable[[Run], None] | None = None,
    on_output: Callable[[bool], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    should_finish: Callable[[], bool] | None = None,
    progress: Progress | None = None,
) -> Run:
    """Play a waveform, timed by the instrument, and return its rows.

    A signal or `memrig off` raises `Interrupted`, and a fault of the instrument or link `InstrumentError`.
    The output is then off, or the message says that it could not be confirmed.

    Args:
        bench: From `open_bench`.
        waveforms: One waveform, or a generator that decides between them: it is sent the Run of each that it
            yields, and may return the run's status.
        settings: Integration time and wiring.
        info: What to record beside the rows, such as the sample's name.
        out: The file that the rows reach as they arrive.
        force: Whether it may replace a file.
        keep_rows: Whether to hold the rows in memory. If not, the Run that is returned has none.
        on_rows: Called with each new batch of rows.
        on_output: Told when the output goes on, and when it is confirmed off.
        should_stop: When it returns True, the output is switched off and `Interrupted` is raised.
        should_finish: When it returns True, the output is switched off and the run is returned as complete.
        progress: Called with the seconds played and the seconds known.
    """
    listeners = Listeners(
        keep_rows=keep_rows,
        on_rows=on_rows,
        on_output=on_output,
        should_stop=should_stop,
        should_finish=should_finish,
        progress=progress,
    )
    execution = Execution(
        bench, waveforms, settings or Settings(), info or RunInfo(), file_at(out, force), listeners
    )
    execution.startup()
    execution.execute()
    return execution.run
