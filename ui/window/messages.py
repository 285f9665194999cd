"""What the library logs, shown in the window."""

import html
import logging

from pymeasure.display.log import LogHandler
from PySide6.QtWidgets import QPlainTextEdit

from .widgets import ALARM

_COLOURS = {logging.WARNING: "#8a5a00", logging.ERROR: ALARM}


class _Formatter(logging.Formatter):
    """PyMeasure's own would take a sample's name for markup."""

    def format(self, record: logging.LogRecord) -> str:
        text = html.escape(super().format(record))
        colour = _COLOURS.get(record.levelno, "black")
        return f'<span style="white-space: pre-wrap; color: {colour}">{text}</span>'


class Messages(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=1000, placeholderText="Messages")
        self.setMinimumHeight(40)
        self._handler = LogHandler()
        self._handler.setFormatter(_Formatter("%(asctime)s  %(message)s", "%H:%M:%S"))
        self._handler.connect(self.appendHtml)
        logging.getLogger("memrig").addHandler(self._handler)

    def stop_listening(self) -> None:
        logging.getLogger("memrig").removeHandler(self._handler)
