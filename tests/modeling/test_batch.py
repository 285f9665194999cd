"""Many devices in one call give what each gives alone."""

from dataclasses import replace

import numpy as np
import pytest
from stimuli import STIMULI

from memrig.data import MemrigError
from memrig.modeling import load_model
from memrig.modeling.simulation.batch import DeviceArray
from memrig.modeling.simulation.device import Device
from memrig.modeling.simulation.draws import draw_device
from memrig.modeling.solver.solution import Solver


def test_each_set_has_the_bits_of_its_own_call_even_after_one_that_fails():
    model, drive = load_model("rram-memdiode"), STIMULI["rram-memdiode"].sweep(40).drive()
    changes = [{}, {"capacitance": 1e-6}, {"eta_set": 1e5}, {"series_resistance": 50, "polarity": -1}, {}]
    values = np.array([model.with_values(**each).values for each in changes])
    levels = drive.level * np.linspace(1, 0.9, len(values))[:, None]
    solver = Solver(model.definition)
    together = solver.play_many(values, drive, levels=levels)
    assert together.ok.tolist() == [True, True, False, True, True]
    for k in range(len(values)):
        alone = solver.play(values[k], replace(drive, level=levels[k]))
        assert np.array_equal(together.current[k], alone.current, equal_nan=True)
        assert together.final_state[k, 0] == alone.final_state[0]


@pytest.mark.parametrize("capacitance", [0, 1e-8])
def test_an_array_follows_its_drawn_devices_from_call_to_call(capacitance):
    model = load_model("tio2-variable").with_values(capacitance=capacitance)
    levels = np.random.default_rng(0).uniform(-5, 5, (4, 12))
    array = DeviceArray(model, 4, seed=3)
    current = np.hstack([array.play(part, 0.2, limit=1e-6).current for part in np.hsplit(levels, 3)])
    for k, seed in enumerate(np.random.SeedSequence(3).generate_state(4)):
        device = Device(draw_device(model, int(seed)))
        assert current[k] == pytest.approx([device.hold(it, 1e-6, 0.2).current for it in levels[k]], rel=1e-6)
        assert array.state[k, 0] == pytest.approx(device.state[0], rel=1e-6)
    assert len(set(array.parameters["a1"])) == 4


def test_a_state_can_be_set_and_read_without_moving():
    array = DeviceArray("hp-tio2", 3)
    array.state = [[0], [0.5], [1]]
    ron, roff = (array.parameters[name][0] for name in ("Ron", "Roff"))
    assert 1 / array.play(1.0, 0).current[:, 0] == pytest.approx([roff, (ron + roff) / 2, ron])
    assert array.state.tolist() == [[0], [0.5], [1]]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: DeviceArray(["knowm", "hp-tio2"]), "share their equations"),
        (lambda: DeviceArray(["knowm", "knowm"], 3), "3 devices of 2"),
        (lambda: DeviceArray([]), "0 devices"),
        (lambda: DeviceArray("knowm", temperature=-5), "kelvin"),
        (lambda: DeviceArray("hp-tio2", 3).play(np.ones((2, 4)), 1), r"levels has the shape \(2, 4\)"),
        (lambda: DeviceArray("hp-tio2").play([1, np.nan], 1), "not finite"),
        (lambda: DeviceArray("hp-tio2").play([1], -1), "negative"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(MemrigError, match=message):
        attempt()
