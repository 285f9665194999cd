import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from plain_models import scipy_solution
from scipy.linalg import expm
from stimuli import ONE_PER_MODEL, STIMULI

from memrig.data import MemrigError, Step, Waveform
from memrig.data.drive import Drive
from memrig.modeling import Definition, Model, Parameter, State, load_model
from memrig.modeling.solver import elementary
from memrig.modeling.solver.solution import Solver, solve

TIO2 = load_model("tio2-volatile")


def held(level, duration, limit=math.inf, samples=1, source="voltage"):
    return Waveform([Step(level, duration, limit, samples)], source).drive()


@pytest.mark.parametrize("name", ["sweep", "pulses"])
def test_matches_the_reference_runs(shared, name):
    time, level, voltage, current, compliance, state = np.loadtxt(
        shared / "reference" / f"{name}.csv", delimiter=",", skiprows=1, unpack=True
    )
    solution = solve(TIO2, Drive(0.0, time, level, np.full(len(time), 1e-6), np.ones(len(time), bool)))
    assert np.abs(solution.current - current).max() < 1e-6 * np.abs(current).max()
    assert np.abs(solution.voltage - voltage).max() < 1e-6
    assert np.abs(solution.states[:, 0] - state).max() < 1e-7
    assert np.array_equal(solution.compliance, compliance)


def test_the_leak_pulls_the_state_towards_x_eq():
    drive = held(0.2, 20, samples=10)
    solution = solve(TIO2.with_values(x0=0.9, x_eq=0.2), drive)
    assert solution.states[:, 0] == pytest.approx(0.2 + 0.7 * np.exp(-drive.end / 4.2), rel=1e-13)


def test_the_state_stops_at_its_bound_and_leaves_it_at_once():
    drive = Waveform([Step(-6, 30, math.inf), Step(0, 4.2, math.inf)]).drive()
    assert solve(TIO2.with_values(x0=0.1), drive).states[:, 0] == pytest.approx([1, 1 / math.e], rel=1e-13)


@pytest.mark.parametrize("fast", [3.0, 1e4, 1e12])
def test_coupled_linear_states_are_exact_in_one_step(fast):
    exchange = Definition(
        name="exchange",
        summary="",
        source="",
        equations="i = u * x\ndx_dt = k * (y - x)\ndy_dt = x - 3 * y",
        parameters=[Parameter(name, "", "", "linear") for name in ("k", "x0", "y0")],
        states=[State("x", "x0"), State("y", "y0")],
        guess=dict,
    )
    model = Model(exchange, {"k": fast, "x0": 0.1, "y0": 0.9})
    solution = Solver(exchange).play(model.values, held(1, 0.7), effort=0.01)
    # SciPy loses the slow mode beside a very fast one, which makes x follow y.
    slow = [0.9 * math.exp(-1.4)] * 2
    exact = slow if fast > 1e6 else expm(0.7 * np.array([[-fast, fast], [1, -3]])) @ [0.1, 0.9]
    assert solution.ok
    assert solution.final_state == pytest.approx(exact, rel=1e-10)


def test_a_compliance_stalls_a_switch_that_would_take_picoseconds():
    model = load_model("pt-hf-ti").with_values(x0=1, kon=1e15, alpha_on=1)
    solution = solve(model, held(-2, 1.0, limit=1e-3))
    assert solution.voltage == pytest.approx([-0.53], rel=1e-5)


def test_a_series_resistor_stalls_a_threshold_switch_half_way():
    model = load_model("ag-hfo2-selector").with_values(Ron=1420, Vth=0.395, Vh=0.143, w=1e-4, x0=0.08)
    drive = replace(held(0.5, 2e-6), series_resistor=3460)
    expected = scipy_solution(model, drive)[0, 2]
    assert 0.1 < expected < 0.3
    assert solve(model, drive).final_state == pytest.approx([expected], rel=1e-5)


def test_a_compliance_stalls_a_switch_within_a_step_that_is_not_stiff():
    model = load_model("ag-hfo2-selector").with_values(Ron=243, Vth=0.37, Vh=0.0175, w=6e-4, tau=4.8e-7)
    drive = replace(held(0.555, 8.5e-7, 4e-4), series_resistor=1250)
    expected = scipy_solution(model, drive)[0, 2]
    assert 0.1 < expected < 0.2
    assert solve(model, drive).final_state == pytest.approx([expected], rel=1e-5)


def test_a_rate_that_starts_flat_does_not_fool_the_error_estimate():
    """Under a steady current, Biolek's window gives dx/dt = k i (1 - x²)."""
    model = load_model("hp-tio2").with_values(k=4000, p=1, x0=0)
    solution = solve(model, held(2e-4, 0.9, 20, source="current"))
    assert solution.final_state == pytest.approx([math.tanh(0.72)], rel=1e-6)


def test_a_state_that_rests_a_hair_beyond_its_threshold_does_not_chatter_for_ever():
    model = TIO2.with_values(
        a1=6.521203e-6, b=3.856642, Vp=3.337144, Ap=0.022636, tau=5.589274, x0=7.046888e-7
    )
    drive = replace(held(3.883768, 2e5, 1e-6), series_resistor=6e6)
    assert solve(model, drive).current == pytest.approx([(3.883768 - 3.337144) / 6e6], rel=1e-5)


@pytest.mark.parametrize("start", [0, 1e-40])
def test_the_highest_voltage_on_an_open_device_ends_in_compliance(start):
    model = TIO2.with_values(x0=start)
    by_voltage, by_current = (
        solve(model, held(210, 0.1, 1e-6)),
        solve(model, held(1e-6, 0.1, 210, 1, "current")),
    )
    expected = scipy_solution(model, held(20, 0.1, 1e-6))[0, 0]
    assert [by_voltage.voltage[0], by_current.voltage[0]] == pytest.approx([expected] * 2, rel=1e-5)
    assert by_voltage.compliance[0] and not by_current.compliance[0]


def test_a_current_source_stops_at_its_voltage_limit():
    solution = solve(load_model("ag-hfo2-selector"), held(-1e-3, 1.0, 0.1, source="current"))
    assert solution.compliance[0] and solution.voltage[0] == -0.1
    assert solution.current[0] == pytest.approx(-0.1 / 1e9)


def test_the_error_follows_the_tolerance():
    drive = STIMULI["tio2-volatile"].pulses().drive()
    exact = scipy_solution(TIO2, drive, rtol=1e-12)[:, 2]
    for tolerance in 1e-3, 1e-6, 1e-9:
        assert solve(TIO2, drive, tolerance=tolerance).states[:, 0] == pytest.approx(exact, rel=tolerance)


def test_small_differences_give_the_derivative():
    """As in a fit, whose step is far below its tolerance."""
    drive = STIMULI["tio2-volatile"].sweep().drive()

    def slope(step, **options):
        up, down = (
            solve(TIO2.with_values(Ap=0.0055 * (1 + s)), drive, **options).states for s in (step, -step)
        )
        return (up - down) / (2 * step)

    exact = slope(1e-3, tolerance=1e-11)
    assert np.abs(slope(1e-7, tolerance=1e-5) - exact).max() < 1e-3 * np.abs(exact).max()


@given(st.sampled_from(ONE_PER_MODEL), st.integers(0, 2**32))
def test_absurd_parameters_give_a_bounded_state_or_a_clean_failure(preset, seed):
    model, random = load_model(preset), np.random.default_rng(seed)
    values = model.values
    for k, parameter in enumerate(model.definition.parameters):
        if not parameter.choices:
            values[k] = np.clip(values[k] * 10 ** random.uniform(-6, 6), parameter.low, parameter.high)
    drive = STIMULI[preset].sweep(20).drive()
    solution = Solver(model.definition).play(values, drive, effort=50)
    solved = np.isfinite(solution.current)
    assert solution.ok == solved.all()
    assert (np.abs(solution.current[solved]) <= drive.limit[solved]).all()
    for state, path in zip(model.definition.states, solution.states[solved].T, strict=True):
        low, high = state.bounds(dict(zip(model.definition.all_names, values, strict=True)))
        assert ((low * (1 - 1e-15) <= path) & (path <= high * (1 + 1e-15))).all()


def test_an_overflow_is_reported_with_its_row():
    drive = Waveform([Step(1, 1, math.inf, 2), Step(900, 1, math.inf)]).drive()
    with pytest.raises(MemrigError, match="cannot be solved at row 3"):
        solve(TIO2, drive)


def test_threads_do_not_disturb_each_other():
    solver, drive = Solver(TIO2.definition), STIMULI["tio2-volatile"].sweep(2000).drive()
    values = [TIO2.with_values(tau=tau).values for tau in range(1, 17)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: solver.play(each, drive).current, values))
    assert np.array_equal(together, [solver.play(each, drive).current for each in values])


@given(st.floats(-700, 700) | st.floats(-0.2, 0.2))
def test_sinh_and_cosh_are_those_of_the_library(z):
    assert _hyperbolic(z) == pytest.approx((math.sinh(z), math.cosh(z)), rel=1e-14, abs=0)


@njit
def _hyperbolic(z):
    return elementary.sinh(z), elementary.cosh(z)


@settings(max_examples=40)
@given(st.sampled_from(ONE_PER_MODEL), st.integers(0, 2**32))
def test_cutting_the_levels_finer_changes_nothing(preset, seed):
    """Rates up to a million times the preset's, so that most steps are stiff."""
    model, random = load_model(preset), np.random.default_rng(seed)
    stimulus = STIMULI[preset]
    levels = random.uniform(stimulus.low, stimulus.high, 6)
    lengths = stimulus.interval * 10 ** random.uniform(-1, 6, 6)
    whole, cut = (
        solve(
            model,
            Waveform([Step(*it, stimulus.limit, parts) for it in zip(levels, lengths, strict=True)]).drive(),
        )
        for parts in (1, 7)
    )
    assert whole.states == pytest.approx(cut.states[6::7], abs=1e-4)


def test_a_drive_may_hold_whole_numbers_and_views():
    drive = Drive(0, np.arange(1, 9)[::2], np.broadcast_to(3, 4), np.broadcast_to(1e-6, 4), np.ones(4, int))
    plain = Drive(0.0, np.array([1.0, 3, 5, 7]), np.full(4, 3.0), np.full(4, 1e-6), np.ones(4, bool))
    assert np.array_equal(solve(TIO2, drive).states, solve(TIO2, plain).states)
