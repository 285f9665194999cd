"""A protocol's form, derived from its Procedure."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLineEdit,
    QStyle,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...data.errors import MemrigError
from ...data.quantities import format_quantity
from ...procedures.protocols.parameters import Choice, File, Quantity
from ...procedures.protocols.protocol import Protocol
from ...procedures.pymeasure_procedures import StrictParameter, procedure_class
from .look import ask_for_files, fill, in_window_words, label, restyle, title_of

_NEVER_FOLDED = ("duration", "interval")
_LABEL_WIDTH = 140
_ECHO_WIDTH = 72


class Field(QLineEdit):
    """Plain text for the strict parser, with what it was read as beside it.

    PyMeasure's own number fields drop the characters that they do not expect, so `1u` becomes 1 A there.
    An empty field means the default, which is why no default can be carried over to a real instrument.
    """

    def __init__(self, parameter: StrictParameter) -> None:
        super().__init__()
        self.parameter = parameter
        self.echo = label(kind="hint")
        self.textChanged.connect(self._read)
        if isinstance(parameter.declared, File):
            icon = self.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
            browse = self.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
            browse.triggered.connect(lambda: ask_for_files(self, "Choose a file", self._take_file))

    def show_default(self, simulated: bool, implied: object) -> None:
        declared = self.parameter.declared
        default = declared.default_for(simulated)
        if default is None and not self.text():
            default = implied
        unset = "" if declared.optional else "required"
        self.setPlaceholderText(unset if default is None else declared.shown(default))

    def _take_file(self, paths: list[Path]) -> None:
        self.setText(str(paths[0]))

    def _read(self) -> None:
        declared = self.parameter.declared
        try:
            value, refused = self.parameter.convert(self.text()), False
        except MemrigError:
            value, refused = None, True
        is_number = isinstance(value, float) and isinstance(declared, Quantity)
        self.echo.setText(format_quantity(value, declared.unit, 6) if is_number else "refused" * refused)
        restyle(self.echo, "kind", "error" if refused else "hint")
        restyle(self, "refused", refused)


class _ChoiceField(QComboBox):
    def __init__(self, declared: Choice) -> None:
        super().__init__()
        self.addItems([""] * declared.optional + list(declared.choices))

    def text(self) -> str:
        return self.currentText()

    def setText(self, text: str) -> None:
        self.setCurrentText(text)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling the form must not change a setting."""
        event.ignore()


class ProtocolForm(QWidget):
    """A field for each parameter. Those that may be left out are folded away until asked for."""

    changed = Signal()

    def __init__(self, protocol: str) -> None:
        super().__init__()
        self.protocol = protocol
        self.fields: dict[str, Field | _ChoiceField] = {}
        self._optional: list[str] = []
        procedure = procedure_class(protocol)
        main, more = _grid(), _grid()
        for name in procedure.protocol.parameters():
            parameter: StrictParameter = getattr(procedure, name)
            is_main = not parameter.declared.optional or name in _NEVER_FOLDED
            self._add(main if is_main else more, name, parameter)
            self._optional += [] if is_main else [name]
        self._more = QWidget(visible=False)
        self._more.setLayout(more)
        self._unfold = QToolButton(checkable=True, autoRaise=True)
        self._unfold.toggled.connect(self._fold)
        self.changed.connect(self._fold)
        self._fold()
        column = fill(QVBoxLayout(self), main, self._unfold, self._more)
        column.setContentsMargins(0, 0, 0, 0)
        column.addStretch()

    def values(self) -> dict[str, str]:
        """What was typed, as text. Empty fields are left out."""
        return {name: field.text() for name, field in self.fields.items() if field.text().strip()}

    def show_defaults(self, simulated: bool, checked: Protocol | None = None) -> None:
        """Say in each empty field what holds for it. Some values follow from others, once they are checked."""
        for name, field in self.fields.items():
            if isinstance(field, Field):
                field.show_default(simulated, getattr(checked, name, None))

    def _add(self, grid: QGridLayout, name: str, parameter: StrictParameter) -> None:
        line, declared = grid.rowCount(), parameter.declared
        field = _ChoiceField(declared) if isinstance(declared, Choice) else Field(parameter)
        if isinstance(field, Field):
            field.textChanged.connect(lambda: self.changed.emit())
            grid.addWidget(field.echo, line, 2)
        else:
            field.currentTextChanged.connect(lambda: self.changed.emit())
        caption = label(title_of(name))
        caption.setBuddy(field)
        for column, widget in enumerate([caption, field]):
            widget.setToolTip(in_window_words(declared.help))
            grid.addWidget(widget, line, column)
        self.fields[name] = field

    def _fold(self) -> None:
        unfolded = self._unfold.isChecked()
        given = ", ".join(title_of(name) for name in self._optional if name in self.values())
        self._unfold.setText(f"{'▾' if unfolded else '▸'} More" + (f" ({given})" if given else ""))
        self._more.setVisible(unfolded)


def _grid() -> QGridLayout:
    grid = QGridLayout()
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(4)
    grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
    grid.setColumnMinimumWidth(2, _ECHO_WIDTH)
    grid.setColumnStretch(1, 1)
    return grid
