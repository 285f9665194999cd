import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from memrig.data.util.errors import MemrigError
from memrig.modeling import NeuronCircuit, load_model, simulate_neuron
from memrig.modeling.circuits.spikes import find_spikes
from memrig.reporting.figures.neuron import plot_neuron


def behind_100_kohm(volts):
    return NeuronCircuit(resistance=1e5, capacitance=1e-8, sense=0, current=volts / 1e5, constant=True)


def test_the_papers_neuron_follows_its_input():
    neuron = simulate_neuron("tio2-volatile")
    assert neuron.membrane.max() == pytest.approx(3.39, rel=0.01)
    assert neuron.spikes.height.max() == pytest.approx(0.33e-6, rel=0.01)
    assert neuron.output.max() == pytest.approx(80e-6, rel=0.05)
    np.testing.assert_allclose(neuron.spikes.time, 0.017 + 0.028 * np.arange(11), atol=1e-4)
    assert not neuron.fires and not neuron.rates.any()
    assert "only follows its input" in neuron.summary


@pytest.mark.parametrize(("tau", "height", "growing"), [(4.2, 3.4e-6, False), (math.inf, 7.1e-6, True)])
def test_the_leak_sets_a_steady_height(tau, height, growing):
    spikes = simulate_neuron(load_model("tio2-volatile").with_values(tau=tau), duration=10, inputs=()).spikes
    assert len(spikes) == 357
    assert spikes.height[-1] == pytest.approx(height, rel=0.05)
    assert (spikes.height[-1] / spikes.height[-36] > 1.03) == growing


def test_the_energy_matches_scipy():
    def rates(time, values):
        voltage, x, _ = values
        current = 2.6e-6 * x * math.sinh(0.85 * voltage)
        given = 70e-6 if time % 0.028 < 0.017 else 0
        drive = 0.0055 * max(math.exp(voltage) - math.exp(1.5), 0) * (1 - x**2)
        return [(given - voltage / 50e3 - current) / 100e-9, drive - x / 4.2, voltage * current]

    exact = solve_ivp(rates, (0, 0.084), [0, 0, 0], max_step=1e-4, rtol=1e-7, atol=1e-15).y[2, -1]
    neuron = simulate_neuron("tio2-volatile", NeuronCircuit(sense=0), duration=0.084, inputs=())
    assert len(neuron.spikes) == 3
    assert neuron.spikes.energy.sum() == pytest.approx(exact, rel=5e-3)


def test_a_threshold_switch_fires_on_its_own():
    volts = np.array([0.25, 0.5, 1, 2, 12])
    neuron = simulate_neuron("ag-hfo2-selector", behind_100_kohm(1), duration=5e-3, inputs=volts / 1e5)
    assert neuron.spikes.rate == pytest.approx(4655, rel=0.01)
    np.testing.assert_allclose(neuron.rates, [0, 0, 4655, 9753, 0], rtol=0.01)
    swing = neuron.membrane[neuron.time > 1e-3]
    assert (swing.min(), swing.max()) == pytest.approx((0.088, 0.256), rel=0.01)
    assert "fires on its own: a constant input of 10 µA to 20 µA" in neuron.summary
    assert "did not" not in neuron.summary


def test_a_threshold_switch_is_silent_at_half_a_volt():
    neuron = simulate_neuron("ag-hfo2-selector", behind_100_kohm(0.5), inputs=[10e-6])
    assert len(neuron.spikes) == 0 and neuron.spikes.rate == 0
    assert "fires on its own" in neuron.summary and "at 5 µA, it did not keep firing" in neuron.summary


def test_a_figure_keeps_the_pauses_between_dense_bursts():
    neuron = simulate_neuron("tio2-volatile", duration=0.01, inputs=())
    burst, pause = np.linspace(0, 1, 200_000), np.linspace(1.001, 1.999, 20)
    time = np.concatenate([burst, pause, burst + 2])
    given = 1e-6 * ((time <= 1) | (time >= 2))
    figure = plot_neuron(replace(neuron, time=time, input=given, membrane=given, current=given))
    drawn = figure.axes[0].lines[0].get_data()
    assert len(drawn[0]) < 10_000 and not np.interp(pause, *drawn).any()


@pytest.mark.parametrize(
    ("envelope", "rate"),
    [(lambda t: 1, 20), (lambda t: t, 20), (lambda t: np.exp(-5 * t), 0), (lambda t: t < 0.5, 0)],
    ids=["steady", "growing", "dying away", "stopping"],
)
def test_only_a_lasting_train_has_a_rate(envelope, rate):
    time = np.linspace(0, 1, 4001)
    current = -1e-6 * envelope(time) * np.sin(20 * np.pi * time) ** 2
    assert find_spikes(time, -np.ones_like(time), current).rate == pytest.approx(rate, rel=0.01)


def test_ripple_is_no_spike():
    time = np.linspace(0, 1, 4001)
    assert len(find_spikes(time, time, 1e-6 * (1 + 0.1 * np.sin(100 * time)))) == 0


@pytest.mark.parametrize(
    "values",
    [{"resistance": 0}, {"capacitance": math.nan}, {"sense": -1}, {"current": 0}, {"on_time": 0.028}],
    ids=str,
)
def test_an_impossible_circuit_is_refused(values):
    with pytest.raises(MemrigError, match="cannot be|must be"):
        NeuronCircuit(**values)


@pytest.mark.parametrize("duration", [0, math.nan, 1e4])
def test_an_impossible_duration_is_refused(duration):
    with pytest.raises(MemrigError, match="Give a .*duration.* above 0"):
        simulate_neuron("tio2-volatile", duration=duration)
