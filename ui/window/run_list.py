"""The queue, the finished runs and the opened files, in one list."""

import html
from itertools import cycle

from pymeasure.display.browser import Browser
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem

from ...data.run import Run
from ...procedures.bench.procedure import ProtocolProcedure
from ...procedures.bench.queue import Job
from ...procedures.protocols.registry import PROTOCOLS
from ...reporting.figures.style import BLUE, GREY
from .curves import MOST_RUNS, RUN_COLOURS
from .widgets import ALARM, title_of

_COLOUR, _NAME, _PROGRESS, _STATUS = range(4)
"""The columns of PyMeasure's browser."""
_STATUS_COLOURS = {"running": BLUE, "failed": ALARM, "interrupted": ALARM, "cancelled": GREY}


class _Entry(QTreeWidgetItem):
    def __init__(self, source: Job | Run, summary: str = "") -> None:
        super().__init__()
        self.source, self._summary = source, summary
        self.refresh()

    def refresh(self) -> None:
        source, info = self.source, self.source.info
        if isinstance(source, Run):
            name, status, details = source.name, "opened", info.notes
        else:
            name = info.path.name if info.path else title_of(source.protocol)
            status = "cancelled" if source.status == "queued" and source.stop.is_set() else source.status
            details = self._summary, PROTOCOLS.find(source.protocol).outcomes.get(status, "")
        self.setText(_NAME, name)
        self.setText(
            _STATUS, f"{source.share:.0%}" if isinstance(source, Job) and status == "running" else status
        )
        self.setForeground(_STATUS, QColor(_STATUS_COLOURS.get(status, "#333333")))
        lines = [line for line in (str(info.path.absolute()) if info.path else "", *details) if line]
        for place in _NAME, _STATUS:
            self.setToolTip(place, "".join(f"<p>{html.escape(line)}</p>" for line in lines))


class RunList(Browser):  # type: ignore[misc]
    """Selects each measurement as it starts, so that the plots follow the queue."""

    def __init__(self) -> None:
        super().__init__(ProtocolProcedure, display_parameters=[], measured_quantities=[])
        self.setHeaderLabels(["", "Run", "", "Status"])
        self.setSortingEnabled(False)
        self.setRootIsDecorated(False)
        self.hideColumn(_PROGRESS)
        header = self.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(20)
        header.resizeSection(_COLOUR, 20)
        header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        header.resizeSection(_STATUS, 85)
        self._pending: list[tuple[Job, _Entry]] = []
        self._followed: Job | None = None
        self._selected: list[_Entry] = []
        self.itemSelectionChanged.connect(self._note_selection)

    def add_job(self, job: Job, summary: str) -> None:
        entry = _Entry(job, summary)
        self.addTopLevelItem(entry)
        self._pending.append((job, entry))

    def add_runs(self, runs: list[Run]) -> None:
        entries = [_Entry(run) for run in runs]
        self.addTopLevelItems(entries)
        if entries:
            self._select_only(entries[0])

    def remove_selected(self) -> None:
        """Take entries off the list, and out of the queue. Files stay, and so does the run in progress."""
        for entry in list(self._selected):
            if isinstance(entry.source, Job):
                if entry.source.status == "running":
                    continue
                entry.source.stop.set()
            self._pending = [pair for pair in self._pending if pair[1] is not entry]
            self.takeTopLevelItem(self.indexOfTopLevelItem(entry))

    def refresh(self) -> None:
        for job, entry in list(self._pending):
            if not job.is_pending:
                self._pending.remove((job, entry))
            if job.row_count and job is not self._followed:
                self._followed = job
                self._select_only(entry)
            entry.refresh()

    def selection(self) -> list[Job | Run]:
        return [entry.source for entry in self._selected]

    def finished_runs(self) -> list[Run]:
        """The selected runs that have ended with rows."""
        return [run for each in self.selection() if (run := each.run if isinstance(each, Job) else each)]

    def _select_only(self, entry: _Entry) -> None:
        self.clearSelection()
        self.setCurrentItem(entry)
        entry.setSelected(True)

    def _note_selection(self) -> None:
        for entry in self._selected[:MOST_RUNS]:
            entry.setIcon(_COLOUR, QIcon())
        self._selected = sorted(self.selectedItems(), key=self.indexOfTopLevelItem)
        for entry, colour in zip(self._selected[:MOST_RUNS], cycle(RUN_COLOURS)):
            entry.setIcon(_COLOUR, _swatch(colour))


def _swatch(colour: str) -> QIcon:
    square, icon = QPixmap(10, 10), QIcon()
    square.fill(QColor(colour))
    for mode in QIcon.Mode.Normal, QIcon.Mode.Selected:  # Qt would tint it in a selected row.
        icon.addPixmap(square, mode)
    return icon
