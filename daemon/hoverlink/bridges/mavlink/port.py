"""The line to the autopilot, which is a socket or a serial port.

pymavlink's own connections block while they connect, spin when a TCP peer closes, and execute an
address that names a program. A `Port` only moves bytes, never blocks, and reopens after a pause.
"""

import contextlib
import os
import socket
import threading
from concurrent.futures import Future
from typing import Any

import serial
import structlog

from hoverlink.bridges.mavlink.address import is_numeric, parse_address

log = structlog.get_logger()

RETRY_S = 1.0  # A line that has failed is reopened after this time.
SILENCE_S = 5.0  # After this much silence, a TCP line is reopened and a UDP peer is forgotten.
MAX_PEERS = 8  # A listening UDP port answers at most this many senders.
MAX_DATAGRAMS = 64  # One read takes at most this many, so that a flood cannot stall the loop.

SocketAddress = tuple[socket.AddressFamily, Any]


class Lookup:
    """Resolves a host name without blocking the loop."""

    def __init__(self, host: str, port: int, *, rotate: bool) -> None:
        """With `rotate`, a name's addresses are tried in rotation. Otherwise IPv4 is first."""
        self._where, self._rotate = (host, port), rotate
        self._result: Future[list[SocketAddress]] | None = None
        self._turn = 0

    def poll(self) -> SocketAddress | None:
        """Return an address, or None while the lookup runs. Raise `OSError` if it fails."""
        if self._result is None:
            self._result = Future()
            if is_numeric(self._where[0]):
                self._resolve(self._result)
            else:  # An executor's thread would keep the process from exiting.
                threading.Thread(target=self._resolve, args=(self._result,), daemon=True).start()
        if not self._result.done():
            return None
        result, self._result = self._result, None
        found = result.result()
        turn, self._turn = self._turn, self._turn + self._rotate
        return found[turn % len(found)]

    def _resolve(self, result: Future[list[SocketAddress]]) -> None:
        try:
            records = socket.getaddrinfo(*self._where, type=socket.SOCK_STREAM)
            result.set_result(sorted((record[0], record[4]) for record in records))
        except (OSError, ValueError) as error:
            result.set_exception(error)


class Port:
    def __init__(self, address: str, baud: int) -> None:
        self.address = address
        self._kind, host, number = parse_address(address, baud)
        self._device = host, number
        # Only an outgoing TCP connection shows that an address is wrong, by failing.
        self._lookup = Lookup(host, number, rotate=self._kind == "tcp")
        self._line: Any = None  # It is a socket or a serial port.
        self._listening = False  # A tcpin port listens until a peer connects.
        self._peers: dict[Any, float] = {}  # When each UDP peer was last heard.
        self._open_at = self._heard_at = 0.0
        self._fault = ""

    def fileno(self) -> int | None:
        return None if self._line is None else int(self._line.fileno())

    def maintain(self, now: float) -> None:
        """Open the line if it is closed, and drop a connection that has gone silent."""
        if self._line is None and now >= self._open_at:
            try:
                self._open()
                self._heard_at = now
            except (OSError, ValueError) as error:
                self._fail(error, now)
        stream = self._kind in ("tcp", "tcpin") and not self._listening
        if self._line is not None and stream and now - self._heard_at > SILENCE_S:
            self._fail(TimeoutError("the peer is silent"), now)

    def _open(self) -> None:
        if self._kind == "serial":
            self._line = serial.Serial(*self._device, timeout=0, exclusive=True)
            return
        if (found := self._lookup.poll()) is None:
            return
        (family, where), udp = found, self._kind.startswith("udp")
        line = self._line = socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        line.setblocking(False)
        if self._kind == "udpin":
            line.bind(where)
        elif self._kind == "tcpin":
            line.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            line.bind(where)
            line.listen(1)
            self._listening = True
        else:
            with contextlib.suppress(BlockingIOError):  # The first read shows the outcome.
                line.connect(where)
        if not udp:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, now: float) -> bytes:
        """Call this when `fileno` is readable."""
        try:
            data = self._read(now)
        except BlockingIOError:
            return b""
        except OSError as error:
            self._fail(error, now)
            return b""
        if data:
            self._heard_at, self._fault = now, ""
        return data

    def _read(self, now: float) -> bytes:
        if self._listening:
            with self._line as listener:
                self._line, _ = listener.accept()
            self._line.setblocking(False)
            self._listening, self._heard_at = False, now
            return b""
        if self._kind.startswith("udp"):
            return self._read_datagrams(now)
        if data := os.read(self._line.fileno(), 4096):
            return data
        raise ConnectionError("the other end closed")

    def _read_datagrams(self, now: float) -> bytes:
        """Read all waiting datagrams, so that the bridge does not act on old ones."""
        self._peers = {p: at for p, at in self._peers.items() if now - at < SILENCE_S}
        datagrams = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_DATAGRAMS):
                data, peer = self._line.recvfrom(65536)
                datagrams.append(data)
                if peer in self._peers or len(self._peers) < MAX_PEERS:
                    self._peers[peer] = now
        return b"".join(datagrams)

    def write(self, data: bytes) -> None:
        """Send without waiting. What does not fit is lost, as on any MAVLink link."""
        if self._line is None or self._listening:
            return
        with contextlib.suppress(OSError):  # The next read shows a broken line.
            if self._kind == "udpin":
                for peer in self._peers:
                    self._line.sendto(data, peer)
            else:
                os.write(self._line.fileno(), data)

    def _fail(self, error: Exception, now: float) -> None:
        if str(error) != self._fault:
            self._fault = str(error)
            log.warning("no MAVLink line; retrying", address=self.address, cause=self._fault)
        self.close()
        self._open_at = now + RETRY_S

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
        self._line, self._listening = None, False
