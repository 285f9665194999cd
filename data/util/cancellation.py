"""Ending a computation whose result nobody waits for any more."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_events: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancellation", default=())


class Cancelled(Exception):
    """Raised inside a computation that was cancelled."""


@contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """In this block, `stop_if_cancelled` heeds `event`, as well as those of the blocks around it.

    A thread inherits them only if it runs in a copy of the context: see `contextvars.copy_context`.
    """
    token = _events.set((*_events.get(), event))
    try:
        yield
    finally:
        _events.reset(token)


def stop_if_cancelled() -> None:
    """Long computations call this often."""
    if any(event.is_set() for event in _events.get()):
        raise Cancelled
