"""The simulated instrument on a TCP port, in real time."""

import socket
import socketserver
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ...data.util.errors import MemrigError
from ..keithley2450.simulator import Simulated2450
from .interface import Interface, Link

LOOPBACK = "127.0.0.1"
_IDLE_POLL, _BUSY_POLL = 0.02, 0.001
_SEND_TIMEOUT = 10.0
"""A client that has stopped reading for this long is dropped."""


@dataclass(frozen=True)
class Server:
    """Where a served instrument listens."""

    host: str
    port: int

    @property
    def resource_name(self) -> str:
        """The VISA name. Clients must use a line feed as terminator, in both directions."""
        return f"TCPIP0::{self.host}::{self.port}::SOCKET"


class _Listener(socketserver.ThreadingTCPServer):
    # On Windows this option would let two servers share a port.
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = 64

    def __init__(self, port: int, interface: Interface) -> None:
        self.interface = interface
        self.clients: set[socket.socket] = set()
        self.closing = False
        super().__init__((LOOPBACK, port), _Client)

    def service_actions(self) -> None:
        with self.interface.lock:
            self.interface.catch_up()

    def drop_clients(self) -> None:
        self.closing = True
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)


class _Client(socketserver.BaseRequestHandler):
    server: _Listener
    request: socket.socket

    def handle(self) -> None:
        interface = self.server.interface
        link = self._connect()
        if link is None:
            return
        self.server.clients.add(self.request)
        try:
            with suppress(OSError):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(interface, link)
        finally:
            self.server.clients.discard(self.request)
            with interface.lock:
                interface.disconnect(link)

    def _connect(self) -> Link | None:
        """A client may be back before its hang-up is noticed, so it gets a second try."""
        for pause in 0.0, 2 * _IDLE_POLL:
            time.sleep(pause)
            with self.server.interface.lock:
                if link := self.server.interface.connect():
                    break
        return link

    def _converse(self, interface: Interface, link: Link) -> None:
        while not (link.broken or self.server.closing):
            expecting = link.lines_waiting or link.replies
            # A client that has closed only its sending side still gets what it asked for.
            if link.closed and not expecting:
                return
            data = self._receive(link, _BUSY_POLL if link.replies else _IDLE_POLL)
            with interface.lock:
                if data is None:
                    interface.disconnect(link)
                interface.receive(link, data or b"")
                replies = link.take_replies(interface.clock.now())
            if replies:
                self.request.settimeout(_SEND_TIMEOUT)
                self.request.sendall(replies)

    def _receive(self, link: Link, seconds: float) -> bytes | None:
        """What came within this time, or None once the client has hung up."""
        if link.closed:
            time.sleep(seconds)
            return None
        if sys.platform == "linux":
            # A delayed acknowledgement would hold up each query that follows a write by 40 ms.
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self.request.settimeout(seconds)
        try:
            return self.request.recv(4096) or None
        except TimeoutError:
            return b""


@contextmanager
def serve(simulator: Simulated2450, *, port: int = 0) -> Iterator[Server]:
    """Offer the instrument on a loopback port, as a real one's raw socket does, until the block ends.

    Port 0 picks a free one. The instrument follows the real clock meanwhile, with or without clients.
    """
    interface = simulator._interface
    if interface.clock.is_real:
        raise MemrigError("This simulator is already being served. Make another for a second port.")
    try:
        listener = _Listener(port, interface)
    except (OSError, OverflowError) as error:
        reason = getattr(error, "strerror", error)
        raise MemrigError(
            f"Cannot listen on port {port}: {reason}. Choose another, or 0 for any free one."
        ) from None
    with interface.clock.real_time(), listener:
        thread = threading.Thread(target=listener.serve_forever, args=(_IDLE_POLL,), daemon=True)
        thread.start()
        try:
            yield Server(LOOPBACK, listener.server_address[1])
        finally:
            listener.shutdown()
            listener.drop_clients()
            thread.join()
