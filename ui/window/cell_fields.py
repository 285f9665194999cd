"""The sample, the cell and the folder, which hold for single runs and for the recipe alike."""

from pathlib import Path

from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from ...procedures.probing.station import ProbeStation
from .dialogs import Mode, ask_for_files
from .widgets import button, label, row


class CellFields(QWidget):
    def __init__(self, station: ProbeStation) -> None:
        super().__init__()
        self._station, settings = station, station.settings
        self.sample, self.cell = QLineEdit(settings.sample), QLineEdit(settings.cell)
        self.note, self.folder = QLineEdit(settings.note), QLineEdit(settings.folder)

        self.sample.textChanged.connect(lambda text: station.set_sample(text.strip()))
        for name, field in ("cell", self.cell), ("note", self.note), ("folder", self.folder):
            field.textChanged.connect(lambda text, name=name: setattr(settings, name, text.strip()))
        browse = button("…", self._choose_folder, "Choose the folder. Runs are numbered in it.")
        browse.setFixedWidth(30)
        lines = {
            "Sample": row(self.sample, label("Cell"), self.cell),
            "Note": row(self.note),
            "Save in": row(self.folder, browse),
        }
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(5)
        for line, (title, fields) in enumerate(lines.items()):
            grid.addWidget(label(title), line, 0)
            grid.addLayout(fields, line, 1)

    def refresh(self) -> None:
        """Next cell and an opened plan change the names too."""
        settings = self._station.settings
        for field, text in (self.sample, settings.sample), (self.cell, settings.cell):
            if field.text().strip() != text:
                field.setText(text)

    def _choose_folder(self) -> None:
        def take(paths: list[Path]) -> None:
            self.folder.setText(str(paths[0]))

        ask_for_files(self, "Save runs in", take, Mode.Directory, self._station.folder)
