"""How the probes get from one place to the next: by a person, or by a prober or switch."""

import sys
from collections.abc import Callable
from importlib.metadata import entry_points

from ...data.errors import MemrigError

Prober = Callable[[str], object]

_registered: dict[str, Prober] = {}


def register_prober(name: str, move: Callable[[str], object]) -> None:
    """Let a plan say `prober = "NAME"`.

    `move` is called with each device's place while the output is off, and returns once that device is
    connected. If it raises, the campaign stops. An installed package registers one by naming the function in
    the entry-point group `memrig.probers`.
    """
    _registered[name] = move


def find_prober(name: str) -> Prober:
    if name in _registered:
        return _registered[name]
    for entry in entry_points(group="memrig.probers", name=name):
        move: Prober = entry.load()
        return move
    raise MemrigError(
        f"No prober {name!r} is registered. Call register_prober before run_campaign, or name the function "
        "in the entry-point group memrig.probers."
    )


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
