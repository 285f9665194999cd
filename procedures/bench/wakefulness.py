"""Keeps the PC from going to sleep during a run."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

if sys.platform == "win32":
    import ctypes

    _CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1

    @contextmanager
    def keep_awake() -> Iterator[None]:
        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        set_state(ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED))
        try:
            yield
        finally:
            set_state(ctypes.c_uint(_CONTINUOUS))

else:
    _INHIBITOR = (
        ("caffeinate", "-i")
        if sys.platform == "darwin"
        else ("systemd-inhibit", "--what=sleep:idle", "--who=memrig", "--why=A measurement is running")
    )

    @contextmanager
    def keep_awake() -> Iterator[None]:
        """`cat` holds it until its input closes, which it does even if this process is killed."""
        with ExitStack() as stack:
            with suppress(OSError):  # A system without an inhibitor has no power manager to ask.
                inhibitor = subprocess.Popen(
                    [*_INHIBITOR, "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                stack.enter_context(inhibitor)
                stack.callback(inhibitor.terminate)
            yield
