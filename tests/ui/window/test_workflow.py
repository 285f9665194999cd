"""From a measurement to an export, through the window."""

import threading

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest

from memrig import modeling
from memrig.data import Run, read_run
from memrig.reporting.figures.style import BLACK


@pytest.mark.wine_lacks("ngspice")
def test_measure_stop_fit_export_and_simulate(open_window):
    user = open_window(device="tio2-volatile")
    window, fitting = user.window, user.window.fitting
    sweep = user.measure("sweep", high="6", low="-6 V", compliance="1u", interval="0.4")
    user.wait_for_badge("SIMULATED\ntio2-volatile")

    pulses = user.start("pulses", read_voltage="0.2", cycles="100000", compliance="1 µA")
    user.wait_until(lambda: pulses.row_count > 20 and window.plots.is_live)
    user.wait_for_output("OUTPUT ON")
    user.click(window.bench_bar.output_off)
    user.wait_for_output("Output is off")
    user.wait_until(lambda: user.statuses == ["complete", "interrupted"])
    record = user.measurements.bench.simulator.record
    assert not record.output_on and record.peak_current <= 1e-6
    cut = read_run(user.folder / "002_pulses.csv")
    assert cut.info.status == "interrupted" and cut.info.simulated
    assert cut.current == pytest.approx(pulses.run.current)
    assert set(cut.set_voltage) == {0, 0.2, 10}

    user.select(0)
    assert user.analyse(window.assessment, window.assessment.assess).startswith("Memristive\nSIMULATED 001_")
    assert fitting.model.currentText() == "auto"
    fitting.model.setCurrentText("yakopcic-leakage")
    user.type(fitting.fix, "x0=0, tau=4200ms")
    page = user.analyse(fitting, fitting.fit)
    assert page.startswith("yakopcic-leakage: good") and "95 % interval" in page
    assert all(reason in page for reason in fitting.result.reasons)
    user.wait_until(lambda: window.plots.plots[0].strokes[-1].colour == BLACK)
    assert window.plots.plots[0].strokes[-1].y == pytest.approx(sweep.run.net_current, abs=5e-8)

    assert user.write(fitting.save, "cell") == "Wrote cell.json."
    model = modeling.load_model(user.folder / "cell.json")
    assert model.parameters["b"] == pytest.approx(modeling.load_model("tio2-volatile").parameters["b"], 0.02)
    assert model.parameters["tau"] == 4.2
    fitting.format.setCurrentText("ltspice")
    assert user.write(fitting.export, "cell") == "Wrote cell.sub and cell.asy."
    assert (user.folder / "cell.sub").read_text() == modeling.export(model, "ltspice")
    assert "already exists. Choose another name." in user.write(fitting.save, "001_sweep.csv")
    assert len(read_run(user.folder / "001_sweep.csv")) == 181
    user.analyse(fitting, fitting.validate)
    assert fitting.status.text().startswith("ngspice agrees")

    user.click(fitting.simulate)
    user.wait_for_badge("SIMULATED\nfitted yakopcic-leakage")
    user.wait_until(lambda: not user.measurements.is_busy and window.measure.start.isEnabled())
    assert user.measure("sweep").run.current == pytest.approx(sweep.run.current, abs=5e-8)


def test_the_queue_runs_in_order_and_replaces_no_file(open_window):
    user = open_window()
    user.folder.mkdir()
    (user.folder / "007_sweep.csv").write_text("mine")
    user.type(user.window.names.sample, "<b>a/b</b>")
    user.type(user.window.names.note, "probe 2")
    user.measurements.speed = 1
    jobs = [user.start("sweep", high=volts, low="0", duration="40") for volts in ("0.5", "0.7", "0.9")]
    user.select(1)
    user.click(user.window.runs.skip)
    user.measurements.speed = 1000
    user.wait_until(lambda: user.statuses == ["complete", "skipped", "complete"])

    assert (user.folder / "007_sweep.csv").read_text() == "mine"
    runs = [read_run(user.folder / name) for name in user.files[1:]]
    assert [run.set_voltage.max() for run in runs] == [0.5, 0.9]
    assert (runs[0].info.sample, runs[0].info.metadata) == ("<b>a/b</b>", {"note": "probe 2"})
    user.wait_until(lambda: user.window.runs.selection == [jobs[2]])


def test_a_double_click_measures_once(open_window):
    user = open_window()
    assert user.fill("sweep", duration="4")
    start = user.window.measure.start
    QTest.mouseDClick(
        user.window.windowHandle(),
        Qt.MouseButton.LeftButton,
        pos=start.mapTo(user.window, start.rect().center()),
    )
    user.settle()
    assert len(user.files) == 1


def test_a_run_that_cannot_be_saved_does_not_start(open_window):
    user = open_window()
    user.folder.write_text("a file, not a folder")
    user.start("sweep")
    user.wait_until(
        lambda: user.statuses == ["failed"] and "Cannot write" in user.window.bench_bar.problem.text()
    )
    assert user.measurements.bench.simulator.record.peak_voltage < 0.01


def test_files_open_by_dialog_and_by_drop(open_window, shared, tmp_path):
    user = open_window()
    window, good, bad = user.window, shared / "real/nottingham/smooth_2.5V.txt", tmp_path / "<i>empty.csv"
    user.click(window.runs.open)
    user.choose_file(good)
    user.wait_for_plots(len(read_run(good)))
    assert "SIMULATED" not in window.plots.caption.text()
    assert user.analyse(window.assessment, window.assessment.assess).startswith("Memristive\nsmooth_2.5V.txt")

    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(path)) for path in (bad, good)])
    no_key = Qt.KeyboardModifier.NoModifier
    window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, Qt.MouseButton.NoButton, no_key)
    )
    user.wait_until(
        lambda: user.statuses == ["opened", "opened"] and "<i>empty.csv does not" in user.messages
    )


def test_a_fit_that_fails_or_is_cancelled_leaves_no_model(open_window, monkeypatch):
    user = open_window()
    fitting, ended = user.window.fitting, threading.Event()
    user.window.runs.add_runs([Run.of(time=[0, 1, 2], voltage=[0, 1, 2], current=[0, 1e-6, 3e-6])])
    user.analyse(fitting, fitting.fit)
    assert fitting.status.property("kind") == "error" and fitting.status.text()

    def endless_fit(*_, progress, **__):
        try:
            while not ended.wait(0.01):
                progress(1, 2)
        finally:
            ended.set()

    monkeypatch.setattr(modeling, "fit", endless_fit)
    user.click(fitting.fit)
    user.wait_until(lambda: fitting.work.share and fitting.cancel.isVisible())
    user.click(fitting.cancel)
    user.wait_until(lambda: ended.is_set() and fitting.fit.isEnabled())
    assert not (fitting.export.isEnabled() or fitting.simulate.isEnabled())
