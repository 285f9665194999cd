"""The bar that always shows which instrument this is, and whether its output is on."""

import logging

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QBoxLayout, QComboBox, QWidget

from ...instruments.discovery import Listing
from ...modeling.core.model import Model
from ...modeling.core.model_file import preset_names
from ...procedures.bench import SIMULATOR, SIMULATORS, is_simulated
from ...procedures.bench.queue import MeasurementQueue
from ...procedures.probing.settings import WindowSettings
from ...sim_backend.core.simulator import DEFAULT_DEVICE
from .background import Background
from .widgets import ChoiceBox, button, column, label, restyle, row

logger = logging.getLogger(__name__)

_SPEEDS = {"real time": 1.0, "10 × faster": 10.0, "100 × faster": 100.0, "1000 × faster": 1000.0}
_OUTPUT_TEXTS = {
    "on": "OUTPUT ON",
    "off": "Output is off",
    "waiting": "ABOUT TO SOURCE",
    "stopping": "Switching off…",
    "unknown": "OUTPUT UNKNOWN",
}
_FITTED = "fitted model"
_NARROWEST, _ONE_LINE = 620, 1100

Direction = QBoxLayout.Direction


class BenchBar(QWidget):
    def __init__(self, measurements: MeasurementQueue, settings: WindowSettings) -> None:
        super().__init__()
        self._measurements, self._settings = measurements, settings
        self._search = Background(self)
        self._fitted: Model | None = None
        self.instrument = _editable([settings.instrument, *SIMULATORS], "sim, or a VISA resource")
        self.device = _editable(
            [settings.device or DEFAULT_DEVICE, *preset_names(), "resistor:1e6", "open", "short"],
            "The simulated device: a preset, a model file, resistor:OHMS, open or short",
        )
        self.speed = ChoiceBox(_SPEEDS, "How fast the simulator's time passes during a run")
        self.speed.setCurrentText(min(_SPEEDS, key=lambda text: abs(_SPEEDS[text] - settings.speed)))
        self.speed.currentTextChanged.connect(self._set_speed)
        self._set_speed(self.speed.currentText())
        self.device.activated.connect(lambda: self.connect_bench())
        self._simulator_choices = QWidget()
        self._simulator_choices.setLayout(row(label("Device"), self.device, self.speed))
        self.find_button = button("Find", self._find, "List the instruments on USB and GPIB.")
        self.find_button.setMaximumWidth(50)
        self.connect_button = button("Connect", self.connect_bench, "On sim, this takes a fresh device.")
        self.which, self.output, self.problem = label(), label(), label(kind="error", wrap=True)
        self.which.setMinimumWidth(160)
        self.output.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.output.setMinimumWidth(155)
        self.output_off = button("Output off (F12)", lambda: None, "Stops the run, and cancels the queue.")
        self._arm_output_off()
        choices = label("Instrument"), self.instrument, self.find_button, self._simulator_choices
        state = row(self.which, self.output, self.output_off, wide=self.which)
        self._line = row(row(*choices, self.connect_button), state)
        self._line.setStretch(1, 1)
        self.setLayout(column(self._line, self.problem))
        self.setMinimumWidth(_NARROWEST)
        self.connect_bench()

    @property
    def is_connected_as_shown(self) -> bool:
        """False once the boxes name another bench than the one that a run would go to."""
        measurements = self._measurements
        return bool(measurements.bench) and self._chosen() == (measurements.instrument, measurements.device)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """On a narrow screen the choices take a line of their own, so that Output off stays in sight."""
        is_narrow = self.width() < _ONE_LINE
        self._line.setDirection(Direction.BottomToTop if is_narrow else Direction.LeftToRight)

    def connect_bench(self) -> None:
        if not self._measurements.is_busy:
            instrument, device = self._chosen()
            self._measurements.connect(instrument, device)
            self._settings.instrument = instrument
            if isinstance(device, str):
                self._settings.device = device

    def simulate(self, model: Model) -> None:
        """Make this model the simulated device."""
        self._fitted = model
        if self.device.findText(_FITTED) < 0:
            self.device.insertItem(0, _FITTED)
        if not is_simulated(self._chosen()[0]):
            self.instrument.setCurrentText(SIMULATOR)
        self.device.setCurrentText(_FITTED)
        self.connect_bench()

    def refresh(self) -> None:
        measurements = self._measurements
        kind, heading, detail = self._identity()
        self.which.setText(f"{heading}\n{detail}".strip())
        self.which.setToolTip(bench.identity if (bench := measurements.bench) else "")
        restyle(self.which, "badge", kind)
        output = self._output_state()
        self.output.setText(_OUTPUT_TEXTS[output])
        restyle(self.output, "badge", output)
        self.window().setWindowTitle(f"memrig - {heading} - {_OUTPUT_TEXTS[output]}")
        self.problem.setText(measurements.problem)
        self.problem.setVisible(bool(measurements.problem))
        for widget in self.instrument, self.device:
            widget.setEnabled(not measurements.is_measuring)
        self.connect_button.setEnabled(not measurements.is_busy)
        self.find_button.setEnabled(not (measurements.is_busy or self._search.busy))
        self._simulator_choices.setVisible(is_simulated(self._chosen()[0]))

    def _output_state(self) -> str:
        """Green invites a hand to the probes, so it is not shown while a step may start by itself."""
        measurements = self._measurements
        if measurements.is_switching_off:
            return "stopping"
        return (
            "waiting" if measurements.output == "off" and measurements.is_measuring else measurements.output
        )

    def _identity(self) -> tuple[str, str, str]:
        measurements, bench = self._measurements, self._measurements.bench
        if bench is None:
            is_connecting = measurements.is_busy and not measurements.problem
            return "idle", "Connecting…" if is_connecting else "Not connected", measurements.instrument
        if not bench.simulated:
            return "real", "REAL INSTRUMENT", measurements.instrument
        device = measurements.device
        name = f"fitted {device.name}" if isinstance(device, Model) else device
        meter = measurements.instrument.partition(":")[2] if bench.virtual else ""
        return (
            "simulated",
            f"SIMULATED {meter}".strip(),
            str(measurements.attached or name or measurements.instrument),
        )

    def _chosen(self) -> tuple[str, str | Model | None]:
        instrument = self.instrument.currentText().strip() or SIMULATOR
        device = self.device.currentText().strip() or DEFAULT_DEVICE
        if not is_simulated(instrument):
            return instrument, None
        return instrument, self._fitted if self._fitted and device == _FITTED else device

    def _set_speed(self, text: str) -> None:
        self._measurements.speed = self._settings.speed = _SPEEDS[text]

    def _find(self) -> None:
        self._search.start(lambda _: self._measurements.list_instruments(), self._offer)

    def _offer(self, listing: Listing) -> None:
        self.instrument.addItems([name for name in listing.resources if self.instrument.findText(name) < 0])
        if listing.resources:
            self.instrument.setCurrentText(listing.resources[0])
            logger.info("Found %s. Choose one, and press Connect.", ", ".join(listing.resources))
        else:
            logger.warning("No instrument was found on USB or GPIB. %s", " ".join(listing.obstacles))

    def _arm_output_off(self) -> None:
        self.output_off.setObjectName("outputOff")
        # A hurried hand slides off the button before it lets go, and that is no click.
        self.output_off.pressed.connect(self._measurements.output_off)
        self.output_off.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        # Not Escape: closing a list or a dialog must not end a measurement.
        key = QShortcut(QKeySequence(Qt.Key.Key_F12), self, self._measurements.output_off)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)


def _editable(items: list[str], tip: str) -> ChoiceBox:
    box = ChoiceBox(dict.fromkeys(items), tip)
    box.setEditable(True)
    box.setCompleter(None)  # type: ignore[arg-type]  # It would turn a typed address into an earlier one.
    box.setMinimumContentsLength(13)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.view().setMinimumWidth(320)
    box.setMinimumWidth(80)
    return box
