"""Starts the window, and ends it safely."""

import gc
import os
import signal
import sys
from contextlib import closing
from pathlib import Path

from PySide6.QtCore import QMessageLogContext, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from ...data.util.options import options_as
from ...instruments.errors import OutputUnconfirmed
from ...procedures.bench import SIGNALS, SIMULATOR, is_simulated, load_bench_file
from ...procedures.bench.queue import MeasurementQueue
from ...procedures.probing.settings import load_settings, settings_file
from ...procedures.probing.station import ProbeStation
from .main_window import MainWindow

# Drawing hands Python's lock over thousands of times, and waits this long for a busy thread each time.
_SWITCH_INTERVAL = 0.0002
_FIRST_FOLDER = "runs"


def application() -> QApplication:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()  # Or each full collection would search all imported modules, while the window stands still.
    app = QApplication.instance()
    if not isinstance(app, QApplication):
        qInstallMessageHandler(_explain_failed_start)
        app = QApplication(["memrig"])
        qInstallMessageHandler(None)
        app.setStyle("Fusion")
        app.styleHints().setColorScheme(Qt.ColorScheme.Light)
    return app


def _explain_failed_start(kind: QtMsgType, _: QMessageLogContext, text: str) -> None:
    """Qt raises nothing if it cannot reach a display. It aborts the process as soon as this returns."""
    if kind != QtMsgType.QtFatalMsg:
        print(text, file=sys.stderr)
        return
    cure = "Start it from a desktop, install any library named above, or use `memrig measure`."
    print(f"Error: Qt cannot open a window here. {cure}", file=sys.stderr, flush=True)
    os._exit(1)


def new_window(
    measurements: MeasurementQueue, instrument: str | None, device: str | None, folder: Path | None
) -> MainWindow:
    """What is not given is as it was last time."""
    named = load_bench_file(measurements.bench_file).instrument
    settings = load_settings(file := settings_file())
    remembered = settings.instrument
    if (named and measurements.bench_file) or (device and not is_simulated(remembered)):
        remembered = ""  # A bench file names its own instrument, and a device is for the simulator.
    settings.instrument = instrument or remembered or named or SIMULATOR
    settings.device = device or settings.device
    settings.folder = str(folder or settings.folder or _FIRST_FOLDER)
    station = ProbeStation(measurements, settings)
    settings.folder = str(station.folder.absolute())
    return MainWindow(station, file)


def run_window(
    instrument: str | None,
    device: str | None,
    folder: Path | None,
    bench_file: Path | None,
    visa_library: str | None,
) -> None:
    """Show the window until it is closed. A signal closes it too."""
    app = application()
    for number in SIGNALS:
        # Through the event loop, since Qt ignores a request to exit that comes before the loop runs.
        signal.signal(number, lambda *_: QTimer.singleShot(0, app.exit))
    with options_as("label"), closing(MeasurementQueue(bench_file, visa_library)) as measurements:
        window = new_window(measurements, instrument, device, folder)
        # When its user logs off, Windows may end the process before `exec` returns.
        app.aboutToQuit.connect(measurements.close)
        window.show()
        app.exec()
    window.stop_work()
    if not measurements.is_safe:
        raise OutputUnconfirmed("")
