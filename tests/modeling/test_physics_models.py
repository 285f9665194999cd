"""The Stanford and JART models against figures from their published equations, and unipolar switching."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from stimuli import Stimulus

from memrig.data.drive import Drive
from memrig.data.run import with_info
from memrig.modeling import fit, load_model, simulate
from memrig.modeling.simulation.device import Device
from memrig.modeling.solver.solution import solve

STANFORD, JART = load_model("stanford-rram"), load_model("jart-hfo2")


def held(model, voltage, seconds, state, kelvin):
    one = np.ones(1)
    return solve(
        model, Drive(0.0, seconds * one, voltage * one, np.inf * one, one > 0, temperature=kelvin), [state]
    )


def switching_time(model, voltage, start, end, kelvin):
    def left(exponent):
        return held(model, voltage, 10**exponent, start, kelvin).final_state[0] / end - 1

    return 10 ** brentq(left, -12, 2, xtol=1e-5)


def jart_state(concentration):
    """From N in 1e26 per cubic metre."""
    return math.log(concentration / 0.008) / math.log(20 / 0.008)


@pytest.mark.parametrize(("gap", "current"), [(1.7e-9, 457.5e-9), (0.2e-9, 184.6e-6)])
def test_stanford_current(gap, current):
    assert held(STANFORD, 0.1, 0, gap, 298).current[0] == pytest.approx(current, rel=1e-3)


def test_stanford_does_not_move_below_its_least_field():
    below, above = (held(STANFORD, it, 1e6, 1.7e-9, 298).final_state[0] for it in (1.391, 1.393))
    assert below == pytest.approx(1.7e-9, rel=1e-14, abs=0) and above < 1e-9


@pytest.mark.parametrize(
    ("voltage", "start", "end", "kelvin", "seconds"),
    [
        (1.5, 1.7, 1.0, 298, 156.6e-9),
        (1.5, 1.7, 1.0, 358, 44.8e-9),
        (1.8, 1.7, 1.0, 298, 6.57e-9),
        (-1.2, 1.0, 1.2, 298, 263e-9),
    ],
)
def test_stanford_switching_time(voltage, start, end, kelvin, seconds):
    assert switching_time(STANFORD, voltage, start * 1e-9, end * 1e-9, kelvin) == pytest.approx(
        seconds, rel=3e-3
    )


@pytest.mark.parametrize(
    ("concentration", "microamperes"),
    [
        (0.008, [-5.721, -1.910, 3.051, 7.701]),
        (0.1, [-67.98, -28.63, 30.46, 76.70]),
        (20, [-313.0, -125.8, 123.5, 309.1]),
    ],
)
def test_jart_current(concentration, microamperes):
    currents = [held(JART, it, 0, jart_state(concentration), 293).current[0] for it in (-0.5, -0.2, 0.2, 0.5)]
    assert 1e6 * np.array(currents) == pytest.approx(microamperes, rel=5e-3)


@pytest.mark.parametrize(
    ("voltage", "start", "end", "seconds"),
    [
        (-0.6, 0.008, 1, 17.3e-3),
        (-0.8, 0.008, 1, 10.1e-6),
        (-1, 0.008, 1, 21.4e-9),
        (0.9, 19, 0.1, 69.9e-3),
        (1.2, 19, 0.1, 95.8e-6),
    ],
)
def test_jart_switching_time(voltage, start, end, seconds):
    time = switching_time(JART, voltage, jart_state(start), jart_state(end), 293)
    assert time == pytest.approx(seconds, rel=3e-3)


@pytest.mark.parametrize("concentration", [0.008, 0.03, 0.3, 20])
def test_jart_has_one_operating_point(concentration):
    """The current rises with the voltage, and sourcing it gives that voltage back."""
    voltage = np.random.default_rng(0).permutation(np.linspace(-1.5, 1.5, 300))
    drive = Drive(0.0, 0 * voltage, voltage, np.full(300, np.inf), np.ones(300, bool))
    state = [jart_state(concentration)]
    current = solve(JART, drive, state).current
    assert (np.diff(current[np.argsort(voltage)]) > 0).all()
    assert solve(JART, replace(drive, level=current, source="current"), state).voltage == pytest.approx(
        voltage
    )


@pytest.mark.parametrize("energy", [0.5, 1.0])
def test_the_activation_energy_comes_back_from_three_temperatures(energy):
    """A cell that is slow enough for a source meter, and unlike the preset."""
    speed = 1e-5 * math.exp((energy - 0.6) / 0.028)
    cell = STANFORD.with_values(Ea=energy, Vel0=speed, I0=4e-4, g0=0.35e-9, V0=0.5, F_min=4e8, gamma_reset=13)
    sweep = Stimulus(1.6, -1.8, 0.1, 3e-4, 0.02, 1e-2).sweep(200)
    runs = [simulate(cell, with_info(sweep, temperature=it), seed=it) for it in (300, 330, 360)]
    assert fit(runs, "stanford", workers=1).model.parameters["Ea"] == pytest.approx(energy, rel=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_unipolar_cell_sets_and_resets_in_one_polarity_and_keeps_its_state(sign):
    device = Device(load_model("unipolar-cell"))

    def resistance_after(peak, limit):
        for level in peak * (1 - np.abs(np.linspace(-1, 1, 101))):
            device.hold(sign * level, limit, 0.01)
        before, after = (0.1 / device.hold(0.1, 1, seconds).current for seconds in (0.01, 1e6))
        assert after == pytest.approx(before, rel=1e-6)
        return after

    for limit in 2e-4, 1e-3, 2e-3:
        assert resistance_after(2.5, limit) * limit == pytest.approx(0.35, rel=0.3)
        assert resistance_after(1.2, 2e-2) > 1.5e5
