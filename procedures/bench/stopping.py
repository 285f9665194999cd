"""Turns every request to end the program into a request to stop its runs, which then switch off in order."""

import atexit
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from types import FrameType

from .windows_session import call_when_session_ends

SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
]
# Ctrl-Z would freeze the program with the output on, so it stops a run too.
_RUN_SIGNALS = SIGNALS + ([signal.SIGTSTP] if sys.platform != "win32" else [])
_LONGEST_SHUTDOWN = 40.0


class StopRequest:
    """Belongs to one run. A plain flag, so that a second Ctrl-C cannot cut the shutdown short."""

    def __init__(self) -> None:
        self.is_set = False
        self.thread = threading.current_thread()
        self.ended = threading.Event()
        self.is_stuck = False
        """Whether the output is off while the run's thread is held up. A signal may then raise in it."""
        self.signals: socket.socket | None = None

    def poll(self) -> bool:
        """Whether a stop was asked for, even by a signal whose handler a blocked main thread has not run."""
        if self.signals and not self.is_set:
            with suppress(OSError):
                if any(signal.getsignal(number) is _stop_on_signal for number in self.signals.recv(64)):
                    _ask_all()
        return self.is_set


_running: set[StopRequest] = set()
_received: list[int] = []


def ask_to_stop(thread: threading.Thread) -> None:
    """Interrupt the run of this thread, even if it is held up. It does not wait."""
    for request in list(_running):
        request.is_set |= request.thread is thread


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
        for number in _RUN_SIGNALS:
            if (before := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, partial(_stop_and_pass_on, before))


def _stop_and_pass_on(handler: object, number: int, frame: FrameType | None) -> None:
    stop_runs()
    if callable(handler):
        handler(number, frame)
    else:
        ours = signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        signal.signal(number, ours)  # After Ctrl-Z the program may go on.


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


def _stop_on_signal(number: int, _: FrameType | None) -> None:
    _received.append(number)
    if any(request.is_stuck and request.thread is threading.main_thread() for request in _ask_all()):
        raise KeyboardInterrupt


@contextmanager
def _handling_signals(request: StopRequest) -> Iterator[None]:
    # An ignored hang-up is what `nohup` asks for.
    wanted = [n for n in _RUN_SIGNALS if n == signal.SIGINT or signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, _stop_on_signal) for number in wanted}
    try:
        with _signal_socket() as request.signals:
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def _signal_socket() -> Iterator[socket.socket | None]:
    """Receives each signal's number at once. An event loop that already has that service keeps it."""
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        if (before := signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)) != -1:
            signal.set_wakeup_fd(before)
        try:
            yield reader
        finally:
            signal.set_wakeup_fd(before)


@contextmanager
def stoppable() -> Iterator[StopRequest]:
    """The span of one run. Only in the main thread can Python catch signals for it."""
    request, received = StopRequest(), []
    in_main_thread = request.thread is threading.main_thread()
    if sys.platform == "win32":
        call_when_session_ends(stop_runs)
    _running.add(request)
    try:
        with _handling_signals(request) if in_main_thread else nullcontext():
            yield request
    finally:
        _running.discard(request)
        request.ended.set()
        if in_main_thread:
            received, _received[:] = _received[:], []
    if received:  # It came too late to stop the run, and must still stop the program.
        signal.raise_signal(received[0])
