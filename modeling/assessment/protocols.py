"""The metrics and curve that belong to each protocol."""

from collections.abc import Callable

from . import memory, synapse
from .reads import Reads
from .result import Assessment

_BY_PROCEDURE: dict[str, Callable[[Assessment, Reads], Assessment]] = {
    "Forming": memory.with_forming,
    "Retention": memory.with_retention,
    "Endurance": memory.with_endurance,
    "WriteVerify": memory.with_write_verify,
    "Potentiation": synapse.with_potentiation,
    "PairedPulse": synapse.with_facilitation,
    "Stdp": synapse.with_stdp,
}


def with_protocol(found: Assessment, reads: Reads | None) -> Assessment:
    if reads and (add := _BY_PROCEDURE.get(reads.signals.run.info.procedure)):
        return add(found, reads)
    return found
