"""The window: its panels, and what connects them."""

import logging
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from ...data.io.reading.reader import read_runs
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...procedures.bench.queue import MeasurementQueue
from .assess_tab import AssessTab
from .background import Background
from .bench_bar import BenchBar
from .dialogs import Mode, ask_for_files, dismiss_message_box
from .fit_tab import FitTab
from .measure_panel import MeasurePanel
from .messages import Messages
from .run_list import RunList
from .run_plots import RunPlots
from .widgets import STYLE_SHEET, button, column, label, row

logger = logging.getLogger(__name__)

_CONVERT_HINT = " `memrig convert` takes these options, and writes a file that opens here."
_SIZE = QSize(1440, 840)
_REFRESH_MS = 50
_REDRAW_MS = 200


class MainWindow(QWidget):
    def __init__(
        self, measurements: MeasurementQueue, instrument: str, device: str | None, folder: Path
    ) -> None:
        super().__init__(acceptDrops=True)
        self.measurements = measurements
        self.messages = Messages()
        self.bench_bar = BenchBar(measurements, instrument, device)
        self.measure = MeasurePanel(measurements, folder)
        self.plots = RunPlots()
        self.runs = RunList()
        self.assessment = AssessTab(self.runs.finished_runs)
        self.fitting = FitTab(self.runs.finished_runs, lambda: self.measure.run_folder)
        self.tabs = QTabWidget()
        self.open_button = button("Open files…", self._ask_for_files, "Or drop them on the window.")
        self.remove = button("Remove", self.runs.remove_selected, "Off the list and the queue. Files stay.")
        self._is_closing = self._may_close = False
        self._lay_out()
        self.measure.queued.connect(self.runs.add_job)
        self.fitting.simulate_requested.connect(self.bench_bar.simulate)
        self._reading = Background(self)
        self._unread: list[Path] = []
        for period, action in (_REFRESH_MS, self._refresh), (_REDRAW_MS, self._redraw):
            timer = QTimer(self)
            timer.timeout.connect(action)
            timer.start(period)
        self._refresh()

    def open_files(self, paths: list[Path]) -> None:
        self._unread += paths

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.open_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent) -> None:
        """Switch off first. If that cannot be confirmed, stay open once, so that the user learns of it."""
        if self._may_close and not self.measurements.is_measuring:
            return
        event.ignore()
        self._is_closing = True
        self.measurements.wind_down()

    def stop_work(self) -> None:
        """End all that runs behind the window, once it has closed."""
        for timer in self.findChildren(QTimer):
            timer.stop()
        for work in self.findChildren(Background):
            work.close()
        self.messages.stop_listening()

    def _ask_for_files(self) -> None:
        ask_for_files(self, "Open measurements", self.open_files, Mode.ExistingFiles, self.measure.run_folder)

    def _refresh(self) -> None:
        measurements = self.measurements
        is_ready = self.bench_bar.is_connected_as_shown and not self._is_closing
        dismiss_message_box()
        self.bench_bar.refresh()
        self.measure.refresh(measurements.bench if is_ready else None)
        self.runs.refresh()
        self.assessment.refresh()
        self.fitting.refresh(bench_is_free=not measurements.is_busy)
        if self._unread and not self._reading.busy:
            paths, self._unread = self._unread, []
            self._reading.start(lambda _: [run for path in paths for run in _read(path)], self.runs.add_runs)
        if self._is_closing and not measurements.is_busy:
            self._is_closing, self._may_close = False, True
            if measurements.is_safe:
                self.close()
            else:
                logger.error("Switch the output off by hand, and then close the window again.")

    def _redraw(self) -> None:
        self.plots.refresh(self.runs.selection(), self.fitting.predictions)

    def _lay_out(self) -> None:
        self.setStyleSheet(STYLE_SHEET)
        self.resize(_SIZE.boundedTo(self.screen().availableSize() * 0.95))
        listing = QWidget()
        buttons = row(self.open_button, self.remove)
        listing.setLayout(column(label("Queue and runs", "heading"), self.runs, buttons))
        self.tabs.addTab(self.assessment, "Assess")
        self.tabs.addTab(self.fitting, "Fit and export")
        middle = _split(Qt.Orientation.Vertical, {self.plots: 620, self.messages: 60}, self.plots)
        right = _split(Qt.Orientation.Vertical, {listing: 190, self.tabs: 470}, self.tabs)
        panels = _split(Qt.Orientation.Horizontal, {self.measure: 330, middle: 600, right: 330}, middle)
        layout = column(self.bench_bar, panels, tall=panels)
        layout.setContentsMargins(8, 8, 8, 8)
        self.setLayout(layout)


def _read(path: Path) -> list[Run]:
    """One file that cannot be read does not keep the others from opening."""
    try:
        return read_runs(path)
    except MemrigError as error:
        logger.error("%s%s", error, _CONVERT_HINT * (" --" in str(error)))
        return []


def _split(orientation: Qt.Orientation, sizes: dict[QWidget, int], growing: QWidget) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=8)
    for place, widget in enumerate(sizes):
        splitter.addWidget(widget)
        splitter.setStretchFactor(place, widget is growing)
    splitter.setSizes(list(sizes.values()))
    return splitter
