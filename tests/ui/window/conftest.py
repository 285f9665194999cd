import gc
import logging
import os
import sys

import pytest
from PySide6.QtCore import QEvent, QLocale
from PySide6.QtWidgets import QApplication
from window_user import User

from memrig.procedures.bench.queue import MeasurementQueue
from memrig.sim_backend import Simulated2450, serve
from memrig.sim_backend.keithley2450.commands import common
from memrig.ui.window.application import application
from memrig.ui.window.main_window import MainWindow

os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(params=["en_US", "de_DE"])
def locale(request):
    before = QLocale()
    QLocale.setDefault(QLocale(request.param))
    yield
    QLocale.setDefault(before)


@pytest.fixture
def open_window(tmp_path, monkeypatch, caplog):
    """Gives the window's user. The test fails if anything behind the window raises unexpectedly."""
    users, raised, interval = [], [], sys.getswitchinterval()
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: raised.append(error))
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "memrig")
    application()

    def open_window(instrument="sim", device="resistor:1e6", bench_file=None):
        window = MainWindow(MeasurementQueue(bench_file, "@py"), instrument, device, tmp_path / "runs")
        window.resize(1280, 680)
        window.show()
        window.bench_bar.speed.setCurrentText("1000 × faster")
        users.append(User(window, tmp_path / "runs"))
        return users[-1]

    yield open_window
    for user in users:
        user.measurements.close()
        user.window.stop_work()
        user.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    users.clear()
    gc.collect()  # Qt's objects must not be left for another thread to collect.
    sys.setswitchinterval(interval)
    assert not raised
    assert not [record.exc_info for record in caplog.get_records("call") if record.exc_info]


@pytest.fixture
def real(monkeypatch):
    """A simulator on loopback that passes for hardware, with its address."""
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator) as server:
        monkeypatch.setattr(common, "SERIAL", f"044{server.port:05}")
        simulator.address = server.resource_name
        yield simulator
