"""`memrig report` and `memrig demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ....data.util.errors import MemrigError
from ..common.console import progress_bar
from ..common.options import Force, expand_patterns
from ..common.reading import DrivingReader, reads_files

ReadVoltage = Annotated[
    str | None, typer.Option(metavar="VOLTS", help="Where to read a sweep's resistances, as in assess.")
]
SeparateDevices = Annotated[
    bool, typer.Option("--separate-devices", help="Take each run or sheet for a device of its own.")
]


@reads_files
def report(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR|FILE...",
            callback=expand_patterns,
            help="Measurement files, a model, their folder, or a campaign's.",
        ),
    ],
    reader: DrivingReader,
    out: Annotated[Path, typer.Option(metavar="REPORT.html", help="The file to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str, typer.Option(metavar="TEXT", help="The heading; else the device's name.")] = "",
    spice: Annotated[bool, typer.Option(help="Check the model's export in ngspice.")] = True,
    read_voltage: ReadVoltage = None,
    separate_devices: SeparateDevices = False,
    force: Force = False,
) -> None:
    """Write one HTML file with the verdict, the model, the SPICE check, methods and provenance."""
    from .... import procedures

    with progress_bar("Reporting") as progress:
        path = procedures.report(
            sources,
            out,
            title=title,
            spice=spice,
            read_voltage=read_voltage,
            separate_devices=separate_devices,
            read=reader.read,
            force=force,
            progress=progress,
        )
    print(f"Wrote {path}")


def demo(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results. [default: memrig-demo]")
    ] = None,
    force: Force = False,
) -> None:
    """Measure, fit, export, check and report, all on a simulated 2450. Start here."""
    from .... import procedures

    with progress_bar("Demo") as progress:
        result = procedures.demo(out, force=force, progress=progress)
    print(*result.summary, sep="\n")
    print(f"\nThe simulated runs, the model and its subcircuit are in {result.folder}. Open {result.report}")
    if result.validation and not result.validation.passed:
        raise MemrigError(f"{result.validation.summary} Check that ngspice works, or update it.")
