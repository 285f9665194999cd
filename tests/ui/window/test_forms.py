"""What is typed is read right or refused, and only the simulator has default levels."""

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from memrig.data import read_run
from memrig.instruments.discovery import Listing
from memrig.procedures.bench import queue
from memrig.procedures.protocols.registry import PROTOCOLS

READ_AS = {
    "1u": "1 µA",
    "1 µA": "1 µA",
    "1 μA": "1 µA",
    "0.000001": "1 µA",
    "1e-6": "1 µA",
    "1.500m": "1.5 mA",
}


def test_quantities_are_read_right_or_refused(open_window, locale):
    user = open_window()
    panel = user.window.measure
    fields = panel.form.fields
    for text, meaning in READ_AS.items():
        assert user.fill("sweep", compliance=text)
        assert fields["compliance"].echo.text() == meaning
        assert f"under {meaning};" in panel.summary.text()
    for text in "0,2", "1,000", "1 V", "-1u", "nan", "1uu", "5":
        assert not user.fill("sweep", compliance=text), text
    assert not user.fill("sweep", compliance="1u", high="0,2")
    assert (fields["high"].text(), fields["high"].echo.text()) == ("0,2", "refused")
    assert "as “High”: a comma" in panel.summary.text() and not panel.preview.strokes

    user.measure("sweep", high="0.2", low="-1.5", duration="3.4")
    run = read_run(user.folder / "001_sweep.csv")
    assert (run.set_voltage.max(), run.set_voltage.min(), set(run.limit)) == (0.2, -1.5, {1e-6})
    assert user.measurements.bench.simulator.record.peak_current <= 1e-6


def test_an_edit_cannot_be_run_before_it_is_checked(open_window):
    user = open_window()
    assert user.fill("sweep")
    user.type(user.window.measure.form.fields["high"], "5")
    assert not user.window.measure.start.isEnabled()


def test_every_protocol_has_a_form_and_a_preview(open_window, tmp_path):
    user = open_window()
    panel = user.window.measure
    (tmp_path / "wave.csv").write_text("Time (s),Voltage (V)\n1,0.5\n2,-0.5\n")
    for name, protocol in PROTOCOLS.all().items():
        texts = {"file": "wave.csv"} if "file" in protocol.parameters() else {}
        assert user.fill(name, **texts), panel.summary.text()
        assert panel.form.fields.keys() == protocol.parameters().keys()
        levels = [
            step.level for step, _ in protocol.from_values(texts, simulated=True).waveform().counted_steps()
        ]
        assert max(panel.preview.strokes[0].y) == max(levels), name


def test_wiring_follows_from_form_to_form_and_levels_do_not(open_window):
    user = open_window()
    user.fill("sweep", compliance="1mA", series_resistor="1k")
    user.fill("pulses")
    form = user.window.measure.form
    assert form.fields["compliance"].text() == "" and form.values()["series_resistor"] == "1k"
    assert form.unfold.text() == "More (1 set)"
    user.fill("sweep", temperature="85C")
    assert user.window.measure.form.values()["compliance"] == "1mA"
    assert "temperature 358.15 K" in user.window.measure.summary.text()


def test_the_wheel_changes_no_setting(open_window):
    choice = open_window().window.measure.form.fields["first"]
    still = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
    QApplication.sendEvent(choice, QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -120), *still))
    assert choice.text() == "positive"


def test_a_real_instrument_has_no_default_levels_and_keeps_its_caps(open_window, real, tmp_path):
    (tmp_path / "bench.toml").write_text('max_voltage = "2 V"')
    user = open_window(bench_file=tmp_path / "bench.toml")
    panel = user.window.measure
    user.fill("sweep")
    assert panel.form.fields["compliance"].placeholderText() == "1 µA"

    user.connect(real.address)
    user.wait_for_badge(f"REAL INSTRUMENT\n{real.address}")
    assert "REAL" in user.window.windowTitle() and "REAL" in panel.start.text()
    for name in PROTOCOLS.all():
        assert not user.fill(name), name
    assert not user.fill("sweep", high="1", low="-1")
    assert panel.summary.text().endswith("Give “Compliance”.")
    assert panel.form.fields["compliance"].placeholderText() == "required"
    assert not user.fill("sweep", high="3", compliance="10u")
    assert "max_voltage" in panel.summary.text() and not real.record.on_intervals

    run = user.measure("sweep", high="1", duration="0.4").run
    assert not run.info.simulated and "SIMULATED" not in user.window.plots.caption.text()
    assert 0.99 < real.record.peak_voltage < 1.01


def test_choosing_sim_without_connecting_cannot_run_on_the_real_instrument(open_window, real):
    user = open_window(real.address)
    assert user.fill("read", read_voltage="0.1", compliance="1u")
    user.window.bench_bar.instrument.setCurrentText("sim")
    user.wait_until(lambda: not user.window.measure.start.isEnabled())
    assert "REAL" in user.window.bench_bar.which.text()


def test_a_bad_device_is_explained(open_window):
    user = open_window(device="tio2-volatil")
    user.wait_for_badge("Not connected")
    assert "tio2-volatile" in user.window.bench_bar.problem.text()
    assert not user.window.measure.start.isEnabled()


def test_find_offers_instruments_and_connects_to_none(open_window, monkeypatch):
    name = "USB0::0x05E6::0x2450::04400000::INSTR"
    monkeypatch.setattr(queue, "list_instruments", lambda library: Listing(library, [name]))
    user = open_window()
    user.click(user.window.bench_bar.find_button)
    user.wait_until(lambda: user.window.bench_bar.instrument.currentText() == name)
    assert user.measurements.instrument == "sim"
