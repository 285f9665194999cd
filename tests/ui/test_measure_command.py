import errno
import json
import os
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
from tiny_protocols import TINY

from memrig.data.io.reading.reader import read_run
from memrig.data.util.quantities import parse_quantity
from memrig.procedures import measure
from memrig.sim_backend.core.server import serve
from memrig.sim_backend.keithley2450.simulator import Simulated2450
from memrig.ui.cli import main

SHORT = ("measure", "sweep", "--duration", "0.8")


@pytest.fixture
def served():
    """A simulator that memrig takes for a real instrument, since it has a VISA address."""
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator, port=0) as server:
        yield simulator, server.resource_name


def figure(text, label, unit):
    return parse_quantity(re.search(rf"{label}: (.*)", text)[1], unit)


@pytest.mark.parametrize("name", TINY)
def test_each_protocol_has_a_command(memrig, name):
    options = [word for key, value in TINY[name].items() for word in ("--" + key.replace("_", "-"), value)]
    result = memrig("measure", name, *options, "--out", "run.csv")
    assert result.code == 0, result.err
    assert "(simulated)" in result.out
    np.testing.assert_array_equal(read_run("run.csv").current, measure(name, **TINY[name]).current)


def test_a_run_keeps_its_labels_and_settings(memrig):
    labels = "--sample", "TiO2 5µm", "--cell", "B7", "--meta", "T=300 K", "--meta", "note=a=b"
    settings = "--nplc", "0.5", "--wires", "4", "--terminals", "rear", "--series-resistor", "1k"
    assert memrig(*SHORT, *labels, *settings, "--out", "run.csv").code == 0
    info = read_run("run.csv").info
    assert (info.sample, info.cell, info.metadata) == ("TiO2 5µm", "B7", {"T": "300 K", "note": "a=b"})
    assert (info.series_resistor, info.simulated, info.parameters["wires"]) == (1000, True, "4")
    assert len(pandas.read_csv("run.csv", comment="#")) == 9
    assert json.loads(Path("run.run.json").read_text(encoding="utf-8"))["status"] == "complete"


def test_a_folder_numbers_its_files(memrig):
    memrig(*SHORT, "--out", "runs")
    memrig(*SHORT, "--out", "runs", "--sample", "../a b", "--cell", "C:1")
    Path("runs/001_sweep.csv").unlink()
    memrig(*SHORT, "--out", "runs/", "--force")
    assert sorted(path.name for path in Path("runs").glob("*.csv")) == [
        "002_a_b_C_1_sweep.csv",
        "003_sweep.csv",
    ]


def test_a_run_with_no_out_is_saved_all_the_same(memrig):
    assert "001_sweep.csv" in memrig(*SHORT).out
    assert len(read_run("001_sweep.csv")) == 9


def test_an_existing_file_is_replaced_only_by_force(memrig):
    Path("run.csv").write_text("precious")
    result = memrig(*SHORT, "--out", "run.csv")
    assert (result.code, Path("run.csv").read_text()) == (1, "precious")
    assert memrig(*SHORT, "--out", "run.csv", "--force").code == 0


def test_on_windows_too_an_outputs_name_and_a_label_are_taken_as_typed(memrig, monkeypatch):
    Path("cell1.csv").write_text("mine", encoding="utf-8")
    monkeypatch.setenv("OS", "Windows_NT")
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(
        "sys.argv", ["memrig", *SHORT, "--out", "cell[1].csv", "--force", "--cell", "5%% $OS"]
    )
    with pytest.raises(SystemExit, match="0"):
        main()
    assert (read_run("cell[1].csv").info.cell, Path("cell1.csv").read_text("utf-8")) == ("5%% $OS", "mine")


def test_a_full_disk_behind_standard_output_gives_one_message(memrig, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", SimpleNamespace(write=full, flush=lambda: None))
        result = memrig(*SHORT, "--dry-run")
    assert (result.code, result.err.count("\n")) == (1, 1)
    assert "No space left on device. Make room" in result.err


def test_the_seed_decides_the_noise(memrig):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        memrig(*SHORT, "--seed", seed, "--out", f"{name}.csv")
    a, b, c = (read_run(f"{name}.csv").current.tolist() for name in "abc")
    assert a == b != c


def test_read_shows_each_reading_and_saves_nothing(memrig):
    result = memrig("measure", "read", "--duration", "0.3", "--device", "resistor:2e6", "--ideal")
    assert len(re.findall(r"200 mV +100 nA +2 MΩ", result.out)) == 3
    assert not list(Path().iterdir())


def test_read_gives_a_lifted_probe_a_bound_and_not_the_resistance_of_its_noise(memrig):
    result = memrig("measure", "read", "--duration", "0.3", "--device", "open")
    assert len(re.findall(r"> 66\d MΩ", result.out)) == 3


def test_a_dry_run_predicts_the_current_the_energy_and_the_compliance(memrig):
    pulses = "--set-voltage", "2", "--set-time", "1", "--read-voltage", "0.5", "--read-time", "4"
    result = memrig("measure", "pulses", *pulses, "--dry-run", "--device", "resistor:1e6", "--out", "run.csv")
    assert "Duration: 15.1 s, 151 rows" in result.out
    assert re.search(r"SET +2 V +1 µA +3 s", result.out)
    assert figure(result.out, "Peak current", "A") == 1e-6
    assert figure(result.out, "Energy", "J") == pytest.approx(3 * (1e-6 + 4 * 0.25e-6), rel=0.01)
    assert figure(result.out, "Time in compliance", "s") == pytest.approx(3, rel=0.01)
    assert not list(Path().iterdir())


def test_neither_a_dry_run_nor_a_refusal_touches_the_instrument(memrig, served):
    simulator, address = served
    levels = "--high", "1", "--low", "-1", "--compliance", "1uA"
    Path("bench.toml").write_text('max_voltage = "0.5 V"\n')
    assert memrig(*SHORT, "--instrument", address, *levels, "--dry-run").code == 0
    for options in [(), ("--dry-run",), (*levels, "--bench", "bench.toml"), (*levels, "--out", "bench.toml")]:
        assert memrig(*SHORT, "--instrument", address, *options).code == 1
    assert simulator.record.exchanges == 0


def test_an_instrument_in_the_bench_file_has_no_default_levels_either(memrig, served):
    simulator, address = served
    Path("bench.toml").write_text(f'instrument = "{address}"\n')
    result = memrig(*SHORT, "--bench", "bench.toml")
    assert "Give --high, --low, --compliance" in result.err
    assert simulator.record.exchanges == 0


def test_a_run_over_visa_saves_its_transcript(memrig, served):
    simulator, address = served
    levels = "--read-voltage", "0.5", "--compliance", "1uA", "--duration", "0.2"
    result = memrig("measure", "read", "--instrument", address, *levels, "--transcript", "talk.txt")
    assert result.code == 0, result.err
    assert "*IDN?" in Path("talk.txt").read_text(encoding="utf-8")
    assert simulator.record.peak_voltage == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--compliance", "nan"), "--compliance"),
        (("--compliance", "-1uA"), "above zero"),
        (("--compliance", "5"), "1.05"),
        (("--high", "500", "--low", "-500"), "210"),
        (("--device", "tio2-volatil"), "tio2-volatile"),
        (("--interval", "1ms"), "2450"),
        (("--meta", "oops"), "KEY=VALUE"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(memrig, options, message):
    result = memrig(*SHORT, *options, "--out", "run.csv")
    assert (result.code, result.out, result.err.count("Error: ")) == (1, "", 1)
    assert message in result.err
    assert not list(Path().iterdir())
