"""The buttons that write results."""

import html
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QUrl

from ...data.util.types import Progress
from ...procedures.probing import results
from ...procedures.probing.catalogue import Contents, rows_of
from ...procedures.probing.station import ProbeStation
from .analysis_tab import Task
from .fit_tab import FitTab
from .widgets import button, column, label, row


class ResultsBar(Task):
    def __init__(self, station: ProbeStation, fitting: FitTab) -> None:
        super().__init__()
        self._station, self._fitting = station, fitting
        self.contents = Contents()
        self.written: Path | None = None
        self.figures = button("Figures", self._figures, "Of the selected runs, each with its data.")
        self.report = button(
            "Report", self._report, "Of the selected runs, with their model if they were fitted."
        )
        self.tables = button(
            "Tables", self._tables, "A row for each cell of the folder, and one for each cycle."
        )
        self.study = button("Study", self._study, "Compares the folder's samples.")
        self._link = label()
        self._link.setTextFormat(Qt.TextFormat.RichText)
        self._link.setOpenExternalLinks(True)
        self._link.setWordWrap(True)
        self._link.hide()
        buttons = row(label("Save"), self.figures, self.report, self.tables, self.study)
        buttons.addStretch()
        self.setLayout(column(buttons, self.progress, self._link))

    def refresh(self) -> None:
        self.refresh_progress()
        for each in self.figures, self.report:
            each.setEnabled(bool(self._fitting.selection()) and not self.work.busy)
        for each in self.tables, self.study:
            each.setEnabled(bool(self.contents.cells) and self.contents.is_assessed and not self.work.busy)

    def _figures(self) -> None:
        sources, folder = self._fitting.selection(), self._station.folder
        self._write(lambda _: results.save_figures_of([rows_of(each) for each in sources], folder))

    def _report(self) -> None:
        sources, folder, fitted = self._fitting.selection(), self._station.folder, self._fitting.predictions
        fit = self._fitting.result if fitted and fitted.keys() <= set(sources) else None
        self._write(lambda _: results.save_report([rows_of(each) for each in sources], fit, folder))

    def _tables(self) -> None:
        contents, folder = self.contents, self._station.folder
        self._write(lambda _: results.save_tables(contents, folder))

    def _study(self) -> None:
        contents, folder = self.contents, self._station.folder
        self._write(lambda progress: results.save_study(contents, folder, progress))

    def _write(self, write: Callable[[Progress], Path]) -> None:
        def show(path: Path) -> None:
            self.written, url = path, QUrl.fromLocalFile(str(path.absolute())).toEncoded().toStdString()
            name = Path(*path.parts[-3 if path.name == "report.html" else -2 :])
            self._link.setText(f'Wrote <a href="{html.escape(url)}">{html.escape(str(name))}</a>')
            self._link.show()

        self.written = None
        self._link.hide()
        self.begin("Writing…", write, show)
