"""The input box of a parameter in PyMeasure's own windows. Only this file of `procedures` needs Qt."""

import logging
from typing import Any

from pymeasure.display.inputs import StringInput

from ...data.util.errors import MemrigError

log = logging.getLogger(__name__)


class QuantityInput(StringInput):  # type: ignore[misc]
    """Plain text for the strict parser. PyMeasure's number boxes would read `1u` as 1 A, and `0,2` as 2 V.

    An empty box means the default, so the simulator's levels cannot be carried over to a real instrument.
    """

    def __init__(self, parameter: Any) -> None:
        super().__init__(parameter)
        self.textChanged.connect(self._mark)

    def set_parameter(self, parameter: Any) -> None:
        super().set_parameter(parameter)
        declared = parameter.declared
        self.setText(str(parameter))
        if declared.simulated is not None:
            self.setPlaceholderText(f"required; on sim: {declared.shown(declared.simulated)}")

    def setValue(self, value: Any) -> None:
        self.setText("" if value is None else self._parameter.declared.text(self._parameter.convert(value)))

    def update_parameter(self) -> None:
        try:
            super().update_parameter()
        except MemrigError as error:
            log.error("%s", error)  # The window shows its log, and not the exception.
            raise

    def _mark(self) -> None:
        try:
            self._parameter.convert(self.text())
            refusal = ""
        except MemrigError as error:
            refusal = str(error)
        self.setStyleSheet("QLineEdit { border: 2px solid #c0392b }" if refusal else "")
        self.setToolTip(refusal or self._parameter.description)
