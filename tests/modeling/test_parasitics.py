"""Capacitance and polarity, which every model takes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from stimuli import STIMULI

from memrig.data import MemrigError
from memrig.data.drive import Drive
from memrig.modeling import Definition, Model, Parameter, State, load_model
from memrig.modeling.simulation.device import Device
from memrig.modeling.solver.solution import Solver, solve

CELL = Definition(
    name="cell",
    summary="",
    source="",
    equations="i = G * (0.1 + x) * sinh(2 * u)\ndx_dt = k * (u**2 * (1 - x) - 0.2 * x)",
    parameters=[Parameter("G", "A", ""), Parameter("k", "1/s", "", allows=(0,)), Parameter("x0", "", "")],
    states=[State("x", "x0")],
    guess=dict,
)
BARE = Model(CELL, {"G": 1e-3, "k": 1, "x0": 0.1})
PLAIN, SLOW = {"capacitance": 2e-4}, {"slow_capacitance": 5e-4, "slow_resistance": 700}
LEVELS = np.repeat([1, 1.2, 0, -0.8, 0.3, 0], 3)


def steps(levels, limit=np.inf, interval=0.1, **rest):
    count = len(levels)
    end = interval * np.arange(1, count + 1)
    return Drive(
        0.0, end, np.asarray(levels, float), np.full(count, float(limit)), np.ones(count, bool), **rest
    )


def by_scipy(model, drive, level_at=None):
    """The circuit's equations, written out. A resistance of a milliohm stands in for none."""
    parts = model.parasitics
    resistance = parts.series_resistance + drive.series_resistor or 1e-3
    slow = 1 / parts.slow_resistance if parts.slow_capacitance else 0

    def supplied(u, level, limit):
        if drive.source == "voltage":
            return np.clip((level - u) / resistance, -limit, limit)
        return np.clip(level, (-limit - u) / resistance, (limit - u) / resistance)

    def surplus(u, x, behind, *source):
        element = 1e-3 * (0.1 + x) * np.sinh(2 * u)
        return supplied(u, *source) - element - parts.parallel_leak * u - slow * (u - behind)

    def voltage(y, *source):
        return y[2] if parts.capacitance else brentq(surplus, -9, 9, (*y[:2], *source), xtol=1e-15)

    def rates(time, y, level, limit):
        source = (level_at(time) if level_at else level), limit
        u = voltage(y, *source)
        return [
            u**2 * (1 - y[0]) - 0.2 * y[0],
            slow * (u - y[1]) / (parts.slow_capacitance or 1),
            surplus(u, *y[:2], *source) / parts.capacitance if parts.capacitance else 0,
        ]

    y, rows = [0.1, 0, 0], []
    for start, end, *source in zip([0, *drive.end], drive.end, drive.level, drive.limit, strict=False):
        y = solve_ivp(rates, (start, end), y, "Radau", args=source, rtol=1e-7, atol=1e-10).y[:, -1]
        u = voltage(y, *source)
        rows.append((u + resistance * supplied(u, *source), supplied(u, *source), y[0]))
    return np.array(rows).T


@pytest.mark.parametrize("parts", [PLAIN, SLOW, PLAIN | SLOW, SLOW | {"capacitance": 1e-9}], ids=str)
@pytest.mark.parametrize("resistor", [0, 0.01, 300])
@pytest.mark.parametrize(("source", "limit"), [("voltage", np.inf), ("voltage", 1e-3), ("current", 0.9)])
def test_steps_match_scipy(parts, resistor, source, limit):
    model = BARE.with_values(parallel_leak=1e-4, **parts)
    drive = steps(
        LEVELS * (2e-3 if source == "current" else 1), limit, source=source, series_resistor=resistor
    )
    ours = Solver(CELL).play(model.values, drive, effort=30)
    for mine, theirs in zip(
        (ours.voltage, ours.current, ours.states[:, 0]), by_scipy(model, drive), strict=True
    ):
        assert np.abs(mine - theirs).max() < 2e-5 * np.abs(theirs).max()
    assert ours.compliance.any() == np.isfinite(limit)


def test_a_ramp_draws_c_dv_dt_and_a_staircase_does_not():
    ramp = steps(np.linspace(0.01, 1, 100), continuous=True)
    bare, charged = (solve(it, ramp).current for it in (BARE, BARE.with_values(**PLAIN)))
    assert charged - bare == pytest.approx(2e-4 * 0.1)
    assert solve(BARE.with_values(**PLAIN), replace(ramp, continuous=False)).current == pytest.approx(bare)
    since = ramp.end / (5e-4 * 700)
    assert solve(BARE.with_values(**SLOW), ramp).current - bare == pytest.approx(5e-5 * (1 - np.exp(-since)))


@pytest.mark.parametrize("continuous", [False, True])
def test_an_interval_of_no_length_reads_the_same_current_and_moves_no_charge(continuous):
    model = BARE.with_values(series_resistance=300, **PLAIN, **SLOW)
    drive = steps(LEVELS, 1e-3, continuous=continuous)
    doubled = {name: np.repeat(getattr(drive, name), 2) for name in ("end", "level", "limit")}
    probed = replace(drive, **doubled, sampled=np.tile([False, True], len(LEVELS)))
    assert solve(model, probed).current == pytest.approx(solve(model, drive).current, rel=1e-6)


@pytest.mark.parametrize("limit", [np.inf, 1.2e-3])
def test_a_sampled_sine_behind_a_resistor_approaches_the_smooth_one(limit):
    model, rows = BARE.with_values(**PLAIN, **SLOW), 4000
    fine = steps(np.sin(2 * np.pi * np.arange(1, rows + 1) / rows), limit, 1 / rows, series_resistor=300)
    coarse = steps(fine.level[199::200], limit, 200 / rows, series_resistor=300)
    expected = by_scipy(model, coarse, lambda time: np.sin(2 * np.pi * time))[1]
    current = solve(model, replace(fine, continuous=True)).current[199::200]
    assert np.abs(current - expected).max() < 2e-3 * np.abs(expected).max()


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("preset", ["tio2-volatile", "rram-memdiode"])
def test_a_tiny_capacitance_changes_nothing(preset, continuous):
    model = load_model(preset)
    drive = replace(STIMULI[preset].sweep(100).drive(), continuous=continuous)
    ohms = STIMULI[preset].high / STIMULI[preset].limit
    farads = 1e-9 * STIMULI[preset].interval / ohms
    tiny = model.with_values(capacitance=farads, slow_capacitance=farads, slow_resistance=ohms)
    # The first row has no length, so a capacitor has no time to follow it.
    bare, charged = (solve(it, drive).current[1:] for it in (model, tiny))
    assert np.abs(charged - bare).max() < 1e-5 * np.abs(bare).max()


@pytest.mark.parametrize("preset", ["tio2-volatile", "rram-memdiode", "unipolar-cell"])
def test_any_size_of_parasitics_is_solved_to_the_tolerance(preset):
    model, stimulus, random = load_model(preset), STIMULI[preset], np.random.default_rng(0)
    ohms = stimulus.high / stimulus.limit
    drive, farads = stimulus.pulses().drive(), stimulus.interval / ohms
    for _ in range(12):
        sizes = 10 ** random.uniform([-9, -10, -6, -3], [0, 1, 2, 3]) * [ohms, farads, farads, ohms]
        sizes[:3] *= random.random(3) < 0.7
        names = "series_resistance", "capacitance", "slow_capacitance", "slow_resistance"
        drawn = model.with_values(**dict(zip(names, sizes, strict=True)))
        usual, fine = solve(drawn, drive), solve(drawn, drive, tolerance=1e-9)
        assert np.abs(usual.current - fine.current).max() < 1e-4 * np.abs(fine.current).max()
        assert np.abs(usual.voltage - fine.voltage).max() < 1e-4 * stimulus.high


@pytest.mark.parametrize("continuous", [False, True])
def test_the_charge_carries_on_through_a_state_a_device_and_a_snapshot(continuous):
    model = BARE.with_values(series_resistance=300, **PLAIN, **SLOW)
    whole = solve(model, steps(LEVELS, 2e-3, continuous=continuous)).current
    first, second = (steps(part, 2e-3, continuous=continuous) for part in (LEVELS[:7], LEVELS[7:]))
    assert solve(model, second, solve(model, first).final_state).current == pytest.approx(whole[7:], rel=1e-6)
    device, readings = Device(model), []
    for level in LEVELS:
        snapshot, device = device.snapshot(), Device(model)
        device.restore(snapshot)
        readings.append(device.hold(level, 2e-3, 0.1, continuous=continuous).current)
    assert readings == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("preset", ["tio2-volatile", "rram-memdiode"])
def test_the_other_polarity_is_the_mirror_image(preset):
    model, drive = load_model(preset).with_values(capacitance=1e-12), STIMULI[preset].sweep(60).drive()
    usual = solve(model, drive)
    mirrored = solve(model.with_values(polarity=-1), replace(drive, level=-drive.level))
    assert np.array_equal(mirrored.current, -usual.current)
    assert np.array_equal(mirrored.voltage, -usual.voltage)
    assert np.array_equal(mirrored.states, usual.states)


def test_a_file_keeps_them(tmp_path):
    model = load_model("knowm").with_values(polarity=-1, series_resistance=5, **PLAIN, **SLOW)
    assert load_model(model.save(tmp_path / "model.json")) == model
    assert Model.from_values(model.definition, model.values).named_values == model.named_values
    assert replace(model, series_resistance=7).parasitics == replace(model.parasitics, series_resistance=7)


@pytest.mark.parametrize("values", [{"polarity": 0}, {"capacitance": -1}, {"slow_capacitance": 1}])
def test_impossible_values_are_refused(values):
    with pytest.raises(MemrigError, match=next(iter(values))):
        BARE.with_values(**values)


def test_a_definition_may_use_a_shared_name_for_its_own_parameter():
    parameters = [*CELL.parameters, Parameter("polarity", "", "", default=3)]
    model = Model(replace(CELL, parameters=parameters), BARE.parameters)
    changed = model.with_values(polarity=5, device_polarity=-1)
    assert (changed.parameters["polarity"], changed.polarity) == (5, -1)
