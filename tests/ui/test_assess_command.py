"""`memrig assess`, from a measurement to its files."""

import json
from pathlib import Path

import pandas
import pytest
from specimens import run_of, switch, triangle

from memrig.data import read_run, write_run
from memrig.modeling import assess

CELL = "--device formed-cell --compliance 1mA --negative-compliance 10mA"
SYNAPSE = "--device two-state-synapse --compliance 100uA"


@pytest.fixture
def saved(tmp_path):
    def save(name, r_on=1e4, **info):
        voltage = triangle(cycles=3)
        write_run(run_of(voltage, switch(voltage, r_on), **info), tmp_path / name)
        return name

    return save


@pytest.mark.parametrize(
    ("command", "figure", "metric", "low", "high"),
    [
        ("forming --device pristine-cell --compliance 100uA", "forming", "forming_voltage", 3, 3.051),
        ("retention --set-voltage 10 --duration 20", "retention", "retention_time", 2.8, 3.2),
        ("relaxation", "relaxation", "tau", 4.1, 4.3),
        (f"endurance {CELL} --set-voltage 1.6 --reset-voltage -1.6", "endurance", "endurance", 18, 22),
        (f"potentiation {SYNAPSE} --set-voltage 1.5 --reset-voltage -1.5", "potentiation", "levels", 10, 21),
        ("paired-pulse", "paired-pulse", "facilitation_tau", 3.7, 4.7),
        (f"stdp {SYNAPSE} --spike-voltage 1 --tail-voltage 0.8", "stdp", "stdp_positive", 0.1, 1),
        ("write-verify --target 20Mohm", "write-verify", "r_final", 19e6, 21e6),
        ("custom-waveform --file wave.csv --cycles 2", "relaxation", "tau", 4.1, 4.3),
    ],
)
def test_each_protocol_gets_its_metric_and_figure(memrig, command, figure, metric, low, high):
    Path("wave.csv").write_text("Voltage (V)\n" + "10\n" * 10 + "0.2\n" * 100, encoding="utf-8")
    assert memrig("measure", *command.split(), "--out", "run.csv").code == 0
    outcome = memrig("assess", "run.csv", "--json", "--out", "out", "--format", "svg")
    (found,) = json.loads(outcome.out)
    assert low <= found["metrics"][metric] <= high
    assert metric not in found["bounds"]
    assert "simulated" in Path("out", f"{figure}.svg").read_text(encoding="utf-8")
    assert len(pandas.read_csv(Path("out", f"{figure}.data.csv"), comment="#")) > 5

    run = read_run("run.csv")
    for rows in 1, 2, 3, 5, len(run) // 2:
        assert assess(run.select(slice(rows))).reasons, "a run that was cut short"


def test_json_has_an_object_for_each_file(memrig, saved, shared):
    workbook = shared / "real" / "vo2-rutgers" / "iv_11_cycles.xlsx"
    one, several = json.loads(memrig("assess", saved("a.csv"), workbook, "--json").out)
    assert (one["file"], one["verdict"], one["units"]["r_on"]) == ("a.csv", "memristive", "ohm")
    assert [cycle["metrics"]["r_on"] for cycle in one["cycles"]] == pytest.approx([1e4] * 3)
    assert [run["verdict"] for run in several["runs"]] == [several["verdict"]] * 11
    assert several["cycle_to_cycle"]["on_off"]["count"] == 11
    assert "--separate-devices" in several["reasons"][-1]


def test_a_negative_verdict_is_a_result(memrig, shared):
    outcome = memrig("assess", shared / "real" / "nottingham" / "ohmic_control.txt")
    assert outcome.code == 0
    assert "not-memristive (resistor)" in outcome.out
    assert "2.43 kΩ" in outcome.out


def test_cells_are_pooled_in_the_table_and_the_files(memrig, saved):
    files = [
        saved(f"{name}.csv", r_on, sample="=w", cell=name[0])
        for name, r_on in (("a1", 1e4), ("a2", 2e4), ("b", 4e4))
    ]
    outcome = memrig("assess", *files, "--out", "out", "--format", "svg")
    assert "Device to device" in outcome.out
    assert "15 kΩ to 40 kΩ in 2 devices" in outcome.out
    metrics = pandas.read_csv("out/metrics.csv")
    assert metrics["runs"].tolist() == [1, 1, 1, 2, 3]
    assert metrics["r_on (ohm)"].tolist() == pytest.approx([1e4, 2e4, 4e4, 1.5e4, 2.75e4])
    assert not metrics["name"].str.startswith("=").any()
    assert pandas.read_csv("out/cycles.csv")["cycle"].tolist() == [1, 2, 3] * 3


def test_cycles_can_be_chosen(memrig, saved):
    (found,) = json.loads(memrig("assess", saved("a.csv"), "--cycles", "2-3", "--json").out)
    assert [cycle["cycle"] for cycle in found["cycles"]] == [2, 3]


@pytest.mark.parametrize("existing", ["metrics.csv", "iv-log.png"])
def test_nothing_is_overwritten_without_force(memrig, saved, existing):
    Path("out").mkdir()
    Path("out", existing).write_text("mine", encoding="utf-8")
    outcome = memrig("assess", saved("a.csv"), "--out", "out")
    assert outcome.code != 0
    assert "--force" in outcome.err
    assert [(path.name, path.read_text(encoding="utf-8")) for path in Path("out").iterdir()] == [
        (existing, "mine")
    ]
