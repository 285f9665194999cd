"""The plots tell the truth about a run of any length, and keep the window alive."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from memrig.data import Run, read_run
from memrig.procedures.bench.queue import Job
from memrig.reporting.figures.style import BLUE, RED
from memrig.ui.window.curves import CURRENT, POINTS, sketch


def _shows(plot, x, y, colour):
    """Whether the pixel there has about this colour. The grid lies over it."""
    place = plot.plot_widget.mapFromScene(plot.plot.vb.mapViewToScene(QPointF(x, y)))
    shown = plot.plot_widget.grab().toImage().pixelColor(place)
    return shown.getRgb() == pytest.approx(QColor(colour).getRgb(), abs=50)


def test_compliance_is_marked_where_it_happened(open_window):
    user = open_window()
    plots = user.window.plots
    user.measure("sweep", high="2", low="-0.5", duration="10")
    user.wait_until(lambda: plots.linear.plot.viewRange()[1][1] < 2e-6)
    assert _shows(plots.linear, 1, 1e-6, RED)
    assert _shows(plots.logarithmic, 1, -6, RED)
    assert _shows(plots.history, 4, 1e-6, RED)
    assert _shows(plots.voltage, 4, 1, RED)
    assert not _shows(plots.linear, 0.5, 0.5e-6, RED)

    plots.logarithmic.update_coordinates(0.5, -7)
    assert plots.logarithmic.coordinates.text == "500 mV, 100 nA"
    plots.view.setCurrentText("Resistance")
    user.wait_until(lambda: plots.history.strokes)
    assert np.nanmedian(plots.history.strokes[0].y) == pytest.approx(1e6, rel=0.01)


def test_the_window_answers_throughout_100_000_rows(open_window, monkeypatch):
    threads, rows = set(), Job.rows
    monkeypatch.setattr(Job, "rows", lambda job: threads.add(threading.current_thread()) or rows(job))
    user = open_window()
    plots, captions, most_points = user.window.plots, set(), [0]
    user.measurements.speed = 2000
    job = user.start("sweep", cycles="139")

    def has_ended():
        captions.add(plots.caption.text())
        for plot in plots.linear, plots.logarithmic, plots.history, plots.voltage:
            most_points.append(sum(len(stroke.x) for stroke in plot.strokes))
        return not job.is_pending

    user.wait_until(lambda: job.row_count)
    assert user.fill("pulses", cycles="7") and job.is_pending
    user.wait_until(has_ended)
    user.wait_for_plots(100_081)
    assert len(captions) >= 5
    assert threads and threading.main_thread() not in threads
    assert max(most_points) < 3 * POINTS
    assert np.array_equal(read_run(user.folder / "001_sweep.csv").time.round(4), job.run.time.round(4))

    plots.history.plot.setXRange(5000, 5072, padding=0)
    plots.history.plot.vb.sigRangeChangedManually.emit([True, False])
    user.wait_until(lambda: "shown from 5000 s to 5072 s" in plots.caption.text())
    assert plots.voltage.plot.viewRange()[0] == [5000, 5072]
    assert 720 <= len(plots.linear.strokes[0].x) <= 723
    user.click(plots.show_all)
    user.wait_until(lambda: plots.history.plot.viewRange()[0][1] > 10_000)


def test_thinning_keeps_a_single_spike_and_invents_no_loop():
    time = np.arange(200_000.0)
    voltage = np.abs(time % 400 - 200) / 100 - 1
    current, limited = 1e-6 * voltage, (voltage > 0.5) & (time > 100_000)
    current[12_345], limited[54_321] = 1e-3, True
    run = Run.of(time=time, voltage=voltage, current=current, compliance=limited)
    strokes = sketch([run], {}, CURRENT, None)

    for plot in strokes.linear, strokes.logarithmic, strokes.history:
        assert any(1e-3 in stroke.y for stroke in plot)
    assert any(54_321 in stroke.x for stroke in strokes.history if stroke.colour == RED)
    (line,) = [stroke for stroke in strokes.linear if stroke.style == "line"]
    assert line.colour == BLUE and np.abs(np.diff(line.x)).max() == pytest.approx(0.01)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": [0], "voltage": [0], "current": [0]},
        {"time": [0, 1, 2], "voltage": [1, np.nan, 1], "current": [np.nan, 1e-9, np.inf]},
        {"time": [0, 1, 2], "resistance": [1e3, 0, 1e9]},
    ],
    ids=["one row", "gaps", "resistance only"],
)
def test_odd_runs_are_drawn(open_window, columns):
    user = open_window()
    user.window.runs.add_runs([Run.of(**columns)])
    user.wait_for_plots(len(columns["time"]))
    user.window.grab()
    assert user.window.plots.history.strokes


def test_it_fits_a_small_screen(open_window):
    size = open_window().window.minimumSizeHint()
    assert size.width() <= 1093 and size.height() <= 560  # 1366 × 768 at 125 %, less the task bar.
