"""Fitting the selected runs, and what can be done with the model."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit

from ... import modeling
from ...data.run import Run
from ...data.util.types import Progress
from ...modeling.core.grade import Grade
from ...modeling.core.registry import MODELS
from ...modeling.exporters.exporting import EXPORTERS, netlist_formats
from ...modeling.fitting.costs import COSTS
from ...modeling.fitting.request import fixed_values
from ...procedures.probing.catalogue import Source, rows_of
from .analysis_tab import AnalysisTab, heading, paragraphs, table
from .dialogs import Mode, ask_for_files
from .widgets import ChoiceBox, button, row

_DEFAULT_COST = "default cost"


class FitTab(AnalysisTab):
    simulate_requested = Signal(object)

    def __init__(self, selection: Callable[[], list[Source]], folder: Callable[[], Path]) -> None:
        super().__init__(selection, "Select runs of one device.")
        self.result: modeling.FitResult | None = None
        self.predictions: dict[Source, Run] = {}
        """The model's answer to each run that it was fitted to."""
        self._folder = folder
        self.model = ChoiceBox(["auto", *MODELS.all()], "The model; auto ranks them all.")
        self.cost = ChoiceBox(
            [_DEFAULT_COST, *COSTS], "What counts as a misfit. log weighs all decades of current alike."
        )
        self.fix = QLineEdit(placeholderText="Fix, as in tau=4.2s, x0=0")
        self.format = ChoiceBox(netlist_formats(), "The circuit simulator to export for.")
        self.fit = button("Fit", self._fit, "Fit one model to all the selected runs.")
        self.save = button("Save model…", self._save, "Save the fitted model as a JSON file.")
        self.simulate = button("Simulate it", self._simulate, "Make the fitted model the simulated device.")
        self.export = button("Export…", self._export, "Write the fitted model for a circuit simulator.")
        self.validate = button("Validate", self._validate, "Replay the fitted runs on the ngspice export.")
        self.lay_out(
            [row(self.model, self.cost), row(self.fix, self.fit)],
            [row(self.save, self.simulate), row(self.format, self.export, self.validate)],
        )

    def refresh(self, bench_is_free: bool) -> None:
        self.refresh_progress()
        is_idle = not self.work.busy
        self.fit.setEnabled(bool(self.selection()) and is_idle)
        for widget in self.save, self.export, self.validate:
            widget.setEnabled(bool(self.result) and is_idle)
        self.simulate.setEnabled(bool(self.result) and bench_is_free)

    def _fit(self) -> None:
        """The last result stays until a new one is there, so a failed fit loses nothing."""
        sources, model, held = self.selection(), self.model.currentText(), [self.fix.text()]
        cost = self.cost.currentText() if self.cost.currentIndex() else None

        def fit(progress: Progress) -> tuple[modeling.FitResult, dict[Source, Run], str]:
            source_of = {rows_of(each): each for each in sources}
            fix = fixed_values(held, model)
            result = modeling.fit(list(source_of), model, cost=cost, fix=fix, progress=progress)
            curves = zip(result.runs, result.predictions, strict=True)
            return result, {source_of[run]: it for run, it in curves if run in source_of}, _page(result)

        self.begin("Fitting…", fit, lambda outcome: self._show(*outcome))

    def _show(self, result: "modeling.FitResult", predictions: dict[Source, Run], page: str) -> None:
        self.result, self.predictions = result, predictions
        self.page.setHtml(page)

    def _save(self) -> None:
        if result := self.result:
            self._write("Save the model", "model.json", lambda path: [result.model.save(path)])

    def _export(self) -> None:
        format = self.format.currentText()
        if result := self.result:
            title, name = f"Export for {format}", "model" + EXPORTERS.find(format).suffix
            self._write(title, name, lambda path: modeling.save_export(result.model, path, format))

    def _validate(self) -> None:
        if result := self.result:
            self.begin(
                "Replaying in ngspice…",
                lambda progress: modeling.validate(result.model, result.runs, progress=progress),
                lambda validation: self.tell(validation.summary, is_bad=not validation.passed),
            )

    def _simulate(self) -> None:
        if self.result:
            self.simulate_requested.emit(self.result.model)

    def _write(self, title: str, name: str, write: Callable[[Path], list[Path]]) -> None:
        def chosen(paths: list[Path]) -> None:
            self.begin("Writing…", lambda _: write(paths[0]), written)

        def written(paths: list[Path]) -> None:
            self.tell(f"Wrote {' and '.join(path.name for path in paths)}.")

        ask_for_files(self, title, chosen, Mode.AnyFile, self._folder() / name)


def _page(result: "modeling.FitResult") -> str:
    errors, grade = result.summary.partition(": ")[2], Grade.of(result.model)
    rows = [
        (parameter, f"{value} {unit}", remark or interval)
        for parameter, value, unit, interval, remark in result.parameter_table()[1]
    ]
    return (
        heading(f"{result.model.name}: {grade.word or 'not graded'}", result.runs)
        + paragraphs([errors, *grade.reasons])
        + table(["", "Value", "95 % interval"], rows)
        + paragraphs(result.findings)
        + (table(*result.ranking_table()) if result.ranking else "")
    )
