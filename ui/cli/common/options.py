"""Options and arguments that several commands share."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ....data.util.files import check_writable, natural_order


def expand_patterns(names: list[Path] | None) -> list[Path]:
    """Input files, with `*`, `?`, `[…]` and `~` expanded, since the Windows shells leave that to programs.

    A name that exists is never taken as a pattern, and one that matches nothing is kept for its message.
    """
    return [path for name in names or [] for path in _matches(os.fspath(name))]


def _matches(name: str) -> list[Path]:
    if os.path.lexists(name):
        return [Path(name)]
    name = os.path.expanduser(name)  # noqa: PTH111 (Path.expanduser raises for a name such as ~old.csv)
    # Brackets are common in the names of folders, so they are tried as themselves first.
    for pattern in name.replace("[", "[[]"), name:
        if found := glob.glob(pattern, recursive=True):  # noqa: PTH207 (Path.glob takes no absolute pattern)
            return [Path(each) for each in sorted(found, key=natural_order)]
    return [Path(name)]


Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a preset's name.")]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Measurement files.", callback=expand_patterns)
]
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
    """Refuse a target that cannot be written. Even --force must not replace a measurement."""
    if out:
        check_writable(out, force, inputs=inputs)
