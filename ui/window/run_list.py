"""The folder's runs, the opened files and the queue in one list, and what can be done with them."""

from collections.abc import Collection
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...data.run import Run
from ...procedures.bench.queue import Job
from ...procedures.probing.catalogue import CellKey, Contents, Source, StoredRun, has_ended_with_rows
from ...procedures.probing.recipe import settings_of
from ...procedures.probing.station import RECIPE, ProbeStation
from ...procedures.protocols.registry import PROTOCOLS
from ...reporting.figures.style import BLUE, GREY
from .table import Table, Text
from .views import MOST_RUNS, colours_of
from .widgets import ALARM, StartButton, button, column, label, row, title_of

_COLUMNS = {"Cell": 50, "Run": 125, "Outcome": 110}
_CELL, _RUN, _OUTCOME = range(len(_COLUMNS))
_COLOURS = {"running": BLUE, "failed": ALARM, "interrupted": ALARM, "cancelled": GREY, "skipped": GREY}


class RunList(QWidget):
    """Selects each measurement as it starts, so that the plots follow the queue."""

    open_requested = Signal()
    settings_taken = Signal(str, object)
    """A protocol, and the values for its form."""

    def __init__(self, station: ProbeStation) -> None:
        super().__init__()
        self._station = station
        self._contents = Contents()
        self._outcomes: dict[Path, list[str]] = {}
        self._own: list[Job | Run] = []
        self._pending: list[Job] = []
        self._followed: Job | None = None
        self._landing: Job | None = None
        self._cells: Collection[CellKey] = ()
        self._swatches: dict[Source, str] = {}
        self.table = Table(_COLUMNS, self._describe)
        self.table.chosen.connect(self._colour_selection)
        self.title = label(kind="heading")
        self.all_runs = button("All runs", lambda: self.show_cells(()))
        self.finish = button(
            "Finish step", station.finish_step, "End this run now, keep its rows, and go on."
        )
        self.skip = button("Skip", self._skip, "Skip the selected steps that wait, or else the next.")
        self.repeat = button(
            "Repeat", self._repeat, "Run the selected step next, whatever its condition.", StartButton
        )
        self.open = button("Open files…", self.open_requested.emit, "Or drop them on the window.")
        self.to_form = button("To form", self._to_form, "Give this run's settings back to its form.")
        self.to_recipe = button(
            "To recipe", self._to_recipe, "Add the selected runs to the recipe, in order."
        )
        steps, others = row(self.finish, self.skip, self.repeat), row(self.open, self.to_form, self.to_recipe)
        self.setLayout(column(row(self.title, self.all_runs, wide=self.title), self.table, steps, others))
        self._fill()

    @property
    def selection(self) -> list[Source]:
        return self.table.selected

    def finished(self) -> list[Source]:
        """The selected runs that have ended with rows."""
        return list(filter(has_ended_with_rows, self.selection))

    def add_runs(self, runs: list[Run]) -> None:
        self._own += runs
        self.show_cells(())
        self._select(runs[:1] or self.selection)

    def show_contents(self, contents: Contents) -> None:
        is_first, self._contents = not self._contents.runs, contents
        self._outcomes = {path: it for cell in contents.cells for path, it in cell.outcomes.items()}
        self._cells = {cell.key for cell in contents.cells if cell.key in self._cells}
        self._fill()
        if is_first:
            self.table.scrollToBottom()

    def show_cells(self, cells: Collection[CellKey]) -> None:
        """List and select only these cells' runs. With none, all are listed again."""
        self._cells = set(cells)
        self._fill()
        self._select(list(filter(has_ended_with_rows, self.table.items)) if cells else self.selection)

    def refresh(self) -> None:
        station, pending = self._station, self._station.queue.pending
        if new := station.take_new_jobs():
            if station.landing in new:  # A landing read is not saved, so only the latest is listed.
                self._own = [it for it in self._own if it is not self._landing]
                self._landing = station.landing
            self._own += new
            self._pending += new
            self._cells = ()
            self._fill()
            self.table.scrollToBottom()
        if self._pending:
            self._follow()
        selected = self.selection
        self.finish.setEnabled(any(job.status == "running" for job in pending))
        self.skip.setEnabled(any(job.status == "queued" and not job.finish.is_set() for job in pending))
        self.repeat.setEnabled(
            len(selected) == 1 and isinstance(selected[0], Job) and station.can_repeat(selected[0])
        )
        self.to_form.setEnabled(len(selected) == 1)
        self.to_recipe.setEnabled(bool(selected))

    def _follow(self) -> None:
        latest = next(filter(self._is_worth_showing, reversed(self._pending)), None)
        if latest and latest is not self._followed and not self._cells:
            self._followed = latest
            self._select([latest])
        self._pending = [job for job in self._pending if job.is_pending]
        self.table.viewport().update()

    def _is_worth_showing(self, job: Job) -> bool:
        """An outcome stays on show until the next step has rows, but not once the probes are moved."""
        is_elsewhere = self._followed is not None and CellKey.of(self._followed.info) != CellKey.of(job.info)
        return bool(job.row_count) or job is self._landing or (job.status == "running" and is_elsewhere)

    def _fill(self) -> None:
        own = {each.info.path.absolute() for each in self._own if isinstance(each, Job) and each.info.path}
        items: list[Source] = [*(run for run in self._contents.runs if run.path not in own), *self._own]
        if self._cells:
            items = [
                each for each in items if CellKey.of(each.info) in self._cells and each is not self._landing
            ]
        self.table.set_items(items)
        names = [cell.name or "no name" for cell in self._cells]
        whose = names[0] if len(names) == 1 else f"{len(names)} cells"
        self.title.setText(f"Runs of {whose}" if names else "Runs and queue")
        self.all_runs.setVisible(bool(names))

    def _select(self, sources: Collection[Source]) -> None:
        self.table.select(sources)
        self._colour_selection()

    def _colour_selection(self) -> None:
        shown = self.selection[-MOST_RUNS:]
        colours = colours_of([each.info for each in shown])
        self._swatches = dict(zip(shown, colours, strict=True)) if len(shown) > 1 else {}

    def _describe(self, source: Source, place: int) -> Text:
        info = source.info
        if place == _CELL:
            return Text(
                info.cell, swatch=self._swatches.get(source, ""), tip=[f"{info.sample} {info.cell}".strip()]
            )
        if place == _RUN:
            tip = [str(info.path.absolute()) if info.path else "", "Simulated" * info.simulated, *info.notes]
            return Text(self._name(source), tip=tip)
        status = _status(source)
        phrases = self._outcomes.get(info.path.absolute(), []) if info.path and status != "running" else []
        text = f"{source.share:.0%}" if isinstance(source, Job) and status == "running" else status
        tip = [", ".join(phrases), source.remark if isinstance(source, Job) else ""]
        return Text(phrases[0] if phrases else text, _COLOURS.get(status, ""), tip=tip)

    def _name(self, source: Source) -> str:
        if isinstance(source, Run):
            return source.name
        if isinstance(source, StoredRun):
            protocol = next(
                (name for name, it in PROTOCOLS.all().items() if it.__name__ == source.info.procedure), ""
            )
        else:
            protocol = "landing" if source is self._landing else source.protocol
        stem = source.info.path.stem if source.info.path else ""
        number = stem.partition("_")[0]
        is_numbered = number.isdigit() or not stem
        return f"{number} {title_of(protocol)}".strip() if protocol and is_numbered else stem

    def _skip(self) -> None:
        self._station.skip([each for each in self.selection if isinstance(each, Job)])

    def _repeat(self) -> None:
        if isinstance(job := self.selection[0], Job):
            self._station.repeat(job)

    def _to_form(self) -> None:
        self.settings_taken.emit(*settings_of(self.selection[0]))

    def _to_recipe(self) -> None:
        for protocol, values in [settings_of(each) for each in self.selection]:
            self._station.add_step(protocol, values)
        self._station.doubt(RECIPE)


def _status(source: Source) -> str:
    if not isinstance(source, Job):
        return "opened" if isinstance(source, Run) else ""
    if source.status == "queued" and (source.stop.is_set() or source.finish.is_set()):
        return "cancelled" if source.stop.is_set() else "skipped"
    return "complete" if source.status == "stopped" else source.status
