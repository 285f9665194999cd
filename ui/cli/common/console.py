"""How commands talk: results to standard output; progress, notes and warnings to standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ....data.util import types


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        lead = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, since a progress bar replaces the stream to keep messages above itself.
        print(lead + record.getMessage(), file=sys.stderr)


_HANDLER = _StandardError()


def show_messages() -> None:
    """Send what the library logs to standard error."""
    logger = logging.getLogger("memrig")
    logger.setLevel(logging.INFO)
    logger.addHandler(_HANDLER)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as padded:
        console.print(table)
    print(*(line.rstrip() for line in padded.get().splitlines()), sep="\n")


@contextmanager
def progress_bar(label: str) -> Iterator["types.Progress"]:
    """A bar on a terminal, and silence anywhere else."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
