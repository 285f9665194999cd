"""The simulated instrument on loopback TCP ports, in real time: a raw socket, and VXI-11."""

import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from ...data.util.errors import MemrigError
from . import vxi11
from .interface import Interface
from .link import Bus, Link
from .simulator import Simulator

LOOPBACK = "127.0.0.1"
_IDLE_POLL, _BUSY_POLL = 0.02, 0.001
_SEND_TIMEOUT = 10.0
"""A client that has stopped reading for this long is dropped."""

Conversation = Callable[[socket.socket, Interface, Link], None]


@dataclass(frozen=True)
class Server:
    """Where a served instrument listens."""

    host: str
    port: int
    vxi11_port: int

    @property
    def resource_name(self) -> str:
        """The raw socket's VISA name. Clients must use a line feed as terminator, in both directions."""
        return f"TCPIP0::{self.host}::{self.port}::SOCKET"

    @property
    def vxi11_resource_name(self) -> str:
        """The VISA name for VXI-11, as pyvisa-py spells it. It names the port, as there is no portmapper."""
        return f"TCPIP0::{self.host},{self.vxi11_port}::inst0::INSTR"


class _Listener(socketserver.ThreadingTCPServer):
    # On Windows this option would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = 64

    def __init__(self, port: int, interface: Interface, bus: Bus, converse: Conversation) -> None:
        self._interface, self._bus, self._converse = interface, bus, converse
        self._clients: dict[socket.socket, Link] = {}
        self._closing = False
        super().__init__((LOOPBACK, port), socketserver.BaseRequestHandler)

    def service_actions(self) -> None:
        with self._interface.lock:
            self._interface.catch_up()

    def finish_request(self, request: socket.socket, client_address: object) -> None:  # type: ignore[override]
        if (link := self._connect()) is None:
            return
        self._clients[request] = link
        try:
            with suppress(OSError):
                request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if not self._closing:
                    self._converse(request, self._interface, link)
        finally:
            del self._clients[request]
            with self._interface.lock:
                self._interface.disconnect(link)

    def stop(self) -> None:
        self.shutdown()
        self._closing = True
        for client, link in list(self._clients.items()):
            link.broken = True
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _connect(self) -> Link | None:
        """A client may be back before its hang-up is noticed, so it gets a second try."""
        for pause in 0.0, 2 * _IDLE_POLL:
            time.sleep(pause)
            with self._interface.lock:
                if link := self._interface.connect(self._bus):
                    break
        return link


def _stream(client: socket.socket, interface: Interface, link: Link) -> None:
    while not link.broken:
        # A client that has closed only its sending side still gets what it asked for.
        if link.closed and not (link.hung_up and (link.lines_waiting or link.replies)):
            return
        data = _receive(client, link, _BUSY_POLL if link.replies or link.lines_waiting else _IDLE_POLL)
        if data and (seconds := interface.transfer_time(link, len(data))):
            time.sleep(seconds)
        with interface.lock:
            if data is None:
                interface.disconnect(link)
            interface.receive(link, data or b"")
            replies = link.take_replies(interface.clock.now())
        if replies:
            client.settimeout(_SEND_TIMEOUT)
            client.sendall(replies)


def _receive(client: socket.socket, link: Link, seconds: float) -> bytes | None:
    """What came within this time, or None once the client has hung up."""
    if link.closed:
        time.sleep(_IDLE_POLL)
        return None
    if sys.platform == "linux":
        # A delayed acknowledgement would hold up each query that follows a write by 40 ms.
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
    client.settimeout(seconds)
    try:
        return client.recv(4096) or None
    except TimeoutError:
        return b""


def _listen(port: int, interface: Interface, bus: Bus, converse: Conversation) -> _Listener:
    try:
        return _Listener(port, interface, bus, converse)
    except (OSError, OverflowError) as error:
        reason = getattr(error, "strerror", error)
        raise MemrigError(
            f"Cannot listen on port {port}: {reason}. Choose another, or 0 for any free one."
        ) from None


@contextmanager
def serve(simulator: Simulator, *, port: int = 0, vxi11_port: int = 0) -> Iterator[Server]:
    """Offer the instrument on loopback until the block ends. It follows the real clock meanwhile.

    Args:
        simulator: Any simulated meter. If its bus is `serial`, the raw socket behaves as that port does.
        port: For the raw socket. 0 picks a free one.
        vxi11_port: For VXI-11, which has a device clear. 0 picks a free one.
    """
    interface = simulator._interface
    if interface.clock.is_real:
        raise MemrigError("This simulator is already being served. Make another for a second port.")
    with ExitStack() as stack:
        stack.enter_context(interface.clock.real_time())
        stream: Bus = "serial" if simulator._bus == "serial" else "socket"
        listeners = [
            stack.enter_context(_listen(port, interface, stream, _stream)),
            stack.enter_context(_listen(vxi11_port, interface, "vxi11", vxi11.converse)),
        ]
        for listener in listeners:
            threading.Thread(target=partial(listener.serve_forever, _IDLE_POLL), daemon=True).start()
            stack.callback(listener.stop)
        yield Server(LOOPBACK, *(listener.server_address[1] for listener in listeners))
