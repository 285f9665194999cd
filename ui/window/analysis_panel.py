"""Assessing and fitting the selected runs, and what can be done with the fitted model."""

import html
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFileDialog, QProgressBar, QTextBrowser, QVBoxLayout, QWidget

from ... import modeling
from ...data.run import Run
from ...modeling.registry import definitions
from ...modeling.spice.exporting import FORMATS
from .background import Background
from .look import ask_for_files, button, fill, label, row

logger = logging.getLogger(__name__)

_SUFFIXES = {"verilog-a": ".va", "ltspice": ".sub"}


class AnalysisPanel(QWidget):
    fitted = Signal()
    simulate_requested = Signal(object)

    def __init__(self, selected_runs: Callable[[], list[Run]]) -> None:
        super().__init__()
        self.result: modeling.FitResult | None = None
        self.work = Background(self)
        self._selected_runs = selected_runs
        self.model = QComboBox()
        self.model.addItems(["auto", *definitions()])
        self.model.setCurrentText("yakopcic-leakage")
        self.format = QComboBox()
        self.format.addItems(list(FORMATS))
        self.assess = button("Assess", self._assess, "Is it a memristor? Give the selected runs' metrics.")
        self.fit = button("Fit", self._fit, "Fit one model to all the selected runs.")
        self.save = button("Save model…", self._save, "Save the fitted model as a JSON file.")
        self.export = button("Export…", self._export, "Write the fitted model for a circuit simulator.")
        self.simulate = button("Simulate it", self._simulate, "Make the fitted model the simulated device.")
        self.cancel = button("Cancel", self._cancel)
        self._bar = QProgressBar(textVisible=False)
        self.text = QTextBrowser(openLinks=False)
        self.text.setPlaceholderText("Select runs, then assess or fit them.")
        analyse, use = row(self.assess, self.fit, self.model), row(self.export, self.format)
        column = fill(QVBoxLayout(self), label("Analysis", "heading"), analyse, row(self._bar, self.cancel))
        fill(column, self.text, use, row(self.save, self.simulate)).setContentsMargins(0, 0, 0, 0)

    def refresh(self, has_runs: bool, bench_is_free: bool) -> None:
        is_idle = not self.work.busy
        for widget in self.assess, self.fit:
            widget.setEnabled(has_runs and is_idle)
        for widget in self.save, self.export:
            widget.setEnabled(bool(self.result) and is_idle)
        self.simulate.setEnabled(bool(self.result) and bench_is_free)
        for part in self._bar, self.cancel:
            part.setVisible(not is_idle)
        self._bar.setMaximum(100 if self.work.share else 0)
        self._bar.setValue(round(100 * self.work.share))

    def show_problem(self, message: str) -> None:
        self.text.setHtml(f'<p style="color: #b3261e">{html.escape(message)}</p>')

    def _assess(self) -> None:
        runs = self._selected_runs()
        self.text.setPlainText("Assessing…")
        self.work.start(lambda: modeling.assess(runs), self._show_assessment, self.show_problem)

    def _fit(self) -> None:
        runs, model = self._selected_runs(), self.model.currentText()

        def fit() -> modeling.FitResult:
            result = modeling.fit(runs, model, progress=self.work.progress)
            logger.info("Fitted %s.", result.summary)  # This also solves the curves, off the window's thread.
            return result

        self.text.setPlainText("Fitting…")
        self.work.start(fit, self._show_fit, self.show_problem)

    def _cancel(self) -> None:
        self.work.abandon()
        self.text.clear()

    def _show_assessment(self, assessment: "modeling.Assessment") -> None:
        rows = [(name, value) for name, value, _ in assessment.rows()]
        self.text.setHtml(_page(assessment.verdict, assessment.simulated, assessment.reasons, rows))

    def _show_fit(self, result: "modeling.FitResult") -> None:
        self.result = result
        parameters = result.parameter_table()[1]
        rows = [(name, f"{value} {unit}", remark or span) for name, value, unit, span, remark in parameters]
        simulated = any(run.info.simulated for run in result.runs)
        self.text.setHtml(
            _page(result.summary, simulated, result.findings, [("", "", "95 % interval"), *rows])
        )
        self.fitted.emit()

    def _save(self) -> None:
        if result := self.result:
            self._write("Save the model", "model.json", lambda path: [result.model.save(path)])

    def _export(self) -> None:
        format = self.format.currentText()
        if result := self.result:
            name = "model" + _SUFFIXES.get(format, ".lib")
            self._write(
                f"Export for {format}", name, lambda path: modeling.save_export(result.model, path, format)
            )

    def _simulate(self) -> None:
        if self.result:
            self.simulate_requested.emit(self.result.model)

    def _write(self, title: str, suggestion: str, write: Callable[[Path], list[Path]]) -> None:
        def chosen(paths: list[Path]) -> None:
            self.work.start(lambda: write(paths[0]), _tell_written, _tell_refused)

        ask_for_files(self, title, chosen, QFileDialog.FileMode.AnyFile, suggestion)


def _tell_written(paths: list[Path]) -> None:
    logger.info("Wrote %s.", " and ".join(map(str, paths)))


def _tell_refused(message: str) -> None:
    logger.error("Nothing was written. %s", message.replace(", or add --force to replace it", ""))


def _page(headline: str, simulated: bool, sentences: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    """Rich text in which no part can be taken for markup."""
    cells = ("".join(f"<td>{html.escape(cell)}&nbsp;</td>" for cell in each) for each in rows)
    return (
        f"<h3>{html.escape(headline)}</h3>{'<p><b>From simulated data.</b></p>' * simulated}"
        + f"<table cellspacing=2>{''.join(f'<tr>{each}</tr>' for each in cells)}</table>"
        + "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
    )
