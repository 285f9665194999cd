"""How the probes get from one place to the next: by a person, or by a prober or switch."""

import sys
from collections.abc import Callable

from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry

Prober = Callable[[str], object]

PROBERS: Registry[Prober] = Registry("prober", "memrig.probers")


def register_prober(name: str, move: Callable[[str], object]) -> None:
    """Let a plan say `prober = "NAME"`.

    An installed package registers one by naming the function in the entry-point group `memrig.probers`.

    Args:
        name: What plans call it.
        move: Called with each device's place while the output is off. It returns once that device is
            connected. If it raises, the campaign stops.
    """
    PROBERS.register(name, move)


def find_prober(name: str) -> Prober:
    if name not in PROBERS.all():
        raise MemrigError(
            f"No prober {name!r} is registered. Call register_prober before run_campaign, or name the "
            "function in the entry-point group memrig.probers."
        )
    return PROBERS.find(name)


class Choice(Exception):
    """The person at the prompt wants something other than the next device."""


class Skip(Choice):
    """Leave this device out for now."""


class Retry(Choice):
    """Land on the last device again, and measure it afresh."""


class Prompt:
    """Asks a person to move the probes."""

    def __init__(self) -> None:
        self.last: tuple[str, str] | None = None
        """The name and status of the device that was just measured."""

    def __call__(self, place: str) -> None:
        if not self._ask(f"Connect {place}, then press Enter.", {"s": (f"skip {place}", Skip)}):
            raise MemrigError("Nobody is there to move the probes. Run it in a terminal, or name a prober.")

    def finish(self) -> None:
        """The last device has no next prompt at which a bad landing could be tried again."""
        if self.last and self.last[1] != "ok" and sys.stdin and sys.stdin.isatty():
            self._ask("Press Enter to finish.", {})

    def _ask(self, request: str, choices: dict[str, tuple[str, type[Choice]]]) -> bool:
        """Returns whether anyone answered."""
        outcome = ""
        if self.last:
            outcome = f"{self.last[0]}: {self.last[1]}. "
            choices = choices | {"r": (f"try {self.last[0]} again", Retry)}
        others = ", or ".join(f"{key} to {meaning}" for key, (meaning, _) in choices.items())
        while True:
            _forget_typed_ahead()
            print(f"{outcome}The output is off. {request} Type {others}.", file=sys.stderr, flush=True)
            line = sys.stdin.readline() if sys.stdin else ""
            answer = line.strip().lower()
            if not answer:
                return bool(line)
            for key, (_, choice) in choices.items():
                if answer in (key, choice.__name__.lower()):
                    raise choice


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
