import json
from pathlib import Path

import pytest
from fit_cases import triangle

from memrig.data import write_run
from memrig.modeling import load_model, simulate

HOLD = ("--fix", "x0=0, x_eq=0")


@pytest.fixture
def sweep(memrig):
    write_run(simulate("tio2-volatile", triangle(rows=60, cycles=2), seed=0), "sweep.csv")
    return "sweep.csv"


def test_prints_the_parameters_and_writes_the_model(memrig, sweep):
    done = memrig("fit", sweep, *HOLD, "--fix", "tau=4200ms", "--out", "model.json")
    assert done.code == 0
    assert all(part in done.out for part in ("yakopcic-leakage: nrmse", "95 % interval", "are simulated"))
    model = load_model("model.json")
    assert model.parameters["tau"] == pytest.approx(4.2) and model.parameters["b"] == pytest.approx(
        0.85, rel=0.01
    )
    assert set(model.fit["intervals"]) == {"a1", "a2", "b", "Vp", "Vn", "Ap", "An"}


def test_json_is_all_that_is_printed_and_records_the_cycles(memrig, sweep):
    done = memrig("fit", sweep, *HOLD, "--cycles", "2", "--json", "--figures", "plots", "--format", "svg")
    assert "Kept cycles 2 of 2" in " ".join(json.loads(done.out)["fit"]["inputs"][0]["notes"])
    assert {"fit.svg", "fit.data.csv", "residuals.svg", "correlations.svg"} <= {
        it.name for it in Path("plots").iterdir()
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fix", "tau"], "NAME=VALUE"),
        (["--fix", "tau=4V"], "tau"),
        (["--fix", "tau=1", "--fix", "tau=2"], "fixed twice"),
        (["--model", "vteam", "--fix", "window=square"], "biolek"),
        (["--model", "spice"], "memdiode"),
        (["--cycles", "5"], "has no cycle 5"),
        (["--out", "sweep.csv", "--force"], "is one of the inputs"),
    ],
)
def test_bad_options_give_one_message(memrig, sweep, options, message):
    done = memrig("fit", sweep, *options)
    assert done.code != 0 and message in done.err and "Traceback" not in done.err and not done.out


def test_an_existing_model_is_kept(memrig, sweep):
    Path("model.json").write_text("mine", encoding="utf-8")
    done = memrig("fit", sweep, "--out", "model.json")
    assert done.code != 0 and "--force" in done.err
    assert Path("model.json").read_text(encoding="utf-8") == "mine"
