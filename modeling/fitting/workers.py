"""Threads for independent pieces of a fit. The solver releases the GIL, so they run on all cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ...data.errors import MemrigError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A new thread starts without it, so work within a worker stays in that worker and cannot deadlock.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class _SerialBlas:
    """Sums in a threaded BLAS depend on the number of cores, and would change a fit's last digits.

    The limit holds for the whole process, so it is lifted only when the last fit under way has ended.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limit = ExitStack()
        self._fits = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._limit.enter_context(threadpool_limits(1))
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limit.close()


_serial_blas = _SerialBlas()


@contextmanager
def using(workers: int | None) -> Iterator[None]:
    """Let `each` use this many threads, or one per core."""
    if workers is not None and workers < 1:
        raise MemrigError(f"A fit cannot run on {workers} workers. Give 1 or more.")
    count = workers or os.cpu_count() or 1
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=_start_worker, initargs=(abandoned,)) if count > 1 else None
    token = _pool.set(pool)
    try:
        # Trial parameters overflow often. That gives an infinite cost, which every caller expects.
        with _serial_blas, np.errstate(all="ignore"):
            yield
    finally:
        _pool.reset(token)
        abandoned.set()
        if pool:
            pool.shutdown(cancel_futures=True)


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """The outcomes in the order of the items, however many threads there are."""
    pool = _pool.get()
    return pool.map(work, items) if pool else map(work, items)


def stop_if_abandoned() -> None:
    """End a worker's task once its fit has been interrupted, so that Ctrl-C need not wait for it."""
    abandoned = _abandoned.get()
    if abandoned and abandoned.is_set():
        raise CancelledError


def _start_worker(abandoned: threading.Event) -> None:
    _abandoned.set(abandoned)
    np.seterr(all="ignore")
