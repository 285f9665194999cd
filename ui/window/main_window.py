"""The window: its panels, and what connects them."""

import gc
import logging
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from ...data.io.reading.reader import read_runs
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import write_file
from ...procedures.probing.catalogue import Catalogue, Contents
from ...procedures.probing.recipe import Recipe
from ...procedures.probing.station import ProbeStation
from .assess_tab import AssessTab
from .background import Background
from .bench_bar import BenchBar
from .cell_fields import CellFields
from .cells_tab import CellsTab
from .dialogs import Mode, ask_for_files, dismiss_message_box
from .fit_tab import FitTab
from .measure_panel import MeasurePanel
from .messages import Messages
from .recipe_panel import RecipePanel
from .results_bar import ResultsBar
from .run_list import RunList
from .run_plots import RunPlots
from .widgets import STYLE_SHEET, column, scrolling

logger = logging.getLogger(__name__)

_CONVERT_HINT = " `memrig convert` takes these options, and writes a file that opens here."
_SIZE = QSize(1440, 840)
_REFRESH_MS = 50
_REDRAW_MS = 200
_DISK_MS = 2000
"""How often the settings are saved if they changed, and the folder is searched for other programs' runs."""


class MainWindow(QWidget):
    def __init__(self, station: ProbeStation, settings_file: Path) -> None:
        super().__init__(acceptDrops=True)
        self.station, self.measurements, self._settings_file = station, station.queue, settings_file
        self.messages = Messages()
        self.bench_bar = BenchBar(station.queue, station.settings)
        self.names = CellFields(station)
        self.measure, self.recipe = MeasurePanel(station), RecipePanel(station)
        self.plots = RunPlots()
        self.runs, self.cells = RunList(station), CellsTab(station)
        self.assessment = AssessTab(self.runs.finished)
        self.fitting = FitTab(self.runs.finished, lambda: station.folder)
        self.results = ResultsBar(station, self.fitting)
        self.modes, self.tabs = QTabWidget(), QTabWidget()
        self.contents = Contents()
        self._catalogue = Catalogue(station.folder)
        self._reading, self._listing, self._saving = Background(self), Background(self), Background(self)
        self._unread: list[Path] = []
        self._listed_for: object = None
        self._saved = self._known_problem = ""
        self._is_closing = self._may_close = False
        self._lay_out()
        self._connect_panels()
        for period, action in (
            (_REFRESH_MS, self._refresh),
            (_REDRAW_MS, self._redraw),
            (_DISK_MS, self._use_disk),
        ):
            timer = QTimer(self)
            timer.timeout.connect(action)
            timer.start(period)
        self._refresh()

    def open_files(self, paths: list[Path]) -> None:
        """Measurements, or a plan for the recipe."""
        for path in paths:
            if path.suffix.lower() != ".toml":
                self._unread.append(path)
                continue
            try:
                self.station.open_recipe(Recipe.open(path))
                self.modes.setCurrentWidget(self.recipe)
            except MemrigError as error:
                logger.error("%s", error)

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
        self._is_closing, self._known_problem = True, self.measurements.problem
        self.measurements.wind_down()

    def stop_work(self) -> None:
        """End all that runs behind the window, once it has closed."""
        for timer in self.findChildren(QTimer):
            timer.stop()
        for work in self.findChildren(Background):
            work.close()
        self.messages.stop_listening()
        self._save_settings(self.station.settings.text())

    def _connect_panels(self) -> None:
        def to_form(protocol: str, values: dict[str, str], step: int | None = None) -> None:
            self.measure.take(protocol, values, step)
            self.modes.setCurrentWidget(self.measure)

        self.runs.settings_taken.connect(to_form)
        self.recipe.edit_requested.connect(to_form)
        self.measure.step_replaced.connect(lambda: self.modes.setCurrentWidget(self.recipe))
        self.runs.open_requested.connect(self._ask_for_files)
        self.cells.chosen.connect(self.runs.show_cells)
        self.fitting.simulate_requested.connect(self.bench_bar.simulate)

    def _ask_for_files(self) -> None:
        ask_for_files(self, "Open measurements", self.open_files, Mode.ExistingFiles, self.station.folder)

    def _refresh(self) -> None:
        measurements = self.measurements
        is_ready = self.bench_bar.is_connected_as_shown and not self._is_closing
        dismiss_message_box()
        self.bench_bar.refresh()
        self.names.refresh()
        for panel in self.measure, self.recipe:
            panel.refresh(measurements.bench if is_ready else None)
        steps = len(self.station.recipe.steps)
        self.modes.setTabText(self.modes.indexOf(self.recipe), f"Recipe ({steps})" if steps else "Recipe")
        self.runs.refresh()
        self.cells.refresh()
        self.results.refresh()
        self._list_folder()
        self.assessment.refresh()
        self.fitting.refresh(bench_is_free=not measurements.is_busy)
        if self._unread and not self._reading.busy:
            paths, self._unread = self._unread, []
            self._reading.start(lambda _: [run for path in paths for run in _read(path)], self.runs.add_runs)
        if self._is_closing and not measurements.is_busy:
            self._is_closing, self._may_close = False, True
            if not measurements.is_safe:
                logger.error("Switch the output off by hand, and then close the window again.")
            elif measurements.problem not in ("", self._known_problem):  # Such as a heater that is still on.
                logger.error("See to that, and then close the window again.")
            else:
                self.close()

    def _redraw(self) -> None:
        self.plots.refresh(self.runs.selection, self.fitting.predictions)

    def _use_disk(self) -> None:
        self._listed_for = None
        if not self._saving.busy and (text := self.station.settings.text()) != self._saved:
            self._saving.start(lambda _: self._save_settings(text), lambda _: None)

    def _save_settings(self, text: str) -> None:
        self._saved = text
        try:
            write_file(self._settings_file, text, force=True)
        except MemrigError as error:
            logger.warning("The forms will not be remembered. %s", error)

    def _list_folder(self) -> None:
        """At once when the folder or the queue has changed, and until every cell is assessed."""
        if self.station.folder.absolute() != self._catalogue.folder:
            self._catalogue = Catalogue(self.station.folder)
            self._listing.cancel()
        catalogue, pending = self._catalogue, self.measurements.pending
        wanted = catalogue, pending
        if not self._listing.busy and (wanted != self._listed_for or not self.contents.is_assessed):
            self._listed_for = wanted
            self._listing.start(lambda _: catalogue.update(self.station.running_files()), self._show_contents)

    def _show_contents(self, contents: Contents) -> None:
        if contents is not self.contents:
            self.contents = self.results.contents = contents
            self.station.measured_cells = {cell.key for cell in contents.cells}
            self.runs.show_contents(contents)
            self.cells.show_contents(contents)
            # Or each full collection would search every cell's results, while the window stands still.
            gc.collect()
            gc.freeze()

    def _lay_out(self) -> None:
        self.setStyleSheet(STYLE_SHEET)
        self.resize(_SIZE.boundedTo(self.screen().availableSize() * 0.95))
        self.modes.addTab(self.measure, "One run")
        self.modes.addTab(self.recipe, "Recipe")
        self.modes.setCurrentWidget(self.recipe if self.station.recipe.steps else self.measure)
        self.tabs.addTab(self.cells, "Cells")
        self.tabs.addTab(self.assessment, "Assess")
        self.tabs.addTab(self.fitting, "Fit and export")
        left, plots = QWidget(), QWidget()
        left.setLayout(column(self.names, self.modes, tall=self.modes))
        plots.setLayout(column(self.plots, self.results, tall=self.plots))
        middle = _split(Qt.Orientation.Vertical, {plots: 640, self.messages: 40}, plots)
        right = _split(Qt.Orientation.Vertical, {self.runs: 270, self.tabs: 390}, self.tabs)
        panels = _split(Qt.Orientation.Horizontal, {left: 345, middle: 580, right: 345}, middle)
        # On a screen that is too small, the panels scroll and the bar with Output off stays in sight.
        below = scrolling(panels)
        layout = column(self.bench_bar, below, tall=below)
        layout.setContentsMargins(8, 8, 8, 8)
        self.setLayout(layout)


def _read(path: Path) -> list[Run]:
    """One file that cannot be read does not keep the others from opening."""
    try:
        return read_runs(path)
    except MemrigError as error:
        logger.error("%s%s", error, _CONVERT_HINT * ("“" in str(error)))
        return []


def _split(orientation: Qt.Orientation, sizes: dict[QWidget, int], growing: QWidget) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=8)
    for place, widget in enumerate(sizes):
        splitter.addWidget(widget)
        splitter.setStretchFactor(place, widget is growing)
    splitter.setSizes(list(sizes.values()))
    return splitter
