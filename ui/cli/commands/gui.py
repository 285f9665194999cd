"""`memrig gui`."""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from ....data.util.errors import MemrigError
from .bench import BenchPath, VisaLibrary


def gui(
    instrument: Annotated[
        str | None,
        typer.Option(
            metavar="sim|VISA-RESOURCE", help="The instrument; the last one, the bench file's, or sim."
        ),
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="On sim: a preset, a model file, resistor:1e6, open or short.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the runs; the last one, or runs.")
    ] = None,
    bench: BenchPath = None,
    visa_library: VisaLibrary = None,
) -> None:
    """Open the window: measure cell after cell with live plots, then compare, fit and export."""
    _require_qt()
    from ...window.application import run_window

    run_window(instrument, device, out, bench, visa_library)


def _require_qt() -> None:
    try:
        for module in "PySide6.QtWidgets", "pyqtgraph":
            import_module(module)
    except ImportError as error:
        raise MemrigError(
            f'The window needs Qt ({error}). In a clone of memrig, run: pip install ".[gui]"'
        ) from error
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise MemrigError(
            "There is no display for the window. Start it from a desktop, or use `memrig measure`."
        )
