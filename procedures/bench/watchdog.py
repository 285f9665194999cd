"""Switches off for a run whose own thread is held up by a terminal, a disk or a user's code."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

from ...instruments.errors import InstrumentError, Interrupted
from .stopping import StopRequest

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_POLL = 0.02
# A call that is back within this time lets the run switch off by itself soon enough.
_PATIENCE = 0.05
# How long a program that is ending waits for such a run to close its file.
_GRACE = 2.0


class Watchdog:
    """The run's thread holds the meter, except during the calls that it makes through `lending`."""

    def __init__(self, switch_off: Callable[[], None], is_stop_asked: Callable[[], bool]) -> None:
        self._switch_off, self._is_stop_asked = switch_off, is_stop_asked
        self._meter = threading.Lock()
        self._meter.acquire()
        self._lent_at = 0.0
        self._done = threading.Event()
        self._request = StopRequest()

    @contextmanager
    def watching(self, request: StopRequest) -> Iterator[None]:
        self._request = request
        thread = threading.Thread(target=self._watch, name="memrig watchdog", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._done.set()

    def lending(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """`function`, which must leave the meter alone. It raises if the run was stopped meanwhile."""

        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            self._lent_at = time.monotonic()
            self._meter.release()
            try:
                result = function(*arguments, **keywords)
            finally:
                self._meter.acquire()
                was_stuck, self._request.is_stuck = self._request.is_stuck, False
            if was_stuck:
                raise Interrupted("The run was interrupted.")
            return result

        return call

    def _watch(self) -> None:
        while not self._done.wait(_POLL):
            if time.monotonic() - self._lent_at > _PATIENCE and self._meter.acquire(blocking=False):
                try:
                    if not self._is_stop_asked():
                        continue
                    failure = self._try_to_switch_off()
                    self._request.is_stuck = True
                finally:
                    self._meter.release()
                if not self._done.wait(0 if failure else _GRACE):
                    self._request.ended.set()
                    log.warning("%s", failure or "The output is off, but the program is held up elsewhere.")
                return

    def _try_to_switch_off(self) -> InstrumentError | None:
        try:
            self._switch_off()
        except InstrumentError as error:
            return error
        return None
