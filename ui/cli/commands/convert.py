"""`memrig convert`."""

from pathlib import Path
from typing import Annotated

import typer

from ..common.options import Force
from ..common.reading import CleaningReader, reads_files


@reads_files
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A measurement file.")],
    *,
    out: Annotated[
        str, typer.Option(metavar="RUN.csv|DIR", help="The run file, or a folder for a file's several runs.")
    ],
    sample: Annotated[str, typer.Option(metavar="NAME", help="The sample's name, for the header.")] = "",
    cell: Annotated[str, typer.Option(metavar="NAME", help="The cell's name, for the header.")] = "",
    force: Force = False,
    reader: CleaningReader,
) -> None:
    """Turn any lab's file into run files in SI units, with all that was assumed written in them."""
    from ....data.io.converting import write_runs

    runs = reader.read(file)
    for run, path in zip(runs, write_runs(runs, out, sample=sample, cell=cell, force=force), strict=True):
        print(f"Wrote {len(run)} rows to {path}")
