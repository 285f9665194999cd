"""Threads for independent pieces of a fit. The solver releases the GIL, so they run on all cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ...data.errors import MemrigError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A new thread starts without it, so work within a worker stays in that worker and cannot deadlock.
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def using(workers: int | None) -> Iterator[None]:
    """Let `each` use this many threads, or one per core."""
    if workers is not None and workers < 1:
        raise MemrigError(f"A fit cannot run on {workers} workers. Give 1 or more.")
    count = workers or os.cpu_count() or 1
    pool = ThreadPoolExecutor(count, initializer=_ignore_overflow) if count > 1 else None
    token = _pool.set(pool)
    try:
        # Sums in a threaded BLAS depend on the number of cores, and would change the last digits.
        with threadpool_limits(1), np.errstate(all="ignore"):
            yield
    finally:
        _pool.reset(token)
        if pool:
            pool.shutdown(cancel_futures=True)


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """The outcomes in the order of the items, however many threads there are."""
    pool = _pool.get()
    return pool.map(work, items) if pool else map(work, items)


def _ignore_overflow() -> None:
    """Trial parameters overflow often. That gives an infinite cost, which every caller expects."""
    np.seterr(all="ignore")
