"""The metrics and curve that belong to each protocol."""

from collections.abc import Callable

from ..core.result import Assessment
from . import memory, synapse
from .reads import Reads

_BY_PROCEDURE: dict[str, Callable[[Assessment, Reads], Assessment]] = {
    "Forming": memory.with_forming,
    "Retention": memory.with_retention,
    "Relaxation": memory.with_state_kept,
    "Endurance": memory.with_endurance,
    "WriteVerify": memory.with_write_verify,
    "Potentiation": synapse.with_potentiation,
    "PairedPulse": synapse.with_facilitation,
    "Stdp": synapse.with_stdp,
}


def with_protocol(found: Assessment, reads: Reads | None) -> Assessment:
    """Any other run, such as a custom waveform or another lab's file, goes by the pattern of its pulses."""
    if not reads:
        return found
    if add := _BY_PROCEDURE.get(reads.signals.run.info.procedure):
        return add(found, reads)
    if found.verdict == "memristive" and "loop_area" not in found.values and reads.has_trains:
        return synapse.with_potentiation(found, reads)
    return found
