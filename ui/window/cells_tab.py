"""The folder's cells at a glance: a map where their names give a grid, and a table."""

import html
import math
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QToolTip, QWidget

from ...data.util.text import counted
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import metric_text, short_label
from ...procedures.probing.catalogue import Cell, CellKey, Contents
from ...procedures.probing.cell_names import Position
from ...procedures.probing.station import ProbeStation
from .curves import CYCLE_COLOURS
from .table import Table, Text
from .widgets import ChoiceBox, column, label, row

_STATUS_COLOURS = {
    "ok": "#009E73",
    "open": "#56B4E9",
    "short": "#D55E00",
    "no-switching": "#E6C200",
    "failed": "#000000",
}
_BLANK = "#d5d9dd"
_COLUMNS = {"Cell": 50, "Status": 90, "": 85}
_METRICS = ("on_off", "r_on", "r_off", "set_voltage", "reset_voltage")
_LOG_FROM_RATIO = 10
_LARGEST_SQUARE = 46.0


class CellMap(QWidget):
    clicked = Signal(object, bool)
    """The cell, and whether it is added to the selection."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(70)
        self._places: Mapping[CellKey, Position] = {}
        self._squares: Mapping[CellKey, Text] = {}
        self._selected: Sequence[CellKey] = ()
        self._rows = self._columns = 1

    def show_cells(
        self, places: Mapping[CellKey, Position], squares: Mapping[CellKey, Text], selected: Sequence[CellKey]
    ) -> None:
        """Rows and columns that hold no cell are left out, since places may be micrometres."""
        rows, columns = (sorted({place[axis] for place in places.values()}) for axis in (0, 1))
        self._places = {
            key: (rows.index(row), columns.index(column)) for key, (row, column) in places.items()
        }
        self._rows, self._columns = max(len(rows), 1), max(len(columns), 1)
        self._squares, self._selected = squares, selected
        self.setMaximumHeight(max(round(self._rows * _LARGEST_SQUARE), self.minimumHeight()))
        self.update()

    def square_of(self, key: CellKey) -> QRectF:
        width = min(self.width() / self._columns, _LARGEST_SQUARE)
        height = min(self.height() / self._rows, _LARGEST_SQUARE)
        line, place = self._places[key]
        return QRectF(place * width, line * height, width, height).adjusted(0.5, 0.5, -0.5, -0.5)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            metrics = painter.fontMetrics()
            for key in self._places:
                square, fill = self.square_of(key), QColor(self._squares[key].swatch)
                painter.fillRect(square, fill)
                painter.setPen(QColor("white" if fill.lightness() < 115 else "black"))
                if (
                    metrics.horizontalAdvance(key.name) < square.width()
                    and metrics.ascent() < square.height()
                ):
                    painter.drawText(square, Qt.AlignmentFlag.AlignCenter, key.name)
            painter.setPen(QPen(QColor("black"), 2))
            for key in filter(self._places.__contains__, self._selected):
                painter.drawRect(self.square_of(key).adjusted(1, 1, -1, -1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if key := self._at(event.position()):
            adding = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
            self.clicked.emit(key, bool(event.modifiers() & adding))

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (key := self._at(QPointF(event.pos()))):
            QToolTip.showText(event.globalPos(), f"<p>{html.escape(self._squares[key].text)}</p>", self)
            return True
        return super().event(event)

    def _at(self, point: QPointF) -> CellKey | None:
        return next((key for key in self._places if self.square_of(key).contains(point)), None)


class CellsTab(QWidget):
    chosen = Signal(object)
    """The cells whose runs are wanted."""

    def __init__(self, station: ProbeStation) -> None:
        super().__init__()
        self._station = station
        self._cells: dict[CellKey, Cell] = {}
        self._colours: dict[CellKey, str] = {}
        self._has_samples = False
        self._shown: object = None
        self.colour_by = ChoiceBox([], "What the colours stand for.")
        self.colour_by.setMinimumContentsLength(10)
        self.colour_by.setSizeAdjustPolicy(ChoiceBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.colour_by.addItem("Status", "")
        self.map = CellMap()
        self.key = label(wrap=True)
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.table = Table(_COLUMNS | dict.fromkeys(map(short_label, _METRICS), 85), self._describe)
        self.table.chosen.connect(lambda: self.chosen.emit(self.table.selected))
        self.map.clicked.connect(self._choose)
        layout = column(
            row(label("Colour by"), self.colour_by, wide=self.colour_by), self.map, self.key, self.table
        )
        layout.setStretch(1, 1)
        layout.setStretch(3, 1)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)

    def show_contents(self, contents: Contents) -> None:
        self._cells = {cell.key: cell for cell in contents.cells}
        self._has_samples = len({key.sample for key in self._cells}) > 1
        self.table.set_items(list(self._cells))
        known = {name for cell in contents.cells if cell.found for name in cell.found.values}
        for name in filter(known.__contains__, METRICS):
            if self.colour_by.findData(name) < 0:
                self.colour_by.addItem(METRICS[name].label, name)
        self._shown = None

    def refresh(self) -> None:
        """The map is of the selected cell's sample, or else of the one that is being measured."""
        metric, selected, here = self.colour_by.currentData(), self.table.selected, self._station.cell
        if (wanted := (metric, selected, here, id(self._station.recipe))) == self._shown:
            return
        self._shown = wanted
        self._colours, key = _by_metric(self._cells, metric) if metric else _by_status(self._cells)
        self.table.headings[2] = short_label(metric) if metric else ""
        self.table.setColumnHidden(2, metric in ("", *_METRICS))
        self.table.horizontalHeader().viewport().update()
        self.table.viewport().update()
        samples = [*selected[:1], *(it for it in self._cells if it.is_beside(here)), *self._cells, here]
        places = self._station.places(samples[0], self._cells)
        squares = {key: Text(self._tip(key, metric), swatch=self._colours.get(key, _BLANK)) for key in places}
        self.map.show_cells(places, squares, selected)
        self.map.setVisible(len(places) > 1)
        if self._has_samples and len(places) > 1:
            key = f"Map of <b>{html.escape(samples[0].sample or 'no sample')}</b>. In all: {key}"
        self.key.setText(key or "No cell has been measured in this folder.")

    def _choose(self, key: CellKey, is_added: bool) -> None:
        self.table.select(set(self.table.selected) ^ {key} if is_added else [key])
        self.chosen.emit(self.table.selected)

    def _tip(self, key: CellKey, metric: str) -> str:
        if key not in self._cells:
            return f"{key.name}: not measured"
        found = self._cells[key].found
        value = f", {short_label(metric)} {found.text(metric)}" if found and metric in found.values else ""
        return f"{key.name}: {self._cells[key].status or '…'}{value}"

    def _describe(self, key: CellKey, place: int) -> Text:
        cell = self._cells.get(key, Cell(key, ()))
        found = cell.found
        if place == 0:
            name = key.text(self._has_samples) + "*" * key.simulated
            tip = [key.text(with_sample=True), "Simulated" * key.simulated, counted(len(cell.runs), "run")]
            return Text(name, swatch=self._colours.get(key, _BLANK), tip=tip)
        if place == 1:
            return Text(cell.status or "…", tip=found.reasons if found else [cell.error])
        name = (self.colour_by.currentData(), *_METRICS)[place - 2]
        if not found or name not in found.values:
            return Text("")
        return Text(found.text(name), tip=[found.text(name), found.conditions_text()])


def _mark(colour: str) -> str:
    return f'<span style="color: {colour}">■</span>'


def _simulated(cells: Mapping[CellKey, Cell]) -> str:
    return "&nbsp; *&nbsp;simulated" * any(key.simulated for key in cells)


def _by_status(cells: Mapping[CellKey, Cell]) -> tuple[dict[CellKey, str], str]:
    statuses = [cell.status for cell in cells.values()]
    counts = ((colour, statuses.count(status), status) for status, colour in _STATUS_COLOURS.items())
    key = "&nbsp; ".join(
        f"{_mark(colour)}&nbsp;{count}&nbsp;{text}" for colour, count, text in counts if count
    )
    if waiting := statuses.count(""):
        key += f"&nbsp; {_mark(_BLANK)}&nbsp;{waiting}&nbsp;to assess"
    colours = {name: _STATUS_COLOURS.get(cell.status, _BLANK) for name, cell in cells.items()}
    return colours, key + _simulated(cells)


def _by_metric(cells: Mapping[CellKey, Cell], name: str) -> tuple[dict[CellKey, str], str]:
    metrics = {
        key: cell.found.values[name]
        for key, cell in cells.items()
        if cell.found and name in cell.found.values
    }
    if not metrics:
        return {}, "No cell has this metric."
    low, high = min(metrics.values()), max(metrics.values())
    is_log = 0 < _LOG_FROM_RATIO * low.value < high.value
    scale = math.log if is_log else float
    span = scale(high.value) - scale(low.value) or 1.0
    shares = {key: (scale(metric.value) - scale(low.value)) / span for key, metric in metrics.items()}
    colours = {key: CYCLE_COLOURS[round(share * (len(CYCLE_COLOURS) - 1))] for key, share in shares.items()}
    first, last = (html.escape(metric_text(name, each)) for each in (low, high))
    return (
        colours,
        f"{first} {''.join(map(_mark, CYCLE_COLOURS))} {last}{', log' * is_log}{_simulated(cells)}",
    )
