"""Switches an instrument off from outside any run."""

import logging
from contextlib import suppress

from ...data.util.errors import MemrigError
from ...data.util.types import PathLike
from ...instruments.errors import InstrumentError, NoReply, OutputUnconfirmed
from .bench_file import SIMULATOR, BenchFile, load_bench_file
from .connection import connect, is_simulator, new_simulator
from .lock import InstrumentLock

log = logging.getLogger(__name__)

_HOLDER_SECONDS = 1.0


def switch_off(
    instrument: str | None = None, *, bench_file: PathLike | None = None, visa_library: str | None = None
) -> str:
    """Abort whatever the instrument is doing, switch its output off, and confirm that. Returns its identity.

    It works while another memrig program has the instrument, whose run then ends as interrupted. If the
    instrument does not confirm, it raises `OutputUnconfirmed`.
    """
    file = BenchFile()
    try:
        file = load_bench_file(bench_file)
    except MemrigError as error:
        if not instrument:
            raise
        log.warning("%s", error)  # A mistake there must not stand in the way when the instrument is named.
    resource = instrument or file.instrument
    if not resource:
        raise MemrigError("No instrument is named. Give --instrument, or name one in the bench file.")
    library = file.visa_library if visa_library is None else visa_library
    # The holder is quickest, and may have the only link that the instrument allows.
    InstrumentLock(resource).request_stop(wait=_HOLDER_SECONDS)
    try:
        with suppress(NoReply):  # One lost reply is no reason to leave the output on.
            return _switch_off(resource, library)
        return _switch_off(resource, library)
    except OutputUnconfirmed:
        raise
    except InstrumentError as error:
        raise OutputUnconfirmed(error) from error


def _switch_off(resource: str, library: str) -> str:
    with connect(new_simulator("open") if resource == SIMULATOR else resource, library) as smu:
        identity = smu.identify()
        if not is_simulator(identity):  # The holder may know the instrument by another address.
            InstrumentLock(identity).request_stop()
        smu.shutdown()
        with suppress(InstrumentError):
            smu.logged_problems()
            smu.disarm()
    return identity
