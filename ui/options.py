"""Options and arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a preset's name.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Measurement files.")]
