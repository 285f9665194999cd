"""How the probes get from one place to the next: by a person, or by a prober or switch."""

import sys
from collections.abc import Callable

from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry

Prober = Callable[[str], object]

PROBERS: Registry[Prober] = Registry("prober", "memrig.probers")


def register_prober(name: str, move: Callable[[str], object]) -> None:
    """Let a plan say `prober = "NAME"`.

    `move` is called with each device's place while the output is off, and returns once that device is
    connected. If it raises, the campaign stops. An installed package registers one by naming the function in
    the entry-point group `memrig.probers`.
    """
    PROBERS.register(name, move)


def find_prober(name: str) -> Prober:
    if name not in PROBERS.all():
        raise MemrigError(
            f"No prober {name!r} is registered. Call register_prober before run_campaign, or name the "
            "function in the entry-point group memrig.probers."
        )
    return PROBERS.find(name)


def ask_person(place: str) -> None:
    _forget_typed_ahead()
    print(f"The output is off. Connect {place}, then press Enter.", file=sys.stderr, flush=True)
    if not (sys.stdin and sys.stdin.readline()):
        raise MemrigError("Nobody is there to move the probes. Run it in a terminal, or name a prober.")


def _forget_typed_ahead() -> None:
    """An Enter too many would send the next device's steps into the one that is still connected."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
