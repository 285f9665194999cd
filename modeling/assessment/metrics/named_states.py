"""A file may hold a small sweep of each state, under a heading such as `I_LRS`."""

from ..core.result import Assessment, with_metrics, without_metrics
from ..pulses.reads import Reads
from .registry import adds_metrics

_NAMES = {"on-state": "r_on", "off-state": "r_off"}


@adds_metrics(*_NAMES)
def with_named_state(found: Assessment, reads: Reads) -> Assessment:
    """Its resistance is that state's, and must not be averaged with the other's."""
    if "resistance" not in found.values:
        return found
    named = {_NAMES[reads.signals.run.info.metrics]: found.values["resistance"]}
    return with_metrics(without_metrics(found, keep=found.values.keys() - {"resistance"}), {}, named)
