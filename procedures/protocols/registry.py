"""Which protocols there are: memrig's own, those of installed packages, and any registered since."""

import functools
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

_Declaration = TypeVar("_Declaration", bound=type[Protocol])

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
    if _registered.get(protocol.name()) in _BUILT_IN:
        raise MemrigError(f"memrig has its own protocol {protocol.name()!r}. Give the class another name.")
    _registered[protocol.name()] = protocol
    return protocol


@functools.cache
def _register_installed() -> None:
    for entry in entry_points(group="memrig.protocols"):
        register_protocol(entry.load())


def protocols() -> dict[str, type[Protocol]]:
    """Every protocol, by the name that commands and plans use."""
    _register_installed()
    return dict(_registered)


def find_protocol(name: str) -> type[Protocol]:
    known = protocols()
    if name not in known:
        raise unknown_name("protocol", name, known)
    return known[name]
