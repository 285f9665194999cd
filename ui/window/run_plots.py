"""The live plots of the selected runs."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QGridLayout, QSizePolicy, QVBoxLayout, QWidget

from ...data.run import Run
from ...data.types import Bools, Floats, Ints
from ...reporting.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, envelope
from ..measuring import reading_values
from .look import fill, label, row
from .plot import Plot

_POINTS = 4000
"""Drawn per plot, however long the runs are."""
_RUN_COLOURS = (BLUE, GREEN, PURPLE, SKY, ORANGE)


def _positive(values: Floats) -> Floats:
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def _resistance(run: Run) -> Floats:
    """Where a run has READs, only theirs: any other is at another voltage."""
    reads = run.role == "READ"
    with np.errstate(divide="ignore", invalid="ignore"):
        return _positive(np.where(reads | ~reads.any(), run.device_voltage / run.net_current, np.nan))


class _View(NamedTuple):
    axis: str
    values: Callable[[Run], Floats]
    log: bool


_CURRENT = _View("Current (A)", lambda run: run.net_current, log=False)
_MAGNITUDE = _View("|Current| (A)", lambda run: _positive(np.abs(run.net_current)), log=True)
_TIME_VIEWS = {
    "Current": _CURRENT,
    "Current, log": _MAGNITUDE,
    "Resistance, log": _View("Resistance (Ω)", _resistance, log=True),
}


class RunPlots(QWidget):
    """Current against voltage, linear and logarithmic, and both against time."""

    def __init__(self) -> None:
        super().__init__()
        self.linear = Plot("Voltage (V)", _CURRENT.axis)
        self.logarithmic = Plot("Voltage (V)", _MAGNITUDE.axis)
        self.logarithmic.set_y_axis(_MAGNITUDE.axis, log=True)
        self.logarithmic.plot.setYRange(-12, -3)
        self.history = Plot("Time (s)", _CURRENT.axis)
        self.voltage = Plot("Time (s)", "Voltage (V)")
        self._plots = self.linear, self.logarithmic, self.history, self.voltage
        self.view = QComboBox(toolTip="What the plot above shows against time.")
        self.view.addItems(list(_TIME_VIEWS))
        self.view.currentTextChanged.connect(self._change_view)
        self.caption, self.reading, self._key = label(kind="heading"), label(kind="reading"), label()
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._key.setTextFormat(Qt.TextFormat.RichText)
        self._key.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        top, grid, bottom = row(self.caption, self.reading), QGridLayout(), row(self.view, self._key)
        top.setStretchFactor(self.caption, 1)
        bottom.setStretchFactor(self._key, 1)
        for place, plot in enumerate(self._plots):
            grid.addWidget(plot, *divmod(place, 2))
        fill(QVBoxLayout(self), top, grid, bottom).setContentsMargins(0, 0, 0, 0)
        self.show_runs([])

    def show_runs(self, runs: Sequence[Run], fitted: Sequence[Run] = ()) -> None:
        for plot in self._plots:
            plot.clear()
        points = max(_POINTS // max(len(runs), 1), 200)
        for run, colour in zip(runs, cycle(_RUN_COLOURS)):
            shown = run.select(_telling_rows(run, points))
            self.voltage.line(shown.time, shown.set_voltage, GREY, dashed=True)
            for plot, x, y, joins in self._traces(shown):
                if not fitted:
                    plot.line(x, y, colour, joins=joins)
                # A line shows no point that stands alone, and would hide under the model's.
                dotted = ~(joins | np.roll(joins, 1)) | ~np.isfinite(np.roll(y, 1)) | bool(fitted)
                plot.marks(x[dotted], y[dotted], colour)
                plot.marks(x[shown.compliance], y[shown.compliance], RED)
        for run in fitted:
            for plot, x, y, joins in self._traces(run.select(_telling_rows(run, points))):
                plot.line(x, y, BLACK, joins=joins)
        self._describe(runs, bool(fitted))

    def reset_zoom(self) -> None:
        for plot in self._plots:
            plot.plot.enableAutoRange()

    def _change_view(self, name: str) -> None:
        self.history.clear()
        self.history.set_y_axis(_TIME_VIEWS[name].axis, log=_TIME_VIEWS[name].log)
        self.history.plot.enableAutoRange()

    def _traces(self, run: Run) -> list[tuple[Plot, Floats, Floats, Bools]]:
        # The jump from a SET to a READ is no part of an I-V curve.
        same_role, always = run.role == np.roll(run.role, -1), np.ones(len(run), dtype=bool)
        return [
            (self.linear, run.voltage, _CURRENT.values(run), same_role),
            (self.logarithmic, run.voltage, _MAGNITUDE.values(run), same_role),
            (self.history, run.time, _TIME_VIEWS[self.view.currentText()].values(run), always),
            (self.voltage, run.time, run.voltage, always),
        ]

    def _describe(self, runs: Sequence[Run], fitted: bool) -> None:
        what = runs[0].name if len(runs) == 1 else f"{len(runs)} runs"
        simulated = "SIMULATED: " if any(run.info.simulated for run in runs) else ""
        caption = f"{simulated}{what}, {sum(map(len, runs))} rows"
        self.caption.setText(caption if runs else "Start a measurement, or open a file")
        is_live = len(runs) == 1 and runs[0].info.status == "incomplete"
        self.reading.setText(
            "   ".join(reading_values(runs[0].select(slice(-1, None)), 0)) if is_live else ""
        )
        key = [(BLUE, "●" if fitted else "━", "readings"), (RED, "●", "in compliance"), (GREY, "╍", "set")]
        key += [(BLACK, "━", "fitted model")] * fitted
        entries = (f'<span style="color: {colour}">{mark}</span> {text}' for colour, mark, text in key)
        self._key.setText(("&nbsp;" * 5).join(entries))


def _telling_rows(run: Run, points: int) -> Ints:
    """Few enough rows to draw at once, with every extreme of current and voltage among them."""
    return np.union1d(envelope(run.current, points // 2), envelope(run.voltage, points // 2))
