"""`memrig study`, from files and campaigns to tables, figures and a page."""

import csv
import io
import re
from functools import partial
from importlib import resources
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest
from browser import visit
from specimens import run_of, switch, triangle
from study_cases import CURRENTS, KT

from memrig.data import MemrigError, read_runs, write_run
from memrig.procedures import run_campaign, study
from memrig.reporting.pages.campaign.figures import series_pictures
from memrig.reporting.pages.campaign.summary import answers
from memrig.reporting.tables.campaign import Campaign, DeviceResult, SeriesPoint

SWEEP = triangle(steps=30, cycles=2)


def write_sweep(path, r_on=1e4, voltage=SWEEP, current=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    current = switch(voltage, r_on) if current is None else current
    np.savetxt(path, np.column_stack([voltage, current]), delimiter=",", header="V (V),I (A)", comments="")


@pytest.fixture
def two_samples(tmp_path):
    for sample, r_on in ("A", 1e4), ("B", 3e4):
        for cell in range(4):
            write_sweep(tmp_path / "data" / f"{sample}_c{cell}_25C.csv", r_on * (1 + 0.1 * cell))
    return tmp_path / "data"


@pytest.mark.wine_lacks("Chromium")
def test_the_bundled_plan_gives_a_papers_figures(memrig):
    """With fewer cells and readings, for speed. The manual runs it whole."""
    plan = (resources.files("memrig.data") / "plans/study.toml").read_text("utf-8")
    for whole, brief in ("count = 5", "count = 2"), ("cycles = 100", "cycles = 9"), ("25 mV", "0.1 V"):
        plan = plan.replace(whole, brief)
    Path("plan.toml").write_text(plan, encoding="utf-8")
    assert memrig("campaign", "plan.toml", "--out", "night", "--workers", "1").code == 0
    done = memrig("study", "night", "--by", "sample", "--out", "paper", "--format", "svg")
    assert done.code == 0
    wanted = ["iv-log", "resistance-distribution", "voltage-distribution", "endurance", "retention"]
    for name in [*wanted, "r_on-against-compliance"]:
        assert Path("night/figures", f"{name}.png").exists()
        assert {"thin", "thick"} <= set(
            re.findall(r"thin|thick", Path("paper/figures", f"{name}.svg").read_text("utf-8"))
        )
        assert len(pandas.read_csv(f"paper/figures/{name}.data.csv", skiprows=1)) >= 3
    assert pandas.read_csv("paper/cycles.csv").query("protocol == 'sweep'").shape[0] == 4 * 4 * 3
    assert pandas.read_csv("paper/devices.csv")["compliance"].nunique() == 1
    for page in "paper/report.html", "night/report.html":
        states = dict(
            re.findall(r'<td>([^<]*)</td>\s*<td class="mark \w+">([^<]*)', Path(page).read_text("utf-8"))
        )
        lacking = [topic.split()[0] for topic, state in states.items() if state == "Not measured"]
        assert lacking == ["Forming", "Retention", "Switching"]
    with visit(Path("paper/report.html").absolute()) as seen:
        seen.assert_sound()
        assert seen.text.index("What differs?") < seen.text.index("Figures")


def test_conditions_come_from_names_or_from_a_table(two_samples, tmp_path):
    by_name = study(two_samples, pattern="{sample}_{device}_{temperature}")
    rows = "".join(
        f"{path.stem};{path.stem[2:4]};{'2,5' if path.stem[0] == 'A' else 10}\n"
        for path in two_samples.iterdir()
    )
    (two_samples / "cells.csv").write_text("File;Sample;Thickness (nm)\n" + rows, encoding="utf-16")
    by_table = study(two_samples, "Thickness", conditions=two_samples / "cells.csv", separate_devices=True)
    for found in by_name, by_table:
        assert found.tables["groups"]["r_on"].tolist() == pytest.approx([1.15e4, 3.45e4])
        assert "× 3 in" in found.findings[0]
    assert set(by_name.tables["cycles"]["temperature"]) == {298.15}
    assert by_table.tables["groups"]["Thickness"].tolist() == [2.5e-9, 1e-8]


def test_files_that_name_no_cell_are_not_taken_for_many_devices(two_samples):
    found = study(two_samples, pattern="{sample}_*")
    assert found.tables["groups"]["devices"].tolist() == [1, 1]
    assert "one device gets no test" in found.findings[0] and "separate_devices" in found.cautions[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "sampel"}, "Did you mean 'sample'"),
        ({"pattern": "{sample}-{device}"}, "matches none of the runs"),
        ({"pattern": "*_{temperature}C"}, "has no unit"),
        ({"pattern": "{sample"}, "Cannot read the pattern"),
        ({"branch_range": "-1V,1V"}, "one sign"),
    ],
)
def test_what_cannot_be_meant_is_refused(two_samples, options, message):
    with pytest.raises(MemrigError, match=message):
        study(two_samples, **options)


def test_a_study_keeps_old_results_and_never_reads_its_own(two_samples, monkeypatch):
    monkeypatch.setattr("memrig.procedures.workflows.study.study_figures", lambda _: ())
    again = partial(study, two_samples, out=two_samples / "out", pattern="{sample}_{device}_*")
    first = again()
    with pytest.raises(MemrigError, match="already exists"):
        again()
    assert again(out=two_samples).cautions == again(force=True).cautions == first.cautions == []


def test_sweeps_of_different_range_are_read_at_one_voltage(tmp_path):
    for cell, peak in enumerate([2, 2, 3]):
        voltage = triangle(peak, -peak, steps=60)
        write_run(
            run_of(voltage, switch(voltage) * (1 + 10 * voltage**2), cell=str(cell)), tmp_path / f"{cell}.csv"
        )
    assert study(tmp_path).tables["devices"]["r_on"].tolist() == pytest.approx([1e4 / 1.1] * 3)


def test_retention_at_several_temperatures_is_extrapolated(tmp_path):
    time = np.geomspace(1, 1e6, 120)

    def life(celsius):
        return 100 * np.exp(0.8 / KT * (1 / (273.15 + celsius) - 1 / 473.15))

    for celsius in 125, 150, 175, 200:
        for cell, factor in enumerate([0.9, 1.1]):
            rows = np.column_stack([time, 1e4 * (1 + time / life(celsius) / factor)])
            np.savetxt(
                tmp_path / f"{celsius}C_{celsius + cell}.csv",
                rows,
                delimiter=",",
                header="Time (s),R (ohm)",
                comments="",
            )
    found = study(tmp_path, "temperature", tmp_path / "out", pattern="{temperature}_{device}")
    laws = found.tables["laws"].query("metric == 'retention_time'").set_index("quantity")
    assert laws.loc["activation energy", "value"] == pytest.approx(0.8, abs=0.01)
    assert laws.loc["extrapolated to 85 °C", "low"] < life(85) < laws.loc["extrapolated to 85 °C", "high"]
    assert (tmp_path / "out/figures/retention_time-against-temperature.png").exists()


@pytest.mark.parametrize(("branch", "law"), [("off", "Poole-Frenkel"), ("on", "ohmic")])
def test_the_chosen_branch_gives_its_own_conduction(tmp_path, branch, law):
    voltage = triangle(steps=100)
    off = np.sign(voltage) * CURRENTS["Poole-Frenkel"](np.abs(voltage), 5, 2e-8)
    write_sweep(
        tmp_path / "20nm.csv",
        voltage=voltage,
        current=np.where(switch(voltage, 1, np.inf), voltage / 1e4, off),
    )
    found = study(tmp_path, pattern="{thickness}", branch=branch).tables["conduction"]
    assert set(found["finding"]) == {law}
    assert branch == "on" or found.query("fits")["permittivity"].tolist() == pytest.approx([5], rel=0.02)


def test_real_files_give_their_designs(shared):
    def groups(name, by, pattern=(), **options):
        found = study(shared / "real" / name, by, pattern=pattern, read=partial(read_runs, **options))
        assert not found.tables["comparisons"]["test"].any()
        return found.tables["groups"]

    hku = groups("rram-hku/source_data_fig3.xlsx", "compliance", sheet="3b", current_unit="uA")
    assert hku["compliance"].tolist() == pytest.approx(50e-6 * np.arange(1, 9))
    assert hku["r_on"].is_monotonic_decreasing
    assert groups("mos2-ag/iv_47_devices.xlsx", "device")["r_off"].count() == 47
    options = {"columns": "cycle,voltage,current", "current_unit": "mA"}
    pairs = groups(
        "graphene-oxide/iv_GO-PEI4.xlsx", ["amplitude", "rate"], "{amplitude:V}_{rate:mV/s}mvs", **options
    )
    assert (len(pairs), sorted(set(pairs["rate"])), pairs["amplitude"].max()) == (
        28,
        [0.05, 0.1, 0.2, 0.4],
        2,
    )


def test_a_campaigns_summary_gives_every_device_at_one_compliance(tmp_path):
    """At 500 µA, the higher OFF resistance is below the accuracy of the range."""
    names = {"a;=3+3;b": 3e5, "=µ": 2e6}
    plan = "".join(
        f"[[device]]\nname = '{name}'\nsimulate = 'formed-cell'\nvalues.Roff = {it}\n"
        for name, it in names.items()
    )
    plan += "[[step]]\ndo = 'measure'\nprotocol = 'sweep'\nhigh = 1.5\nlow = -1.5\nduration = 12\n"
    plan += "negative_compliance = '5 mA'\nseries.compliance = ['50 uA', '100 uA', '200 uA', '500 uA']\n"
    (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
    summary = run_campaign(tmp_path / "plan.toml", tmp_path / "out", workers=1).to_frame()
    assert summary["r_on"][0] == pytest.approx(summary["r_on"][1], rel=0.03)
    assert summary["compliance"].nunique() == summary["conditions"].nunique() == 1

    text = (tmp_path / "out/summary.csv").read_text("utf-8")
    assert not any(
        cell.startswith("=") for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row
    )
    sheet = openpyxl.load_workbook(tmp_path / "out/summary.xlsx")["summary"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in names]


def test_a_series_has_one_panel_for_each_quantity():
    metrics = ("tau", "tau_stretched", "tau_two_point")
    points = [SeriesPoint("01", "set_voltage", "V", it, "", dict.fromkeys(metrics, it), {}) for it in (6, 8)]
    (picture,) = series_pictures([DeviceResult(device="A", folder="A", series=points)])
    assert [panel.alt for panel in picture.rows[0]] == [
        "Plot of Relaxation time (s) against set_voltage (V)."
    ]


@pytest.mark.parametrize(
    ("fit", "words"), [({"grade": "poor", "model_error": 0.21}, ["Poor on 1", "21 %"]), ({}, ["Not graded"])]
)
def test_a_campaign_gives_the_grade_and_not_the_error_that_compliance_flatters(fit, words):
    device = DeviceResult(device="A", folder="A", status="ok", model="vteam", nrmse=0.00097, **fit)
    campaign = Campaign(
        title="", sample="", metadata={}, started="", folder=Path(), planned=1, devices=[device]
    )
    text = " ".join(f"{answer.headline} {answer.detail}" for answer in answers(campaign))
    assert all(word in text for word in words) and "0.097" not in text


def test_a_long_label_stays_within_its_panel(monkeypatch):
    monkeypatch.setattr("memrig.reporting.pages.campaign.figures.picture_in_panels", lambda figure, _: figure)
    points = [SeriesPoint("01", "temperature", "K", it, "", {"retention_time": it}, {}) for it in (300, 400)]
    (figure,) = series_pictures([DeviceResult(device="A", folder="A", series=points)])
    figure.draw_without_rendering()
    label = figure.axes[0].yaxis.label.get_window_extent()
    assert 0 <= label.y0 < label.y1 <= figure.bbox.height


def test_a_table_of_devices_is_compared_at_one_area_and_says_which(tmp_path):
    rows = [
        f"{wafer},{cell},{area},{2e3 + cell},{factor * (1e8 + 1e6 * cell) / area},1.{cell},-1"
        for wafer, factor in (("W1", 1), ("W2", 3))
        for cell, area in enumerate([25, 100, 400] * 3)
    ]
    path = tmp_path / "cells.csv"
    path.write_text("\n".join(["Wafer,Device,Area (um2),LRS,HRS,Vset,Vreset", *rows]), encoding="utf-8")
    found = study(path)
    assert "R_off: × 3 in W2" in found.findings[0] and "At area 400 µm²." in found.findings[0]
    exponents = found.tables["laws"].query("metric == 'r_off'")["value"]
    assert exponents.tolist() == pytest.approx([-1, -1], abs=0.02)


def test_a_table_of_conditions_may_have_a_title_and_units_but_no_doubtful_comma(two_samples, tmp_path):
    table = tmp_path / "samples.csv"
    options = {"pattern": "{sample}_{device}_*", "conditions": table}
    table.write_text("Our samples\n\nSample;thickness\n;nm\nA;2,5\nB;10\n", encoding="utf-8")
    assert study(two_samples, "thickness", **options).tables["groups"]["thickness"].tolist() == [2.5e-9, 1e-8]
    table.write_text("Sample;thickness (nm)\nA;1,200\nB;10\n", encoding="utf-8")
    with pytest.raises(MemrigError, match="decimals or thousands"):
        study(two_samples, "thickness", **options)
