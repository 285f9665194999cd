"""How a run was measured and how it ended: the typed form of `RunInfo.details` and of its JSON file."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, Self

from .run import RunInfo


@dataclass(frozen=True, kw_only=True)
class RunDetails:
    """A field that was not recorded has its default."""

    version: str = ""
    """The memrig that wrote the file."""
    method: str = ""
    """What the cell was given, as sentences for the methods of a paper."""
    instrument: str = ""
    """The meter's identity: maker, model, serial number and firmware."""
    resource: str = ""
    channel: str = ""
    simulated_device: str = ""
    """Tells one simulated device from another."""
    wires: int = 0
    terminals: str = ""
    nplc: list[float] = field(default_factory=list)
    """Each integration time that was used, in mains cycles."""
    line_frequency: float = 0.0
    settings: list[dict[str, str]] = field(default_factory=list)
    """Each set-up as the meter read it back, in its own command language."""
    zero_offsets: dict[str, float] = field(default_factory=dict)
    """What each current range read at 0 V; 0 if the device's own current hid it."""
    finished_early: bool = False
    """Whether the user ended it before its time, as a run that counts."""
    output_confirmed_off: bool = False
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    """Why the run ended early."""

    @classmethod
    def of(cls, info: RunInfo) -> Self:
        """The details of a run. A value of the wrong type, as in an edited file, counts as not recorded."""
        blank, stored = cls(), _wiring_of_first_release(info.details) | dict(info.details)
        sound = {
            each.name: stored[each.name]
            for each in fields(cls)
            if _is_like(stored.get(each.name), getattr(blank, each.name), _ITEMS.get(each.name, object))
        }
        return cls(**sound)

    def to_dict(self) -> dict[str, Any]:
        """The recorded fields, for `RunInfo.details`."""
        return {name: value for name, value in vars(self).items() if value}

    def at_end(self) -> dict[str, Any]:
        """As `to_dict`, with the fields that every run which has ended gives, even when they are empty."""
        always = ("settings", "zero_offsets", "output_confirmed_off", "warnings")
        return self.to_dict() | {name: getattr(self, name) for name in always}


_ITEMS: dict[str, Any] = {"nplc": int | float, "settings": dict, "warnings": str}


def _is_like(value: object, default: object, item_type: Any) -> bool:
    if isinstance(default, list):
        return isinstance(value, list) and all(isinstance(item, item_type) for item in value)
    return isinstance(value, int | float if isinstance(default, float) else type(default))


def _wiring_of_first_release(details: Mapping[str, Any]) -> dict[str, Any]:
    """Its runs have wiring and integration time only among a 2450's settings."""
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        setups = [{key.split(":")[-1]: text for key, text in each.items()} for each in details["settings"]]
        return {
            "wires": 4 if setups[0]["RSEN"] == "1" else 2,
            "terminals": "rear" if setups[0]["TERM"] == "REAR" else "front",
            "nplc": list(dict.fromkeys(float(each["NPLC"]) for each in setups)),
        }
    return {}
