import json

import numpy as np
import pytest
from crossbars import CELLS, reads_in_memrig, reads_in_ngspice, static_read_error

from memrig.data import MemrigError
from memrig.modeling import crossbar, load_model
from memrig.modeling.networks.lines import Array


@pytest.mark.parametrize(("name", "ohms"), [("a-si-ag", 25_000), ("rram-memdiode", 10)])
def test_reads_and_writes_agree_with_ngspice(name, ohms):
    cell, scheme = CELLS[name]
    found = crossbar(cell, 5, ohms, **scheme)
    assert found.figures.line_error > 0.05
    assert static_read_error(found) < 1e-6
    theirs = reads_in_ngspice(found, tight=True)
    assert np.abs(reads_in_memrig(found) - theirs).max() < 2e-3 * theirs.max()


@pytest.mark.parametrize("seed", range(5))
def test_resistors_give_what_nodal_analysis_gives(seed):
    random, size = np.random.default_rng(seed), 6
    ohms, segment, inputs = (
        10 ** random.uniform(2, 5, (size, size)),
        10 ** random.uniform(0, 3),
        random.normal(size=size),
    )
    cell = load_model("hp-tio2")
    array = Array([cell.with_values(Ron=each, Roff=each) for each in ohms.flat], segment)
    line = (np.diag([2] * (size - 1) + [1]) - np.eye(size, k=1) - np.eye(size, k=-1)) / segment
    cells, one = np.diag(1 / ohms.ravel()), np.eye(size)
    matrix = np.block([[np.kron(one, line) + cells, -cells], [-cells, np.kron(line, one) + cells]])
    nodes = np.linalg.solve(matrix, np.r_[np.kron(inputs, one[0]) / segment, np.zeros(size**2)])
    assert array.read(inputs)[0].ravel() == pytest.approx(nodes[: size**2] - nodes[size**2 :], abs=1e-8)


def test_ideal_lines_and_a_threshold_leave_no_error_and_no_disturb():
    found = crossbar(
        load_model("a-si-ag").with_values(b=1e-3, x0=0.01), 8, 0, write_voltage=2.8, write_time=10
    )
    assert [each.size for each in found.by_size] == [4, 8]
    assert (found.figures.line_error, found.figures.disturb) == pytest.approx((0, 0), abs=1e-12)
    assert found.figures.product_error < 1e-6
    assert "all cells are equal" in found.warnings[-1]
    assert found.figures.read_margin == pytest.approx(1 - found.conductance.min() / found.conductance.max())


def test_errors_and_disturb_grow_with_size_and_a_write_that_cannot_reach_is_warned_of(monkeypatch):
    monkeypatch.setattr("memrig.modeling.networks.crossbar.LARGEST_WRITTEN", 8)
    found = crossbar("rram-memdiode", 16, 10, write_voltage=1.8)
    assert np.all(np.diff([each.line_error for each in found.by_size]) > 0)
    assert found.figures.disturb > found.by_size[0].disturb > 0
    assert "as if their lines were ideal" in found.warnings[-1]


@pytest.mark.parametrize("preset", ["pt-hf-ti", "formed-cell", "nb-srtio3"])
def test_a_write_is_found_for_either_polarity(preset):
    found, mirrored = (crossbar(load_model(preset).with_values(polarity=it), 2, 0) for it in (1, -1))
    assert mirrored.scheme.write_voltage == -found.scheme.write_voltage
    assert found.conductance[0, 0] > found.conductance[0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 100_000}, "from 2 to 512"),
        ({"line_resistance": -1}, "from 0"),
        ({"write_voltage": 0.5}, "does not SET"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(MemrigError, match=message):
        crossbar("a-si-ag", **{"size": 4, "line_resistance": 1} | options)


def test_the_command(memrig, tmp_path):
    done = memrig(
        "crossbar", "rram-memdiode", "--size", 6, "--line-resistance", "2.5", "--out", "out", "--json"
    )
    found = json.loads(done.out)
    assert (found["size"], found["grade"]) == (6, "not graded") and 0 < found["line_error"] < found[
        "product_error"
    ]
    assert np.loadtxt("out/conductance.csv", delimiter=",").shape == (6, 6)
    assert (tmp_path / "out/crossbar.cir").read_text("utf-8").count("\nRrow") == 36
    assert (
        "already exists"
        in memrig("crossbar", "knowm", "--size", 2, "--line-resistance", 1, "--out", "out").err
    )


def test_cells_that_halt_at_a_sharp_threshold_are_written_to_the_end():
    marginal = crossbar("stanford-rram", 8, 2.5, write_voltage=1.41)
    assert marginal.figures.read_margin < 0 < crossbar("stanford-rram", 8, 2.5).figures.read_margin


@pytest.mark.parametrize(("volts", "moves"), [(0.2, False), (1.5, True)])
def test_a_read_that_would_write_is_warned_of(volts, moves):
    found = crossbar("rram-memdiode", 2, 1, write_voltage=1.8, read_voltage=volts)
    assert any("A read would move" in each for each in found.warnings) == moves
