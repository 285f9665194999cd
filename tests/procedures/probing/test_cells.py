"""Cells' names, and the catalogue of a folder."""

import shutil
from pathlib import Path

import pytest

from memrig.data import write_run
from memrig.data.run import with_info
from memrig.procedures import load_campaign, measure
from memrig.procedures.bench import simulated_bench
from memrig.procedures.probing.catalogue import Catalogue
from memrig.procedures.probing.cell_names import next_name, positions

NEXT = {"": "A1", "A9": "A10", "R2C09": "R2C10", "d3-top": "d4-top", "left": "left-2"}
GRIDS = [
    {"A1": (1, 1), "b12": (2, 12), "W3-C_2": (3, 2)},
    {"R1C2": (1, 2), "r2_c2": (2, 2)},
    {"x3y1": (1, 3), "X-1 Y2": (2, -1)},
    {"0,1": (0, 1), "2-3": (2, 3), "-100, 50": (-100, 50)},
]


def test_the_next_name():
    assert {name: next_name(name) for name in NEXT} == NEXT


@pytest.mark.parametrize("grid", GRIDS)
def test_names_give_a_grid_and_others_stay_off_it(grid):
    assert positions([*grid, "reference", "cell7", ""]) == grid


def test_two_cells_never_share_a_square():
    assert positions(["A1", "A01", "A2"]) == {}


def assessed(catalogue):
    while not (contents := catalogue.update()).is_assessed:
        pass
    return contents


def test_the_catalogue_follows_its_folder_and_keeps_real_and_simulated_apart(tmp_path):
    with simulated_bench("short") as bench:
        run = measure("read", bench, duration=0.3, cell="A1", out=tmp_path)
    (tmp_path / "notes.csv").write_text("no run", encoding="utf-8")
    catalogue = Catalogue(tmp_path)
    contents = assessed(catalogue)
    assert [cell.status for cell in contents.cells] == ["short"] and catalogue.update() is contents

    write_run(with_info(run, simulated=False), tmp_path / "real.csv")
    empty = write_run(with_info(run, simulated=False).select(slice(0)), tmp_path / "cut.csv")
    real, simulated = assessed(catalogue).cells
    assert (real.status, len(real.runs), len(simulated.runs)) == ("short", 2, 1)
    assert real.outcomes[empty][0] != "Short"
    run.info.path.unlink()
    assert [cell.key.simulated for cell in assessed(catalogue).cells] == [False]


def test_a_campaigns_folder_shows_the_campaigns_statuses(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "released/format-1/campaign", tmp_path / "campaign")
    statuses = {cell.key.name: cell.status for cell in assessed(Catalogue(folder)).cells}
    assert statuses == {it.device: it.status for it in load_campaign(folder).devices}
