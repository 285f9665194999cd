"""The simulated instrument as a VISA library, so that PyVISA and everything above it run unchanged."""

import itertools
from dataclasses import dataclass
from typing import Any

from pyvisa import constants, rname
from pyvisa.constants import InterfaceType, ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

from . import events
from .interface import Interface
from .link import MESSAGE_BUSES, Bus, Link

_SECONDS_PER_WRITE = 0.5e-3
"""Without it, a loop that polls and never sleeps would wait for ever."""
_ENDLESS_WAIT = 1e6
_numbers = itertools.count(1)

_BUSES: dict[InterfaceType, Bus] = {InterfaceType.tcpip: "vxi11", InterfaceType.usb: "usb"}
_READ_STATUS = {
    "terminator": StatusCode.success_termination_character_read,
    "message": StatusCode.success,
    "count": StatusCode.success_max_count_read,
}
_DISCARD_INPUT = (
    constants.VI_READ_BUF
    | constants.VI_READ_BUF_DISCARD
    | constants.VI_IO_IN_BUF
    | constants.VI_IO_IN_BUF_DISCARD
)
_SERIAL_DEFAULTS = {
    ResourceAttribute.asrl_baud_rate: 9600,
    ResourceAttribute.asrl_data_bits: 8,
    ResourceAttribute.asrl_parity: constants.Parity.none,
    ResourceAttribute.asrl_stop_bits: constants.StopBits.one,
    ResourceAttribute.asrl_flow_control: constants.ControlFlow.none,
    ResourceAttribute.asrl_end_in: constants.SerialTermination.termination_char,
}


@dataclass
class _Session:
    link: Link
    attributes: dict[int, Any]

    @property
    def terminator(self) -> int | None:
        """The byte that ends a read. A serial port heeds it unless told otherwise."""
        attributes = self.attributes
        serial = attributes.get(ResourceAttribute.asrl_end_in) == constants.SerialTermination.termination_char
        enabled = serial or attributes[ResourceAttribute.termchar_enabled]
        return attributes[ResourceAttribute.termchar] if enabled else None


class SimulatedVisa(VisaLibraryBase):
    """Every resource name leads to the one instrument, over the bus that it names."""

    def __new__(cls, interface: Interface, listed_as: str) -> "SimulatedVisa":
        # PyVISA keeps one library per path, so each instrument needs a path of its own.
        library = super().__new__(cls, f"simulated-meter-{next(_numbers)}")
        assert isinstance(library, SimulatedVisa)
        return library

    def __init__(self, interface: Interface, listed_as: str) -> None:
        self._listed_as = listed_as
        self._interface = interface
        self._sessions: dict[int, _Session] = {}

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(_numbers)), StatusCode.success

    def list_resources(self, session: VISARMSession, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter([self._listed_as], query)

    def open(
        self,
        session: VISARMSession,
        resource_name: str,
        access_mode: Any = None,
        open_timeout: int | None = None,
    ) -> tuple[VISASession, StatusCode]:
        name = rname.parse_resource_name(resource_name)
        bus = "socket" if name.resource_class == "SOCKET" else _BUSES.get(name.interface_type_const, "gpib")
        if name.interface_type_const == InterfaceType.asrl and self._interface.serial_port:
            bus = "serial"
        with self._interface.lock:
            link = self._interface.connect(bus)
        if link is None:
            return VISASession(0), self.handle_return_value(None, StatusCode.error_resource_not_found)
        attributes: dict[int, Any] = {
            ResourceAttribute.resource_name: str(name),
            ResourceAttribute.resource_class: name.resource_class,
            ResourceAttribute.interface_type: name.interface_type_const,
            ResourceAttribute.timeout_value: 2000,
            ResourceAttribute.termchar: ord("\n"),
            ResourceAttribute.termchar_enabled: False,
            ResourceAttribute.send_end_enabled: True,
        }
        if bus == "serial":
            attributes.update(_SERIAL_DEFAULTS.items())
        number = VISASession(next(_numbers))
        self._sessions[number] = _Session(link, attributes)
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        if session in self._sessions:
            with self._interface.lock:
                self._interface.disconnect(self._sessions.pop(session).link)
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        state, interface = self._connected(session), self._interface
        link, port = state.link, interface.serial_port
        interface.clock.sleep(_SECONDS_PER_WRITE + interface.transfer_time(link, len(data)))
        ending = b"\n" if link.bus in MESSAGE_BUSES and not data.endswith(b"\n") else b""
        with interface.lock:
            if (
                port
                and link.bus == "serial"
                and state.attributes[ResourceAttribute.asrl_baud_rate] != port.baud_rate
            ):
                interface.instrument.status.log(events.FRAMING_ERROR)
            else:
                interface.receive(link, data + ending)
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        state, interface = self._connected(session), self._interface
        timeout = state.attributes[ResourceAttribute.timeout_value]
        seconds = _ENDLESS_WAIT if timeout == constants.VI_TMO_INFINITE else timeout / 1000
        with interface.lock:
            data, end = interface.read(state.link, count, state.terminator, interface.clock.now() + seconds)
            if end == "timeout":
                interface.note_timeout(state.link)
                return b"", self.handle_return_value(session, StatusCode.error_timeout)
        return data, _READ_STATUS[end]

    def clear(self, session: VISASession) -> StatusCode:
        link = self._connected(session).link
        if link.bus == "usb" and not self._interface.instrument.assume.usb_clear_supported:
            return self.handle_return_value(session, StatusCode.error_nonsupported_operation)
        with self._interface.lock:
            self._interface.clear(link)
        return StatusCode.success

    def flush(self, session: VISASession, mask: constants.BufferOperation) -> StatusCode:
        """Discards what has reached the PC. On other buses than a stream, nothing comes unasked."""
        link = self._connected(session).link
        if link.bus not in MESSAGE_BUSES and mask & _DISCARD_INPUT:
            with self._interface.lock:
                self._interface.catch_up()
                link.take_replies(self._interface.clock.now())
        return StatusCode.success

    def read_stb(self, session: VISASession) -> tuple[int, StatusCode]:
        link = self._connected(session).link
        self._interface.clock.sleep(_SECONDS_PER_WRITE)
        with self._interface.lock:
            return self._interface.status_byte(link), StatusCode.success

    def assert_trigger(self, session: VISASession, protocol: constants.TriggerProtocol) -> StatusCode:
        return self.write(session, b"*TRG\n")[1]

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        attributes = self._sessions[session].attributes
        if attribute == ResourceAttribute.asrl_avalaible_number:
            return self._bytes_arrived(self._sessions[session].link), StatusCode.success
        if attribute not in attributes:
            return None, self.handle_return_value(session, StatusCode.error_nonsupported_attribute)
        return attributes[attribute], StatusCode.success

    def set_attribute(
        self, session: VISASession, attribute: ResourceAttribute, attribute_state: Any
    ) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    discard_events = disable_event

    def _bytes_arrived(self, link: Link) -> int:
        self._interface.clock.sleep(_SECONDS_PER_WRITE)
        with self._interface.lock:
            self._interface.catch_up()
            return sum(
                len(piece) for arrival, piece in link.replies if arrival <= self._interface.clock.now()
            )

    def _connected(self, session: VISASession) -> _Session:
        state = self._sessions[session]
        if state.link.broken:
            self.handle_return_value(session, StatusCode.error_connection_lost)
        return state
