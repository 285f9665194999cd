"""`memrig export`, `validate`, `neuron` and `paper`."""

import json
import math
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from memrig.modeling import export
from memrig.modeling.circuits.simulators import find_simulator
from memrig.procedures import measure
from memrig.procedures.workflows.paper_table import Comparison


@pytest.fixture
def sweep(tmp_path):
    measure("sweep", duration=24, interval=0.4, out=tmp_path / "sweep.csv")
    return "sweep.csv"


@pytest.fixture
def no_ngspice(monkeypatch, tmp_path):
    monkeypatch.delenv("MEMRIG_NGSPICE", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))


def assert_refused(outcome, cause):
    assert outcome.code == 1 and outcome.err.count("Error:") == 1 and cause in outcome.err


@pytest.mark.wine_lacks("ngspice")
def test_a_real_file_becomes_a_validated_ltspice_export_in_three_commands(memrig, shared):
    file = shared / "real/nottingham/smooth_2.5V.txt"
    assert memrig("fit", file, "--starts", 2, "--out", "model.json").code == 0
    assert memrig("export", "model.json", "--format", "ltspice", "--out", "device.sub").code == 0
    checked = memrig("validate", "model.json", file, "--export", "device.sub")
    assert checked.code == 0 and "ngspice agrees with Python" in checked.out
    text = Path("device.sub").read_text(encoding="ascii")
    assert all(part in text for part in ("smooth_2.5V.txt", "Fit error", "Undetermined", "Tested range"))
    assert Path("device.asy").is_file()


def test_export_prints_without_a_file(memrig):
    assert memrig("export", "knowm", "--format", "Xyce").out == export("knowm", "xyce")


def test_export_writes_nothing_if_one_of_its_files_exists(memrig, sweep):
    Path("d.asy").write_text("mine", encoding="ascii")
    command = "export", "tio2-volatile", "--format", "ltspice", "--out", "d.sub", "--testbench", sweep
    assert_refused(memrig(*command), "--force")
    assert not Path("d.sub").exists() and Path("d.asy").read_text(encoding="ascii") == "mine"
    assert memrig(*command, "--force").out.split()[1::2] == ["d.sub", "d.asy", "d_testbench.cir"]


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        ("export cell.json --out cell.json", "cell.json"),
        ("export knowm --testbench run.csv --out ./run.csv", "run.csv"),
        ("validate knowm run.svg --plot run.svg", "run.svg"),
        ("validate knowm run.data.csv --plot run.png", "run.data.csv"),
    ],
)
def test_not_even_force_replaces_an_input(memrig, command, kept):
    Path(kept).write_text("mine", encoding="ascii")
    assert_refused(memrig(*command.split(), "--force"), f"{kept} is one of the inputs")
    assert Path(kept).read_text(encoding="ascii") == "mine"


@pytest.mark.wine_lacks("ngspice")
def test_a_testbench_prints_its_result_in_batch_mode(memrig, sweep):
    assert memrig("export", "tio2-volatile", "--out", "d.sub", "--testbench", sweep).code == 0
    command = [find_simulator("ngspice")[0], "-b", "d_testbench.cir"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "v(amps)" in printed and "1.000000e-06" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["export", "tio2"], "Unknown preset"),
        (["export", "knowm", "--format", "spectre"], "Choose from: ngspice"),
        (["export", "knowm", "--testbench", "sweep.csv"], "--out"),
        (["export", "knowm", "--format", "ltspice", "--out", "d.ASY"], "the symbol's name"),
        (["validate", "knowm", "absent.csv"], "does not exist"),
        (["validate", "knowm", "absent.csv", "--plot", "plot.jpg"], "png, svg, pdf"),
        (["neuron", "knowm", "--current", "1u", "--voltage", "1"], "one of --current and --voltage"),
        (["neuron", "knowm", "--capacitance", "1uA"], "--capacitance"),
    ],
)
def test_bad_input(memrig, arguments, cause):
    assert_refused(memrig(*arguments), cause)


@pytest.mark.wine_lacks("ngspice")
def test_validate_gives_json_and_a_figure(memrig, sweep):
    outcome = memrig("validate", "tio2-volatile", sweep, "--json", "--plot", "check.svg")
    found = json.loads(outcome.out)
    assert outcome.code == 0 and found["passed"] and found["error"] < found["tolerance"] == 1e-3
    (run,) = found["runs"]
    assert run["rows"] == 61 and run["simulated"] and run["spice_nrmse"] < 0.02
    assert "simulated" in Path("check.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(("wrong", "cause"), [("+ x_eq", "disagrees"), ("- unknown", "could not be checked")])
@pytest.mark.wine_lacks("ngspice")
def test_validate_exits_with_failure_on_a_wrong_export(memrig, sweep, wrong, cause):
    Path("d.sub").write_text(export("tio2-variable").replace("- x_eq", wrong), encoding="ascii")
    outcome = memrig("validate", "tio2-variable", sweep, "--export", "d.sub", "--plot", "check.svg")
    assert_refused(outcome, cause)
    assert "FAILED" in outcome.out and Path("check.svg").is_file()


def test_without_ngspice(memrig, sweep, no_ngspice):
    for command in ("validate", "knowm", sweep), ("neuron", "knowm"):
        assert_refused(memrig(*command), "ngspice was not found")


@pytest.mark.wine_lacks("ngspice")
def test_neuron_writes_its_files_once(memrig):
    circuit = "--resistance", "100k", "--capacitance", "10nF", "--sense", 0, "--voltage", "1V", "--constant"
    command = "neuron", "ag-hfo2-selector", *circuit, "--duration", "2ms", "--out", "lif"
    outcome = memrig(*command)
    assert outcome.code == 0 and "fires on its own" in outcome.out
    found = json.loads(Path("lif/neuron.json").read_text(encoding="utf-8"))
    assert found["spike_count"] == 8 and found["spike_rate"] == pytest.approx(4655, rel=0.01)
    traces = pd.read_csv("lif/traces.csv", comment="#")
    assert traces["Device current (A)"].max() == pytest.approx(found["spike_current"])
    assert export("ag-hfo2-selector") in Path("lif/neuron.cir").read_text(encoding="ascii")
    assert Path("lif/neuron.png").read_bytes().startswith(b"\x89PNG")
    assert_refused(memrig(*command), "--force")


@pytest.mark.wine_lacks("ngspice")
def test_paper(memrig):
    outcome = memrig("paper", "--out", "paper")
    assert outcome.code == 0 and "Nothing is tuned" in outcome.out
    pictures = sorted(Path("paper").glob("*.png"))
    assert len(pictures) == 10
    for path in pictures:
        with Image.open(path) as picture:
            assert picture.width > 1000
        assert path.with_suffix(".data.csv").read_text(encoding="utf-8").startswith("# Simulated data")
    table = pd.read_csv("paper/table.csv", index_col=0)
    values = table[["Simulated", "Simulated to"]].iloc[:14].to_numpy()
    of_sweep = [210, 8.3, 29.2, 2.73, 2.26, 0.1155, -0.934e-6, 55.7, 2.26e6, math.inf]
    of_pulses = [3.56, 2.56, 2.56e6, 5.21e6, 181e6, 70.7, 34.7, 3.52]
    assert values[~pd.isna(values)].tolist() == pytest.approx(of_sweep + of_pulses, rel=3e-3)
    assert "| 3.3 MΩ | 2.56 MΩ | differs |" in Path("paper/table.md").read_text(encoding="utf-8")
    assert table.loc["Neuron: spikes without the leak", "Verdict"] == "differs"
    assert_refused(memrig("paper", "--out", "paper"), "--force")


def test_paper_without_ngspice_says_what_is_left_out(memrig, no_ngspice, monkeypatch):
    monkeypatch.setattr("memrig.procedures.workflows.paper.save_figure", lambda figure, path, force: path)
    outcome = memrig("paper", "--out", "paper")
    assert outcome.code == 0 and "Neuron" not in outcome.out
    assert "12 and 13" in outcome.err and "Wrote 8 simulated figures" in outcome.err


@pytest.mark.parametrize(
    ("paper", "ours", "verdict"),
    [
        ([35], [37], "agrees"),
        ([35], [39], "differs"),
        ([40, 100], [70], "agrees"),
        ([3, 4], [4, 3], "agrees"),
    ],
)
def test_the_verdict_of_a_row(paper, ours, verdict):
    assert Comparison("", "", paper, ours).verdict == verdict
