"""How long the window fails to answer, in a 100,000-row run, in a fit, and with a full folder.

The window is drawn offscreen at its usual size, and a timer asks to be called every 5 ms. A stall is the
time between two calls, which is the longest that a click on Output off could wait. The run is 139 sweeps of
the preset, 1000 times faster than real time. The peer is PyMeasure's own live plot, one where the window has
four, fed by its Worker with the same procedure; it reads the growing file at each redraw.

The full folder has 2,000 runs of 200 cells. Start-up is timed in a new process, from before its first import
until Measure can be pressed and every run is listed. Stalls are then taken until every cell is assessed,
while cells are clicked and a sweep is measured.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pyqtgraph
from harness import figure, finish
from pymeasure.display.curves import ResultsCurve
from pymeasure.display.widgets import PlotFrame
from pymeasure.experiment import Results, Worker
from PySide6.QtCore import QEventLoop, QTimer

from memrig.data import write_run
from memrig.data.run import with_info
from memrig.procedures import Sweep, open_bench
from memrig.procedures import measure as measure_run
from memrig.procedures.bench.queue import MeasurementQueue
from memrig.procedures.probing.settings import VARIABLE
from memrig.ui.window.application import application, new_window
from memrig.ui.window.main_window import MainWindow

CYCLES = 139
CELLS, RUNS_PER_CELL = 200, 10
START_UP = """
import sys, time
started = time.perf_counter()
from pathlib import Path
from memrig.procedures.bench.queue import MeasurementQueue
from memrig.ui.window.application import application, new_window

app, queue = application(), MeasurementQueue()
window = new_window(queue, "sim", None, Path(sys.argv[1]))
window.show()
while not window.measure.start.isEnabled() or len(window.runs.table.items) < int(sys.argv[2]):
    app.processEvents()
    time.sleep(0.002)
print(time.perf_counter() - started)
queue.close()
window.stop_work()
"""


def stalls_until(is_done: Callable[[], object]) -> list[float]:
    """The milliseconds between turns of the event loop."""
    loop, timer, turns = QEventLoop(), QTimer(), [time.perf_counter()]

    def turn() -> None:
        turns.append(time.perf_counter())
        if is_done():
            loop.quit()

    timer.timeout.connect(turn)
    timer.start(5)
    loop.exec()
    timer.stop()
    return list(1000 * np.diff(turns))


def measure(window: MainWindow, cycles: int) -> list[float]:
    window.measure.form.fields["cycles"].setText(str(cycles))
    stalls_until(window.measure.start.isEnabled)
    window.measure.start.click()
    return stalls_until(lambda: not (window.measurements.is_busy or window.plots.is_drawing))


def ours(folder: Path) -> None:
    with closing(MeasurementQueue()) as measurements:
        window = new_window(measurements, "sim", "tio2-volatile", folder)
        window.resize(1440, 840)
        window.show()
        measurements.speed = 1000
        measure(window, 1)
        stalls_until(window.fitting.fit.isEnabled)
        window.fitting.model.setCurrentText("yakopcic-leakage")
        window.fitting.fit.click()
        fitting = stalls_until(lambda: not window.fitting.work.busy)
        running = measure(window, CYCLES)
        stalls_until(window.runs.finished)
        assert window.runs.finished()[0].row_count > 100_000
        figure("Window: longest stall in a 100,000-row run (ms)", max(running), at_most=250)
        figure("Window: 99th percentile of stalls in that run (ms)", float(np.percentile(running, 99)))
        figure("Window: longest stall in a fit (ms)", max(fitting), at_most=250)
        window.hide()
        window.stop_work()


def fill(folder: Path) -> None:
    """Each cell is read, formed, and swept eight times."""
    levels = {"high": 1.5, "low": -1.5, "duration": 12, "negative_compliance": "5mA"}
    with open_bench("sim", device="pristine-cell") as bench:
        runs = [measure_run("read", bench, duration=1), measure_run("forming", bench, compliance="100uA")]
        runs += [measure_run("sweep", bench, compliance="100uA", **levels) for _ in range(RUNS_PER_CELL - 2)]
    for number in range(CELLS * RUNS_PER_CELL):
        cell, place = divmod(number, RUNS_PER_CELL)
        name = f"{chr(ord('A') + cell // 20)}{cell % 20 + 1}"
        write_run(with_info(runs[place], cell=name), folder / f"{number + 1:03}_{name}.csv")


def start_up(folder: Path, runs: int) -> float:
    command = [sys.executable, "-c", START_UP, str(folder), str(runs)]
    return min(float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) for _ in range(2))


def full_folder(folder: Path) -> None:
    empty = start_up(folder, 0)
    fill(folder)
    figure("Window: start-up with an empty folder (s)", empty)
    figure(
        "Window: start-up with 2,000 runs, over that",
        start_up(folder, CELLS * RUNS_PER_CELL) / empty,
        at_most=2,
    )
    with closing(MeasurementQueue()) as measurements:
        window, started = new_window(measurements, "sim", None, folder), time.perf_counter()
        window.show()
        measurements.speed = 1000
        stalls = stalls_until(lambda: window.contents.cells) + measure(window, 3)
        cells = window.cells.table.items
        for chosen in cells[:1], cells[:3], cells:
            window.cells.table.select(chosen)
            QTimer.singleShot(0, window.cells.table.chosen.emit)
            end = time.perf_counter() + 2
            stalls += stalls_until(lambda end=end: time.perf_counter() > end)
        stalls += stalls_until(lambda: window.contents.is_assessed)
        figure("Window: until all 200 cells are assessed (s)", time.perf_counter() - started)
        figure("Window: longest stall with 2,000 runs (ms)", max(stalls), at_most=250)
        window.hide()
        window.stop_work()


def peer(folder: Path) -> None:
    results = Results(Sweep(instrument="sim", cycles=CYCLES), str(folder / "peer.csv"))
    frame = PlotFrame("Voltage (V)", "Current (A)")
    frame.plot.addItem(ResultsCurve(results, "Voltage (V)", "Current (A)", pen=pyqtgraph.mkPen("b")))
    frame.resize(760, 700)
    frame.show()
    worker = Worker(results, port=None)
    worker.start()
    stalls = stalls_until(lambda: not worker.is_alive())
    assert len(results.data) > 100_000
    figure("PyMeasure's live plot: longest stall in the same run (ms)", max(stalls))


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application()
    with tempfile.TemporaryDirectory() as folder:
        os.environ[VARIABLE] = str(Path(folder, "window.json"))
        full_folder(Path(folder, "full"))
        ours(Path(folder, "long"))
        peer(Path(folder))
    finish()


if __name__ == "__main__":
    main()
