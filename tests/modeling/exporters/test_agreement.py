"""ngspice and VACASK against memrig's solver, the reference runs and an exact solution."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from export_cases import MODELS, case_of, with_circuit
from stimuli import STIMULI

from memrig.data import read_runs
from memrig.data.run import Run, RunInfo
from memrig.modeling import (
    Definition,
    Model,
    Parameter,
    State,
    export,
    fit,
    load_model,
    save_export,
    validate,
)
from memrig.modeling.core.definition import Unknown
from memrig.modeling.core.model_file import preset_names
from memrig.modeling.solver.solution import solve
from memrig.procedures import measure

both_simulators = pytest.mark.parametrize("simulator", ["ngspice", "vacask"])


def assert_agrees(model, runs, simulator="ngspice", **options):
    validation = validate(model, runs, simulator=simulator, **options)
    assert validation.passed, validation.summary
    assert validation.error <= 1e-3
    return validation


@both_simulators
@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_on_a_sweep_and_on_pulses(preset, simulator):
    assert_agrees(preset, [STIMULI[preset].sweep(), STIMULI[preset].pulses()], simulator)


@both_simulators
@pytest.mark.parametrize("name", MODELS)
def test_every_model_with_a_series_resistance_and_a_leak(name, simulator):
    model, stimulus = case_of(name)
    assert_agrees(with_circuit(model, stimulus), [stimulus.sweep(), stimulus.pulses()], simulator)


@pytest.mark.parametrize(
    ("preset", "choices"),
    [
        *(("hp-tio2", {"window": window, "p": 3}) for window in ("none", "joglekar", "prodromakis")),
        ("pt-hf-ti", {"law": "exponential", "window": "biolek", "eta": -1, "alpha_off": 0.5}),
        ("rram-memdiode", {"gamma": 0.4}),
    ],
)
def test_the_other_forms_of_a_model(preset, choices):
    assert_agrees(load_model(preset).with_values(**choices), STIMULI[preset].sweep())


@both_simulators
@pytest.mark.parametrize("name", ["sweep", "pulses"])
def test_the_independent_reference_runs(shared, name, simulator):
    table = pd.read_csv(shared / "reference" / f"{name}.csv")
    run = Run.of(time=table["Time (s)"], set_voltage=table["Set voltage (V)"], limit=1e-6)
    (check,) = assert_agrees("tio2-volatile", run, simulator).checks
    np.testing.assert_allclose(check.spice.current, table["Current (A)"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(check.spice.voltage, table["Voltage (V)"], rtol=0, atol=3e-3)


@both_simulators
def test_the_leak_goes_to_its_resting_state(simulator):
    model, time = load_model("tio2-volatile").with_values(x0=0.9, x_eq=0.2), np.linspace(0, 20, 41)
    (check,) = assert_agrees(model, Run.of(time=time, set_voltage=0.2), simulator).checks
    exact = 2.6e-6 * np.sinh(0.85 * 0.2) * (0.2 + 0.7 * np.exp(-time / 4.2))
    np.testing.assert_allclose(check.spice.current, exact, rtol=1e-3)


@both_simulators
@pytest.mark.parametrize(("eta", "bound"), [(1, 1), (-1, 0)])
def test_the_state_stops_at_a_bound_and_leaves_it_at_once(eta, bound, simulator):
    model = load_model("tio2-volatile").with_values(eta=eta, x0=0.5, x_eq=0.5, An=-0.01)
    run = Run.of(time=np.arange(60) * 0.5, set_voltage=np.repeat([-6 * eta, -0.5], 30))
    assert solve(model, run.drive()).states[29, 0] == pytest.approx(bound, abs=1e-9)
    assert_agrees(model, run, simulator)


@both_simulators
def test_a_state_that_stays_tiny(simulator):
    model = load_model("tio2-volatile").with_values(a1=0.26, a2=0.12, Ap=5.5e-8, An=-1.2e-8)
    assert_agrees(model, STIMULI["tio2-volatile"].pulses(), simulator)


@pytest.mark.parametrize(("b", "x", "record"), [(4, 1e-9, {}), (15, 1e-38, {"range": {"voltage": [0, 6]}})])
def test_a_steep_exponential_behind_a_tiny_state(b, x, record):
    model = replace(load_model("tio2-volatile").with_values(b=b, Ap=0, An=0, x0=x, x_eq=x), fit=record)
    (check,) = assert_agrees(model, Run.of(time=range(7), set_voltage=range(7))).checks
    assert check.spice.current[-1] == pytest.approx(2.6e-6 * x * np.sinh(6 * b), rel=1e-3)


@both_simulators
@pytest.mark.parametrize("preset", ["ag-hfo2-selector", "a-si-ag", "rram-memdiode"])
def test_a_current_sweep_under_a_voltage_limit(preset, simulator):
    stimulus = STIMULI[preset]
    shape = stimulus.sweep(60)
    current = shape.set_voltage / stimulus.high * stimulus.limit
    run = Run.of(time=shape.time, set_current=current, limit=stimulus.high, info=RunInfo(source="current"))
    (check,) = assert_agrees(preset, run, simulator).checks
    free = ~check.python.compliance
    assert free.sum() > 10
    np.testing.assert_allclose(check.spice.current[free], current[free], atol=1e-3 * stimulus.limit)


def test_a_measured_current_sweep():
    # At first the device is open, and the least offset of the source takes the voltage to its limit.
    run = measure("current-sweep", duration=12).select(slice(1, None))
    (check,) = assert_agrees("tio2-volatile", run).checks
    assert check.spice_nrmse < 0.05


@both_simulators
def test_the_series_resistor_is_on_the_bench_and_not_in_the_export(simulator):
    bare = STIMULI["knowm"].sweep()
    run = replace(bare, info=RunInfo(series_resistor=4700.0))
    behind, without = assert_agrees("knowm", [run, bare], simulator).checks
    assert behind.spice.current.max() < 0.5 / 4700 < 0.2 * without.spice.current.max()


def test_a_fit_behind_a_series_resistor_exports_the_device_alone():
    run = measure("sweep", duration=24, interval=0.2, series_resistor=470e3)
    model = fit(run, load_model("tio2-volatile"), starts=1, fix={"x_eq": 0, "x0": 0}).model
    assert "series" not in export(model) and "470000" not in export(model)
    (check,) = assert_agrees(model, run).checks
    assert check.spice_nrmse < 0.02


def test_the_state_carries_between_consecutive_runs():
    run = Run.of(time=np.arange(11) * 0.2, set_voltage=3.0)
    first, second = assert_agrees("a-si-ag", [run, run], consecutive=True).checks
    assert second.spice.current[0] == pytest.approx(first.spice.current[-1], rel=1e-3)
    assert second.spice.current[0] > 1.5 * first.spice.current[0]


@both_simulators
@pytest.mark.parametrize(
    "time",
    [[0.0], [0, 0, 1, 1, 2], [0, 1e-6, 2e-6, 1, 2, 1e4, 2e4], 1.7e9 + np.arange(5.0), np.arange(600) * 0.01],
    ids=["one row", "repeated times", "ten decades", "a wall clock", "several analyses"],
)
def test_awkward_clocks(time, simulator):
    levels = np.resize([3.0, 0.2, -2.0], len(time))
    assert_agrees("tio2-variable", Run.of(time=time, set_voltage=levels, limit=1e-6), simulator)


@pytest.mark.parametrize("file", ["vo2-rutgers/pulse_6V_10ms_68.5C.csv", "nottingham/smooth_2.5V.txt"])
def test_a_quick_fit_of_a_real_file(shared, file):
    runs = read_runs(shared / "real" / file)
    model = fit(runs, cost="current", starts=2).model
    for simulator in "ngspice", "vacask":
        (check,) = assert_agrees(model, runs, simulator).checks
        assert check.spice_nrmse == pytest.approx(model.fit["nrmse"], abs=2e-3)


def capacitive(preset, **values):
    """The preset, reversed, with capacitors whose currents matter under its stimulus."""
    stimulus = STIMULI[preset]
    resistance = stimulus.high / stimulus.limit
    capacitance = stimulus.interval / resistance
    branches = {
        "capacitance": capacitance,
        "slow_capacitance": 4 * capacitance,
        "slow_resistance": resistance,
    }
    return load_model(preset).with_values(polarity=-1, **branches | values)


def stepped(run, **info):
    return replace(run, level_start=np.append(run.time[0], run.time[:-1]), info=RunInfo(**info))


@both_simulators
@pytest.mark.parametrize("preset", ["tio2-variable", "rram-memdiode"])
@pytest.mark.parametrize("resistance", ["none", "own", "bench"])
def test_capacitors_and_polarity_under_steps_and_ramps(preset, resistance, simulator):
    stimulus = STIMULI[preset]
    ohms = 0.3 * stimulus.high / stimulus.limit
    model = capacitive(preset, series_resistance=ohms * (resistance == "own"))
    ramps = replace(stimulus.sweep(40), info=RunInfo(series_resistor=ohms * (resistance == "bench")))
    steps = stepped(stimulus.pulses(), series_resistor=ramps.info.series_resistor)
    assert ramps.drive().continuous and not steps.drive().continuous
    assert_agrees(model, [steps, ramps, ramps], simulator, consecutive=True)


@both_simulators
def test_a_ramp_charges_the_capacitors_as_the_exact_solution_says(simulator):
    model = load_model("tio2-volatile").with_values(
        Ap=0, capacitance=1e-6, slow_capacitance=3e-6, slow_resistance=1e5
    )
    time = np.linspace(0, 1, 300)
    (check,) = assert_agrees(model, Run.of(time=time, set_voltage=time), simulator).checks
    exact = 1e-6 + 3e-6 * (1 - np.exp(-time / 0.3))
    np.testing.assert_allclose(check.spice.current[1:], exact[1:], rtol=1e-3)


@both_simulators
def test_capacitors_under_a_current_source(simulator):
    current = np.repeat([2e-7, 1e-6, -5e-7], 100)
    run = stepped(Run.of(time=np.arange(300) * 0.1, set_current=current, limit=4), source="current")
    assert_agrees(capacitive("tio2-variable"), run, simulator)


WHOLE_GRAMMAR = Definition(
    name="whole-grammar",
    summary="",
    source="A test",
    equations="""
        diode = Is * sinh(ud * 300 / (0.1 * temperature)) * cosh(gap / 1e-9) * log(3 + u**2)
        ud = u - R * diode
        i = diode * (3 + sin(u) + cos(u) * atan(u) + asin(tanh(u)) / 2) * log10(10 + abs(u))
        dgap_dt = -1e-9 * asinh(ud) * exp(4 - 1200 / temperature)
    """,
    parameters=[Parameter(name, "", "") for name in ("Is", "R", "narrowest", "widest", "gap0")],
    states=[State("gap", initial="gap0", low="narrowest", high="widest")],
    unknown=Unknown("ud"),
    guess=lambda data: {},
)


@pytest.mark.parametrize("format", ["ngspice", "pspice", "verilog-a"])
def test_an_unknown_bounds_in_metres_and_the_simulators_temperature(format, tmp_path):
    values = {"Is": 1e-6, "R": 1e3, "narrowest": 2e-10, "widest": 1.7e-9, "gap0": 1e-9}
    model, sweep = Model(WHOLE_GRAMMAR, values), STIMULI["two-state-synapse"].sweep(40)
    (file,) = save_export(model, tmp_path / "device", format)
    runs = [sweep, replace(sweep, info=RunInfo(temperature=400.0))]
    cool, hot = assert_agrees(model, runs, None, file=file).checks
    assert np.abs(hot.spice.current - cool.spice.current).max() > 0.05 * cool.spice.current.max()
