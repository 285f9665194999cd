import json

import numpy as np
import pytest

from memrig.data import MemrigError, Run
from memrig.modeling import export, simulate

NAMES = "set_voltage", "set_time", "reset_voltage", "reset_time", "read_voltage"
PULSES = {
    "nb-srtio3": (1, 0.3, -2, 0.5, 0.1),
    "rram-memdiode": (1.3, 0.1, -1, 0.05, 0.1),
    "two-state-synapse": (1.5, 0.1, -1.5, 0.1, 0.2),
}


def exported(preset, **changed):
    return json.loads(export(preset, "aihwkit", **dict(zip(NAMES, PULSES[preset], strict=True)) | changed))


def error_on_new_pulses(content, preset):
    """Of aihwkit's update rule against `simulate`, as a share of the range."""
    up, up_time, down, down_time, read = PULSES[preset]
    signs = np.random.default_rng(7).choice([-1, 1], 500)
    levels = np.r_[read, np.column_stack([np.where(signs > 0, up, down), np.full(500, read)]).ravel()]
    times = np.r_[0, np.column_stack([np.where(signs > 0, up_time, down_time), np.full(500, 0.1)]).ravel()]
    siemens = simulate(preset, Run.of(time=times.cumsum(), set_voltage=levels)).current[::2] / read
    low, high = content["conductance"].values()
    weights, device = 2 * (siemens - low) / (high - low) - 1, content["PiecewiseStepDevice"]
    path = [max(weights[0], -1)]
    for sign in signs:
        nodes = device["piecewise_up" if sign > 0 else "piecewise_down"]
        step = device["dw_min"] * np.interp(path[-1], np.linspace(-1, 1, len(nodes)), nodes)
        path.append(np.clip(path[-1] + sign * step, -1, 1))
    return np.sqrt(np.mean((path - weights) ** 2)) / 2


@pytest.mark.parametrize("preset", ["nb-srtio3", "rram-memdiode"])
def test_a_device_with_one_state_is_followed(preset):
    content = exported(preset)
    assert max(error_on_new_pulses(content, preset), content["error"]) < 0.002
    assert content["warnings"] == [] and content["PiecewiseStepDevice"]["dw_min_dtod"] == 0


def test_a_second_state_is_warned_of(caplog):
    content = exported("two-state-synapse")
    assert error_on_new_pulses(content, "two-state-synapse") > 0.02
    assert "One state cannot describe" in caplog.text and content["warnings"]


def test_swapped_pulses_are_refused():
    with pytest.raises(MemrigError, match="do not raise"):
        exported("nb-srtio3", set_voltage=-2, reset_voltage=1)


def test_a_potentiation_run_gives_a_device_too(memrig):
    flags = [
        word
        for name, it in zip(NAMES, PULSES["nb-srtio3"], strict=True)
        for word in (f"--{name.replace('_', '-')}", it)
    ]
    trains = (
        "--pulses",
        50,
        "--cycles",
        2,
        "--read-time",
        0.1,
        "--compliance",
        "100mA",
        "--read-compliance",
        "100uA",
    )
    measured = memrig("measure", "potentiation", "--device", "nb-srtio3", *flags, *trains, "--out", "run.csv")
    assert measured.code == 0, measured.err
    content = json.loads(memrig("export", "run.csv", "--format", "aihwkit").out)
    assert error_on_new_pulses(content, "nb-srtio3") < 0.02 and content["error"] < 0.02
    assert json.loads(memrig("export", "nb-srtio3", "--format", "aihwkit", *flags).out) == exported(
        "nb-srtio3"
    )
