"""The queue, the finished runs and the opened files, in one list."""

from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem

from ...data.run import Run
from ...procedures.protocols.registry import find_protocol
from ...procedures.station import Job
from .look import title_of

_STATUS_COLOURS = {
    "running": "#0072b2",
    "failed": "#b3261e",
    "interrupted": "#b3261e",
    "cancelled": "#808890",
}


class _Entry(QTreeWidgetItem):
    def __init__(self, source: Job | Run) -> None:
        super().__init__()
        self.source = source
        self.refresh()

    def rows(self) -> Run:
        return self.source.rows() if isinstance(self.source, Job) else self.source

    def refresh(self) -> None:
        job = self.source
        if isinstance(job, Run):
            name, status = job.name, "opened"
        else:
            name = job.batches[0].name if job.batches and job.batches[0].info.path else title_of(job.protocol)
            status = "cancelled" if job.status == "queued" and job.stop.is_set() else job.status
            self.setToolTip(1, find_protocol(job.protocol).outcomes.get(status, ""))
        self.setText(0, name)
        self.setText(1, f"{job.share:.0%}" if isinstance(job, Job) and status == "running" else status)
        self.setForeground(1, QBrush(QColor(_STATUS_COLOURS.get(status, "#333333"))))


class RunList(QTreeWidget):
    """Selects each measurement as it starts, so that the plots follow the queue."""

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["Run", "State"])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().resizeSection(1, 85)
        self._pending: list[tuple[Job, _Entry]] = []
        self._followed: Job | None = None

    def add_job(self, job: Job) -> None:
        entry = _Entry(job)
        self.addTopLevelItem(entry)
        self._pending.append((job, entry))

    def add_runs(self, runs: list[Run]) -> None:
        entries = [_Entry(run) for run in runs]
        self.addTopLevelItems(entries)
        self.setCurrentItem(entries[0])

    def remove_selected(self) -> None:
        """Take entries off the list, and out of the queue. Files stay, and so does the run in progress."""
        for entry in self._selected():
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
            if job.status not in ("queued", "cancelled") and job is not self._followed:
                self._followed = job
                self.setCurrentItem(entry)
            entry.refresh()

    def selected_runs(self) -> list[Run]:
        """The rows so far of each selected entry that has any."""
        return [run for entry in self._selected() if len(run := entry.rows())]

    def has_rows_selected(self) -> bool:
        return any(isinstance(source, Run) or any(map(len, source.batches)) for source, _ in self.selection())

    def selection(self) -> list[tuple[Job | Run, int]]:
        """What is selected, with a number that changes when rows are added."""
        sources = [entry.source for entry in self._selected()]
        return [(each, len(each.batches) if isinstance(each, Job) else 0) for each in sources]

    def _selected(self) -> list[_Entry]:
        entries = (item for item in self.selectedItems() if isinstance(item, _Entry))
        return sorted(entries, key=self.indexOfTopLevelItem)
