"""One plot, on PyMeasure's frame with crosshairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Literal

import numpy as np
import pyqtgraph
from pymeasure.display.widgets import PlotFrame
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QFrame

from ...data.quantities import format_quantity
from ...data.types import Bools, Floats

_LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Stroke:
    x: Floats
    y: Floats
    colour: str
    style: Literal["line", "dashes", "dots", "marks"] = "line"
    joins: Bools | bool = True
    """Whether a line goes on from each point to the next."""


class Plot(PlotFrame):  # type: ignore[misc]
    """It is fed from memory, since PyMeasure's own curves read the whole file again for each new row."""

    def __init__(self, x_axis: str, y_axis: str) -> None:
        super().__init__(x_axis, y_axis)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.layout().setContentsMargins(2, 6, 6, 2)
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.plot.setMenuEnabled(False)
        for side in "left", "bottom":
            self.plot.getAxis(side).setTextPen("#333333")
            self.plot.getAxis(side).setStyle(maxTickLevel=1)
        self.plot.getAxis("left").setWidth(58)
        # Kiloseconds help nobody.
        self.plot.getAxis("bottom").enableAutoSIPrefix(not x_axis.startswith("Time"))
        self.coordinates.anchor(itemPos=(1, 0), parentPos=(1, 0))
        self.strokes: Sequence[Stroke] = ()
        # Curves are reused. A discarded one may be collected on another thread, and that crashes Qt.
        self._curves: list[pyqtgraph.PlotDataItem] = []
        self._show_pointer(False)

    def set_y_axis(self, name: str, *, log: bool) -> None:
        self.draw([])
        self.plot.getAxis("left").enableAutoSIPrefix(not log)
        self.plot.setYRange(0, 1)  # The old range may overflow when it is taken for exponents.
        self.plot.setLogMode(y=log)
        self.plot.enableAutoRange(axis="y")
        self.change_y_axis(name)

    def draw(self, strokes: Sequence[Stroke]) -> None:
        """Replace what is shown. Later strokes lie on top."""
        self.strokes = [each for each in strokes if np.isfinite(each.x + each.y).any()]
        while len(self._curves) < len(self.strokes):
            # Clipping to the view would part the points from their `connect` flags.
            self._curves.append(self.plot.plot(dynamicRangeLimit=None))
        for curve, stroke in zip_longest(self._curves, self.strokes):
            curve.setVisible(stroke is not None)
            if stroke:
                curve.setData(**_curve_data(stroke))

    def update_coordinates(self, x: float, y: float) -> None:
        """PyMeasure would show the exponent on a logarithmic axis."""
        value = 10 ** min(y, _LARGEST_EXPONENT) if self.plot.getAxis("left").logMode else y
        units = (self.parse_axis(axis)[1] for axis in (self.x_axis, self.y_axis))
        texts = (format_quantity(number, unit, 4) for number, unit in zip((x, value), units, strict=True))
        self.coordinates.setText(", ".join(texts))

    def enterEvent(self, event: QEvent) -> None:
        self._show_pointer(True)

    def leaveEvent(self, event: QEvent) -> None:
        self._show_pointer(False)

    def _show_pointer(self, shown: bool) -> None:
        self.crosshairs.position = None
        for item in self.crosshairs.vertical, self.crosshairs.horizontal, self.coordinates:
            item.setVisible(shown)


def _curve_data(stroke: Stroke) -> dict[str, Any]:
    finite = np.isfinite(stroke.x + stroke.y)
    points = {"x": stroke.x[finite], "y": stroke.y[finite]}
    if stroke.style in ("dots", "marks"):
        size = 5 if stroke.style == "marks" else 3
        dots = {"symbol": "o", "symbolSize": size, "symbolPen": None, "symbolBrush": stroke.colour}
        return points | dots | {"pen": None, "connect": "all"}
    style = Qt.PenStyle.DashLine if stroke.style == "dashes" else Qt.PenStyle.SolidLine
    # Qt draws a line wider than one pixel far more slowly.
    pen = pyqtgraph.mkPen(stroke.colour, width=1, style=style)
    connect = finite & np.roll(finite, -1) & stroke.joins
    return points | {"pen": pen, "symbol": None, "connect": connect[finite], "antialias": True}
