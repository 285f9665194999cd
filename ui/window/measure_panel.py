"""Choosing a protocol, seeing what it would do, and queueing it."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLineEdit, QPushButton, QScrollArea, QWidget

from ...procedures.bench import Bench
from ...procedures.bench.dry_run import rehearse
from ...procedures.bench.queue import MeasurementQueue
from ...procedures.protocols.registry import PROTOCOLS
from .background import Background
from .dialogs import Mode, ask_for_files
from .form import ProtocolForm
from .preview import Preview, PreviewPlot
from .widgets import ChoiceBox, button, column, in_window_words, label, restyle, row, title_of

_WIRING = ("wires", "terminals", "series_resistor")
"""What stays as it is on the bench when the protocol changes."""


class _StartButton(QPushButton):
    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """A double click must not put the device through a run twice."""


class MeasurePanel(QWidget):
    queued = Signal(object, str)
    """The job, and what it will do in a sentence."""

    def __init__(self, measurements: MeasurementQueue, folder: Path) -> None:
        super().__init__()
        self._measurements = measurements
        self._bench: Bench | None = None
        self._forms: dict[str, ProtocolForm] = {}
        self.checks = Background(self)
        self.protocol = ChoiceBox([])
        for name in PROTOCOLS.all():
            self.protocol.addItem(title_of(name), name)
        self.form = self._form_of(self.protocol.currentData())
        self._about = label(kind="hint", wrap=True)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.preview = PreviewPlot()
        self.summary = label(wrap=True)
        self.sample, self.cell, self.note = QLineEdit(), QLineEdit(), QLineEdit()
        self.folder = QLineEdit(str(folder))
        self.start = _StartButton()
        self.start.setObjectName("start")
        self.start.clicked.connect(self._queue)
        self._lay_out()
        self.protocol.currentIndexChanged.connect(self._show_form)
        self._show_form()

    @property
    def run_folder(self) -> Path:
        return Path(self.folder.text().strip()).expanduser()

    def refresh(self, bench: Bench | None) -> None:
        """`bench` is the one that a run would go to, if the user can see that it is."""
        if bench is not self._bench:
            self._bench = bench
            self._check()
        verb = "Add to queue" if self._measurements.is_measuring else "Measure"
        is_real = bool(bench and not bench.simulated)
        where = "" if bench is None else " on the REAL instrument" if is_real else " (simulated)"
        self.start.setText(verb + where)
        restyle(self.start, "real", is_real)

    def _check(self) -> None:
        """Nothing can be queued until the values on the form have passed for the bench in use."""
        self.start.setEnabled(False)
        if self._bench is None:
            self.checks.abandon()
            self._refused("Choose an instrument, and press Connect.")
            return
        name = self.form.protocol
        values: dict[str, Any] = self.form.values()
        instrument, file = self._measurements.instrument, self._measurements.bench_file
        self.checks.start(
            lambda _: Preview.of(rehearse(name, instrument=instrument, bench_file=file, **values)),
            self._passed,
            self._refused,
        )

    def _passed(self, preview: Preview) -> None:
        self.summary.setText(preview.summary)
        restyle(self.summary, "kind", "")
        self.form.show_defaults(self._has_default_levels(), preview.protocol)
        self.preview.show_preview(preview)
        self.start.setEnabled(True)

    def _refused(self, message: str) -> None:
        self.summary.setText(in_window_words(message))
        restyle(self.summary, "kind", "error")
        self.form.show_defaults(self._has_default_levels())
        self.preview.draw([])

    def _has_default_levels(self) -> bool:
        return bool(self._bench and self._bench.virtual)

    def _queue(self) -> None:
        if self._bench is not self._measurements.bench:
            return
        note = self.note.text().strip()
        job = self._measurements.submit(
            self.form.protocol,
            out=f"{self.run_folder}/",  # The separator marks it as a folder, whatever its name.
            sample=self.sample.text().strip(),
            cell=self.cell.text().strip(),
            metadata={"note": note} if note else {},
            **self.form.values(),
        )
        self.queued.emit(job, self.summary.text())

    def _form_of(self, protocol: str) -> ProtocolForm:
        if protocol not in self._forms:
            self._forms[protocol] = ProtocolForm(protocol)
            self._forms[protocol].changed.connect(self._check)
        return self._forms[protocol]

    def _show_form(self) -> None:
        before, self.form = self.form, self._form_of(self.protocol.currentData())
        for name in _WIRING:
            self.form.fields[name].setText(before.fields[name].text())
        self._scroll.takeWidget()  # Otherwise it would be deleted, with what was typed into it.
        self._scroll.setWidget(self.form)
        description = in_window_words(PROTOCOLS.all()[self.form.protocol].description())
        self._about.setText(" ".join(description.partition("\n\n")[0].split()))
        self._about.setToolTip(description)
        self._check()

    def _choose_folder(self) -> None:
        def take(paths: list[Path]) -> None:
            self.folder.setText(str(paths[0]))

        ask_for_files(self, "Save runs in", take, Mode.Directory, self.run_folder)

    def _lay_out(self) -> None:
        browse = button("…", self._choose_folder, "Choose the folder. Runs are numbered in it.")
        browse.setFixedWidth(30)
        lines = {
            "Sample": row(self.sample, label("Cell"), self.cell),
            "Note": row(self.note),
            "Save in": row(self.folder, browse),
        }
        labels = QGridLayout()
        for line, (title, fields) in enumerate(lines.items()):
            labels.addWidget(label(title), line, 0)
            labels.addLayout(fields, line, 1)
        heading = row(label("Protocol", "heading"), self.protocol, wide=self.protocol)
        parts = heading, self._about, self._scroll, self.preview, self.summary, labels, self.start
        self.setLayout(column(*parts, tall=self._scroll))
