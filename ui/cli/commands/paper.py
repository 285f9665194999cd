"""`memrig paper`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from ..common.console import print_table, progress_bar
from ..common.options import Force

logger = logging.getLogger(__name__)


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures and the table.")],
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the simulated noise.")] = 0,
    force: Force = False,
) -> None:
    """Draw the figures of Endres et al. from their model, and set their numbers beside the simulated ones."""
    from ....procedures.workflows.paper import reproduce_paper
    from ....procedures.workflows.paper_table import HEADINGS

    with progress_bar("Drawing") as progress:
        result = reproduce_paper(out, seed=seed, force=force, progress=progress)
    print_table(HEADINGS, (row.cells() for row in result.table))
    print("A value agrees if it is within 10 %. Nothing is tuned to match.")
    logger.info("Wrote %d simulated figures and the table in %s", len(result.figures), out)
