"""memrig's procedures in PyMeasure's own window, sequencer and console, none of them changed."""

import logging
import os
import subprocess
import sys
import time

import pytest
from pymeasure.experiment import Procedure
from tiny_protocols import TINY

from memrig.data import MemrigError, read_run
from memrig.procedures import Sweep, procedure_class

os.environ["QT_QPA_PLATFORM"] = "offscreen"

# PyMeasure's own, which are not about memrig.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")

CONSOLE = """
from pymeasure.display.console import ManagedConsole
from memrig.procedures import Sweep

console = ManagedConsole(procedure_class=Sweep)
console.manager.port = None
console.exec()
"""


@pytest.fixture
def open_window(tmp_path):
    from pymeasure.display.windows import ManagedWindow

    from memrig.ui.window.application import application

    windows, root = [], logging.getLogger()
    level = root.level
    application()

    def open_window(procedure, inputs, **options):
        axes = {"x_axis": "Voltage (V)", "y_axis": "Current (A)"}
        window = ManagedWindow(procedure, inputs=inputs, displays=inputs, **axes, **options)
        window.manager.port = None  # It would publish the rows on every network interface.
        window.directory = str(tmp_path)
        # The thread forgets a stop that comes before it has begun, so one stop could wait for ever.
        estimator = window.estimator.update_thread
        while not estimator.wait(10):
            estimator.stop()
        windows.append(window)
        return window

    yield open_window
    root.setLevel(level)
    for window in windows:
        root.removeHandler(window.log_widget.handler)
        window.plot_widget.plot_frame.timer.stop()
        window.deleteLater()


def until(condition):
    from PySide6.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.005)


def experiments_of(window):
    until(lambda: not window.manager.is_running())
    return list(window.manager.experiments.queue)


@pytest.mark.parametrize("name", TINY)
def test_every_procedure_runs_from_the_windows_inputs(open_window, name):
    procedure = procedure_class(name)
    window = open_window(procedure, list(procedure.protocol.parameters()))
    for key, value in TINY[name].items():
        getattr(window.inputs, key).setText(str(value))
    window.queue()
    (done,) = experiments_of(window)
    assert done.procedure.status == Procedure.FINISHED
    assert len(read_run(done.data_filename)) == len(done.results.data) == len(done.procedure.run) > 0


def test_a_sweep_is_queued_run_and_aborted(open_window):
    window = open_window(Sweep, ["compliance", "duration", "cycles"])
    window.inputs.compliance.setText("2u")
    window.inputs.duration.setText("0.8")
    window.queue_button.click()
    (first,) = experiments_of(window)
    window.inputs.cycles.setText("100000000")
    window.inputs.duration.setText("8")
    window.queue_button.click()
    second = window.manager.running_experiment()
    until(lambda: len(second.results.data))
    window.abort_button.click()
    experiments_of(window)

    done, aborted = read_run(first.data_filename), read_run(second.data_filename)
    assert (done.info.status, len(done), set(done.limit)) == ("complete", 9, {2e-6})
    assert (second.procedure.status, aborted.info.status) == (Procedure.ABORTED, "interrupted")
    # The live plot reads the file in pieces, and must neither skip a row nor repeat one.
    assert second.results.data["Time (s)"].tolist() == pytest.approx(aborted.time.tolist())


def test_the_sequencer_queues_one_run_for_each_value(open_window, tmp_path):
    (tmp_path / "series.txt").write_text('- "compliance", "[1e-6, 3e-6]"\n', encoding="utf-8")
    options = {"sequencer": True, "sequence_file": str(tmp_path / "series.txt")}
    window = open_window(Sweep, ["compliance", "duration"], **options)
    window.inputs.duration.setText("0.4")
    window.sequencer.queue_sequence()
    runs = [read_run(each.data_filename) for each in experiments_of(window)]
    assert [run.info.values["compliance"] for run in runs] == [1e-6, 3e-6]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("high", "0,2", "comma"),
        ("high", "500", "beyond a 2450"),
        ("instrument", "GPIB0::9::INSTR", "no defaults"),
    ],
)
def test_what_is_refused_is_never_queued_and_leaves_the_window_usable(open_window, caplog, name, text, cause):
    window = open_window(Sweep, ["high", "duration", "instrument"])
    assert (window.inputs.high.text(), "6 V" in window.inputs.high.placeholderText()) == ("", True)
    getattr(window.inputs, name).setText(text)
    with pytest.raises(MemrigError, match=cause):
        window.queue()
    assert cause in caplog.text
    getattr(window.inputs, name).setText("")
    window.inputs.duration.setText("0.4")
    window.queue()
    assert [each.procedure.status for each in experiments_of(window)] == [Procedure.FINISHED]


def test_the_console_takes_quantities(tmp_path):
    options = ["--compliance", "2 µA", "--duration", "400ms", "--result-directory", tmp_path]
    subprocess.run([sys.executable, "-P", "-c", CONSOLE, *options], check=True, capture_output=True)
    (run,) = map(read_run, tmp_path.glob("*.csv"))
    assert (run.info.status, len(run), set(run.limit)) == ("complete", 5, {2e-6})
