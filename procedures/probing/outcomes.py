"""What a run showed, in a few words."""

from ...data.run import RunInfo
from ...modeling.assessment.core.result import Assessment
from ..campaign.conditions import status_of

_SWITCHING = {
    "on_off": "ON/OFF {}",
    "set_voltage": "SET at {}",
    "reset_voltage": "RESET at {}",
    "tau": "τ {}",
}
_PHRASES = {
    "forming": {"forming_voltage": "Formed at {}", "r_formed": "now {}"},
    "endurance": {"endurance": "Endurance {} cycles", "on_off": "ON/OFF {}"},
    "retention": {"retention_time": "Retention {}", "retention_ratio": "last over first {}"},
    "relaxation": {"tau": "Relaxes in {}", "retention_time": "Retention {}"},
    "potentiation": {"dynamic_range": "Dynamic range {}", "levels": "{} levels"},
    "paired-pulse": {"facilitation": "Facilitation {}"},
    "stdp": {"stdp_positive": "Weight change {}", "stdp_negative": "{} at negative delay"},
    "write-verify": {"r_final": "Ended at {}", "write_pulses": "{} pulses"},
}
"""By the metrics that a protocol declares."""


def outcome(info: RunInfo, found: Assessment) -> list[str]:
    """Phrases, the most telling first, as in ["Formed at 3.05 V", "now 9.8 kΩ"]."""
    remarks = ["finished early"] if info.details.get("finished_early") else []
    if info.status not in ("complete", "stopped"):
        return [info.status.capitalize()]
    if (status := status_of(found)) in ("open", "short"):
        return [status.capitalize(), *remarks]
    if info.metrics == "forming" and "forming_voltage" not in found.values:
        return ["Did not form", *remarks]
    if info.metrics == "write-verify" and info.status == "complete":
        remarks.insert(0, "target missed")
    if own := _said(_PHRASES.get(info.metrics, {}), found):
        return own + remarks
    switching, resistance = _said(_SWITCHING, found), _said({"resistance": "{}"}, found)
    # A read is not meant to switch the cell, so its verdict says nothing.
    is_plain = (switching and status == "ok") or (resistance and info.procedure == "Read")
    verdict = [] if is_plain else [found.verdict.replace("-", " ").capitalize()]
    return verdict + (switching or resistance) + remarks


def _said(phrases: dict[str, str], found: Assessment) -> list[str]:
    return [text.format(found.text(name)) for name, text in phrases.items() if name in found.values]
