"""The live plots of the selected runs."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ...data.run import Run
from ...procedures.bench.queue import Job
from ...reporting.figures.style import BLACK, BLUE, GREY, RED
from ...reporting.tables.readings import reading_values
from .background import Background
from .curves import CURRENT, MAGNITUDE, MOST_RUNS, RESISTANCE, Sketch, sketch
from .plot import Plot
from .widgets import ChoiceBox, button, column, label, row

_TIME_VIEWS = {"Current": CURRENT, "Current, log": MAGNITUDE, "Resistance": RESISTANCE}
_STEP_MS = 10
_ZOOM_TIP = "The wheel zooms, and dragging pans. Zoom in on time to see only those rows as I-V curves."


class RunPlots(QWidget):
    """Current against voltage, linear and logarithmic, and both against time."""

    def __init__(self) -> None:
        super().__init__()
        self._work = Background(self)
        self._steps: list[Callable[[], None]] = []
        self._stepper = QTimer(self, interval=_STEP_MS)
        self._stepper.timeout.connect(self._take_step)
        self._drawn: object = None
        self._sources: Sequence[Job | Run] = ()
        self._span: tuple[float, float] | None = None
        self.linear = Plot("Voltage (V)", CURRENT.axis)
        self.logarithmic = Plot("Voltage (V)", MAGNITUDE.axis)
        self.logarithmic.set_y_axis(MAGNITUDE.axis, log=True)
        self.logarithmic.plot.setYRange(-12, -3)
        self.history = Plot("Time (s)", CURRENT.axis)
        self.voltage = Plot("Time (s)", "Voltage (V)")
        self._plots = self.linear, self.logarithmic, self.history, self.voltage
        for plot in self.history, self.voltage:
            plot.plot.setMouseEnabled(y=False)
            plot.plot.vb.sigRangeChangedManually.connect(lambda _, plot=plot: self._follow_zoom(plot))
        self.view = ChoiceBox(_TIME_VIEWS, "What the plot above shows against time.")
        self.view.currentTextChanged.connect(self._change_view)
        self.show_all = button("Show all", self.reset_zoom, _ZOOM_TIP)
        self.caption, self.reading, self._key = label(kind="heading"), label(kind="reading"), label()
        for text in self.caption, self._key:
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.caption.setMinimumHeight(24)
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        grid = QGridLayout()
        for place, plot in enumerate(self._plots):
            plot.plot.hideButtons()
            grid.addWidget(plot, *divmod(place, 2))
        top = row(self.caption, self.reading, wide=self.caption)
        self.setLayout(column(top, grid, row(self.view, self.show_all, self._key, wide=self._key), tall=grid))

    @property
    def is_drawing(self) -> bool:
        return self._work.busy or bool(self._steps)

    def refresh(self, sources: Sequence[Job | Run], fitted: Mapping[Run, Run]) -> None:
        """Draw them if anything has changed. All that grows with a run's length happens in the background."""
        if self.is_drawing:
            return
        if sources != self._sources:
            self._sources = sources
            self._begin_selection()
        view, span = _TIME_VIEWS[self.view.currentText()], self._span
        growth = [(each.row_count, each.status) for each in sources if isinstance(each, Job)]
        if (wanted := (sources, growth, fitted, view, span)) == self._drawn:
            return
        self._drawn = wanted

        def prepare(_: object) -> tuple[list[Run], Sketch]:
            runs = [each.rows() if isinstance(each, Job) else each for each in sources[:MOST_RUNS]]
            return runs, sketch(runs, fitted, view, span)

        def draw(prepared: tuple[list[Run], Sketch]) -> None:
            runs, strokes = prepared
            self._steps = [partial(plot.draw, own) for plot, own in zip(self._plots, strokes, strict=True)]
            self._steps.append(partial(self._describe, runs, any(run in fitted for run in runs)))
            self._stepper.start()

        self._work.start(prepare, draw)

    def reset_zoom(self) -> None:
        self._span = None
        for plot in self._plots:
            plot.plot.enableAutoRange()

    def _take_step(self) -> None:
        """One plot is drawn in each turn, so that a click never waits for all four."""
        if self._steps:
            self._steps.pop(0)()
        else:
            self._stepper.stop()

    def _begin_selection(self) -> None:
        self.reset_zoom()
        first = self._sources[0] if self._sources else None
        if isinstance(first, Run) and np.isfinite(first.resistance[:100]).any():
            self.view.setCurrentText("Resistance")

    def _follow_zoom(self, plot: Plot) -> None:
        start, end = plot.plot.viewRange()[0]
        self._span = start, end
        for each in self.history, self.voltage:
            each.plot.setXRange(start, end, padding=0)

    def _change_view(self, name: str) -> None:
        self._work.abandon()
        self._steps.clear()
        self._drawn = None
        self.history.set_y_axis(_TIME_VIEWS[name].axis, log=_TIME_VIEWS[name].log)

    def _describe(self, runs: Sequence[Run], fitted: bool) -> None:
        what = runs[0].name if len(runs) == 1 else f"{len(runs)} runs"
        if len(runs) < len(self._sources):
            what += f" of {len(self._sources)}"
        simulated = "SIMULATED: " if any(run.info.simulated for run in runs) else ""
        part = f", shown from {self._span[0]:.6g} s to {self._span[1]:.6g} s" if self._span else ""
        caption = f"{simulated}{what}, {sum(map(len, runs))} rows{part}"
        if not any(plot.strokes for plot in self._plots):
            caption += ", with no current or voltage"
        self.caption.setText(caption if any(runs) else "Measure, or open a file")
        is_live = len(runs) == 1 and any(runs) and isinstance(job := self._sources[0], Job) and job.is_pending
        latest = reading_values(runs[0].select(slice(-1, None)), 0) if is_live else ()
        self.reading.setText("   ".join(latest))
        key = [(BLUE, "●" if fitted else "━", "readings"), (RED, "●", "compliance"), (GREY, "╍", "set")]
        key += [(BLACK, "━", "model")] * fitted
        entries = (f'<span style="color: {colour}">{mark}</span> {text}' for colour, mark, text in key)
        self._key.setText(("&nbsp;" * 4).join(entries))
