import itertools
import os
from pathlib import Path

import lab_files as lab
import numpy as np
import pytest
from lab_files import AT_LIMIT, TIME, assert_is_the_sweep, rows

from memrig.data import read_run
from memrig.data.util import files


def save(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def test_the_csv_alone_holds_all_that_was_given_assumed_and_found(memrig):
    source = save("loop.txt", rows("{v}\t{uA}"))
    options = "--columns", "voltage,current", "--current-unit", "uA", "--sample", "A7"
    outcome = memrig("convert", source, *options, "--out", "run.csv")
    assert (outcome.code, outcome.out) == (0, "Wrote 41 rows to run.csv\n")
    assert "current from column 2 (uA, as given)" in outcome.err

    Path("run.run.json").unlink()
    run = read_run("run.csv")
    assert_is_the_sweep(run, timed=False)
    np.testing.assert_array_equal(run.compliance, AT_LIMIT)
    assert (run.info.sample, run.info.assumed_interval, run.info.voltage_measured) == ("A7", 0.1, False)
    assert run.info.notes[-1] == "Converted from loop.txt."
    np.testing.assert_allclose(read_run("run.csv", interval=0.25).time, TIME)


def test_several_runs_go_to_a_folder_or_are_listed(memrig):
    source = save("cell.xlsx", lab.clarius())
    listed = memrig("convert", source, "--out", "run.csv")
    assert listed.code == 1 and "1  Run1\n  2  Run2" in listed.err and not Path("run.csv").exists()

    assert memrig("convert", source, "--out", "at_0.5V").code == 0
    assert sorted(path.name for path in Path("at_0.5V").glob("*.csv")) == ["1_Run1.csv", "2_Run2.csv"]
    assert memrig("convert", source, "--sheet", "2", "--out", "run.csv").code == 0
    assert_is_the_sweep(read_run("run.csv"))


def test_a_traces_name_stays_inside_the_folder(memrig):
    source = save("both.txt", lab.origin().replace("fresh", "../../up").replace("aged", "a:b*c"))
    assert memrig("convert", source, "--out", "runs").code == 0
    assert sorted(path.name for path in Path("runs").glob("*.csv")) == ["1_up.csv", "2_a_b_c.csv"]


def test_cleaning_is_told_and_recorded_and_leaves_the_source_alone(memrig):
    content = "V,I\n" + rows("{v},{i}") * 3
    cleaning = "--cycles", "2-3", "--offset", "1nA", "--low-pass", "2Hz", "--drop-compliance"
    outcome = memrig("convert", save("loops.csv", content), *cleaning, "--out", "run.csv")

    run = read_run("run.csv")
    assert set(run.cycle) == {2, 3} and not run.compliance.any()
    for step in "Kept cycles 2-3 of 3", "offset of 1 nA", "at 2 Hz", "22 rows in compliance":
        assert step in outcome.err and step in " ".join(run.info.notes)
    assert Path("loops.csv").read_text(encoding="utf-8") == content


def test_nothing_is_replaced_without_force_and_the_source_never(memrig):
    source, taken = save("loop.csv", lab.kickstart_1()), save("taken.csv", "mine")
    assert "--force" in memrig("convert", source, "--out", taken).err
    assert Path(taken).read_text(encoding="utf-8") == "mine"
    assert memrig("convert", source, "--out", taken, "--force").code == 0
    assert "never changed" in memrig("convert", source, "--out", source, "--force").err
    assert Path(source).read_text(encoding="utf-8") == lab.kickstart_1()


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "does not exist"), ("empty.csv", "is empty")])
def test_a_missing_or_empty_file_gives_one_message(memrig, name, cause):
    save("empty.csv", "")
    outcome = memrig("convert", name, "--out", "run.csv")
    assert (outcome.code, outcome.out) == (1, "")
    assert outcome.err.startswith(f"Error: {name} {cause}") and outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("convert loop.csv --out out --sample A", "convert loop.csv --out out --sample B"),
        ("fit loop.csv --starts 1 --out out/m.json", "fit loop.csv --starts 1 --fix x0=0.5 --out out/m.json"),
    ],
    ids=["convert", "fit"],
)
def test_a_fault_at_any_write_leaves_the_old_result_or_the_new(memrig, monkeypatch, old, new):
    save("loop.csv", "V,I,V,I\n" + rows("{v},{i},{v},{i}") if "convert" in old else "V,I\n" + rows("{v},{i}"))
    monkeypatch.setattr(files, "_RETRIES", 0)

    def results():
        return {each.name: each.read_bytes() for each in Path("out").iterdir()}

    for call, fault in (
        ("fsync", OSError(28, "No space left on device")),
        ("replace", PermissionError(13, "Held")),
    ):
        assert memrig(*old.split(), "--force").code == 0
        before, real = results(), getattr(os, call)
        for failing in itertools.count():
            calls = itertools.count()

            def faulty(*arguments, calls=calls, failing=failing, fault=fault, real=real):
                if next(calls) == failing:
                    raise fault
                real(*arguments)

            with monkeypatch.context() as patch:
                patch.setattr(os, call, faulty)
                outcome = memrig(*new.split(), "--force")
            if not outcome.code:
                break
            assert "Cannot write" in outcome.err and results() == before
        assert failing and results().keys() == before.keys() and results() != before
