"""Output off and closing work whatever else is going on."""

import threading

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog

from memrig import modeling
from memrig.data import Run, read_run
from memrig.instruments import link
from memrig.procedures import switch_off

LONG_READ = {"read_voltage": "0.5", "compliance": "1u", "duration": "600"}


def sourcing(user, waiting=0):
    """Starts a long run, and queues more behind it."""
    jobs = [user.start("read", **LONG_READ)]
    jobs += [user.start("read") for _ in range(waiting)]
    user.wait_until(lambda: jobs[0].row_count)
    user.wait_for_output("OUTPUT ON")
    return jobs[0]


def test_it_stops_the_run_and_the_queue_but_not_a_fit(open_window, real, monkeypatch):
    user, release = open_window(real.address), threading.Event()
    window = user.window

    def slow_fit(*_, progress, **__):
        while not release.wait(0.01):
            progress(0, 1)

    monkeypatch.setattr(modeling, "fit", slow_fit)
    window.runs.add_runs([Run.of(time=[0, 1], voltage=[0, 1], current=[0, 1])])
    window.tabs.setCurrentWidget(window.fitting)
    user.click(window.fitting.fit)
    sourcing(user, waiting=2)
    user.click(window.bench_bar.output_off)
    user.wait_until(lambda: user.statuses[1:] == ["interrupted", "cancelled", "cancelled"])
    user.wait_for_output("Output is off")
    assert not real.record.output_on and window.fitting.work.busy
    assert user.files == ["001_read.csv"]
    assert user.measure("read", duration="0.2").status == "complete"


def test_the_key_works_from_a_file_dialog_and_nothing_stays_modal(open_window, real):
    user = open_window(real.address)
    sourcing(user)
    user.click(user.window.runs.open)
    user.choose_file("missing.csv")
    assert QApplication.activeModalWidget() is None and "missing.csv" in user.messages
    dialog = user.window.findChild(QFileDialog)
    dialog.activateWindow()
    user.wait_until(dialog.isActiveWindow)
    QTest.keyClick(dialog, Qt.Key.Key_F12)
    user.wait_for_output("Output is off")
    assert not real.record.output_on


def test_the_key_works_while_a_list_is_open(open_window):
    user = open_window()
    user.measurements.speed = 1
    sourcing(user)
    user.window.activateWindow()
    user.window.measure.protocol.showPopup()
    user.wait_until(QApplication.activePopupWidget)
    QTest.keyClick(user.window.measure.protocol.view(), Qt.Key.Key_F12)
    user.wait_for_output("Output is off")


def test_it_does_not_wait_for_a_hung_link(open_window, real):
    user = open_window(real.address)
    job = sourcing(user)
    with real._interface.lock:
        real.clear_record()
        real.inject("drop")
    user.wait_until(lambda: real.record.exchanges)
    user.click(user.window.bench_bar.output_off)
    user.wait_until(lambda: not real.record.output_on)
    assert job.status == "running"
    user.wait_until(lambda: not user.measurements.is_busy)
    assert user.measure("read", duration="0.2").status == "complete"


def test_a_pulled_cable_is_never_shown_as_off(open_window, real, monkeypatch):
    user = open_window(real.address)
    window, bar = user.window, user.window.bench_bar
    sourcing(user, waiting=1)
    # pyvisa-py spins until its timeout on a socket whose peer has gone.
    monkeypatch.setattr(link, "TIMEOUT", 0.2)
    user.measurements.bench.smu.adapter.connection.timeout = 200
    real.inject("unplug")
    user.wait_for_badge("Not connected")
    assert bar.output.text() == "OUTPUT UNKNOWN" and "MAY STILL BE ON" in bar.problem.text()
    assert user.statuses == ["failed", "cancelled"]

    window.close()
    user.wait_until(lambda: "close the window again" in user.messages)
    assert window.isVisible() and real.record.output_on

    real.clear_faults()
    monkeypatch.setattr(link, "TIMEOUT", 5.0)
    user.click(bar.output_off)
    user.wait_for_output("Output is off")
    assert not real.record.output_on and not bar.problem.isVisible()


def test_it_shows_and_ends_an_output_that_someone_else_switched_on(open_window, real):
    user = open_window(real.address)
    user.wait_for_output("Output is off")
    real.write(":OUTP ON")
    user.wait_for_output("OUTPUT ON")
    user.click(user.window.bench_bar.output_off)
    user.wait_for_output("Output is off")
    assert not real.record.output_on


def test_memrig_off_also_halts_the_queue(open_window, real):
    user = open_window(real.address)
    sourcing(user, waiting=1)
    switch_off(real.address, visa_library="@py")
    user.wait_until(lambda: user.statuses == ["interrupted", "cancelled"])
    assert not real.record.output_on


def test_closing_switches_off_and_keeps_the_rows(open_window, real):
    user = open_window(real.address)
    job = sourcing(user, waiting=1)
    user.window.close()
    user.wait_until(lambda: not user.window.isVisible())
    assert not real.record.output_on and user.files == ["001_read.csv"]
    saved = read_run(user.folder / "001_read.csv")
    assert (saved.info.status, len(saved)) == ("interrupted", job.row_count)
