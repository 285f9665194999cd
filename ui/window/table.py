"""A table of any objects. Only the rows in sight cost any time."""

import html
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QAbstractItemView, QTableView

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

_SWATCH_AND_MARGINS = 28
_WIDEST_NAME = 160


class Text(NamedTuple):
    text: str
    colour: str = ""
    swatch: str = ""
    tip: Sequence[str] = ()


class _Model(QAbstractTableModel):
    def __init__(self, headings: Sequence[str], describe: Callable[[Any, int], Text]) -> None:
        super().__init__()
        self.headings, self.describe = headings, describe
        self.items: Sequence[Hashable] = ()

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.items)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        is_heading = role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.headings[section] if is_heading else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role not in (Role.DisplayRole, Role.ForegroundRole, Role.DecorationRole, Role.ToolTipRole):
            return None
        cell = self.describe(self.items[index.row()], index.column())
        if role == Role.DisplayRole:
            return cell.text
        if role == Role.ToolTipRole:
            return "".join(f"<p>{html.escape(line)}</p>" for line in cell.tip or [cell.text] if line)
        if role == Role.ForegroundRole:
            return QColor(cell.colour) if cell.colour else None
        return _swatch(cell.swatch) if cell.swatch else None


def _swatch(colour: str) -> QIcon:
    square, icon = QPixmap(10, 10), QIcon()
    square.fill(QColor(colour))
    for mode in QIcon.Mode.Normal, QIcon.Mode.Selected:  # Qt would tint it in a selected row.
        icon.addPixmap(square, mode)
    return icon


class Table(QTableView):
    """`describe` gives the text of an item in a column. `widths` has each column's heading and width.

    The first column grows to fit, since names that are cut short all look alike.
    """

    chosen = Signal()
    """The user has changed the selection."""

    def __init__(self, widths: dict[str, int], describe: Callable[[Any, int], Text]) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.headings = list(widths)
        self._model = _Model(self.headings, describe)
        self._model.setParent(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setSectionsClickable(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for column, width in enumerate(widths.values()):
            header.resizeSection(column, width)
        self.selected: list[Any] = []
        self._is_filling = False
        self.selectionModel().selectionChanged.connect(self._note_selection)

    @property
    def items(self) -> Sequence[Any]:
        return self._model.items

    def text(self, item: Hashable, column: int) -> str:
        return self._model.describe(item, column).text

    def set_items(self, items: Sequence[Hashable]) -> None:
        """What was selected stays so, and the table stays scrolled as it was."""
        if items != self.items:
            selected, position = self.selected, self.verticalScrollBar().value()
            self._model.beginResetModel()
            self._model.items = items
            self._model.endResetModel()
            self.select(selected, scroll=False)
            self.verticalScrollBar().setValue(position)
            longest = max((self.text(item, 0) for item in items), key=len, default="")
            width = min(self.fontMetrics().horizontalAdvance(longest) + _SWATCH_AND_MARGINS, _WIDEST_NAME)
            self.setColumnWidth(0, max(width, self.columnWidth(0)))
        self.viewport().update()

    def select(self, wanted: Collection[Hashable], *, scroll: bool = True) -> None:
        wanted = set(wanted)
        rows = [row for row, item in enumerate(self.items) if item in wanted]
        selection, members = QItemSelection(), set(rows)
        starts, ends = ([row for row in rows if row + step not in members] for step in (-1, 1))
        for start, end in zip(starts, ends, strict=True):
            selection.select(self._model.index(start, 0), self._model.index(end, len(self.headings) - 1))
        self._is_filling = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_filling = False
        self.selected = [self.items[row] for row in rows]
        if rows and scroll:
            self.scrollTo(self._model.index(rows[-1], 0))

    def _note_selection(self) -> None:
        if not self._is_filling:
            selection = self.selectionModel().selection()
            spans = map(selection.at, range(selection.size()))
            rows = {row for span in spans for row in range(span.top(), span.bottom() + 1)}
            self.selected = [self.items[row] for row in sorted(rows)]
            self.chosen.emit()
