"""The window: its panels, and what connects them."""

import logging
from pathlib import Path

from pymeasure.display.log import LogHandler
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QFileDialog, QPlainTextEdit, QSplitter, QVBoxLayout, QWidget

from ...data.reading.reader import read_runs
from ...data.run import Run
from ...procedures.station import Job, Station
from .analysis_panel import AnalysisPanel
from .background import Background
from .bench_bar import BenchBar
from .look import STYLE_SHEET, ask_for_files, button, fill, label, row
from .measure_panel import MeasurePanel
from .run_list import RunList
from .run_plots import RunPlots

_CONVERT_HINT = " `memrig convert` takes these options, and writes a file that opens here."
_REFRESH_MS = 50
_REDRAW_MS = 200


class MainWindow(QWidget):
    def __init__(self, station: Station, instrument: str, device: str | None, folder: Path) -> None:
        super().__init__()
        self.station = station
        self.bench_bar = BenchBar(station, instrument, device)
        self.measure = MeasurePanel(station, folder)
        self.plots = RunPlots()
        self.runs = RunList()
        self.analysis = AnalysisPanel(self.runs.selected_runs)
        self.open_button = button("Open files…", self._ask_for_files, "Any file that memrig can read.")
        self.log = QPlainTextEdit(readOnly=True, maximumBlockCount=1000, placeholderText="Messages")
        self._reading = Background(self)
        self._drawn: list[tuple[Job | Run, int]] = []
        self._warned = False
        self._lay_out()
        self._connect()

    def closeEvent(self, event: QCloseEvent) -> None:
        """Switch off first. If that cannot be confirmed, stay open once, so that the user learns of it."""
        if not self._warned and not self.station.make_safe():
            self._warned = True
            event.ignore()

    def stop_work(self) -> None:
        """End all that runs behind the window, once it has closed."""
        for timer in self.findChildren(QTimer):
            timer.stop()
        for work in self.findChildren(Background):
            work.close()
        logging.getLogger("memrig").removeHandler(self._messages)

    def _ask_for_files(self) -> None:
        ask_for_files(self, "Open measurements", self._open, QFileDialog.FileMode.ExistingFiles)

    def _open(self, paths: list[Path]) -> None:
        self._reading.start(
            lambda: [run for path in paths for run in read_runs(path)],
            self.runs.add_runs,
            lambda message: self.analysis.show_problem(message + _CONVERT_HINT * (" --" in message)),
        )

    def _refresh(self) -> None:
        self.bench_bar.refresh()
        self.runs.refresh()
        self.analysis.refresh(self.runs.has_rows_selected(), not self.station.is_busy)
        self.measure.start.setText("Add to queue" if self.station.is_busy else "Measure")

    def _redraw(self) -> None:
        selection, result = self.runs.selection(), self.analysis.result
        if selection == self._drawn:
            return
        self._drawn = selection
        runs = self.runs.selected_runs()
        predictions = dict(zip(result.runs, result.predictions, strict=True)) if result else {}
        self.plots.show_runs(runs, [predictions[run] for run in runs if run in predictions])

    def _connect(self) -> None:
        self.bench_bar.bench_changed.connect(self.measure.check)
        self.measure.queued.connect(self.runs.add_job)
        self.runs.itemSelectionChanged.connect(self.plots.reset_zoom)
        self.analysis.fitted.connect(lambda: self._drawn.clear())
        self.plots.view.currentIndexChanged.connect(lambda: self._drawn.clear())
        self.analysis.simulate_requested.connect(self.bench_bar.simulate)
        self._messages = LogHandler()
        self._messages.setFormatter(logging.Formatter("%(asctime)s  %(message)s", "%H:%M:%S"))
        self._messages.connect(self.log.appendPlainText)
        logging.getLogger("memrig").addHandler(self._messages)
        for period, action in (_REFRESH_MS, self._refresh), (_REDRAW_MS, self._redraw):
            timer = QTimer(self)
            timer.timeout.connect(action)
            timer.start(period)
        self._refresh()

    def _lay_out(self) -> None:
        self.setWindowTitle("memrig")
        self.setStyleSheet(STYLE_SHEET)
        self.resize(1360, 760)
        remove = button(
            "Remove", self.runs.remove_selected, "Off the list and the queue. No file is deleted."
        )
        listing = QWidget()
        parts = label("Queue and runs", "heading"), self.runs, row(self.open_button, remove)
        fill(QVBoxLayout(listing), *parts).setContentsMargins(0, 0, 0, 0)
        middle = _split(Qt.Orientation.Vertical, {self.plots: 620, self.log: 60})
        right = _split(Qt.Orientation.Vertical, {listing: 210, self.analysis: 470})
        panels = _split(Qt.Orientation.Horizontal, {self.measure: 350, middle: 680, right: 320})
        panels.setStretchFactor(1, 1)
        fill(QVBoxLayout(self), self.bench_bar, panels).setStretchFactor(panels, 1)


def _split(orientation: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=10)
    for widget in sizes:
        splitter.addWidget(widget)
    splitter.setSizes(list(sizes.values()))
    return splitter
