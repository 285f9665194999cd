"""What SCPI command tables are built from, and the IEEE 488.2 commands that every meter has."""

from collections.abc import Callable
from typing import Any

from .events import Register
from .instrument import Instrument
from .parameters import Number, Parameter, integer
from .scpi import Command

Getter = Callable[[Any], bool | float | str]
"""It is given the family's instrument, as is every action."""


def query(header: str, get: Getter) -> Command:
    return Command(header + "?", lambda unit: unit.show(get(unit)))


def setting(
    header: str, kind: Parameter, get: Getter, put: Callable[[Any, Any], None], *, in_run: bool = False
) -> list[Command]:
    """A command and its query. The query of a number also gives its MIN, MAX and DEF."""

    def ask(unit: Instrument, bound: float | None = None) -> str:
        return unit.show(get(unit) if bound is None else bound)

    bounds = (kind.bound,) if isinstance(kind, Number) else ()
    return [Command(header, put, (kind,), in_run=in_run), Command(header + "?", ask, optional=bounds)]


def attribute(
    header: str, kind: Parameter, owner: Callable[[Any], object], name: str, *, in_run: bool = False
) -> list[Command]:
    """A setting that is one attribute of some part of the instrument."""
    return setting(
        header,
        kind,
        lambda unit: getattr(owner(unit), name),
        lambda unit, value: setattr(owner(unit), name, value),
        in_run=in_run,
    )


def stored(
    header: str, kind: Parameter, default: bool | float | str, *, in_run: bool = False
) -> list[Command]:
    """A setting that is kept and read back until a reset, and changes nothing else."""
    return setting(
        header,
        kind,
        lambda unit: unit.stored.get(header, default),
        lambda unit, value: unit.stored.update({header: value}),
        in_run=in_run,
    )


def ignored(header: str, *required: Parameter, in_run: bool = False) -> Command:
    """A command that is checked and has no effect on anything that is simulated."""
    return Command(header, lambda unit, *arguments: None, required, in_run=in_run)


def register(header: str, of: Callable[[Any], Register], *, in_run: bool) -> list[Command]:
    return [
        query(f"{header}[:EVENt]", lambda unit: of(unit).read()),
        query(f"{header}:CONDition", lambda unit: of(unit).condition),
        *attribute(f"{header}:ENABle", integer(0, 65_535), of, "enable", in_run=in_run),
    ]


def _clear_status(unit: Instrument) -> None:
    unit.status.unread.clear()
    unit.status.clear_registers()
    unit.completion_wanted = False


def _want_completion(unit: Instrument) -> None:
    unit.completion_wanted = True


def common_commands(*, in_run: bool) -> list[Command]:
    """All but `*RST` and `*TRG`. `in_run` says whether those that set the status are obeyed during a run."""
    byte = integer(0, 255)
    return [
        query("*IDN", lambda unit: unit.identity()),
        query("*TST", lambda unit: 0),
        query("*ESR", lambda unit: unit.status.standard.read()),
        query("*STB", lambda unit: unit.status.byte(message_available=unit.message_available)),
        Command("*CLS", _clear_status, in_run=in_run),
        Command("*OPC", _want_completion, in_run=True),
        Command("*OPC?", lambda unit: "1", waits=True),
        Command("*WAI", lambda unit: None, waits=True),
        *attribute("*ESE", byte, lambda unit: unit.status.standard, "enable", in_run=in_run),
        *attribute("*SRE", byte, lambda unit: unit.status, "service_enable", in_run=in_run),
    ]
