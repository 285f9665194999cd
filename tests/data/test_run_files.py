import csv
import hashlib
import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymeasure.experiment import Results
from tiny_protocols import TINY

from memrig.data import MemrigError, Run, RunInfo, read_run, write_run
from memrig.data.io.run_file import RunWriter
from memrig.data.run import COLUMNS
from memrig.procedures import measure, open_bench

RUN = Run.of(
    [0.5, 1.5, 2.5],
    RunInfo(
        sample="TiO₂ 5µm",
        cell="B, 7",
        started=datetime(2025, 3, 4, 9, 15, tzinfo=UTC),
        series_resistor=4700.0,
        details={"identity": "2450"},
    ),
    set_voltage=[1.0, 10.0, 0.2],
    voltage=[1.0, 3.3, 0.2],
    current=[np.nan, 1e-6, 1.25e-7],
    compliance=[False, True, False],
    limit=1e-6,
    cycle=[0, 1, 1],
    role=["", "SET", "READ"],
    zero_offset=[0, 0, 1.5e-12],
)


def assert_same_rows(run, other):
    for name in COLUMNS:
        if name == "role":
            assert run.role.tolist() == other.role.tolist()
        else:
            np.testing.assert_allclose(getattr(run, name), getattr(other, name), rtol=1e-15, err_msg=name)


@pytest.fixture
def path(tmp_path):
    return write_run(RUN, tmp_path / "run.csv")


def test_a_run_comes_back_as_it_was(path):
    run = read_run(path)
    assert_same_rows(run, RUN)
    assert run.info.details["identity"] == "2450" and run.info.details["version"]
    assert run.info.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert replace(run.info, path=None, sha256="", details=RUN.info.details) == RUN.info


def test_names_that_differ_after_a_point_keep_their_own_json_files(tmp_path):
    for name, status in ("set_1.5V", "complete"), ("set_1.8V", "interrupted"):
        write_run(replace(RUN, info=replace(RUN.info, status=status)), tmp_path / name)
    assert [read_run(tmp_path / name).info.status for name in ("set_1.5V", "set_1.8V")] == [
        "complete",
        "interrupted",
    ]


def test_the_json_file_that_the_first_release_named_is_still_found(tmp_path):
    write_run(replace(RUN, info=replace(RUN.info, status="failed")), tmp_path / "run.csv").rename(
        tmp_path / "run.txt"
    )
    assert read_run(tmp_path / "run.txt").info.status == "failed"


def test_conditions_accuracy_and_numbers_are_in_the_csv_alone(tmp_path):
    with open_bench("sim:2636B") as bench:
        measure(
            "paired-pulse",
            bench,
            out=tmp_path / "run.csv",
            gaps="0.1, 2",
            rest=1,
            cycles=2,
            temperature="85 °C",
            area="2.5um2",
        )
    (tmp_path / "run.run.json").unlink()
    run = read_run(tmp_path / "run.csv")
    assert (run.info.temperature, run.info.area, run.info.metrics) == (358.15, 2.5e-12, "paired-pulse")
    assert run.info.accuracy.current_range(1e-9).offset == 240e-15
    assert {"gaps": (0.1, 2.0), "cycles": 2, "compliance": 1e-6}.items() <= run.info.values.items()
    assert run.cycle.tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    "value", [{"area": 100}, {"area": "3 um"}, {"temperature": "-300C"}, {"temperature": "70F"}]
)
def test_a_condition_in_a_doubtful_unit_is_refused(value):
    with pytest.raises(MemrigError, match=next(iter(value))):
        measure("read", **value)


@pytest.mark.parametrize("protocol", TINY)
def test_a_run_of_one_row_can_be_read(protocol, tmp_path):
    write_run(measure(protocol, **TINY[protocol]).select(slice(1)), tmp_path / "run.csv")
    assert len(read_run(tmp_path / "run.csv")) == 1


def test_pandas_opens_it(path):
    frame = pandas.read_csv(path, comment="#")
    assert list(frame)[:5] == ["Time (s)", "Set voltage (V)", "Voltage (V)", "Current (A)", "Compliance"]
    np.testing.assert_allclose(frame["Current (A)"], RUN.current)
    assert frame["Compliance"].tolist() == [0, 1, 0]


def test_pymeasure_opens_a_measured_run(tmp_path):
    path = tmp_path / "sweep.csv"
    metadata = {"note": "two\nlines: µ, #1"}
    with open_bench("sim", device="resistor:1e7") as bench:
        run = measure("sweep", bench, duration=2, sample="A: 7", metadata=metadata, out=path)
    results = Results.load(str(path))
    assert type(results.procedure).__name__ == "Sweep"
    np.testing.assert_allclose(results.data["Current (A)"], run.current)


readings = st.floats(-1e15, 1e15, allow_subnormal=False) | st.just(np.nan)
awkward = st.lists(st.sampled_from([*"\n\r\t ,;:#\"'\\=@\0\ufeff\ud800\u2028", "\\u0041", "Data", "1"])).map(
    "".join
)
texts = st.text(max_size=20) | awkward


@settings(max_examples=40)
@given(st.lists(st.tuples(readings, readings, st.sampled_from(["", "SET", "read 2", "1"])), min_size=1))
def test_any_readings_come_back(tmp_path_factory, rows):
    voltage, current, role = zip(*rows, strict=True)
    run = Run.of(np.arange(len(rows)) / 3, voltage=voltage, current=current, role=role)
    assert_same_rows(read_run(write_run(run, tmp_path_factory.mktemp("run") / "run.csv")), run)


@settings(max_examples=80)
@given(texts, st.dictionaries(texts, texts, max_size=3))
def test_any_text_comes_back_and_harms_no_other_reader(tmp_path_factory, sample, metadata):
    run = replace(RUN, info=RunInfo(sample=sample, metadata=metadata, notes=(sample,)))
    path = write_run(run, tmp_path_factory.mktemp("run") / "run.csv")

    info = read_run(path).info
    assert (info.sample, info.metadata, info.notes) == (sample, metadata, (sample,))
    assert len(pandas.read_csv(path, comment="#")) == len(RUN)
    header = [line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("#")]
    for separator in ",;":
        cells = [cell for line in header for cell in next(csv.reader([line], delimiter=separator))]
        assert not any(cell.lstrip().startswith(("=", "@")) for cell in cells)


def test_cut_off_anywhere_it_gives_whole_rows_or_a_message(path, caplog):
    content = path.read_bytes()
    first_row_end = content.index(b"\n", content.index(b"\n0.5,") + 1)
    for size in range(0, len(content) - 1, 3):
        path.write_bytes(content[:size])
        caplog.clear()
        if size <= first_row_end:
            with pytest.raises(MemrigError):
                read_run(path)
        else:
            run = read_run(path)
            assert_same_rows(run, RUN.select(slice(len(run))))
            assert "cut" in caplog.text


def test_a_run_is_incomplete_until_it_is_finished(tmp_path, caplog):
    writer = RunWriter(tmp_path / "run.csv", RUN.info)
    writer.append(RUN)
    assert read_run(writer.path).info.status == "incomplete"
    writer.finish("interrupted")

    run = read_run(writer.path)
    assert (run.info.status, run.info.sha256) == ("interrupted", writer.sha256)
    assert "was interrupted" in caplog.text
    assert json.loads((tmp_path / "run.run.json").read_text(encoding="utf-8"))["rows"] == 3


@pytest.mark.parametrize("sidecar", [None, "", "[1]", '{"status": "complete"'])
def test_the_csv_alone_is_enough(path, sidecar):
    path.with_suffix(".run.json").unlink()
    if sidecar is not None:
        path.with_suffix(".run.json").write_text(sidecar, encoding="utf-8")
    run = read_run(path)
    assert_same_rows(run, RUN)
    assert run.info.series_resistor == 4700


def test_german_excel_keeps_each_row_in_one_cell(path):
    write_run(replace(RUN, info=RunInfo(sample="a;b", cell='"c"')), path, force=True)
    cells = [line.split(";") for line in path.read_text(encoding="utf-8").splitlines()]
    with path.open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows(row + [""] * (2 - len(row)) for row in cells)
    run = read_run(path)
    assert_same_rows(run, RUN)
    assert (run.info.sample, run.info.cell) == ("a;b", '"c"')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "Upgrade memrig"),
        ("4700.0", "nan", "header line"),
        ("Time (s)", "When", "Time"),
    ],
)
def test_a_header_that_cannot_be_trusted_is_refused(path, old, new, message):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(MemrigError, match=message):
        read_run(path)


def test_nothing_is_overwritten_without_force(path):
    before = path.read_bytes()
    with pytest.raises(MemrigError, match="force"):
        write_run(RUN.select(slice(1)), path)
    assert path.read_bytes() == before
    assert len(read_run(write_run(RUN.select(slice(1)), path, force=True))) == 1
