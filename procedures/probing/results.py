"""Results that leave the window with one click. Each gets a new name in the run folder's `results`."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import safe_name, write_file, write_files
from ...data.util.types import Progress
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.tidy import cycle_frame
from ...modeling.fitting.result import FitResult
from .catalogue import Contents

RESULTS = "results"


def free_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of STEM-1, STEM-2 and so on that does not exist."""
    paths = (folder / f"{safe_name(stem)}-{number}{suffix}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def save_figures_of(runs: Sequence[Run], folder: Path) -> Path:
    """The figures of `memrig assess`, each with its data."""
    from ...reporting.figures.assessment import figures_for
    from ...reporting.figures.style import save_figures

    if not (figures := figures_for(runs)):
        raise MemrigError("These runs give no figure. Select others.")
    out = free_path(folder / RESULTS, _named("figures", runs))
    save_figures(figures, out)
    return out


def save_report(runs: Sequence[Run], fit: FitResult | None, folder: Path) -> Path:
    """The page of `memrig report`, with the fitted model if it is given."""
    from ...reporting.pages.device_report import report_html

    page = report_html(runs, assessment=assess(runs), fit=fit)
    return write_file(free_path(folder / RESULTS, _named("report", runs), ".html"), page)


def save_tables(contents: Contents, folder: Path) -> Path:
    """A row for each cell, and the tidy table of all their cycles."""
    from ...reporting.tables.assessment import metrics_csv
    from ...reporting.tables.frames import frame_csv

    if not (cells := [cell.found for cell in contents.cells if cell.found]):
        raise MemrigError("No cell in this folder has been assessed. Measure one first.")
    frame = cycle_frame([pool for cell in cells for run in cell.runs for pool in run.pools])
    out = free_path(folder / RESULTS, "tables")
    write_files({out / "cells.csv": metrics_csv(cells), out / "cycles.csv": frame_csv(frame)})
    return out


def save_study(contents: Contents, folder: Path, progress: Progress) -> Path:
    """`memrig study --by sample` on the folder's runs. Simulated ones count only if there is no other."""
    from ..workflows.study import study

    runs = [run for run in contents.runs if not run.info.simulated] or contents.runs
    out = free_path(folder / RESULTS, "study")
    study([run.path for run in runs], by="sample", out=out, progress=progress)
    return out / "report.html"


def _named(kind: str, runs: Iterable[Run]) -> str:
    cells = {(run.info.sample, run.info.cell) for run in runs}
    return "-".join(filter(None, [kind, *cells.pop()])) if len(cells) == 1 else kind
