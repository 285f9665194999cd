"""Cell after cell with one recipe, and what is still there the next morning."""

import csv
import os
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from window_user import flaws_in

from memrig.data import read_run
from memrig.instruments import Accessory
from memrig.modeling import assess
from memrig.procedures import load_campaign, register_accessory
from memrig.procedures.campaign.accessories import ACCESSORIES
from memrig.procedures.probing.settings import VARIABLE, load_settings

SWEEP = {"high": "1.5", "low": "-1.5", "duration": "12", "compliance": "100u", "negative_compliance": "5m"}
READ = {"read_voltage": "0.2", "compliance": "100u", "duration": "0.5"}
LONG_READ = READ | {"duration": "600"}


def type_landing(user, **texts):
    user.window.modes.setCurrentWidget(user.window.recipe)
    for name, text in texts.items():
        user.type(user.window.recipe.landing.fields[name], text)


def open_plan(user, text):
    Path("plan.toml").write_text(text, encoding="utf-8")
    user.window.modes.setCurrentWidget(user.window.recipe)
    user.click(user.window.recipe.open)
    user.choose_file(Path("plan.toml").absolute())


def test_three_cells_with_one_recipe_a_restart_and_the_same_plan_overnight(open_window, memrig, tmp_path):
    user = open_window(device="pristine-cell")
    window, recipe = user.window, user.window.recipe
    user.type(window.names.sample, "W3")
    user.add_step("read", **READ)
    user.add_step("forming", "pristine", max_voltage="5", read_voltage="0.2", compliance="100u")
    user.add_step("sweep", "connected", **SWEEP, cycles="2")
    type_landing(user, read_voltage="0.1", compliance="1u", duration="1 h")

    for name, load in ("A1", "pristine-cell"), ("A2", "open"), ("A3", "short"):
        window.bench_bar.device.setCurrentText(load)  # In place of moving the probes.
        window.bench_bar.connect_bench()
        user.wait_for_badge(load)
        user.wait_until(lambda: recipe._bench is user.measurements.bench)
        record, clicks = user.measurements.bench.simulator.record, user.clicks
        (landing,) = user.queued_by(recipe.next_cell)
        user.wait_until(lambda landing=landing: landing.row_count and "Ω" in window.plots.figures.text())
        assert ("in compliance" in window.plots.headline.text()) == (load == "short")
        assert window.names.cell.text() == name and record.peak_voltage < 0.101 and landing.is_pending
        user.queued_by(recipe.run)
        user.settle()
        assert user.clicks - clicks == 2 and landing.status == "complete" and not record.output_on
    statuses = {"A1": "ok", "A2": "open", "A3": "short"}
    assert user.cells == statuses
    user.click(recipe.save)
    user.choose_file(tmp_path / "night.toml")
    user.quit()

    user = open_window(instrument=None, device=None, folder=None)
    window = user.window
    user.settle()
    assert (user.folder, user.cells, len(user.entries)) == (tmp_path / "runs", statuses, 6)
    assert user.outcomes[1].startswith("Formed at ") and user.outcomes[-1] == "Short"
    assert (window.names.sample.text(), window.names.cell.text()) == ("W3", "A3")
    assert window.measure.form.values() == SWEEP | {"cycles": "2"}
    assert window.recipe.steps.count() == 3 and window.recipe.landing.values()["duration"] == "1 h"
    user.wait_until(lambda: "A4" in window.recipe.next_cell.text())
    assert not user.measurements.bench.simulator.record.on_intervals and not flaws_in(window)

    assert memrig("campaign", "night.toml", "--out", "night", "--workers", 1).code == 0
    campaign = load_campaign(tmp_path / "night")
    assert {it.device: it.status for it in campaign.devices} == statuses
    overnight = [read_run(campaign.folder / run.file) for it in campaign.devices for run in it.runs]
    by_hand = [read_run(user.folder / name) for name in user.files]
    for ours, theirs in zip(by_hand, overnight, strict=True):
        for field in "procedure", "parameters", "sample", "cell", "status":
            assert getattr(ours.info, field) == getattr(theirs.info, field)
        assert ours.set_voltage.tolist() == theirs.set_voltage.tolist()
    assert window.contents.cells[0].found.metrics == assess(by_hand[:3]).metrics


PLAN = """
sample = "W1"
device = [
    { name = "A1", simulate = "formed-cell" },
    { name = "B1", simulate = "formed-cell", sample = "W1", metadata = { thickness = "8 nm" } },
    { name = "B2", simulate = "short" },
]
[[step]]
protocol = "sweep"
high = 1.5
low = -1.5
duration = 12
negative_compliance = "5 mA"
series = { compliance = ["100 uA", "200 uA"] }
[[step]]
do = "fit"
"""


def test_a_plan_opens_and_its_cells_are_mapped_compared_and_written_out(open_window):
    user = open_window()
    window, cells = user.window, user.window.cells
    open_plan(user, PLAN)
    for _ in range(2):
        user.queued_by(window.recipe.next_cell)
        user.queued_by(window.recipe.run)
        user.settle()
    assert user.cells == {"A1": "ok", "B1": "ok"} and "B2" in window.recipe.next_cell.text()
    assert read_run(user.folder / user.files[-1]).info.metadata == {"thickness": "8 nm"}
    assert "under 100 µA, 200 µA and 5 mA" in window.recipe.steps.item(0).text()

    first, second = cells.table.items
    squares = [cells.map.square_of(key).center() for key in (first, second, second._replace(name="B2"))]
    assert squares[0].x() == squares[1].x() < squares[2].x() and squares[0].y() < squares[1].y()
    QTest.mouseClick(cells.map, Qt.MouseButton.LeftButton, pos=squares[0].toPoint())
    assert [each.info.cell for each in user.entries] == ["A1", "A1"]
    QTest.mouseClick(
        cells.map, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier, squares[1].toPoint()
    )
    user.wait_until(lambda: "4 runs" in window.plots.caption.text())
    assert len({stroke.colour for stroke in window.plots.plots[1].strokes}) == 2
    cells.colour_by.setCurrentIndex(cells.colour_by.findData("r_on"))
    user.wait_until(lambda: "kΩ" in cells.key.text())
    assert not flaws_in(window)

    written = {}
    for name in "tables", "figures", "report", "study":
        user.click(getattr(window.results, name))
        user.wait_until(lambda: not window.results.work.busy)
        assert window.results.written, window.results.status.text()
        written[name] = window.results.written
    with (written["tables"] / "cycles.csv").open(encoding="utf-8") as file:
        rows = [(row["device"], float(row["compliance"])) for row in csv.DictReader(file)]
    assert rows == [("A1", 1e-4), ("A1", 2e-4), ("B1", 1e-4), ("B1", 2e-4)]
    assert list(written["figures"].glob("*.png"))
    assert all("W1" in written[name].read_text("utf-8") for name in ("report", "study"))

    window.names.folder.setText("~nobody-has-this-name")
    user.wait_until(lambda: not user.cells and window.runs.title.text() == "Runs and queue")


def test_a_step_is_finished_early_skipped_or_repeated_and_the_queue_goes_on(open_window):
    user = open_window()
    runs, user.measurements.speed = user.window.runs, 1
    long = user.start("read", **LONG_READ)
    jobs = [user.start("read", duration="0.2") for _ in range(2)]
    user.wait_until(lambda: long.row_count)
    user.click(runs.skip)
    user.click(runs.finish)
    user.settle()
    assert user.statuses == ["complete", "skipped", "complete"]
    saved = read_run(user.folder / user.files[0])
    assert (saved.info.status, len(saved)) == ("complete", long.row_count) and saved.time[-1] < 300

    user.select(1)
    (again,) = user.queued_by(runs.repeat)
    user.settle()
    assert again.run.info.parameters == jobs[1].run.info.parameters
    user.type(user.window.names.cell, "B7")
    user.wait_until(lambda: not runs.repeat.isEnabled())


def test_a_run_gives_its_settings_to_the_form_and_to_the_recipe(open_window):
    user = open_window()
    first = user.measure("pulses", set_voltage="0.123456789", read_time="0.3", cycles="2")
    user.quit()
    Path(os.environ[VARIABLE]).write_text('{"recipe": {"step": 3}}', encoding="utf-8")
    user = open_window()
    user.settle()
    user.select(0)
    user.click(user.window.runs.to_recipe)
    user.click(user.window.runs.to_form)
    assert user.window.measure.form.values()["compliance"] == "1 µA"
    assert user.measure("pulses").run.info.parameters == first.run.info.parameters
    assert user.window.station.recipe.form_values(0) == ("pulses", user.window.measure.form.values())


@pytest.mark.parametrize(
    "text",
    [
        '{"sample": "W',
        '{"speed": NaN, "protocol": "?", "folder": "~nobody/x", "forms": {"sweep": {"high": "1e999"}}}',
        '{"recipe": {"step": [{"protocol": ["a"]}, {}], "device": 3}, "note": "\\ud800"}',
    ],
)
def test_damaged_settings_source_nothing_and_the_window_works(open_window, text):
    file = Path(os.environ[VARIABLE])
    file.parent.mkdir()
    file.write_text(text, encoding="utf-8")
    user = open_window(folder=None)
    assert user.fill("read") and not user.window.recipe.run.isEnabled()
    assert not user.measurements.bench.simulator.record.on_intervals
    user.quit()
    assert load_settings(file).protocol == "read"


def test_remembered_levels_are_confirmed_once_on_a_real_instrument(open_window, real):
    user = open_window(real.address, None)
    user.add_step("read", **READ)
    type_landing(user, **READ)
    user.measure("read")
    user.quit()

    user = open_window(None, None)
    window, panel = user.window, user.window.measure

    def confirms_once():
        real.clear_record()
        for tab, starts in (
            (panel, [panel.start]),
            (window.recipe, [window.recipe.next_cell, window.recipe.run]),
        ):
            window.modes.setCurrentWidget(tab)
            user.wait_until(tab.confirm.isVisible)
            assert not any(each.isEnabled() for each in starts) and not flaws_in(window)
            user.click(tab.confirm)
            user.wait_until(lambda starts=starts: all(each.isEnabled() for each in starts))
        assert not real.record.on_intervals
        assert user.measure("read").status == "complete" and user.fill("read")

    confirms_once()
    user.type(window.names.sample, "another")
    confirms_once()
    user.connect("sim")
    assert user.fill("read")
    user.connect(real.address)
    confirms_once()


@pytest.fixture
def heater(monkeypatch):
    class Heater(Accessory):
        unit, is_on = "K", False

        def set(self, value):
            Heater.is_on = True

        def read(self):
            return 300.0

        def make_safe(self):
            Heater.is_on = False

    monkeypatch.setattr(ACCESSORIES, "registered", {})
    register_accessory("heater", Heater)
    return Heater


HOT = """
device = [{ name = "A1" }]
accessory.temperature = { driver = "heater", max = 400, default = 300 }
step = [
    { protocol = "read", read_voltage = 0.2, compliance = 1e-6, duration = 600, wires = 4 },
    { protocol = "read", read_voltage = 0.2, compliance = 1e-6, duration = 1, temperature = 350 },
    { protocol = "read", read_voltage = 0.2, compliance = 1e-6, duration = 1, wait = 600 },
]
"""


@pytest.mark.parametrize("state", ["landing", "step", "settling", "waiting"])
def test_output_off_ends_every_state_and_nothing_starts_again(open_window, real, heater, state):
    user = open_window(real.address, None)
    window, recipe = user.window, user.window.recipe
    open_plan(user, HOT)
    type_landing(user, **LONG_READ)
    user.click(recipe.confirm)
    real.write(":OUTP ON")
    (landing,) = user.queued_by(recipe.next_cell)
    user.wait_until(lambda: landing.row_count)
    assert real.record.on_intervals[0][1] < real.record.on_intervals[1][0]  # It went off before the read.
    assert landing.info.parameters["wires"] == "2"
    if state != "landing":
        jobs = user.queued_by(recipe.run)
        user.wait_until(lambda: jobs[0].row_count)
        assert not recipe.next_cell.isEnabled() and heater.is_on
        for job in jobs[1 : ["step", "settling", "waiting"].index(state) + 1]:
            user.click(window.runs.finish)
            user.wait_until(lambda job=job: job.status == "running")
    user.wait_for_output("ABOUT TO SOURCE" if state in ("settling", "waiting") else "OUTPUT ON")
    assert not flaws_in(window)
    intervals = len(real.record.on_intervals)
    user.click(window.bench_bar.output_off)
    user.wait_until(lambda: not user.measurements.is_busy and recipe.next_cell.isEnabled())
    user.wait_for_output("Output is off")
    assert not real.record.output_on and not heater.is_on
    assert len(real.record.on_intervals) == intervals


def test_the_window_stays_open_once_if_a_heater_cannot_be_switched_off(open_window, real, heater):
    user = open_window(real.address, None)
    heater.make_safe = lambda _: 1 / 0
    open_plan(user, HOT)
    type_landing(user, **READ)
    user.click(user.window.recipe.confirm)
    user.queued_by(user.window.recipe.run)
    user.wait_until(lambda: heater.is_on)
    user.window.close()
    user.wait_until(lambda: "close the window again" in user.messages)
    assert user.window.isVisible() and "ACCESSORY MAY STILL BE ON" in user.measurements.problem


def test_the_last_cells_outcome_is_not_shown_while_the_next_one_waits(open_window):
    user = open_window()
    user.measure("read", **READ)
    user.measurements.speed = 1
    open_plan(user, 'device = [{ name = "A1" }]\nstep = [{ protocol = "read", wait = 600 }]')
    user.queued_by(user.window.recipe.run)
    user.wait_until(lambda: user.window.plots.caption.text() == "No rows yet")
    assert not user.window.plots.headline.text()


@pytest.mark.parametrize("instrument", ["sim:2400", "sim:2636B"])
def test_other_meters_can_be_chosen_and_show_the_landing_live(open_window, instrument):
    user = open_window()
    assert user.window.bench_bar.instrument.findText(instrument) >= 0
    user.connect(instrument)
    user.wait_for_badge(f"SIMULATED {instrument[4:]}")
    user.add_step("read", **READ)
    user.measurements.speed = 1
    (landing,) = user.queued_by(user.window.recipe.next_cell)
    user.wait_until(lambda: "MΩ" in user.window.plots.figures.text())
    assert landing.is_pending
    user.measurements.speed = 1000
    (job,) = user.queued_by(user.window.recipe.run)
    user.settle()
    assert job.run.info.accuracy.meter == instrument[4:]
    assert job.run.current == pytest.approx(0.2e-6, rel=0.2)


def test_retention_shows_whether_it_writes_a_state(open_window):
    user = open_window()
    user.fill("retention")
    fields = user.window.measure.form.fields
    user.wait_until(fields["set_voltage"].isVisible)
    assert fields["set_voltage"].placeholderText() == "no SET" and not fields["set_time"].isEnabled()
    assert user.fill("retention", set_voltage="1") and fields["set_time"].isEnabled()
