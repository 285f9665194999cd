"""`memrig report` and `memrig demo`. What the page says is tested in tests/reporting."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import pytest
from browser import DESKTOP, visit
from reports import draw_nothing, text_of

from memrig.data import read_run
from memrig.modeling import load_model
from memrig.procedures import measure
from memrig.procedures.workflows import demo as demonstration

SCRIPT = "<script>alert(1)</script>"
PLAN = """
device = [{ name = "cell", simulate = "open" }]
step = [{ do = "measure", protocol = "sweep", high = 1, low = -1, duration = 2, compliance = "1uA" }]
"""


def words(path="report.html"):
    return text_of(Path(path).read_text(encoding="utf-8"))


@pytest.fixture
def no_figures(monkeypatch):
    draw_nothing(monkeypatch)


# One test, since each worker of a parallel run would make a shared demo anew.
@pytest.mark.wine_lacks("ngspice")
def test_the_demo_goes_from_the_simulator_to_a_checked_model_and_its_report(memrig, request):
    result = memrig("demo")
    assert result.code == 0, result.err
    folder = Path("memrig-demo")
    assert len(read_run(folder / "sweep.csv")) == len(read_run(folder / "fitted-device/sweep.csv")) == 721
    assert ".subckt" in (folder / "model.cir").read_text(encoding="utf-8").lower()
    found, true = load_model(folder / "model.json").parameters, load_model("tio2-volatile").parameters
    for name in "b", "Vp", "An", "tau":
        assert found[name] == pytest.approx(true[name], rel=0.02)
    assert "Did SPICE agree? Yes" in result.out
    assert result.out.count("That checks the export") == 1
    assert "Does the model measure like the device? Yes" in result.out

    with visit(folder / "report.html") as seen:
        seen.assert_sound()
        plots = " ".join(seen.page.evaluate("[...document.images].map(it => it.alt)"))
        for plot in "against Voltage", "|Current|", "pulses", "Residual", "ngspice − Python":
            assert plot in plots
        assert "Simulated data" in seen.text
        assert hashlib.sha256((folder / "sweep.csv").read_bytes()).hexdigest() in seen.text
        seen.page.set_viewport_size({"width": DESKTOP, "height": 800})
        seen.assert_sound()
        assert seen.page.locator(".answers > div").nth(4).bounding_box()["y"] < 800

    request.getfixturevalue("no_figures")
    assert memrig("report", folder).code == 0
    assert re.search(
        "Yes, and it is volatile .* Good, on the data that it was fitted to.* Did SPICE agree. Yes", words()
    )
    assert "other files" not in words()


@pytest.mark.usefixtures("no_figures")
def test_a_second_demo_with_no_ngspice_finishes_in_a_new_folder_and_says_so(memrig, monkeypatch):
    monkeypatch.setenv("MEMRIG_NGSPICE", "no-such-program")
    Path("memrig-demo").mkdir()
    result = memrig("demo")
    assert (result.code, "The export was not checked" in result.out) == (0, True)
    assert "Did SPICE agree? Not checked ngspice was not found" in words("memrig-demo-2/report.html")
    assert not list(Path("memrig-demo").iterdir())


def test_the_demo_would_say_if_the_fitted_device_differed():
    assert demonstration._about_remeasuring(0.02, 0.005).headline == "No"


@pytest.mark.parametrize("name", ["model.json", "fitted-device/pulses.csv"])
def test_the_demo_replaces_nothing(memrig, name):
    Path("out/fitted-device").mkdir(parents=True)
    Path("out", name).write_text("precious")
    result = memrig("demo", "--out", "out")
    assert (result.code, "--force" in result.err) == (1, True)
    assert [path.read_text() for path in Path("out").rglob("*.*")] == ["precious"]


@pytest.mark.wine_lacks("Chromium")
def test_users_text_shows_as_text_and_never_widens_the_page(memrig):
    labels = {
        "sample": SCRIPT,
        "cell": "W" * 200,
        "metadata": {"<img src=x onerror=alert(2)>": "{{ 7 * 7 }}"},
    }
    measure("sweep", out="a&b.csv", duration=7.2, **labels)
    model = load_model("tio2-volatile").to_dict() | {"description": "</dd><script>alert(3)</script>"}
    Path("model.json").write_text(json.dumps(model))
    assert memrig("report", "a&b.csv", "model.json", "--no-spice").code == 0
    with visit(Path("report.html")) as seen:
        seen.assert_sound()
        assert seen.page.inner_text("h1").startswith(SCRIPT)
        assert seen.page.locator("script").count() == 0
        for text in "<img src=x onerror=alert(2)> = {{ 7 * 7 }}", model["description"], "a&b.csv":
            assert text in seen.text


@pytest.mark.usefixtures("no_figures")
class TestSources:
    def test_a_foreign_file_takes_the_readers_options(self, memrig, shared):
        file = shared / "real/nottingham/rectifying_1uA_no_time.txt"
        assert memrig("report", file, "--interval", "50ms", "--title", "Cell 7").code == 0
        assert "Device report Cell 7" in words()
        assert "taken as 50 ms apart" in words()
        assert "imulated" not in words()

    def test_a_folder_gives_its_runs_and_model_and_names_what_it_leaves_out(self, memrig):
        measure("sweep", out="runs/a.csv", duration=7.2)
        load_model("tio2-volatile").save("runs/model.json")
        for name in "notes.txt", "photo.png", "other.json", "~$open.xlsx":
            Path("runs", name).write_text("nothing of use")
        Path("runs/assessment.json").write_text('{"verdict": "memristive"}')
        assert memrig("report", "runs", "runs/a.csv", "--no-spice").code == 0
        assert "1 run, 73 rows" in words()
        assert "Which model? yakopcic-leakage" in words()
        assert re.findall(r"cannot read it: (\S+)\.", words()) == ["notes.txt", "other.json"]

    def test_of_two_models_one_must_be_named(self, memrig):
        for name in "hp-tio2", "knowm":
            load_model(name).save(f"{name}.json")
        assert "Name the one" in memrig("report", ".").err
        assert memrig("report", ".", "knowm.json").code == 0
        assert "Model report metastable-switch" in words()

    def test_unnamed_runs_are_one_device_unless_told_apart(self, memrig):
        measure("sweep", out="a.csv", duration=7.2)
        shutil.copy("a.csv", "b.csv")
        memrig("report", ".")
        assert "were taken as one device" in words()
        memrig("report", ".", "--separate-devices", "--force")
        assert "2 of 2 devices are memristive" in words()

    def test_a_campaigns_folder_gives_the_campaigns_report(self, memrig):
        Path("plan.toml").write_text(PLAN)
        assert memrig("campaign", "plan.toml", "--out", "wafer").code == 0
        assert memrig("report", "wafer", "--title", "Wafer 3").code == 0
        assert "Campaign report Wafer 3" in words()
        assert "Give it alone" in memrig("report", "wafer", "tio2-volatile", "--force").err

    def test_a_hand_written_fit_record_is_shown(self, memrig):
        record = {"nrmse": 0.2, "intervals": {"tau": [4, "inf"], "b": [0.8, 0.9]}, "undetermined": ["tau"]}
        Path("model.json").write_text(json.dumps(load_model("tio2-volatile").to_dict() | {"fit": record}))
        assert memrig("report", "model.json").code == 0
        assert "How good is it? Not graded" in words()
        assert "What is undetermined? tau The data determine 1 of the 2" in words()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("missing.csv",), "does not exist"),
        (("empty",), "no run and no model"),
        (("damaged.json",), "inputs.0.name"),
        (("tio2-volatile", "--out", "old.html"), "--force"),
        (("tio2-volatile", "--out", "damaged.json", "--force"), "no name for a web page"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(memrig, arguments, message):
    Path("empty").mkdir()
    Path("old.html").write_text("precious")
    model = load_model("tio2-volatile").to_dict() | {"fit": {"inputs": [{"rows": 4}]}}
    Path("damaged.json").write_text(json.dumps(model))
    result = memrig("report", *arguments)
    assert (result.code, result.err.count("Error: "), message in result.err) == (1, 1, True)
    assert (Path("old.html").read_text(), Path("report.html").exists()) == ("precious", False)
