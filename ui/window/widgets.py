"""The window's colours, and small parts that all its panels use."""

import logging
import re
from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...data.util.errors import MemrigError
from ...data.util.options import with_options
from ...procedures.protocols.registry import PROTOCOLS

logger = logging.getLogger(__name__)

ALARM = "#b3261e"

STYLE_SHEET = """
QLabel[kind="heading"] { font-weight: bold; color: #1b3a57; padding-top: 4px; }
QLabel[kind="reading"] { font-weight: bold; font-size: 12pt; }
QLabel[kind="figures"] { font-weight: bold; font-size: 26pt; background: white; padding: 8px; }
QLabel[kind="hint"] { color: #5c6670; }
QLabel[kind="error"] { color: #b3261e; }
QLabel[badge] { font-weight: bold; border-radius: 4px; padding: 2px 10px; color: white; }
QLabel[badge="idle"] { background: #66707a; }
QLabel[badge="simulated"] { background: #0072b2; }
QLabel[badge="real"] { background: #6a3d9a; }
QLabel[badge="off"] { background: #2e7d5b; }
QLabel[badge="on"], QLabel[badge="waiting"], QLabel[badge="stopping"] { background: #ffb000; color: black; }
QLabel[badge="unknown"] { background: black; color: #ffb000; }
QTableView { selection-background-color: #d3e5f3; selection-color: black; }
QLineEdit[refused="true"] { border: 1px solid #b3261e; border-radius: 2px; background: #fdf0ef; }
QPushButton#outputOff, QPushButton#start { font-weight: bold; color: white; border-radius: 4px; }
QPushButton#outputOff { background: #c62828; padding: 13px 22px; }
QPushButton#outputOff:pressed { background: #7f1212; }
QPushButton#start { background: #0072b2; padding: 8px; }
QPushButton#start[real="true"] { background: #6a3d9a; }
QPushButton#confirm { background: #ffb000; font-weight: bold; border-radius: 4px; padding: 6px; }
QPushButton#start:disabled { background: #b8c1c9; }
"""


class ChoiceBox(QComboBox):
    def __init__(self, choices: Iterable[str], tip: str = "") -> None:
        super().__init__()
        self.addItems(list(choices))
        self.setToolTip(tip)
        self.setMaxVisibleItems(25)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling past must not change a setting."""
        event.ignore()


def label(text: str = "", kind: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never takes a user's text for markup."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setProperty("kind", kind)
    widget.setWordWrap(wrap)
    return widget


class StartButton(QPushButton):
    """A button that sources."""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """A double click must not put the device through a run twice."""


def button(
    text: str,
    action: Callable[[], object],
    tip: str = "",
    kind: type[QPushButton] = QPushButton,
    name: str = "",
) -> QPushButton:
    """What `action` refuses becomes a message. `name` selects a style."""

    def act() -> None:
        try:
            action()
        except MemrigError as error:
            logger.error("%s", error)

    widget = kind(text)
    widget.setObjectName(name)
    widget.setToolTip(tip)
    widget.clicked.connect(act)
    return widget


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Change a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().polish(widget)


def _fill(layout: QBoxLayout, parts: Iterable[QWidget | QLayout], stretched: object) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if isinstance(part, QLayout):
            layout.addLayout(part, part is stretched)
        else:
            layout.addWidget(part, part is stretched)
    return layout


def row(*parts: QWidget | QLayout, wide: QWidget | None = None) -> QBoxLayout:
    return _fill(QHBoxLayout(), parts, wide)


def column(*parts: QWidget | QLayout, tall: QWidget | QLayout | None = None) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, tall)


def title_of(name: str) -> str:
    """What the window calls a parameter or a protocol."""
    words = re.sub("[_-]", " ", name)
    return words.upper() if name in ("nplc", "stdp") else words.capitalize()


def in_window_words(text: str, protocol: str) -> str:
    """A protocol's help text, with the labels of its fields in place of their keywords."""
    return with_options(text, PROTOCOLS.find(protocol).parameters())


def show_message(widget: QLabel, text: str, *, is_bad: bool = False) -> None:
    widget.setText(text)
    restyle(widget, "kind", "error" if is_bad else "")


def scrolling(content: QWidget | None = None) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    if content:
        area.setWidget(content)
    return area
