"""Which protocols there are: memrig's own, those of installed packages, and any registered since."""

import inspect
from typing import TypeVar

from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry, modules_of
from .protocol import Protocol

_Declaration = TypeVar("_Declaration", bound=type[Protocol])

# What `measure`, its command and a Procedure take beside a protocol's parameters, and the methods.
_TAKEN_NAMES = {
    *(
        "protocol",
        "bench",
        "bench_file",
        "instrument",
        "device",
        "seed",
        "ideal",
        "visa_library",
        "transcript",
    ),
    *("out", "force", "sample", "cell", "meta", "metadata", "dry_run", "help", "run", "status"),
    *("keep_rows", "on_rows", "on_output", "should_stop", "should_finish", "progress"),
    *(vars(Protocol).keys() - Protocol.parameters().keys()),
}

# Lists of protocols begin with these. The others follow in alphabetical order.
_FIRST = (
    *("sweep", "pulses", "read", "current-sweep", "forming", "retention", "relaxation", "endurance"),
    *("potentiation", "paired-pulse", "stdp", "write-verify"),
)


def _bundled() -> dict[str, type[Protocol]]:
    """Every protocol that a file of this folder defines."""
    found = {
        each.name(): each
        for module in modules_of(__package__ or "")
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Protocol) and not inspect.isabstract(each)
    }
    return {name: found[name] for name in [*_FIRST, *sorted(found)]}


def _name_of(protocol: object) -> str:
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)) or inspect.isabstract(protocol):
        raise MemrigError(f"{protocol!r} is no protocol. Subclass Protocol, and give it a waveform method.")
    if taken := sorted(protocol.parameters().keys() & _TAKEN_NAMES):
        raise MemrigError(f"{protocol.__name__} cannot have a parameter {taken[0]!r}. Give it another name.")
    return protocol.name()


PROTOCOLS = Registry("protocol", "memrig.protocols", _bundled, _name_of)


def register_protocol(protocol: _Declaration) -> _Declaration:
    """A decorator that makes the class `protocol` known to `measure`, commands, plans and the window.

    An installed package registers one by naming the class in the entry-point group `memrig.protocols`.
    """
    PROTOCOLS.register(_name_of(protocol), protocol)
    return protocol
