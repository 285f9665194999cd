"""Threads for independent pieces of a fit. The solver releases the GIL, so they run on all cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ...data.util.cancellation import cancelled_by
from ...data.util.errors import MemrigError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_worker = threading.local()


class _SerialBlas:
    """Sums in a threaded BLAS depend on the number of cores, and would change a fit's last digits.

    The limit holds for the whole process, so it is lifted only when the last fit under way has ended.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limit = ExitStack()
        self._fits = 0

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        """Finding them takes milliseconds. Those that a fit uses are all loaded before the first one."""
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._limit.enter_context(self._libraries.limit(limits=1))
            self._fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limit.close()


_serial_blas = _SerialBlas()


def _start_worker() -> None:
    _worker.started = True
    np.seterr(all="ignore")


@contextmanager
def thread_pool(workers: int | None) -> Iterator[None]:
    """Let `parallel_map` use this many threads, or one per core."""
    if workers is not None and workers < 1:
        raise MemrigError(f"A fit cannot run on {workers} workers. Give 1 or more.")
    count = workers or os.cpu_count() or 1
    pool = ThreadPoolExecutor(count, initializer=_start_worker) if count > 1 else None
    ended = threading.Event()
    token = _pool.set(pool)
    try:
        # Trial parameters overflow often. That gives an infinite cost, which every caller expects.
        with _serial_blas, np.errstate(all="ignore"), cancelled_by(ended):
            yield
    finally:
        _pool.reset(token)
        ended.set()  # So that Ctrl-C need not wait for the workers' tasks.
        if pool:
            pool.shutdown(cancel_futures=True)


def parallel_map(
    work: Callable[[Item], Outcome], items: Iterable[Item], on_done: Callable[[], None] = lambda: None
) -> list[Outcome]:
    """The outcomes in the order of the items, however many threads there are.

    A worker that calls this takes on each item that no other has begun (work stealing), so calls can
    nest without deadlock. `on_done` is called in the caller's thread, once for each item.
    """
    pool, items = _pool.get(), list(items)
    offers = {k: pool.submit(copy_context().run, work, item) for k, item in enumerate(items) if pool}
    outcomes = {}
    for k, item in enumerate(items):
        if k not in offers or (hasattr(_worker, "started") and offers[k].cancel()):
            outcomes[k] = work(item)
            on_done()
    for k in sorted(offers.keys() - outcomes.keys()):
        outcomes[k] = offers[k].result()
        on_done()
    return [outcomes[k] for k in range(len(items))]
