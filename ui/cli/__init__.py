"""The `memrig` command."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ...data.util.errors import MemrigError
from ...data.util.options import options_as
from .commands.assess import assess
from .commands.bench import doctor, off
from .commands.campaign import campaign
from .commands.circuits import export, validate
from .commands.convert import convert
from .commands.fit import fit
from .commands.gui import gui
from .commands.measure import measure
from .commands.models import models, simulate
from .commands.neuron import neuron
from .commands.paper import paper
from .commands.report import demo, report
from .commands.serve import serve
from .commands.suggest import suggest
from .commands.variability import variability
from .common.console import show_messages

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

app.add_typer(measure)
for command in (
    *(demo, convert, assess, fit, variability, suggest, simulate, models),
    *(export, validate, neuron, paper, campaign, report, serve, doctor, off, gui),
):
    # Left alone, the list of commands would cut each summary off at the end of its line.
    app.command(short_help=str(command.__doc__).partition("\n")[0])(command)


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
        with options_as("flag"):
            app(arguments, prog_name="memrig")
    except MemrigError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
