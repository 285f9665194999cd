"""Turns every request to end the program into a request to stop its runs, which then switch off in order."""

import atexit
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType

SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]
_LONGEST_SHUTDOWN = 40.0


class StopRequest:
    """Belongs to one run. A plain flag, so that a second Ctrl-C cannot cut the shutdown short."""

    def __init__(self) -> None:
        self.is_set = False
        self.thread = threading.current_thread()
        self.ended = threading.Event()


_running: set[StopRequest] = set()


def _ask_all() -> list[StopRequest]:
    requests = list(_running)
    for request in requests:
        request.is_set = True
    return requests


@atexit.register
def stop_runs() -> None:
    """Interrupt every run of this program, and wait until those of other threads have switched off."""
    for request in _ask_all():
        if request.thread is not threading.current_thread():
            request.ended.wait(_LONGEST_SHUTDOWN)


def stop_runs_on_signals() -> None:
    """From now on, a signal that would end the program first stops the runs of other threads.

    Only the main thread can ask for this. Handlers that the program has set are left alone.
    """
    if threading.current_thread() is threading.main_thread():
        for number in SIGNALS:
            if (before := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, partial(_stop_and_pass_on, before))


def _stop_and_pass_on(handler: object, number: int, frame: FrameType | None) -> None:
    stop_runs()
    if callable(handler):
        handler(number, frame)
    else:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


@contextmanager
def signals_like_ctrl_c() -> Iterator[None]:
    """In this block, a signal that would end the program outright raises KeyboardInterrupt."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    fatal = [number for number in SIGNALS if in_main_thread and signal.getsignal(number) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _handling_signals(received: list[int]) -> Iterator[None]:
    def handle(number: int, _: FrameType | None) -> None:
        received.append(number)
        _ask_all()

    in_main_thread = threading.current_thread() is threading.main_thread()
    # An ignored hang-up is what `nohup` asks for.
    ignored = {number for number in SIGNALS if signal.getsignal(number) is signal.SIG_IGN}
    ignored -= {signal.SIGINT}
    before = {n: signal.signal(n, handle) for n in SIGNALS if in_main_thread and n not in ignored}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def stoppable() -> Iterator[StopRequest]:
    """The span of one run. Only in the main thread can Python catch signals for it."""
    request = StopRequest()
    received: list[int] = []
    _running.add(request)
    try:
        with _handling_signals(received):
            yield request
    finally:
        _running.discard(request)
        request.ended.set()
    if received:  # It came too late to stop the run, and must still stop the program.
        signal.raise_signal(received[0])


def _on_console_event(event: int) -> bool:
    """Windows ends the process after this, for a closed console (2), a log-off (5) or a shutdown (6)."""
    if event in (2, 5, 6):
        stop_runs()
    return False


if sys.platform == "win32":
    import ctypes

    _console_handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(_on_console_event)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(_console_handler, True)
