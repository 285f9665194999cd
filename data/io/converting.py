"""Saving what was read from one file as run files."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..run import Run, noted, with_info
from ..util.errors import MemrigError
from ..util.files import check_writable, safe_name, written_together
from ..util.options import option
from ..util.types import PathLike
from .reading.reader import only_run
from .run_file import sidecar_path, write_run


def _is_folder(out: PathLike) -> bool:
    """A name such as `sweeps_0.5V` has a point, but no extension."""
    is_folder = os.path.isdir(out)  # noqa: PTH112 (Path.is_dir raises if the name is too long)
    return is_folder or not Path(out).suffix[1:].isalpha() or os.fspath(out).endswith(("/", os.sep))


def _file_names(runs: Sequence[Run]) -> list[str]:
    """Numbered, so that they sort in the file's order and no two traces share a name."""
    stems = [run.info.trace or (run.info.path.stem if run.info.path else "run") for run in runs]
    if len(runs) == 1:
        return [f"{safe_name(stems[0])}.csv"]
    digits = len(str(len(runs)))
    return [f"{number:0{digits}}_{safe_name(stem)}.csv" for number, stem in enumerate(stems, start=1)]


def _labelled(run: Run, sample: str, cell: str) -> Run:
    run = with_info(run, sample=sample or run.info.sample, cell=cell or run.info.cell)
    return noted(run, f"Converted from {run.name}.") if run.info.path else run


def write_runs(
    runs: Sequence[Run], out: PathLike, *, sample: str = "", cell: str = "", force: bool = False
) -> list[Path]:
    """Save runs as run files: one as the file `out`, or any number in the folder `out`.

    All are written or none, and a run's own source is never replaced.

    Args:
        runs: The runs to save.
        out: A name that ends in `.csv`, or a folder.
        sample: The sample's name, for every header.
        cell: The cell's name, likewise.
        force: Whether to replace files that exist.
    """
    if _is_folder(out):
        paths = [Path(out, name) for name in _file_names(runs)]
    else:
        only_run(runs, f"Give {option('out')} a folder to write them all. ")
        paths = [Path(out)]
    sources = {run.info.path for run in runs if run.info.path}
    for path in paths:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".mat", ".json"):
            raise MemrigError(f"A run file is CSV, so {path.name} would mislead. End the name with .csv.")
        check_writable(path, force, inputs=sources)
        check_writable(sidecar_path(path), force, inputs=sources)
    with written_together():
        return [
            write_run(_labelled(run, sample, cell), path, force=force)
            for run, path in zip(runs, paths, strict=True)
        ]
