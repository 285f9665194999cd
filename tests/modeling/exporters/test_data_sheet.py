"""The data sheet, its characteristics and its 1T1R testbench."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from stimuli import STIMULI

from memrig.data import MemrigError, Run, write_run
from memrig.modeling import assess, load_model, simulate
from memrig.modeling.circuits.characteristics import TIMES, Characteristics, drift_time
from memrig.modeling.circuits.one_transistor import run_one_transistor
from memrig.modeling.circuits.operation import Operation
from memrig.modeling.circuits.simulators import find_simulator
from memrig.procedures.workflows.data_sheet import save_data_sheet

CELL = load_model("rram-memdiode")


def sweep(model=CELL, limit=1e-3):
    like = replace(STIMULI["rram-memdiode"], high=2, low=-2.5, limit=limit, negative_limit=0.1).sweep(200)
    return simulate(model, replace(like, set_voltage=model.polarity * like.set_voltage))


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_cell_reads_on_its_transistor_as_on_the_bench(polarity):
    model = CELL.with_values(polarity=polarity)
    runs = [sweep(model, limit) for limit in (2e-3, 2e-4, 5e-4)]
    operation = Operation.of(runs)
    assert (operation.set.voltage, operation.reset.voltage) == (2 * polarity, -2.5 * polarity)
    assert operation.set.current == pytest.approx(5e-4)
    found, measured = run_one_transistor(model, operation), assess(runs[2]).metrics
    assert found.settings == "default" and ".options" not in found.netlist
    assert (polarity * found.current).max() == pytest.approx(5e-4, rel=0.02)
    assert found.reads["on"] == pytest.approx(measured["r_on"], rel=0.1)
    assert found.reads["initial"] == pytest.approx(measured["r_off"], rel=0.1)
    assert found.reads["off"] > 10 * found.reads["on"]


def test_a_set_that_overshoots_at_default_settings_is_run_at_tight_ones():
    model = load_model("stanford-rram")
    run = simulate(model, replace(STIMULI["stanford-rram"], limit=1e-3, interval=0.1).sweep(160))
    found, r_on = run_one_transistor(model, Operation.of([run])), assess(run).metrics["r_on"]
    assert found.settings == "tight" and found.reads["on"] == pytest.approx(r_on, rel=0.03)
    assert found.at_defaults.reads["on"] != pytest.approx(r_on, rel=0.1)


def test_the_device_is_the_median_of_the_runs_at_one_compliance():
    runs = [sweep(CELL.with_values(I0_min=k * CELL.parameters["I0_min"])) for k in (1, 4, 2)]
    r_off = Operation.of(runs).usual.found["r_off"]
    assert r_off.value == pytest.approx(assess(runs[2]).metrics["r_off"], rel=0.02)


@pytest.mark.parametrize("preset", ["rram-memdiode", "tio2-volatile"])
def test_no_reset_is_claimed_if_the_runs_show_none(preset, tmp_path):
    """One cell is swept in one polarity, and the other SETs in both."""
    run = sweep().select(slice(101))
    if preset == "tio2-volatile":
        levels = np.tile(STIMULI[preset].sweep().set_voltage, 2)
        run = simulate(preset, Run.of(np.arange(242) * 0.6, set_voltage=levels, limit=1e-6))
    page, _ = save_data_sheet(preset, run, tmp_path / "cell.cir")
    assert "It SETs and reads. The runs show no RESET" in page.read_text(encoding="utf-8")


def test_the_switching_time_and_the_retention_are_those_of_the_equations():
    values = {"Rs_min": 0, "Rs_max": 0, "alpha_min": 2, "alpha_max": 2, "I0_min": 1e-6, "I0_max": 1e-4}
    model = CELL.with_values(**values, gamma=0, V_set=1, eta_set=10, V_reset=1, eta_reset=10)
    found = Characteristics.of(model, Operation.of([sweep(model, 0.1)]))
    curve = found.switching[1]
    # The conductance is linear in x, which decays exponentially to a tenth of it.
    exact = np.log(11) * np.exp(-10 * (curve.x - 1))
    resolved = exact > 1e-8
    np.testing.assert_allclose(curve.y[resolved], exact[resolved], rtol=0.03)
    assert drift_time(found.disturb[0].y) == pytest.approx(np.log(1.1) * np.exp(10 * (1 - 0.1)), rel=0.05)


def test_only_what_the_fitted_data_cover_counts_as_measured():
    operation = Operation.of([sweep(limit=limit) for limit in (2e-4, 1e-3)])
    record = {"rest_time": 30.0, "range": {"time": [0.1, 20]}}
    for rate_shown in False, True:
        found = Characteristics.of(replace(CELL, fit=record | {"rate_shown": rate_shown}), operation)
        times = found.switching[0].y[found.switching[0].measured]
        assert bool(len(times)) == rate_shown and ((times >= 0.1) & (times <= 20)).all()
    assert TIMES[found.retention[0].measured].max() == pytest.approx(30, rel=0.25)
    assert found.compliance.x[found.compliance.measured][[0, -1]] == pytest.approx([2e-4, 1e-3])


def test_the_command_writes_a_page_and_a_testbench_that_runs_by_itself(memrig):
    write_run(sweep(), "run.csv")
    outcome = memrig("export", "rram-memdiode", "--out", "a&b.cir", "--data-sheet", "run.csv")
    assert outcome.out.split()[1::2] == ["a&b.cir", "a&b_data_sheet.html", "a&b_1t1r.cir"]
    page = Path("a&b_data_sheet.html").read_text(encoding="utf-8")
    for part in (
        "a&amp;b",
        "It SETs, reads and RESETs",
        "at its default settings",
        "extrapolated",
        "Simulated",
    ):
        assert part in page
    command = [find_simulator("ngspice")[0], "-b", "a&b_1t1r.cir"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    r_on = float(re.search(r"^r_on\s*=\s*(\S+)", printed, re.MULTILINE)[1])
    assert r_on == pytest.approx(assess(sweep()).metrics["r_on"], rel=0.1)


def test_a_model_that_does_not_switch_and_a_missing_simulator_are_said(tmp_path, monkeypatch):
    monkeypatch.setenv("MEMRIG_NGSPICE", str(tmp_path / "absent"))
    page, _ = save_data_sheet(CELL.with_values(V_set=9), sweep(), tmp_path / "cell.cir")
    text = page.read_text(encoding="utf-8")
    assert "has NOT run" in text and "Poor" in text and "SET time" not in text


def test_runs_without_a_set_are_refused(tmp_path):
    voltage = sweep().set_voltage
    with pytest.raises(MemrigError, match="SETs the cell"):
        save_data_sheet(CELL, Run.of(range(201), voltage=voltage, current=voltage / 1e3), tmp_path / "a.cir")
    assert not list(tmp_path.iterdir())
