"""What the command tables are built from."""

from collections.abc import Callable
from typing import Any

from ...core.parameters import Number, Parameter, show
from ...core.scpi import Command
from ..instrument import Instrument
from ..settings import CURR, VOLT

SOURCE_KEYWORDS = {VOLT: "VOLTage", CURR: "CURRent"}
LARGEST_LEVEL = {VOLT: 210.0, CURR: 1.05}

Getter = Callable[[Instrument], bool | float | str]


def query(header: str, get: Getter) -> Command:
    return Command(header + "?", lambda unit: show(get(unit)))


def setting(
    header: str, kind: Parameter, get: Getter, put: Callable[[Instrument, Any], None], *, in_run: bool = False
) -> list[Command]:
    """A command and its query. The query of a number also gives its MIN, MAX and DEF."""

    def ask(unit: Instrument, bound: float | None = None) -> str:
        return show(get(unit) if bound is None else bound)

    bounds = (kind.bound,) if isinstance(kind, Number) else ()
    return [Command(header, put, (kind,), in_run=in_run), Command(header + "?", ask, optional=bounds)]


def attribute(
    header: str, kind: Parameter, owner: Callable[[Instrument], object], name: str, *, in_run: bool = False
) -> list[Command]:
    """A setting that is only stored."""
    return setting(
        header,
        kind,
        lambda unit: getattr(owner(unit), name),
        lambda unit, value: setattr(owner(unit), name, value),
        in_run=in_run,
    )


def user_delays(stem: str) -> list[Command]:
    """Stored for clients that read every setting. No simulated block waits for them."""

    def delay(header: str) -> list[Command]:
        return setting(
            header,
            Number(167e-9, 10_000, 0, also=(0,)),
            lambda unit: unit.user_delays.get(header, 0),
            lambda unit, seconds: unit.user_delays.update({header: seconds}),
        )

    return [command for number in range(1, 6) for command in delay(f"{stem}:DELay:USER{number}")]
