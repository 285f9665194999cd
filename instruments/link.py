"""A PyMeasure adapter over PyVISA that can be reopened, and whose failures name their cause."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pymeasure.adapters import Adapter
from pyvisa.constants import StatusCode
from pyvisa.highlevel import VisaLibraryBase

from .errors import InstrumentError, NoReply

TIMEOUT = 5.0
"""Seconds. No command that the driver sends waits for a measurement."""

EXAMPLES = "USB0::0x05E6::0x2450::04400000::INSTR, GPIB0::18::INSTR or TCPIP0::192.168.0.2::5025::SOCKET"

Listener = Callable[[str, str], None]
"""Called with "sent", "received" or "failed", and the text."""


def resource_manager(library: str | VisaLibraryBase) -> pyvisa.ResourceManager:
    try:
        return pyvisa.ResourceManager(library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise InstrumentError(
            f"Cannot load the VISA library {str(library)!r}: {_one_line(error)} Install the vendor's VISA, "
            "or give --visa-library @py for the one written in Python."
        ) from error


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split()).rstrip(".") + "."


class Link(Adapter):  # type: ignore[misc]
    """After a failure it still writes, but reads nothing until it is reopened, since a reply may be late."""

    def __init__(
        self, resource: str, library: str | VisaLibraryBase = "", listener: Listener | None = None
    ) -> None:
        super().__init__()
        self.resource = resource
        self.connection: Any = None
        self._manager = resource_manager(library)
        self._listener = listener or (lambda _kind, _text: None)
        self._last_command = ""
        self._in_step = True
        self.reopen()

    def reopen(self) -> None:
        """Start afresh. VISA's `clear` is no way to do that: it never returns on a socket whose peer left."""
        self.close()
        self._in_step = True
        try:
            self.connection = self._manager.open_resource(
                self.resource,
                read_termination="\n",
                write_termination="\n",
                timeout=1000 * TIMEOUT,
                open_timeout=round(1000 * TIMEOUT),
            )
        except Exception as error:  # The backends raise every type, plain Exception among them.
            raise NoReply(
                f"No instrument at {self.resource}: {_one_line(error)} Check the power, the cable and the "
                f"address, which looks like {EXAMPLES}. `memrig doctor` lists what is connected."
            ) from error

    def close(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            with suppress(OSError, pyvisa.Error):
                connection.close()

    def _write(self, command: str) -> None:
        self._last_command = command
        self._listener("sent", command)
        with self._named_failures():
            self.connection.write(command)

    def _read(self) -> str:
        if not self._in_step:
            raise NoReply(f"The link to {self.resource} failed earlier. Check the cable and the power.")
        with self._named_failures():
            reply: str = self.connection.read().strip()
        self._listener("received", reply)
        return reply

    @contextmanager
    def _named_failures(self) -> Iterator[None]:
        if self.connection is None:
            raise NoReply(f"The link to {self.resource} is closed. Open the bench again.")
        try:
            yield
        except Exception as error:
            self._in_step = False
            self._listener("failed", str(error))
            raise NoReply(self._describe(error)) from error

    def _describe(self, error: Exception) -> str:
        if isinstance(error, ConnectionRefusedError):
            return (
                f"No instrument at {self.resource}: the connection was refused. "
                "Check the power, the address and the port, which is 5025 on a 2450."
            )
        if getattr(error, "error_code", None) == StatusCode.error_timeout:
            command = self._last_command if len(self._last_command) < 60 else self._last_command[:56] + " ..."
            return (
                f"{self.resource} did not answer {command!r} within {TIMEOUT:g} s. "
                "Check the cable, and that no other program is using the instrument."
            )
        return f"The link to {self.resource} broke: {_one_line(error)} Check the cable and the power."
