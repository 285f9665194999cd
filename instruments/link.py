"""A PyMeasure adapter over PyVISA that can be reopened, and whose failures name their cause."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pymeasure.adapters import Adapter
from pyvisa.constants import StatusCode
from pyvisa.highlevel import VisaLibraryBase

from ..data.util.options import option
from .errors import InstrumentError, NoReply

TIMEOUT = 5.0
"""Seconds. No command that a driver sends waits for a measurement."""

BAUD_RATE = 9600
"""A 2400's, from the factory."""
CONTROL_C = "\x03"
"""What a 2400 takes for a device clear on its serial port."""

EXAMPLES = "USB0::0x05E6::0x2450::04400000::INSTR, GPIB0::18::INSTR or TCPIP0::192.168.0.2::5025::SOCKET"

Listener = Callable[[str, str], None]
"""Called with "opened", "sent", "received", "cleared" or "failed", and the text."""

_MOST_STALE_REPLIES = 1000
_LONGEST_FIRST_REPLY = 200_000
_BITS_PER_BYTE = 10


def resource_manager(library: str | VisaLibraryBase) -> pyvisa.ResourceManager:
    try:
        return pyvisa.ResourceManager(library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise InstrumentError(
            f"Cannot load the VISA library {str(library)!r}: {_one_line(error)} Install the vendor's VISA, "
            f"or give {option('visa_library', '@py')} for the one written in Python."
        ) from error


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split()).rstrip(".") + "."


def _is_timeout(error: Exception) -> bool:
    return getattr(error, "error_code", None) == StatusCode.error_timeout


def _is_refusal(error: Exception) -> bool:
    # On Windows, pyvisa-py reports a closed port as a timeout's number in a plain Exception.
    return isinstance(error, ConnectionRefusedError) or f"connect: {StatusCode.error_timeout:d}" in str(error)


class Link(Adapter):  # type: ignore[misc]
    """After a failure it still writes, but reads nothing until it is reopened, since a reply may be late."""

    def __init__(
        self,
        resource: str,
        library: str | VisaLibraryBase = "",
        listener: Listener | None = None,
        baud_rate: int = BAUD_RATE,
    ) -> None:
        super().__init__()
        self.resource = resource
        self.is_serial = resource.upper().startswith(("ASRL", "COM"))
        self.is_socket = resource.upper().endswith("SOCKET")
        self.connection: Any = None
        self._baud_rate = baud_rate
        self._manager = resource_manager(library)
        self._listener = listener or (lambda _kind, _text: None)
        self._last_command = ""
        self._seconds = TIMEOUT
        self._listener("opened", resource)
        self.reopen()

    def reopen(self) -> None:
        self.close()
        self._in_step = True
        self._first_byte = ""
        # A serial port's replies end in CR, LF or both, as set on the instrument's panel.
        self._knows_ending = not self.is_serial
        serial: dict[str, Any] = {"baud_rate": self._baud_rate} if self.is_serial else {}
        try:
            self.connection = self._manager.open_resource(
                self.resource,
                read_termination="\n",
                encoding="latin-1",  # Any byte is then text, and a garbled reply is named as one.
                timeout=1000 * self._seconds,
                open_timeout=round(1000 * TIMEOUT),
                write_termination="\r" if self.is_serial else "\n",
                **serial,
            )
        except Exception as error:  # The backends raise every type, plain Exception among them.
            raise NoReply(
                self._describe(error)
                if _is_refusal(error)
                else f"No instrument at {self.resource}: {_one_line(error)} Check the power, the cable and "
                f"the address, which looks like {EXAMPLES}. `memrig doctor` lists what is connected."
            ) from error

    def close(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            with suppress(OSError, pyvisa.Error):
                connection.close()

    def clear(self) -> None:
        """Send a device clear, which empties the instrument's queues, if the bus and the backend have one.

        A raw socket has none, and VISA's `clear` never returns on one whose peer has left.
        """
        if self.is_socket or self.connection is None:
            return
        self._listener("cleared", "")
        self._first_byte = ""
        with suppress(Exception):  # pyvisa-py has none for USB.
            if self.is_serial:
                self.connection.write_raw(CONTROL_C.encode())
            else:
                self.connection.clear()

    def ask_until(self, command: str, form: re.Pattern[str]) -> str:
        """Ask, and skip stale replies until one has this form. On USB and GPIB they outlive a session."""
        self.write(command)
        skipped = ""
        for _ in range(_MOST_STALE_REPLIES):
            try:
                reply: str = self.read()
            except NoReply:
                if not skipped:
                    raise
                break
            if form.fullmatch(reply):
                return reply
            skipped = reply
        self._in_step = False
        raise NoReply(
            f"{self.resource} answered {command[:60]!r} with {skipped[:60]!r}, which does not fit. "
            "Check the address, and that no other program is using the instrument."
        )

    def has_reply(self, seconds: float) -> bool:
        """Wait this long for a reply to begin. Only one byte is read, so a timeout loses nothing."""
        with self.timeout(seconds), self._named_failures():
            try:
                while not self._first_byte:
                    self._first_byte = self.connection.read_bytes(1).decode("latin-1").strip()
            except pyvisa.VisaIOError as error:
                if not _is_timeout(error):
                    raise
        return bool(self._first_byte)

    def transfer_time(self, size: int) -> float:
        """Seconds for this many bytes, where the bus is slow enough for that to matter."""
        return size * _BITS_PER_BYTE / self._baud_rate if self.is_serial else 0.0

    @contextmanager
    def timeout(self, seconds: float) -> Iterator[None]:
        before = self._seconds
        self._set_timeout(seconds)
        try:
            yield
        finally:
            self._set_timeout(before)

    def _set_timeout(self, seconds: float) -> None:
        self._seconds = seconds
        with suppress(Exception):  # The next read names a link that is closed or broken.
            self.connection.timeout = 1000 * seconds

    def _write(self, command: str) -> None:
        self._last_command = command
        self._listener("sent", command)
        with self._named_failures():
            self.connection.write(command)

    def _read(self) -> str:
        if not self._in_step:
            raise NoReply(f"The link to {self.resource} failed earlier. Check the cable and the power.")
        with self._named_failures():
            rest: str = self.connection.read() if self._knows_ending else self._read_and_learn_ending()
        reply, self._first_byte = (self._first_byte + rest).strip(), ""
        self._listener("received", reply)
        return reply

    def _read_and_learn_ending(self) -> str:
        text = ""
        while len(text) < _LONGEST_FIRST_REPLY:
            character = self.connection.read_bytes(1).decode("latin-1")
            if character in "\r\n" and text.strip():
                self.connection.read_termination, self._knows_ending = character, True
                break
            text += character
        return text

    @contextmanager
    def _named_failures(self) -> Iterator[None]:
        if self.connection is None:
            raise NoReply(f"The link to {self.resource} is closed. Open the bench again.")
        try:
            yield
        except Exception as error:
            self._in_step = False
            self._listener("failed", str(error))
            raise NoReply(self._describe(error), timed_out=_is_timeout(error)) from error

    def _describe(self, error: Exception) -> str:
        if _is_refusal(error):
            return (
                f"No instrument at {self.resource}: nothing accepted the connection. "
                "Check the power, the address and the port, which is 5025 on a Keithley."
            )
        if _is_timeout(error):
            command = self._last_command if len(self._last_command) < 60 else self._last_command[:56] + " ..."
            speed = f", that it is set to {self._baud_rate} baud" if self.is_serial else ""
            return (
                f"{self.resource} did not answer {command!r} within {self._seconds:.3g} s. "
                f"Check the cable{speed}, and that no other program is using the instrument."
            )
        return f"The link to {self.resource} broke: {_one_line(error)} Check the cable and the power."
