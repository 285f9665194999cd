"""Switches an instrument off from outside any run."""

import logging
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...instruments.errors import InstrumentError, NoReply, OutputUnconfirmed
from .lock import InstrumentLock

if TYPE_CHECKING:
    from ...data.util.types import PathLike
    from .bench_file import BenchFile

log = logging.getLogger(__name__)

_HOLDER_SECONDS = 1.0


def switch_off(
    instrument: str | None = None, *, bench_file: "PathLike | None" = None, visa_library: str | None = None
) -> str:
    """Abort whatever the instrument does, switch every output off, and confirm that. Returns its identity.

    It works while another memrig program has the instrument, whose run then ends as interrupted. If the
    instrument does not confirm, it raises `OutputUnconfirmed`.

    Args:
        instrument: A VISA resource. Left out, it is the one that the bench file names.
        bench_file: A bench file, beside the lab's.
        visa_library: The VISA backend, such as "@py".
    """
    # The holder is quickest, and may have the only link that the instrument allows. So it is asked first,
    # even before the modules that the rest needs are loaded.
    if instrument:
        InstrumentLock(instrument).request_stop(wait=_HOLDER_SECONDS)
    from .bench_file import BenchFile, load_bench_file

    file, mistake = BenchFile(), None
    try:
        file = load_bench_file(bench_file)
    except MemrigError as error:
        if not instrument:
            raise
        mistake = error  # It must not stand in the way when the instrument is named.
    resource = instrument or file.instrument
    if not resource:
        raise MemrigError(
            f"No instrument is named. Give {option('instrument')}, or name one in the bench file."
        )
    if visa_library is not None:
        file = file.model_copy(update={"visa_library": visa_library})
    if not instrument:
        InstrumentLock(resource).request_stop(wait=_HOLDER_SECONDS)
    try:
        with suppress(NoReply):  # One lost reply is no reason to leave the output on.
            return _switch_off(resource, file)
        return _switch_off(resource, file)
    except OutputUnconfirmed:
        raise
    except InstrumentError as error:
        raise OutputUnconfirmed(error) from error
    finally:
        if mistake:
            log.warning("%s", mistake)


def _switch_off(resource: str, file: "BenchFile") -> str:
    from ...instruments.meters import identify_by_force
    from .bench import is_simulator
    from .bench_file import is_simulated
    from .connection import clock_of, link_to, new_simulator

    instrument = new_simulator(resource, "open") if is_simulated(resource) else resource
    with closing(link_to(instrument, file)) as link:
        smu = identify_by_force(link, clock_of(instrument))
        if not is_simulator(smu.identity):  # The holder may know the instrument by another address.
            InstrumentLock(smu.identity).request_stop()
        channels = smu.specification.channels or (smu.channel,)
        unconfirmed = None
        for smu.channel in channels:
            try:
                smu.shutdown()
            except OutputUnconfirmed as error:  # The next channel may be the one with the device.
                unconfirmed = error
        if unconfirmed:
            raise unconfirmed
        with suppress(InstrumentError):
            smu.logged_problems()
            for smu.channel in channels:
                smu.disarm()
    return smu.identity
