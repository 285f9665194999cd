"""The `memrig` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ..data.errors import MemrigError
from .commands import circuits
from .commands.assess import assess
from .commands.bench import doctor, off
from .commands.campaign import campaign
from .commands.convert import convert
from .commands.fit import fit
from .commands.gui import gui
from .commands.measure import measure
from .commands.models import models, simulate
from .commands.neuron import neuron
from .commands.report import demo, report
from .commands.paper import paper
from .commands.serve import serve
from .commands.suggest import suggest
from .commands.variability import variability
from .console import show_messages

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


app.command()(demo)
app.add_typer(measure)
app.command()(convert)
app.command()(assess)
app.command()(fit)
app.command()(variability)
app.command()(simulate)
app.command()(models)
app.command()(suggest)
app.command()(circuits.export)
app.command()(circuits.validate)
app.command()(neuron)
app.command()(paper)
app.command()(campaign)
app.command()(report)
app.command()(serve)
app.command()(doctor)
app.command()(off)
app.command()(gui)


def _print_version(wanted: bool) -> None:
    if wanted:
        print("memrig", version("memrig"))
        raise typer.Exit


@app.callback()
def _memrig(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a memristor on a Keithley 2450 to a verified SPICE model, with or without the hardware."""


def main(arguments: list[str] | None = None) -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            # Windows encodes a pipe as cp1252, which has no Ω.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    show_messages()
    try:
        app(arguments, prog_name="memrig")
    except MemrigError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
