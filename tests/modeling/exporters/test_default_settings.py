"""Exports in a user's own netlists, at the simulator's default settings."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from export_cases import MODELS, case_of, with_circuit
from netlists import ngspice
from stimuli import STIMULI

from memrig.data.run import Run, RunInfo
from memrig.data.util.errors import MemrigError
from memrig.modeling import Variability, export, load_model, save_export, simulate
from memrig.modeling.circuits.simulators import find_simulator, open_session, read_raw


def current_at_rest(model, voltages, resistor=0.0):
    """With no time between the rows, the state stays at its initial value."""
    run = Run.of(time=np.zeros(len(voltages)), set_voltage=voltages, info=RunInfo(series_resistor=resistor))
    return simulate(model, run).current


def half_set(model):
    values = {}
    for state in model.definition.states:
        low, high = state.bounds(model.parameters)
        choices = model.definition.parameter(state.initial).choices
        values[state.initial] = max(choices, default=low + 0.4 * (high - low))
    return model.with_values(**values)


def state_in(vectors, instance, state, model):
    """A state from its node. One between two parameters is in units of their distance."""
    low, high = state.bounds(model.parameters)
    return vectors[f"v({instance}.{state.name})"] * (high - low if isinstance(state.high, str) else 1)


@pytest.fixture(params=[(name, circuit) for name in MODELS for circuit in ("bare", "circuit")], ids="-".join)
def case(request):
    name, circuit = request.param
    model, stimulus = case_of(name)
    return (with_circuit(model, stimulus) if circuit == "circuit" else model), stimulus


def test_operating_point_and_dc_sweep_hold_the_initial_state(case):
    model, stimulus = half_set(case[0]), case[1]
    resistor = 0.3 * stimulus.high / stimulus.limit
    circuit = export(model, name="d"), f"V1 in 0 {stimulus.high}", f"R1 in a {resistor}", "X1 a 0 d"
    step = (stimulus.high - stimulus.low) / 20
    for analysis, points in (".op", 1), (f".dc V1 {stimulus.low} {stimulus.high + step / 2} {step}", 21):
        found = ngspice(*circuit, analysis)
        expected = current_at_rest(model, found["v(in)"], resistor)
        assert len(expected) == points
        np.testing.assert_allclose(-found["i(v1)"], expected, rtol=5e-3, atol=1e-11)


def test_a_transient_starts_at_the_initial_state_with_and_without_uic(case):
    model, stimulus = half_set(case[0]), case[1]
    stop = 120 * stimulus.interval
    corners = np.array([[0, stimulus.read], [0.25, stimulus.high], [0.75, stimulus.low], [1, 0]]) * [stop, 1]
    time = np.linspace(0, stop, 4001)
    expected = simulate(model, Run.of(time=time, set_voltage=np.interp(time, *corners.T))).current
    source = f"V1 in 0 PWL({' '.join(map(str, corners.ravel()))})"
    circuit = export(model, name="d"), source, "X1 in 0 d"
    for uic in "", "uic":
        start = ngspice(*circuit, f".tran 1e-12 1e-12 {uic}")
        for state in model.definition.states:
            initial = model.parameters[state.initial]
            assert state_in(start, "x1", state, model)[-1] == pytest.approx(initial, rel=1e-3)
        found = ngspice(*circuit, f".tran {stop / 500} {stop} {uic}")
        assert found["time"][-1] == pytest.approx(stop)
        errors = np.interp(time, found["time"], -found["i(v1)"]) - expected
        # At default tolerances, a switch that is much faster than the time step comes late or overshoots.
        assert np.quantile(np.abs(errors), 0.8) < 0.02 * np.abs(expected).max()


@pytest.mark.parametrize("name", MODELS)
def test_two_opposed_devices_follow_sharp_pulses_for_a_long_time(name):
    model, stimulus = case_of(name)
    source = f"V1 in 0 PULSE({2 * stimulus.high} {2 * stimulus.low} 10 1u 1u 10 20)"
    # As the manual advises: this runaway takes picoseconds, which is less than ngspice's shortest step here.
    device = "d params: rate_limit=1e9" if name == "jart" else "d"
    found = ngspice(export(model, name="d"), source, f"X1 in a {device}", f"X2 0 a {device}", ".tran 0.5 60")
    assert found["time"][-1] == pytest.approx(60)
    for state in model.definition.states:
        low, high = state.bounds(model.parameters)
        both = (np.array([state_in(found, each, state, model) for each in ("x1", "x2")]) - low) / (high - low)
        assert -0.02 < both.min() <= both.max() < 1.02


def test_models_and_instances_share_a_netlist_with_global_parameters_of_the_same_names():
    found = ngspice(
        ".param x0=0.9 tau=1 Ron=1 b=100",
        export("tio2-volatile"),
        export("knowm"),
        *(f"V{k} n{k} 0 0.2" for k in range(1, 5)),
        "X1 n1 0 yakopcic_leakage params: x0=0.5",
        "X2 n2 0 yakopcic_leakage x0=0.25 b=0.5",
        "X3 n3 0 metastable_switch",
        "X4 n4 0 metastable_switch params: Roff=4000",
        ".op",
    )
    expected = [2.6e-6 * 0.5 * np.sinh(0.17), 2.6e-6 * 0.25 * np.sinh(0.1), 0.2 / 1500, 0.2 / 4000]
    np.testing.assert_allclose([-found[f"i(v{k})"][0] for k in range(1, 5)], expected, rtol=1e-6)


def test_monte_carlo_instances_have_the_spread_of_the_model():
    count, text = 200, export("tio2-variable", name="d", monte_carlo=200, seed=3)
    cells = (f"V{k} n{k} 0 0.2\nX{k} n{k} 0 d_{k}" for k in range(1, count + 1))
    found = ngspice(text, *cells, ".op")
    currents = np.array([-found[f"i(v{k})"][0] for k in range(1, count + 1)])
    logarithms = np.log(currents / current_at_rest("tio2-variable", [0.2]))
    assert logarithms.std() == pytest.approx(
        load_model("tio2-variable").variability.device_to_device["a1"], rel=0.2
    )
    assert abs(logarithms.mean()) < 0.015
    assert text == export("tio2-variable", name="d", monte_carlo=200, seed=3)
    assert text.splitlines()[-2] != export("tio2-variable", name="d", monte_carlo=200).splitlines()[-2]


def test_an_instance_of_a_drawn_device_sets_its_state_and_its_number():
    cells = "X1 n1 0 d_1 params: x0=0.1", "X2 n2 0 d_1 params: x0=0.4 m=3"
    found = ngspice(export("tio2-variable", name="d", monte_carlo=1), "V1 n1 0 1", "V2 n2 0 1", *cells, ".op")
    assert found["i(v2)"][0] == pytest.approx(12 * found["i(v1)"][0], rel=1e-3)


@pytest.mark.parametrize(
    ("preset", "count", "cause"),
    [("knowm", 2, "no device-to-device spread"), ("tio2-variable", -1, "0 to 10000")],
)
def test_impossible_monte_carlo_is_refused(preset, count, cause):
    with pytest.raises(MemrigError, match=cause):
        export(preset, monte_carlo=count)


CYCLING = replace(
    load_model("rram-memdiode"),
    variability=Variability(
        cycle_to_cycle={"V_set": 0.1, "I0_min": 0.5}, device_to_device={"Rs_max": 0.2}, redraw_voltage=-0.4
    ),
)


@pytest.mark.parametrize("devices", [{}, {"Rs_max": 0.2}])
def test_instances_show_the_spread_from_cycle_to_cycle(devices):
    model = replace(CYCLING, variability=replace(CYCLING.variability, device_to_device=devices))
    cells = (f"V{k} n{k} 0 0.1\nX{k} n{k} 0 d_{k}" for k in range(1, 101))
    found = ngspice(export(model, name="d", monte_carlo=100), *cells, ".op")
    assert np.log([-found[f"i(v{k})"][0] for k in range(1, 101)]).std() == pytest.approx(0.5, rel=0.25)


def test_a_stored_model_with_both_spreads_has_cycles_only_on_request():
    plain, cycled = (export("tio2-variable", monte_carlo=1, cycles=it).splitlines()[-3:] for it in (None, 1))
    assert "x_eq" not in "".join(plain) and "x_eq" in "".join(cycled)


@pytest.mark.parametrize("simulator", ["ngspice", "vacask"])
def test_an_instance_goes_through_the_cycles_that_python_draws(simulator, tmp_path):
    levels = np.tile([0, 0.1, 0.1, 1.6, 0, -4], 12)
    corners = np.arange(len(levels)) * 1.0
    time = np.linspace(0, corners[-1], 100 * len(corners) - 99)
    run = Run.of(time, set_voltage=np.interp(time, corners, levels), info=RunInfo(series_resistor=200))
    expected = simulate(CYCLING, run, seed=int(np.random.SeedSequence(5).generate_state(1)[0])).current
    wave = np.column_stack([corners, levels]).ravel().tolist()
    if simulator == "ngspice":
        text = export(CYCLING, name="d", monte_carlo=1, cycles=12, seed=5)
        source = f"V1 in 0 PWL({' '.join(map(str, wave))})"
        found = ngspice(text, source, "R1 in a 200", "X1 a 0 d_1", f".tran 0.02 {corners[-1]}")
        current = -found["i(v1)"]
        assert found["v(x1.cycle_phase)"][-1] == pytest.approx(11, abs=0.05)
    else:
        text = export(CYCLING, "verilog-a", name="d", monte_carlo=1, cycles=12, seed=5)
        netlist = f"""Cycles
            load "d.va"
            load "resistor.osdi"
            model vsource vsource
            model resistor resistor
            model drawn d_1
            v1 (in 0) vsource type="pwl" wave={wave}
            r1 (in a) resistor r=200
            x1 (a 0) drawn
            control
              analysis result tran step=1e-3 stop={corners[-1]} maxstep=0.02
            endc\n"""
        with open_session("vacask", {"d.va": text}, 120) as session:
            found = session.transient(netlist, corners[-1])
        current = -found["v1:flow(br)"]
    reads = np.interp(corners[2::6], found["time"], current)
    np.testing.assert_allclose(reads, expected[200::600], rtol=0.05)
    assert np.log(reads).std() > 0.2


@pytest.mark.parametrize("format", ["ngspice", "verilog-a"])
def test_a_testbench_replays_its_run_by_itself(tmp_path, format):
    run = STIMULI["tio2-variable"].pulses()
    device, bench = save_export("tio2-variable", tmp_path / "my device.txt", format, testbench=run)
    device.unlink()
    command = find_simulator("ngspice" if format == "ngspice" else "vacask")
    subprocess.run([*command, bench.name], cwd=tmp_path, check=True, capture_output=True)
    found = read_raw((tmp_path / "result.raw").read_bytes())
    current = np.interp(run.time, found["time"], found["v(amps)" if format == "ngspice" else "amps"])
    np.testing.assert_allclose(current, simulate("tio2-variable", run).current, rtol=0, atol=1e-9)


def test_verilog_a_instances_at_dc_and_in_a_transient(tmp_path):
    save_export("tio2-variable", tmp_path / "d.va", "verilog-a", name="d", monte_carlo=2)
    netlist = """Instances
        load "d.va"
        model vsource vsource
        model nominal d
        model drawn d_2
        v1 (a 0) vsource dc=0.2
        v2 (b 0) vsource dc=0.2
        x1 (a 0) nominal x0=0.5 x_eq=0
        x2 (b 0) drawn
        control
          abort always
          analysis point op
          analysis decay tran step=0.01 stop=4.2 maxstep=0.05
        endc
    """
    (tmp_path / "bench.sim").write_text(netlist + "\n", encoding="ascii")
    subprocess.run([*find_simulator("vacask"), "bench.sim"], cwd=tmp_path, check=True, capture_output=True)
    point, decay = (read_raw((tmp_path / f"{name}.raw").read_bytes()) for name in ("point", "decay"))
    full = -2.6e-6 * np.sinh(0.17)
    assert point["v1:flow(br)"][0] == pytest.approx(0.5 * full)
    assert decay["v1:flow(br)"][-1] == pytest.approx(0.5 * full / np.e, rel=0.01)
    assert 1e-4 < abs(point["v2:flow(br)"][0] / (0.0046 * full) - 1) < 0.25


@pytest.mark.parametrize("preset", ["tio2-variable", "rram-memdiode"])
def test_m_puts_devices_in_parallel(preset):
    stimulus = STIMULI[preset]
    text = export(with_circuit(load_model(preset), stimulus), name="d")
    period = 120 * stimulus.interval
    sources = [f"V{k} n{k} 0 SIN(0 {stimulus.high} {1 / period})" for k in (1, 2)]
    found = ngspice(text, *sources, "X1 n1 0 d", "X2 n2 0 d m=10", f".tran {period / 300} {period}")
    np.testing.assert_allclose(found["i(v2)"], 10 * found["i(v1)"], atol=2e-3 * abs(found["i(v2)"]).max())
