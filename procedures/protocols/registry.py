"""Which protocols there are: memrig's own, those of installed packages, and any registered since."""

import inspect
from typing import TypeVar

from ...data.util.errors import MemrigError
from ...data.util.plugins import Registry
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


def _name_of(protocol: object) -> str:
    if not (isinstance(protocol, type) and issubclass(protocol, Protocol)) or inspect.isabstract(protocol):
        raise MemrigError(f"{protocol!r} is no protocol. Subclass Protocol, and give it a waveform method.")
    if taken := sorted(protocol.parameters().keys() & _TAKEN_NAMES):
        raise MemrigError(f"{protocol.__name__} cannot have a parameter {taken[0]!r}. Give it another name.")
    return protocol.name()


PROTOCOLS = Registry("protocol", "memrig.protocols", lambda: {it.name(): it for it in _BUILT_IN}, _name_of)


def register_protocol(protocol: _Declaration) -> _Declaration:
    """Make a `Protocol` known to `measure`, the command line, plans and the window. Use it as a decorator.

    An installed package registers one by naming the class in the entry-point group `memrig.protocols`.
    """
    PROTOCOLS.register(_name_of(protocol), protocol)
    return protocol
