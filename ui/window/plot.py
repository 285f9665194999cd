"""One plot, on PyMeasure's frame with crosshairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import numpy as np
import pyqtgraph
from pymeasure.display.widgets import PlotFrame
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QPainter, QPen
from PySide6.QtWidgets import QFrame

from ...data.util.quantities import format_quantity
from ...data.util.types import Bools, Floats

_LARGEST_EXPONENT = 300
_WIDTHS = {"line": 1.5, "hairline": 0.0, "dashes": 0.0, "dots": 4.0, "marks": 5.5}
"""A width of 0 is Qt's hairline, which it draws far faster than any other."""
_LONGEST_WIDE_LINE = 1000

Style = Literal["line", "hairline", "dashes", "dots", "marks"]


@dataclass(frozen=True)
class Stroke:
    x: Floats
    y: Floats
    colour: str
    style: Style = "line"
    joins: Bools | bool = True
    """Whether a line goes on from each point to the next."""


class _Curve(pyqtgraph.PlotCurveItem):  # type: ignore[misc]
    """Draws dots itself. pyqtgraph's symbols cost a Python call each, which stalls the window."""

    _dotted = False

    def show_stroke(self, stroke: Stroke, log: bool, pixel_ratio: float) -> None:
        y = np.log10(stroke.y) if log else stroke.y
        finite = np.isfinite(stroke.x + y)
        connect = finite & np.roll(finite, -1) & stroke.joins
        style = Qt.PenStyle.DashLine if stroke.style == "dashes" else Qt.PenStyle.SolidLine
        self._dotted = stroke.style in ("dots", "marks")
        width = _WIDTHS[stroke.style] * pixel_ratio * (self._dotted or len(y) <= _LONGEST_WIDE_LINE)
        pen = pyqtgraph.mkPen(stroke.colour, width=width, style=style)
        self.setSegmentedLineMode("on" if width else "off")
        self.setData(stroke.x[finite], y[finite], pen=pen, connect=connect[finite], antialias=True)

    def paint(self, painter: QPainter, *options: object) -> None:
        if not self._dotted:
            super().paint(painter, *options)
            return
        # Qt gives a point a small length in the painter's units, which would be huge in amperes.
        to_pixels, pen = painter.transform(), QPen(self.opts["pen"])
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen)
        x, y = self.xData * to_pixels.m11() + to_pixels.dx(), self.yData * to_pixels.m22() + to_pixels.dy()
        # Long runs put many dots on one pixel.
        pixels = np.unique(np.round(2 * (x + 1j * y)) / 2)
        painter.drawPointsNp(pixels.real.copy(), pixels.imag.copy())  # type: ignore[arg-type]


class _Axis(pyqtgraph.AxisItem):  # type: ignore[misc]
    def logTickStrings(self, values: Sequence[float], *_: float) -> list[str]:
        """As in `100 n`, and only as many as there is room for."""
        decades = abs(self.range[1] - self.range[0])
        leading = "123456789" if decades < 0.8 else "125" if decades < 2.5 else "1"
        numbers = [10.0 ** min(value, _LARGEST_EXPONENT) for value in values]
        texts = [format_quantity(each, "A").removesuffix("A").strip() for each in numbers]
        return [text if text[0] in leading else "" for text in texts]


class Plot(PlotFrame):  # type: ignore[misc]
    """It is fed from memory, since PyMeasure's own curves read the whole file again for each new row."""

    def __init__(self, x_axis: str, y_axis: str) -> None:
        super().__init__(x_axis, y_axis)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.layout().setContentsMargins(2, 6, 6, 2)
        self.plot.setAxisItems({"left": _Axis("left")})
        self.change_y_axis(y_axis)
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
        self._curves: list[_Curve] = []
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
            self._curves.append(_Curve())
            self.plot.addItem(self._curves[-1])
        for curve, stroke in zip_longest(self._curves, self.strokes):
            curve.setVisible(stroke is not None)
            if stroke:
                curve.show_stroke(stroke, self.plot.getAxis("left").logMode, self.devicePixelRatioF())
        self.plot.vb.updateAutoRange()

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
