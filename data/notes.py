"""Recording in a run what was assumed, found or changed."""

from dataclasses import replace
from typing import Any

from .run import Run


def noted(run: Run, note: str, **info: Any) -> Run:
    """The run with one more note, and with these fields of its `info` changed."""
    return replace(run, info=replace(run.info, notes=(*run.info.notes, note), **info))
