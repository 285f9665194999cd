"""The bar that always shows which instrument this is, and whether its output is on."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QComboBox, QSizePolicy, QVBoxLayout, QWidget

from ...modeling.model import Model
from ...modeling.model_file import preset_names
from ...procedures.bench import SIMULATOR
from ...procedures.station import Station
from .look import button, fill, in_window_words, label, restyle, row

_SPEEDS = {"real time": 1.0, "10 × faster": 10.0, "100 × faster": 100.0, "1000 × faster": 1000.0}
_OUTPUT_TEXTS = {"on": "OUTPUT ON", "off": "Output is off", "unknown": "OUTPUT UNKNOWN"}
_FITTED = "the fitted model"


class BenchBar(QWidget):
    bench_changed = Signal()

    def __init__(self, station: Station, instrument: str, device: str | None) -> None:
        super().__init__()
        self._station = station
        self._shown_bench = station.bench
        self._fitted: Model | None = None
        self._device_in_use = ""
        self.instrument = _editable(list(dict.fromkeys([instrument, SIMULATOR])), "sim, or a VISA resource")
        devices = [*preset_names(), "resistor:1e6", "open", "short"]
        self.device = _editable(devices, "A preset, a model file, resistor:OHMS, open or short")
        self.device.setCurrentText(device or "tio2-volatile")
        self.speed = QComboBox()
        self.speed.addItems(list(_SPEEDS))
        self.speed.currentTextChanged.connect(self._set_speed)
        self.speed.setCurrentIndex(1)
        self.connect_button = button(
            "Connect", self.connect_bench, "On sim, this starts with a fresh device."
        )
        self.which, self.output, self.problem = label(), label(), label(kind="error", wrap=True)
        self.which.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.output.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.output.setMinimumWidth(165)
        self.output_off = button("Output off (F12)", station.output_off, "Stops, and empties the queue.")
        self.output_off.setObjectName("outputOff")
        # Not Escape: closing a list or a dialog must not end a measurement.
        key = QShortcut(QKeySequence(Qt.Key.Key_F12), self, station.output_off)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        self._lay_out()
        self.connect_bench()
        self.refresh()

    def connect_bench(self) -> None:
        instrument, device = self.instrument.currentText().strip(), self.device.currentText().strip()
        simulated = self._fitted if device == _FITTED and self._fitted else device
        self._station.connect(instrument or SIMULATOR, simulated if self._is_simulator() else None)
        self._device_in_use = device

    def simulate(self, model: Model) -> None:
        """Make this model the simulated device."""
        self._fitted = model
        if self.device.findText(_FITTED) < 0:
            self.device.addItem(_FITTED)
        self.instrument.setCurrentText(SIMULATOR)
        self.device.setCurrentText(_FITTED)
        self.connect_bench()

    def refresh(self) -> None:
        station, bench = self._station, self._station.bench
        if bench is None:
            kind, text = "idle", "Connecting…" if station.is_busy else "Not connected"
        elif bench.simulated:
            kind, text = (
                "simulated",
                f"SIMULATED: {self._device_in_use if bench.virtual else station.instrument}",
            )
        else:
            kind, text = "real", f"REAL INSTRUMENT: {station.instrument}"
        self.which.setText(text)
        self.which.setToolTip(bench.identity if bench else "")
        restyle(self.which, "badge", kind)
        self.output.setText(_OUTPUT_TEXTS[station.output])
        restyle(self.output, "badge", station.output)
        self.problem.setText(in_window_words(station.problem))
        self.problem.setVisible(bool(station.problem))
        self.connect_button.setEnabled(not station.is_busy)
        for widget in self.device, self.speed:
            widget.setEnabled(self._is_simulator())
        if bench is not self._shown_bench:
            self._shown_bench = bench
            self.bench_changed.emit()

    def _is_simulator(self) -> bool:
        return self.instrument.currentText().strip() in ("", SIMULATOR)

    def _set_speed(self, text: str) -> None:
        self._station.speed = _SPEEDS[text]

    def _lay_out(self) -> None:
        choices = label("Instrument"), self.instrument, label("Device"), self.device, self.speed
        line = row(*choices, self.connect_button, self.which, self.output, self.output_off)
        line.setStretchFactor(self.which, 1)
        fill(QVBoxLayout(self), line, self.problem).setContentsMargins(0, 0, 0, 0)


def _editable(items: list[str], tip: str) -> QComboBox:
    box = QComboBox(editable=True)
    box.addItems(items)
    box.setToolTip(tip)
    box.setMinimumContentsLength(14)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box
