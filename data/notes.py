"""Recording in a run what was assumed, found or changed."""

from dataclasses import replace
from typing import Any

from .run import Run


def with_info(run: Run, **fields: Any) -> Run:
    """The run with these fields of its `info` changed."""
    return replace(run, info=replace(run.info, **fields))


def noted(run: Run, *notes: str) -> Run:
    return with_info(run, notes=(*run.info.notes, *notes))
