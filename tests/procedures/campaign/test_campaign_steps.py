import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from browser import visit
from plans import CELL, QUICK_FIT, QUICK_READ, SWEEP, simulated, step, table, write_plan

from memrig.data import read_run, write_run
from memrig.modeling import load_model, simulate
from memrig.procedures import measure, rehearse_campaign, run_campaign
from memrig.reporting.pages.campaign import summary
from memrig.reporting.pages.campaign.figures import series_pictures
from memrig.reporting.tables.campaign import DeviceResult, SeriesPoint

LIMITS = "compliance = '100 uA'\nnegative_compliance = '5 mA'\n"


@pytest.mark.wine_lacks("ngspice")
def test_the_wafer_gives_its_statuses_and_each_devices_own_parameters(memrig, tmp_path):
    done = memrig("campaign", "wafer", "--out", "wafer")
    assert (done.code, done.out.splitlines()[0]) == (
        0,
        "A simulated wafer (simulated): 18 ok, 1 open, 1 short",
    )
    rows = table(tmp_path / "wafer/summary.csv")
    assert {row["device"]: row["status"] for row in rows if row["status"] != "ok"} == {
        "B-open": "open",
        "B-short": "short",
    }
    working = [row for row in rows if row["status"] == "ok"]
    for name in "b", "Vp", "An", "tau":
        fit, true = (np.array([float(row[f"{kind}_{name}"]) for row in working]) for kind in ("fit", "true"))
        assert np.std(true / true.mean()) > 0.025
        assert fit == pytest.approx(true, rel=0.02)
    assert {row["spice"] for row in working} == {"agrees"}
    page = (tmp_path / "wafer/report.html").read_text("utf-8")
    for text in "18 of 20: a yield of 90 %", "Yes, on 18 of 18", "Parameters of yakopcic-leakage":
        assert text in page
    for row in working:
        inputs = load_model(tmp_path / "wafer" / row["folder"] / "model.json").fit["inputs"]
        runs = [read_run(tmp_path / "wafer" / name) for name in row["runs"].split("; ")]
        assert [run.info.sha256 for run in runs] == [each["sha256"] for each in inputs]


def test_rows_in_compliance_do_not_flatter_the_error_of_a_fit(in_process, tmp_path):
    pulses = "[[step]]\ndo = 'measure'\nprotocol = 'pulses'\ncycles = 5\n"
    plan = write_plan(tmp_path, simulated("cell", "tio2-variable"), pulses, step("fit"))
    (device,) = run_campaign(plan, tmp_path / "out").devices
    folder = tmp_path / "out/devices" / device.folder
    run = read_run(folder / "01-pulses.csv")
    measured = run.net_current[~run.compliance]
    missed = simulate(load_model(folder / "model.json"), run).current[~run.compliance] - measured
    assert device.model_error == pytest.approx(np.linalg.norm(missed) / np.linalg.norm(measured), rel=0.01)
    assert device.model_error > 5 * device.nrmse
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert f"the median error is {100 * device.model_error:.2g} %" in page


def test_a_workbook_gives_a_device_for_each_sheet(in_process, shared, tmp_path):
    book = shared / "real/mos2-ag/iv_47_devices.xlsx"
    plan = write_plan(tmp_path, f"[[device]]\nfiles = '{book}'\nsplit = 'run'", step("assess"))
    campaign = run_campaign(plan, tmp_path / "out")
    frame = campaign.to_frame().set_index("device")
    assert len(frame) == len(table(tmp_path / "out/summary.csv")) == 47
    assert campaign.counts["ok"] >= 40 and campaign.counts["failed"] == 0
    assert frame.loc["EN11MR02_21VID", "runs"].endswith("iv_47_devices.xlsx [EN11MR02_21VID]")
    assert frame["r_off"].median() > frame["r_on"].median()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for text in f"{campaign.counts['ok']} of 47", "against Resistance", "The time restarts":
        assert text in page
    assert "Simulated" not in page


def test_conditions_form_only_the_pristine_and_never_take_it_for_open(in_process, no_page, tmp_path):
    plan = write_plan(
        tmp_path,
        *(
            simulated(load, load)
            for load in ("pristine-cell", "formed-cell", "open", "short", "resistor:1e5")
        ),
        SWEEP + "name = 'look'\nhigh = 0.7\nlow = -0.2\n" + LIMITS,
        SWEEP + "name = 'higher'\nonly_if = 'connected'\nhigh = 0.8\nlow = -0.2\n" + LIMITS,
        step("measure", "protocol = 'forming'\nonly_if = 'pristine'\nmax_voltage = 5\ncompliance = '100 uA'"),
        SWEEP + "only_if = 'connected'\nhigh = 1.5\nlow = -1.5\n" + LIMITS,
    )
    devices = run_campaign(plan, tmp_path / "out").devices
    assert {it.device: (it.status, [run.file.split("/")[2][:2] for run in it.runs]) for it in devices} == {
        "pristine-cell": ("ok", ["01", "02", "03", "04"]),
        "formed-cell": ("ok", ["01", "02", "04"]),
        "open": ("open", ["01", "02", "03"]),
        "short": ("short", ["01"]),
        "resistor:1e5": ("no-switching", ["01", "02", "04"]),
    }
    assert devices[1].notes == ["Skipped forming, since the device was not pristine."]
    assert devices[3].notes[0] == "Skipped higher, since the device was short."


def test_a_read_that_is_too_coarse_to_show_a_pristine_cell_says_so(tmp_path):
    plan = write_plan(
        tmp_path,
        simulated("cell", "pristine-cell"),
        step("measure", "protocol = 'read'\nduration = 0.3\ncompliance = '10 mA'"),
        step("measure", "protocol = 'forming'\nonly_if = 'pristine'"),
    )
    (device,) = rehearse_campaign(plan).rehearsed
    assert device.runs == 1 and "cannot tell whether the device is pristine" in device.notes[0]


@pytest.mark.wine_lacks("Chromium")
def test_series_names_and_a_failed_device_in_one_campaign(in_process, memrig, tmp_path):
    names = ["<script>alert(1)</script>", "=cmd|x", "../../escape"]
    (tmp_path / "broken.csv").write_text("nothing to read\n", encoding="utf-8")
    write_run(measure("sweep", duration=24, interval=0.2), tmp_path / "earlier.csv")
    plan = write_plan(
        tmp_path,
        "title = '<b>Title'\n[metadata]\nstack = '<i>Pt/TiO2'",
        "[[device]]\nfiles = '*.csv'\nsplit = 'file'",
        *(simulated(name, "tio2-volatile") for name in names),
        SWEEP + "series = { high = [4, 5, 6], low = [-4, -5, -6] }",
    )
    before = set(tmp_path.iterdir())
    done = memrig("campaign", plan, "--out", "out")
    assert done.code == 1 and "4 ok, 1 failed" in done.out
    assert set(tmp_path.iterdir()) - before == {tmp_path / "out"}
    rows = table(tmp_path / "out/summary.csv")
    assert [row["device"] for row in rows] == ["broken", "earlier", names[0], "'=cmd|x", names[2]]
    assert "broken.csv" in rows[0]["error"]
    points = table(tmp_path / "out/series.csv")[:3]
    assert [(row["parameter"], float(row["value"])) for row in points] == [
        ("high", 4),
        ("high", 5),
        ("high", 6),
    ]
    areas = [float(row["loop_area"]) for row in points]
    assert areas == sorted(set(areas))
    assert memrig("report", "out", "--out", "again.html").code == 0
    with visit(tmp_path / "again.html") as seen:
        seen.assert_sound()
        for text in names[0], "<b>Title", "<i>Pt/TiO2", "Metrics against high in step 01-sweep", "4 of 5":
            assert text in seen.text


def test_a_series_plots_what_changes_on_axes_with_prefixes():
    points = [
        SeriesPoint("01-sweep", "compliance", "A", limit, "", {"r_on": 0.8 / limit, "r_off": 1e6 + limit}, {})
        for limit in (50e-6, 100e-6, 200e-6)
    ]
    (picture,) = series_pictures([DeviceResult(device="A", folder="A", series=points)])
    assert [panel.alt for panel in picture.rows[0]] == ["Plot of R_on (kΩ) against compliance (µA)."]


def test_the_page_names_the_settings_that_stand_for_a_grid_and_each_devices_sample(
    in_process, no_page, tmp_path
):
    plan = write_plan(
        tmp_path,
        simulated("A1", "formed-cell", "sample = 'thin'"),
        simulated("A1", "open", "sample = 'thick'"),
        SWEEP + "high = 1.5\nlow = -1.5\ngrid = { temperature = [300, 350] }\n" + LIMITS,
    )
    campaign = run_campaign(plan, tmp_path / "out")
    kelvin = float(table(tmp_path / "out/summary.csv")[0]["temperature"])
    assert f"at temperature {kelvin:g} K." in next(summary.cautions(campaign))
    assert "By sample: thin 1 of 1, thick 0 of 1." in summary.answers(campaign)[0].detail
    assert list(summary.names(campaign).values()) == ["thin A1", "thick A1"]


def test_suggestions_go_on_until_the_target_or_the_budget(in_process, no_page, tmp_path):
    def follow(target):
        suggest = f"budget = 120\nrounds = 2\nparameters = 'tau'\ntarget = {target}"
        plan = write_plan(tmp_path, CELL, SWEEP, QUICK_FIT, step("suggest", suggest))
        return run_campaign(plan, tmp_path / str(target)).devices[0]

    device = follow(0)
    runs = [read_run(tmp_path / "0" / run.file) for run in device.runs]
    assert len(runs) == 3 and sum(run.time[-1] for run in runs[1:]) <= 121
    assert max(np.abs(run.set_voltage).max() for run in runs) <= 6
    assert max(run.limit.max() for run in runs) <= 1e-6
    first = json.loads((tmp_path / "0/devices/cell/02-suggest-1.suggestion.json").read_text("utf-8"))
    before, (low, high) = first["half_widths"]["tau"], device.intervals["tau"]
    assert (high - low) / 2 / device.parameters["tau"] < before / 2
    assert len(follow(round(0.9 * before, 6)).runs) == 2


def test_a_fit_that_determines_nothing_has_not_met_the_target(in_process, tmp_path, monkeypatch):
    loose = SimpleNamespace(model=load_model("tio2-volatile"), intervals={"tau": (0, math.inf)})
    read = SimpleNamespace(command="", after={}, protocol="read", values={"duration": 1})
    monkeypatch.setattr("memrig.procedures.campaign.device_measurement.fitted", lambda *_, **__: loose)
    monkeypatch.setattr("memrig.procedures.campaign.device_measurement.suggest", lambda *_, **__: read)
    plan = write_plan(
        tmp_path, CELL, SWEEP, step("fit"), step("suggest", "budget = 9\nrounds = 1\ntarget = 0.1")
    )
    assert rehearse_campaign(plan).rehearsed[0].runs == 2


def test_a_dry_run_has_the_benchs_series_resistor(tmp_path):
    (tmp_path / "bench.toml").write_text("series_resistor = '10 kohm'", encoding="utf-8")
    plan = write_plan(tmp_path, "[[device]]\nname = 'A'", QUICK_READ)
    (rehearsed,) = rehearse_campaign(plan, device="short", bench_file=tmp_path / "bench.toml").rehearsed
    assert (rehearsed.name, rehearsed.peak_current) == ("A as short", pytest.approx(20e-6, rel=0.02))


def test_a_dry_run_gives_the_duration_and_leaves_nothing(in_process, memrig, tmp_path):
    places = "".join(f"[[device]]\nname = 'A{n}'\n" for n in range(5))
    levels = "high = 6\nlow = -6\ncompliance = '1 uA'\n"
    plan = write_plan(tmp_path, places, SWEEP + levels, SWEEP + levels + "wait = 100\nonly_if = 'memristive'")
    assert rehearse_campaign(plan).duration == pytest.approx(5 * (24 + 100 + 24), rel=0.05)
    on_short = rehearse_campaign(plan, device="short")
    assert on_short.duration == pytest.approx(5 * 24, rel=0.1)
    assert on_short.longest == pytest.approx(5 * (24.2 + 100 + 24.2))
    done = memrig("campaign", plan, "--out", "out", "--dry-run")
    assert done.code == 0 and "Duration: 7" in done.out
    assert list(tmp_path.iterdir()) == [plan]


@pytest.mark.wine_lacks("ngspice")
def test_a_missing_ngspice_is_said_and_made_up_for_later(in_process, no_page, memrig, tmp_path, monkeypatch):
    plan = write_plan(tmp_path, CELL, SWEEP, QUICK_FIT, step("validate"))
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        done = memrig("campaign", plan, "--out", "out")
    assert done.code == 0 and "NOT checked" in done.out
    assert run_campaign(plan, tmp_path / "out").devices[0].spice == "agrees"
