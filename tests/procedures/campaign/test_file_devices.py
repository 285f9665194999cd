"""Devices that are existing files."""

import os

import pytest
from plans import step, table, write_plan

from memrig.data import MemrigError, write_run
from memrig.procedures import measure, run_campaign
from memrig.procedures.campaign.plan import load_plan

RESISTOR = "Voltage (V),Current (A)\n0,0\n1,0.001\n2,0.002\n"

pytestmark = pytest.mark.usefixtures("in_process", "no_page")


def plan_over(folder, names, keys):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(RESISTOR, encoding="utf-8")
    return write_plan(folder, f"[[device]]\n{keys}", step("assess"))


def test_a_pattern_counts_in_order_and_passes_over_what_holds_no_run(tmp_path):
    names = ["d/cycle10.csv", "d/cycle2.csv", "d/cycle2.run.json", "d/~$cycle2.xlsx"]
    (device,) = load_plan(plan_over(tmp_path, names, "files = 'd/*'")).devices
    assert [path.name for path in device.paths] == ["cycle2.csv", "cycle10.csv"]


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    plan = plan_over(tmp_path, ["A1/iv.csv", "A2/iv.csv"], "files = '*/iv.csv'\nsplit = 'file'")
    assert [device.name for device in load_plan(plan).devices] == ["A1/iv.csv", "A2/iv.csv"]


@pytest.mark.parametrize("out", [".", "out"])
def test_a_campaign_never_takes_its_own_results_for_input(tmp_path, out):
    plan = plan_over(tmp_path, ["iv.csv"], "files = '**/*.csv'\nsplit = 'file'")
    assert run_campaign(plan, tmp_path / out) == run_campaign(plan, tmp_path / out)


def test_what_the_reader_assumed_is_in_the_summary(tmp_path):
    run_campaign(plan_over(tmp_path, ["iv.csv"], "files = 'iv.csv'"), tmp_path / "out")
    assert "100 ms" in table(tmp_path / "out/summary.csv")[0]["notes"]


def test_runs_of_several_cells_are_one_device_if_the_plan_says_so(tmp_path):
    for cell in "A", "B":
        write_run(measure("sweep", duration=24, interval=0.2, cell=cell), tmp_path / f"{cell}.csv")
    (device,) = run_campaign(plan_over(tmp_path, [], "files = '*.csv'"), tmp_path / "out").devices
    assert device.reasons[0].startswith("2 of 2 runs are memristive")
    assert "name different cells" in device.notes[-1]


def test_a_changed_input_file_is_noticed(tmp_path):
    plan = plan_over(tmp_path, ["iv.csv"], "files = 'iv.csv'")
    run_campaign(plan, tmp_path / "out")
    (tmp_path / "iv.csv").write_text(RESISTOR + "3,0.003\n", encoding="utf-8")
    with pytest.raises(MemrigError, match="iv.csv is new, gone or edited"):
        run_campaign(plan, tmp_path / "out")


def test_an_input_file_that_is_held_open_is_named(tmp_path, monkeypatch):
    def locked(path):
        raise PermissionError(13, "Permission denied")

    plan = plan_over(tmp_path, ["iv.csv"], "files = 'iv.csv'")
    monkeypatch.setattr("memrig.data.util.files.sha256", locked)
    with pytest.raises(MemrigError, match="iv.csv: Permission denied. Close it"):
        run_campaign(plan, tmp_path / "out")


def test_a_summary_that_is_held_open_loses_no_result(tmp_path, monkeypatch):
    replace = os.replace

    def as_on_windows(draft, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    plan = plan_over(tmp_path, ["iv.csv"], "files = 'iv.csv'")
    with (
        monkeypatch.context() as patch,
        pytest.raises(MemrigError, match="Close it in any other program.*same command"),
    ):
        patch.setattr(os, "replace", as_on_windows)
        run_campaign(plan, tmp_path / "out")
    assert (tmp_path / "out/devices/iv/result.json").exists() and not (tmp_path / "out/report.html").exists()
    run_campaign(plan, tmp_path / "out")
    assert len(table(tmp_path / "out/summary.csv")) == 1
