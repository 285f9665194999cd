"""The live plots of the selected runs, under a line that says how the run is going or how it ended."""

import html
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ...data.run import Run
from ...data.util.cancellation import stop_if_cancelled
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...procedures.bench.queue import Job
from ...procedures.probing.catalogue import Source, StoredRun, rows_of
from ...procedures.probing.outcomes import outcome
from ...reporting.tables.readings import reading_values
from .background import Background
from .plot import Panel, Plot
from .views import APPLIED, CURRENT, MAGNITUDE, MEASURED, MOST_RUNS, RESISTANCE, TIME, Shown, View, colours_of
from .widgets import ChoiceBox, button, column, label, row

_VIEWS = {"By protocol": None, "Current": CURRENT, "Current, log": MAGNITUDE, "Resistance": RESISTANCE}
_VOLTAGES = {"Applied voltage": APPLIED, "Measured voltage": MEASURED}
_PLACES = {
    1: [(0, 0, 2, 2)],
    2: [(0, 0, 1, 2), (1, 0, 1, 2)],
    3: [(0, 0, 1, 2), (1, 0, 1, 1), (1, 1, 1, 1)],
    4: [(0, 0, 1, 1), (0, 1, 1, 1), (1, 0, 1, 1), (1, 1, 1, 1)],
}
"""Each plot's row and column and how many it spans, by the number of plots."""
_SMALLEST_PLOT = QSize(230, 170)
"""In less, the axes' labels would not fit."""
_STEP_MS = 10
_REST_PER_ASSESSMENT = 3
"""While a run grows, assessing it again and again may take a quarter of the time."""
_ZOOM_TIP = "The wheel zooms, and dragging pans. Zoom in on time to see only those rows as I-V curves."


class RunPlots(QWidget):
    """All that grows with a run's length happens in the background."""

    def __init__(self) -> None:
        super().__init__()
        self._drawing, self._assessing = Background(self), Background(self)
        self._steps: list[Callable[[], None]] = []
        self._stepper = QTimer(self, interval=_STEP_MS)
        self._stepper.timeout.connect(self._take_step)
        self._sources: Sequence[Source] = ()
        self._read: dict[Source, Run] = {}
        self._found: dict[Source, Assessment] = {}
        self._drawn: object = None
        self._assessed: object = None
        self._next_assessment = 0.0
        self._span: tuple[float, float] | None = None
        self.is_live = False
        """Whether what is on show is of a run that had not ended."""
        self._grid = QGridLayout()
        self._all = [Plot(TIME, CURRENT.axis) for _ in range(max(_PLACES))]
        self.plots: list[Plot] = []
        """Those that are in use."""
        for plot in self._all:
            plot.setMinimumSize(_SMALLEST_PLOT)
            plot.plot.vb.sigRangeChangedManually.connect(lambda _, plot=plot: self._follow_zoom(plot))
        self.view = ChoiceBox(
            _VIEWS, "The plots that suit the protocol, or the I-V curves and a signal against time."
        )
        self.voltage = ChoiceBox(
            _VOLTAGES, "In compliance, the measured voltage falls below the applied one."
        )
        self.show_all = button("Show all", self.reset_zoom, _ZOOM_TIP)
        self.caption, self.headline = label(kind="heading", wrap=True), label(kind="reading", wrap=True)
        self.figures, self.key = label(kind="figures", wrap=True), label(wrap=True)
        self._lay_out()

    @property
    def is_drawing(self) -> bool:
        return self._drawing.busy or bool(self._steps)

    def refresh(self, sources: Sequence[Source], fitted: Mapping[Source, Run]) -> None:
        """Draw them if anything has changed. `fitted` gives a model's answer to some."""
        if sources != self._sources:
            self._begin_selection(sources)
        shown = sources[-MOST_RUNS:]
        growth = [(each.row_count, each.status) for each in shown if isinstance(each, Job)]
        is_live = any(isinstance(each, Job) and each.is_pending for each in shown)
        is_due = not is_live or time.monotonic() > self._next_assessment
        if is_due and growth != self._assessed and not self._assessing.busy:
            self._assess(shown, growth)
        # A run that has ended waits for its assessment, which decides its plots and its outcome.
        if self.is_drawing or not (is_live or (growth == self._assessed and not self._assessing.busy)):
            return
        signal, voltage = _VIEWS[self.view.currentText()], _VOLTAGES[self.voltage.currentText()]
        found, span = self._found, self._span
        if (wanted := (growth, id(found), id(fitted), signal, voltage, span)) == self._drawn:
            return
        self._drawn, read = wanted, self._read

        def prepare(_: object) -> tuple[list[Shown], View]:
            runs = {each: run for each in shown if len(run := _rows(each, read))}
            colours = dict(zip(shown, colours_of([each.info for each in shown]), strict=True))
            parts = [Shown(run, colours[it], found.get(it), fitted.get(it)) for it, run in runs.items()]
            return parts, View(parts, signal, voltage, span)

        def draw(prepared: tuple[list[Shown], View]) -> None:
            parts, view = prepared
            self._arrange(len(view.panels))
            self._steps = [partial(self._draw, *pair) for pair in zip(self.plots, view.panels, strict=True)]
            self._steps.append(partial(self._describe, parts, view, is_live))
            self._stepper.start()

        self._drawing.start(prepare, draw, self._fail)

    def reset_zoom(self) -> None:
        self._span = None
        for plot in self._all:
            plot.plot.enableAutoRange()

    def _begin_selection(self, sources: Sequence[Source]) -> None:
        self._drawing.cancel()
        self._assessing.cancel()
        self._steps.clear()
        self._sources, self._read, self._found = sources, {}, {}
        self._drawn, self._assessed, self._next_assessment = None, None, 0.0
        for text in self.headline, self.figures:
            text.clear()  # Until the next drawing, one cell's reading would pass for another's.
        self.reset_zoom()

    def _assess(self, sources: Sequence[Source], growth: object) -> None:
        started, read = time.monotonic(), self._read

        def work(_: object) -> dict[Source, Assessment]:
            return {each: assess(run) for each in sources if len(run := _rows(each, read))}

        def keep(found: dict[Source, Assessment]) -> None:
            now = time.monotonic()
            self._found, self._drawn = found, None
            self._next_assessment = now + _REST_PER_ASSESSMENT * (now - started)

        self._assessed = growth
        self._assessing.start(work, keep, lambda _: None)  # The rows are drawn without it.

    def _fail(self, message: str) -> None:
        self._arrange(1)
        self._draw(self.plots[0], Panel(TIME, CURRENT.axis, []))
        self._describe([], View([]), is_live=False)
        self.caption.setText(message)

    def _take_step(self) -> None:
        """One plot is drawn in each turn, so that a click never waits for all four."""
        if self._steps:
            self._steps.pop(0)()
        else:
            self._stepper.stop()

    def _draw(self, plot: Plot, panel: Panel) -> None:
        plot.draw(panel)
        plot.plot.setMouseEnabled(y=not _shows_rows_in_time(plot))

    def _arrange(self, count: int) -> None:
        if count == len(self.plots):
            return
        self.plots = self._all[:count]
        for plot in self._all:
            self._grid.removeWidget(plot)
            plot.hide()
        for plot, place in zip(self.plots, _PLACES[count], strict=True):
            self._grid.addWidget(plot, *place)
            plot.show()

    def _follow_zoom(self, plot: Plot) -> None:
        if _shows_rows_in_time(plot):
            start, end = plot.plot.viewRange()[0]
            self._span = start, end
            for each in filter(_shows_rows_in_time, self.plots):
                each.plot.setXRange(start, end, padding=0)

    def _describe(self, parts: Sequence[Shown], view: View, is_live: bool) -> None:
        runs, self.is_live = [each.run for each in parts], is_live
        empty = "No rows yet" if is_live else "No rows" if self._sources else "Measure, or open a file"
        self.caption.setText(self._caption(runs, view.span) if runs else empty)
        headline = figures = ""
        if len(parts) == 1 and is_live:
            values = reading_values(runs[0].select(slice(-1, None)), 0)
            if parts[0].kind == "read":
                figures = "     ".join(text.replace(" ", "\u00a0") for text in values[1:])
            limited = "in compliance" if runs[0].compliance[-1] else ""
            shown = [_counter(runs[0]), *values[: 1 if figures else None], limited]
            headline = "    ".join(filter(None, shown))
        elif len(parts) == 1 and parts[0].found:
            headline = ", ".join(outcome(runs[0].info, parts[0].found))
        self.headline.setText(headline)
        self.figures.setText(figures)
        self.figures.setVisible(bool(figures))
        entries = (
            f'<span style="color: {colour}">{mark}</span>&nbsp;{html.escape(text).replace(" ", "&nbsp;")}'
            for colour, mark, text in view.key
        )
        self.key.setText("&nbsp;&nbsp; ".join(entries) if runs else "")

    def _caption(self, runs: Sequence[Run], span: tuple[float, float] | None) -> str:
        info = runs[0].info
        what = runs[0].name if info.path or not info.cell else f"{info.cell}, not saved"
        if len(runs) > 1:
            what = f"{len(runs)} runs" + f" of {len(self._sources)}" * (len(self._sources) > MOST_RUNS)
        simulated = "SIMULATED: " if any(run.info.simulated for run in runs) else ""
        part = f", shown from {span[0]:.6g} s to {span[1]:.6g} s" if span else ""
        empty = "" if any(plot.strokes for plot in self.plots) else ", with no current or voltage"
        return f"{simulated}{what}, {sum(map(len, runs))} rows{part}{empty}"

    def _lay_out(self) -> None:
        for text in self.caption, self.headline, self.figures, self.key:
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.figures.hide()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        for line in 0, 1:
            self._grid.setRowStretch(line, 1)
            self._grid.setColumnStretch(line, 1)
        self._arrange(len(self._all))
        choices = row(self.view, self.voltage, self.show_all)
        choices.addStretch()
        self.setLayout(
            column(self.caption, self.headline, self.figures, self._grid, self.key, choices, tall=self._grid)
        )


def _rows(source: Source, read: dict[Source, Run]) -> Run:
    """A file is read once for as long as it is selected."""
    stop_if_cancelled()
    if isinstance(source, StoredRun) and source not in read:
        read[source] = source.rows()
    return read[source] if source in read else rows_of(source)


def _shows_rows_in_time(plot: Plot) -> bool:
    return plot.panel.x_axis == TIME and not plot.panel.log_x


def _counter(run: Run) -> str:
    cycles = run.info.values.get("cycles", 1)
    return f"Cycle {run.cycle.max()} of {cycles}" if cycles != 1 and run.cycle.any() else ""
