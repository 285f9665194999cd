"""`memrig study`."""

import logging
import textwrap
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..common.console import progress_bar
from ..common.options import Force, expand_patterns, option
from ..common.reading import CleaningReader, reads_files

logger = logging.getLogger(__name__)


@reads_files
def study(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE|DIR...",
            callback=expand_patterns,
            help="Measurement files, their folders, or campaigns.",
        ),
    ],
    reader: CleaningReader,
    by: Annotated[
        list[str] | None,
        option(
            "KEY",
            "What makes a group: sample, device, file, sheet, folder or a condition. "
            "Repeatable. [default: sample]",
        ),
    ] = None,
    out: Annotated[Path | None, option("DIR", "Write the tables, the figures and the report here.")] = None,
    pattern: Annotated[
        list[str] | None,
        option(
            "PATTERN",
            "Conditions in file or sheet names, as in {sample}_{device}_{temperature:C}. Repeatable.",
        ),
    ] = None,
    conditions: Annotated[
        Path | None,
        option("TABLE", "A table with a column file, sheet, device or sample, and their conditions."),
    ] = None,
    ignore: Annotated[
        list[str] | None, option("KEY", "A condition that need not be equal. Repeatable.")
    ] = None,
    separate_devices: Annotated[
        bool,
        typer.Option("--separate-devices", help="Take each run or sheet that names no cell for a device."),
    ] = False,
    read_voltage: Annotated[
        str | None,
        option(
            "VOLTS", "Where to read a sweep's resistances. [default: one voltage, chosen from the sweeps]"
        ),
    ] = None,
    voltage: Annotated[
        Literal["applied", "measured"], typer.Option(help="What sweeps are drawn against.")
    ] = "applied",
    branch: Annotated[
        Literal["off", "on"] | None, typer.Option(help="Analyse this state's conduction.")
    ] = None,
    branch_range: Annotated[
        str | None,
        option("VOLTS,VOLTS", "The part of that branch, as in 0.1V,0.8V. The sign chooses the polarity."),
    ] = None,
    title: Annotated[str, option("TEXT", "The report's heading.")] = "",
    format: Annotated[Literal["png", "svg", "pdf"], typer.Option(help="The figures' format.")] = "png",
    force: Force = False,
) -> None:
    """Compare groups of devices at equal conditions, and write a paper's tables and figures.

    The device is the unit: each counts once, with the median of its cycles.
    """
    from ....procedures.workflows.study import study as run_study

    with progress_bar("Reading") as progress:
        found = run_study(
            sources,
            by or (),
            out,
            pattern=pattern or (),
            conditions=conditions,
            ignore=ignore or (),
            separate_devices=separate_devices,
            read_voltage=read_voltage,
            voltage=voltage,
            branch=branch,
            branch_range=branch_range,
            title=title,
            format=format,
            read=reader.read,
            force=force,
            progress=progress,
        )
    for caution in found.cautions:
        logger.warning("%s", caution)
    for line in ["Simulated data."] * found.simulated + list(found.findings):
        print(textwrap.fill(line, 100, subsequent_indent="    "))
