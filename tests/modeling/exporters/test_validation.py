"""What `validate` makes of wrong exports and of simulators that fail."""

import re
import subprocess

import numpy as np
import pytest
from stimuli import STIMULI

from memrig.data.run import Run
from memrig.data.util.errors import MemrigError
from memrig.modeling import SimulatorMissing, export, load_model, simulate, validate
from memrig.modeling.circuits.simulators import Session, SimulationFailed, open_session, read_raw
from memrig.modeling.exporters.netlist.stimulus import Steps

MODEL = load_model("tio2-volatile").with_values(x0=0.3, x_eq=0.1)
SWEEP = STIMULI["tio2-volatile"].sweep(40)


def validated(tmp_path, format, pattern, replacement):
    text, count = re.subn(pattern, replacement, export(MODEL, format))
    assert count
    (tmp_path / "edited").write_text(text, encoding="utf-8")
    return validate(MODEL, SWEEP, file=tmp_path / "edited")


@pytest.mark.parametrize(
    ("format", "pattern", "replacement"),
    [
        ("ngspice", r"- x_eq", "+ x_eq"),
        ("ngspice", r"An=-", "An="),
        ("ngspice", r"Belement TE BE", "Belement BE TE"),
        ("ngspice", r"\bx0\b(?![=:])", "0"),
        ("ngspice", r"tau=4.2", "tau=4.3"),
        ("verilog-a", r"- x_eq", "+ x_eq"),
        ("verilog-a", r"V\(x\) - x0", "V(x)"),
    ],
    ids=["leak's sign", "An's sign", "pins", "no start", "tau by 2 %", "module's sign", "module's start"],
)
def test_a_wrong_export_fails(tmp_path, format, pattern, replacement):
    validation = validated(tmp_path, format, pattern, replacement)
    assert not validation.passed and not validation.error <= 1e-3 and not validation.ill_conditioned


def test_an_export_that_starts_wrongly_only_with_uic_fails(tmp_path):
    validation = validated(tmp_path, "ngspice", r" IC=\{x0\}", "")
    assert not validation.passed
    assert validation.summary == "With uic the export starts at x = 0, not 0.3."


@pytest.mark.parametrize("format", ["ngspice", "verilog-a"])
def test_an_export_saved_again_on_windows_passes(tmp_path, format):
    (tmp_path / "saved").write_text(export(MODEL, format), encoding="utf-16", newline="\r\n")
    assert validate(MODEL, SWEEP, file=tmp_path / "saved").passed


@pytest.mark.parametrize("format", ["ngspice", "verilog-a"])
def test_an_export_that_the_simulator_refuses_fails_with_its_complaint(tmp_path, format):
    validation = validated(tmp_path, format, r"\bsinh\(", "nonsense(")
    assert not validation.passed and np.isnan(validation.error)
    assert re.search(r"could not be checked: \w+ gave no result. It said: .*(rror|ail)", validation.summary)


def test_the_export_of_another_model_fails(tmp_path):
    (tmp_path / "other").write_text(export("two-state-synapse"), encoding="ascii")
    assert "no state node x" in validate(MODEL, SWEEP, file=tmp_path / "other").summary


@pytest.mark.parametrize(
    ("format", "line"),
    [
        ("ngspice", ".control"),
        ("ngspice", "*#echo"),
        ("ngspice", "  .INCLUDE other.sub"),
        ("verilog-a", '`include "other.va"'),
        ("verilog-a", '$fopen("written")'),
    ],
)
def test_only_a_device_is_run(tmp_path, format, line):
    with pytest.raises(MemrigError, match="only a device's own statements"):
        validated(tmp_path, format, r"\Z", line)


def test_the_measurement_has_no_say():
    other = simulate(MODEL.with_values(a2=2.4e-6, x0=0), SWEEP)
    (check,) = validate(MODEL, other).checks
    assert check.passed and check.python_nrmse > 0.1
    assert check.spice_nrmse == pytest.approx(check.python_nrmse, rel=1e-2)


def test_a_transient_that_stops_early_is_no_result():
    netlist = "title\nV1 a 0 PWL(0 1 1 -1)\nB1 b 0 V=sqrt(V(a))\nR1 b 0 1\n.tran 0.01 1\n.end\n"
    with open_session("ngspice", {}, 60) as session, pytest.raises(SimulationFailed, match="stopped at 0"):
        session.transient(netlist, 1.0)


def test_a_simulator_that_runs_out_of_time_fails():
    assert "time_limit" in validate(MODEL, SWEEP, time_limit=1e-6).summary


def test_the_time_limit_is_not_given_again_to_each_try(monkeypatch):
    allowed = []

    def slow(command, timeout, **_):
        allowed.append(timeout)
        raise subprocess.TimeoutExpired(command, timeout)

    monkeypatch.setattr(subprocess, "run", slow)
    validate(MODEL, SWEEP, simulator="vacask", time_limit=7)
    assert len(allowed) == 1 and allowed[0] <= 7


def test_idle_time_costs_no_steps(monkeypatch):
    points, transient = [], Session.transient

    def counted(*arguments):
        vectors = transient(*arguments)
        points.append(len(vectors["time"]))
        return vectors

    monkeypatch.setattr(Session, "transient", counted)
    time = np.geomspace(1, 1e6, 7)
    gaps = np.diff(time, prepend=0.1) - 0.1
    run = Run.of([0.1, *time], set_voltage=[2] + 7 * [0.2], level_start=[0, *time - 0.1], gap=[0, *gaps])
    assert validate("formed-cell", run, time_limit=10).passed
    assert sum(points) < 5000


def test_the_start_up_file_for_windows_changes_nothing(monkeypatch, tmp_path):
    (tmp_path / "spinit").write_text("set filetype=ascii\n", encoding="ascii")
    monkeypatch.setenv("SPICE_SCRIPTS", str(tmp_path))
    assert validate(MODEL, SWEEP).passed


def test_a_missing_linker_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SimulatorMissing, match="linker"):
        validate(MODEL, SWEEP, simulator="vacask")


def test_a_raw_file_cut_short_keeps_its_whole_points():
    header = b"Variables:\n\t0\ttime\ttime\n\t1\tV(A)\tvoltage\nBinary:\r\n"
    vectors = read_raw(header + np.arange(6.0).tobytes()[:-3])
    assert {name: each.tolist() for name, each in vectors.items()} == {"time": [0, 2], "v(a)": [1, 3]}
    assert read_raw(header[:20]) == {}
    text = read_raw(header.replace(b"Binary", b"Values") + b"0\t0\n\t1.5\n1\t2\n\t3.1")
    assert {name: each.tolist() for name, each in text.items()} == {"time": [0], "v(a)": [1.5]}


def test_a_missing_simulator_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("MEMRIG_NGSPICE", str(tmp_path / "absent"))
    with pytest.raises(SimulatorMissing, match="MEMRIG_NGSPICE names"):
        validate(MODEL, SWEEP)


@pytest.mark.parametrize(
    ("runs", "options", "cause"),
    [
        ([], {}, "nothing to play"),
        (Run.of(time=[0, 1], current=[0, 1e-6]), {}, "no voltage column"),
        (SWEEP, {"simulator": "ltspice"}, "Choose from: ngspice, vacask"),
        (SWEEP, {"time_limit": float("nan")}, "time limit"),
        (SWEEP, {"file": __file__}, "holds no subcircuit"),
    ],
)
def test_bad_requests(runs, options, cause):
    with pytest.raises(MemrigError, match=cause):
        validate(MODEL, runs, **options)


@pytest.mark.parametrize("wrong", [{"capacitance": 1.1e-7}, {"slow_resistance": 1.1e7}, {"polarity": 1}])
def test_an_export_with_other_capacitors_or_polarity_fails(tmp_path, wrong):
    model = MODEL.with_values(capacitance=1e-7, slow_capacitance=1e-6, slow_resistance=1e7, polarity=-1)
    (tmp_path / "other").write_text(export(model.with_values(**wrong)), encoding="ascii")
    assert "disagrees" in validate(model, SWEEP, file=tmp_path / "other").summary


def test_a_model_whose_own_solution_is_in_doubt_is_named_as_the_cause(monkeypatch):
    # Its current saturates at the compliance, so that the last digits of the state decide the voltage.
    diode = {"I0_min": 3.647e-5, "I0_max": 1.803e-4, "alpha_min": 0.0767, "alpha_max": 1463, "beta": 0}
    rates = {"eta_set": 519, "V_set": 0.2387, "Rs_min": 213, "Rs_max": 191, "x0": 4.5e-4}
    model = load_model("rram-memdiode").with_values(**diode, **rates)
    monkeypatch.setattr("memrig.modeling.circuits.validation.STEPS", [Steps(1e-6, fastest=1e4)])
    found = validate(model, Run.of(np.arange(30) * 0.12, set_voltage=np.arange(30) * 0.01265, limit=5e-5))
    assert not found.passed and "The cause is the model" in found.summary
