"""A file that was saved again reads like the clean one, and a mangled one gives no traceback."""

import csv
import io
import random
import re
from contextlib import suppress

import lab_files as lab
import numpy as np
import pytest
from lab_files import AT_LIMIT, CURRENT, LIMIT, TIME, VOLTAGE, assert_is_the_sweep, rows

from memrig.data import MemrigError, Run, RunInfo, split_branches, split_cycles, write_run

NUMBER = re.compile(r"\s*[-+]?\d*\.?\d+(e[-+]?\d+)?")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    info = RunInfo(procedure="Sweep", sample="A7", series_resistor=100.5, notes=("One; two, three.",))
    run = Run.of(TIME, info, voltage=VOLTAGE, current=CURRENT, compliance=AT_LIMIT, limit=LIMIT, role="SET")
    return {
        "run": write_run(run, tmp_path_factory.mktemp("run") / "run.csv").read_text(encoding="utf-8"),
        "kickstart 1": lab.kickstart_1(),
        "kickstart 2": lab.kickstart_2().lstrip("\ufeff"),
        "buffer": lab.buffer_2450(),
        "pymeasure": lab.pymeasure(),
        "home-made": "Zeit (s),Spannung (V),Strom (µA),Notiz\n" + rows("{t},{v},{uA:.6g},gut"),
    }


def resaved(text, choose):
    """`text` after a seeded choice of what spreadsheets, editors and people do to a file."""
    table = list(csv.reader(io.StringIO(text)))
    case = choose([str, str.upper, str.lower])
    separator, mark = choose([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    table = [
        [cell.replace(".", mark) if NUMBER.fullmatch(cell) else case(cell) for cell in row] for row in table
    ]
    table.insert(len(table) - choose([0, 7, 30]), [])
    table = choose([[], [["Results of 4 March"], []], [["Operator", "Kim"], ["Wafer", "12"]]]) + table
    width = choose([0, max(map(len, table))])
    saved = io.StringIO()
    csv.writer(
        saved,
        delimiter=separator,
        lineterminator=choose(["\n", "\r\n", "\r"]),
        quoting=choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(row + [""] * (width - len(row)) for row in table)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", *["cp1252"] * (case is not str.upper)]
    return saved.getvalue().encode(choose(encodings))


@pytest.mark.parametrize("name", ["run", "kickstart 1", "kickstart 2", "buffer", "pymeasure", "home-made"])
def test_saved_again_it_reads_the_same(read, originals, name):
    (clean,) = read(originals[name])
    for seed in range(40):
        (run,) = read(resaved(originals[name], random.Random(seed).choice))
        assert_is_the_sweep(run)
        np.testing.assert_array_equal(run.compliance, AT_LIMIT)
        np.testing.assert_array_equal(run.limit, clean.limit)
        assert run.info.voltage_measured == clean.info.voltage_measured
        assert run.info.series_resistor == clean.info.series_resistor
        assert run.info.sample.upper() == clean.info.sample


@pytest.mark.parametrize("save", [lab.xlsx, lab.xls])
@pytest.mark.parametrize("as_cell", [float, str, lambda number: str(number).replace(".", ",")])
def test_a_workbook_with_titles_gaps_and_other_sheets(read, save, as_cell):
    table = [[None, *map(as_cell, row)] for row in lab.cells(TIME, VOLTAGE, 1e3 * CURRENT)]
    sheet = [["Cell 7"], [], [None, "TIME", "voltage", "Current\n(mA)"], *table[:9], [], *table[9:]]
    (run,) = read(save(Notes=[["Measured by Kim"]], Sweep=sheet, Empty=[]))
    assert_is_the_sweep(run)


JUNK = [
    *(b"", b",", b";", b"\t", b"\n", b'"', b" ", b"-", b"e", b".", b"#", b"\0", b"\xff", b"nan", b"inf"),
    *(b"1e999", b"1e19", b"1e-320", b"V", b"(A)", b"Time", b"12:30", b"2025-13-45", "²٣".encode()),
]
OPTIONS = [
    {},
    {},
    {"columns": "t,v,i"},
    {"columns": "v,i,..."},
    {"compliance": "1mA"},
    {"sourced": "current"},
]


def mangled(content, rng):
    for _ in range(rng.choice([1, 2, 10])):
        place = int(len(content) * rng.random() ** 2)
        rest = rng.choice([0, 1, 12, len(content)], p=[0.4, 0.35, 0.2, 0.05])
        content = content[:place] + JUNK[rng.integers(len(JUNK))] + content[place + rest :]
    return content


@pytest.mark.parametrize("seed", range(3))
def test_a_mangled_file_gives_sound_runs_or_a_message(read, originals, seed):
    texts = [*originals.values(), lab.b1500(2), lab.origin(), lab.labview(), lab.home_made()]
    samples = [*map(str.encode, texts), lab.clarius(), lab.matlab()]
    rng = np.random.default_rng(seed)
    runs = []
    for sample in samples * 12:
        with suppress(MemrigError):
            runs += read(mangled(sample, rng), **OPTIONS[rng.integers(len(OPTIONS))])
    assert len(runs) > 40
    for run in runs:
        assert np.isfinite(run.time).all() and (np.diff(run.time) >= 0).all()
        assert sum(map(len, split_cycles(run))) == len(run) > 0
        assert all(branch.rows.stop <= len(run) for branch in split_branches(run))
