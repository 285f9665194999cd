"""Choosing a protocol, seeing what it would do, and queueing it or adding it to the recipe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...procedures.bench import Bench
from ...procedures.bench.checks import check_protocol
from ...procedures.bench.dry_run import rehearse
from ...procedures.probing.station import WIRING, ProbeStation
from ...procedures.protocols.protocol import CONDITIONS
from ...procedures.protocols.registry import PROTOCOLS
from .background import Background
from .form import ProtocolForm
from .preview import Preview, PreviewPlot
from .widgets import (
    ChoiceBox,
    StartButton,
    button,
    column,
    in_window_words,
    label,
    restyle,
    row,
    scrolling,
    show_message,
    title_of,
)

NOT_CONNECTED = "Choose an instrument, and press Connect."
CONFIRM = "These levels are right for this sample"
CONFIRM_TIP = "They come from before a restart, from another sample, from the simulator or from a file."

_SHARED = (*WIRING, *CONDITIONS)
"""What stays as it is on the bench when the protocol changes."""


class MeasurePanel(QWidget):
    step_replaced = Signal()

    def __init__(self, station: ProbeStation) -> None:
        super().__init__()
        self._station = station
        self._bench: Bench | None = None
        self._has_passed = False
        self._forms: dict[str, ProtocolForm] = {}
        self._edited: tuple[object, int] | None = None
        """The recipe whose step is on the form, and that step's place."""
        self.checks = Background(self)
        self.protocol = ChoiceBox([])
        for name in PROTOCOLS.all():
            self.protocol.addItem(title_of(name), name)
        self.protocol.setCurrentIndex(max(self.protocol.findData(station.settings.protocol), 0))
        self.form = self._form_of(self.protocol.currentData())
        self._about = label(kind="hint", wrap=True)
        self._scroll = scrolling()
        self.preview = PreviewPlot()
        self.summary = label(wrap=True)
        self.confirm = button(
            CONFIRM, lambda: station.confirm(self.form.protocol), CONFIRM_TIP, name="confirm"
        )
        self.start = button("", self._queue, kind=StartButton, name="start")
        self.add = button("", self._add_to_recipe)
        heading = row(label("Protocol", "heading"), self.protocol, self.add, wide=self.protocol)
        parts = heading, self._about, self._scroll, self.preview, self.summary, self.confirm, self.start
        layout = column(*parts, tall=self._scroll)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)
        self.protocol.currentIndexChanged.connect(self._show_form)
        self._show_form()

    def take(self, protocol: str, values: Mapping[str, str], step: int | None = None) -> None:
        """Fill a form from a run, or from the recipe's `step`, which it can then replace."""
        self.protocol.setCurrentIndex(self.protocol.findData(protocol))
        kept = {
            name: text for name, text in self.form.values().items() if name in CONDITIONS and step is None
        }
        self.form.set_values({**kept, **values})
        self._station.doubt(protocol)
        self._edited = None if step is None else (self._station.recipe, step)

    def refresh(self, bench: Bench | None) -> None:
        """`bench` is the one that a run would go to, if the user can see that it is."""
        if bench is not self._bench:
            self._bench = bench
            self._check()
        if self._edited and self._edited[0] is not self._station.recipe:
            self._edited = None
        verb = "Measure" if self._station.is_between_cells else "Add to queue"
        is_real = bool(bench and not bench.simulated)
        where = "" if bench is None else " on the REAL instrument" if is_real else " (simulated)"
        self.start.setText(verb + where)
        restyle(self.start, "real", is_real)
        self.add.setText(f"Replace step {self._edited[1] + 1}" if self._edited else "Add to recipe")
        self._enable()

    def _enable(self) -> None:
        is_in_doubt = self._has_passed and self._station.needs_confirming(self.form.protocol)
        self.confirm.setVisible(is_in_doubt)
        self.start.setEnabled(self._has_passed and not is_in_doubt)
        # A step's other values may come from its series, which the recipe's own check knows of.
        self.add.setEnabled(self._has_passed or bool(self._edited))

    def _check(self) -> None:
        """Nothing can be queued until the values on the form have passed for the bench in use."""
        name, queue = self.form.protocol, self._station.queue
        values: dict[str, Any] = self.form.values()
        self._station.settings.forms[name] = values
        self._has_passed = False
        self._enable()
        if self._bench is None:
            self.checks.cancel()
            self._refused(NOT_CONNECTED)
            return
        bench, instrument, file = self._bench, queue.instrument, queue.bench_file

        def check(_: object) -> Preview:
            rehearsal = rehearse(name, instrument=instrument, bench_file=file, **values)
            # A rehearsal knows a real meter's model only if the bench file names it.
            checked = check_protocol(rehearsal.protocol, bench.file, bench.smu.specification.model)
            return Preview.of(replace(rehearsal, notes=checked.notes))

        self.checks.start(check, self._passed, self._refused)

    def _passed(self, preview: Preview) -> None:
        show_message(self.summary, preview.summary)
        self.form.show_defaults(self._has_default_levels(), preview.protocol)
        self.preview.show_preview(preview)
        self._has_passed = True
        self._enable()

    def _refused(self, message: str) -> None:
        show_message(self.summary, message, is_bad=True)
        self.form.show_defaults(self._has_default_levels())
        self.preview.clear()

    def _has_default_levels(self) -> bool:
        return bool(self._bench and self._bench.virtual)

    def _queue(self) -> None:
        if self._bench is self._station.queue.bench:
            self._station.measure(self.form.protocol, self.form.values())

    def _add_to_recipe(self) -> None:
        place = self._edited[1] if self._edited else None
        self._station.add_step(self.form.protocol, self.form.values(), place)
        if place is not None:
            self.step_replaced.emit()

    def _form_of(self, protocol: str) -> ProtocolForm:
        if protocol not in self._forms:
            form = self._forms[protocol] = ProtocolForm(protocol)
            form.set_values(self._station.settings.forms.get(protocol, {}))
            form.changed.connect(self._check)
        return self._forms[protocol]

    def _show_form(self) -> None:
        before, self.form = self.form, self._form_of(self.protocol.currentData())
        self._station.settings.protocol, self._edited = self.form.protocol, None
        for name in _SHARED:
            self.form.fields[name].setText(before.fields[name].text())
        self._scroll.takeWidget()  # Otherwise it would be deleted, with what was typed into it.
        self._scroll.setWidget(self.form)
        for widget in self.form, self._scroll.viewport():
            widget.setAutoFillBackground(False)
        description = in_window_words(PROTOCOLS.find(self.form.protocol).description(), self.form.protocol)
        self._about.setText(" ".join(description.partition("\n\n")[0].split()))
        self._about.setToolTip(description)
        self._check()
