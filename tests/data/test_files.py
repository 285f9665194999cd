import csv
import io
import json
import math
import os
from pathlib import PureWindowsPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memrig.data import MemrigError
from memrig.data.util.files import csv_text, json_text, read_bytes, refuse_existing, safe_name, write_file


def test_an_existing_file_is_replaced_only_by_force(tmp_path):
    path = write_file(tmp_path / "new" / "a.txt", "first")
    with pytest.raises(MemrigError, match="--force"):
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
        refuse_existing(tmp_path / "results" / "figure.png", force=True)
