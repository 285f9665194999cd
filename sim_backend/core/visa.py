"""The simulated instrument as a VISA library, so that PyVISA and everything above it run unchanged."""

import itertools
from dataclasses import dataclass, field
from typing import Any

from pyvisa import constants, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

from . import events
from .interface import Interface, Link

_SECONDS_PER_WRITE = 0.5e-3
"""Without it, a loop that polls and never sleeps would wait for ever."""
_ENDLESS_WAIT = 1e6
_numbers = itertools.count(1)


@dataclass
class _Session:
    link: Link
    attributes: dict[int, Any]
    marks_end: bool
    """USB, GPIB and VXI-11 signal the end of a message. A raw socket has only the terminator."""
    received: bytearray = field(default_factory=bytearray)

    def end_of_read(self, count: int) -> tuple[int, StatusCode] | None:
        if self.attributes[ResourceAttribute.termchar_enabled]:
            position = self.received.find(self.attributes[ResourceAttribute.termchar], 0, count)
            if position >= 0:
                return position + 1, StatusCode.success_termination_character_read
        if self.marks_end and len(self.received) <= count and self.received.endswith(b"\n"):
            return len(self.received), StatusCode.success
        return (count, StatusCode.success_max_count_read) if len(self.received) >= count else None


class SimulatedVisa(VisaLibraryBase):
    """Every resource name leads to the one instrument."""

    def __new__(cls, interface: Interface, listed_as: str) -> "SimulatedVisa":
        # PyVISA keeps one library per path, so each instrument needs a path of its own.
        library = super().__new__(cls, f"simulated-2450-{next(_numbers)}")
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
        with self._interface.lock:
            link = self._interface.connect()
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
        number = VISASession(next(_numbers))
        self._sessions[number] = _Session(link, attributes, marks_end=name.resource_class != "SOCKET")
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        if session in self._sessions:
            with self._interface.lock:
                self._interface.disconnect(self._sessions.pop(session).link)
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        state = self._connected(session)
        self._interface.clock.sleep(_SECONDS_PER_WRITE)
        ending = b"\n" if state.marks_end and not data.endswith(b"\n") else b""
        with self._interface.lock:
            self._interface.receive(state.link, data + ending)
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        state = self._connected(session)
        timeout = state.attributes[ResourceAttribute.timeout_value]
        seconds = _ENDLESS_WAIT if timeout == constants.VI_TMO_INFINITE else timeout / 1000
        deadline = self._interface.clock.now() + seconds
        while not (end := state.end_of_read(count)):
            with self._interface.lock:
                piece = self._interface.wait_for_reply(state.link, deadline)
                if not piece and state.marks_end and not (state.link.lines_waiting or state.link.replies):
                    self._interface.instrument.smu.log(events.QUERY_UNTERMINATED)
            if not piece:
                state.received.clear()
                return b"", self.handle_return_value(session, StatusCode.error_timeout)
            state.received += piece
        size, status = end
        data = bytes(state.received[:size])
        del state.received[:size]
        return data, status

    def clear(self, session: VISASession) -> StatusCode:
        state = self._connected(session)
        state.received.clear()
        with self._interface.lock:
            self._interface.clear(state.link)
        return StatusCode.success

    def read_stb(self, session: VISASession) -> tuple[int, StatusCode]:
        state = self._connected(session)
        self._interface.clock.sleep(_SECONDS_PER_WRITE)
        with self._interface.lock:
            self._interface.catch_up()
            waiting = bool(state.received or state.link.replies)
            return self._interface.instrument.status.byte(message_available=waiting), StatusCode.success

    def assert_trigger(self, session: VISASession, protocol: constants.TriggerProtocol) -> StatusCode:
        return self.write(session, b"*TRG\n")[1]

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        attributes = self._sessions[session].attributes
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

    def _connected(self, session: VISASession) -> _Session:
        state = self._sessions[session]
        if state.link.broken:
            self.handle_return_value(session, StatusCode.error_connection_lost)
        return state
