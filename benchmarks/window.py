"""How long the window fails to answer, during a 100,000-row run and during a fit.

The window is drawn offscreen at its usual size, and a timer asks to be called every 5 ms. A stall is the
time between two calls, which is the longest that a click on Output off could wait. The run is 139 sweeps of
the preset, 1000 times faster than real time. The peer is PyMeasure's own live plot, one where the window has
four, fed by its Worker with the same procedure; it reads the growing file at each redraw.
"""

import os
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

from memrig.procedures import Sweep
from memrig.procedures.bench.queue import MeasurementQueue
from memrig.ui.window.application import application
from memrig.ui.window.main_window import MainWindow

CYCLES = 139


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
        window = MainWindow(measurements, "sim", None, folder)
        window.resize(1440, 840)
        window.show()
        measurements.speed = 1000
        measure(window, 1)
        stalls_until(window.fitting.fit.isEnabled)
        window.fitting.fit.click()
        fitting = stalls_until(lambda: not window.fitting.work.busy)
        running = measure(window, CYCLES)
        stalls_until(window.runs.finished_runs)
        assert len(window.runs.finished_runs()[0]) > 100_000
        figure("Window: longest stall in a 100,000-row run (ms)", max(running), at_most=250)
        figure("Window: 99th percentile of stalls in that run (ms)", float(np.percentile(running, 99)))
        figure("Window: longest stall in a fit (ms)", max(fitting), at_most=250)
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
        ours(Path(folder))
        peer(Path(folder))
    finish()


if __name__ == "__main__":
    main()
