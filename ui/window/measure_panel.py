"""Choosing a protocol, seeing what it would do, and queueing it."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QLineEdit,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ...data.quantities import format_quantity
from ...procedures.protocols.protocol import Protocol
from ...procedures.protocols.registry import protocols
from ...procedures.rehearsal import Rehearsal, rehearse
from ...procedures.station import Station
from ..measuring import duration_text
from .background import Background
from .form import ProtocolForm
from .look import ask_for_files, button, fill, in_window_words, label, restyle, row, title_of
from .plot import WaveformPreview

_WIRING = ("wires", "terminals", "series_resistor")
"""What stays as it is on the bench when the protocol changes."""


class MeasurePanel(QWidget):
    queued = Signal(object)

    def __init__(self, station: Station, folder: Path) -> None:
        super().__init__()
        self._station = station
        self._typed: dict[str, dict[str, str]] = {}
        self.checks = Background(self)
        self.protocol = QComboBox()
        self.protocol.setMaxVisibleItems(20)
        for name in protocols():
            self.protocol.addItem(title_of(name), name)
        self.form = ProtocolForm(self.protocol.currentData())
        self._about = label(kind="hint", wrap=True)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.preview = WaveformPreview()
        self.preview.setFixedHeight(135)
        self.summary = label(wrap=True)
        self.sample, self.cell = QLineEdit(), QLineEdit()
        self.folder = QLineEdit(str(folder))
        self.start = button("Measure", self._queue, "Starts at once, or after the runs that are waiting.")
        self.start.setObjectName("start")
        self._lay_out()
        self.protocol.currentIndexChanged.connect(self._show_form)
        self._show_form()

    def check(self) -> None:
        """Nothing can be queued until the values on the form have passed for the bench in use."""
        station, bench = self._station, self._station.bench
        self.start.setEnabled(False)
        if bench is None:
            self.checks.abandon()
            self._refused("Connect to an instrument.")
            return
        name, values, instrument = self.protocol.currentData(), self.form.values(), station.instrument
        self.checks.start(
            lambda: rehearse(name, instrument=instrument, bench_file=station.bench_file, **values),
            self._passed,
            self._refused,
        )

    def _passed(self, rehearsal: Rehearsal) -> None:
        waveform, levels = rehearsal.waveform, rehearsal.levels()
        unit, limit_unit = ("V", "A") if waveform.source == "voltage" else ("A", "V")
        span = min(each.lowest for each in levels), max(each.highest for each in levels)
        limits = sorted({each.limit for each in levels})
        self.summary.setText(
            f"{' to '.join(dict.fromkeys(format_quantity(level, unit, 6) for level in span))} "
            f"under {', '.join(format_quantity(limit, limit_unit, 6) for limit in limits)}; "
            f"{'at most ' if rehearsal.protocol.outcomes else ''}"
            f"{duration_text(waveform.duration)}, {waveform.rows} rows"
        )
        restyle(self.summary, "kind", "")
        self._show_defaults(rehearsal.protocol)
        self.preview.show_waveform(waveform)
        self.start.setEnabled(True)

    def _refused(self, message: str) -> None:
        self.summary.setText(in_window_words(message))
        restyle(self.summary, "kind", "error")
        self._show_defaults(None)
        self.preview.clear()

    def _show_defaults(self, checked: Protocol | None) -> None:
        bench = self._station.bench
        self.form.show_defaults(bool(bench and bench.virtual), checked)

    def _queue(self) -> None:
        labels = {"sample": self.sample.text().strip(), "cell": self.cell.text().strip()}
        # The separator marks it as a folder, whatever its name.
        folder = f"{Path(self.folder.text().strip()).expanduser()}/"
        job = self._station.submit(self.protocol.currentData(), out=folder, **labels, **self.form.values())
        self.queued.emit(job)

    def _show_form(self) -> None:
        name, before = self.protocol.currentData(), self.form.values()
        self._typed[self.form.protocol] = before
        self.form = ProtocolForm(name)
        for key, text in (self._typed.get(name, {}) | {key: before.get(key, "") for key in _WIRING}).items():
            self.form.fields[key].setText(text)
        self.form.changed.connect(self.check)
        self._scroll.setWidget(self.form)
        description = in_window_words(protocols()[name].description())
        self._about.setText(" ".join(description.partition("\n\n")[0].split()))
        self._about.setToolTip(description)
        self.check()

    def _choose_folder(self) -> None:
        mode = QFileDialog.FileMode.Directory
        ask_for_files(self, "Save runs in", lambda paths: self.folder.setText(str(paths[0])), mode)

    def _lay_out(self) -> None:
        browse = button("…", self._choose_folder, "Choose the folder. Runs are numbered in it.")
        browse.setFixedWidth(30)
        heading = row(label("Protocol", "heading"), self.protocol)
        heading.setStretchFactor(self.protocol, 1)
        column = fill(QVBoxLayout(self), heading, self._about, self._scroll, self.preview, self.summary)
        fill(column, row(label("Sample"), self.sample, label("Cell"), self.cell))
        fill(column, row(label("Save in"), self.folder, browse), self.start)
        column.setStretchFactor(self._scroll, 1)
        column.setContentsMargins(0, 0, 0, 0)
