"""Plays waveforms on a bench. However a run ends, the output is confirmed off and its rows are kept."""

import logging
import math
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...data.accuracy import KEITHLEY_2450
from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ...instruments.errors import InstrumentError, Interrupted, NoReply, OutputUnconfirmed
from ...instruments.keithley2450.player import Player
from ...instruments.keithley2450.program import Program
from ...instruments.keithley2450.readings import Readings
from .bench_file import BenchFile
from .connection import Bench
from .recording import Recording
from .rows import RowMaker, joined
from .stopping import StopRequest, stoppable

log = logging.getLogger(__name__)

Waveforms = Generator[Waveform, Run, str | None]
"""Yields each waveform and is sent its rows. What it returns, if anything, is the run's status."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to measure. Wiring defaults to the bench file's, and `nplc` to the longest that fits, up to 1."""

    nplc: float | None = None
    wires: int | None = None
    terminals: str | None = None
    series_resistor: float | None = None

    def __post_init__(self) -> None:
        if self.nplc is not None and not 0.01 <= self.nplc <= 10:
            raise MemrigError(f"A 2450 cannot integrate for {self.nplc} NPLC. Give 0.01 to 10.")
        if self.wires not in (None, 2, 4):
            raise MemrigError(f"A 2450 cannot sense with {self.wires!r} wires. Give 2 or 4.")
        if self.terminals not in (None, "front", "rear"):
            raise MemrigError(f"A 2450 has no {self.terminals!r} terminals. Give front or rear.")
        if self.series_resistor is not None and not 0 <= self.series_resistor < math.inf:
            raise MemrigError(f"A series resistor cannot be {self.series_resistor} Ω. Give 0 or more.")


def _checked(waveform: Waveform, settings: Settings, bench_file: BenchFile) -> Program:
    program = Program(waveform, settings.nplc)
    bench_file.check_caps(program.volts, program.amperes)
    return program


def check_waveform(
    waveform: Waveform, settings: Settings | None = None, bench_file: BenchFile | None = None
) -> None:
    """Refuse a waveform that passes the bench's caps or a 2450's ranges or speed. Touches no instrument."""
    _checked(waveform, settings or Settings(), bench_file or BenchFile())


class _Execution:
    """One run, from the reset to the confirmation that the output is off."""

    def __init__(
        self,
        bench: Bench,
        settings: Settings,
        recording: Recording,
        on_output: Callable[[bool], None],
        progress: Progress,
    ) -> None:
        self._bench, self._settings, self._recording = bench, settings, recording
        self._on_output, self._progress = on_output, progress
        self._rows = RowMaker(recording.info)
        self._seconds_known = 0.0
        self._latest: list[Run] | None = None
        self._player: Player

    def run(self, first: Program, rest: Waveforms | None, should_stop: Callable[[], bool]) -> None:
        file = self._bench.file
        self._player = Player(
            self._bench.smu,
            wires=self._settings.wires or file.wires,
            terminals=self._settings.terminals or file.terminals,
            should_stop=should_stop,
            on_output=self._on_output,
        )
        try:
            self._player.reset()
            self._player.prepare(first)
            self._recording.begin(started=self._bench.now())
            status = self._play(first) if rest is None else self._play_all(first, rest)
            self._bench.smu.disarm()
        except BaseException as error:
            self._end_early(error)
            raise
        self._finish(status)

    def _play(self, program: Program) -> str:
        self._seconds_known = self._rows.seconds_played + program.waveform.duration
        self._rows.begin_waveform(program.waveform)
        for segment in program.schedule.played():
            setup = program.setup(segment)
            self._rows.begin_segment(self._player.zero_offset(setup))
            self._player.play(setup, segment, self._receive)
            if self._rows.stopped:
                return "stopped"
        return "complete"

    def _play_all(self, program: Program, waveforms: Waveforms) -> str:
        while True:
            self._latest = []
            status = self._play(program)
            try:
                waveform = waveforms.send(joined(self._latest, replace(self._recording.info, status=status)))
            except StopIteration as end:
                return end.value if isinstance(end.value, str) else status
            if waveform.source != program.waveform.source:
                raise MemrigError("One run cannot source both voltage and current. Make two runs of it.")
            program = _checked(waveform, self._settings, self._bench.file)
            self._player.prepare(program)

    def _receive(self, readings: Readings) -> bool:
        rows = self._rows.rows_of(readings)
        if len(rows):
            self._recording.add(replace(rows, info=self._recording.info))
            if self._latest is not None:
                self._latest.append(rows)
        self._progress(min(self._rows.seconds_played, self._seconds_known), self._seconds_known)
        return self._rows.stopped

    def _end_early(self, error: BaseException) -> None:
        """Switch off before all else. An expected error gains what the user needs to know next."""
        status = "interrupted" if isinstance(error, Interrupted | KeyboardInterrupt) else "failed"
        cause, confirmed = str(error) or type(error).__name__, False
        try:
            self._bench.smu.shutdown()
            confirmed = True
            self._on_output(False)
            cause += self._salvage(error)
        except OutputUnconfirmed:
            raise OutputUnconfirmed(f"{cause} {self._recording.whereabouts}".strip()) from error
        finally:
            with suppress(MemrigError):  # On a full disk the file stays marked as incomplete.
                self._finish(status, error=cause, output_confirmed_off=confirmed)
        if isinstance(error, MemrigError):
            error.args = (f"{cause} The output is off. {self._recording.whereabouts}".strip(),)
        if isinstance(error, Interrupted):
            error.run = self._recording.run

    def _salvage(self, error: BaseException) -> str:
        """Collect the last readings. Returns what the instrument logged, if that explains its silence."""
        logged = ""
        with suppress(MemrigError):
            logged = self._bench.smu.logged_problems()
            self._bench.smu.disarm()
            if isinstance(error, Interrupted | InstrumentError):
                self._player.collect_rest()
        return f" It refused a command: {logged}." if logged and isinstance(error, NoReply) else ""

    def _finish(self, status: str, output_confirmed_off: bool = True, **details: Any) -> None:
        warnings = self._rows.flaws.warnings()
        for warning in warnings:
            log.warning("%s", warning)
        self._recording.finish(
            status,
            **details,
            **self._player.details(),
            output_confirmed_off=output_confirmed_off,
            warnings=warnings,
        )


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
    progress: Progress | None = None,
) -> Run:
    """Play a waveform, timed by the instrument, and return its rows.

    To decide between waveforms, give a generator: it is sent the Run of each that it yields, and may return
    the run's status. Rows reach the file `out` and `on_rows` as they arrive. With `keep_rows=False` the Run
    that is returned has none. `on_output` is told when the output goes on, and when it is confirmed off.

    A signal, `memrig off` or `should_stop` returning True raises `Interrupted`, and a fault of the instrument
    or link `InstrumentError`. The output is then off, or the message says that it could not be confirmed.
    """
    settings = settings or Settings()
    first = waveforms if isinstance(waveforms, Waveform) else next(waveforms, Waveform([]))
    program = _checked(first, settings, bench.file)
    resistor = bench.file.series_resistor if settings.series_resistor is None else settings.series_resistor
    info = info or RunInfo()
    info = replace(
        info,
        simulated=bench.simulated,
        source=first.source,
        series_resistor=resistor,
        accuracy=KEITHLEY_2450,
        status="incomplete",
        details={**info.details, **bench.details()},
    )
    recording = Recording(info=info, out=out, force=force, keep_rows=keep_rows, on_rows=on_rows)
    execution = _Execution(bench, settings, recording, on_output or _ignore, progress or _ignore)
    with stoppable() as request, bench.reserved(resistor):
        rest = None if isinstance(waveforms, Waveform) else waveforms
        execution.run(program, rest, lambda: _is_stopped(request, bench, should_stop))
    return recording.run


def _ignore(*_: object) -> None:
    """Stands in for a listener."""


def _is_stopped(request: StopRequest, bench: Bench, should_stop: Callable[[], bool] | None) -> bool:
    if bench.off_requested():
        log.warning("`memrig off` was given for this instrument.")
        request.is_set = True
    if should_stop and should_stop():
        request.is_set = True
    return request.is_set
