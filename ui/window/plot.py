"""One plot, on PyMeasure's frame with crosshairs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
_WIDTHS = {"line": 1.5, "hairline": 0.0, "dashes": 0.0, "dots": 4.0, "marks": 5.5, "squares": 6.0}
"""A width of 0 is Qt's hairline, which it draws far faster than any other."""
_LONGEST_WIDE_LINE = 1000
_PIXELS_PER_ROW, _PIXELS_PER_NUMBER = 24, 60
_NARROW_DECADES = 0.8
"""A narrower logarithmic axis may hold fewer than two of 1, 2 and 5."""
_LEAST_DECADES, _LEAST_SHARE = 0.5, 0.2
"""The least that a logarithmic and a linear y axis span, so that a stable cell's noise looks flat."""
_CLOSEST_DECADES = 0.003
"""Zoomed in any further, the numbers would have too many digits for the axis."""
_INVISIBLE = "#00000000"

COUNTS = ("Cycle", "Pulse", "Run")

Style = Literal["line", "hairline", "dashes", "dots", "marks", "squares"]


@dataclass(frozen=True)
class Stroke:
    x: Floats
    y: Floats
    colour: str
    style: Style = "line"
    joins: Bools | bool = True
    """Whether a line goes on from each point to the next."""


@dataclass(frozen=True)
class Panel:
    """What one plot shows."""

    x_axis: str
    y_axis: str
    strokes: Sequence[Stroke]
    log_x: bool = False
    log_y: bool = False


def _merged(strokes: Sequence[Stroke]) -> Iterator[Stroke]:
    """One stroke for each pen, since every curve costs time whenever a plot is painted."""
    alike: dict[tuple[str, Style], list[Stroke]] = {}
    for stroke in strokes:
        alike.setdefault((stroke.colour, stroke.style), []).append(stroke)
    for (colour, style), parts in alike.items():
        joins = np.concatenate([np.append(np.broadcast_to(it.joins, len(it.x))[:-1], False) for it in parts])
        x, y = np.concatenate([it.x for it in parts]), np.concatenate([it.y for it in parts])
        yield Stroke(x, y, colour, style, joins)


def _on_axes(stroke: Stroke, panel: Panel) -> Stroke:
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.log10(stroke.x) if panel.log_x else stroke.x
        return replace(stroke, x=x, y=np.log10(stroke.y) if panel.log_y else stroke.y)


def _least_extent(strokes: Sequence[Stroke], panel: Panel) -> list[Stroke]:
    """Two invisible dots, which keep the axes from closing in on noise or on a single cycle."""
    x, y = (np.concatenate([[], *(getattr(each, name) for each in strokes)]) for name in "xy")
    if not (finite := np.isfinite(x + y)).any():
        return []
    x, y = x[finite], y[finite]
    middle, margin = (y.min() + y.max()) / 2, float(panel.x_axis in COUNTS and np.ptp(x) < 2)
    half = (_LEAST_DECADES if panel.log_y else _LEAST_SHARE * abs(middle)) / 2
    corners = np.array([x.min() - margin, x.max() + margin]), np.array([middle - half, middle + half])
    return [Stroke(*corners, _INVISIBLE, "dots")]


class _Curve(pyqtgraph.PlotCurveItem):  # type: ignore[misc]
    """Draws dots itself. pyqtgraph's symbols cost a Python call each, which stalls the window."""

    _dotted = _square = False

    def show_stroke(self, stroke: Stroke, pixel_ratio: float) -> None:
        y = stroke.y
        finite = np.isfinite(stroke.x + y)
        connect = finite & np.roll(finite, -1) & stroke.joins
        style = Qt.PenStyle.DashLine if stroke.style == "dashes" else Qt.PenStyle.SolidLine
        self._dotted, self._square = stroke.style in ("dots", "marks", "squares"), stroke.style == "squares"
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
        pen.setCapStyle(Qt.PenCapStyle.SquareCap if self._square else Qt.PenCapStyle.RoundCap)
        painter.resetTransform()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(pen)
        x, y = self.xData * to_pixels.m11() + to_pixels.dx(), self.yData * to_pixels.m22() + to_pixels.dy()
        # Long runs put many dots on one pixel.
        pixels = np.unique(np.round(2 * (x + 1j * y)) / 2)
        painter.drawPointsNp(pixels.real.copy(), pixels.imag.copy())  # type: ignore[arg-type]


class _Axis(pyqtgraph.AxisItem):  # type: ignore[misc]
    counts = False
    """Whether only whole numbers have a meaning on it."""

    def updateAutoSIPrefix(self) -> None:
        """pyqtgraph centres a label only when its axis is resized, and not when its text changes."""
        super().updateAutoSIPrefix()
        self.resizeEvent()

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if self.logMode:
            room = size / (_PIXELS_PER_ROW if self.orientation == "left" else _PIXELS_PER_NUMBER)
            low, high = np.clip(sorted([low, high]), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
            return [(1.0, _log_ticks(low, high, max(room, 3)))]
        levels = super().tickValues(low, high, size)
        if self.counts:
            return [(max(step, 1), [it for it in ticks if not it % 1]) for step, ticks in levels]
        return list(levels)

    def logTickStrings(self, values: Sequence[float], *_: float) -> list[str]:
        """As in `100 n`."""
        return [format_quantity(10.0**value, "A", 6).removesuffix("A").strip() for value in values]


def _log_ticks(low: float, high: float, most: float) -> list[float]:
    """The exponents of round numbers. pyqtgraph gives none at all between 1 and 2 of a decade."""
    if high - low < _NARROW_DECADES:
        step = (10**high - 10**low) / most or 10**low
        decade = 10 ** np.floor(np.log10(step))
        step = decade * next(leading for leading in (1, 2, 5, 10) if leading * decade >= 0.8 * step)
        return list(np.log10(step * np.arange(np.ceil(10**low / step), np.floor(10**high / step) + 1)))
    decades = np.arange(np.floor(low), np.ceil(high) + 1)
    dense = np.add.outer(decades, np.log10([1, 2, 5])).ravel()
    sparse = decades[decades % np.ceil((high - low) / most) == 0]
    dense, sparse = (each[(low <= each) & (each <= high)] for each in (dense, sparse))
    return list(dense if len(dense) <= most or len(sparse) < 2 else sparse)


class Plot(PlotFrame):  # type: ignore[misc]
    """It is fed from memory, since PyMeasure's own curves read the whole file again for each new row."""

    def __init__(self, x_axis: str, y_axis: str) -> None:
        super().__init__(x_axis, y_axis)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.layout().setContentsMargins(2, 6, 6, 2)
        self.plot.setAxisItems({side: _Axis(side) for side in ("left", "bottom")})
        self.plot.showGrid(x=True, y=True, alpha=0.15)
        self.plot.setMenuEnabled(False)
        self.plot.hideButtons()
        for side in "left", "bottom":
            self.plot.getAxis(side).setTextPen("#333333")
            self.plot.getAxis(side).setStyle(maxTickLevel=1)
        self.plot.getAxis("left").setWidth(58)
        self.coordinates.anchor(itemPos=(1, 0), parentPos=(1, 0))
        self.panel = Panel("", "", [])
        # Curves are reused. A discarded one may be collected on another thread, and that crashes Qt.
        self._curves: list[_Curve] = []
        self._show_pointer(False)
        self.draw(Panel(x_axis, y_axis, []))

    @property
    def strokes(self) -> Sequence[Stroke]:
        return self.panel.strokes

    def draw(self, panel: Panel) -> None:
        """Replace what is shown. Later strokes lie on top."""
        if replace(panel, strokes=[]) != replace(self.panel, strokes=[]):
            self._set_axes(panel)
        self.panel = replace(panel, strokes=[it for it in panel.strokes if np.isfinite(it.x + it.y).any()])
        strokes = [_on_axes(each, panel) for each in _merged(self.strokes)]
        strokes += _least_extent(strokes, panel)
        while len(self._curves) < len(strokes):
            self._curves.append(_Curve())
            self.plot.addItem(self._curves[-1])
        for curve, stroke in zip_longest(self._curves, strokes):
            curve.setVisible(stroke is not None)
            if stroke:
                curve.show_stroke(stroke, self.devicePixelRatioF())
        self.plot.vb.updateAutoRange()

    def _set_axes(self, panel: Panel) -> None:
        for curve in self._curves:
            curve.hide()
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1))  # The old ones may overflow as exponents.
        self.plot.setLogMode(x=panel.log_x, y=panel.log_y)
        self.plot.setLimits(minYRange=_CLOSEST_DECADES if panel.log_y else None)
        self.plot.enableAutoRange()
        for side, name, log in ("bottom", panel.x_axis, panel.log_x), ("left", panel.y_axis, panel.log_y):
            axis, unit = self.plot.getAxis(side), self.parse_axis(name)[1]
            axis.counts = name in COUNTS
            axis.autoSIPrefixScale = 1.0
            axis.enableAutoSIPrefix(bool(unit) and unit != "s" and not log)  # Kiloseconds help nobody.
        self.change_x_axis(panel.x_axis)
        self.change_y_axis(panel.y_axis)
        for side in "left", "bottom":
            self.plot.getAxis(side).updateAutoSIPrefix()

    def update_coordinates(self, x: float, y: float) -> None:
        """PyMeasure would show the exponent on a logarithmic axis."""
        axes = (x, self.x_axis, self.panel.log_x), (y, self.y_axis, self.panel.log_y)
        texts = (
            format_quantity(
                10 ** min(at, _LARGEST_EXPONENT) if log else at, self.parse_axis(name)[1] or "", 4
            )
            for at, name, log in axes
        )
        self.coordinates.setText(", ".join(texts))

    def enterEvent(self, event: QEvent) -> None:
        self._show_pointer(True)

    def leaveEvent(self, event: QEvent) -> None:
        self._show_pointer(False)

    def _show_pointer(self, shown: bool) -> None:
        self.crosshairs.position = None
        for item in self.crosshairs.vertical, self.crosshairs.horizontal, self.coordinates:
            item.setVisible(shown)
