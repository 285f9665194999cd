"""The public measurements, against the figures in their manifest."""

import json
import re

import numpy as np
import pytest

from memrig.data import MemrigError, read_run, read_runs, split_cycles

NO_HEADER = {"columns": "voltage,current", "current_unit": "uA"}
NEEDED = {
    "graphene-oxide": {"columns": "cycle,voltage,current", "current_unit": "mA"},
    "knowm": NO_HEADER,
    "rram-hku": {"current_unit": "uA"},
}
TRACES = {
    "vo2-rutgers/iv_11_cycles.xlsx": {"trace": 1},
    "vo2-rutgers/relaxation_timescales.xlsx": {"sheet": "slow", "trace": "slow 70 mA"},
    "perovskite-uji/Fig5a_pulses_8_amplitudes.txt": {"trace": "1.6 V"},
    "perovskite-uji/Fig6e_pulses_1.2V.txt": {"trace": "Short Pulses"},
    "mos2-ag/iv_47_devices.xlsx": {"sheet": "EN11MR02_21VID"},
    "graphene-oxide/iv_GO-PEI4.xlsx": {"sheet": "2p0_400mvs"},
    "rram-hku/source_data_fig3.xlsx": {"sheet": "3b", "trace": 1},
}


@pytest.fixture(scope="module")
def manifest(shared):
    return json.loads((shared / "real/manifest.json").read_text(encoding="utf-8"))


@pytest.fixture(params=range(37))
def entry(request, manifest):
    assert len(manifest) == 37
    return manifest[request.param]


def test_every_file_gives_its_figures(entry, shared):
    name = entry["file"]
    run = read_run(shared / "real" / name, **NEEDED.get(name.split("/")[0], {}), **TRACES.get(name, {}))

    assert len(run) == entry["n_rows"], name
    assert run.info.sha256 == entry["sha256"]
    found = {"v_min": run.voltage.min(), "v_max": run.voltage.max(), "abs_i_max": np.abs(run.current).max()}
    for key, value in found.items():
        assert np.isnan(value) if entry[key] is None else value == pytest.approx(entry[key], rel=1e-12)
    if entry["time_increasing"]:
        assert run.time[-1] - run.time[0] == pytest.approx(entry["duration_s"], rel=1e-7)
    if entry["compliance_A"] is None:
        assert not run.compliance.any()
    elif entry["abs_i_max"] > 0.9 * entry["compliance_A"]:
        assert np.nanmax(run.limit) == pytest.approx(entry["compliance_A"])
    if not entry["has_v"]:
        with pytest.raises(MemrigError, match="has no voltage"):
            run.drive()


@pytest.mark.parametrize(
    "name",
    ["graphene-oxide/iv_GO-PEI4.xlsx", "knowm/47k_0.8V_1Hz_M1_device.csv", "rram-hku/source_data_fig3.xlsx"],
)
def test_a_refusal_names_the_options_that_are_needed(name, shared):
    needed = NEEDED[name.split("/")[0]]
    with pytest.raises(MemrigError) as refusal:
        read_runs(shared / "real" / name)
    assert set(re.findall(r"--([a-z-]+)", str(refusal.value))) == {key.replace("_", "-") for key in needed}
    assert needed.get("columns", "") in str(refusal.value)


def test_each_of_47_sheets_has_its_own_plateau(shared):
    runs = read_runs(shared / "real/mos2-ag/iv_47_devices.xlsx")

    assert len({run.info.trace for run in runs}) == 47
    for run in runs:
        limit = np.nanmax(run.limit)
        assert limit == pytest.approx(run.current.max(), rel=0.01)
        assert run.compliance.sum() >= 45 and (run.voltage[run.compliance] > 0).all()
        assert not run.info.voltage_measured
        assert (np.diff(run.time) > 0).all()


def test_a_voltage_that_falls_back_in_compliance_is_known_as_measured(shared):
    runs = read_runs(shared / "real/vo2-rutgers/iv_11_cycles.xlsx")
    assert [(run.info.voltage_measured, len(split_cycles(run))) for run in runs] == [(True, 1)] * 11


def test_a_reset_current_stored_as_a_magnitude_gets_its_sign(shared):
    run = read_run(shared / "real/rram-hku/source_data_fig3.xlsx", sheet="3b", trace=2, current_unit="uA")
    assert (run.current[run.voltage < 0] < 0).all()


@pytest.mark.parametrize(
    ("name", "cycles"),
    [
        ("nottingham/bipolar_3V_10_cycles.txt", 10),
        ("perovskite-uji/Fig2a_iv_5_cycles.txt", 5),
        ("perovskite-uji/Fig2b_iv_upper_vertex.txt", 7),
        ("vo2-rutgers/iv_hysteresis.csv", 1),
        ("vo2-rutgers/pulse_6V_10ms_68.5C.csv", 2),
        ("rram-virginia-tech/set_35uA.csv", 1),
    ],
)
def test_cycles_are_counted(name, cycles, shared):
    assert len(split_cycles(read_run(shared / "real" / name))) == cycles
