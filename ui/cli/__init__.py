"""The `memrig` command."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ...data.util.errors import MemrigError
from ...data.util.files import system_error
from ...data.util.options import options_as
from .commands.assess import assess
from .commands.bench import doctor, off
from .commands.campaign import campaign
from .commands.circuits import ExportCommand, export, validate
from .commands.convert import convert
from .commands.fit import fit
from .commands.gui import gui
from .commands.measure import measure
from .commands.models import models, simulate
from .commands.networks import crossbar, reservoir
from .commands.neuron import neuron
from .commands.paper import paper
from .commands.report import demo, report
from .commands.score import score
from .commands.serve import serve
from .commands.study import study
from .commands.suggest import suggest
from .commands.variability import variability
from .common.console import show_messages

_Command = Callable[..., None] | typer.Typer

_SECTIONS: dict[str, list[_Command]] = {
    "From data to a checked model": [demo, assess, fit, score, export, validate, report],
    "Measure": [gui, measure, campaign, suggest, doctor, off, serve],
    "More with data": [study, convert, variability],
    "More with a model": [models, simulate, reservoir, crossbar, neuron, paper],
}
"""The commands as the help lists them, with the main path first."""
_COMMANDS = [*chain(*_SECTIONS.values())]


def _name(command: _Command) -> str:
    return str(command.info.name) if isinstance(command, typer.Typer) else command.__name__


class _Sectioned(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, commands in _SECTIONS.items():
            # Left alone, the list would cut each summary off at the end of its line.
            rows = [
                (name.ljust(width), str(self.commands[name].help).partition("\n")[0])
                for name in map(_name, commands)
            ]
            with formatter.section(title):
                formatter.write_dl(rows)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("memrig", version("memrig"))
        raise typer.Exit


def _memrig(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From a memristor on a source meter to a SPICE model that predicts it, with or without the hardware."""


def _app(commands: Iterable[_Command]) -> typer.Typer:
    made = typer.Typer(
        cls=_Sectioned,
        callback=_memrig,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in commands:
        if isinstance(command, typer.Typer):
            made.add_typer(command)
        else:
            made.command(cls=ExportCommand if command is export else None)(command)
    return made


app = _app(_COMMANDS)


@contextmanager
def _flushed() -> Iterator[None]:
    """A full disk behind standard output is otherwise found only as Python exits, with a traceback."""
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError:
            # Python would try once more, and print that failure too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def main(arguments: list[str] | None = None) -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            # Windows encodes a pipe as cp1252, which has no Ω.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    show_messages()
    # Typer takes 0.1 s to build every command, which `memrig off` must not wait for.
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    named = [command for command in _COMMANDS if _name(command) in first]
    try:
        with options_as("flag"), _flushed():
            # On Windows, Click would expand patterns and variables in all arguments, even an output's name.
            _app(named or _COMMANDS)(arguments, prog_name="memrig", windows_expand_args=False)
    except (MemrigError, OSError) as error:
        print(f"Error: {system_error(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        sys.exit(1)
