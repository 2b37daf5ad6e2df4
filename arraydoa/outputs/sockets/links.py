"""The ways to another program: TCP, UDP and a pipe. Their calls may block; see `sender`."""

import os
import select
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, Self
from urllib.parse import urlsplit

from arraydoa.errors import ArraydoaError
from arraydoa.outputs.files.write_errors import STANDARD_OUTPUT, reporting_write_errors

_CONNECT_TIMEOUT_S = 2.0
# Left to itself, the system would queue hours of stale records for a slow peer.
_SEND_BUFFER_BYTES = 32_768


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, *, default_port: int | None = None) -> Self:
        """From HOST:PORT, [IPV6]:PORT, or a port alone, which means this machine."""
        location = text.strip().rpartition("://")[2]
        try:
            parts = urlsplit(f"//:{location}" if location.isdecimal() else f"//{location}")
            host = parts.hostname or "127.0.0.1"
            port = default_port if parts.port is None else parts.port
            host.encode("idna")
            if location and port and not parts.path.strip("/"):
                return cls(host, port)
        except ValueError:
            pass
        raise ArraydoaError(
            f"{text!r} is not an address; write HOST:PORT, such as 127.0.0.1:9000, "
            "with a port from 1 to 65535"
        )

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Link(Protocol):
    """An OSError means that the peer is away for now. Any other error ends the run."""

    name: str

    def connect(self) -> None: ...

    def send(self, messages: Sequence[bytes]) -> None: ...

    def close(self) -> None:
        """May be called from another thread, to end a `send` that blocks."""


class _SocketLink:
    _socket: socket.socket | None = None

    def __init__(self, address: Address, protocol: str) -> None:
        self.name = f"the {protocol} peer {address}"
        self._address = address

    def close(self) -> None:
        if self._socket is not None:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
            self._socket.close()


class TcpLink(_SocketLink):
    def connect(self) -> None:
        peer = (self._address.host, self._address.port)
        self._socket = socket.create_connection(peer, _CONNECT_TIMEOUT_S)
        if self._socket.getsockname() == self._socket.getpeername():
            # Retrying a closed local port ends, once in a while, in a socket that calls itself.
            raise ConnectionRefusedError("connection refused")
        self._socket.settimeout(None)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)

    def send(self, messages: Sequence[bytes]) -> None:
        assert self._socket is not None
        if select.select([self._socket], [], [], 0)[0]:
            self._socket.recv(1 << 20)  # Unread replies would in time block the peer.
        self._socket.sendall(b"".join(messages))


class UdpLink(_SocketLink):
    def connect(self) -> None:
        found = socket.getaddrinfo(self._address.host, self._address.port, type=socket.SOCK_DGRAM)
        # UDP cannot try one address after another, and most OSC programs listen on IPv4 only.
        family, kind, _, _, peer = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.connect(peer)  # Only a connected socket learns that nobody listens.

    def send(self, messages: Sequence[bytes]) -> None:
        assert self._socket is not None
        for message in messages:
            self._socket.send(message)
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))


class ReaderGone(Exception):
    """Standard output was closed, and unlike a network peer it cannot return."""


class StdoutLink:
    """Bypasses `sys.stdout`, whose lock a blocked thread would hold when Python exits."""

    name = "the reader of standard output"

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def connect(self) -> None:
        pass

    def send(self, messages: Sequence[bytes]) -> None:
        data = b"".join(messages)
        try:
            with reporting_write_errors(STANDARD_OUTPUT):
                while data:
                    data = data[os.write(self._descriptor, data) :]
        except BrokenPipeError:
            raise ReaderGone from None

    def close(self) -> None:
        pass
