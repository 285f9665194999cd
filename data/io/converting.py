"""Saving what was read from one file as run files."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..run import Run, noted, with_info
from ..util.errors import MemrigError
from ..util.files import refuse_existing, safe_name
from ..util.types import PathLike
from .reading.reader import only_run
from .run_file import sidecar_path, write_run


def _is_folder(out: PathLike) -> bool:
    """A name such as `sweeps_0.5V` has a point, but no extension."""
    return Path(out).is_dir() or not Path(out).suffix[1:].isalpha() or os.fspath(out).endswith(("/", os.sep))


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

    Nothing is written if any file is in the way, and a run's own source is never replaced.
    `sample` and `cell`, if given, name them in every header.
    """
    if _is_folder(out):
        paths = [Path(out, name) for name in _file_names(runs)]
    else:
        only_run(runs, "Give --out a folder to write them all. ")
        paths = [Path(out)]
    sources = {run.info.path for run in runs if run.info.path and run.info.path.exists()}
    for path in paths:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".mat", ".json"):
            raise MemrigError(f"A run file is CSV, so {path.name} would mislead. End the name with .csv.")
        if path.exists() and any(map(path.samefile, sources)):
            raise MemrigError(f"{path} is the file being read, which is never changed. Choose another --out.")
        refuse_existing(path, force)
        refuse_existing(sidecar_path(path), force)
    return [
        write_run(_labelled(run, sample, cell), path, force=force)
        for run, path in zip(runs, paths, strict=True)
    ]
