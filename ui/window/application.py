"""Starts the window, and ends it safely."""

import signal
import sys
from contextlib import closing
from pathlib import Path

# PyMeasure and pyqtgraph take the Qt binding that is already imported, so this one comes first.
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from ...procedures.bench import SIGNALS, SIMULATOR, load_bench_file
from ...procedures.station import Station
from .main_window import MainWindow

# Drawing hands Python's lock over thousands of times, and waits this long for a busy thread each time.
_SWITCH_INTERVAL = 0.0002


def application() -> QApplication:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else QApplication(["memrig"])
    app.setStyle("Fusion")
    app.styleHints().setColorScheme(Qt.ColorScheme.Light)
    return app


def run_window(
    instrument: str | None,
    device: str | None,
    folder: Path,
    bench_file: Path | None,
    visa_library: str | None,
) -> None:
    """Show the window until it is closed. A signal closes it too."""
    named = load_bench_file(bench_file).instrument
    app = application()
    with closing(Station(bench_file, visa_library)) as station:
        window = MainWindow(station, instrument or named or SIMULATOR, device, folder)
        for number in SIGNALS:
            signal.signal(number, lambda *_: app.exit())
        window.show()
        app.exec()
    window.stop_work()
