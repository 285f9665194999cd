"""Lists connected instruments, and asks the network only on request."""

import warnings
from dataclasses import dataclass, field

import pyvisa
from pyvisa.constants import InterfaceType

from .link import resource_manager

_CURES = {
    "USB": "Install the vendor's VISA, or libusb and memrig's `usb` extra. Linux needs a udev rule too.",
    "GPIB": "Install the vendor's VISA with the adapter's driver, or linux-gpib.",
    "TCPIP": "Read the address from the instrument's screen instead.",
}


@dataclass
class Listing:
    backend: str
    resources: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    """Why a bus could not be searched, and the cure."""


def _is_pyvisa_py(manager: pyvisa.ResourceManager) -> bool:
    return type(manager.visalib).__module__.startswith("pyvisa_py")


def _search(manager: pyvisa.ResourceManager, bus: str) -> list[str]:
    if not _is_pyvisa_py(manager):
        return list(manager.list_resources(f"{bus}?*INSTR"))
    # Its own `list_resources` broadcasts on the LAN whatever the query, so each bus is asked by itself.
    from pyvisa_py.sessions import Session

    interface = InterfaceType[bus.lower()]
    if any(each == interface for (each, _), _ in Session.iter_session_classes_issues()):
        raise LookupError("its driver is missing")
    session = Session.get_session_class(interface, "INSTR")
    with warnings.catch_warnings(action="ignore"):  # It recommends packages for buses that these meters lack.
        return list(session.list_resources())


def list_instruments(visa_library: str = "", *, lan: bool = False) -> Listing:
    manager = resource_manager(visa_library)
    listing = Listing("pyvisa-py" if _is_pyvisa_py(manager) else str(manager.visalib.library_path))
    for bus in ["USB", "GPIB", "TCPIP"] if lan else ["USB", "GPIB"]:
        try:
            listing.resources += _search(manager, bus)
        except Exception as error:  # The backends raise every type.
            listing.obstacles.append(f"{bus} cannot be searched: {str(error).rstrip('.')}. {_CURES[bus]}")
    return listing
