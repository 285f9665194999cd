"""Limits, read-back, signs and clocks that no header states."""

import lab_files as lab
import numpy as np
import pytest
from lab_files import AT_LIMIT, CURRENT, TIME, VOLTAGE, assert_is_the_sweep, rows


def table(heading, *columns):
    return heading + "\n" + "".join(",".join(map(repr, row)) + "\n" for row in lab.cells(*columns))


def triangle(rng, cycles=2):
    steps = rng.choice([25, 60, 200])
    return rng.uniform(1, 3) * np.tile(np.r_[0:steps, steps:-steps:-1, -steps:0], cycles) / steps


def noisy(current, rng):
    return current * (1 + rng.choice([1e-5, 3e-4]) * rng.normal(size=len(current))) + 1e-12


@pytest.mark.parametrize("read_back", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_a_plateau_is_found_for_each_polarity(read, seed, read_back):
    rng = np.random.default_rng(seed)
    level = triangle(rng)
    positive = rng.choice([1e-6, 3.5e-5, 1e-4, 2e-3])
    limit = np.where(level > 0, positive, 2 * positive)
    conductance = rng.uniform(3, 8) * positive / level.max() * np.where(np.gradient(level) < 0, 1.5, 1)
    current = np.clip(conductance * level, -limit, limit)
    voltage = noisy(current / conductance, rng) if read_back else level

    (run,) = read(table("V,I", voltage, noisy(current, rng)))

    limited = np.abs(current) == limit
    np.testing.assert_allclose(run.limit[limited], limit[limited], rtol=1e-3)
    assert run.compliance[limited].all() and not run.compliance[np.abs(current) < 0.98 * limit].any()
    assert run.info.voltage_measured == read_back
    assert np.isnan(run.source_voltage[limited]).all() != read_back


@pytest.mark.parametrize(
    "device",
    [
        lambda v: v,
        lambda v: np.sinh(2 * v),
        lambda v: np.tanh(3 * v),
        lambda v: 1e-5 * np.expm1(4 * v),
        lambda v: v * np.exp(-(v**2)),
        lambda v: np.sign(np.gradient(v)) + 0.02 * v,
    ],
    ids=["resistor", "tunnelling", "saturating", "diode", "negative resistance", "capacitor"],
)
def test_a_device_that_levels_off_by_itself_is_not_in_compliance(read, device):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        voltage = triangle(rng)
        (run,) = read(table("V,I", voltage, noisy(10 ** rng.uniform(-8, -4) * device(voltage), rng)))
        assert not run.compliance.any(), seed


def test_flat_pulses_on_a_resistor_are_not_in_compliance(read):
    voltage = np.tile(np.repeat([1.0, 0.2], 20), 4)
    assert not read(table("V,I", voltage, voltage / 1e4))[0].compliance.any()


def test_a_programmed_voltage_is_played_under_its_limit(read):
    drive = read(lab.kickstart_1())[0].drive()
    np.testing.assert_allclose(drive.level, VOLTAGE)
    assert set(drive.limit[VOLTAGE > 0]) == {1e-4} and set(drive.limit[VOLTAGE < 0]) == {np.inf}


def test_a_set_and_a_measured_voltage_are_both_kept(read):
    measured = np.where(AT_LIMIT, 0.3, VOLTAGE)
    (run,) = read(table("Voltage,Measured voltage,Current", VOLTAGE, measured, CURRENT))
    np.testing.assert_allclose([run.set_voltage, run.source_voltage], [VOLTAGE, measured])


def test_the_user_overrides_a_plateau(read):
    assert not read(lab.kickstart_1(), compliance="none")[0].compliance.any()
    (run,) = read(lab.kickstart_1(), compliance="100uA,5mA")
    assert (run.limit[5], run.limit[30], run.compliance.sum()) == (1e-4, 5e-3, AT_LIMIT.sum())


def test_a_column_of_limits_is_a_setting(read):
    (run,) = read("V,I,Compliance (mA)\n" + rows("{v},{i},2.5"), current_unit="0.01A")
    assert set(run.limit[VOLTAGE < 0]) == {2.5e-3}


@pytest.mark.parametrize("stored", ["minus", "abs"])
def test_a_sign_that_no_passive_device_has_is_mended_aloud(read, caplog, stored):
    content = "V,I\n" + rows(f"{{v}},{{{stored}}}")
    np.testing.assert_allclose(read(content)[0].current, CURRENT, atol=5e-9)
    assert "--current-sign keep" in caplog.text
    assert read(content, current_sign="keep")[0].current[30] > 0


def test_a_photocurrent_keeps_its_sign(read):
    voltage = np.linspace(-0.2, 1, 61)
    current = 1e-9 * np.expm1(voltage / 0.08) - 4e-3
    np.testing.assert_allclose(read(table("V,I", voltage, current))[0].current, current)


def test_an_even_ramp_of_current_was_sourced(read):
    (run,) = read(table("V,I", np.arcsinh(9 * VOLTAGE), VOLTAGE / 1e4))
    assert run.drive().source == "current"


def test_a_time_that_restarts_is_joined(read):
    assert_is_the_sweep(read(table("t,V,I", TIME % 3, VOLTAGE, CURRENT))[0])


def test_a_time_in_whole_seconds_is_spread(read):
    assert_is_the_sweep(read(table("t,V,I", np.floor(TIME), VOLTAGE, CURRENT))[0])


@pytest.mark.parametrize("content", ["V,I\n" + rows("{v},{i}"), "t,V,I\n" + rows("1.7e9,{v},{i}")], ids=len)
def test_without_a_usable_time_an_interval_is_assumed_aloud(read, caplog, content):
    assert read(content)[0].info.assumed_interval == 0.1
    assert "--interval" in caplog.text
    np.testing.assert_allclose(read(content, interval="250ms")[0].time, TIME)


def test_a_series_resistor_comes_off_the_voltage(read):
    (run,) = read(lab.kickstart_1(), series_resistor="1k")
    np.testing.assert_allclose(run.device_voltage[~AT_LIMIT], (VOLTAGE - 1e3 * CURRENT)[~AT_LIMIT])


@pytest.mark.parametrize(
    ("heading", "level", "is_reported"),
    [
        ("Time,AV,AI,BV", 0.5, True),
        ("Time (s),V1 (V),I1 (A),V2 (V)", -0.5, True),
        ("Time (s),SMU-1 Voltage (V),SMU-1 Current (A),SMU-2 Voltage (V)", 0.5, True),
        ("Time,AV,AI,BV", 0.0, False),
        ("Time,DrainV,DrainI,GateV", 1.5, False),
        ("Time (s),Voltage (V),Current (A),Read voltage (V)", 0.1, False),
    ],
)
def test_a_second_terminal_away_from_ground_is_reported(read, caplog, heading, level, is_reported):
    (run,) = read(table(heading, TIME, VOLTAGE, CURRENT, np.full(len(TIME), level)))

    np.testing.assert_allclose(run.voltage, VOLTAGE)
    assert ("other terminal" in caplog.text) == is_reported
