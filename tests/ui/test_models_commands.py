"""`memrig models` and `memrig simulate`."""

from pathlib import Path

import numpy as np
import pytest

from memrig.data import read_runs
from memrig.modeling import load_model
from memrig.modeling.core.model_file import preset_names
from memrig.modeling.core.registry import MODELS


def test_models_lists_every_model_and_preset(memrig):
    assert {*MODELS.all(), *preset_names()} <= set(memrig("models").out.split())


def test_models_shows_a_models_equations_source_and_values(memrig):
    shown = memrig("models", "linear-drift").out
    assert all(text in shown for text in ("dx_dt", "Strukov", "biolek", "16000"))


def test_a_printed_preset_is_a_model_file(memrig):
    Path("mine.json").write_text(memrig("models", "tio2-illustration").out, encoding="utf-8")
    assert load_model("mine.json") == load_model("tio2-illustration")


def test_a_misspelt_name_points_to_the_nearest(memrig):
    outcome = memrig("models", "vtem")
    assert outcome.code == 1 and "Did you mean 'vteam'" in outcome.err


@pytest.mark.parametrize("name", ["sweep", "pulses"])
def test_simulate_gives_the_reference_row_for_row(memrig, shared, name):
    path = shared / "reference" / f"{name}.csv"
    _, _, voltage, current, *_ = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    assert (
        memrig("simulate", "tio2-volatile", "--like", path, "--compliance", "1uA", "--out", "run.csv").code
        == 0
    )
    (run,) = read_runs("run.csv")
    assert run.info.simulated
    assert np.abs(run.current - current).max() < 1e-5 * np.abs(current).max()
    assert np.abs(run.voltage - voltage).max() < 1e-4


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (["other.csv"], "already exists"),
        (["run.csv", "--force"], "is one of the inputs"),
        (["cell.json", "--force"], "is one of the inputs"),
    ],
)
def test_simulate_overwrites_nothing(memrig, out, cause):
    for name in "run.csv", "other.csv", "cell.json":
        Path(name).write_text("mine", encoding="ascii")
    assert cause in memrig("simulate", "cell.json", "--like", "run.csv", "--out", *out).err
    assert Path(out[0]).read_text(encoding="ascii") == "mine"


def test_models_shows_the_equations_and_values_of_a_model_file(memrig):
    load_model("hp-tio2").with_values(Ron=123).save("cell.json")
    shown = memrig("models", "cell.json").out
    assert "dx_dt" in shown and "123" in shown
