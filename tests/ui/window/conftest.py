import gc
import logging
import os
import sys

import pytest
from PySide6.QtCore import QEvent, QLocale
from PySide6.QtWidgets import QApplication
from window_user import User

from memrig.data.util.options import options_as
from memrig.procedures.bench.queue import MeasurementQueue
from memrig.procedures.probing.settings import VARIABLE
from memrig.sim_backend import Simulated2450, serve
from memrig.ui.window.application import application, new_window

os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    """No test, and no program that one starts, sees the user's own."""
    monkeypatch.setenv(VARIABLE, str(tmp_path / "settings" / "window.json"))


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

    def open_window(instrument="sim", device="resistor:1e6", bench_file=None, folder=tmp_path / "runs"):
        window = new_window(MeasurementQueue(bench_file, "@py"), instrument, device, folder)
        window.resize(1280, 680)
        window.show()
        window.bench_bar.speed.setCurrentText("1000 × faster")
        users.append(User(window, window.station.folder))
        return users[-1]

    with options_as("label"):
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
def real():
    """A simulator on loopback that passes for hardware, with its address."""
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator) as server:
        simulator.serial_number = f"044{server.port:05}"
        simulator.address = server.resource_name
        yield simulator
