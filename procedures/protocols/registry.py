"""Which protocols there are: memrig's own, those of installed packages, and any registered since."""

import functools
import inspect
import logging
from importlib.metadata import entry_points
from typing import TypeVar

from ...data.errors import MemrigError, unknown_name
from .current_sweep import CurrentSweep
from .custom_waveform import CustomWaveform
from .endurance import Endurance
from .forming import Forming
from .paired_pulse import PairedPulse
from .potentiation import Potentiation
from .protocol import Protocol
from .pulses import Pulses
from .read import Read
from .relaxation import Relaxation
from .retention import Retention
from .stdp import Stdp
from .sweep import Sweep
from .write_verify import WriteVerify

log = logging.getLogger(__name__)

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
    *("keep_rows", "on_rows", "on_output", "should_stop", "progress"),
    *(vars(Protocol).keys() - Protocol.parameters().keys()),
}

_BUILT_IN: tuple[type[Protocol], ...] = (
    Sweep,
    Pulses,
    Read,
    CurrentSweep,
    Forming,
    Retention,
    Relaxation,
    Endurance,
    Potentiation,
    PairedPulse,
    Stdp,
    WriteVerify,
    CustomWaveform,
)
_registered = {protocol.name(): protocol for protocol in _BUILT_IN}


def register_protocol(protocol: _Declaration) -> _Declaration:
    """Make a `Protocol` known to `measure`, the command line, plans and the window. Use it as a decorator.

    An installed package registers one by naming the class in the entry-point group `memrig.protocols`.
    """
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)) or inspect.isabstract(protocol):
        raise MemrigError(f"{protocol!r} is no protocol. Subclass Protocol, and give it a waveform method.")
    if taken := sorted(protocol.parameters().keys() & _TAKEN_NAMES):
        raise MemrigError(f"{protocol.__name__} cannot have a parameter {taken[0]!r}. Give it another name.")
    if _registered.get(protocol.name()) in _BUILT_IN:
        raise MemrigError(f"memrig has its own protocol {protocol.name()!r}. Give the class another name.")
    _registered[protocol.name()] = protocol
    return protocol


@functools.cache
def _register_installed() -> None:
    for entry in entry_points(group="memrig.protocols"):
        try:
            register_protocol(entry.load())
        except Exception as error:  # A broken package must not take the other protocols with it.
            log.warning("The protocol %s is left out: %s. Mend or uninstall its package.", entry.value, error)


def protocols() -> dict[str, type[Protocol]]:
    """Every protocol, by the name that commands and plans use."""
    _register_installed()
    return dict(_registered)


def find_protocol(name: str) -> type[Protocol]:
    known = protocols()
    if name not in known:
        raise unknown_name("protocol", name, known)
    return known[name]
