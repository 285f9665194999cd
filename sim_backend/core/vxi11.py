"""The core channel of VXI-11: ONC RPC calls over TCP (RFC 5531), with one link per connection."""

import select
import socket
import struct

from .interface import Interface
from .link import Link

_PROGRAM, _VERSION = 0x0607AF, 1
_NULL, _CREATE_LINK, _WRITE, _READ, _READ_STATUS_BYTE, _TRIGGER, _CLEAR = 0, 10, 11, 12, 13, 14, 15
_WITHOUT_EFFECT = (16, 17, 18, 19, 23)
"""Remote, local, lock, unlock and destroy link."""
_UNSUPPORTED = (20, 25, 26)
"""Service requests and their interrupt channel."""

_SUCCESS, _NO_SUCH_PROGRAM, _NO_SUCH_PROCEDURE, _GARBAGE = 0, 1, 3, 4
_NO_ERROR, _NOT_SUPPORTED, _TIMEOUT = 0, 8, 15
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_REASONS = {"count": 1, "terminator": 2, "message": 4, "timeout": 0}
_LAST_FRAGMENT = 1 << 31
_LARGEST_WRITE = 1 << 16
_LARGEST_CALL = 2 * _LARGEST_WRITE
_LOOK_FOR_HANG_UP = 0.05


class _Call:
    """XDR data, read from the front."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def numbers(self, count: int) -> tuple[int, ...]:
        self._at += 4 * count
        return struct.unpack_from(f">{count}I", self._data, self._at - 4 * count)

    def opaque(self) -> bytes:
        (size,) = self.numbers(1)
        (data,) = struct.unpack_from(f"{size}s", self._data, self._at)
        self._at += size + -size % 4
        return bytes(data)


def _pack(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)


def converse(client: socket.socket, interface: Interface, link: Link) -> None:
    """Answer calls until the client hangs up, or sends something that is no call."""
    while not link.broken and (record := _receive_record(client)):
        call = _Call(record)
        try:
            number, _, _, program, version, procedure = call.numbers(6)
            for _ in "credentials", "verifier":
                call.numbers(1)
                call.opaque()
        except struct.error:
            return
        try:
            known = (program, version) == (_PROGRAM, _VERSION)
            result = _answer(procedure, call, client, interface, link) if known else _pack(_NO_SUCH_PROGRAM)
        except struct.error:
            result = _pack(_GARBAGE)
        reply = _pack(number, 1, 0, 0, 0) + result
        client.sendall(_pack(_LAST_FRAGMENT | len(reply)) + reply)


def _receive_record(client: socket.socket) -> bytes | None:
    record, header = b"", 0
    while not header & _LAST_FRAGMENT:
        if (start := _receive_exactly(client, 4)) is None:
            return None
        header = int.from_bytes(start)
        size = header & ~_LAST_FRAGMENT
        if len(record) + size > _LARGEST_CALL or (fragment := _receive_exactly(client, size)) is None:
            return None
        record += fragment
    return record


def _receive_exactly(client: socket.socket, size: int) -> bytes | None:
    data = b""
    while len(data) < size:
        if not (piece := client.recv(size - len(data))):
            return None
        data += piece
    return data


def _answer(procedure: int, call: _Call, client: socket.socket, interface: Interface, link: Link) -> bytes:
    if procedure == _READ:
        return _pack(_SUCCESS) + _read(call, client, interface, link)
    with interface.lock:
        if procedure == _CREATE_LINK:
            # There is no abort channel, so its port is 0.
            return _pack(_SUCCESS, _NO_ERROR, 0, 0, _LARGEST_WRITE)
        if procedure == _WRITE:
            flags, data = call.numbers(4)[3], call.opaque()
            interface.receive(link, data + b"\n" * bool(flags & _END_FLAG and not data.endswith(b"\n")))
            return _pack(_SUCCESS, _NO_ERROR, len(data))
        if procedure == _READ_STATUS_BYTE:
            return _pack(_SUCCESS, _NO_ERROR, interface.status_byte(link))
        if procedure == _TRIGGER:
            interface.receive(link, b"*TRG\n")
        elif procedure == _CLEAR:
            interface.clear(link)
        elif procedure in _UNSUPPORTED:
            return _pack(_SUCCESS, _NOT_SUPPORTED)
        elif procedure not in _WITHOUT_EFFECT:
            return _pack(_SUCCESS if procedure == _NULL else _NO_SUCH_PROCEDURE)
    return _pack(_SUCCESS, _NO_ERROR)


def _read(call: _Call, client: socket.socket, interface: Interface, link: Link) -> bytes:
    _, count, milliseconds, _, flags, character = call.numbers(6)
    terminator = character & 0xFF if flags & _TERMINATOR_FLAG else None
    deadline = interface.clock.now() + milliseconds / 1000
    data = b""
    while True:
        until = min(deadline, interface.clock.now() + _LOOK_FOR_HANG_UP)
        with interface.lock:
            piece, end = interface.read(link, count - len(data), terminator, until)
            if end == "timeout" and until == deadline:
                interface.note_timeout(link)
        data += piece
        # A client that waits for its answer sends nothing, so anything to read means that it has given up.
        if end != "timeout" or until == deadline or link.broken or select.select([client], [], [], 0)[0]:
            break
    error = _TIMEOUT if end == "timeout" else _NO_ERROR
    return _pack(error, _REASONS[end], len(data)) + data + bytes(-len(data) % 4)
