"""Files that a release wrote open whole in every later one. Never edit the files in these folders."""

import csv
import json
import shutil
from pathlib import Path

import pandas
import pytest

from memrig.data import read_run
from memrig.data.util.files import plain, sha256
from memrig.modeling import FitResult, load_model
from memrig.procedures import load_campaign, rehearse_campaign, run_campaign

FORMAT_1 = Path(__file__).with_name("format-1")


def stored(name):
    return json.loads((FORMAT_1 / name).read_text(encoding="utf-8"))


def test_a_run():
    run = read_run(FORMAT_1 / "run.csv")
    table = pandas.read_csv(FORMAT_1 / "run.csv", comment="#")
    pandas.testing.assert_frame_equal(
        run.to_frame()[table.columns], table, check_dtype=False, check_exact=True
    )
    info = run.info
    assert (info.procedure, info.sample, info.cell, info.metadata) == (
        "Pulses",
        "Prüfling",
        "c3",
        {"T": "21 °C"},
    )
    assert (info.status, info.simulated, info.series_resistor) == ("complete", True, 1000)
    assert info.parameters["set_voltage"] == "10 V" and info.started.year == 2026
    assert info.details["settings"] == stored("run.run.json")["settings"]


def test_a_model_still_gives_the_error_that_it_recorded():
    model = load_model(FORMAT_1 / "model.json")
    assert plain(model.to_dict()).items() >= stored("model.json").items()
    result = FitResult(model, [read_run(FORMAT_1 / "run.csv")])
    assert result.nrmse == pytest.approx(model.fit["nrmse"], rel=1e-3)
    assert result.intervals["tau"][0] < model.parameters["tau"] < result.intervals["tau"][1]


def test_a_plan():
    rehearsal = rehearse_campaign(FORMAT_1 / "plan.toml")
    assert [(each.devices, each.runs) for each in rehearsal.rehearsed] == [(1, 4), (2, 4)]
    assert rehearsal.files == 1


def test_a_campaign_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "campaign", tmp_path / "campaign")
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    campaign = load_campaign(folder)
    assert [(it.device, it.status) for it in campaign.devices] == [
        (it["device"], it["status"]) for it in rows
    ]
    first = campaign.devices[0]
    assert first.parameters["tau"] == float(rows[0]["fit_tau"])
    assert [sha256(folder / run.file) for run in first.runs] == [run.sha256 for run in first.runs]

    # As if it had been cut off before this device's last run.
    device = folder / "devices" / first.folder
    for path in device / "result.json", *device.glob("02-*"):
        path.unlink()
    resumed = run_campaign(folder / "plan-as-run.toml", folder, workers=1).devices[0]
    assert resumed.runs[0] == first.runs[0]
    assert resumed.parameters["tau"] == pytest.approx(first.parameters["tau"], rel=0.02)
