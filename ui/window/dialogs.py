"""File dialogs. None is modal, since nothing may ever block the Output off button."""

import logging
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from ...data.util.errors import MemrigError

logger = logging.getLogger(__name__)

Mode = QFileDialog.FileMode


def ask_for_files(
    parent: QWidget, title: str, chosen: Callable[[list[Path]], object], mode: Mode, start: Path = Path()
) -> None:
    """`start` is a folder to look in or, for a file that is to be written, the suggested path."""
    dialog = QFileDialog(parent.window(), title)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(mode)
    folder = (start.parent if mode == Mode.AnyFile else start).absolute()
    dialog.setDirectory(str(folder if folder.is_dir() else Path.cwd()))
    if mode == Mode.AnyFile:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        # Whoever writes the file refuses to replace one.
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.setDefaultSuffix(start.suffix)
        dialog.selectFile(start.name)

    def take(names: list[str]) -> None:
        try:
            chosen([Path(name) for name in names])
        except MemrigError as error:
            logger.error("%s", error)

    dialog.filesSelected.connect(take)
    dialog.show()


def dismiss_message_box() -> None:
    """Qt's file dialog opens modal boxes of its own, as for a missing file. They become messages."""
    if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
        logger.warning("%s", " ".join(box.text().split()))
        box.reject()
