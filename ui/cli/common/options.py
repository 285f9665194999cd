"""Options and arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ....data.util.errors import MemrigError
from ....data.util.files import refuse_existing

Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a preset's name.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Measurement files.")]
Consecutive = Annotated[
    bool | None,
    typer.Option(
        "--consecutive/--independent",
        help="Carry the state from each run to the next, or start each afresh. [default: by their headers]",
        show_default=False,
    ),
]


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def check_out(out: Path | None, inputs: list[Path], force: bool) -> None:
    """Refuse a target that exists. Even --force must not replace a measurement."""
    if out and out.exists() and any(path.exists() and path.samefile(out) for path in inputs):
        raise MemrigError(f"{out} is one of the inputs. Give the output another name.")
    if out:
        refuse_existing(out, force)
