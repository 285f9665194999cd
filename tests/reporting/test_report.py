"""What a report says. The page in a browser is tested with the commands, in tests/ui."""

import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from reports import draw_nothing, text_of

from memrig.data import MemrigError, read_run
from memrig.modeling import FitResult, RunCheck, Validation, fit, load_model, simulate
from memrig.procedures import measure
from memrig.procedures.bench import simulated_bench
from memrig.reporting import report_html
from memrig.reporting.figures.style import new_figure
from memrig.reporting.pages.page import picture_in_panels


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    draw_nothing(monkeypatch)


def swept(device="tio2-volatile", seed=0, **options):
    with simulated_bench(device, seed=seed) as bench:
        return measure("sweep", bench, interval=0.5, **options)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    run = read_run(swept(out=tmp_path_factory.mktemp("runs") / "sweep.csv").info.path)
    true = load_model("tio2-volatile").parameters
    return fit(run, fix={name: value for name, value in true.items() if name not in ("b", "tau", "x0")})


def said(runs, model=None, **parts):
    return text_of(report_html(runs, fit=model and FitResult(model, runs), **parts))


@pytest.mark.parametrize(
    ("device", "answer"),
    [("tio2-volatile", "Yes"), ("resistor:1e7", "No, a resistor"), ("short", "No, a short circuit")],
)
def test_it_opens_with_the_verdict(device, answer):
    text = said([swept(device)])
    assert f"Is it a memristor? {answer}" in text[:300]
    assert "Which model? None was fitted" in text


def test_it_gives_the_fit_with_its_intervals_and_method(fitted):
    text = said(fitted.runs, fitted.model)
    run, prediction = fitted.runs[0], simulate(fitted.model, fitted.runs[0])
    free = ~run.compliance
    error = np.linalg.norm((prediction.current - run.net_current)[free]) / np.linalg.norm(
        run.net_current[free]
    )
    assert "Good, on the data that it was fitted to" in text
    assert f"Out of compliance, the current is within {100 * error:.2g} % (rms)" in text
    assert "What is undetermined? x0 The data determine 2 of the 3 free parameters" in text
    low, _, high = text.partition(" tau 4.")[2].split()[2:5]
    assert (float(low), float(high)) == pytest.approx(fitted.intervals["tau"], rel=1e-2)
    assert "fitted by least squares" in text
    assert "Did SPICE agree? Not checked" in text


def test_a_fits_file_is_known_by_its_content(fitted, tmp_path):
    copy = shutil.copy(fitted.runs[0].info.path, tmp_path / "renamed.csv")
    assert "other files" not in said([read_run(copy)], fitted.model)
    namesake = swept(seed=1, out=tmp_path / "sweep.csv")
    assert "fitted on other files than these" in said([namesake], fitted.model)


def test_it_notices_an_edited_model(fitted):
    edited = replace(fitted.model, parameters={**fitted.model.parameters, "b": 0.5})
    assert "The model was edited" in said(fitted.runs, edited)


def test_a_model_of_another_device_is_called_poor(fitted):
    run = swept("resistor:1e7")
    real = replace(run, info=replace(run.info, simulated=False))
    text = said([real], fitted.model)
    assert "Poor, on data left out" in text
    assert "The model was fitted to simulated data" in text
    assert "Simulated data." not in text


def test_a_small_run_that_the_model_misses_is_not_hidden_by_a_large_one(fitted):
    with simulated_bench("resistor:1e8") as bench:
        small = measure("read", bench, duration=1)
    assert "It is poor on 1 of the 2 runs. In Read" in said([*fitted.runs, small], fitted.model)


def test_under_a_current_source_the_voltage_is_what_is_judged():
    truth = load_model("tio2-volatile").with_values(x0=0.05, x_eq=0.05)
    with simulated_bench(truth) as bench:
        run = measure("current-sweep", bench, interval=1)
    assert "How good is it? Good" in said([run], truth)
    assert "How good is it? Good" not in said([run], truth.with_values(b=2))


@pytest.mark.parametrize(
    ("factor", "failure", "answer"),
    [
        (1, "", "Yes"),
        (1.01, "", "No ngspice disagrees"),
        (np.nan, "no licence", "Not checked: ngspice failed"),
    ],
)
def test_it_says_what_spice_made_of_the_export(fitted, factor, failure, answer):
    python = fitted.predictions[0]
    check = RunCheck(fitted.runs[0], python, replace(python, current=python.current * factor), failure)
    text = said(fitted.runs, fitted.model, validation=Validation("ngspice", [check]))
    assert f"Did SPICE agree? {answer}" in text


def test_a_run_that_was_cut_short_is_named(fitted):
    run = fitted.runs[0]
    assert "sweep.csv (interrupted)" in said([replace(run, info=replace(run.info, status="interrupted"))])


def test_the_same_input_gives_the_same_page(fitted):
    assert report_html(fitted.runs, fit=fitted) == report_html(fitted.runs, fit=fitted)


def test_there_must_be_something_to_report():
    with pytest.raises(MemrigError, match="nothing to report"):
        report_html([])


def test_cutting_a_figure_into_panels_cuts_through_nothing():
    figure, axes = new_figure(2, 3, width="double")
    for number, ax in enumerate(axes):
        ax.plot([0, 1], [0, 10**number])
        ax.set(xlabel="x", ylabel=f"y{number}", title="title")
    rows = picture_in_panels(figure, "").rows
    assert [[panel.alt[8:10] for panel in row] for row in rows] == [["y0", "y1", "y2"], ["y3", "y4", "y5"]]
    for panel in (panel for row in rows for panel in row):
        pixels = np.asarray(
            Image.open(io.BytesIO(base64.b64decode(panel.uri.partition(",")[2]))).convert("L")
        )
        assert min(pixels[[0, -1]].min(), pixels[:, [0, -1]].min()) == 255 > pixels.min()
