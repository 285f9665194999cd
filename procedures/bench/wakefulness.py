"""Keeps the PC from going to sleep during a run."""

import ctypes
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1
_MACOS = ("caffeinate", "-i")
_LINUX = ("systemd-inhibit", "--what=sleep:idle", "--who=memrig", "--why=A measurement is running")


@contextmanager
def keep_awake() -> Iterator[None]:
    """For the length of a `with` block. Such blocks may nest."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            before = set_state(ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED))
            stack.callback(set_state, ctypes.c_uint(_CONTINUOUS | before))
        else:
            with suppress(OSError):  # A system without an inhibitor has no power manager to ask.
                # `cat` holds it until its input closes, which it does even if this process is killed.
                inhibitor = subprocess.Popen(
                    [*(_MACOS if sys.platform == "darwin" else _LINUX), "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                stack.enter_context(inhibitor)
                stack.callback(inhibitor.terminate)
        yield
