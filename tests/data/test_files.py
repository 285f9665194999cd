import csv
import io
import itertools
import json
import math
import os
import shutil
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memrig.data import MemrigError
from memrig.data.util import files
from memrig.data.util.files import (
    check_writable,
    csv_text,
    json_text,
    read_bytes,
    safe_name,
    write_file,
    write_files,
)
from memrig.ui.cli.common.options import expand_patterns


def test_an_existing_file_is_replaced_only_by_force(tmp_path):
    path = write_file(tmp_path / "new" / "a.txt", "first")
    with pytest.raises(MemrigError, match="force=True"):
        write_file(path, "second")
    assert path.read_text() == "first"
    assert write_file(path, "second", force=True).read_text() == "second"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = write_file(tmp_path / "a.txt", "first")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(MemrigError, match="No space left"):
        write_file(path, "second", force=True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.txt", "first")]


@pytest.mark.parametrize(
    ("content", "message"), [(None, "not exist"), (b" \n", "empty"), (b"x" * 11, "limit")]
)
def test_an_unreadable_file_says_why(tmp_path, content, message):
    if content:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(MemrigError, match=message):
        read_bytes(tmp_path / "a", size_limit=10)


def test_json_holds_infinity_as_text_and_nan_as_null():
    assert json.loads(json_text({"a": np.array([1, math.inf, math.nan])})) == {"a": [1, "inf", None]}


def test_text_cells_are_no_formulas_and_numbers_stay_numbers():
    text = csv_text([["=1+1", " @x", "a,b", -1.5, math.nan]])
    assert csv_text([["a;=3+3;b", 'say "x"']]) == '"a;\'=3+3;b","say ""x"""\n'
    assert next(csv.reader(io.StringIO(text))) == ["'=1+1", "' @x", "a,b", "-1.5", ""]


@given(st.text() | st.sampled_from(["..", "../x", "C:\\x", "NUL", "com1.txt", "a.", "ü" * 300]))
def test_any_text_gives_one_plain_file_name(text):
    name = safe_name(text)
    assert PureWindowsPath(name).parts == (name,) and len(name.encode()) < 255
    assert name.strip(". ") == name and not set(name) & set('<>:"/\\|?*')
    assert name.split(".")[0].upper() not in ("NUL", "COM1")


def test_a_file_in_place_of_a_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "results").write_text("mine")
    with pytest.raises(MemrigError, match="results is a file"):
        check_writable(tmp_path / "results" / "figure.png", force=True)


def contents(folder):
    return {each.name: each.read_text() for each in folder.iterdir()}


def group(folder, text):
    return {folder / name: text for name in ("a.csv", "a.json", "b.csv")}


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("fault", [OSError(28, "No space"), PermissionError(13, "Held"), KeyboardInterrupt()])
def test_a_fault_at_any_step_leaves_the_whole_old_group(tmp_path, monkeypatch, call, fault):
    monkeypatch.setattr(files, "_RETRIES", 0)
    write_files(group(tmp_path, "old"))
    old, real = contents(tmp_path), getattr(os, call)
    for failing in itertools.count():
        calls = itertools.count()

        def faulty(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise fault
            real(*arguments)

        monkeypatch.setattr(os, call, faulty)
        try:
            write_files(group(tmp_path, "new"), force=True)
            break
        except (MemrigError, KeyboardInterrupt):
            assert contents(tmp_path) == old
    assert failing >= 3 and contents(tmp_path) == dict.fromkeys(old, "new")


def test_a_kill_at_any_rename_mixes_nothing_and_the_next_read_finishes_the_job(tmp_path, monkeypatch):
    folder, real, moments = tmp_path / "out", os.replace, []
    write_files(group(folder, "old"))

    def copy_then_rename(*arguments):
        moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
        real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_then_rename)
        write_files(group(folder, "new"), force=True)
    monkeypatch.setattr(files, "_JOURNAL_LIFE", 0)
    assert len(moments) == 6
    for moment in moments:
        assert len({text for name, text in contents(moment).items() if name[0] != "."}) <= 1
        assert read_bytes(moment / "a.csv", 10) == b"new"
        assert contents(moment) == contents(folder)


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, monkeypatch):
    real, calls = os.replace, itertools.count()

    def held(*arguments):
        if next(calls) < 2:
            raise PermissionError(13, "Access is denied")
        real(*arguments)

    monkeypatch.setattr(os, "replace", held)
    assert write_file(tmp_path / "a", iter(["ne", b"w"])).read_text() == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("aux.csv", "keeps the name aux"),
        ("what?.csv", r"no '\?'"),
        ("12:30.csv", "no ':'"),
        ("new./a.csv", "drops a point"),
        ("x" * 300, "at most 255"),
        ("caf\udce9.csv", "no text"),
    ],
)
def test_a_name_that_cannot_work_is_refused_early(tmp_path, monkeypatch, name, message):
    monkeypatch.setattr(files, "_ON_WINDOWS", True)
    with pytest.raises(MemrigError, match=message):
        check_writable(tmp_path / name, force=True)


def test_a_folder_without_access_is_refused_early_and_a_check_leaves_nothing(tmp_path, monkeypatch):
    check_writable(tmp_path / "new" / "a.csv", force=False)
    assert not contents(tmp_path)

    def denied(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", denied)
    with pytest.raises(MemrigError, match="Permission denied"):
        check_writable(tmp_path / "a.csv", force=False)


def test_a_name_too_long_to_read_gives_a_message(tmp_path):
    with pytest.raises(MemrigError, match="name"):
        read_bytes(tmp_path / ("x" * 300), 10)


def test_patterns_for_inputs_expand_in_natural_order_and_a_name_that_exists_wins(tmp_path):
    folder = tmp_path / "day[2]"
    write_files({folder / name: "x" for name in ("c1.csv", "c2.csv", "c10.csv", "c[1].csv")})

    def names(pattern):
        return [each.name for each in expand_patterns([folder / pattern])]

    assert names("c[1].csv") == ["c[1].csv"]
    assert names("c*.csv") == ["c1.csv", "c2.csv", "c10.csv", "c[1].csv"]
    assert names("none*.csv") == ["none*.csv"]
