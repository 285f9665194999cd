"""Long work, off the thread that draws the window."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from ...data.errors import MemrigError

logger = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class _Abandoned(Exception):
    """Ends work whose result nobody waits for any more."""


class Background(QObject):
    """Does one piece of work at a time. Only the newest one's result is handed back."""

    _finished = Signal(object, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.share = 0.0
        """How much of the work is done, if it reports to `progress`."""
        self._pool = ThreadPoolExecutor(1)
        self._wanted: Future[Any] | None = None
        self._abandoned = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._wanted is not None

    def start(
        self, work: Callable[[], _Result], done: Callable[[_Result], object], failed: Callable[[str], object]
    ) -> None:
        """`done` or `failed` is called on the window's thread."""
        self.abandon()
        self._wanted = self._pool.submit(self._begin, work)
        self._wanted.add_done_callback(lambda future: self._finished.emit(future, done, failed))

    def progress(self, done: float, total: float) -> None:
        """For the work to call."""
        if self._abandoned:
            raise _Abandoned
        self.share = done / total if total else 0.0

    def abandon(self) -> None:
        wanted, self._wanted, self._abandoned = self._wanted, None, True
        if wanted:
            wanted.cancel()

    def close(self) -> None:
        self.abandon()
        self._pool.shutdown()

    def _begin(self, work: Callable[[], _Result]) -> _Result:
        self.share, self._abandoned = 0.0, False
        return work()

    def _deliver(
        self, future: Future[Any], done: Callable[[Any], object], failed: Callable[[str], object]
    ) -> None:
        if future is not self._wanted:
            return
        self._wanted = None
        error = future.exception()
        if error is None:
            done(future.result())
            return
        if not isinstance(error, MemrigError):
            logger.error("This is a fault in memrig. Please report it.", exc_info=error)
        failed(str(error))
