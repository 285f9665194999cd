"""The window's colours, and small parts that all its panels use."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QFileDialog, QHBoxLayout, QLabel, QLayout, QPushButton, QWidget

STYLE_SHEET = """
QLabel[kind="heading"] { font-weight: bold; color: #1b3a57; padding-top: 4px; }
QLabel[kind="reading"] { font-weight: bold; font-size: 12pt; }
QLabel[kind="hint"] { color: #5c6670; }
QLabel[kind="error"] { color: #b3261e; }
QLabel[badge] { font-weight: bold; border-radius: 4px; padding: 7px 12px; color: white; }
QLabel[badge="idle"] { background: #66707a; }
QLabel[badge="simulated"] { background: #0072b2; }
QLabel[badge="real"] { background: #6a3d9a; }
QLabel[badge="off"] { background: #2e7d5b; }
QLabel[badge="on"] { background: #ffb000; color: black; }
QLabel[badge="unknown"] { background: #b3261e; }
QLineEdit[refused="true"] { border: 1px solid #b3261e; border-radius: 2px; background: #fdf0ef; }
QPushButton#outputOff, QPushButton#start { font-weight: bold; color: white; border: none; border-radius: 4px; }
QPushButton#outputOff { background: #c62828; padding: 10px 22px; }
QPushButton#outputOff:pressed { background: #7f1212; }
QPushButton#start { background: #0072b2; padding: 8px; }
QPushButton#start:disabled { background: #b8c1c9; }
"""


def label(text: str = "", kind: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never takes a user's text for markup."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setProperty("kind", kind)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: action())
    return widget


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Change a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().polish(widget)


def fill(layout: QBoxLayout, *parts: QWidget | QLayout) -> QBoxLayout:
    for part in parts:
        if isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout


def row(*parts: QWidget | QLayout) -> QBoxLayout:
    return fill(QHBoxLayout(), *parts)


def title_of(name: str) -> str:
    """What the window calls a parameter or a protocol."""
    words = re.sub("[_-]", " ", name)
    return words.upper() if name in ("nplc", "stdp") else words.capitalize()


def in_window_words(message: object) -> str:
    """A message or help text, with the names of fields in place of the command line's options."""
    return re.sub(r"(?<!\S)--([a-z][a-z-]*)", lambda match: title_of(match[1]), str(message))


def ask_for_files(
    parent: QWidget,
    title: str,
    chosen: Callable[[list[Path]], object],
    mode: QFileDialog.FileMode = QFileDialog.FileMode.ExistingFile,
    suggestion: str = "",
) -> None:
    """Open a file dialog that is not modal, since nothing may ever block the Output off button."""
    dialog = QFileDialog(parent, title)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(mode)
    if suggestion:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        # Its question whether to replace a file would be modal, so no file is replaced from here.
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.setDefaultSuffix(Path(suggestion).suffix.lstrip("."))
        dialog.selectFile(suggestion)
    dialog.filesSelected.connect(lambda names: chosen([Path(name) for name in names]))
    dialog.show()
