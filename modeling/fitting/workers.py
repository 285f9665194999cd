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

from ...data.util.errors import MemrigError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""Set in the workers alone."""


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
def thread_pool(workers: int | None) -> Iterator[None]:
    """Let `parallel_map` use this many threads, or one per core."""
    if workers is not None and workers < 1:
        raise MemrigError(f"A fit cannot run on {workers} workers. Give 1 or more.")
    count = workers or os.cpu_count() or 1
    abandoned = threading.Event()

    def start_worker() -> None:
        _pool.set(pool)
        _abandoned.set(abandoned)
        np.seterr(all="ignore")

    pool = ThreadPoolExecutor(count, initializer=start_worker) if count > 1 else None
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


def parallel_map(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """The outcomes in the order of the items, however many threads there are."""
    pool = _pool.get()
    if pool is None:
        return map(work, items)
    return _shared(pool, work, items) if _abandoned.get() else pool.map(work, items)


def _shared(
    pool: ThreadPoolExecutor, work: Callable[[Item], Outcome], items: Iterable[Item]
) -> Iterator[Outcome]:
    """Work stealing. A worker waits only for work under way, so never for itself."""
    offers = [(item, pool.submit(work, item)) for item in items]
    own = {offer: work(item) for item, offer in offers if offer.cancel()}
    return (own[offer] if offer in own else offer.result() for _, offer in offers)


def stop_if_abandoned() -> None:
    """End a worker's task once its fit has been interrupted, so that Ctrl-C need not wait for it."""
    abandoned = _abandoned.get()
    if abandoned and abandoned.is_set():
        raise CancelledError
