"""Files that are no measurement, or too large, and large ones that are fine."""

import io
import zipfile

import lab_files as lab
import numpy as np
import openpyxl
import pytest

from memrig.data import MemrigError, read_runs
from memrig.data.io.reading import reader
from memrig.data.io.reading.formats import parsing


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \r\n", "is empty"),
        (b"\xef\xbb\xbf", "no rows of numbers"),
        (b"Time,Voltage,Current\n", "no rows of numbers"),
        (bytes(range(256)) * 9, "neither text"),
        (b'{"format": 1, "model": "vteam"}', "JSON"),
        (b"PK\x03\x04 and no more", "cannot be opened"),
        (lab.kite()[:900], "cannot be opened"),
        (lab.matlab()[:200], "damaged MATLAB"),
        (b"MATLAB 7.3".ljust(126) + b"IM", "-v7"),
        (b"1.5," * 300_000, "over a million characters"),
        (b"some words\n" * 30_000, "no table"),
        ((b"1," * 17_000 + b"\n") * 13, "16384 columns"),
    ],
    ids=range(13),
)
def test_what_is_no_measurement_is_refused_with_its_name(read, content, message):
    with pytest.raises(MemrigError, match=f"measurement.*{message}"):
        read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(MemrigError, match="absent.csv does not exist"):
        read_runs(tmp_path / "absent.csv")
    with pytest.raises(MemrigError, match="is not a file"):
        read_runs(tmp_path)


def test_a_file_past_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(reader, "LARGEST_FILE", 100)
    with pytest.raises(MemrigError, match="larger than the limit"):
        read(lab.kickstart_1())


def test_a_workbook_that_unpacks_to_far_more_than_its_size(read):
    content = io.BytesIO(lab.clarius())
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(30_000_000))
    with pytest.raises(MemrigError, match="unpacks to more"):
        read(content.getvalue())


def test_a_matlab_file_that_unpacks_to_far_more_than_its_size(read):
    with pytest.raises(MemrigError, match="unpacks to more"):
        read(lab.mat(V=np.zeros(4_000_000)))


def test_a_sheet_with_one_far_off_cell(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    with pytest.raises(MemrigError, match="stray cell"):
        read(content.getvalue())


def test_a_file_that_is_parsed_in_pieces(read, monkeypatch):
    monkeypatch.setattr(parsing, "_PIECE", 50_000)
    table = [f"{n / 8};{n % 1000 / 1000 + 1:.3f};{n + 0.5}e-9\n".replace(".", ",") for n in range(20_000)]
    table[15_000] = "1875;error;1e-9\n"
    first, second = read("t;V;I\n" + "".join(table) + "t;V;I\n" + "".join(table[:9]))

    kept = np.delete(np.arange(20_000), 15_000)
    np.testing.assert_allclose(first.time, kept / 8)
    np.testing.assert_allclose(first.voltage, kept % 1000 / 1000 + 1)
    np.testing.assert_allclose(first.current, (kept + 0.5) * 1e-9)
    assert len(second) == 9
