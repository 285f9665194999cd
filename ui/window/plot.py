"""One plot, and the preview of a waveform."""

from itertools import islice

import numpy as np
import pyqtgraph
from pymeasure.display.widgets import PlotFrame
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from ...data.types import Bools, Floats
from ...data.waveform import Waveform
from ...reporting.style import BLUE

_MARKS = 400
_PREVIEW_STEPS = 2000


class Plot(PlotFrame):  # type: ignore[misc]
    """PyMeasure's plot with crosshairs, fed from memory instead of a file."""

    def __init__(self, x_axis: str, y_axis: str) -> None:
        super().__init__(x_axis, y_axis)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.layout().setContentsMargins(2, 6, 6, 2)
        self.plot.showGrid(x=True, y=True, alpha=0.12)
        self.plot.setMenuEnabled(False)
        for side in "left", "bottom":
            self.plot.getAxis(side).setTextPen("#333333")
        self.plot.getAxis("left").setWidth(58)
        # Kiloseconds help nobody.
        self.plot.getAxis("bottom").enableAutoSIPrefix(not x_axis.startswith("Time"))
        self.curves: list[pyqtgraph.PlotDataItem] = []

    def clear(self) -> None:
        while self.curves:
            self.plot.removeItem(self.curves.pop())

    def set_y_axis(self, name: str, *, log: bool) -> None:
        self.plot.getAxis("left").enableAutoSIPrefix(not log)
        self.plot.setLogMode(y=log)
        self.change_y_axis(name)

    def line(
        self, x: Floats, y: Floats, colour: str, *, dashed: bool = False, joins: Bools | None = None
    ) -> None:
        """`joins` says of each point whether the line goes on to the next."""
        finite = np.isfinite(x + y)
        connect = finite & np.roll(finite, -1) & (True if joins is None else joins)
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        # Qt draws a line wider than one pixel far more slowly.
        pen = pyqtgraph.mkPen(colour, width=1, style=style)
        self._add(x[finite], y[finite], pen=pen, connect=connect[finite], antialias=True)

    def marks(self, x: Floats, y: Floats, colour: str) -> None:
        kept = np.flatnonzero(np.isfinite(x + y))
        kept = kept[:: len(kept) // _MARKS + 1]
        self._add(x[kept], y[kept], pen=None, symbol="o", symbolSize=4, symbolPen=None, symbolBrush=colour)

    def _add(self, x: Floats, y: Floats, **style: object) -> None:
        if len(x):
            # Clipping to the view would part the points from their `connect` flags.
            self.curves.append(self.plot.plot(x, y, dynamicRangeLimit=None, **style))


class WaveformPreview(Plot):
    def __init__(self) -> None:
        super().__init__("Time (s)", "Level (V)")
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.getAxis("left").setWidth(44)
        self.crosshairs.hide()
        self.coordinates.hide()

    def show_waveform(self, waveform: Waveform) -> None:
        steps = [step for _, step in islice(waveform.played_steps(), _PREVIEW_STEPS)]
        edges = np.cumsum([0.0] + [step.duration for step in steps])
        levels = np.array([np.nan if step.floating else step.level for step in steps])
        is_cut = edges[-1] < waveform.duration * (1 - 1e-9)
        self.change_x_axis("Time, first part only (s)" if is_cut else "Time (s)")
        self.change_y_axis("Level (V)" if waveform.source == "voltage" else "Level (A)")
        self.clear()
        self.line(np.repeat(edges, 2)[1:-1], np.repeat(levels, 2), BLUE)
