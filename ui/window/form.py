"""A protocol's form, derived from its Procedure."""

from collections.abc import Mapping, Sequence
from copy import copy
from pathlib import Path

from pymeasure.display.inputs import StringInput
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QStyle, QToolButton, QWidget

from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...procedures.bench.procedure import StrictParameter, procedure_class
from ...procedures.protocols.parameters import Choice, File, Quantity
from ...procedures.protocols.protocol import Protocol
from .dialogs import Mode, ask_for_files
from .widgets import ChoiceBox, column, in_window_words, label, restyle, title_of

_LEVELS = {"set_voltage": "no SET", "negative_compliance": "the same"}
"""Levels and limits that may be left empty, and what that means."""
_NEVER_FOLDED = ("duration", "interval", "file", *_LEVELS)
_LABEL_WIDTH = 135
_ECHO_WIDTH = 70


class Field(StringInput):  # type: ignore[misc]
    """Plain text for the strict parser, with what it was read as beside it.

    PyMeasure's number fields drop the characters that they do not expect, so `1u` becomes 1 A there.
    An empty field means the default, which is why no default can be carried over to a real instrument.
    """

    def __init__(self, parameter: StrictParameter) -> None:
        unset = copy(parameter)
        unset.value = None
        super().__init__(unset)
        self._name, self._declared = parameter.name, parameter.declared
        self.echo = label(kind="hint")
        self.textChanged.connect(self._read)
        if isinstance(self._declared, File):
            icon = self.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
            self.addAction(icon, QLineEdit.ActionPosition.TrailingPosition).triggered.connect(self._browse)

    def is_given(self) -> bool:
        return bool(self.text().strip())

    def show_default(self, simulated: bool, implied: object) -> None:
        default = self._declared.default_for(simulated)
        if default is None and not self.text():
            default = implied
        unset = _LEVELS.get(self._name, "") if self._declared.optional else "required"
        self.setPlaceholderText(unset if default is None else self._declared.shown(default))

    def _browse(self) -> None:
        def take(paths: list[Path]) -> None:
            self.setText(str(paths[0]))

        ask_for_files(self, "Choose a file", take, Mode.ExistingFile)

    def _read(self) -> None:
        try:
            value, refused = self.parameter.value, False
        except MemrigError:
            value, refused = None, True
        if isinstance(value, float) and isinstance(self._declared, Quantity):
            self.echo.setText(format_quantity(value, self._declared.unit, 6))
        else:
            self.echo.setText("refused" if refused else "")
        restyle(self.echo, "kind", "error" if refused else "hint")
        restyle(self, "refused", refused)


class _ChoiceField(ChoiceBox):
    def __init__(self, declared: Choice) -> None:
        super().__init__([""] * declared.optional + list(declared.choices))

    def is_given(self) -> bool:
        """The first choice is the default."""
        return self.currentIndex() > 0

    def text(self) -> str:
        return self.currentText()

    def setText(self, text: str) -> None:
        self.setCurrentIndex(max(self.findText(text.lower()), 0))


class ProtocolForm(QWidget):
    """A field for each parameter. Those that may be left out are folded away until asked for.

    With `only`, it has just those fields.
    """

    changed = Signal()

    def __init__(self, protocol: str, only: Sequence[str] = ()) -> None:
        super().__init__()
        self.protocol = protocol
        self.fields: dict[str, Field | _ChoiceField] = {}
        self._folded: list[str] = []
        procedure = procedure_class(protocol)
        main, more = _grid(), _grid()
        declared = {
            name: it for name, it in procedure.protocol.parameters().items() if name in only or not only
        }
        # Levels and limits come first, so that no small screen hides them.
        for name in sorted(declared, key=lambda it: declared[it].simulated is None and it not in _LEVELS):
            parameter: StrictParameter = getattr(procedure, name)
            if parameter.declared.optional and name not in _NEVER_FOLDED:
                self._folded.append(name)
            self._add(more if name in self._folded else main, name, parameter)
        self._more = QWidget(visible=False)
        self._more.setLayout(more)
        self.unfold = QToolButton(autoRaise=True)
        self.unfold.setCheckable(True)
        self.unfold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.unfold.toggled.connect(self._fold)
        self.changed.connect(self._fold)
        self._fold()
        if not self._folded:
            self.unfold.hide()
        layout = column(main, self.unfold, self._more)
        layout.addStretch()
        self.setLayout(layout)
        if "set_voltage" in declared and declared["set_voltage"].optional:
            self.changed.connect(self._show_whether_it_writes)
            self._show_whether_it_writes()

    def values(self) -> dict[str, str]:
        """What was typed, as text. Empty fields are left out."""
        return {name: field.text() for name, field in self.fields.items() if field.is_given()}

    def set_values(self, values: Mapping[str, str]) -> None:
        """Fill in these fields, and empty the others."""
        with QSignalBlocker(self):
            for name, field in self.fields.items():
                field.setText(values.get(name, ""))
        self.changed.emit()

    def show_defaults(self, simulated: bool, checked: Protocol | None = None) -> None:
        """Say in each empty field what holds for it. Some values follow from others, once checked."""
        for name, field in self.fields.items():
            if isinstance(field, Field):
                field.show_default(simulated, getattr(checked, name, None))

    def _add(self, grid: QGridLayout, name: str, parameter: StrictParameter) -> None:
        line, declared = grid.rowCount(), parameter.declared
        field = _ChoiceField(declared) if isinstance(declared, Choice) else Field(parameter)
        if isinstance(field, Field):
            field.textChanged.connect(self.changed)
            grid.addWidget(field.echo, line, 2)
        else:
            field.currentTextChanged.connect(self.changed)
        for place, widget in enumerate([label(title_of(name)), field]):
            widget.setToolTip(in_window_words(declared.help, self.protocol))
            grid.addWidget(widget, line, place)
        self.fields[name] = field

    def _show_whether_it_writes(self) -> None:
        """Without a voltage there is no SET, so its length must not look as if it acted."""
        if "set_time" in self.fields:
            self.fields["set_time"].setEnabled("set_voltage" in self.values())

    def _fold(self) -> None:
        """A value that is out of sight still acts, so the button counts those that were given."""
        unfolded, given = self.unfold.isChecked(), len(self.values().keys() & set(self._folded))
        self.unfold.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)
        self.unfold.setText(f"More ({given} set)" if given else "More")
        self._more.setVisible(unfolded)


def _grid() -> QGridLayout:
    grid = QGridLayout()
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(4)
    grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
    grid.setColumnMinimumWidth(2, _ECHO_WIDTH)
    grid.setColumnStretch(1, 1)
    return grid
