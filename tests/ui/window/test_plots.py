"""The plots tell the truth about a run of any length, and keep the window alive."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor
from window_user import flaws_in

from memrig.data import Run, read_run
from memrig.procedures.bench.queue import Job
from memrig.reporting.figures.style import BLUE, RED
from memrig.ui.window.curves import POINTS
from memrig.ui.window.views import CURRENT, Shown, View


def _shows(plot, x, y, colour):
    """Whether the pixel there has about this colour. The grid lies over it."""
    place = plot.plot_widget.mapFromScene(plot.plot.vb.mapViewToScene(QPointF(x, y)))
    shown = plot.plot_widget.grab().toImage().pixelColor(place)
    return shown.getRgb() == pytest.approx(QColor(colour).getRgb(), abs=50)


def test_compliance_is_marked_where_it_happened(open_window):
    user = open_window()
    plots = user.window.plots
    user.measure("sweep", high="2", low="-0.5", duration="10", cycles="2")
    assert plots.headline.text() == "Not memristive, 1 MΩ"
    linear, logarithmic, history, voltage = plots.plots
    user.wait_until(lambda: linear.plot.viewRange()[1][1] < 2e-6)
    assert _shows(linear, 1.5, 1e-6, RED) and _shows(logarithmic, 1.5, -6, RED)
    assert _shows(history, 4, 1e-6, RED) and _shows(voltage, 4, 1, RED)
    assert not _shows(linear, 0.5, 0.5e-6, RED)
    logarithmic.update_coordinates(0.5, -7)
    assert logarithmic.coordinates.text == "500 mV, 100 nA"

    # The plateau of compliance reaches the applied 2 V, of which the resistor felt only 1 V.
    assert linear.strokes[0].x.max() == 2
    plots.voltage.setCurrentText("Measured voltage")
    plots.view.setCurrentText("Resistance")
    user.wait_until(lambda: history.panel.log_y)
    assert linear.strokes[0].x.max() == pytest.approx(1, rel=0.01)
    assert np.nanmedian(history.strokes[0].y) == pytest.approx(1e6, rel=0.01)


def test_the_window_answers_throughout_a_long_run(open_window, monkeypatch):
    threads, rows = set(), Job.rows
    monkeypatch.setattr(Job, "rows", lambda job: threads.add(threading.current_thread()) or rows(job))
    user = open_window()
    plots, captions, most_points = user.window.plots, set(), [0]
    user.measurements.speed = 500
    job = user.start("sweep", cycles="28")

    def has_ended():
        captions.add(plots.caption.text())
        for plot in plots.plots:
            most_points.append(sum(len(stroke.x) for stroke in plot.strokes))
        return not job.is_pending

    user.wait_until(lambda: job.row_count)
    assert user.fill("pulses", cycles="7") and job.is_pending
    user.wait_until(has_ended)
    user.wait_for_plots(20_161)
    assert len(captions) >= 5
    assert threads and threading.main_thread() not in threads
    assert max(most_points) < 3 * POINTS
    assert np.array_equal(read_run(user.folder / "001_sweep.csv").time.round(4), job.run.time.round(4))

    plots.view.setCurrentText("Current")
    linear, _, history, voltage = plots.plots
    user.wait_until(lambda: voltage.panel.x_axis == "Time (s)")
    history.plot.setXRange(1000, 1072, padding=0)
    history.plot.vb.sigRangeChangedManually.emit([True, False])
    user.wait_until(lambda: "shown from 1000 s to 1072 s" in plots.caption.text())
    assert voltage.plot.viewRange()[0] == [1000, 1072]
    assert 720 <= sum(len(stroke.x) for stroke in linear.strokes if stroke.style == "line") <= 723
    user.click(plots.show_all)
    user.wait_until(lambda: history.plot.viewRange()[0][1] > 2000)


def test_thinning_keeps_a_single_spike_and_invents_no_loop():
    time = np.arange(200_000.0)
    voltage = np.abs(time % 400 - 200) / 100 - 1
    current, limited = 1e-6 * voltage, (voltage > 0.5) & (time > 100_000)
    current[12_345], limited[54_321] = 1e-3, True
    run = Run.of(time=time, voltage=voltage, current=current, compliance=limited)
    linear, logarithmic, history, _ = (panel.strokes for panel in View([Shown(run)], CURRENT).panels)

    for plot in linear, logarithmic, history:
        assert any(1e-3 in stroke.y for stroke in plot)
    assert any(54_321 in stroke.x for stroke in history if stroke.colour == RED)
    (line,) = [stroke for stroke in linear if stroke.style == "line"]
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
@pytest.mark.filterwarnings("ignore:invalid value")  # The assessment meets an infinite current.
def test_odd_runs_are_drawn(open_window, columns):
    user = open_window()
    user.window.runs.add_runs([Run.of(**columns)])
    user.wait_for_plots(len(columns["time"]))
    user.window.grab()
    assert any(plot.strokes for plot in user.window.plots.plots)


CELL = {"set_voltage": "1.5", "reset_voltage": "-1.5", "compliance": "100u", "negative_compliance": "5m"}
SWEEP = {"high": "1.5", "low": "-1.5", "duration": "12", "compliance": "100u", "negative_compliance": "5m"}
VIEWS = [
    ("forming", {"max_voltage": "5", "compliance": "100u"}, "Formed at ", ["Applied voltage (V)"]),
    ("sweep", SWEEP | {"cycles": "3"}, "ON/OFF ", ["Applied voltage (V)"] * 2 + ["Cycle"] * 2),
    ("endurance", CELL | {"cycles": "5"}, "Endurance > 5 cycles", ["Cycle"]),
    ("potentiation", CELL | {"pulses": "4"}, "", ["Pulse"]),
    ("read", {"duration": "2", "compliance": "100u"}, "", ["Time (s)"] * 2),
    ("retention", {"duration": "100", "compliance": "100u"}, "Retention > ", ["Time (s)"]),
]


def test_each_protocol_has_its_plots_its_outcome_and_numbers_on_every_axis(open_window):
    user = open_window(device="pristine-cell")
    user.window.resize(1366, 690)
    plots = user.window.plots
    for protocol, texts, outcome, axes in VIEWS:
        user.measure(protocol, **texts)
        assert plots.headline.text().startswith(outcome)
        assert [plot.panel.x_axis for plot in plots.plots][: len(axes)] == axes
        assert not flaws_in(user.window), protocol
    user.settle()
    assert user.outcomes[0].startswith("Formed at ")

    # A stable cell's noise of well under 1 % must look flat.
    retention = plots.plots[0]
    low, high = retention.plot.viewRange()[1]
    assert retention.panel.log_x and np.ptp(np.log10(retention.strokes[0].y)) < (high - low) / 20
    middle = (low + high) / 2
    for decades in 1e-4, 0.01, 0.3, 0.79, 0.81, 2, 30:
        retention.plot.setYRange(middle, middle + decades, padding=0)
        assert not flaws_in(user.window), decades


def test_output_off_stays_in_sight_on_a_tiny_screen(open_window):
    window = open_window().window
    window.resize(683, 350)  # 1366 × 768 at 200 %, less the task bar.
    assert not flaws_in(window)
    assert window.size().toTuple() == (683, 350)
    assert window.bench_bar.output_off.visibleRegion().boundingRect() == window.bench_bar.output_off.rect()


def test_no_line_crosses_a_rest():
    run = Run.of(
        time=[1, 2, 10, 11], voltage=[2] * 4, set_voltage=[2] * 4, current=[1e-6] * 4, gap=[0, 0, 7, 0]
    )
    for panel in View([Shown(run)], CURRENT).panels[2:]:
        assert [list(it.joins[:3]) for it in panel.strokes if it.style == "line"] == [[True, False, True]]


def test_a_reading_is_gone_as_soon_as_another_run_is_chosen(open_window):
    user = open_window()
    plots = user.window.plots
    user.start("read", read_voltage="0.1", compliance="1u", duration="10 h")
    user.wait_until(lambda: "MΩ" in plots.figures.text())
    plots.refresh([], {})
    assert not plots.figures.text() and not plots.headline.text()
