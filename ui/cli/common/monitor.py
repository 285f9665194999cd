"""What `memrig measure` shows before, during and after a run."""

import math
import sys
from contextlib import ExitStack
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ....data.run import Run, RunInfo
from ....data.util.quantities import format_quantity
from ....data.util.types import Progress
from ....procedures.bench.dry_run import Rehearsal
from ....procedures.bench.exposure import ExposureTotals
from ....procedures.protocols.protocol import Protocol
from ....reporting.tables.readings import duration_text, reading_values
from .console import print_table, progress_bar

_BAR_DECADES = range(-12, 1)
_BAR_CELLS_PER_DECADE = 2


def print_rehearsal(rehearsal: Rehearsal, device: str | None) -> None:
    protocol, waveform = rehearsal.protocol, rehearsal.waveform
    unit, limit_unit = ("V", "A") if waveform.source == "voltage" else ("A", "V")
    levels = rehearsal.levels()
    early = ", unless it stops early" if protocol.outcomes else ""
    print(f"Dry run of {protocol.name()}: no instrument was touched.")
    print(f"Duration: {duration_text(waveform.duration)}, {waveform.rows} rows" + early)
    if protocol.outcomes or len({each.limit for each in levels}) > 1:
        print("Each decision, and each change of the compliance, adds a short gap at zero.")
    for note in rehearsal.notes:
        print(note)
    print_table(
        ["Role", "Levels", "Compliance", "Time"],
        (
            [
                each.role,
                " to ".join(format_quantity(level, unit, 6) for level in sorted({each.lowest, each.highest})),
                format_quantity(each.limit, limit_unit, 6),
                duration_text(each.duration),
            ]
            for each in levels
        ),
    )
    if rehearsal.prediction:
        print(f"Predicted for {device} (simulated):")
        _print_totals(rehearsal.prediction)


def _print_totals(totals: ExposureTotals) -> None:
    print(f"  Duration: {duration_text(round(totals.duration, 3))}")
    print(f"  Peak current: {format_quantity(totals.peak_current, 'A')}")
    print(f"  Peak voltage across the device: {format_quantity(totals.peak_voltage, 'V')}")
    print(f"  Energy: {format_quantity(totals.energy, 'J')}")
    print(f"  Time in compliance: {format_quantity(totals.time_in_compliance, 's')}")


def _reading_text(rows: Run, row: int) -> str:
    values = "".join(f"{value:>12}" for value in reading_values(rows, row))
    return f"{rows.time[row]:9.2f} s{values}{'  in compliance' if rows.compliance[row] else ''}"


def _meter(rows: Run) -> Text:
    """The newest reading, over a logarithmic bar that jumps when a probe lands."""
    current = abs(float(rows.net_current[-1]))
    decades = max(math.log10(current) - _BAR_DECADES[0], 0) if current > 0 else 0
    cells = (len(_BAR_DECADES) - 1) * _BAR_CELLS_PER_DECADE
    bar = ("█" * round(decades * _BAR_CELLS_PER_DECADE)).ljust(cells, "·")
    colour = "red" if rows.compliance[-1] else "green"
    return Text.assemble((_reading_text(rows, -1), "bold"), "\n     1 pA ", (bar, colour), " 1 A")


class Monitor:
    """Follows a run with a progress bar, or for a live protocol with the readings themselves."""

    def __init__(self, protocol: type[Protocol], simulated: bool) -> None:
        self.progress: Progress | None = None
        self._protocol = protocol
        self._mark = " (simulated)" if simulated else ""
        self._totals = ExposureTotals()
        self._live: Live | None = None
        self._displays = ExitStack()

    def __enter__(self) -> Self:
        if not self._protocol.live:
            self.progress = self._displays.enter_context(progress_bar(self._protocol.name() + self._mark))
            return self
        print(f"{'Time':>11}{'Voltage':>12}{'Current':>12}{'Resistance':>12}{self._mark}")
        if sys.stdout.isatty():
            self._live = self._displays.enter_context(Live(console=Console(), auto_refresh=False))
        return self

    def __exit__(self, *_: object) -> None:
        self._displays.close()

    def add(self, rows: Run) -> None:
        self._totals.add(rows)
        if self._live and len(rows):
            self._live.update(_meter(rows), refresh=True)
        elif self._protocol.live:
            print(*(_reading_text(rows, row) for row in range(len(rows))), sep="\n", flush=True)

    def print_summary(self, info: RunInfo) -> None:
        saved = f", saved to {info.path}" if info.path else ", not saved"
        print(f"{self._protocol.name()}{self._mark}: {self._totals.rows} rows{saved}")
        if outcome := self._protocol.outcomes.get(info.status):
            print(f"  {outcome}")
        _print_totals(self._totals)
