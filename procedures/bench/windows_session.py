"""Hears Windows end the program: a closed console, a log-off or a shutdown.

A process that has loaded user32, as any with Qt or a vendor's VISA has, gets no console event for the last
two. It gets a message to its windows, so this keeps a hidden one.
"""

import ctypes
import functools
import sys
import threading
from collections.abc import Callable

_CLOSE, _LOG_OFF, _SHUTDOWN = 2, 5, 6
_END_SESSION = 0x16
_WINDOW_PROCEDURE = -4


@functools.cache
def call_when_session_ends(action: Callable[[], None]) -> object:
    """From now on. Windows allows `action` about 5 s. Returns what must stay alive for that."""
    if sys.platform != "win32":
        return None

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def on_console_event(event: int) -> bool:
        if event in (_CLOSE, _LOG_OFF, _SHUTDOWN):
            action()
        return False

    ctypes.windll.kernel32.SetConsoleCtrlHandler(on_console_event, True)
    threading.Thread(target=_keep_window, args=(action,), name="memrig session", daemon=True).start()
    return on_console_event


def _keep_window(action: Callable[[], None]) -> None:
    if sys.platform != "win32":
        return
    from ctypes import wintypes

    user32 = ctypes.WinDLL("user32")
    message_types = [wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM]
    procedure_type = ctypes.WINFUNCTYPE(wintypes.LPARAM, *message_types)
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = message_types, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    @procedure_type
    def on_message(window: int, message: int, is_ending: int, extra: int) -> int:
        if message == _END_SESSION and is_ending:
            action()
        return int(user32.DefWindowProcW(window, message, is_ending, extra))

    # A top-level window that is never shown. One for messages only would miss the broadcast.
    window = user32.CreateWindowExW(0, "STATIC", "memrig", 0, 0, 0, 0, 0, None, None, None, None)
    if not window:  # A service has no desktop, and so no log-off either.
        return
    replace = user32.SetWindowLongPtrW if sys.maxsize > 2**32 else user32.SetWindowLongW
    replace.argtypes = [wintypes.HWND, ctypes.c_int, procedure_type]
    replace(window, _WINDOW_PROCEDURE, on_message)
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))
