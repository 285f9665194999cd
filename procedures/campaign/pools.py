"""Where analyses run: in processes on this machine, or on a Dask cluster.

A worker imports this module before it can ignore Ctrl-C, so it must stay light.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import loky
import psutil

from ...data.util.errors import MemrigError
from ...data.util.options import option

_CONNECT_SECONDS = 10
# The workers already fill the cores.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Future[Any]]
    """Takes a function and its arguments."""
    size: int


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if workers is not None and workers < 1:
        raise MemrigError(f"A campaign cannot run on {workers} workers. Give 1 or more.")
    if workers and scheduler:
        raise MemrigError(
            f"A cluster has its own workers. Give either {option('workers')} or {option('scheduler')}."
        )
    return _cluster(scheduler) if scheduler else _local(workers or loky.cpu_count())


@contextmanager
def _local(workers: int) -> Iterator[Pool]:
    # Unlike multiprocessing, loky never runs the user's script again in a worker, where it would measure.
    def start() -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            workers, initializer=_serve_only, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    earlier_threads = set(threading.enumerate())
    executor = start()

    def submit(*call: object) -> Future[Any]:
        nonlocal executor
        try:
            future: Future[Any] = executor.submit(*call)
        except loky.BrokenProcessPool:  # A worker died, and the jobs that were under way have failed.
            executor = start()
            future = executor.submit(*call)
        return future

    try:
        yield Pool(submit, workers)
    finally:
        executor.shutdown(kill_workers=True)
        # This thread of loky's frees its semaphores. If the program ends first, loky warns of a leak.
        for thread in set(threading.enumerate()) - earlier_threads:
            if thread.name == "QueueFeederThread":
                thread.join(timeout=1)


def _serve_only(campaign: int) -> None:
    """Leave Ctrl-C to the campaign's process, and end if it is killed."""

    def end_with_it() -> None:
        try:
            psutil.Process(campaign).wait()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise MemrigError(
            f'{option("scheduler")} needs Dask. In a clone of memrig, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MemrigError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, and that it runs."
        ) from None
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            raise MemrigError(f"The cluster at {address} has no workers. Start some with `dask worker`.")
        yield Pool(client.get_executor(pure=False).submit, threads)
