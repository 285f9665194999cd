"""Long work, off the thread that draws the window."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from ...data.util.cancellation import cancelled_by, stop_if_cancelled
from ...data.util.errors import MemrigError
from ...data.util.types import Progress

logger = logging.getLogger(__name__)

_Result = TypeVar("_Result")


@dataclass
class _Task:
    done: Callable[[Any], object]
    failed: Callable[[str], object]
    share: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)

    def progress(self, done: float, total: float) -> None:
        stop_if_cancelled()
        self.share = done / total if total else 0.0

    def run(self, work: Callable[[Progress], object]) -> object:
        with cancelled_by(self.cancelled):
            stop_if_cancelled()
            return work(self.progress)


class Background(QObject):
    """Does one piece of work at a time. Only the newest one's result is handed back."""

    _finished = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1)
        self._task: _Task | None = None
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._task is not None

    @property
    def share(self) -> float:
        """How much of the work is done, if it reports that."""
        return self._task.share if self._task else 0.0

    def start(
        self,
        work: Callable[[Progress], _Result],
        done: Callable[[_Result], object],
        failed: Callable[[str], object] = logger.error,
    ) -> None:
        """`work` must touch no widget. `done` or `failed` is called on the window's thread."""
        self.cancel()
        task = self._task = _Task(done, failed)
        self._pool.submit(task.run, work).add_done_callback(lambda future: self._finished.emit(task, future))

    def cancel(self) -> None:
        if self._task:
            self._task.cancelled.set()
            self._task = None

    def close(self) -> None:
        self.cancel()
        self._pool.shutdown()

    def _deliver(self, task: _Task, future: Future[object]) -> None:
        if task is not self._task:
            return
        self._task = None
        error = future.exception()
        if error is None:
            task.done(future.result())
        elif isinstance(error, MemrigError):
            task.failed(str(error))
        else:
            logger.error("This is a fault in memrig. Please report it.", exc_info=error)
            task.failed(f"{type(error).__name__}: {error}")
